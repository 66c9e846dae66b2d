//! The keys that an issuer of SD-JWT VCs publishes under `/.well-known/jwt-vc-issuer`.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{DidDocument, Resolve};
use crate::{Did, Error, json};

impl DidDocument {
    /// Reads JWT VC Issuer Metadata that holds its `jwks`. Each key is one for stating things.
    pub fn from_issuer_metadata(metadata: &Value) -> Result<Self, Error> {
        let issuer = json::string(metadata, "issuer")?;
        if Did::from_controller(issuer)?.controller_url() != Some(issuer) {
            return Err(Error::malformed("the metadata's `issuer` must be a web address"));
        }
        let keys = metadata.pointer("/jwks/keys").and_then(Value::as_array);
        let keys =
            keys.ok_or_else(|| Error::malformed("the metadata has no `jwks` with `keys`"))?;
        let method = |(index, jwk): (usize, &Value)| {
            let name =
                jwk.get("kid").and_then(Value::as_str).map_or(index.to_string(), String::from);
            let id = if name.contains([':', '#']) { name } else { format!("#{name}") };
            json!({ "id": id, "publicKeyJwk": jwk })
        };
        let signing = keys.iter().filter(|jwk| jwk.get("use").is_none_or(|usage| usage == "sig"));
        let methods = Vec::from_iter(signing.enumerate().map(method));
        Self::from_json(&json!({ "id": issuer, "assertionMethod": methods }))
    }
}

/// Finds the keys of a web address in its metadata, and not in a document at the address itself.
pub(crate) struct ByMetadata<'a>(pub &'a dyn Resolve);

impl Resolve for ByMetadata<'_> {
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, Error> {
        match did.controller_url() {
            Some(_) => self.0.resolve_jwt_issuer(did),
            None => self.0.resolve(did),
        }
    }
}
