//! The part of `procura key rotate` that adds an entry to a `did:webvh`'s log.

use std::path::PathBuf;

use clap::Args;
use procura_vc::{DidLog, PublicKey, Purpose, Signer};
use procura_wallet::Identity;

use crate::exports::did_copies::read_log;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::note;
use crate::session::Session;
use crate::update_key;

#[derive(Args)]
#[command(next_help_heading = "For a did:webvh")]
pub(super) struct History {
    /// The wallet with the update key [default: update-key, in the home]
    #[arg(long, value_name = "DIR")]
    update_key: Option<PathBuf>,
    /// From now on, the update key is that of this wallet. One is made if need be
    #[arg(long, value_name = "DIR")]
    new_update_key: Option<PathBuf>,
    /// Continue this copy of the log, which is longer than the one in a restored key file
    #[arg(long, value_name = "FILE")]
    did_log: Option<PathBuf>,
}

/// All that an entry needs but the new keys.
pub(super) struct NextEntry {
    log: DidLog,
    /// The log has entries that the key file lacks.
    is_ahead: bool,
    update: Signer,
    new_update_key: Option<PathBuf>,
}

impl History {
    /// `None` unless the home is a `did:webvh`.
    pub(super) fn prepare(&self, session: &Session, is_theft: bool) -> Outcome<Option<NextEntry>> {
        let Some(own) = session.wallet()?.identity().did_log()? else {
            if [&self.update_key, &self.new_update_key, &self.did_log]
                .into_iter()
                .any(Option::is_some)
            {
                return Err(Failure::usage("only a did:webvh has an update key and a log"));
            }
            return Ok(None);
        };
        // A wrong passphrase is found here, so that the update key is not blamed for it.
        session.signer()?;
        let folder = update_key::folder(session, self.update_key.as_deref())?;
        let update = update_key::open(session, &folder)?;
        if is_theft && self.update_key.is_none() && self.new_update_key.is_none() {
            note(
                "Warning: the update key is in this home. If the thief could copy it, rotate again with `--new-update-key DIR`.",
            );
        }
        let log = self.longest(session, own.clone())?;
        let (is_ahead, new_update_key) = (!own.continues(&log), self.new_update_key.clone());
        Ok(Some(NextEntry { log, is_ahead, update, new_update_key }))
    }

    /// An entry added to anything but the longest log would fork it, and verifiers refuse a fork.
    fn longest(&self, session: &Session, own: DidLog) -> Outcome<DidLog> {
        let given = self.did_log.as_deref().map(|it| read_log(session, it)).transpose()?;
        let published = match session.own_authority()? {
            Some(authority) => authority
                .did_log()?
                .map(|it| DidLog::read(it.as_bytes(), session.now(), || Ok(Vec::new())))
                .transpose()?,
            None if session.options.offline => None,
            None => Some(session.resolver()?.published_log(own.did()).map_err(|cause| {
                let next = "If this key file has the latest log, add `--offline`";
                Failure::Other(Exit::CouldNotTell, format!("{cause}. {next}"))
            })?),
        };
        let mut longest = own;
        for other in given.into_iter().chain(published) {
            if other.continues(&longest) {
                longest = other;
            } else if !longest.continues(&other) {
                return Err(Failure::usage(
                    "the log in this key file and the other copy have forked; go back to a key file and database from before the fork, and give `--did-log` at the first rotation",
                ));
            }
        }
        Ok(longest)
    }
}

impl NextEntry {
    /// The keys in use now, where the log knows of later ones than the key file does.
    pub(super) fn later_keys(&self) -> Outcome<Option<Vec<PublicKey>>> {
        let listed = self.log.keys_of(self.log.did(), None)?;
        let roots = listed.keys().filter(|(id, _)| listed.key(id, Purpose::Authentication).is_ok());
        let keys = roots.map(|(_, key)| key).chain(listed.online_keys().next());
        Ok(self.is_ahead.then(|| keys.cloned().collect()))
    }

    pub(super) fn add(
        self,
        session: &Session,
        mut identity: Identity,
        dropped: &[PublicKey],
    ) -> Outcome<Identity> {
        if self.is_ahead {
            let passphrase = session.passphrase_of(&identity)?;
            identity = identity.with_earlier_keys_of(&self.log, dropped, passphrase.as_ref())?;
        }
        let next = match &self.new_update_key {
            Some(folder) => update_key::open_or_make(session, folder)?,
            None => self.update.clone(),
        };
        Ok(identity.with_keys_logged(&self.log, &self.update, &next, session.now())?)
    }
}
