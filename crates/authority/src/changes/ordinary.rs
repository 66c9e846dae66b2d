//! Ordinary credentials, which a service has signed and revoked as the W3C's VC-API describes.

mod entries;
pub(crate) mod options;

use entries::Asked;
use procura_audit::{Entity, Event};
use procura_issuer::Ordinary;
use procura_policy::{Change, Denial};
use procura_vc::status::{Status, StatusPurpose};
use procura_vc::text::quoted;
use procura_vc::{Digest, ProofOptions, Secured, json, model, random};
use serde_json::{Value, json};

use super::status::marks;
use crate::credentials::{Issued, ORDINARY, Slot, lists, tables};
use crate::deployment::Deployment;
use crate::error::Error;
use crate::people::Placer;
use crate::services::{Right, Service};
use crate::transaction::Transaction;

/// Canonicalization can be slow, so a slot is reserved first and signing holds no lock.
pub(crate) fn issue(
    deployment: &Deployment,
    credential: Value,
    options: &Value,
    service: &Service,
) -> Result<Value, Error> {
    service.check_right(Right::Issue, "issuing")?;
    let (mut ordinary, asked) = read(deployment, credential, options)?;
    let (rules, pinned) = (deployment.rules()?, deployment.pinned()?);
    let reserve = || deployment.change(&[], |tx| reserve(tx, &ordinary.document, service));
    let slot = (!asked.is_empty()).then(reserve).transpose()?;
    if let (Some(slot), Some(members)) = (slot, ordinary.document.as_object_mut()) {
        let mut entries = json::one_or_many(members.get("credentialStatus")).to_vec();
        entries.extend(asked.iter().map(|it| it.at(&deployment.config.url, slot)));
        members.insert(
            "credentialStatus".into(),
            if let [one] = entries.as_slice() { one.clone() } else { entries.into() },
        );
    }
    let roles = rules.framework().roles().iter().filter_map(|it| it.credential_type.as_deref());
    let reserved_types: Vec<&str> = roles.chain(rules.framework().agent_type()).collect();
    let signed =
        deployment.root_key.with(&rules, |key| ordinary.sign(key, &pinned, &reserved_types));
    deployment.change(&[], |tx| match (&signed, slot) {
        (Ok(signed), _) => conclude(tx, (signed, rules.signer.key_id()), slot, &asked, service),
        // No credential ever carried this index, so it may be drawn again.
        (Err(_), Some(slot)) => Ok(tables::free_reserved(tx.db, slot)?),
        (Err(_), None) => Ok(()),
    })?;
    Ok(signed?.to_json())
}

/// What is to be signed, and the status entries that it is to get.
fn read(
    deployment: &Deployment,
    mut credential: Value,
    options: &Value,
) -> Result<(Ordinary, Vec<Asked>), Error> {
    options::check_for_issuing(options)?;
    model::check_credential(&credential)?;
    options::apply_credential_id(options, &mut credential)?;
    let mut proof = ProofOptions::assertion(deployment.now());
    proof.id = json::optional_string(options, "proofId")?.map(String::from);
    proof.previous = options::strings(options, "previousProof")?;
    proof.mandatory = options::strings(options, "mandatoryPointers")?;
    let mut ordinary = Ordinary::new(credential, proof);
    if let Some(format) = json::optional_string(options, "cryptosuite")? {
        ordinary = ordinary.in_format(format)?;
    }
    check_own_claims(deployment, &ordinary)?;
    let asked = Asked::all_in(options.get("credentialStatus"))?;
    if asked.is_empty() {
        return Ok((ordinary, asked));
    }
    if ordinary.document.get("proof").is_some() {
        let denial = Denial::malformed("a status entry would break the earlier proof");
        return Err(denial.advising("Ask for the entry with the first proof.").into());
    }
    if model::is_version_1(&ordinary.document) {
        return Err(Denial::malformed("a status entry needs a VC 2.0 credential").into());
    }
    // A status entry is of use only with an `id` to revoke by.
    if let Some(members) = ordinary.document.as_object_mut() {
        members.entry("id").or_insert(random::urn()?.into());
    }
    Ok((ordinary, asked))
}

fn check_own_claims(deployment: &Deployment, ordinary: &Ordinary) -> Result<(), Error> {
    let (credential, config) = (&ordinary.document, &deployment.config);
    let did = deployment.rules()?.signer.did_in(ordinary.options.suite)?;
    if credential.get("issuer").and_then(json::id_of) != Some(did.as_str()) {
        return Err(Denial::malformed("the issuer is not this authority")
            .advising(format!("Set `issuer` to {did}."))
            .into());
    }
    let lists = json::one_or_many(credential.get("credentialStatus"))
        .iter()
        .filter_map(|it| it.get("statusListCredential"));
    let is_ours =
        |url: &str| config.url.path_of(url).is_some_and(|path| path.starts_with("status/"));
    if lists.chain(credential.get("id")).filter_map(Value::as_str).any(is_ours) {
        return Err(Error::forbidden(
            "the credential names one of this authority's status lists",
            "Ask for an entry with `options.credentialStatus`.",
        ));
    }
    Ok(())
}

fn reserve(tx: &Transaction<'_>, credential: &Value, service: &Service) -> Result<Slot, Error> {
    let id = json::string(credential, "id")?;
    if id.len() > 512 || tables::by_id(tx.db, id)?.iter().any(|it| it.kind != ORDINARY) {
        return Err(Denial::malformed(
            "the `id` belongs to a role or delegation, or is over 512 bytes",
        )
        .into());
    }
    let (slot, stand_in) = (lists::draw_slot(tx.db, None)?, Digest::of(random::token()?));
    tables::reserve(tx.db, (stand_in, id, slot), (tx.rules.did(), &service.name), tx.now)?;
    Ok(slot)
}

fn conclude(
    tx: &Transaction<'_>,
    (signed, key): (&Secured, &str),
    slot: Option<Slot>,
    asked: &[Asked],
    service: &Service,
) -> Result<(), Error> {
    if let Some(slot) = slot {
        let entries: Vec<_> = asked.iter().map(Asked::kept).collect();
        tables::fill_reserved(
            tx.db,
            slot,
            signed.digest(),
            (&json!({ "credentialStatus": entries }), key),
        )?;
    }
    let mut record = tx.record(Event::Issuance, "credential:issue")?;
    record.note("service", Some(&service.name));
    record.generated.push(Entity::document("Credential", signed.digest()));
    tx.append(&record)
}

/// Revokes, suspends or resumes every ordinary credential with this `id`.
pub(crate) fn change_status(
    tx: &Transaction<'_>,
    id: &str,
    change: Change,
    service: &Service,
) -> Result<Vec<String>, Error> {
    let (needed, status) = match change {
        Change::Revoke => (StatusPurpose::Revocation, Status::Revoked),
        Change::Suspend => (StatusPurpose::Suspension, Status::Suspended),
        _ => (StatusPurpose::Suspension, Status::Good),
    };
    let (reason, mut changed) = (format!("asked by the service {}", service.name), Vec::new());
    for (issued, _) in &with_entry(tx, id, needed, service)? {
        if issued.status == Status::Revoked && status != Status::Revoked {
            return Err(Denial::malformed("revocation is permanent").into());
        }
        let (by, reason) = (&Placer::Operator, Some(reason.as_str()));
        match status {
            Status::Revoked => changed.extend(marks::revoke(tx, issued, by, reason)?),
            Status::Suspended => changed.extend(marks::hold(tx, issued, by, reason)?),
            _ => changed.extend(marks::lift(tx, issued, by, by, reason)?),
        }
    }
    Ok(changed)
}

/// Gives the `refresh` or `message` entry of every ordinary credential with this `id` a value.
pub(crate) fn set_notice(
    tx: &Transaction<'_>,
    id: &str,
    (purpose, status): (StatusPurpose, &Value),
    service: &Service,
) -> Result<Vec<String>, Error> {
    if purpose.when_set() != Status::Good {
        return Err(
            Denial::malformed(format!("{purpose} is a change of status, and no notice")).into()
        );
    }
    let mut changed = Vec::new();
    for (issued, Asked { series, .. }) in with_entry(tx, id, purpose, service)? {
        let largest = (1_u64 << series.size) - 1;
        let value = entries::read_value(status)
            .filter(|it| *it <= largest && (largest == 1 || !status.is_boolean()))
            .map(u64::cast_signed);
        let (Some(value), Some(slot)) = (value, issued.slot) else {
            return Err(Denial::malformed(format!(
                "`status` must be from 0x0 to {largest:#x} for this entry"
            ))
            .into());
        };
        match lists::tables::notice(tx.db, slot, &series.name())? {
            present if present == value => continue,
            1 if purpose == StatusPurpose::Refresh => {
                return Err(Denial::malformed("a refresh cannot be taken back").into());
            }
            _ => lists::tables::set_notice(tx.db, slot, &series.name(), value, tx.now)?,
        }
        tx.will("set", format!("the {purpose} entry of {} to {value:#x}", issued.id));
        let mut record = tx.record(Event::StatusChange, &format!("credential:{purpose}"))?;
        record.note("service", Some(&service.name));
        record.note("notice", Some(format!("its status is {value:#x}")));
        record.used.push(Entity::document("Credential", issued.digest));
        tx.append(&record)?;
        changed.push(issued.known_as());
    }
    Ok(changed)
}

/// Every credential with this `id`, each with its entry for the purpose, if the service may change them.
fn with_entry(
    tx: &Transaction<'_>,
    id: &str,
    purpose: StatusPurpose,
    service: &Service,
) -> Result<Vec<(Issued, Asked)>, Error> {
    service.check_right(Right::Status, "changing status")?;
    let mut found = Vec::new();
    for issued in tables::by_id(tx.db, id)? {
        if issued.kind != ORDINARY {
            return Err(Error::forbidden(
                "this credential's status changes only under the framework's rules",
                "Use `procura revoke`.",
            ));
        }
        let entry = Asked::all_in(issued.credential.get("credentialStatus"))?
            .into_iter()
            .find(|it| it.series.purpose == purpose);
        found.push((
            issued,
            entry.ok_or_else(|| {
                Denial::malformed(format!("the credential has no {purpose} entry"))
            })?,
        ));
    }
    if found.is_empty() {
        return Err(Error::NotFound(format!(
            "no credential {} has a status entry here",
            quoted(id)
        )));
    }
    Ok(found)
}
