//! Credentials as SD-JWTs: the W3C's `vc+sd-jwt`, and the IETF's `dc+sd-jwt`.

use serde_json::{Value, json};

use super::pointers::Selection;
use crate::json::pointer_to;
use crate::sd_jwt::{self, SdJwt};
use crate::{Error, ProofOptions, PublicKey, Secured, Signer, json, model};

impl Signer {
    /// Signs a W3C credential as `vc+sd-jwt`. Its holder can hide each claim that `options` does
    /// not make mandatory, and with the key `holder` can bind a disclosure to one verifier.
    pub fn sign_vc_sd_jwt(
        &self,
        credential: &Value,
        options: &ProofOptions,
        holder: Option<&PublicKey>,
    ) -> Result<Secured, Error> {
        model::check_credential(credential)?;
        let selection = Selection::of(credential, &options.mandatory)?;
        let is_clear = |name: &str| {
            name == "@context"
                || super::NEVER_HIDDEN.contains(&name)
                || sd_jwt::NEVER_HIDDEN.contains(&name)
        };
        let mut hidden = Vec::new();
        for (name, value) in credential.as_object().into_iter().flatten() {
            let (place, mandatory) = (pointer_to("", name), selection.at(name));
            match name.as_str() {
                name if is_clear(name) => {}
                "credentialSubject" => hide_inside(value, &place, mandatory, &mut hidden),
                _ if mandatory.is_some() => hide_inside(value, &place, mandatory, &mut hidden),
                // The data model wants the rest whole, such as a schema with its `id`.
                _ => hidden.push(place),
            }
        }
        self.sign_hiding("vc+sd-jwt", credential.clone(), &hidden, holder)
    }

    /// The same for the claims of an SD-JWT VC, as `dc+sd-jwt`. They need a `vct`, and get an `iss`
    /// and an `iat` if they have none.
    pub fn sign_dc_sd_jwt(
        &self,
        claims: &Value,
        options: &ProofOptions,
        holder: Option<&PublicKey>,
    ) -> Result<Secured, Error> {
        let mut claims = claims.clone();
        let has_type = claims.get("vct").is_some_and(Value::is_string);
        let members = claims.as_object_mut().filter(|_| has_type).ok_or_else(|| {
            Error::malformed(
                "a dc+sd-jwt needs its type in `vct`; sign a W3C credential as vc+sd-jwt",
            )
        })?;
        members.entry("iat").or_insert(options.created.seconds().into());
        if members.entry("iss").or_insert(json!(self.did())) != self.did().as_str() {
            return Err(Error::malformed(format!(
                "`iss` is not the one who signs, so nobody could verify it; set it to {}",
                self.did()
            )));
        }
        if let Some(name) = ["validFrom", "validUntil", "issuanceDate", "expirationDate"]
            .into_iter()
            .find(|it| claims.get(it).is_some())
        {
            return Err(Error::malformed(format!(
                "no verifier reads `{name}` in a dc+sd-jwt; write `nbf` and `exp`, or sign a W3C credential as vc+sd-jwt"
            )));
        }
        for name in ["nbf", "exp"] {
            crate::envelope::time_claim(&claims, name)?;
        }
        let (selection, mut hidden) = (Selection::of(&claims, &options.mandatory)?, Vec::new());
        for (name, value) in claims.as_object().into_iter().flatten() {
            let name = name.as_str();
            if !sd_jwt::NEVER_HIDDEN.contains(&name) && !["iat", "credentialStatus"].contains(&name)
            {
                hide(value, pointer_to("", name), selection.at(name), &mut hidden);
            }
        }
        self.sign_hiding("dc+sd-jwt", claims, &hidden, holder)
    }

    fn sign_hiding(
        &self,
        kind: &str,
        mut claims: Value,
        hidden: &[String],
        holder: Option<&PublicKey>,
    ) -> Result<Secured, Error> {
        if let Some((members, key)) = claims.as_object_mut().zip(holder) {
            members.insert("cnf".into(), json!({ "jwk": key.to_jwk() }));
        }
        let header = json!({ "typ": kind, "kid": self.key_id() });
        Secured::new(SdJwt::issue(&claims, hidden, &header, self)?.to_string().into())
    }
}

/// Notes the pointer of a value and of all inside it, but for those on the way to a mandatory one.
fn hide(value: &Value, place: String, mandatory: Option<&Selection>, hidden: &mut Vec<String>) {
    hide_inside(value, &place, mandatory, hidden);
    hidden.extend(mandatory.is_none().then_some(place));
}

fn hide_inside(
    value: &Value,
    place: &str,
    mandatory: Option<&Selection>,
    hidden: &mut Vec<String>,
) {
    let mut inner = |name: &str, value| {
        hide(value, pointer_to(place, name), mandatory.and_then(|it| it.at(name)), hidden);
    };
    match value {
        // A keyword, such as `@language`, means nothing apart from the members beside it.
        Value::Object(members) => members
            .iter()
            .filter(|(name, _)| !name.starts_with('@'))
            .for_each(|(name, value)| inner(name, value)),
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(index, item)| inner(&index.to_string(), item));
        }
        _ => {}
    }
}

/// The envelope of the SD-JWT with only the disclosures that `reveal` needs.
pub(super) fn derive(token: &SdJwt, reveal: &[String]) -> Result<Value, Error> {
    let shown = Secured::new(token.reveal(reveal)?.to_string().into())?;
    if shown.sd_jwt_vc_type().is_none() && json::has_type(shown.document(), "VerifiableCredential")
    {
        super::check_shows_a_claim(shown.document())?;
    }
    Ok(shown.to_json())
}
