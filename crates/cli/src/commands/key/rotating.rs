//! `procura key rotate`: replacing the root key of a `did:web` or `did:webvh`, or an authority's online key.

use clap::Args;
use procura_vc::{Curve, DidDocument, PublicKey, Purpose};
use procura_wallet::{Identity, Passphrase};

use super::history::{History, NextEntry};
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;
use crate::{changing, passphrase};

#[derive(Args)]
pub(crate) struct Rotate {
    /// Drop the keys now replaced, or this earlier one, so that nothing that they signed is valid
    #[arg(long, value_name = "KEY", num_args = 0..=1, value_parser = key_in)]
    compromised: Option<Option<PublicKey>>,
    /// Replace only the authority's online key, or give it its first. No credential is touched
    #[arg(long, group = "kind")]
    online: bool,
    /// Use the key at this PKCS#11 URI, or at ssh-agent:FINGERPRINT
    #[arg(long, value_name = "URI", group = "kind")]
    key: Option<String>,
    /// The curve of the online key, or of one that a hardware token makes [default: the old key's]
    #[arg(long, requires = "kind")]
    curve: Option<Curve>,
    #[command(flatten)]
    history: History,
}

/// A Multikey, alone or as the fragment of a DID URL.
fn key_in(text: &str) -> Result<PublicKey, procura_vc::Error> {
    text.rsplit(['#', '-']).next().unwrap_or(text).parse()
}

impl Rotate {
    pub(super) fn run(self, session: &Session) -> Outcome {
        let (old, authority) = (session.wallet()?.identity(), session.own_authority()?);
        let entry = self.history.prepare(session, self.compromised.is_some())?;
        let later_keys = entry.as_ref().map(NextEntry::later_keys).transpose()?.flatten();
        let replaced = match &later_keys {
            Some(_) if self.online => {
                let why = "the DID's log has later keys than this key file; leave out `--online`, or use the latest identity.json";
                return Err(Failure::usage(why));
            }
            Some(keys) => keys.clone(),
            None => {
                let root = (!self.online).then(|| old.key());
                root.into_iter().chain(old.online_key()).cloned().collect()
            }
        };
        let dropped = match &self.compromised {
            None => Vec::new(),
            Some(Some(key)) => vec![key.clone()],
            Some(None) if replaced.is_empty() => {
                return Err(Failure::usage("there is no online key to drop; leave out `--online`"));
            }
            Some(None) => replaced.clone(),
        };
        let is_online = |key: &PublicKey| {
            old.document().keys().any(|(id, it)| it == key && id.contains("#online-"))
        };
        if self.online && !dropped.iter().all(is_online) {
            return Err(Failure::usage(
                "that is not one of the online keys; to drop a root key, leave out `--online`",
            ));
        }
        // The key file may not know those keys. The log's entry drops them.
        let is_later = |key: &PublicKey| later_keys.as_ref().is_some_and(|it| it.contains(key));
        let known = Vec::from_iter(dropped.iter().filter(|key| !is_later(key)).cloned());
        let new = self.next_identity(session, &known, authority.is_some())?;
        let new = match entry {
            Some(entry) => entry.add(session, new, &dropped)?,
            None => new,
        };
        let mut plan = authority
            .map(|it| it.plan(|it| it.set_document(&new.document())))
            .transpose()?
            .unwrap_or_default();
        for key in &replaced {
            let fate = if dropped.contains(key) { "dropped" } else { "retired" };
            plan.will_for_good("replace", format!("the key {key}, which is {fate}"));
        }
        for key in dropped.iter().filter(|key| !replaced.contains(key)) {
            plan.will("drop", format!("the key {key}"));
        }
        if old.online_key().is_none() && new.online_key().is_some() {
            plan.will("make", "an online key");
        }
        session.preview(|| Ok(plan.clone()))?;
        // The authority lists the new keys before the wallet holds them and drops the old ones
        // after, so that it can be opened wherever this is cut short.
        let log = new.did_log()?;
        if let Some(authority) = authority {
            authority.set_document(&with_keys_of_both(old, &new))?;
            log.iter().try_for_each(|it| authority.set_did_log(it))?;
        }
        new.replace_in(&session.home()?)?;
        authority.iter().try_for_each(|it| it.set_document(&new.document()))?;

        note(match &log {
            Some(log) => format!("{} must now serve this log.", log.did().log_url()?),
            None => format!("{} must now serve this document.", new.did().web_url()?),
        });
        if authority.is_some() {
            note("If that is the authority's own address, its server does so already.");
        }
        note("Back the key file up again, with `procura key export`.");
        if new.online_key().is_some() {
            note("Copy identity.json to each replica, and give each witness the new log key.");
        }
        if self.online && !dropped.is_empty() {
            note("The dropped key's tokens and checkpoints are void. No credential changes.");
        } else if !dropped.is_empty() {
            note(
                "Credentials that the dropped key signed are void, and must be issued again. A BBS credential stays valid until you revoke it.",
            );
        }
        if log.is_some() && authority.is_none() && !dropped.is_empty() {
            note(
                "Findings that have an authority's receipt stay valid. Revoke those that you did not sign.",
            );
        }
        changing::warn(plan.warnings.iter().map(String::as_str));
        match log {
            Some(log) => output::raw(log.as_str())?,
            None => output::document(&new.document().to_json())?,
        }
        Ok(Exit::Yes)
    }

    fn next_identity(
        &self,
        session: &Session,
        dropped: &[PublicKey],
        is_authority: bool,
    ) -> Outcome<Identity> {
        let old = session.wallet()?.identity();
        if self.online && !is_authority {
            return Err(Failure::usage("only an authority has an online key; check `--home`"));
        }
        if self.online {
            let curve = self.curve.unwrap_or(old.online_key().unwrap_or(old.key()).curve());
            return Ok(old.with_new_online_key(curve, dropped, &session.passphrase(false)?)?);
        }
        let Some(uri) = &self.key else {
            if let Some(uri) = old.key_uri() {
                let why = format!("the key is at {uri}; name the next one with `--key URI`");
                return Err(Failure::usage(why));
            }
            return Ok(old.rotated(dropped, &session.passphrase(false)?)?);
        };
        let (uri, passphrase) = (uri.parse()?, session.passphrase_of(old)?);
        let new = if session.options.dry_run {
            // A key in memory stands in, so that none is made on the token.
            old.rotated(dropped, &passphrase.map_or_else(|| Passphrase::new("unused"), Ok)?)?
        } else {
            let curve = self.curve.unwrap_or(old.key().curve());
            old.rotated_to(&passphrase::with_pin(uri), curve, dropped, passphrase.as_ref())?
        };
        if is_authority && new.online_key().is_none() {
            return Ok(new.with_new_online_key(
                old.key().curve(),
                &[],
                &session.passphrase(false)?,
            )?);
        }
        Ok(new)
    }
}

fn with_keys_of_both(old: &Identity, new: &Identity) -> DidDocument {
    let mut both = old.document();
    if new.key() != old.key() {
        both = both.with_key(&new.key().to_string(), new.key(), &[Purpose::Assertion]);
    }
    new.online_key().into_iter().fold(both, DidDocument::with_online_key)
}
