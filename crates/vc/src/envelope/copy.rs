//! `JwtProof2020`: a JWT, with a copy of what it says as JSON round it.
//!
//! Only the JWT is signed, and people read the copy. So the two must say the same, in whichever
//! of the two encodings of VC 1.1 each is written.

use serde_json::{Map, Value, json};

use super::{Envelope, time_claim};
use crate::text::quoted;
use crate::{Error, Timestamp, json};

const DATES: [&str; 4] = ["issuanceDate", "expirationDate", "validFrom", "validUntil"];

/// `None` for a document with any other proof.
pub(super) fn open(copy: &Value) -> Option<Result<Envelope, Error>> {
    let [proof] = json::one_or_many(copy.get("proof")) else { return None };
    if !json::has_type(proof, "JwtProof2020") {
        return None;
    }
    let open = || {
        let mut envelope = Envelope::of_jwt(json::string(proof, "jwt")?.parse()?)?;
        check(copy, &envelope)?;
        envelope.liberties.push(
            "it is a JSON copy of the JWT in its `JwtProof2020`, and agrees with that".into(),
        );
        if proof.as_object().is_some_and(|it| it.len() > 2) {
            envelope.liberties.push("nothing in its `proof` but the JWT is signed".into());
        }
        Ok(envelope)
    };
    Some(open())
}

fn check(copy: &Value, envelope: &Envelope) -> Result<(), Error> {
    let (document, claims) = (envelope.document(), envelope.token.claims());
    let differs = |name: &str| {
        Err(Error::bad_proof(format!(
            "its {} is not the one in the JWT that its proof holds",
            quoted(name)
        )))
    };
    // What a writer did not move out of the `vc` or `vp` claim stays under that name.
    let parts = [Some(copy), copy.get("vc"), copy.get("vp")].into_iter().flatten();
    let members = || parts.clone().filter_map(Value::as_object).flatten();
    let is_part = |name: &str, value: &Value| {
        name == "proof" || ["vc", "vp"].contains(&name) && value.is_object()
    };
    for (name, value) in members().filter(|(name, value)| !is_part(name, value)) {
        let time = |claim| time_claim(claims, claim).unwrap_or_default().map(|it| json!(it));
        let from_claim = match name.as_str() {
            "issuanceDate" => time("nbf").or(time("iat")),
            "expirationDate" => time("exp"),
            "id" => claims.get("jti").cloned(),
            // `did-jwt-vc` moves an issuer's `id` into `iss`, and leaves the rest beside it.
            "issuer" => claims.get(name).and_then(Value::as_object).zip(claims.get("iss")).map(
                |(rest, id)| {
                    let mut issuer = rest.clone();
                    issuer.insert("id".into(), id.clone());
                    issuer.into()
                },
            ),
            "verifier" => claims.get("aud").cloned(),
            name => claims.get(name).cloned(),
        };
        if !document
            .get(name)
            .into_iter()
            .chain(&from_claim)
            .any(|signed| is_alike(name, value, signed))
        {
            return differs(name);
        }
    }
    let signed = document.as_object().into_iter().flat_map(Map::keys);
    match signed.into_iter().find(|name| members().all(|(it, _)| it != *name)) {
        Some(name) => differs(name),
        None => Ok(()),
    }
}

fn is_alike(name: &str, copy: &Value, signed: &Value) -> bool {
    let (ours, theirs) = (json::one_or_many(Some(copy)), json::one_or_many(Some(signed)));
    let instant = |it: &Value| Some(Timestamp::as_written(it.as_str()?).ok()?.0.seconds());
    let as_object = |it: &Value| if it.is_string() { json!({ "id": it }) } else { it.clone() };
    let is_copy_of = |(copy, signed): (&Value, &Value)| {
        copy == signed
            || copy.pointer("/proof/jwt") == Some(signed) && matches!(open(copy), Some(Ok(_)))
    };
    match name {
        _ if ours == theirs => true,
        "issuer" | "holder" => as_object(copy) == as_object(signed),
        "verifiableCredential" => {
            ours.len() == theirs.len() && ours.iter().zip(theirs).all(is_copy_of)
        }
        _ => DATES.contains(&name) && instant(copy).is_some() && instant(copy) == instant(signed),
    }
}
