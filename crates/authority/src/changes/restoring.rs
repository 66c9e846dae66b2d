//! Filling an empty database from a backup. What the backup does not know must never read as good.

mod oversight;
mod repeat;

use std::collections::BTreeMap;
use std::path::Path;

use procura_audit::merkle::Hash;
use procura_audit::{Entry, Event, LogCheck, Record};
use procura_policy::{Denial, Framework};
use procura_store::{Store, Tx};
use procura_vc::{Did, DidDocument, Signer, Timestamp};

use crate::config::Config;
use crate::credentials::{self, lists};
use crate::deployment::system_time;
use crate::error::{Error, stored};
use crate::governance::Gap;
use crate::governance::Retention;
use crate::governance::tables::{self, Setting};
use crate::loading::fetch;
use crate::log::{self, Logs};
use crate::people;
use crate::plan::Plan;
use crate::rules::Rules;
use crate::services;
use crate::transaction::Transaction;

/// A backup that is about to be restored, with any later records that are to be repeated.
pub struct Restore {
    backup: Store,
    did: Did,
    framework: Framework,
    /// The export that is being read.
    reading: Option<Export>,
    /// By tenant, how many records of its log are known, from the backup or an export.
    known: BTreeMap<String, u64>,
    later: Vec<Entry>,
    /// The time of the newest record in any export.
    newest: Option<Timestamp>,
    now: Timestamp,
}

struct Export {
    check: LogCheck,
    tenant: String,
    read: u64,
    /// The size and the last leaf of this log in the backup.
    in_backup: Option<(u64, Hash)>,
}

impl Restore {
    /// Opens a backup of the authority `did`. The file is never changed.
    pub fn open(file: &Path, did: &Did) -> Result<Self, Error> {
        let backup = Store::open_backup(file).map_err(|cause| Error::Setup(cause.to_string()))?;
        let framework = backup.read(|db| match document_in(db)? {
            Some(document) if document.id() == did => framework_in(db),
            _ => Err(Error::Setup(format!("{} is not a backup of {did}", file.display()))),
        })?;
        let (known, later, now) = (BTreeMap::new(), Vec::new(), system_time());
        Ok(Self {
            backup,
            did: did.clone(),
            framework,
            reading: None,
            known,
            later,
            newest: None,
            now,
        })
    }

    /// Restores as of this time, and not the system's.
    #[must_use]
    pub fn at(self, now: Timestamp) -> Self {
        Self { now, ..self }
    }

    /// Takes the next line of an export that was made after the backup. Give each log whole and
    /// in order. It must continue the backup's own log.
    pub fn add_record(&mut self, line: &str) -> Result<(), Error> {
        let entry = Entry::read(line)?;
        if entry.position == 0 || self.reading.is_none() {
            self.end_export()?;
            let tenant = entry.text("tenant").to_owned();
            let in_backup = self.backup.read(|db| log::tables::last_leaf(db, &tenant))?;
            self.reading =
                Some(Export { check: LogCheck::new(Vec::new()), tenant, read: 0, in_backup });
        }
        let Some(export) = &mut self.reading else { return Ok(()) };
        let unusable = |why: &dyn std::fmt::Display| {
            Denial::malformed(format!("the export cannot be used: {why}")).advising(
                "Give a whole log of this authority, as `procura audit export` printed it.",
            )
        };
        export.check.push(line.as_bytes()).map_err(|fault| unusable(&fault))?;
        export.read += 1;
        let is_ours =
            entry.json().pointer("/authority/@id").is_some_and(|it| it == self.did.as_str());
        let forks = export.in_backup.is_some_and(|(size, leaf)| {
            export.read == size && leaf != Hash::of_leaf(line.as_bytes())
        });
        if !is_ours || forks {
            return Err(unusable(&"it does not continue the log in this backup").into());
        }
        self.newest = self.newest.max(Some(entry.at));
        let known =
            self.known.get(&export.tenant).copied().max(export.in_backup.map(|(size, _)| size));
        if export.read > known.unwrap_or(0) && repeat::bears_on_rights(&entry, &self.framework) {
            self.later.push(entry);
        }
        Ok(())
    }

    fn end_export(&mut self) -> Result<(), Error> {
        let Some(Export { tenant, read, in_backup, .. }) = self.reading.take() else {
            return Ok(());
        };
        if in_backup.is_some_and(|(size, _)| read < size) {
            let denial = Denial::malformed("the export is older than the backup, or was cut off");
            return Err(denial.advising("Give a later one, or leave it out.").into());
        }
        let known = self.known.entry(tenant).or_default();
        *known = read.max(*known);
        Ok(())
    }

    /// Fills the empty database that `config` names, and repeats the later withdrawals. `document`
    /// is the authority's present DID document, which may be newer than the backup's.
    ///
    /// Returns how many rows were copied, and what else was done. All of it is kept, or none.
    pub fn run(
        &mut self,
        home: &Path,
        config: &Config,
        signer: &Signer,
        document: &DidDocument,
    ) -> Result<(u64, Plan), Error> {
        self.end_export()?;
        self.later.sort_by_key(|entry| entry.at);
        let is_rotated = self.backup.read(|db| is_rotated(db, signer))?;
        self.check_newest_key(document, is_rotated)?;
        self.copy(home, config, |db| {
            if is_rotated {
                tables::set(db, Setting::DidDocument, &document.to_json())?;
            }
            let rules = Rules::load(db, tables::setting(db, Setting::RulesVersion)?, |_| {
                Ok(signer.clone())
            })?;
            let tx = Transaction::new(config, &rules, db, self.now);
            tx.will("restore", "the backup");
            if is_rotated {
                tx.will(
                    "set",
                    "the authority's key to the present one, which is newer than the backup",
                );
                tx.change_rules("key:rotate", None, &document.to_json())?;
            }
            warn_of_older_key_file(&tx, document);
            repeat::all(&tx, &self.later)?;
            self.warn_of_what_is_lost(&tx)?;
            Ok(tx.plan.take())
        })
    }

    /// A key export that was kept with the backup may hold a key that has since been stolen.
    fn check_newest_key(&self, document: &DidDocument, is_rotated: bool) -> Result<(), Error> {
        let rotations = self.later.iter().filter(|entry| entry.text("action") == "key:rotate");
        let (rotations, ours) = (Vec::from_iter(rotations), document.to_json());
        let is_ours = |entry: &&Entry| repeat::names(entry, &ours);
        match rotations.last() {
            Some(last) if !is_ours(last) && (!is_rotated || rotations.iter().any(is_ours)) => {
                Err(Error::Setup(format!(
                    "the export shows that this key was replaced by {}; import the present key first, or if that is lost, give an export from before the rotation",
                    last.at
                )))
            }
            _ => Ok(()),
        }
    }

    /// Copies the backup, makes it safe, records that, and runs `then` in the same transaction.
    pub(crate) fn copy<T>(
        &self,
        home: &Path,
        config: &Config,
        then: impl FnOnce(&Tx<'_>) -> Result<T, Error>,
    ) -> Result<(u64, T), Error> {
        self.backup.read(|source| {
            config.open_store(home, true)?.write(|db| {
                let rows = source.copy_into(db)?;
                lists::start_afresh(db, self.now)?;
                // Any of these may have been ended or used since.
                services::tables::remove_all_sessions(db)?;
                people::invitations::tables::end_all_pending(db)?;
                people::key_copies::tables::remove_links(db)?;
                crate::inbox::start_afresh(db)?;
                crate::exchanges::tables::start_afresh(db)?;
                log::archive::tables::forget_uploads(db)?;
                log::archive::tables::purge_afresh(db)?;
                tables::unset(db, Setting::Recovery)?;
                tables::set(db, Setting::Restored, &self.now)?;
                self.gap(db)?.add(db)?;
                tables::touch_rules(db)?;
                for log in log::tables::all_logs(db)? {
                    self.record_in(db, &log)?;
                }
                Ok((rows, then(db)?))
            })
        })
    }

    fn gap(&self, db: &Tx<'_>) -> Result<Gap, Error> {
        let (logs, mut last) = (log::tables::all_logs(db)?, None);
        for log in &logs {
            let size = log::tables::size(db, log)?;
            for line in log::tables::lines(db, log, size.saturating_sub(1), size)? {
                last = last.max(Some(Entry::read(&line)?.at));
            }
        }
        let from = last.unwrap_or(self.now);
        let exported = self.newest.filter(|_| logs.iter().all(|it| self.known.contains_key(it)));
        Ok(Gap { from, repeated_to: exported.map_or(from, |it| it.max(from)), to: self.now })
    }

    fn record_in(&self, db: &Tx<'_>, log: &str) -> Result<(), Error> {
        let mut record =
            Record::new(Event::Configuration, "authority:restore", self.did.clone(), self.now)?;
        record.tenant = Some(log.to_owned()).filter(|it| !it.is_empty());
        record.note(
            "notice",
            Some("the records before this one are from a backup, and any later ones were lost"),
        );
        let mut logs =
            fetch(db, |flight| Logs::load(flight, [record.tenant.as_deref()].into_iter(), 1))?;
        logs.append(&record, &self.framework, &[])?;
        Ok(db.send(|flight| logs.store(flight))?)
    }

    fn warn_of_what_is_lost(&self, tx: &Transaction<'_>) -> Result<(), Error> {
        tx.warn("Findings, and credentials with a revocation entry, from after the backup now count as revoked, and must be made again. So must unused motions and agents' requests. Each wallet's recovery code, and what each agent has used of its uses and budgets, are as they were at the backup.");
        tx.warn("Every invitation that was still open has ended, even one from before the backup. Run each list of invitations again, and hand out the new links.");
        if !super::witnessing::all(tx.db)?.is_empty() {
            tx.warn("A witness that has cosigned records from after the backup will refuse this log, until its keeper accepts the restore.");
        }
        if !Retention::read(tx.db)?.periods.is_empty() {
            tx.warn("The retention period erases evidence as soon as the server runs. Check the legal holds first, with `procura retention show`.");
        }
        let mut unread = log::tables::all_logs(tx.db)?;
        unread.retain(|log| !self.known.contains_key(log));
        let undone = "Revocations, suspensions, consent blocks, erasures and rebindings since then are undone, so a \
            replaced key or service token works again.";
        if self.known.is_empty() {
            tx.warn(format!("Whatever happened after the backup is lost. {undone} Repeat them, or restore again with `--log EXPORT`."));
            return Ok(());
        }
        tx.warn(format!("Whatever happened after the export is lost. {undone}"));
        for log in unread {
            let name = if log.is_empty() {
                "the authority's own log".into()
            } else {
                format!("the log of {log}")
            };
            tx.warn(format!("No export of {name} was given, so nothing in it was repeated."));
        }
        Ok(())
    }
}

/// An older key file is not refused, since it may be the only one that is left.
fn warn_of_older_key_file(tx: &Transaction<'_>, in_file: &DidDocument) {
    let restored = &tx.rules.document;
    let is_in_file = |id: &str| in_file.keys().any(|(known, _)| known == id);
    let mut lacking =
        restored.keys().filter(|(id, _)| !is_in_file(id)).map(|(_, key)| key).peekable();
    if lacking.peek().is_none() {
        return;
    }
    let (what, if_lost) = match lacking.all(|key| restored.online_keys().any(|it| it == key)) {
        true => (
            "online key",
            "`procura key rotate --online`, which voids the lost key's tokens and checkpoints",
        ),
        false => (
            "root key",
            "`procura key rotate`, which voids what the lost key signed, and then `procura reissue`",
        ),
    };
    tx.warn(format!("This key file is older than the backup, and lacks the authority's present {what}, so an earlier key would sign in its place. Put the present identity.json in this home before you serve. If that is lost, run {if_lost}."));
}

fn document_in(db: &Tx<'_>) -> Result<Option<DidDocument>, Error> {
    let Some(text) = tables::setting(db, Setting::DidDocument)? else { return Ok(None) };
    DidDocument::from_json(&stored(&text)?).map(Some).map_err(Error::damaged)
}

fn framework_in(db: &Tx<'_>) -> Result<Framework, Error> {
    let digest = tables::setting(db, Setting::Framework)?.unwrap_or_default();
    Framework::parse(&log::evidence::tables::document(db, digest.parse().map_err(Error::damaged)?)?)
        .map_err(Error::damaged)
}

/// Whether either key is newer than the backup. One that the backup had dropped is refused.
fn is_rotated(db: &Tx<'_>, signer: &Signer) -> Result<bool, Error> {
    let (root, online) = (is_newer(db, signer.key_id())?, is_newer(db, signer.online().key_id())?);
    Ok(root || online)
}

fn is_newer(db: &Tx<'_>, key: &str) -> Result<bool, Error> {
    if document_in(db)?.is_some_and(|document| document.keys().any(|(id, _)| id == key)) {
        return Ok(false);
    }
    if log::evidence::tables::mentions(db, key)? || credentials::tables::rests_on(db, key)? {
        let why = "this key was dropped before the backup was made; import the authority's current key first";
        return Err(Error::Setup(why.into()));
    }
    Ok(true)
}
