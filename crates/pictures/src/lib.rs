//! Credentials in pictures: badges that are baked into a PNG or an SVG, and QR codes.
//!
//! Nothing here verifies what it finds, and no signature covers the picture around it.
//!
//! ```
//! let badge = br#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:ob="https://purl.imsglobal.org/ob/v3p0">
//!     <ob:credential verify="eyJhbGciOiJFZERTQSJ9.e30.c2ln"/></svg>"#;
//! let found = procura_pictures::find_in(badge).transpose()?;
//! assert!(matches!(found, Some(procura_pictures::Found::Badge(_))));
//! # Ok::<(), procura_vc::Error>(())
//! ```

mod badges;
mod qr;

use procura_vc::{Error, ErrorKind, text};

/// The bytes that a picture holds: a document, or a link to one.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Found {
    /// They were baked into it, as Open Badges describes.
    Badge(Vec<u8>),
    /// They are drawn in it.
    QrCode(Vec<u8>),
}

/// What a PNG, JPEG or SVG holds. `None` if the file is none of those.
pub fn find_in(file: &[u8]) -> Option<Result<Found, Error>> {
    match file {
        [0x89, b'P', b'N', b'G', ..] => Some(badges::in_png(file).and_then(|badge| match badge {
            Some(badge) => Ok(Found::Badge(badge)),
            None => qr::in_png(file).map(Found::QrCode),
        })),
        [0xFF, 0xD8, 0xFF, ..] => Some(qr::in_jpeg(file).map(Found::QrCode)),
        _ => {
            let text = text::decode(file).ok()?;
            let text = text.trim_start();
            let is_svg = text.starts_with('<') && text.contains("<svg") && !text.contains("<html");
            is_svg.then(|| badges::in_svg(text).map(Found::Badge))
        }
    }
}

fn damaged(format: &str, cause: impl std::fmt::Display) -> Error {
    let cause = text::shortened(&cause.to_string(), 200);
    Error::new(
        ErrorKind::Malformed,
        format!("this {format} is damaged ({cause}); get the original file"),
    )
}

/// The one thing that was found. With several, a reader could be shown one and think of another.
fn only(mut found: Vec<Vec<u8>>, things: &str) -> Result<Option<Vec<u8>>, Error> {
    found.dedup();
    if found.len() > 1 {
        let why =
            format!("the picture has {} different {things}; give each by itself", found.len());
        return Err(Error::new(ErrorKind::Malformed, why));
    }
    Ok(found.pop())
}
