//! Giving a validator's finding its status entry and its receipt, once a decision has allowed it.

use procura_audit::{Agents, Entity, Event};
use procura_issuer::{NewAssertion, UnsignedAssertion};
use procura_policy::{Chain, Denial, Framework, Request, Resource};
use procura_vc::{CLOCK_SKEW, Digest, Timestamp, json};
use procura_verifier::{Allowance, FRESHNESS};
use serde_json::{Value, json};

use super::issuing;
use crate::credentials::tables::{self, New};
use crate::credentials::{ASSERTION, lists};
use crate::error::Error;
use crate::transaction::Transaction;

/// The request that signing this draft really is. Only the purpose is the signer's to say.
pub(crate) fn request_of(
    framework: &Framework,
    draft: &UnsignedAssertion,
    signed: &Request,
) -> Result<Request, Error> {
    let document = draft.to_json();
    let resource: Resource =
        Denial::read_member(document.get("credentialSubject").unwrap_or(&Value::Null), "resource")?;
    let mut request = NewAssertion::new(resource, Value::Null).request(framework)?;
    (request.purpose, request.body_digest) =
        (signed.purpose.clone(), Some(draft.finding_digest()?));
    Ok(request)
}

/// `decision` is the id of the record that allowed it.
pub(crate) fn receive(
    tx: &Transaction<'_>,
    draft: &UnsignedAssertion,
    chain: &Chain,
    allowance: &Allowance,
    decision: &str,
) -> Result<Value, Error> {
    let document = draft.to_json();
    let (id, dated) =
        (json::string(&document, "id")?, Denial::read_member::<Timestamp>(&document, "validFrom")?);
    let is_timely =
        tx.now.since(dated) <= FRESHNESS + CLOCK_SKEW && dated.since(tx.now) <= CLOCK_SKEW;
    if document.get("issuer").and_then(json::id_of) != Some(chain.holder().as_str())
        || !is_timely
        || id.len() > 512
    {
        return Err(Denial::malformed(
            "the assertion must name its signer as `issuer`, be dated now and have a short `id`",
        )
        .into());
    }
    tx.check_kept_here(chain)?;
    issuing::check_quota(tx, chain.holder(), Some(chain))?;
    issuing::check_new_id(tx, id)?;

    let slot = tx.draw_slot(id)?;
    let [entry, _] = lists::entries(&tx.config.url, slot);
    let (did, dated) = (tx.rules.did(), tx.dated());
    let receipt =
        tx.sign(draft.unsigned_receipt(&entry, allowance, chain, decision, did, dated)?)?;
    let digest = Digest::of_json(&draft.complete(&entry, chain, &receipt))?;
    let role = &chain.root().link;
    let of_role =
        role.secured.document().pointer("/proof/verificationMethod").and_then(Value::as_str);
    let mut signed_with = vec![tx.rules.signer.key_id()];
    signed_with
        .extend(of_role.filter(|key| role.issuer == *tx.rules.did() && !signed_with.contains(key)));
    let (resource, signed_with) = (Some(&allowance.request().resource), &signed_with);
    let new = New {
        kind: ASSERTION,
        digest,
        id,
        slot: Some(slot),
        body: &Value::Null,
        resource,
        signed_with,
    };
    tables::add(tx.db, chain, &new, tx.now)?;

    let (resource, mut record) =
        (&allowance.request().resource, tx.record(Event::Issuance, "assertion:issue")?);
    record.agents = Some(Agents::of(chain));
    record.tenant = tx.framework().tenant_of(resource).map(String::from);
    record.resource = Some(resource.clone());
    record.facts = tx.framework().recorded(allowance.facts());
    record.note("decision", Some(decision));
    record.generated.push(Entity::document("Assertion", digest));
    tx.append(&record)?;
    Ok(json!({ "credentialStatus": entry.to_json(), "receipt": receipt }))
}
