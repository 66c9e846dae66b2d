//! An agent asks a person for a delegation, and that person answers it or one use of a grant.

use std::time::Duration;

use procura_audit::{Agents, Entity, Event};
use procura_policy::{Chain, Code, Denial, Grant, Grants, Request};
use procura_vc::text::{is_disruptive, quoted};
use procura_vc::{CLOCK_SKEW, Did, Digest, Term, random};
use procura_verifier::SignedRequest;
use serde_json::{Value, json};

use crate::error::Error;
use crate::inbox::chains;
use crate::inbox::requests::{self, AgentRequest, Asked, State, tables};
use crate::reports::requests::{Acquaintance, acquaintance, has_ended};
use crate::transaction::Transaction;
use crate::{credentials, people};

const DAY: Duration = Duration::from_secs(86_400);
/// How long a yes to one use can be spent.
const YES_LASTS: Duration = Duration::from_secs(15 * 60);
const LONGEST_REASON: usize = 500;
/// How many may wait at once, and how many may come in a day. Keys cost nothing, so all the agents
/// that are new to a person share one count.
const FROM_STRANGERS: (usize, usize) = (5, 20);
const FROM_ONE_AGENT: (usize, usize) = (10, 100);

/// The key that answers for `from` now. Nothing is stored for someone who could give nothing.
pub(super) fn person_asked(tx: &Transaction<'_>, from: &Did) -> Result<Did, Error> {
    let person = people::current_did(tx.db, from)?;
    for link in credentials::tables::good_links(tx.db, &person, tx.now)? {
        if tx.fault_of(&link)?.is_none() {
            return Ok(person);
        }
    }
    Err(Error::NotFound(format!(
        "{from} holds nothing in force here, and so cannot be asked; check `--from` and `--authority`"
    )))
}

/// Asking again for what still waits gives the same request.
pub(super) fn ask(
    tx: &Transaction<'_>,
    (agent, from): (&Did, &Did),
    grants: &Grants,
    (valid_for, reason): (&str, &str),
) -> Result<Value, Error> {
    let person = person_asked(tx, from)?;
    if person == *agent {
        return Err(Denial::malformed("a key cannot ask itself")
            .advising("Ask from the agent's home, and give the person's DID as `--from`.")
            .into());
    }
    people::check_recipient(tx.db, agent)?;
    tx.check_key(agent)?;
    check_askable(tx, grants)?;
    let (grants, valid_for, reason) = (grants.clone(), valid_for.parse()?, tidy(reason)?);
    let asked = Asked::Delegation { grants, valid_for, reason };

    let mut today = tables::put_to(tx.db, &person, tx.now - DAY)?;
    today.retain(|it| it.delegation.is_none());
    let is_same = |it: &&AgentRequest| {
        it.agent == *agent && it.asked == asked && it.state_at(tx.now) == State::Open
    };
    if let Some(waiting) = today.iter().find(is_same) {
        return Ok(receipt(tx, waiting));
    }
    let request = AgentRequest {
        id: requests::id_from(Digest::of(random::token()?)),
        is_strangers: acquaintance(tx, &person, agent)? != Acquaintance::Known,
        person,
        agent: agent.clone(),
        delegation: None,
        state: State::Open,
        created: tx.now,
        lapses: (tx.now + DAY).to_second(),
        asked,
        answer: None,
    };
    check_room(tx, &request, today)?;
    put(tx, &request)?;
    tx.will("ask", format!("{} for a delegation", request.person));
    Ok(receipt(tx, &request))
}

fn receipt(tx: &Transaction<'_>, AgentRequest { id, lapses, .. }: &AgentRequest) -> Value {
    let (link, code) = (requests::link_to(&tx.config.url, id), requests::code_of(id));
    json!({ "id": id, "link": link, "code": code, "lapses": lapses })
}

fn put(tx: &Transaction<'_>, request: &AgentRequest) -> Result<(), Error> {
    Ok(tx.db.send(|flight| tables::put(flight, [request].into_iter()))?)
}

/// The agent's words, on one line.
fn tidy(reason: &str) -> Result<String, Denial> {
    let reason = Vec::from_iter(reason.split_whitespace()).join(" ");
    match (1..=LONGEST_REASON).contains(&reason.chars().count()) && !reason.contains(is_disruptive)
    {
        true => Ok(reason),
        false => Err(Denial::malformed(format!(
            "the reason must be plain text of 1 to {LONGEST_REASON} characters"
        ))),
    }
}

/// It goes by the framework alone, so that a stranger does not learn which role the person holds.
fn check_askable(tx: &Transaction<'_>, grants: &Grants) -> Result<(), Denial> {
    const MOST_BYTES: usize = 8 << 10;
    if grants.iter().count() > tx.config.limits.link_grants
        || json!(grants).to_string().len() > MOST_BYTES
    {
        return Err(Denial::new(
            Code::LimitExceeded,
            "the request has more grants than a person can read",
        )
        .advising("Ask for less at once."));
    }
    for action in grants.iter().flat_map(Grant::actions) {
        tx.framework().check_action(action)?;
        if !tx.framework().roles().iter().any(|it| it.delegable_actions().contains(action)) {
            return Err(Denial::new(
                Code::NotDelegable,
                format!("no role may pass {action} to an agent"),
            ));
        }
    }
    Ok(())
}

fn check_room(
    tx: &Transaction<'_>,
    new: &AgentRequest,
    mut today: Vec<AgentRequest>,
) -> Result<(), Error> {
    today.retain(|it| {
        it.is_strangers == new.is_strangers && (new.is_strangers || it.agent == new.agent)
    });
    let ((at_once, in_a_day), whose) = match new.is_strangers {
        true => (FROM_STRANGERS, "agents that they do not know"),
        false => (FROM_ONE_AGENT, "this agent"),
    };
    let waiting = today.iter().filter(|it| it.state_at(tx.now) == State::Open).count();
    let (why, when) = if waiting >= at_once {
        (format!("{at_once} requests from {whose} wait for this person"), "once they have answered")
    } else if today.len() >= in_a_day {
        (format!("this person has had {in_a_day} requests in a day from {whose}"), "tomorrow")
    } else {
        return Ok(());
    };
    let next =
        format!("Ask again {when}, or give them your DID so that they can delegate unasked.");
    Err(Error::OverQuota(Denial::new(Code::LimitExceeded, why).advising(next)))
}

/// One that waits for this person. Someone else's looks like none at all.
fn waiting_for(tx: &Transaction<'_>, person: &Did, id: &str) -> Result<AgentRequest, Error> {
    let found = find(tx, id)?.filter(|it| it.person == *person);
    let request = found.ok_or_else(|| {
        Error::NotFound(format!(
            "no request {} was put to you; `procura requests` lists them",
            quoted(id)
        ))
    })?;
    let (code, why) = match request.state_at(tx.now) {
        State::Open => return Ok(request),
        State::Lapsed => (Code::Expired, "this request has lapsed"),
        _ => (Code::Replayed, "this request has been answered"),
    };
    Err(Denial::new(code, why).advising("The agent can ask again.").into())
}

fn find(tx: &Transaction<'_>, id: &str) -> Result<Option<AgentRequest>, Error> {
    match id.bytes().all(|it| it.is_ascii_hexdigit()) {
        true => Ok(tables::by_id(tx.db, id)?),
        false => Ok(None),
    }
}

/// How a request stands, for whoever knows its `id`. It says nothing else.
pub(crate) fn state(tx: &Transaction<'_>, id: &str) -> Result<Value, Error> {
    let request = find(tx, id)?
        .ok_or_else(|| Error::NotFound(format!("there is no request {}; ask again", quoted(id))))?;
    let state = match request.state_at(tx.now) {
        State::Open if has_ended(tx, &request)? => State::Lapsed,
        state => state,
    };
    Ok(json!({ "id": id, "state": state.as_str(), "lapses": request.lapses }))
}

pub(super) fn approve(
    tx: &Transaction<'_>,
    signed: &SignedRequest,
    id: &str,
    confirmed: Option<&Request>,
) -> Result<Value, Error> {
    let mut request = waiting_for(tx, &signed.holder, id)?;
    match &request.asked {
        Asked::Delegation { grants, valid_for, .. } => {
            let chain = signed.chain.as_ref().filter(|it| it.is_delegated()).ok_or_else(|| {
                Denial::malformed("approving takes the signed delegation as the request's chain")
            })?;
            check_answers(chain, &request, grants, *valid_for)?;
            keep_chain(tx, &signed.holder, Some(chain))?;
            request.answer = Some(chain.leaf().digest());
        }
        Asked::Use { request: asked, .. } => {
            if confirmed != Some(asked) {
                let denial = Denial::new(
                    Code::RequestMismatch,
                    "a yes must name the very request that waits",
                );
                return Err(denial.advising("Read it again with `procura requests`.").into());
            }
            tx.check_key(&signed.holder)?;
            (request.answer, request.lapses) = (Some(signed.secured.digest()), tx.now + YES_LASTS);
        }
    }
    conclude(tx, AgentRequest { state: State::Approved, ..request }, "approve")
}

fn check_answers(
    chain: &Chain,
    request: &AgentRequest,
    grants: &Grants,
    term: Term,
) -> Result<(), Denial> {
    let leaf = chain.leaf();
    let fits = (&leaf.issuer, &leaf.subject) == (&request.person, &request.agent)
        && leaf.grants.iter().all(|given| grants.check_contains(given).is_ok())
        && leaf.valid_until <= leaf.valid_from + term + CLOCK_SKEW;
    match fits {
        true => Ok(()),
        false => Err(Denial::new(
            Code::ScopeExceeded,
            "the delegation is not within what this agent asked for",
        )
        .advising("Approve it as asked or narrower. To give more, use `procura delegate`.")),
    }
}

pub(super) fn decline(tx: &Transaction<'_>, person: &Did, id: &str) -> Result<Value, Error> {
    let request = waiting_for(tx, person, id)?;
    conclude(tx, AgentRequest { state: State::Declined, ..request }, "decline")
}

/// An answer to a use is recorded, since a decision rests on it. A delegation has its own record.
fn conclude(tx: &Transaction<'_>, request: AgentRequest, verb: &str) -> Result<Value, Error> {
    put(tx, &request)?;
    tx.will(verb, format!("the request {} of {}", request.id, request.agent));
    if let Asked::Use { request: asked, .. } = &request.asked {
        let mut record = tx.record(Event::Issuance, &format!("confirmation:{verb}"))?;
        record.agents = Some(Agents::alone(request.person.clone()));
        record.tenant = tx.framework().tenant_of(&asked.resource).map(String::from);
        record.resource = Some(asked.resource.clone());
        record.note("subject", Some(&request.agent));
        record.generated.extend(request.answer.map(|it| Entity::document("Confirmation", it)));
        tx.append(&record)?;
    }
    Ok(json!({ "id": request.id, "state": request.state.as_str() }))
}

/// Keeps a signed chain for its holder to fetch. Its proofs have been checked.
pub(super) fn keep_chain(
    tx: &Transaction<'_>,
    signer: &Did,
    chain: Option<&Chain>,
) -> Result<Value, Error> {
    let own = chain.filter(|it| [&it.leaf().issuer, it.holder()].contains(&signer));
    let chain = own.ok_or_else(|| {
        Error::forbidden(
            "only its issuer or its holder leaves a credential here",
            "Send it as the request's chain.",
        )
    })?;
    tx.check_good(chain)?;
    if credentials::tables::by_digest(tx.db, chain.leaf().digest())?.is_none() {
        return Err(Error::forbidden(
            "a delegation that was made offline is not kept here",
            "Hand it to its agent yourself.",
        ));
    }
    chains::tables::keep(tx.db, chain)?;
    tx.will("keep", format!("{} for {} to fetch", chain.leaf().id, chain.holder()));
    Ok(json!({}))
}
