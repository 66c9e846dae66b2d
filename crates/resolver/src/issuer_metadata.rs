//! Fetches the keys of an issuer of SD-JWT VCs from `/.well-known/jwt-vc-issuer`.

use procura_vc::text::quoted;
use procura_vc::{DidDocument, Error, json};
use serde_json::Value;
use url::{Position, Url};

use crate::unavailable;

/// `get` gives the JSON at an address.
pub(crate) fn fetch(
    issuer: &str,
    mut get: impl FnMut(&str) -> Result<Value, Error>,
) -> Result<DidDocument, Error> {
    let url = Url::parse(issuer).ok().filter(|it| it.query().is_none());
    let url = url.ok_or_else(|| unavailable("an issuer's address can have no query"))?;
    let (origin, path) = (&url[..Position::BeforePath], url.path().trim_end_matches('/'));
    let mut metadata = get(&format!("{origin}/.well-known/jwt-vc-issuer{path}"))?;
    let named = json::string(&metadata, "issuer")?;
    if named != issuer {
        return Err(unavailable(format!("the metadata there describes {}", quoted(named))));
    }
    if let Some(address) = json::optional_string(&metadata, "jwks_uri")? {
        if metadata.get("jwks").is_some() {
            return Err(unavailable("the metadata has both `jwks` and `jwks_uri`"));
        }
        metadata = serde_json::json!({ "issuer": issuer, "jwks": get(address)? });
    }
    DidDocument::from_issuer_metadata(&metadata)
}
