//! Demanding and spending the motion that a change takes.

use std::collections::BTreeSet;

use procura_policy::framework::{self, Approval};
use procura_policy::{
    Action, Code, Denial, Framework, Proposal, Request, Resource, RoleCredential,
};
use procura_vc::status::Status;
use procura_vc::{Did, KnownDids};
use procura_verifier::SignedMotion;
use serde_json::Value;

use crate::error::Error;
use crate::governance::seats::Body;
use crate::governance::{self, Approvers};
use crate::loading::fetch;
use crate::people::{FormerDids, Identities, Standing};
use crate::transaction::Transaction;
use crate::{credentials, inbox, log};

/// The resource that stands for one party's hold on a role, in motions.
pub(super) fn holding(role: &str, subject: &Did) -> Result<Resource, Denial> {
    "roles".parse::<Resource>()?.join(role)?.join(subject.as_str())
}

pub(super) fn proposal(
    tx: &Transaction<'_>,
    action: Action,
    resource: Resource,
    body: &[u8],
) -> Proposal {
    Proposal::new(tx.rules.did().clone(), action, resource, body)
}

/// Demands a motion of the board, once there is one.
pub(super) fn board_approves(
    tx: &Transaction<'_>,
    action: &str,
    resource: &str,
    change: &Value,
) -> Result<(), Error> {
    let Some(board) = &tx.rules.board else { return Ok(()) };
    let proposal = proposal(tx, action.parse()?, resource.parse()?, change.to_string().as_bytes());
    seated_approve(tx, proposal, &board.clone().into())
}

/// Demands a motion that a quorum of the board or of a council has signed.
pub(super) fn seated_approve(
    tx: &Transaction<'_>,
    proposal: Proposal,
    body: &Body,
) -> Result<(), Error> {
    body_approves(
        tx,
        proposal,
        body,
        &fetch(tx.db, |flight| Identities::load(flight, body.members.iter()))?,
    )
}

/// The same, with its members counted as `identities` has them.
pub(super) fn body_approves(
    tx: &Transaction<'_>,
    proposal: Proposal,
    body: &Body,
    identities: &Identities,
) -> Result<(), Error> {
    let whose = match body.territory {
        Some(_) => format!("{} of its {} council members", body.quorum, body.members.len()),
        None => "the present board".into(),
    };
    carry(tx, proposal, &whose, |motion| count_body(tx, body, identities, motion))
}

/// The members whose signatures count now.
pub(super) fn voters_of(tx: &Transaction<'_>, body: &Body) -> Result<BTreeSet<Did>, Error> {
    let standing =
        fetch(tx.db, |flight| Standing::load(flight, &[], &Vec::from_iter(&body.members)))?;
    // A council's seats are its community's, so the operator's word on a key does not reach them.
    let may_vote = |did: &&Did| match body.territory {
        Some(_) => !standing.is_replaced(did),
        None => standing.of_key(did) == Status::Good,
    };
    Ok(body.members.iter().filter(may_vote).cloned().collect())
}

/// The inner error says why the motion lacks the body's quorum.
pub(super) fn count_body(
    tx: &Transaction<'_>,
    body: &Body,
    identities: &Identities,
    motion: &SignedMotion,
) -> Result<Result<(), Denial>, Error> {
    let voters = voters_of(tx, body)?;
    let signers = motion.signers().into_iter().filter(|it| voters.contains(it));
    Ok(motion.check_quorum(&identities.electorate(signers, body.quorum), None, tx.now))
}

/// Who must approve an operator's use of `action`, and that in words. Until there are approvers,
/// one person sets an authority up alone.
pub(super) fn approvers_of<'a>(
    tx: &Transaction<'a>,
    action: &Action,
) -> Result<Option<(&'a Approval, String)>, Error> {
    let Some(approval) = tx.framework().approval(action) else { return Ok(None) };
    let whose = match &approval.approvers {
        framework::Approvers::Role(role, signers) if ever_held(tx, role)? <= *signers => {
            return Ok(None);
        }
        framework::Approvers::Role(role, signers) => {
            format!("someone who holds it and {signers} more with the role {role}")
        }
        _ if tx.rules.board.is_none() => return Ok(None),
        _ => "someone who holds it and a quorum of the board".into(),
    };
    Ok(Some((approval, whose)))
}

/// Demands a motion for an operator's change: signed by someone who holds `action`, and by its
/// approvers.
pub(super) fn approvers_approve(
    tx: &Transaction<'_>,
    action: &Action,
    resource: Resource,
    body: &[u8],
) -> Result<(), Error> {
    let Some((approval, whose)) = approvers_of(tx, action)? else { return Ok(()) };
    let request = Request::new(action.clone(), resource.clone());
    let proposal = proposal(tx, action.clone(), resource, body);
    carry(tx, proposal, &whose, |motion| {
        let is_unsigned = tx.admin().is_some_and(|admin| !motion.signers().contains(admin.did()));
        Ok(count_approvers(tx, approval, &request, motion)?.map_err(|denial| match is_unsigned {
            true => Denial::new(
                denial.code(),
                format!("{denial}; sign the motion yourself too, with `procura motion sign`"),
            ),
            false => denial,
        }))
    })
}

/// The inner error says why the motion lacks someone who holds the action, or its approvers.
pub(super) fn count_approvers(
    tx: &Transaction<'_>,
    approval: &Approval,
    request: &Request,
    motion: &SignedMotion,
) -> Result<Result<(), Denial>, Error> {
    let signers = Vec::from_iter(motion.signers());
    let approvers = fetch(tx.db, |flight| {
        Approvers::load(flight, tx.rules.board.as_ref(), &signers, &signers)
    })?;
    let mut verdict = Err(Denial::new(
        Code::ApprovalRequired,
        format!("nobody who holds {} has signed the motion", request.action),
    ));
    for proposer in &signers {
        let roles = approvers.roles_of(proposer, tx.as_of())?;
        if verdict.is_err()
            && roles.iter().any(|root| holds(tx.framework(), root, request))
            && let Some(electorate) = approvers.electorate(
                approval,
                (proposer, request),
                signers.iter().copied(),
                tx.as_of(),
            )?
        {
            verdict = motion.check_quorum(&electorate, approval.max_age, tx.now);
        }
    }
    Ok(verdict)
}

/// Spends a motion for exactly this proposal, if `count` finds enough signers on it. A trial goes
/// on without one, and says so.
fn carry(
    tx: &Transaction<'_>,
    proposal: Proposal,
    whose: &str,
    count: impl Fn(&SignedMotion) -> Result<Result<(), Denial>, Error>,
) -> Result<(), Error> {
    match spend(tx, proposal, whose, count) {
        Err(Error::NeedsMotion(denial, proposal)) if tx.is_trial => {
            let mut lacking =
                format!("{} on {}, signed by {whose}", proposal.action, proposal.resource);
            if tx.motions.iter().any(|it| it.motion().proposal.is_same(&proposal)) {
                lacking += &format!("; the one that was given does not carry: {denial}");
            }
            let mut plan = tx.plan.borrow_mut();
            if !plan.motions.contains(&lacking) {
                plan.motions.push(lacking);
            }
            Ok(())
        }
        outcome => outcome,
    }
}

fn spend(
    tx: &Transaction<'_>,
    proposal: Proposal,
    whose: &str,
    count: impl Fn(&SignedMotion) -> Result<Result<(), Denial>, Error>,
) -> Result<(), Error> {
    let is_for_it = |motion: &SignedMotion| motion.motion().proposal.is_same(&proposal);
    if tx.carried.borrow().iter().any(is_for_it) {
        return Ok(());
    }
    let is_unused = |it: &&SignedMotion| {
        !tx.carried.borrow().iter().any(|used| used.motion().id == it.motion().id)
    };
    let given = tx.motions.iter().find(|it| is_for_it(it));
    let waiting = if given.is_none() { best_waiting(tx, &proposal, &count)? } else { None };
    let Some(signed) = given.or(waiting.as_ref()).or(tx.motions.iter().find(is_unused)) else {
        let why = format!(
            "{} on {} takes a motion signed by {whose}",
            proposal.action, proposal.resource
        );
        return Err(Error::NeedsMotion(Denial::new(Code::ApprovalRequired, why), proposal.into()));
    };
    let (motion, id) = (signed.motion(), || [signed.motion().id.as_str()].into_iter());
    if !tx.db.ask::<_, Vec<_>>(|flight| governance::tables::spent_motions(flight, id()))?.is_empty()
    {
        return Err(SignedMotion::replayed().into());
    }
    tx.rules.check_not_restored_since(motion)?;
    if let Err(denial) = signed.check_proposes(&proposal, tx.now).and(count(signed)?) {
        return Err(Error::NeedsMotion(denial, proposal.into()));
    }
    tx.carried.borrow_mut().push(signed.clone());
    inbox::motions::tables::remove(tx.db, &motion.id)?;
    tx.db.send(|flight| governance::tables::spend_motions(flight, id()))?;
    Ok(log::evidence::tables::keep(
        tx.db,
        motion.secured.digest(),
        motion.secured.document().to_string(),
    )
    .map(drop)?)
}

/// Of the motions that wait here for this proposal, one that carries, or else the oldest.
fn best_waiting(
    tx: &Transaction<'_>,
    proposal: &Proposal,
    count: &impl Fn(&SignedMotion) -> Result<Result<(), Denial>, Error>,
) -> Result<Option<SignedMotion>, Error> {
    let mut oldest = None;
    for waiting in inbox::motions::tables::proposing(tx.db, proposal, tx.now)? {
        let signed = SignedMotion::verify(waiting.motion, &KnownDids::default())?;
        if count(&signed)?.is_ok() {
            return Ok(Some(signed));
        }
        oldest = oldest.or(Some(signed));
    }
    Ok(oldest)
}

fn holds(framework: &Framework, root: &RoleCredential, request: &Request) -> bool {
    let role = framework.role(&root.role);
    role.is_ok_and(|it| it.rules_for(&request.action, root).any(|rule| rule.conditions.is_empty()))
        && root.link.grants.as_ref().is_none_or(|grants| grants.allow(request))
}

/// Counts revoked and expired holders too, or revoking the approvers would end the rule. Only
/// a rebinding makes two DIDs one here, or naming them one `party` later would end it too.
fn ever_held(tx: &Transaction<'_>, role: &str) -> Result<usize, Error> {
    let holders = credentials::tables::holders_of(tx.db, role)?;
    let former = fetch(tx.db, |flight| FormerDids::load(flight, holders.iter()))?;
    let replaced: BTreeSet<Did> = holders.iter().flat_map(|holder| former.of(holder)).collect();
    Ok(holders.iter().filter(|holder| !replaced.contains(holder)).count())
}
