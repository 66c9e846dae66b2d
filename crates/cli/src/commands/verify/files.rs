//! The document in a file that someone was handed: as text, in a picture, or behind a QR code's link.

use std::path::Path;

use procura_pictures::Found;
use procura_vc::text::{self, quoted};
use procura_vc::{Error, ErrorKind, model};
use serde_json::Value;

use crate::failure::Outcome;
use crate::input;
use crate::session::Session;

pub(crate) struct Handed {
    pub document: Value,
    /// The text that it was read from, unless it is binary.
    pub text: String,
    /// Where in the file it was, if it is not the file itself.
    pub place: Option<String>,
}

impl Handed {
    /// The inner error is for a document that is there, and that cannot be had or is not supported.
    pub(crate) fn read(session: &Session, path: &Path) -> Outcome<Result<Self, Error>> {
        Self::in_file(session, path, input::bytes(path)?)
    }

    /// The same, for a file that has been read.
    pub(super) fn in_file(
        session: &Session,
        path: &Path,
        file: Vec<u8>,
    ) -> Outcome<Result<Self, Error>> {
        if procura_package::is_package(&file) || path.ends_with("manifest.jwt") {
            return Err(input::unreadable(
                path,
                "it is a filing's package, or part of one; give the whole ZIP to `procura verify`",
            ));
        }
        let found = procura_pictures::find_in(&file).transpose();
        let (bytes, place) = match found.map_err(|cause| input::unreadable(path, cause))? {
            Some(Found::Badge(bytes)) => (bytes, Some("baked into the picture")),
            Some(Found::QrCode(bytes)) => (bytes, Some("in the picture's QR code")),
            _ => (file, None),
        };
        let handed = match place.zip(link_in(&bytes)) {
            Some((place, link)) => {
                let fetched = procura_resolver::follow(&**session.transport()?, link);
                let place = format!("at {}, the link {place}", quoted(link));
                let bytes = match fetched {
                    Ok((_, bytes)) => bytes,
                    Err(fault) => return Ok(Err(fault.about(format!("nothing was read {place}")))),
                };
                let handed = match procura_pictures::find_in(&bytes) {
                    Some(Ok(Found::Badge(baked))) => Self::of(&baked, Some(place.clone())),
                    _ => Self::of(&bytes, Some(place.clone())),
                };
                // A page that a link leads to says nothing of the picture, whatever is wrong with it.
                return Ok(handed.map_err(|fault| {
                    Error::new(
                        ErrorKind::Unsupported,
                        format!("no credential was found {place}: {fault}"),
                    )
                }));
            }
            None => Self::of(&bytes, place.map(String::from)),
        };
        match (handed, place) {
            (Err(fault), _) if fault.kind() == ErrorKind::Unsupported => Ok(Err(fault)),
            (Err(fault), Some(place)) => {
                Err(input::unreadable(path, fault.about(format!("what is {place}"))))
            }
            (Err(fault), None) => Err(input::unreadable(path, fault)),
            (handed, _) => Ok(handed),
        }
    }

    fn of(bytes: &[u8], place: Option<String>) -> Result<Self, Error> {
        let document = match procura_vc::read_document(bytes)? {
            // `reissue` writes a list even for a holder of one role.
            Value::Array(mut list) if list.len() == 1 => list.remove(0),
            document => document,
        };
        procura_vc::check_format(&document)?;
        // A folder of credentials may well hold a DID document or a context too.
        let marks = ["type", "proof", "issuer", "credentialSubject", "verifiableCredential"];
        if document.is_object() && marks.iter().all(|name| document.get(name).is_none()) {
            return Err(Error::new(
                ErrorKind::Malformed,
                "it is JSON, but not a credential or a presentation",
            ));
        }
        Ok(Self { document, text: text::decode(bytes).unwrap_or_default().into(), place })
    }
}

fn link_in(bytes: &[u8]) -> Option<&str> {
    let text = std::str::from_utf8(bytes).ok()?.trim();
    // Upper case makes a smaller code.
    let scheme = text.split_once("://")?.0.to_ascii_lowercase();
    (["https", "http"].contains(&scheme.as_str()) && model::is_url(text)).then_some(text)
}
