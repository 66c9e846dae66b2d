//! The `options` of VC-API requests. Test suites send some that mean nothing here, so an unknown
//! one is a warning. A misspelt one is refused, since its sender counts on it.

use procura_policy::Denial;
use procura_vc::text::quoted;
use procura_vc::{json, model};
use serde_json::Value;

const FOR_ISSUING: [&str; 7] = [
    "bare",
    "credentialId",
    "credentialStatus",
    "cryptosuite",
    "mandatoryPointers",
    "previousProof",
    "proofId",
];
const FOR_VERIFYING: [&str; 3] = ["challenge", "domain", "proofOnly"];

pub(crate) fn check_for_issuing(options: &Value) -> Result<Vec<String>, Denial> {
    let mut warnings = json::check_names(options, &FOR_ISSUING, "`options`")?;
    check_switch(options, "bare")?;
    for entry in json::one_or_many(options.get("credentialStatus")).iter().take(8) {
        let place = "`options.credentialStatus`";
        warnings.extend(json::check_names(
            entry,
            &[&["type", "statusPurpose"][..], &super::entries::OPTIONAL].concat(),
            place,
        )?);
    }
    Ok(warnings)
}

pub(crate) fn check_for_verifying(options: &Value) -> Result<Vec<String>, Denial> {
    check_switch(options, "proofOnly")?;
    Ok(json::check_names(options, &FOR_VERIFYING, "`options`")?)
}

fn check_switch(options: &Value, name: &str) -> Result<(), Denial> {
    match options.get(name) {
        None | Some(Value::Null | Value::Bool(_)) => Ok(()),
        Some(_) => Err(Denial::malformed(format!("`{name}` must be true or false"))),
    }
}

pub(crate) fn strings(options: &Value, name: &str) -> Result<Vec<String>, Denial> {
    let named = json::one_or_many(options.get(name).filter(|it| !it.is_null()));
    let ids: Option<_> = named.iter().map(|id| id.as_str().map(String::from)).collect();
    ids.ok_or_else(|| Denial::malformed(format!("`{name}` must be one or more strings")))
}

/// A credential has one name here, its `id`, by which its status is changed later.
pub(super) fn apply_credential_id(options: &Value, credential: &mut Value) -> Result<(), Denial> {
    let Some(asked) = options.get("credentialId").filter(|it| !it.is_null()) else { return Ok(()) };
    let Some(url) = asked.as_str().filter(|it| model::is_url(it)) else {
        return Err(Denial::malformed("`credentialId` must be a URL, such as urn:uuid:…"));
    };
    let Some(members) = credential.as_object_mut() else { return Ok(()) };
    match members.get("id") {
        Some(id) if id == asked => Ok(()),
        Some(id) => Err(Denial::malformed("`credentialId` is not the credential's `id`")
            .comparing(quoted(id.as_str().unwrap_or_default()), quoted(url))
            .advising("Send one of the two.")),
        None if members.contains_key("proof") => {
            Err(Denial::malformed("an `id` would break the earlier proof")
                .advising("Give `credentialId` with the first proof."))
        }
        None => {
            members.insert("id".into(), asked.clone());
            Ok(())
        }
    }
}
