//! Naming the formats that people hold and Procura does not read.

use serde_json::Value;

use crate::{Error, Jws, json, text};

/// How files begin.
const STARTS: [(&[u8], &str); 16] = [
    (b"II*\0", "a TIFF picture"),
    (b"MM\0*", "a TIFF picture"),
    (b"%PDF-", "a PDF"),
    (b"PK\x03\x04", "a ZIP archive, or an office document"),
    (b"\x89PNG", "a PNG picture"),
    (b"\xFF\xD8\xFF", "a JPEG picture"),
    (b"GIF8", "a GIF picture"),
    (b"RIFF", "a WebP picture"),
    (b"\x1F\x8B", "a gzip archive"),
    (b"\xD9\x05", "CBOR-LD"),
    (b"VP1-", "CBOR-LD from a QR code"),
    (b"VC1-", "CBOR-LD from a QR code"),
    (b"HC1:", "a Digital COVID Certificate"),
    (b"shc:/", "a SMART Health Card"),
    (b"openid-credential-offer:", "an OpenID offer of a credential"),
    (b"d284", "COSE in hexadecimal"),
];

pub(crate) fn refusal(format: &str) -> Error {
    Error::unsupported(format!("this is {format}, which is not supported here"))
}

pub(crate) fn of_bytes(bytes: &[u8]) -> Option<&'static str> {
    let has = |text: &[u8]| {
        bytes
            .get(..bytes.len().min(200))
            .unwrap_or_default()
            .windows(text.len())
            .any(|it| it == text)
    };
    match bytes {
        [_, _, _, _, b'f', b't', b'y', b'p', ..] => Some("a HEIC or AVIF picture"),
        [b'B', b'M', _, _, _, _, 0, 0, 0, 0, ..] => Some("a BMP picture"),
        [0xA1..=0xA4, ..]
            if [&b"docType"[..], b"nameSpaces", b"issuerAuth"].into_iter().any(has) =>
        {
            Some("an ISO mdoc")
        }
        _ => STARTS.iter().find(|(start, _)| bytes.starts_with(start)).map(|(_, name)| *name),
    }
}

/// Fails if the JSON, or the JWT, is in a known format other than a W3C credential's.
pub fn check_format(document: &Value) -> Result<(), Error> {
    let format = match document {
        Value::String(token) => of_token(token),
        json => of_json(json),
    };
    format.map(refusal).map_or(Ok(()), Err)
}

fn of_token(token: &str) -> Option<&'static str> {
    let header = json::parse(&text::base64(token.split('.').next()?)?).ok()?;
    match (header.get("enc"), header.get("zip")) {
        (Some(_), _) => Some("an encrypted JWT (JWE)"),
        (_, Some(_)) => Some("a compressed JWT, such as a SMART Health Card"),
        _ => of_json(token.parse::<Jws>().ok()?.payload()),
    }
}

fn of_json(json: &Value) -> Option<&'static str> {
    let has = |pointer| json.pointer(pointer).is_some();
    let is_credential = json::has_type(json, "VerifiableCredential")
        || json::has_type(json, "VerifiablePresentation");
    let formats = [
        (
            has("/signature/merkleRoot") && has("/data") || has("/openAttestationMetadata"),
            "an OpenAttestation document, as TradeTrust issues",
        ),
        (has("/cipherText") && has("/iv"), "an encrypted OpenAttestation or UNTP document"),
        (has("/recipient") && has("/badge"), "an Open Badges 1 or 2 assertion"),
        (has("/cred_def_id") && has("/signature"), "an AnonCreds credential"),
        (
            has("/payload") && (has("/signatures") || has("/signature")),
            "a JWS in its JSON form, such as a JAdES seal",
        ),
    ];
    let is_own_kind = |name: &str| !is_credential || name.contains("TradeTrust");
    formats.into_iter().find(|(fits, name)| *fits && is_own_kind(name)).map(|(_, name)| name)
}
