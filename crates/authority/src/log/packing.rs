//! Records and dossiers as they are stored: compressed against the words that they all share.
//!
//! The first byte is the format. Format 1 is a Zstandard frame, with `dictionary-1.txt` as its
//! dictionary. That file never changes; a better one would be format 2.

use std::cell::RefCell;
use std::sync::LazyLock;

use procura_store::Error;
use zstd::bulk::{Compressor, Decompressor};
use zstd::dict::{DecoderDictionary, EncoderDictionary};

const FORMAT: u8 = 1;
const DICTIONARY: &[u8] = include_bytes!("dictionary-1.txt");
const LEVEL: i32 = 1;

/// No request may be larger, so a frame that claims more is damaged.
const LONGEST: u64 = 1 << 31;

static FOR_PACKING: LazyLock<EncoderDictionary<'static>> =
    LazyLock::new(|| EncoderDictionary::copy(DICTIONARY, LEVEL));
static FOR_UNPACKING: LazyLock<DecoderDictionary<'static>> =
    LazyLock::new(|| DecoderDictionary::copy(DICTIONARY));

thread_local! {
    static PACKER: RefCell<Option<Compressor<'static>>> = RefCell::new(Compressor::with_prepared_dictionary(&FOR_PACKING).ok());
    static UNPACKER: RefCell<Option<Decompressor<'static>>> = RefCell::new(Decompressor::with_prepared_dictionary(&FOR_UNPACKING).ok());
}

/// The two columns that hold a text. One of them is empty.
pub(super) struct Packed {
    pub body: String,
    pub packed: Option<Vec<u8>>,
}

/// If there is no memory to compress with, the text is kept as it is.
pub(super) fn pack(text: String) -> Packed {
    match PACKER.with_borrow_mut(|packer| packer.as_mut()?.compress(text.as_bytes()).ok()) {
        Some(frame) => {
            Packed { body: String::new(), packed: Some([&[FORMAT], &frame[..]].concat()) }
        }
        None => Packed { body: text, packed: None },
    }
}

impl Packed {
    pub(super) fn unpack(self) -> Result<String, Error> {
        let Some(packed) = self.packed.filter(|_| self.body.is_empty()) else {
            return Ok(self.body);
        };
        let unpacked = packed.strip_prefix(&[FORMAT]).and_then(|frame| {
            let length = zstd::zstd_safe::get_frame_content_size(frame).ok()??;
            let length = usize::try_from(length).ok().filter(|_| length <= LONGEST)?;
            UNPACKER.with_borrow_mut(|unpacker| unpacker.as_mut()?.decompress(frame, length).ok())
        });
        let text = unpacked.and_then(|bytes| String::from_utf8(bytes).ok());
        text.ok_or_else(|| Error::damaged("a record or its evidence cannot be unpacked"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dictionary_of_stored_records_has_not_changed() {
        assert_eq!(
            procura_vc::Digest::of(DICTIONARY).to_string(),
            "zQmUo9mmePpFiRrNWJjJ7AU52CzJaehzxRq5u1qhu1TLc8A"
        );
    }

    #[test]
    fn text_comes_back_whole_and_a_cut_or_unknown_frame_is_called_damaged() {
        for text in ["", "{\"resource\":\"parcels/Nariño 🌱\"}", &"long ".repeat(100_000)] {
            let packed = pack(text.into()).packed.unwrap();
            let unpack = |packed: &[u8]| {
                Packed { body: String::new(), packed: Some(packed.into()) }.unpack()
            };
            assert_eq!(unpack(&packed).unwrap(), text);
            assert!(unpack(&packed[..packed.len() - 1]).is_err());
            assert!(unpack(&[&[2], &packed[1..]].concat()).is_err());
        }
    }
}
