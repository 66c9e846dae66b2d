//! Motions that wait at the authority: who may send one, sign it and see it.

use std::collections::BTreeSet;
use std::time::Duration;

use procura_policy::framework::{self, Approval, Tenancy};
use procura_policy::{Code, Denial, Motion, Proposal, Request, RoleCredential};
use procura_vc::text::quoted;
use procura_vc::{Did, KnownDids, json};
use procura_verifier::SignedMotion;
use serde_json::{Value, json};

use super::motions;
use crate::error::Error;
use crate::governance::seats::{self, Body};
use crate::governance::{self, Approvers};
use crate::inbox::motions::{WaitingMotion, tables};
use crate::loading::fetch;
use crate::people::{self, Identities};
use crate::transaction::Transaction;
use crate::{consent, credentials};

const MOST_OF_ONE_PROPOSER: usize = 20;
const LONGEST_WAIT: Duration = Duration::from_secs(90 * 86_400);
/// A motion with any other member could be a document of another kind too.
const MEMBERS: [&str; 7] =
    ["@context", "id", "type", "validFrom", "validUntil", "proposal", "proof"];

/// Whose signatures carry a proposal.
enum Voters<'a> {
    Seated(Body),
    /// Someone who holds the action, and its approvers.
    Approving(&'a Approval),
}

fn voters_on<'a>(tx: &Transaction<'a>, proposal: &Proposal) -> Result<Option<Voters<'a>>, Error> {
    if let Some(approval) = tx.framework().approval(&proposal.action) {
        return Ok(Some(Voters::Approving(approval)));
    }
    let is_its_matter = |body: &Body| match (&body.territory, tx.framework().consent()) {
        (Some(name), Some(rules)) => {
            rules.resource_of(name).is_ok_and(|it| it == proposal.resource)
        }
        _ => {
            proposal.action.as_str().starts_with("board:") || proposal.resource.as_str() == "board"
        }
    };
    Ok(seats::bodies(tx.db, tx.framework())?.into_iter().rfind(is_its_matter).map(Voters::Seated))
}

fn roles_of(tx: &Transaction<'_>, did: &Did) -> Result<Vec<RoleCredential>, Error> {
    fetch(tx.db, |flight| Approvers::load(flight, None, &[], &[did]))?.roles_of(did, tx.as_of())
}

impl Voters<'_> {
    fn include(&self, tx: &Transaction<'_>, did: &Did, proposal: &Proposal) -> Result<bool, Error> {
        let approval = match self {
            Self::Seated(body) => return Ok(motions::voters_of(tx, body)?.contains(did)),
            Self::Approving(approval) => approval,
        };
        let (framework, action) = (tx.framework(), &proposal.action);
        let tenant = framework.tenant_of(&proposal.resource);
        let has_a_say = |root: &RoleCredential| {
            let Ok(role) = framework.role(&root.role) else { return false };
            let approves = matches!(&approval.approvers, framework::Approvers::Role(it, _) if *it == role.name);
            let crosses =
                tenant.is_none() || matches!(role.tenancy, Tenancy::Any | Tenancy::Elevated);
            (approves || role.rules_for(action, root).next().is_some())
                && (crosses || root.tenant.as_deref() == tenant)
        };
        let board =
            tx.rules.board.clone().filter(|_| approval.approvers == framework::Approvers::Board);
        let seated = board.map(|it| motions::voters_of(tx, &it.into())).transpose()?;
        Ok(seated.is_some_and(|it| it.contains(did)) || roles_of(tx, did)?.iter().any(has_a_say))
    }

    /// Besides its voters and the operator: an admin, and before a council its community and sovereign.
    fn hear(&self, tx: &Transaction<'_>, did: &Did, proposal: &Proposal) -> Result<bool, Error> {
        if did == tx.rules.did() || self.include(tx, did, proposal)? {
            return Ok(true);
        }
        let (roles, tenant) = (roles_of(tx, did)?, tx.framework().tenant_of(&proposal.resource));
        if roles.iter().any(|it| tx.framework().is_admin(it) && it.tenant.as_deref() == tenant) {
            return Ok(true);
        }
        let Self::Seated(Body { territory: Some(territory), .. }) = self else {
            return Ok(tx.rules.is_issuer(did) && proposal.resource.as_str().starts_with("roles/"));
        };
        speaks_for(tx, did, territory)
    }

    /// How many signatures it takes at least, and whether it has them.
    fn tally(&self, tx: &Transaction<'_>, motion: &SignedMotion) -> Result<(usize, bool), Error> {
        let approval = match self {
            Self::Seated(body) => {
                let who = fetch(tx.db, |flight| Identities::load(flight, body.members.iter()))?;
                return Ok((body.quorum, motions::count_body(tx, body, &who, motion)?.is_ok()));
            }
            Self::Approving(approval) => approval,
        };
        let Proposal { action, resource, .. } = &motion.motion().proposal;
        let needed = match &approval.approvers {
            framework::Approvers::Role(_, signers) => signers + 1,
            _ => tx.rules.board.as_ref().map_or(0, |board| board.quorum) + 1,
        };
        let request = Request::new(action.clone(), resource.clone());
        Ok((needed, motions::count_approvers(tx, approval, &request, motion)?.is_ok()))
    }
}

/// Leaves a motion for its signers, or adds its signatures to the one that waits.
pub(super) fn send(tx: &Transaction<'_>, sender: &Did) -> Result<Value, Error> {
    let sent =
        tx.motions.first().ok_or_else(|| Denial::malformed("the request carries no motion"))?;
    let (motion, proposal) = (sent.motion(), &sent.motion().proposal);
    check_can_wait(tx, motion)?;
    let voters = voters_on(tx, proposal)?.ok_or_else(|| {
        let why = format!("nobody here votes on {} of {}", proposal.action, proposal.resource);
        Error::forbidden(
            why,
            "Run the change itself with `--propose`, which sends the motion that it needs.",
        )
    })?;
    if !voters.hear(tx, sender, proposal)? {
        return Err(Error::forbidden(
            "you have no say in this motion",
            "Ask one of its signers to send it.",
        ));
    }
    let waiting = match tables::by_id(tx.db, &motion.id)? {
        Some(earlier) => earlier,
        None => place_for(tx, sender, sent)?,
    };
    let waiting = WaitingMotion { motion: merged(tx, &voters, &waiting.motion, sent)?, ..waiting };
    tables::put(tx.db, &waiting)?;
    tx.will("send", format!("the motion for {} on {}", proposal.action, proposal.resource));
    describe(tx, &waiting, &voters, sender)
}

fn check_can_wait(tx: &Transaction<'_>, motion: &Motion) -> Result<(), Error> {
    let document = motion.secured.document();
    let is_plain = document
        .as_object()
        .is_some_and(|it| it.keys().all(|name| MEMBERS.contains(&name.as_str())))
        && document.get("type") == Some(&json!(["Motion"]));
    if !is_plain || motion.validity.until > Some(tx.now + LONGEST_WAIT) {
        return Err(Denial::malformed(
            "only a plain motion that ends within 90 days can wait here",
        )
        .advising("Make one with `--propose` or `procura motion new`.")
        .into());
    }
    if motion.proposal.authority != *tx.rules.did() {
        return Err(Error::forbidden(
            "the motion is for another authority",
            "Check `--authority`.",
        ));
    }
    Denial::unless_in_force(motion.validity, tx.now)?;
    tx.rules.check_not_restored_since(motion)?;
    let id = [motion.id.as_str()].into_iter();
    match tx.db.ask::<_, Vec<_>>(|flight| governance::tables::spent_motions(flight, id))?.is_empty()
    {
        true => Ok(()),
        false => Err(SignedMotion::replayed().into()),
    }
}

/// Where a new motion goes. An unsigned twin of one that waits is that one, so that votes are not split.
fn place_for(
    tx: &Transaction<'_>,
    proposer: &Did,
    sent: &SignedMotion,
) -> Result<WaitingMotion, Error> {
    let twin = tables::proposing(tx.db, &sent.motion().proposal, tx.now)?.pop();
    if let Some(twin) = twin.filter(|_| sent.signers().is_empty()) {
        return Ok(twin);
    }
    let own = tables::waiting(tx.db, tx.now)?.into_iter().filter(|it| it.proposer == *proposer);
    if own.count() >= MOST_OF_ONE_PROPOSER {
        let why = format!("{MOST_OF_ONE_PROPOSER} motions of yours are waiting");
        let denial = Denial::new(Code::LimitExceeded, why);
        return Err(Error::OverQuota(
            denial.advising("Take one back with `procura motion withdraw`."),
        ));
    }
    let motion = Motion::read(unsigned(sent.motion()))?;
    Ok(WaitingMotion { proposer: proposer.clone(), created: tx.now, motion })
}

fn unsigned(motion: &Motion) -> Value {
    let mut document = motion.secured.document().clone();
    document.as_object_mut().map(|members| members.remove("proof"));
    document
}

/// The waiting motion with one signature of each voter: the newest, since one can be too old to count.
fn merged(
    tx: &Transaction<'_>,
    voters: &Voters<'_>,
    waiting: &Motion,
    sent: &SignedMotion,
) -> Result<Motion, Error> {
    let proofs_of =
        |motion: &Motion| json::one_or_many(motion.secured.document().get("proof")).to_vec();
    let (mut document, mut proofs, new) =
        (unsigned(waiting), proofs_of(waiting), proofs_of(sent.motion()));
    if !new.is_empty() && document != unsigned(sent.motion()) {
        return Err(Denial::malformed("another motion with this `id` is waiting").into());
    }
    let signer_of = |proof: &Value| {
        json::string(proof, "verificationMethod").ok()?.split('#').next()?.parse::<Did>().ok()
    };
    for proof in new {
        let signer = signer_of(&proof).filter(|did| ["key", "jwk"].contains(&did.method()));
        let signer = signer.filter(|_| proof.get("previousProof").is_none()).ok_or_else(|| {
            Denial::new(
                Code::Unsupported,
                "a waiting motion takes only plain signatures of a did:key or did:jwk",
            )
            .advising("Pass it round as a file: `procura motion get ID` prints it.")
        })?;
        let is_later = |it: &Value| {
            it.get("created").and_then(Value::as_str)
                >= proof.get("created").and_then(Value::as_str)
        };
        if proofs.iter().any(|it| signer_of(it).as_ref() == Some(&signer) && is_later(it)) {
            continue;
        }
        if !voters.include(tx, &signer, &waiting.proposal)? {
            return Err(Error::forbidden(
                format!("{signer} has no vote on this motion"),
                "Only its voters sign it. `procura motion list` shows what each may sign.",
            ));
        }
        proofs.retain(|it| signer_of(it).as_ref() != Some(&signer));
        proofs.push(proof);
    }
    if let Some(members) = document.as_object_mut().filter(|_| !proofs.is_empty()) {
        members.insert("proof".into(), proofs.into());
    }
    let motion = Motion::read(document)?;
    SignedMotion::verify(motion.clone(), &KnownDids::default())?;
    Ok(motion)
}

/// The motions that a DID has proposed or has a say in, oldest first.
pub(crate) fn list(tx: &Transaction<'_>, reader: &Did) -> Result<Vec<Value>, Error> {
    let mut items = Vec::new();
    for waiting in tables::waiting(tx.db, tx.now)? {
        let proposal = &waiting.motion.proposal;
        let Some(voters) = voters_on(tx, proposal)? else { continue };
        // A council's business is its community's, so being an admin does not show it.
        let is_told = match &voters {
            Voters::Seated(Body { territory: Some(territory), .. }) => {
                voters.include(tx, reader, proposal)? || speaks_for(tx, reader, territory)?
            }
            _ => voters.include(tx, reader, proposal)?,
        };
        if is_told || waiting.proposer == *reader || reader == tx.rules.did() {
            items.push(describe(tx, &waiting, &voters, reader)?);
        }
    }
    Ok(items)
}

/// Whether the DID is the territory's community, or its sovereign.
fn speaks_for(tx: &Transaction<'_>, did: &Did, territory: &str) -> Result<bool, Error> {
    let is_sovereign = |root: &RoleCredential| {
        super::council::territory_of(tx.framework(), &root.role, &root.attributes)
            == Some(territory)
    };
    Ok(roles_of(tx, did)?.iter().any(is_sovereign)
        || consent::tables::community(tx.db, territory)?.is_some_and(|it| it.did == *did))
}

fn describe(
    tx: &Transaction<'_>,
    WaitingMotion { proposer, created, motion }: &WaitingMotion,
    voters: &Voters<'_>,
    reader: &Did,
) -> Result<Value, Error> {
    let signed = SignedMotion::verify(motion.clone(), &KnownDids::default())?;
    let ((needed, is_carried), mut signers) = (voters.tally(tx, &signed)?, BTreeSet::new());
    for signer in signed.signers() {
        signers.extend(voters.include(tx, signer, &motion.proposal)?.then_some(signer));
    }
    let role = credentials::tables::good_links(tx.db, proposer, tx.now)?.into_iter().next();
    Ok(json!({
        "id": motion.id,
        "motion": motion.secured.document(),
        "proposer": proposer,
        "proposerRole": role.map(|it| it.role),
        "created": created,
        "signers": signers,
        "needed": needed,
        "isCarried": is_carried,
        "maySign": voters.include(tx, reader, &motion.proposal)?,
    }))
}

pub(super) fn withdraw(tx: &Transaction<'_>, asker: &Did, id: &str) -> Result<Value, Error> {
    let waiting = tables::waiting(tx.db, tx.now)?.into_iter().find(|it| it.motion.id == id);
    let waiting = waiting.ok_or_else(|| {
        Error::NotFound(format!(
            "no motion {} is waiting; `procura motion list` shows each id",
            quoted(id)
        ))
    })?;
    if people::current_did(tx.db, &waiting.proposer)? != *asker {
        return Err(Error::forbidden(
            "only its proposer takes a motion back",
            "Leave it unsigned, and it lapses.",
        ));
    }
    tables::remove(tx.db, id)?;
    tx.will("withdraw", format!("the motion {id}"));
    Ok(json!({ "id": id }))
}
