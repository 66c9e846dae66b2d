//! This authority's status lists: giving out places in them, and publishing them.

pub(crate) mod tables;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use procura_issuer::NewStatusList;
use procura_policy::{Audience, Denial};
use procura_store::Tx;
use procura_vc::status::{Bitstring, StatusEntry, StatusPurpose};
use procura_vc::text::quoted;
use procura_vc::{CLOCK_SKEW, Signer, Timestamp, random};

use super::issued::Slot;
use crate::config::Config;
use crate::error::Error;

const PURPOSES: [StatusPurpose; 2] = [StatusPurpose::Revocation, StatusPurpose::Suspension];
const LENGTH: i64 = Bitstring::SHORTEST as i64;

/// A list counts as full at three quarters, so that a free index is still quick to draw.
const CAPACITY: i64 = LENGTH / 4 * 3;

/// An unchanged list is signed afresh this often, long before it lapses.
const RESIGN_AFTER: Duration = Duration::from_secs(60);

/// An index that has never been used: the `wanted` one if that can be had, or else a random one. The
/// caller stores its credential before another is drawn.
pub(crate) fn draw_slot(db: &Tx<'_>, wanted: Option<Slot>) -> Result<Slot, Error> {
    let list = match tables::newest_list(db)? {
        Some((number, used)) if used < CAPACITY => number,
        Some((number, _)) => number + 1,
        None => 1,
    };
    tables::use_list(db, list, 1)?;
    if let Some(slot) = wanted.filter(|it| it.list == list)
        && !tables::is_taken(db, slot)?
    {
        return Ok(slot);
    }
    loop {
        let slot = Slot { list, index: i64::from(u32::from_le_bytes(random::bytes()?)) % LENGTH };
        if !tables::is_taken(db, slot)? {
            return Ok(slot);
        }
    }
}

/// After a restore, nobody knows which indexes and list numbers were given out since the backup.
/// So the backup's lists call every other index revoked, and new entries go in a list that is
/// numbered by the clock, far beyond any of those.
pub(crate) fn start_afresh(db: &Tx<'_>, now: Timestamp) -> Result<(), Error> {
    let newest = tables::newest_list(db)?.map_or(0, |(number, _)| number);
    tables::mark_all_restored(db)?;
    Ok(tables::use_list(db, now.millis().max(newest + 1), 0)?)
}

/// The revocation entry and the suspension entry of a slot, at the authority with this URL.
pub(crate) fn entries(authority: &Audience, slot: Slot) -> [StatusEntry; 2] {
    PURPOSES.map(|purpose| Series { purpose, size: 1 }.entry(authority, slot))
}

/// The lists of one purpose and size of entry. A credential has the same slot in each series.
#[derive(Clone, Copy)]
pub(crate) struct Series {
    pub purpose: StatusPurpose,
    /// Bits for each entry.
    pub size: u8,
}

impl Series {
    pub(crate) fn new(purpose: StatusPurpose, size: u8) -> Option<Self> {
        let largest = if purpose == StatusPurpose::Message { 8 } else { 1 };
        (1..=largest).contains(&size).then_some(Self { purpose, size })
    }

    pub(crate) fn name(self) -> String {
        match self.purpose {
            StatusPurpose::Message => format!("message{}", self.size),
            purpose => purpose.to_string(),
        }
    }

    pub(crate) fn entry(self, authority: &Audience, slot: Slot) -> StatusEntry {
        StatusEntry::new(self.purpose, self.url(authority, slot.list), slot.index.unsigned_abs())
    }

    fn url(self, authority: &Audience, number: i64) -> String {
        format!("{authority}/status/{}-{number}", self.name())
    }

    /// One list's bits: now, or as they stood `then`.
    fn bits(self, db: &Tx<'_>, number: i64, then: Option<Timestamp>) -> Result<Bitstring, Error> {
        let (mut bits, size) = (Bitstring::with_entry_size(self.size), i64::from(self.size));
        let mut set = Vec::new();
        if PURPOSES.contains(&self.purpose) {
            set = tables::indexes_with(db, number, &self.purpose.when_set(), then)?;
        } else {
            for (index, value) in tables::notices(db, number, &self.name(), then)? {
                let ones = (0..size).filter(|place| value >> (size - 1 - place) & 1 == 1);
                set.extend(ones.map(|place| index * size + place));
            }
        }
        if self.purpose == StatusPurpose::Revocation
            && let Some(known) = tables::known_if_restored(db, number)?
        {
            set.extend((0..LENGTH).filter(|index| known.binary_search(index).is_err()));
        }
        set.into_iter().try_for_each(|bit| bits.set(bit.unsigned_abs())).map_err(Error::damaged)?;
        Ok(bits)
    }
}

fn parse_name(name: &str) -> Option<(Series, i64)> {
    let (series, digits) = name.split_once('-')?;
    let number = digits.parse::<i64>().ok().filter(|number| number.to_string() == digits)?;
    let purpose = series.trim_end_matches(|c: char| c.is_ascii_digit()).parse().ok()?;
    Some((
        (1..=8).filter_map(|size| Series::new(purpose, size)).find(|it| it.name() == series)?,
        number,
    ))
}

/// By name, the latest signed copy of each list.
#[derive(Default)]
pub(crate) struct SignedLists(Mutex<HashMap<String, Signed>>);

struct Signed {
    version: i64,
    key: String,
    dated: Timestamp,
    list: Arc<str>,
}

impl SignedLists {
    /// The signed list of this name: as of `now`, or as it stood `then`. `now` must have been read
    /// before the transaction began, so that a later date never goes with older bits.
    pub(crate) fn get(
        &self,
        db: &Tx<'_>,
        (config, signer): (&Config, &Signer),
        name: &str,
        now: Timestamp,
        then: Option<Timestamp>,
    ) -> Result<Arc<str>, Error> {
        let missing = || Error::NotFound(format!("there is no status list {}", quoted(name)));
        let (series, number) = parse_name(name).ok_or_else(missing)?;
        if then.is_some_and(|then| then > now + CLOCK_SKEW) {
            return Err(Denial::malformed("the time asked about is still to come").into());
        }
        let version = tables::list_version(db, number)?.ok_or_else(missing)?;
        let sign = |dated, lifetime: Option<Duration>| {
            let mut list = NewStatusList::new(series.url(&config.url, number), series.purpose);
            list.bits = series.bits(db, number, then)?;
            list.ttl = Duration::from_millis(config.status_ttl_ms);
            list.lifetime = lifetime.unwrap_or(list.lifetime);
            Ok(list.sign(signer, dated)?.to_string().into())
        };
        match then {
            // It speaks for one instant, so that nobody can pass it off as the present list.
            Some(then) => sign(then.min(now), Some(Duration::ZERO)),
            None => self.current(name, (version, signer.key_id()), now, || sign(now, None)),
        }
    }

    /// The Token Status List that says what both lists of this number do. `sign` is given its
    /// `status_list` claim, and `key` names what it signs with. `now` is as for [`get`](Self::get).
    pub(crate) fn of_tokens(
        &self,
        db: &Tx<'_>,
        (name, key): (&str, &str),
        now: Timestamp,
        sign: impl FnOnce(serde_json::Value) -> Result<String, Error>,
    ) -> Result<Arc<str>, Error> {
        let missing = || Error::NotFound("there is no such status list".into());
        let number = name.parse::<i64>().ok().filter(|it| it.to_string() == name);
        let number = number.ok_or_else(missing)?;
        let version = tables::list_version(db, number)?.ok_or_else(missing)?;
        self.current(&format!("tokens/{number}"), (version, key), now, || {
            let [revoked, suspended] =
                PURPOSES.map(|purpose| Series { purpose, size: 1 }.bits(db, number, None));
            Ok(sign(procura_vc::status::token_list_of(&revoked?, &suspended?)?)?.into())
        })
    }

    /// The latest copy, if it is recent and of this version and key. Or else a new one.
    fn current(
        &self,
        name: &str,
        (version, key): (i64, &str),
        now: Timestamp,
        sign: impl FnOnce() -> Result<Arc<str>, Error>,
    ) -> Result<Arc<str>, Error> {
        let signed = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_current = |it: &&Signed| {
            it.version == version
                && it.key == key
                && (it.dated..it.dated + RESIGN_AFTER).contains(&now)
        };
        if let Some(Signed { list, .. }) = signed().get(name).filter(is_current) {
            return Ok(Arc::clone(list));
        }
        let list = sign()?;
        let copy = Signed { version, key: key.into(), dated: now, list: Arc::clone(&list) };
        signed().insert(name.into(), copy);
        Ok(list)
    }
}
