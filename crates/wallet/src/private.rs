//! The values of private attributes. Each is filed under its digest, apart from the chains, so it
//! serves every renewal of its role and never goes where a chain goes.

use procura_policy::{Denial, PrivateAttributes, RoleCredential};
use serde_json::json;

use crate::files::{self, FORMAT};
use crate::{Error, Wallet};

const FOLDER: &str = "private";

impl Wallet {
    /// Keeps these values, if the role has the digest of every one.
    pub fn keep_private(
        &self,
        root: &RoleCredential,
        values: &PrivateAttributes,
    ) -> Result<(), Error> {
        values.check(root)?;
        for (name, digest) in values.digests()? {
            let one = values.only(|it| it == name);
            self.write(FOLDER, digest, &json!({ "format": FORMAT, "privateAttributes": one }))?;
        }
        Ok(())
    }

    /// Those of the role's private attributes whose values this wallet has.
    pub fn private_of(&self, root: &RoleCredential) -> Result<PrivateAttributes, Error> {
        let mut values = PrivateAttributes::default();
        for digest in root.private.values() {
            let path = self.path(FOLDER, *digest);
            let Some(file) = files::read(&path)? else { continue };
            let one = Denial::read_member(&file, "privateAttributes")
                .and_then(|one: PrivateAttributes| one.check(root).map(|_| one));
            values.overwrite(one.map_err(|cause| files::damaged(&path, cause))?);
        }
        Ok(values)
    }
}
