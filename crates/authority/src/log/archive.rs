//! The archive: finished stretches of the logs, compressed, outside the database.
//!
//! A segment is two objects. Its records never change, and the database has their digest. Its
//! evidence is written again when some is erased. The database says at once what is erased, so
//! nobody reads that meanwhile.

pub(crate) mod moving;
pub(crate) mod objects;
mod segment;
pub(crate) mod tables;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};

use procura_audit::merkle::Hash;
use procura_audit::{Entry, Filter};
use procura_store::Tx;
use procura_vc::Did;

pub use self::moving::Archived;
use self::objects::Place;
use self::segment::Segment;
use crate::error::Error;

const BATCH: usize = 128;

/// The last thing that was read, under a name that changes with it. Readers go through a segment in order.
struct Latest<T>(Mutex<Option<(String, Arc<T>)>>);

impl<T> Latest<T> {
    fn get(&self, name: String, read: impl FnOnce() -> Result<T, Error>) -> Result<Arc<T>, Error> {
        let latest = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = latest().as_ref().filter(|(known, _)| *known == name) {
            return Ok(Arc::clone(known));
        }
        let read = Arc::new(read()?);
        *latest() = Some((name, Arc::clone(&read)));
        Ok(read)
    }
}

pub(crate) struct Archive {
    place: Option<Place>,
    lines: Latest<Vec<String>>,
    dossiers: Latest<BTreeMap<u64, String>>,
}

impl Archive {
    pub(crate) fn at(place: Option<String>) -> Self {
        Self {
            place: place.map(Place),
            lines: Latest(Mutex::default()),
            dossiers: Latest(Mutex::default()),
        }
    }

    pub(crate) fn place(&self) -> Result<&Place, Error> {
        self.place.as_ref().ok_or_else(|| Error::Setup("there is no archive yet; say where it is to be, with `--to FOLDER` or `--to s3://BUCKET/PREFIX`".into()))
    }

    fn lines(&self, segment: &Segment) -> Result<Arc<Vec<String>>, Error> {
        self.lines.get(segment.name.clone(), || segment.read_records(self.place()?))
    }

    fn line_at(&self, segment: &Segment, position: u64) -> Result<Option<String>, Error> {
        let index = position.checked_sub(segment.first).and_then(|it| usize::try_from(it).ok());
        let lines = self.lines(segment)?;
        Ok(index.and_then(|it| lines.get(it)).cloned())
    }

    /// The hashes of `count` records from `first` on, which lie in one segment.
    pub(super) fn leaves(
        &self,
        db: &Tx<'_>,
        log: &str,
        first: u64,
        count: u64,
    ) -> Result<Vec<Hash>, Error> {
        let Some(segment) = tables::holding(db, log, first)? else { return Ok(Vec::new()) };
        let lines = (first..first + count).filter_map(|it| self.line_at(&segment, it).transpose());
        lines.map(|line| Ok(Hash::of_leaf(line?.as_bytes()))).collect()
    }

    /// The next archived records beyond `after` that may match, from one segment.
    pub(super) fn candidates(
        &self,
        db: &Tx<'_>,
        log: &str,
        wanted: (&Filter, &BTreeSet<Did>),
        after: i64,
    ) -> Result<Vec<(i64, String)>, Error> {
        let positions = tables::next_positions(db, log, wanted, after, BATCH)?;
        let Some(first) = positions.first() else { return Ok(Vec::new()) };
        let Some(segment) = tables::holding(db, log, *first)? else { return Ok(Vec::new()) };
        let mut found = Vec::new();
        for position in positions {
            found.extend(
                self.line_at(&segment, position)?.map(|line| (position.cast_signed(), line)),
            );
        }
        Ok(found)
    }

    pub(super) fn line_with_id(&self, db: &Tx<'_>, id: &str) -> Result<Option<String>, Error> {
        for segment in tables::around_id(db, id)? {
            let has_it =
                |line: &&String| line.contains(id) && Entry::read(line).is_ok_and(|it| it.id == id);
            if let Some(line) = self.lines(&segment)?.iter().find(has_it) {
                return Ok(Some(line.clone()));
            }
        }
        Ok(None)
    }

    pub(super) fn dossier_of(
        &self,
        db: &Tx<'_>,
        log: &str,
        entry: &Entry,
    ) -> Result<Option<String>, Error> {
        if entry.used("Evidence").is_empty() {
            return Ok(None);
        }
        let Some(segment) =
            tables::holding(db, log, entry.position)?.filter(|it| !it.has_lost(entry))
        else {
            return Ok(None);
        };
        let read = || segment.read_evidence(self.place()?, &self.lines(&segment)?);
        let dossiers = self.dossiers.get(format!("{} {}", segment.name, segment.changes), read)?;
        Ok(dossiers.get(&entry.position).cloned())
    }

    /// The archived records in whose chains the party stood, and that still have their evidence.
    pub(crate) fn with_evidence_of(&self, db: &Tx<'_>, party: &Did) -> Result<Vec<Entry>, Error> {
        let mut found = Vec::new();
        for segment in tables::with_agent(db, party)? {
            for line in self.lines(&segment)?.iter().filter(|it| it.contains(party.as_str())) {
                let entry = Entry::read(line)?;
                if entry.agents.contains(party)
                    && self.dossier_of(db, &segment.log, &entry)?.is_some()
                {
                    found.push(entry);
                }
            }
        }
        Ok(found)
    }
}

/// Notes that the archived evidence of a party is erased. A [purge](moving::Mover::purge) then deletes it.
pub(crate) fn erase_party(db: &Tx<'_>, party: &Did) -> Result<(), Error> {
    for mut segment in tables::with_agent(db, party)? {
        if segment.gone.parties.insert(party.clone()) {
            tables::set_gone(db, &segment)?;
        }
    }
    Ok(())
}

/// The same for the evidence at those of these positions that are archived. Returns how many were not noted already.
pub(crate) fn erase_positions(
    db: &Tx<'_>,
    log: &str,
    mut positions: &[u64],
) -> Result<usize, Error> {
    let mut count = 0;
    while let Some(first) = positions.first()
        && let Some(mut segment) = tables::holding(db, log, *first)?
    {
        let (within, rest) = positions.split_at(positions.partition_point(|it| *it < segment.end));
        let lost = within.iter().filter(|position| segment.lose(**position)).count();
        if lost > 0 {
            tables::set_gone(db, &segment)?;
        }
        (positions, count) = (rest, count + lost);
    }
    Ok(count)
}
