//! Revoking, suspending and resuming.

pub(super) mod appointments;
pub(super) mod marks;
mod rights;
mod targets;

use procura_policy::{Change, Code, Denial, Target};
use procura_vc::Did;
use procura_vc::status::Status;
pub(crate) use rights::Asker;
pub(super) use rights::guard_withdrawal;

use super::{board, sponsors};
use crate::credentials::{self, ASSERTION, Issued, ORDINARY, ROLE, tables};
use crate::error::Error;
use crate::people::{self, Placer};
use crate::transaction::Transaction;

/// One request for a change of status.
#[derive(Clone, Copy)]
struct Asked<'a, 'db> {
    tx: &'a Transaction<'db>,
    asker: Asker<'a>,
    reason: Option<&'a str>,
    /// The party, if the request is for all that one holds.
    subject: Option<&'a Did>,
}

/// Returns the `id` of each credential that changed.
pub(crate) fn change(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    change: Change,
    target: &Target,
    reason: Option<&str>,
) -> Result<Vec<String>, Error> {
    change_or_leave_none(tx, asker, (change, target), reason, false)
}

/// The same. With `even_if_last`, it may remove the last holder of a role that a tenant must keep.
pub(super) fn change_or_leave_none(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    (change, target): (Change, &Target),
    reason: Option<&str>,
    even_if_last: bool,
) -> Result<Vec<String>, Error> {
    if reason.is_some_and(|reason| reason.len() > 1000 || reason.contains('\0')) {
        return Err(Denial::malformed("the reason must be text of 1000 bytes at most").into());
    }
    let named = targets::find(tx, asker, change, target)?;
    let subject = if let Target::Subject(did) = target { Some(did) } else { None };
    let papers = match (named.as_slice(), target) {
        ([paper], Target::Credential(_)) => {
            check_named(tx, asker, change, paper)?;
            appointments::falling_with(tx, asker, change, paper)?
        }
        _ => named,
    };
    let is_admin = matches!(asker, Asker::Admin(_));
    let asked = Asked { tx, asker, reason, subject: subject.filter(|_| !is_admin) };
    let mut changed = match change {
        Change::Revoke => asked.revoke(&papers)?,
        Change::Suspend => asked.suspend(&papers)?,
        Change::Resume => asked.resume(&papers)?,
        _ => return Err(Denial::malformed("this change is not known").into()),
    };
    // A holder can end a suspension of their own, and the operator can give the role again.
    let can_be_undone =
        matches!((asker, change), (Asker::Operator, _) | (Asker::Party(..), Change::Suspend));
    if change != Change::Resume {
        appointments::check_one_is_left(tx, &papers, even_if_last || can_be_undone)?;
    }
    if let (Change::Revoke, Target::Agent(did) | Target::Subject(did), false) =
        (change, target, is_admin)
    {
        marks::bar(tx, did, &asker.placer())?;
    }
    let mut holders: Vec<&Did> =
        papers.iter().filter(|it| it.kind == ROLE).map(|it| &it.subject).chain(subject).collect();
    holders.dedup();
    for holder in holders {
        let is_offboarded = change == Change::Revoke && subject.is_some();
        for id in sponsors::follow(tx, holder, is_offboarded.then_some(asker))? {
            match change == Change::Revoke
                && credentials::find(tx.db, &id)?.status != Status::Revoked
            {
                true => tx.warn(format!(
                    "{holder} sponsors {id}, which is suspended until they hold a role again."
                )),
                false => changed.push(id),
            }
        }
    }
    if let (Some(did), Asker::Operator, Change::Revoke | Change::Suspend) = (subject, asker, change)
    {
        board::warn_of_seats(tx, did)?;
    }
    Ok(changed)
}

/// What may not be asked about one credential, even where it would change nothing.
fn check_named(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    change: Change,
    paper: &Issued,
) -> Result<(), Error> {
    if let Asker::Admin(admin) = asker {
        admin.check_role(&paper.role, paper.tenant.as_deref())?;
    }
    if asker.rank(tx, paper)?.is_none() {
        return Err(Error::forbidden(
            format!("only its issuer, its holder or someone above it may {change} a credential"),
            "Ask one of them.",
        ));
    }
    let needed = if change == Change::Revoke { "revocation" } else { "suspension" };
    let mut entries =
        procura_vc::json::one_or_many(paper.credential.get("credentialStatus")).iter();
    if paper.kind == ORDINARY
        && !entries.any(|it| it.get("statusPurpose").is_some_and(|it| it == needed))
    {
        let why = format!(
            "the credential has no {needed} entry, so nobody who holds it would learn of this"
        );
        return Err(Error::forbidden(
            why,
            "Change an entry that it has, or let it run to its end.",
        ));
    }
    match change {
        Change::Revoke => Ok(()),
        _ if paper.status == Status::Revoked => {
            Err(Denial::new(Code::Revoked, "it has been revoked").into())
        }
        _ if paper.kind == ASSERTION => Err(Error::forbidden(
            "a finding has no suspension entry",
            "Revoke it, and sign a new one.",
        )),
        _ => Ok(()),
    }
}

impl Asked<'_, '_> {
    fn revoke(self, papers: &[Issued]) -> Result<Vec<String>, Error> {
        let (Self { tx, asker, reason, .. }, mut changed) = (self, Vec::new());
        for paper in papers.iter().filter(|it| it.status != Status::Revoked) {
            rights::check_may_revoke(tx, asker, paper)?;
            guard_withdrawal(tx, paper, Change::Revoke)?;
            changed.extend(marks::revoke(tx, paper, &asker.placer(), reason)?);
            // A hold from higher up outlasts the paper, so that its issuer cannot issue round it.
            for placer in rights::holds_within_reach(tx, asker, paper)? {
                people::tables::lift_hold(tx.db, &paper.digest, &placer)?;
            }
        }
        if let (Some(did), Asker::Operator) = (self.subject, asker) {
            marks::dismiss(tx, did)?;
        } else if let Some(role) =
            papers.first().filter(|it| it.kind == ROLE && !changed.is_empty())
            && asker.did().is_none()
            && tables::findings_by(tx.db, &role.subject)?.iter().any(|it| it.status == Status::Good)
        {
            tx.warn("Its holder can still withdraw the findings that it signed. `revoke --subject` ends that too.");
        }
        Ok(changed)
    }

    fn suspend(self, papers: &[Issued]) -> Result<Vec<String>, Error> {
        let (Self { tx, reason, .. }, placer, mut changed) =
            (self, self.asker.placer(), Vec::new());
        for paper in papers.iter().filter(|it| it.status != Status::Revoked) {
            if !people::tables::holds_on(tx.db, &paper.digest)?.contains(&placer) {
                rights::check_may_suspend(tx, self.asker, paper)?;
                guard_withdrawal(tx, paper, Change::Suspend)?;
                changed.extend(marks::hold(tx, paper, &placer, reason)?);
            }
        }
        if let Some(did) = self.subject {
            marks::hold_subject(tx, did, &placer)?;
        }
        Ok(changed)
    }

    /// An asker who has placed a hold lifts only their own. One who has placed none means those
    /// of the people beneath.
    fn resume(self, papers: &[Issued]) -> Result<Vec<String>, Error> {
        let (Self { tx, asker, reason, .. }, own) = (self, self.asker.placer());
        let on_subject = match self.subject {
            Some(did) => people::tables::holds_on(tx.db, did)?,
            None => Vec::new(),
        };
        // A sponsor's own role may have begun by itself since.
        let (mut changed, mut within_reach) = (Vec::new(), Vec::new());
        for paper in papers.iter().filter(|it| it.kind == ROLE && it.status == Status::Suspended) {
            changed.extend(sponsors::align(tx, paper, None)?);
        }
        for paper in papers {
            within_reach.push((paper, rights::holds_within_reach(tx, asker, paper)?));
        }
        let has_own =
            on_subject.contains(&own) || within_reach.iter().any(|(_, it)| it.contains(&own));
        let is_meant = |placer: &Placer| !has_own || *placer == own;

        let mut has_lifted = !changed.is_empty();
        for (paper, placers) in &within_reach {
            for placer in placers.iter().filter(|it| is_meant(it)) {
                rights::check_may_resume(tx, asker, paper)?;
                guard_withdrawal(tx, paper, Change::Resume)?;
                changed.extend(marks::lift(tx, paper, placer, &own, reason)?);
                has_lifted = true;
            }
        }
        let is_beneath = |placer: &Placer| {
            own == Placer::Operator
                || *placer == own
                || within_reach.iter().any(|(_, it)| it.contains(placer))
        };
        for (did, placer) in
            self.subject.into_iter().flat_map(|did| on_subject.iter().map(move |it| (did, it)))
        {
            if is_meant(placer) && is_beneath(placer) {
                rights::check_key(tx, asker)?;
                marks::lift_subject(tx, did, placer, &own)?;
                has_lifted = true;
            }
        }
        self.tell_what_still_holds(papers, has_lifted).map(|()| changed)
    }

    /// It fails beneath the hold of someone higher, and if it lifted nothing while any hold stands.
    fn tell_what_still_holds(self, papers: &[Issued], has_lifted: bool) -> Result<(), Error> {
        let tx = self.tx;
        for paper in papers.iter().filter(|it| it.status != Status::Revoked) {
            let within_reach = rights::holds_within_reach(tx, self.asker, paper)?;
            for placer in people::tables::holds_on(tx.db, &paper.digest)? {
                let next = match placer {
                    _ if within_reach.contains(&placer) => "Resume it again to lift that too.",
                    Placer::Sponsor => "It stands again once its sponsor does.",
                    Placer::Framework => "Issue it again on the framework's terms.",
                    _ => "Ask them to resume it.",
                };
                match placer {
                    Placer::Operator | Placer::Admin(_) | Placer::Party(_)
                        if !within_reach.contains(&placer) =>
                    {
                        return Err(Error::forbidden(
                            "it was suspended by someone higher in the chain",
                            next,
                        ));
                    }
                    _ if has_lifted => tx.warn(format!(
                        "{} is still suspended by {}. {next}",
                        paper.id,
                        placer.in_words()
                    )),
                    _ => {
                        return Err(Error::forbidden(
                            format!("it was suspended by {}", placer.in_words()),
                            next,
                        ));
                    }
                }
            }
        }
        let holder = self.subject.or(papers.first().map(|it| &it.subject));
        if let Some(did) = holder
            && people::is_held(tx.db, did, &Vec::from_iter(self.asker.did()))?
        {
            tx.warn(format!("What was resumed works again. But {did} is still suspended as a party, so it is given nothing new, and cannot vote or withdraw a finding, until `procura resume --subject`."));
        }
        Ok(())
    }
}
