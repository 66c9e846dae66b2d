//! What the record of a decision says.

use std::collections::BTreeSet;

use procura_audit::{Agents, Entity, Event, Outcome, Record};
use procura_policy::{Chain, Denial, Framework};
use procura_vc::Timestamp;
use procura_vc::status::Status;
use procura_verifier::{Allowance, Evidence, VerifiedChain};

use super::question::{Mode, Question};
use crate::error::Error;
use crate::rules::Rules;

/// All that is known before any state is read. `chain` is there only if every signature verified.
pub(super) fn begin(
    question: &Question,
    chain: Option<&Chain>,
    now: Timestamp,
) -> Result<Record, Error> {
    let Question { rules, presentation, .. } = question;
    let request = presentation.claimed_request();
    let (event, mode, permit) = match &question.mode {
        Mode::Act => (Event::Decision, "act", None),
        Mode::Permit => (Event::Decision, "permit", None),
        Mode::DryRun => (Event::Decision, "dryRun", None),
        Mode::Redeem { permit, .. } => (Event::Redemption, "act", Some(permit)),
        Mode::Continue(_) => (Event::Decision, "continuation", None),
        Mode::Token(_) | Mode::Holdings => (Event::Decision, "survey", None),
    };
    let mut record = rules.record(event, request.action.as_str(), now)?;
    record.resource = Some(request.resource.clone());
    record.agents = chain.map(Agents::of);
    record.note("mode", Some(mode));
    record.note("permit", permit);
    if let Mode::Continue(earlier) = &question.mode {
        // Only what has the shape of a record's id, since the service's text is not checked yet.
        let is_id = |it: &&String| {
            it.len() == record.id.len()
                && it.bytes().all(|it| it.is_ascii_alphanumeric() || b":-".contains(&it))
        };
        record.note("decision", Some(earlier).filter(is_id));
    }
    record.note("purpose", request.purpose.as_ref());
    record.note("bodyDigest", request.body_digest);
    record.note("service", question.service.as_ref().map(|service| &service.name));
    record.used.push(Entity::document("Presentation", presentation.digest()));
    let Some(chain) = chain else { return Ok(record) };
    record.note("signature", presentation.signature_text());
    let sponsor = rules.framework().role(&chain.root().role)?.sponsor.as_ref();
    record.note("sponsor", sponsor.and_then(|name| chain.root().attributes.one(name)));
    record.used.extend(chain.links().map(|link| Entity::document("Credential", link.digest())));
    Ok(record)
}

/// Says how the decision went, and whose log it belongs in.
pub(super) fn note_outcome(
    record: &mut Record,
    framework: &Framework,
    chain: Option<&Chain>,
    decision: &Result<Allowance, Denial>,
) {
    // A tenant's log tells of outsiders only when they got in.
    let (outcome, entered) = match decision {
        Ok(allowed) if allowed.is_elevated() => {
            (Outcome::Elevated, framework.tenant_of(&allowed.request().resource))
        }
        Ok(allowed) => (Outcome::Granted, framework.tenant_of(&allowed.request().resource)),
        Err(denial) => (Outcome::Denied(denial.code()), None),
    };
    record.outcome = outcome;
    record.tenant = entered.or(chain.and_then(|it| it.root().tenant.as_deref())).map(String::from);
}

pub(super) fn note_evidence(
    record: &mut Record,
    rules: &Rules,
    verified: &VerifiedChain<'_>,
    evidence: &Evidence,
) {
    let (chain, resource, framework) =
        (verified.chain(), &verified.request().resource, rules.framework());
    // Only entries that this authority gave are named: any others are a stranger's text.
    if rules.keeps_status_of(chain)
        && !evidence.status.links.iter().any(|it| matches!(it, Status::Unknown(_)))
    {
        let urls: BTreeSet<_> =
            chain.links().flat_map(|link| &link.status).map(|entry| &entry.list).collect();
        record.used.extend(urls.into_iter().map(Entity::own_list));
    }
    record.used.extend(
        evidence.status.lists.iter().map(|list| Entity::document("StatusList", list.digest())),
    );
    record.used.extend(
        evidence.motion.iter().map(|it| Entity::document("Motion", it.motion().secured.digest())),
    );
    record.used.extend(
        rules.verifier.overlay_for(resource).map(|it| Entity::document("Overlay", it.digest())),
    );

    // The record of a denial goes to the asker's tenant, which must not learn another's facts.
    let own = chain.root().tenant.as_deref();
    if own.is_some() && own != framework.tenant_of(resource) {
        return;
    }
    let facts = framework.facts_of(resource, &[&evidence.register, &evidence.stated]);
    record.facts = framework.recorded(facts.as_ref().unwrap_or(&evidence.register));
    // A sovereign must also see uses of a folder that its territory lies in.
    if let (Some(consent), Some(state)) = (framework.consent(), &evidence.state) {
        state
            .territories
            .keys()
            .for_each(|territory| drop(record.facts.add(&consent.fact, territory)));
    }
}
