//! OpenID4VCI 1.0 and OpenID4VP 1.0: how credentials enter and leave other wallets.
//!
//! Nothing here does any I/O. The wallet's side of each protocol sends through a [`Network`].

mod certificate;
pub mod dcql;
mod held;
pub mod issuance;
mod jwe;
pub mod presentation;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use procura_vc::text::{quoted, shortened};
use procura_vc::{Error, ErrorKind, json};
use serde::de::DeserializeOwned;
use serde_json::Value;

pub use certificate::Certified;
pub use held::{Format, Held};
pub use jwe::ResponseKey;

const FORM: &str = "application/x-www-form-urlencoded";
/// The most bytes in a link, which a QR code could not hold anyway.
const LONGEST_LINK: usize = 64 << 10;

/// A way to reach other servers. It must guard addresses, and bound the size and time of a reply.
pub trait Network {
    /// The status and body of the reply to a GET.
    fn get(&self, url: &str) -> Result<(u16, Vec<u8>), Error>;

    /// The same for a POST of a media type and a body, with any bearer token.
    fn post(
        &self,
        url: &str,
        body: (&str, &[u8]),
        token: Option<&str>,
    ) -> Result<(u16, Vec<u8>), Error>;
}

fn malformed(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Malformed, why)
}

fn unsupported(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unsupported, why)
}

fn bad_proof(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::BadProof, why)
}

fn read<T: DeserializeOwned>(value: &Value, what: &str) -> Result<T, Error> {
    T::deserialize(value).map_err(|cause| {
        malformed(format!("{what} cannot be read: {}", shortened(&cause.to_string(), 200)))
    })
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

fn decode(text: &str, what: &str) -> Result<Vec<u8>, Error> {
    BASE64_URL_SAFE_NO_PAD.decode(text).map_err(|_| malformed(format!("{what} is not base64url")))
}

fn form<'a>(fields: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

/// The fields of a form or a query, none of which may come twice.
pub fn fields(encoded: &[u8]) -> Result<serde_json::Map<String, Value>, Error> {
    let mut fields = serde_json::Map::new();
    for (name, value) in url::form_urlencoded::parse(encoded) {
        if fields.insert(name.to_string(), value.into()).is_some() {
            return Err(malformed(format!("{} is given twice", quoted(&name))));
        }
    }
    Ok(fields)
}

fn query_of(link: &str) -> Result<Value, Error> {
    if link.len() > LONGEST_LINK {
        return Err(Error::new(ErrorKind::LimitExceeded, "the link is over 64 KiB"));
    }
    let query = link.trim().split_once('?').map_or("", |(_, query)| query);
    fields(query.split('#').next().unwrap_or_default().as_bytes()).map(Value::from)
}

/// The body of a reply with status 200. Any other is told in the words of its OAuth error.
fn accepted(url: &str, (status, body): (u16, Vec<u8>)) -> Result<Vec<u8>, Error> {
    if status == 200 {
        return Ok(body);
    }
    let reply = json::parse(&body).unwrap_or_default();
    let said = ["error", "error_description", "detail"]
        .into_iter()
        .filter_map(|name| reply.get(name)?.as_str());
    let said: String = said.take(2).map(|it| format!(": {}", shortened(it, 500))).collect();
    let kind = if (400..500).contains(&status) && !said.is_empty() {
        ErrorKind::BadProof
    } else {
        ErrorKind::Unavailable
    };
    Err(Error::new(kind, format!("{} answered {status}{said}", quoted(url))))
}

fn get_json(network: &dyn Network, url: &str) -> Result<Value, Error> {
    json::parse(&accepted(url, network.get(url)?)?).map_err(|it| it.about(quoted(url)))
}

/// Where a document about this identifier lies: between its host and its path.
fn well_known(identifier: &str, name: &str) -> Result<String, Error> {
    let url = url::Url::parse(identifier)
        .ok()
        .filter(|it| it.has_host() && it.query().is_none() && it.fragment().is_none());
    let url =
        url.ok_or_else(|| malformed(format!("{} is not a server's address", quoted(identifier))))?;
    Ok(format!(
        "{}/.well-known/{name}{}",
        url.origin().ascii_serialization(),
        url.path().trim_end_matches('/')
    ))
}
