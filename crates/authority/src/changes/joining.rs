//! Answering an invitation with a key, and confirming that key.

use procura_audit::Agents;
use procura_policy::{Code, Denial};
use procura_store::Tx;
use procura_vc::Did;
use serde_json::{Value, json};

use super::administration::limits;
use super::{inviting, issuing, offers, private};
use crate::credentials;
use crate::error::Error;
use crate::people::invitations::{Invitation, State, tables};
use crate::people::{self, labels};
use crate::reports::invitations::inviter_of;
use crate::transaction::Transaction;

pub(crate) fn by_secret(db: &Tx<'_>, secret: &str) -> Result<Invitation, Error> {
    tables::by_secret(db, secret)?.ok_or_else(|| {
        Error::NotFound(
            "there is no such invitation; check that the link is whole, or ask for a new one"
                .into(),
        )
    })
}

/// Who invites to what. It spends nothing.
pub(crate) fn show(tx: &Transaction<'_>, secret: &str) -> Result<Value, Error> {
    let invitation = by_secret(tx.db, secret)?;
    let (offer, tenant) = (&invitation.offer, invitation.offer.tenant.as_deref());
    let inviter = match inviter_of(tx, &invitation)?? {
        Some(admin) => {
            let name = labels::of(tx.db, admin.did(), tenant, None)?;
            json!({ "did": admin.did(), "role": admin.root().role, "name": name })
        }
        None => Value::Null,
    };
    let private = offers::private_in(tx, offer);
    Ok(json!({
        "authority": tx.rules.did(),
        "title": tx.framework().title(),
        "inviter": inviter,
        "role": offer.role,
        "tenant": tenant,
        "name": offer.name,
        "attributes": offer.attributes.only(|name| !private.contains(name)),
        "private": private,
        "allow": offer.allow,
        "paths": offer.paths,
        "lapses": invitation.lapses,
        "confirm": invitation.confirm,
    }))
}

/// The same key may ask again, since the first reply can be lost.
pub(super) fn join(tx: &Transaction<'_>, secret: &str, did: &Did) -> Result<Value, Error> {
    let invitation = by_secret(tx.db, secret)?;
    if let (Some(id), true) = (&invitation.credential, invitation.did.as_ref() == Some(did)) {
        let issued = credentials::find(tx.db, id)?;
        return match tx.fault_of(&issued)? {
            Some(fault) if fault.code() != Code::NotYetValid => Err(fault.into()),
            _ => joined(tx, issued.credential),
        };
    }
    let inviter = inviter_of(tx, &invitation)??;
    if invitation.did.iter().chain(&invitation.offer.to).any(|it| it != did) {
        let (code, why) = match invitation.state {
            State::Waiting => (Code::Replayed, "another key has answered this invitation"),
            _ => (Code::NotPermitted, "this invitation is for another key"),
        };
        return Err(Denial::new(code, why)
            .advising("Tell your inviter, and ask for a new one.")
            .into());
    }
    let waiting = json!({ "state": "waiting", "code": invitation.code_of(did) });
    if invitation.state == State::Waiting {
        return Ok(waiting);
    }
    let mut record = inviting::record(tx, "invitation:accept", &invitation)?;
    record.agents = Some(Agents::alone(did.clone()));
    tx.append(&record)?;
    inviter.into_iter().for_each(|admin| tx.act_as(admin));
    if invitation.confirm
        || issuing::takes_a_motion(tx, tx.framework().role(&invitation.offer.role)?)?
    {
        people::check_recipient(tx.db, did)?;
        limits::check_not_own(tx, did, "answer their own invitation")?;
        // The inviter needs time too, however late the answer comes.
        let lapses = invitation.lapses.max((tx.now + inviting::USUAL_LIFE).to_second());
        tables::set_waiting(tx.db, &invitation.id, did, lapses)?;
        tx.will("answer", "the invitation, and wait for its inviter to confirm this key");
        return Ok(waiting);
    }
    // The advice in these is for an admin.
    let credential = give(tx, &invitation, did).map_err(|fault| match fault {
        Error::Refused(denial) | Error::NeedsMotion(denial, _) => {
            denial.advising("Show this to your inviter. The link has not been spent.").into()
        }
        other => other,
    })?;
    joined(tx, credential)
}

/// Only the new holder gets this reply, so it has their private values.
fn joined(tx: &Transaction<'_>, credential: Value) -> Result<Value, Error> {
    private::with_values(tx, credential, json!({ "state": "joined" }))
}

pub(super) fn confirm(tx: &Transaction<'_>, id: &str, key: &str) -> Result<Value, Error> {
    let invitation = inviting::find(tx, id)?;
    inviter_of(tx, &invitation)??;
    let Some(did) = &invitation.did else {
        return Err(Error::forbidden(
            "no key has answered this invitation yet",
            "Wait until they have run `procura join`.",
        ));
    };
    let plain = |code: &str| code.to_lowercase().replace(['-', ' '], "");
    if Did::from_pasted(key).as_ref() != Ok(did) && plain(key) != plain(&invitation.code_of(did)) {
        return Err(Error::forbidden(
            "that is not the key that answered this invitation",
            "Check the code. If it is right, someone else has used the link: cancel it, and invite again.",
        ));
    }
    tx.append(&inviting::record(tx, "invitation:confirm", &invitation)?)?;
    Ok(json!({ "state": "joined", "credential": give(tx, &invitation, did)? }))
}

fn give(tx: &Transaction<'_>, invitation: &Invitation, did: &Did) -> Result<Value, Error> {
    let offer = &invitation.offer;
    limits::check_gives(tx, &offer.role, offer.tenant.as_deref())?;
    // Someone whom the operator has removed is let back in by name, and not by any link that they find.
    if invitation.state == State::Open && offer.to.is_none() {
        tx.check_key(did)?;
    }
    let credential = offers::give(tx, offer, did)?;
    tables::set_joined(tx.db, &invitation.id, did, procura_vc::json::string(&credential, "id")?)?;
    Ok(credential)
}
