//! The bits of a status list, packed and unpacked.

use std::io::{Read, Write};

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use flate2::Compression;
use flate2::read::{GzDecoder, ZlibDecoder};
use flate2::write::GzEncoder;

use crate::{Error, text};

/// The bits of a status list. Index 0 is the high bit of the first byte.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Bitstring(Vec<u8>);

impl Default for Bitstring {
    /// A list of the shortest allowed length, with no bit set.
    fn default() -> Self {
        Self(vec![0; (Self::SHORTEST / 8) as usize])
    }
}

impl Bitstring {
    /// The fewest entries that a list may have, so that fetching it singles nobody out.
    pub const SHORTEST: u64 = 131_072;

    /// The default limit on a list's unpacked size.
    pub const DEFAULT_BYTES: usize = 16 << 20;

    /// Reads an `encodedList`, unpacking no more than `most_bytes`.
    pub fn decode(encoded: &str, most_bytes: usize) -> Result<Self, Error> {
        if !encoded.starts_with('u') {
            return Err(Error::malformed("`encodedList` lacks its multibase prefix `u`"));
        }
        if encoded.ends_with('=') {
            return Err(Error::malformed("`encodedList` is padded with `=`, which is not allowed"));
        }
        let (_, packed) = multibase::decode(encoded)
            .map_err(|_| Error::malformed("`encodedList` is not base64url"))?;
        Self::inflate(GzDecoder::new(packed.as_slice()), "`encodedList` is not gzip", most_bytes)
    }

    /// Reads an `encodedList` as issuers write it, with a warning for each way in which it strays.
    /// Only a Bitstring Status List `is_multibase`.
    pub(super) fn as_written(
        encoded: &str,
        is_multibase: bool,
        most_bytes: usize,
    ) -> Result<(Self, Vec<String>), Error> {
        // Neither gzip nor zlib begins with these letters in base64.
        let digits = encoded.strip_prefix(['u', 'U', 'm', 'M']).unwrap_or(encoded);
        let packed =
            text::base64(digits).ok_or_else(|| Error::malformed("`encodedList` is not base64"))?;
        let is_zlib = packed.first() == Some(&0x78);
        let strays = [
            (is_multibase && !encoded.starts_with('u'), "lacks its multibase prefix `u`"),
            (!is_multibase && digits != encoded, "has a multibase prefix"),
            (is_multibase && digits.ends_with('='), "is padded with `=`"),
            (digits.contains(['+', '/', ' ', '\n']), "is in plain base64, and not base64url"),
            (is_zlib, "is packed with zlib, and not gzip"),
        ];
        let bits = match is_zlib {
            true => Self::inflate(
                ZlibDecoder::new(packed.as_slice()),
                "`encodedList` is not zlib",
                most_bytes,
            ),
            false => Self::inflate(
                GzDecoder::new(packed.as_slice()),
                "`encodedList` is not gzip",
                most_bytes,
            ),
        };
        let warnings =
            strays.iter().filter(|(does, _)| *does).map(|(_, how)| format!("`encodedList` {how}"));
        Ok((bits?, warnings.collect()))
    }

    /// Reads a Token Status List's `lst`. Its index 0 is the low bit, so each byte is turned round.
    pub(super) fn unpack_token(lst: &str, most_bytes: usize) -> Result<Self, Error> {
        let packed = BASE64_URL_SAFE_NO_PAD
            .decode(lst)
            .map_err(|_| Error::malformed("`lst` is not base64url"))?;
        let mut bits =
            Self::inflate(ZlibDecoder::new(packed.as_slice()), "`lst` is not zlib", most_bytes)?;
        bits.0.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        Ok(bits)
    }

    fn inflate(packed: impl Read, broken: &str, most_bytes: usize) -> Result<Self, Error> {
        let mut bytes = Vec::new();
        packed
            .take((most_bytes as u64).saturating_add(1))
            .read_to_end(&mut bytes)
            .map_err(|fault| Error::malformed(format!("{broken}: {fault}")))?;
        if bytes.len() > most_bytes {
            return Err(Error::limit(format!(
                "the list unpacks to more than the limit `status_list_bytes` ({most_bytes})"
            )));
        }
        Ok(Self(bytes))
    }

    /// The `encodedList` of these bits.
    pub fn encode(&self) -> Result<String, Error> {
        let mut gzip = GzEncoder::new(Vec::new(), Compression::default());
        let packed = gzip.write_all(&self.0).and_then(|()| gzip.finish());
        Ok(multibase::encode(multibase::Base::Base64Url, packed.map_err(Error::unavailable)?))
    }

    /// How many bits there are.
    pub fn bits(&self) -> u64 {
        self.0.len() as u64 * 8
    }

    /// The bit at `index`, or `None` past the end.
    pub fn get(&self, index: u64) -> Option<bool> {
        let byte = self.0.get(usize::try_from(index / 8).ok()?)?;
        Some(byte & mask(index) != 0)
    }

    /// Sets the bit at `index`.
    pub fn set(&mut self, index: u64) -> Result<(), Error> {
        let byte = usize::try_from(index / 8).ok().and_then(|at| self.0.get_mut(at));
        *byte
            .ok_or_else(|| Error::malformed(format!("index {index} is past the list's end")))? |=
            mask(index);
        Ok(())
    }

    /// Sets every bit that is set in `other`.
    pub fn include(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        self.0.iter_mut().zip(&other.0).for_each(|(mine, theirs)| *mine |= theirs);
    }

    /// A list of the shortest allowed length, with `size` bits for each entry.
    pub fn with_entry_size(size: u8) -> Self {
        Self(vec![0; (Self::SHORTEST / 8) as usize * usize::from(size)])
    }

    /// The indexes of the bits that are set, in order.
    pub fn ones(&self) -> impl Iterator<Item = u64> {
        let bytes = (0u64..).zip(&self.0).filter(|(_, byte)| **byte != 0);
        bytes.flat_map(|(at, byte)| (at * 8..at * 8 + 8).filter(move |i| byte & mask(*i) != 0))
    }
}

fn mask(index: u64) -> u8 {
    0x80 >> (index % 8)
}
