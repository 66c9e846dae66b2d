//! The parameters of a DID log, which carry forward from entry to entry, and how they may change.

use serde_json::{Map, Value};

use super::hash;
use super::witnesses::Witnesses;
use crate::text::quoted;
use crate::{Digest, Error};

pub(super) const METHOD: &str = "did:webvh:1.0";
const MOST_LISTED: usize = 64;

#[derive(Debug, Clone, Default)]
pub(super) struct Parameters {
    pub scid: String,
    update_keys: Vec<String>,
    pub next_key_hashes: Vec<String>,
    pub witnesses: Option<Witnesses>,
    pub is_portable: bool,
    pub is_deactivated: bool,
    pub ttl: Option<u64>,
}

impl Parameters {
    /// Those in force after an entry that states these. The first entry has none `before`.
    pub(super) fn read(stated: &Map<String, Value>, before: Option<&Self>) -> Result<Self, Error> {
        let mut after = before.cloned().unwrap_or_default();
        for (name, value) in stated {
            after.set(name, value)?;
        }
        match before {
            Some(before) => after.check_follows(before, stated)?,
            None => require(stated, &["method", "scid", "updateKeys"], "a first entry")?,
        }
        Ok(after)
    }

    /// The keys that may sign the entry that led from `before` to these.
    pub(super) fn signers<'a>(&'a self, before: Option<&'a Self>) -> &'a [String] {
        &before.filter(|it| it.next_key_hashes.is_empty()).unwrap_or(self).update_keys
    }

    /// A `null` stands for the default.
    fn set(&mut self, name: &str, value: &Value) -> Result<(), Error> {
        let wrong = |kind| Error::malformed(format!("the parameter `{name}` must be {kind}"));
        let flag = || value.as_bool().or(value.as_null().map(|()| false));
        let list = || texts(value).ok_or_else(|| wrong("a list of at most 64 strings"));
        match name {
            "method" if value == METHOD => {}
            "method" => {
                let found = quoted(value.as_str().unwrap_or_default());
                return Err(Error::unsupported(format!("it is in {found}, and not in {METHOD}")));
            }
            "scid" => {
                let scid = value.as_str().filter(|it| format!("z{it}").parse::<Digest>().is_ok());
                self.scid = scid.ok_or_else(|| wrong("a SHA-256 multihash"))?.into();
            }
            "updateKeys" => self.update_keys = list()?,
            "nextKeyHashes" => self.next_key_hashes = list()?,
            "watchers" => drop(list()?),
            "witness" => self.witnesses = Witnesses::read(value)?,
            "portable" => self.is_portable = flag().ok_or_else(|| wrong("true or false"))?,
            "deactivated" => self.is_deactivated = flag().ok_or_else(|| wrong("true or false"))?,
            "ttl" if value.is_null() || value.is_u64() => self.ttl = value.as_u64(),
            "ttl" => return Err(wrong("a whole number of seconds")),
            _ => {
                return Err(Error::malformed(format!(
                    "{METHOD} has no parameter {}",
                    quoted(name)
                )));
            }
        }
        Ok(())
    }

    fn check_follows(&self, before: &Self, stated: &Map<String, Value>) -> Result<(), Error> {
        if before.is_deactivated {
            return Err(Error::bad_proof("it follows the DID's deactivation"));
        }
        if self.scid != before.scid {
            return Err(Error::bad_proof("it changes the `scid`"));
        }
        if self.is_portable && !before.is_portable {
            return Err(Error::bad_proof("only the first entry can make a DID portable"));
        }
        if before.next_key_hashes.is_empty() {
            return Ok(());
        }
        require(stated, &["updateKeys", "nextKeyHashes"], "an entry under pre-rotation")?;
        match self.update_keys.iter().find(|key| !before.next_key_hashes.contains(&hash(key))) {
            Some(key) => Err(Error::bad_proof(format!(
                "the entry before it did not commit to the key {}",
                quoted(key)
            ))),
            None => Ok(()),
        }
    }
}

fn require(stated: &Map<String, Value>, names: &[&str], entry: &str) -> Result<(), Error> {
    match names.iter().find(|name| !stated.contains_key(**name)) {
        Some(name) => Err(Error::bad_proof(format!("{entry} must state `{name}`"))),
        None => Ok(()),
    }
}

fn texts(value: &Value) -> Option<Vec<String>> {
    if value.is_null() {
        return Some(Vec::new());
    }
    let items = value.as_array().filter(|it| it.len() <= MOST_LISTED)?;
    items.iter().map(|it| it.as_str().map(String::from)).collect()
}
