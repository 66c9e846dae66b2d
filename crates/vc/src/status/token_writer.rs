//! Writing the `status_list` claim of a Token Status List.

use std::io::Write;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use flate2::Compression;
use flate2::write::ZlibEncoder;
use serde_json::{Value, json};

use super::Bitstring;
use crate::Error;

/// The claim that says the same as a revocation list and a suspension list, in two bits for each entry.
pub fn token_list_of(revoked: &Bitstring, suspended: &Bitstring) -> Result<Value, Error> {
    let mut bytes = vec![0_u8; revoked.bits().max(suspended.bits()).div_ceil(4) as usize];
    let suspended = suspended.ones().filter(|index| revoked.get(*index) != Some(true));
    for (index, value) in revoked.ones().map(|it| (it, 1)).chain(suspended.map(|it| (it, 2))) {
        if let Some(byte) = bytes.get_mut((index / 4) as usize) {
            *byte |= value << (index % 4 * 2);
        }
    }
    let mut packer = ZlibEncoder::new(Vec::new(), Compression::default());
    let packed =
        packer.write_all(&bytes).and_then(|()| packer.finish()).map_err(Error::unavailable)?;
    Ok(json!({ "bits": 2, "lst": BASE64_URL_SAFE_NO_PAD.encode(packed) }))
}
