//! What a wallet's owner calls their agents.

use std::collections::BTreeMap;

use procura_policy::{Denial, Label};
use procura_vc::Did;
use serde_json::json;

use crate::files::{self, FORMAT};
use crate::{Error, Wallet};

const FILE: &str = "names.json";

impl Wallet {
    /// The name of each agent that has one.
    pub fn names(&self) -> Result<BTreeMap<Did, String>, Error> {
        let path = self.home.join(FILE);
        let Some(file) = files::read(&path)? else { return Ok(BTreeMap::new()) };
        Denial::read_member(&file, "names").map_err(|cause| files::damaged(&path, cause))
    }

    /// Names an agent, or with `None` forgets its name.
    pub fn set_name(&self, agent: &Did, label: Option<&Label>) -> Result<(), Error> {
        let mut names = self.names()?;
        match label {
            Some(label) => names.insert(agent.clone(), label.as_str().into()),
            None => names.remove(agent),
        };
        let file = json!({ "format": FORMAT, "names": names });
        files::write_private(&self.home.join(FILE), format!("{file:#}\n").as_bytes())
    }
}
