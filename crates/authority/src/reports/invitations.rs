//! Whether an invitation can still be used.

use procura_policy::{Chain, Code, Denial, Limits};
use procura_vc::status::Status;

use crate::credentials;
use crate::error::Error;
use crate::people::Admin;
use crate::people::invitations::{Invitation, State};
use crate::transaction::Transaction;

/// Who stands behind an invitation that can still be used: an admin, or `None` for the operator.
pub(crate) fn inviter_of(
    tx: &Transaction<'_>,
    invitation: &Invitation,
) -> Result<Result<Option<Admin>, Denial>, Error> {
    let ended = |code, why: &str| {
        Ok(Err(Denial::new(code, format!("this invitation {why}")).advising("Ask for a new one.")))
    };
    match invitation.state {
        State::Joined => return ended(Code::Replayed, "has been used"),
        State::Cancelled => return ended(Code::Revoked, "was cancelled"),
        State::Restored => {
            return ended(Code::Revoked, "ended when the authority was restored from a backup");
        }
        _ if invitation.lapses < tx.now => {
            return ended(Code::Expired, &format!("lapsed at {}", invitation.lapses));
        }
        _ => {}
    }
    let Some(digest) = invitation.mandate else { return Ok(Ok(None)) };
    let mandate =
        credentials::tables::by_digest(tx.db, digest)?.filter(|it| it.status != Status::Revoked);
    let Some(mandate) = mandate else {
        return ended(Code::Revoked, "ended with its inviter's role");
    };
    // The role that it was made under may have been renewed since.
    for paper in credentials::tables::by_subject(tx.db, &mandate.subject)? {
        if (&paper.kind, &paper.role) == (&mandate.kind, &mandate.role)
            && tx.fault_of(&paper)?.is_none()
        {
            let chain = Chain::read(vec![paper.credential], &Limits::for_stored())?;
            let admin = Admin::of(&chain, &tx.rules.verifier)?;
            if admin.administers(&invitation.offer.role, invitation.offer.tenant.as_deref()) {
                return Ok(Ok(Some(admin)));
            }
        }
    }
    let why = "this invitation is from someone who may not give the role at present";
    Ok(Err(Denial::new(Code::NotPermitted, why)
        .advising("Try it again later, or ask another admin for a new one.")))
}
