//! The rules of the Verifiable Credentials Data Model, 2.0 and 1.1, that JSON alone can show.

use std::collections::HashSet;

use serde_json::Value;

use crate::text::quoted;
use crate::{CREDENTIALS_V1, CREDENTIALS_V2, Error, Validity, json};

/// Members whose every value is an object with a `type`, and whether it needs an `id` too.
const TYPED: [(&str, bool); 6] = [
    ("credentialStatus", false),
    ("credentialSchema", true),
    ("refreshService", false),
    ("termsOfUse", false),
    ("evidence", false),
    ("proof", false),
];

/// Whether the text is an absolute URL or URN with nothing that would need escaping.
pub fn is_url(text: &str) -> bool {
    let scheme = text.split_once(':').map_or("", |(scheme, _)| scheme);
    scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && scheme.bytes().all(|b| b.is_ascii_alphanumeric() || b"+-.".contains(&b))
        && !text.contains(|c: char| match c {
            '<' | '>' | '"' | '{' | '}' | '|' | '\\' | '^' | '`' => true,
            '!'..='~' => false,
            _ => c.is_whitespace() || c.is_control(),
        })
}

/// Whether the document follows VC 1.1 and not 2.0.
pub fn is_version_1(document: &Value) -> bool {
    json::one_or_many(document.get("@context")).first().is_some_and(|first| first == CREDENTIALS_V1)
}

/// Fails unless the JSON is a credential by the data model. No proof is checked.
pub fn check_credential(credential: &Value) -> Result<(), Error> {
    check_received(credential)?;
    Validity::of(credential).map(drop)
}

/// The same for a credential that someone else has signed. Its times may lack a zone.
pub fn check_received(credential: &Value) -> Result<(), Error> {
    check_document(credential, "VerifiableCredential")?;
    let issuer = credential.get("issuer").ok_or_else(|| Error::malformed("`issuer` is missing"))?;
    check_party(issuer, "issuer")?;
    let subjects = json::one_or_many(credential.get("credentialSubject"));
    if subjects.is_empty()
        || subjects.iter().any(|it| it.as_object().is_none_or(|claims| claims.is_empty()))
    {
        return Err(Error::malformed(
            "`credentialSubject` must be one or more objects, each with a claim",
        ));
    }
    subjects.iter().try_for_each(|subject| check_id(subject, "a subject's `id`"))?;
    if is_version_1(credential) && credential.get("issuanceDate").is_none() {
        return Err(Error::malformed("a VC 1.1 credential needs `issuanceDate`"));
    }
    Validity::as_written(credential)?;
    check_related(credential)
}

/// Fails unless the JSON is a presentation by the data model. Its credentials are not opened.
pub fn check_presentation(presentation: &Value) -> Result<(), Error> {
    check_document(presentation, "VerifiablePresentation")?;
    presentation.get("holder").iter().try_for_each(|holder| check_party(holder, "holder"))?;
    let allowed = |it: &Value| it.is_object() || (it.is_string() && is_version_1(presentation));
    if json::one_or_many(presentation.get("verifiableCredential")).iter().all(allowed) {
        return Ok(());
    }
    Err(Error::malformed(
        "each `verifiableCredential` must be an object; a JWT goes in an EnvelopedVerifiableCredential",
    ))
}

fn check_document(document: &Value, kind: &str) -> Result<(), Error> {
    let contexts = json::one_or_many(document.get("@context"));
    if !contexts.first().is_some_and(|first| first == CREDENTIALS_V2 || first == CREDENTIALS_V1) {
        return Err(Error::malformed(format!("`@context` must begin with {CREDENTIALS_V2}")));
    }
    if !contexts.iter().all(|it| it.is_object() || it.as_str().is_some_and(is_url)) {
        return Err(Error::malformed("each `@context` must be a URL or an object"));
    }
    if !is_typed(document) || !json::has_type(document, kind) {
        return Err(Error::malformed(format!("`type` must be strings that include {kind}")));
    }
    if json::has_type(document, "VerifiableCredential")
        && json::has_type(document, "VerifiablePresentation")
    {
        return Err(Error::malformed("a document cannot be both a credential and a presentation"));
    }
    check_id(document, "`id`")?;
    check_labels(document)?;
    for (name, needs_id) in TYPED {
        for item in json::one_or_many(document.get(name)) {
            if !is_typed(item) || (needs_id && item.get("id").is_none()) {
                let id = if needs_id { " and an `id`" } else { "" };
                return Err(Error::malformed(format!(
                    "each `{name}` must be an object with a `type`{id}"
                )));
            }
            check_id(item, &format!("the `id` in `{name}`"))?;
        }
    }
    Ok(())
}

fn is_typed(object: &Value) -> bool {
    let types = json::one_or_many(object.get("type"));
    !types.is_empty() && types.iter().all(Value::is_string)
}

fn check_id(object: &Value, what: &str) -> Result<(), Error> {
    match object.get("id") {
        Some(id) if !id.as_str().is_some_and(is_url) => Err(Error::malformed(format!(
            "{what} must be one URL, not {}",
            quoted(&id.to_string())
        ))),
        _ => Ok(()),
    }
}

fn check_party(party: &Value, name: &str) -> Result<(), Error> {
    if !json::id_of(party).is_some_and(is_url) {
        return Err(Error::malformed(format!(
            "`{name}` must be a URL, or an object whose `id` is one"
        )));
    }
    check_labels(party)
}

fn check_labels(object: &Value) -> Result<(), Error> {
    let language_value = |it: &Value| {
        let known = |(key, value): (&String, &Value)| match key.as_str() {
            "@direction" => value == "ltr" || value == "rtl",
            key => ["@value", "@language"].contains(&key) && value.is_string(),
        };
        it.get("@value").is_some()
            && it.as_object().is_some_and(|members| members.iter().all(known))
    };
    for name in ["name", "description"] {
        if !json::one_or_many(object.get(name))
            .iter()
            .all(|it| it.is_string() || language_value(it))
        {
            return Err(Error::malformed(format!(
                "`{name}` must be text, or objects of `@value`, `@language` and `@direction`"
            )));
        }
    }
    Ok(())
}

fn check_related(credential: &Value) -> Result<(), Error> {
    let mut seen = HashSet::new();
    for resource in json::one_or_many(credential.get("relatedResource")) {
        let id = resource.get("id").and_then(Value::as_str).filter(|id| is_url(id));
        if !id.is_some_and(|id| seen.insert(id)) {
            return Err(Error::malformed(
                "each `relatedResource` must be an object with a URL of its own as `id`",
            ));
        }
    }
    Ok(())
}
