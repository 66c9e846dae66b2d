//! The room of consent: territories, their communities and councils, and what each has consented to.

mod lodged;
pub(crate) mod mirrors;
mod owners;
pub(crate) mod tables;
mod territories;

use std::collections::BTreeSet;

pub(crate) use owners::WithdrawnOwners;
use procura_policy::ConsentCredential;
use procura_policy::framework::{COUNCIL, ConsentRules};
use procura_policy::{Framework, TrustedIssuer};
use procura_store::Tx;
use procura_vc::status::Status;
use procura_vc::{Did, Timestamp};
use procura_verifier::Verifier;
use serde_json::{Value, json};
pub(crate) use territories::{Territories, Touching};

use crate::error::Error;

/// The framework's consent rules, for work that has no meaning without them.
pub(crate) fn rules_of(framework: &Framework) -> Result<&ConsentRules, Error> {
    framework.consent().ok_or_else(|| {
        Error::forbidden(
            format!("{} has no community consent", framework.name()),
            "Check `--authority`.",
        )
    })
}

pub(crate) fn council_of(community: &TrustedIssuer) -> Result<BTreeSet<Did>, Error> {
    Ok(community.attributes.values(COUNCIL).map(str::parse).collect::<Result<_, _>>()?)
}

/// How a territory's consent stands for one reader, as `procura consent show` gives it.
pub(crate) fn describe(
    db: &Tx<'_>,
    verifier: &Verifier,
    territory: &str,
    reader: &Did,
    now: Timestamp,
) -> Result<Value, Error> {
    rules_of(verifier.framework())?.resource_of(territory)?;
    let lodged = tables::lodged(db, territory)?;
    let credential = lodged.as_ref().and_then(|it| it.credential.as_ref());
    let is_in_force = lodged.as_ref().is_some_and(|it| it.in_force(verifier, now).is_some());
    let status = match lodged.as_ref().map(|it| &it.status) {
        _ if is_in_force => "granted",
        Some(Status::Good) if credential.is_some() => "lapsed",
        Some(Status::Good) | None => "none",
        Some(withheld) => withheld.as_str(),
    };
    let unsigned = match credential.and_then(|it| it.terms_digest()) {
        Some(terms) => !tables::signers_of(db, territory, terms)?.contains(reader),
        None => false,
    };
    Ok(json!({
        "territory": territory,
        "status": status,
        "purposes": credential.map(|it| &it.purposes),
        "terms": credential.and_then(|it| it.terms.as_ref()),
        "termsUnsigned": is_in_force.then_some(unsigned),
        "credential": credential.map(|it| it.secured.to_json()),
    }))
}

/// Every consent in force, in the form that a mirror holds.
pub(crate) fn all_in_force(
    db: &Tx<'_>,
    verifier: &Verifier,
    now: Timestamp,
) -> Result<Value, Error> {
    let (Some(rules), mut all) = (verifier.framework().consent(), Vec::new()) else {
        return Ok(json!([]));
    };
    for (territory, lodged) in tables::all_lodged(db)? {
        let Some(consent) = lodged.in_force(verifier, now) else { continue };
        let (bound, signers) = match consent.terms_digest() {
            Some(terms) => {
                (rules.terms_bind.as_slice(), tables::signers_of(db, &territory, terms)?)
            }
            None => (&[][..], Vec::new()),
        };
        all.push(json!({
            "territory": territory,
            "purposes": consent.purposes,
            "terms_bind": bound,
            "signed_by": signers,
        }));
    }
    Ok(all.into())
}

/// The credential of each consent in force.
pub(crate) fn credentials_in_force(
    db: &Tx<'_>,
    verifier: &Verifier,
    now: Timestamp,
) -> Result<Vec<ConsentCredential>, Error> {
    Ok(tables::all_lodged(db)?
        .iter()
        .filter_map(|(_, it)| it.in_force(verifier, now).cloned())
        .collect())
}
