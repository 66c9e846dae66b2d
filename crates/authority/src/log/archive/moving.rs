//! Moving records into the archive, and deleting erased evidence from it.
//!
//! A segment is written and read back before the one transaction that deletes its rows. Whatever
//! stops before that leaves the database whole, and objects that the next run deletes.

use std::collections::{BTreeMap, BTreeSet};

use procura_audit::Entry;
use procura_audit::merkle::Hash;
use procura_store::{Lock, Store, Tx};
use procura_vc::text::hex;
use procura_vc::{Digest, Timestamp, random};
use procura_verifier::Dossier;
use serde::Serialize;

use super::objects::{Place, unavailable};
use super::segment::{Gone, Segment, objects_of, text_of};
use super::tables;
use crate::error::{Error, stored};
use crate::log::evidence::tables as evidence;
use crate::log::tables as records;

/// Segments begin and end where the tree's stored nodes do. The last tile stays, for appending.
const TILE: u64 = 16;
const LONGEST: u64 = 1024;

/// What went to the archive, or what it holds.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Archived {
    /// How many segments.
    pub segments: u64,
    /// How many records they hold.
    pub records: u64,
    /// The size of what was written.
    pub bytes: u64,
    /// What is wrong with each segment that is damaged.
    pub damaged: Vec<String>,
    /// The objects that are none of this database's, as after a restore. Erasure does not reach them.
    pub strays: Vec<String>,
}

/// The next records of a log that are ready to go, with their evidence.
pub(crate) struct Stretch {
    log: String,
    first: u64,
    lines: Vec<String>,
    entries: Vec<Entry>,
    dossiers: BTreeMap<u64, String>,
}

impl Stretch {
    /// From `first` on, the records up to the time `before`, among the first `size` of the log.
    pub(crate) fn read(
        db: &Tx<'_>,
        (log, size): (&str, u64),
        first: u64,
        before: Timestamp,
    ) -> Result<Option<Self>, Error> {
        let mut lines =
            records::lines(db, log, first, size.saturating_sub(TILE).min(first + LONGEST))?;
        let mut entries: Vec<Entry> = lines
            .iter()
            .map(|it| Entry::read(it))
            .collect::<Result<_, _>>()
            .map_err(Error::damaged)?;
        let old = entries.iter().take_while(|it| it.at <= before).count();
        let count = old - old % TILE as usize;
        lines.truncate(count);
        entries.truncate(count);
        let leaves = records::hashes(db, log, 0, first, count as u64)?;
        if lines.iter().map(|it| Hash::of_leaf(it.as_bytes())).ne(leaves) {
            return Err(Error::damaged("a record is not the one that was hashed"));
        }
        let dossiers =
            evidence::dossiers_within(db, log, first, first + count as u64)?.into_iter().collect();
        Ok((count > 0).then(|| Self { log: log.into(), first, lines, entries, dossiers }))
    }

    pub(crate) fn end(&self) -> u64 {
        self.first + self.count()
    }

    pub(crate) fn count(&self) -> u64 {
        self.lines.len() as u64
    }
}

fn documents_in(dossiers: &BTreeMap<u64, String>) -> Result<BTreeSet<Digest>, Error> {
    let mut named = BTreeSet::new();
    for text in dossiers.values() {
        named.extend(stored::<Dossier>(text)?.documents());
    }
    Ok(named)
}

pub(crate) struct Mover<'a> {
    pub store: &'a Store,
    pub place: &'a Place,
}

impl Mover<'_> {
    /// It holds up no decision on PostgreSQL, and waits for any change, such as an erasure.
    fn write<T>(&self, work: impl FnOnce(&Tx<'_>) -> Result<T, Error>) -> Result<T, Error> {
        self.store.write_under(&Lock::named("archive"), work)
    }

    /// Moves one stretch, and returns the size of its objects. `folder` is the authority's own.
    pub(crate) fn send(&self, folder: &str, stretch: &Stretch) -> Result<usize, Error> {
        let Stretch { log, first, lines, entries, dossiers } = stretch;
        // No attempt may overwrite another's objects.
        let (of_log, of_attempt) = (folder_of(folder, log), hex(&random::bytes::<6>()?));
        let (name, digest) =
            (format!("{of_log}/{first:012}-{of_attempt}"), Digest::of(text_of(lines)));
        let segment = Segment {
            log: log.clone(),
            first: *first,
            end: stretch.end(),
            name,
            digest,
            gone: Gone::default(),
            changes: 0,
        };
        self.write(|db| Ok(tables::begin_upload(db, &segment.name)?))?;
        let bytes = segment.write_records(self.place, lines)?
            + segment.write_evidence(self.place, lines, dossiers)?;
        let is_whole =
            segment.read_evidence(self.place, &segment.read_records(self.place)?)? == *dossiers;
        let documents = documents_in(dossiers)?;
        let changed = || {
            unavailable(
                "the log's evidence changed while it was being archived",
                "Nothing was lost. Run this again.",
            )
        };
        let committed = self.write(|db| {
            let is_next =
                tables::end_upload(db, &segment.name)? && tables::end_of(db, log)? == *first;
            if !is_whole
                || !is_next
                || evidence::remove_within(db, log, *first, segment.end)? != dossiers.len()
            {
                return Err(changed());
            }
            tables::add(db, &segment, entries)?;
            tables::set_documents(db, &segment, &documents, true)?;
            Ok(records::remove_before(db, log, segment.end)?)
        });
        // After a failure of the store, the commit may have happened.
        if let Err(Error::Refused(_)) = committed {
            self.discard(&segment.name)?;
        }
        committed.map(|()| bytes)
    }

    fn discard(&self, name: &str) -> Result<(), Error> {
        objects_of(name).iter().try_for_each(|object| self.place.delete(object))?;
        self.write(|db| Ok(tables::end_upload(db, name).map(drop)?))
    }

    /// Deletes what earlier runs left half done. A run that is under way then stops.
    pub(crate) fn clear_uploads(&self) -> Result<(), Error> {
        self.write(|db| Ok(tables::abandon_uploads(db)?))?
            .iter()
            .try_for_each(|name| self.discard(name))
    }

    /// Writes each segment's evidence again without what is erased. Returns how many decisions lost theirs.
    pub(crate) fn purge(&self) -> Result<usize, Error> {
        let mut purged = 0;
        loop {
            let (due, mut failure) = (self.store.read(tables::unpurged)?, None);
            for segment in &due {
                match self.purge_one(segment) {
                    Ok(count) => purged += count,
                    // One damaged segment must not keep erased evidence in the others.
                    Err(fault) => failure = failure.or(Some(fault)),
                }
            }
            match failure {
                Some(failure) => return Err(failure),
                None if due.is_empty() => return Ok(purged),
                None => {}
            }
        }
    }

    fn purge_one(&self, segment: &Segment) -> Result<usize, Error> {
        let lines = segment.read_records(self.place)?;
        let mut dossiers = segment.read_evidence(self.place, &lines)?;
        let before = dossiers.len();
        for line in &lines {
            let entry = Entry::read(line)?;
            if segment.has_lost(&entry) {
                dossiers.remove(&entry.position);
            }
        }
        segment.write_evidence(self.place, &lines, &dossiers)?;
        let documents = documents_in(&dossiers)?;
        self.write(|db| match tables::set_purged(db, segment)? {
            true => Ok(tables::set_documents(db, segment, &documents, false)?),
            false => Ok(()),
        })?;
        Ok(before - dossiers.len())
    }

    /// Reads every segment, and compares its evidence with what its records name. Evidence that
    /// was erased, and has come back with an older copy of its object, is deleted again.
    pub(crate) fn check(&self) -> Result<Archived, Error> {
        let mut found = Archived::default();
        for segment in self.store.read(tables::all)? {
            (found.segments, found.records) =
                (found.segments + 1, found.records + segment.end - segment.first);
            found.damaged.extend(self.check_one(&segment).err().map(|it| it.to_string()));
        }
        Ok(found)
    }

    fn check_one(&self, segment: &Segment) -> Result<(), Error> {
        let lines = segment.read_records(self.place)?;
        let (dossiers, mut has_erased) = (segment.read_evidence(self.place, &lines)?, false);
        for (position, line) in (segment.first..).zip(&lines) {
            let Some(dossier) = dossiers.get(&position) else { continue };
            if !line.contains(&Digest::of(dossier).to_string()) {
                let why = format!(
                    "the archived segment {}.evidence is not what its records name",
                    segment.name
                );
                return Err(unavailable(why, "The operator puts back a copy of that file."));
            }
            has_erased |= segment.changes > 0 && segment.has_lost(&Entry::read(line)?);
        }
        has_erased.then(|| self.purge_one(segment)).transpose().map(drop)
    }

    /// The objects in the folders of these logs that no segment names.
    pub(crate) fn strays(&self, folder: &str, logs: &[String]) -> Result<Vec<String>, Error> {
        let mut objects = BTreeSet::new();
        for log in logs {
            objects.extend(self.place.list(&folder_of(folder, log))?);
        }
        let names = self.store.read(|db| {
            Ok::<_, Error>(
                [tables::uploads(db)?, tables::all(db)?.into_iter().map(|it| it.name).collect()]
                    .concat(),
            )
        })?;
        names.iter().flat_map(|it| objects_of(it)).for_each(|it| _ = objects.remove(&it));
        Ok(objects.into_iter().collect())
    }
}

/// A tenant's name may not suit a file.
fn folder_of(authority: &str, log: &str) -> String {
    hex(&Digest::of(format!("{authority} {log}")).as_bytes()[..6])
}
