//! One segment, and the format of its two objects.
//!
//! Each is the byte 1 and a Zstandard frame with a checksum. `NAME.records` holds one record a line.
//! `NAME.evidence` holds a position, a space and a dossier on each line, and is compressed with the
//! records as its dictionary, since they repeat much of it.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read};

use procura_audit::Entry;
use procura_vc::{Did, Digest};
use serde::{Deserialize, Serialize};

use super::objects::{Place, unavailable};
use crate::error::Error;

const FORMAT: u8 = 1;
const LEVEL: i32 = 13;
/// A frame that holds more is damaged.
const LONGEST: u64 = 1 << 31;

#[derive(Debug, Clone)]
pub(crate) struct Segment {
    pub log: String,
    pub first: u64,
    /// The position after its last record.
    pub end: u64,
    pub name: String,
    /// Of the text of its records.
    pub digest: Digest,
    pub gone: Gone,
    /// How often `gone` has grown.
    pub changes: i64,
}

/// Which of a segment's evidence is erased.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Gone {
    pub parties: BTreeSet<Did>,
    /// One bit for each record.
    positions: Vec<u32>,
}

pub(super) fn objects_of(name: &str) -> [String; 2] {
    [format!("{name}.records"), format!("{name}.evidence")]
}

pub(super) fn text_of(lines: &[String]) -> String {
    lines.iter().flat_map(|line| [line.as_str(), "\n"]).collect()
}

impl Segment {
    fn bit(&self, position: u64) -> (usize, u32) {
        let index = position.saturating_sub(self.first);
        ((index / 32) as usize, 1 << (index % 32))
    }

    pub(super) fn has_lost(&self, entry: &Entry) -> bool {
        let (word, bit) = self.bit(entry.position);
        self.gone.positions.get(word).is_some_and(|it| it & bit != 0)
            || entry.agents.iter().any(|it| self.gone.parties.contains(it))
    }

    /// Returns whether the position was not noted already.
    pub(super) fn lose(&mut self, position: u64) -> bool {
        let ((word, bit), words) = (self.bit(position), &mut self.gone.positions);
        words.resize(words.len().max(word + 1), 0);
        words.get_mut(word).is_some_and(|it| std::mem::replace(it, *it | bit) & bit == 0)
    }

    /// Returns the size of the object.
    pub(super) fn write_records(&self, place: &Place, lines: &[String]) -> Result<usize, Error> {
        let [object, _] = objects_of(&self.name);
        write(place, &object, &text_of(lines), "")
    }

    pub(super) fn write_evidence(
        &self,
        place: &Place,
        lines: &[String],
        dossiers: &BTreeMap<u64, String>,
    ) -> Result<usize, Error> {
        let [_, object] = objects_of(&self.name);
        let text: String =
            dossiers.iter().map(|(position, dossier)| format!("{position} {dossier}\n")).collect();
        write(place, &object, &text, &text_of(lines))
    }

    pub(super) fn read_records(&self, place: &Place) -> Result<Vec<String>, Error> {
        let [object, _] = objects_of(&self.name);
        let text = self.read(place, &object, "")?;
        if Digest::of(&text) != self.digest {
            return Err(self.damaged(&object, "its records are not those that were archived"));
        }
        Ok(text.lines().map(String::from).collect())
    }

    /// All that the object holds, some of which may be [lost](Self::has_lost).
    pub(super) fn read_evidence(
        &self,
        place: &Place,
        lines: &[String],
    ) -> Result<BTreeMap<u64, String>, Error> {
        let [_, object] = objects_of(&self.name);
        let text = self.read(place, &object, &text_of(lines))?;
        let read = |line: &str| {
            let (position, dossier) = line.split_once(' ')?;
            Some((
                position.parse().ok().filter(|it| (self.first..self.end).contains(it))?,
                dossier.to_owned(),
            ))
        };
        text.lines()
            .map(read)
            .collect::<Option<_>>()
            .ok_or_else(|| self.damaged(&object, "it is not this segment's evidence"))
    }

    fn read(&self, place: &Place, object: &str, dictionary: &str) -> Result<String, Error> {
        let bytes = place.get(object)?.ok_or_else(|| self.damaged(object, "it is missing"))?;
        let frame = bytes
            .strip_prefix(&[FORMAT])
            .ok_or_else(|| self.damaged(object, "it is not of format 1"))?;
        let unpack = || {
            let decoder = zstd::Decoder::with_dictionary(frame, dictionary.as_bytes())?;
            io::read_to_string(decoder.take(LONGEST))
        };
        match unpack() {
            Ok(_) if frame.is_empty() => Err(self.damaged(object, "it is cut off")),
            Ok(text) => Ok(text),
            Err(cause) => Err(self.damaged(object, cause)),
        }
    }

    fn damaged(&self, object: &str, cause: impl std::fmt::Display) -> Error {
        let (first, last) = (self.first, self.end - 1);
        let why = format!(
            "the archived segment {object}, with records {first} to {last}, is damaged: {cause}"
        );
        unavailable(
            why,
            "The operator puts back a copy of that file. Records outside it can still be read.",
        )
    }
}

fn write(place: &Place, object: &str, text: &str, dictionary: &str) -> Result<usize, Error> {
    let pack = || {
        let mut packer = zstd::bulk::Compressor::with_dictionary(LEVEL, dictionary.as_bytes())?;
        packer.include_checksum(true)?;
        packer.compress(text.as_bytes())
    };
    let frame = pack().map_err(|cause: io::Error| {
        unavailable(format!("{object} cannot be compressed: {cause}"), "Try again.")
    })?;
    place.put(object, [&[FORMAT], frame.as_slice()].concat()).map(|()| frame.len() + 1)
}
