//! Gathering the package for a filing, once a decision has allowed it.

use std::collections::HashMap;
use std::ops::ControlFlow;

use base64::prelude::{BASE64_STANDARD, Engine};
use procura_audit::{Checkpoint, Entry, Filter};
use procura_package::{Accreditation, Draft, Finding};
use procura_policy::framework::NO_TERRITORY;
use procura_policy::{Chain, Code, ConsentCredential, Denial, Request, Resource};
use procura_vc::{Digest, Secured, json};
use procura_verifier::Validness;
use serde_json::{Value, json};

use super::registry::{self, in_one_word};
use super::{audit, inspection};
use crate::consent;
use crate::credentials::{self, Issued};
use crate::deployment::Deployment;
use crate::error::Error;
use crate::governance::Gap;
use crate::log::{reading, tree};
use crate::transaction::Transaction;

const MOST_STEPS: usize = 5000;
const MOST_FINDINGS_GIVEN: usize = 200;

/// `decision` is the id of the record that allowed `request`.
pub(crate) fn make(
    deployment: &Deployment,
    (chain, request, decision): (&Chain, &Request, &str),
    given: Vec<Value>,
) -> Result<Value, Error> {
    let (mut given, mut warnings) = (genuine(deployment, given)?, Vec::new());
    let tenant = deployment.rules()?.framework().tenant_of(&request.resource).map(String::from);
    let note = audit::checkpoint(deployment, tenant.as_deref())?;
    let draft = deployment.read(|tx| {
        let line = reading::line_with_id(tx.db, &tx.rules.archive, decision)?;
        let decision = Entry::read(&line.ok_or_else(|| Error::damaged("a decision has no record"))?)?;
        let mut draft = Draft::new(tx.rules.did().clone(), tx.framework(), &decision, &note)?;
        Gap::all(tx.db)?.iter().for_each(|it| draft.add_gap(it.from, it.to));
        let size = Checkpoint::verify(&note, &tx.rules.document)?.size;
        let tree = tree::of(tx.db, &tx.rules.archive, tenant.as_deref());
        for (line, entry) in lineage(tx, (chain, request), &decision)? {
            let is_personal = entry.facts.iter().any(|(name, _)| tx.framework().is_fact_personal(name));
            draft.add_step(&line, &entry, tree.inclusion(entry.position, size)?, is_personal);
        }
        let mut findings = credentials::tables::findings_within(tx.db, &request.resource)?;
        findings.retain(|it| it.created <= decision.at && it.resource.as_ref().is_some_and(|it| tx.framework().tenant_of(it) == tenant.as_deref()));
        findings.sort_by_key(|it| it.created);
        for issued in findings {
            let signed = given.remove(&issued.digest);
            if signed.is_none() {
                warnings.push(format!("The {} was not given with `--finding`, so the package says only who signed it and when.", issued.in_words()));
            }
            add_finding(tx, &mut draft, &issued, signed, &mut warnings)?;
        }
        let territories = tx.framework().consent().into_iter().flat_map(|rules| decision.facts.values(&rules.fact));
        for territory in territories.filter(|it| *it != NO_TERRITORY) {
            draft.add_consent(&consent_of(tx, territory)?);
        }
        Ok(draft)
    })?;
    let zip = deployment.root_key.with(&*deployment.rules()?, |key| draft.seal(key))?;
    warnings.extend(given.values().filter_map(|it| it.document().get("id")?.as_str()).map(|id| {
        format!("The finding {id} is not on record about {}, and was left out.", request.resource)
    }));
    Ok(json!({ "package": BASE64_STANDARD.encode(zip), "warnings": warnings }))
}

/// The findings that were given, by digest. A digest does not cover its signature, so that is checked.
fn genuine(deployment: &Deployment, given: Vec<Value>) -> Result<HashMap<Digest, Secured>, Error> {
    if given.len() > MOST_FINDINGS_GIVEN {
        return Err(Denial::new(
            Code::LimitExceeded,
            format!("a package takes {MOST_FINDINGS_GIVEN} signed findings at most"),
        )
        .into());
    }
    let mut found = HashMap::new();
    for (number, document) in (1..).zip(given) {
        let report = inspection::inspect(deployment, document.clone(), &Value::Null, false)?;
        if !report.checks.iter().any(|it| {
            (it.part.as_str(), it.check, it.result) == ("assertion", "proof", Validness::Valid)
        }) {
            let why = format!("file {number} is not a finding whose signature verifies");
            return Err(Denial::new(Code::BadProof, why)
                .advising("Check it with `procura verify`, or leave it out.")
                .into());
        }
        let secured = Secured::new(document)?;
        found.insert(secured.digest(), secured);
    }
    Ok(found)
}

/// What was done there, up to the decision to export. Denied requests and dry runs did nothing.
fn lineage(
    tx: &Transaction<'_>,
    (chain, request): (&Chain, &Request),
    decision: &Entry,
) -> Result<Vec<(String, Entry)>, Error> {
    let (mut filter, mut found) = (Filter::default(), Vec::new());
    filter.resource = Some(request.resource.clone());
    let is_granted = |resource: &Resource| {
        let mut part = request.clone();
        part.resource = resource.clone();
        chain.links().flat_map(|link| &link.grants).all(|grants| grants.allow(&part))
    };
    tx.reader(tx.framework().tenant_of(&request.resource)).each(&filter, |line| {
        let entry = Entry::read(&line)?;
        if entry.position > decision.position {
            return Ok(ControlFlow::Break(()));
        }
        let is_change = ["assertion:issue", "resource:set", "step:undo"]
            .contains(&entry.text("action"))
            && entry.event != "Decision";
        let is_reading = [false, true]
            .into_iter()
            .filter_map(|it| tx.framework().audit_action(it))
            .any(|it| it.as_str() == entry.text("action"));
        if !filter.matches(&entry, None)
            || !(is_change || entry.is_allowed_request() && !is_reading)
        {
            return Ok(ControlFlow::Continue(()));
        }
        if entry
            .resource
            .as_ref()
            .is_some_and(|it| it.is_within(&request.resource) && !is_granted(it))
        {
            let why = format!(
                "a package holds all beneath {}, and your grant does not reach that",
                request.resource
            );
            return Err(Denial::new(Code::ScopeExceeded, why).into());
        }
        if found.len() >= MOST_STEPS {
            let why = format!("over {MOST_STEPS} things were done there");
            return Err(Denial::new(Code::LimitExceeded, why)
                .advising("Make a package for each resource beneath it.")
                .into());
        }
        found.push((line, entry));
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(found)
}

fn add_finding(
    tx: &Transaction<'_>,
    draft: &mut Draft,
    issued: &Issued,
    signed: Option<Secured>,
    warnings: &mut Vec<String>,
) -> Result<(), Error> {
    let role = credentials::tables::by_digest(tx.db, issued.root())?
        .ok_or_else(|| Error::damaged("a finding's role is not on file"))?;
    let (listing, resource) = (registry::listing(tx, role)?, issued.resource.clone());
    let Some(resource) = resource else { return Ok(()) };
    let accreditation = Accreditation {
        validator: listing.did,
        role: listing.role.clone(),
        issuer: listing.issuer,
        attributes: listing.attributes,
        valid_from: listing.valid_from,
        valid_until: listing.valid_until,
        credential: listing.digest,
        status_today: listing.status.into(),
    };
    let subject = signed.as_ref().and_then(|it| it.document().get("credentialSubject").cloned());
    // A signed finding carries its validator's whole role credential.
    let has_only_public = |it: &Secured| {
        let role =
            it.document().pointer("/mandate/chain/0").cloned().and_then(|it| Secured::new(it).ok());
        role.is_some_and(|role| {
            let attributes =
                json::one_or_many(role.document().pointer("/credentialSubject/attributes")).iter();
            attributes
                .filter_map(Value::as_object)
                .flatten()
                // A private attribute is an object, which has only a salted digest.
                .all(|(name, it)| {
                    it.is_object() || registry::is_public(tx.framework(), &listing.role, name)
                })
        })
    };
    let whole = signed.filter(has_only_public);
    if subject.is_some() && whole.is_none() {
        warnings.push(format!("The {} carries attributes that are not public, so the package has its content and not its file.", issued.in_words()));
    }
    let status = in_one_word(tx.fault_of(issued)?).into();
    let finding = Finding {
        id: issued.id.clone(),
        digest: issued.digest,
        resource,
        signer: issued.subject.clone(),
        signed: issued.created,
        status,
        accreditation,
        subject,
        file: None,
    };
    draft.add_finding(finding, whole.map(|it| it.to_json()));
    Ok(())
}

fn consent_of(tx: &Transaction<'_>, territory: &str) -> Result<ConsentCredential, Error> {
    let lodged = consent::tables::lodged(tx.db, territory)?;
    let in_force = lodged.as_ref().and_then(|it| it.in_force(&tx.rules.verifier, tx.now)).cloned();
    in_force.ok_or_else(|| {
        Denial::new(Code::ConsentBlocked, "no community consent in force covers this use").into()
    })
}
