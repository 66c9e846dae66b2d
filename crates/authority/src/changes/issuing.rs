//! Giving roles, and giving status entries to what others issue.

use std::time::Duration;

use procura_audit::{Agents, Entity, Event};
use procura_issuer::{Draft, NewRole};
use procura_policy::framework::Role;
use procura_policy::{Chain, Code, Denial, RoleCredential, StatusService};
use procura_vc::status::{Status, StatusEntry};
use procura_vc::{Did, Secured, Term};
use serde_json::{Value, json};

use super::administration::limits;
use super::status::marks;
use super::{council, motions, private, slips, sponsors};
use crate::credentials::tables::{self, New};
use crate::credentials::{self, DELEGATION, ROLE, Slot, lists};
use crate::error::Error;
use crate::loading::fetch;
use crate::log::alerts::Alert;
use crate::people::{self, HeldRoles, Placer};
use crate::transaction::Transaction;

fn status_service(tx: &Transaction<'_>) -> StatusService {
    StatusService::new(tx.rules.did().clone(), tx.config.url.clone())
}

/// The credential as it would be, without status entries or a proof.
pub(super) fn preview(tx: &Transaction<'_>, role: &NewRole) -> Result<RoleCredential, Error> {
    let (role, _) = role.conceal(tx.framework())?;
    let draft = role.draft(tx.rules.did(), tx.framework(), &status_service(tx), tx.now)?;
    Ok(RoleCredential::read(Secured::new(draft.preview())?, &tx.config.limits)?)
}

/// Whether giving the role takes a motion, with those who must sign it in place.
pub(super) fn takes_a_motion(tx: &Transaction<'_>, role: &Role) -> Result<bool, Error> {
    let approvers =
        role.issue_needs.as_ref().map(|it| motions::approvers_of(tx, it)).transpose()?;
    Ok(approvers.flatten().is_some() || role.nominated && tx.rules.board.is_some())
}

pub(crate) fn issue(tx: &Transaction<'_>, role: &NewRole) -> Result<Value, Error> {
    limits::check_gives(tx, &role.role, role.tenant.as_deref())?;
    let (draft, values) = tx.once(role, || {
        let (role, values) = role.conceal(tx.framework())?;
        Ok((role.draft(tx.rules.did(), tx.framework(), &status_service(tx), tx.dated())?, values))
    })?;
    let slot = tx.draw_slot(procura_vc::json::string(&draft.to_json(), "id")?)?;
    let credential = tx.sign(draft.complete(&lists::entries(&tx.config.url, slot)))?;
    let chain = enroll(tx, None, Agents::alone(tx.rules.did().clone()), (credential, slot))?;
    private::keep(tx, chain.root(), &values)?;
    Ok(chain.root().link.secured.to_json())
}

pub(crate) fn renew(
    tx: &Transaction<'_>,
    id: &str,
    valid_for: Option<Term>,
) -> Result<Value, Error> {
    let earlier = credentials::find_for(tx.db, id, tx.admin().map(|it| it.tenant()))?;
    if earlier.kind != ROLE || earlier.issuer != *tx.rules.did() {
        return Err(Error::forbidden(
            "this is not a role that this authority issued",
            "Its own issuer makes a new one.",
        ));
    }
    // One that only the framework holds back is renewed on that framework's terms.
    let is_outgrown = earlier.status == Status::Suspended
        && people::tables::holds_on(tx.db, &earlier.digest)? == [Placer::Framework];
    if earlier.status != Status::Good && !is_outgrown {
        let code = if earlier.status == Status::Revoked { Code::Revoked } else { Code::Suspended };
        return Err(
            Denial::new(code, format!("a {} credential is not renewed", earlier.status)).into()
        );
    }
    let mut role = NewRole::like(&earlier.as_role()?);
    role.valid_for = valid_for;
    limits::take_allowance(tx, "roles")?;
    issue(tx, &role)
}

/// Gives entries to a delegation beneath `parent`, or to an outside issuer's role.
pub(super) fn give_entries(
    tx: &Transaction<'_>,
    asker: &Did,
    parent: Option<&Chain>,
    draft: Value,
) -> Result<Value, Error> {
    let draft = Draft::from_json(draft)?;
    check_quota(tx, asker, parent)?;
    let agents = parent.map_or_else(|| Agents::alone(asker.clone()), Agents::of);
    let slot = lists::draw_slot(tx.db, None)?;
    let credential = draft.complete(&lists::entries(&tx.config.url, slot));
    let chain = enroll(tx, parent, agents, (credential, slot))?;
    Ok(
        json!({ "credentialStatus": chain.leaf().status.iter().map(StatusEntry::to_json).collect::<Vec<_>>() }),
    )
}

/// Every role and delegation with a status entry comes through here, whoever signs it.
fn enroll(
    tx: &Transaction<'_>,
    parent: Option<&Chain>,
    agents: Agents,
    (credential, slot): (Value, Slot),
) -> Result<Chain, Error> {
    let limits = &tx.config.limits;
    let (kind, chain) = match parent {
        Some(parent) => (DELEGATION, parent.clone().extended(credential.clone(), limits)?),
        None => (ROLE, Chain::read(vec![credential.clone()], limits)?),
    };
    let (root, leaf) = (chain.root(), chain.leaf());
    if leaf.issuer != *agents.actor() {
        return Err(Error::forbidden(
            "only its own issuer gets entries for a credential",
            "Sign the request as the draft's issuer.",
        ));
    }
    tx.rules.verifier.check_unsigned_leaf(&chain)?;
    leaf.check_dates(tx.now.max(leaf.valid_from))?;
    check_new_id(tx, &leaf.id)?;
    people::check_recipient(tx.db, &leaf.subject)?;
    check_not_held(tx, &chain)?;
    if parent.is_none() {
        slips::check_given_to(tx, &leaf.subject)?;
        admit_role(tx, root)?;
    }
    let signed_with = Vec::from_iter(credential.get("proof").map(|_| tx.rules.signer.key_id()));
    let (digest, id, body) = (leaf.digest(), &leaf.id, &credential);
    let new =
        New { kind, digest, id, slot: Some(slot), body, resource: None, signed_with: &signed_with };
    tables::add(tx.db, &chain, &new, tx.now)?;
    let what =
        if parent.is_none() { format!("the role {}", root.role) } else { "a delegation".into() };
    tx.will("issue", format!("{what} to {} until {}", leaf.subject, leaf.valid_until));

    let mut record = tx.record(Event::Issuance, &format!("{kind}:issue"))?;
    if tx.admin().is_none() {
        record.agents = Some(agents);
    }
    record.tenant.clone_from(&root.tenant);
    record.note("subject", Some(&leaf.subject));
    record.note("issuedRole", Some(&root.role));
    record.note("credential", Some(&leaf.id).filter(|id| is_a_uuid(id)));
    record.note("issuer", Some(&leaf.issuer));
    record.note("validFrom", Some(leaf.valid_from));
    record.note("validUntil", Some(leaf.valid_until));
    if parent.is_none() && is_newly_privileged(tx, root)? {
        record.note("alert", Some(Alert::PrivilegedRole));
    }
    record.used.extend(
        parent
            .into_iter()
            .flat_map(Chain::links)
            .map(|link| Entity::document("Credential", link.digest())),
    );
    record.generated.push(Entity::document("Credential", leaf.digest()));
    tx.append(&record)?;
    if parent.is_none() {
        readmit(tx, root)?;
        sponsors::follow(tx, &leaf.subject, None)?;
    }
    Ok(chain)
}

/// Any other `id` is its issuer's own text, which may name a person.
fn is_a_uuid(id: &str) -> bool {
    id.strip_prefix("urn:uuid:").is_some_and(|it| {
        it.len() == 36 && it.bytes().all(|it| it.is_ascii_hexdigit() || it == b'-')
    })
}

/// A renewal gives nothing new, unless it widens what was granted.
fn is_newly_privileged(tx: &Transaction<'_>, root: &RoleCredential) -> Result<bool, Error> {
    let is_earlier = |it: &credentials::Issued| {
        (it.kind.as_str(), &it.role, &it.tenant) == (ROLE, &root.role, &root.tenant)
            && it.digest != root.link.digest()
            && it.is_running(tx.now)
            && it.grants() == root.link.grants
    };
    Ok(tx.framework().is_privileged(root)
        && !tables::by_subject(tx.db, &root.link.subject)?.iter().any(is_earlier))
}

/// Nobody ends a suspension by issuing again. The operator has no such say over a community.
fn check_not_held(tx: &Transaction<'_>, chain: &Chain) -> Result<(), Error> {
    let (root, subject) = (chain.root(), chain.holder());
    let is_outside_role = !chain.is_delegated() && root.link.issuer != *tx.rules.did();
    if !chain.is_delegated()
        && tx.framework().consent().is_some_and(|rules| rules.role == root.role)
    {
        return Ok(());
    }
    let refuse = |next: String| {
        let why = format!("{subject} is suspended here, and is given nothing new");
        Err(Denial::new(Code::Suspended, why).advising(next).into())
    };
    if is_outside_role {
        tx.check_key(&root.link.issuer)?;
    }
    if people::is_held(tx.db, subject, &Vec::from_iter(chain.links().map(|link| &link.issuer)))? {
        return refuse("Whoever suspended it runs `procura resume --subject` first.".into());
    }
    if is_outside_role {
        for paper in tables::by_subject(tx.db, subject)? {
            if (paper.kind.as_str(), &paper.role, &paper.tenant) == (ROLE, &root.role, &root.tenant)
                && people::tables::holds_on(tx.db, &paper.digest)?.contains(&Placer::Operator)
            {
                let how = match paper.status {
                    Status::Revoked => format!("--subject {subject}"),
                    _ => paper.id,
                };
                return refuse(format!("The operator runs `procura resume {how}` first."));
            }
        }
    }
    Ok(())
}

/// Someone who was offboarded and is given a role is back. Only the operator gives back a vote.
fn readmit(tx: &Transaction<'_>, root: &RoleCredential) -> Result<(), Error> {
    let subject = &root.link.subject;
    let has_powers = tx.rules.is_issuer(subject)
        || tx.rules.board.as_ref().is_some_and(|it| it.members.contains(subject));
    let may_readmit = root.link.issuer == *tx.rules.did() || !has_powers;
    let is_readmitted = may_readmit && people::tables::readmit(tx.db, subject)?;
    if is_readmitted && has_powers {
        tx.warn(format!(
            "{subject} was offboarded. Its seat or its trust as an issuer counts again."
        ));
    }
    Ok(())
}

fn admit_role(tx: &Transaction<'_>, root: &RoleCredential) -> Result<(), Error> {
    if root.status_service != status_service(tx) {
        return Err(Error::forbidden(
            "the credential names another status service",
            "Ask that service for its entries.",
        ));
    }
    limits::check_recipient(tx, root)?;
    private::check_hidden(tx, root)?;
    let role = tx.framework().role(&root.role)?;
    let mut change = json!({
        "issuer": root.link.issuer,
        "kind": root.kind,
        "tenant": root.tenant,
        "attributes": root.attributes,
        "grants": root.link.grants,
    });
    // Each try draws new salts, so a motion names the private attributes and not their digests.
    if let Some(members) = change.as_object_mut().filter(|_| !root.private.is_empty()) {
        members.insert("private".into(), root.private.keys().cloned().collect());
    }
    let holding = || motions::holding(&root.role, &root.link.subject);
    if let Some(action) = &role.issue_needs {
        motions::approvers_approve(tx, action, holding()?, change.to_string().as_bytes())?;
    }
    if role.nominated && tx.rules.board.is_some() {
        motions::board_approves(tx, "board:nominate", holding()?.as_str(), &change)?;
    }
    for replaced in council::guard_new_sovereign(tx, root)? {
        marks::revoke(tx, &replaced, &Placer::Operator, None)?;
    }
    sponsors::check(tx, root)?;
    limits::joining(tx, &root.link.subject, || super::parties::learn(tx, root))?;
    let (role, holder) = (root.role.as_str(), &root.link.subject);
    let held = fetch(tx.db, |flight| {
        HeldRoles::load(flight, tx.framework(), [(role, holder)].into_iter())
    })?;
    Ok(held.check(role, holder, &tx.rules.verifier, tx.now)?)
}

pub(super) fn check_new_id(tx: &Transaction<'_>, id: &str) -> Result<(), Error> {
    // An id without a scheme could be mistaken for another credential's digest or UUID.
    if id.contains(':') && tables::by_id(tx.db, id)?.is_empty() {
        return Ok(());
    }
    Err(Denial::malformed("the credential's `id` is taken, or is not a URL")
        .advising("Give it a new `urn:uuid:`.")
        .into())
}

pub(super) fn check_quota(
    tx: &Transaction<'_>,
    asker: &Did,
    parent: Option<&Chain>,
) -> Result<(), Error> {
    let (since, most) = (tx.now - Duration::from_secs(86_400), tx.config.entries_per_day);
    let used = match parent {
        Some(parent) => tables::count_beneath(tx.db, parent.root().link.digest(), since)?,
        None => tables::count_roles_from(tx.db, asker, since)?,
    };
    if used < most.into() {
        return Ok(());
    }
    let denial = Denial::new(
        Code::LimitExceeded,
        format!("the limit `entries_per_day` ({most}) is reached"),
    );
    Err(Error::OverQuota(
        denial
            .advising("Wait, or delegate for 15m or less with `--offline`, which needs no entry."),
    ))
}
