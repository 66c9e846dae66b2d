//! What this authority holds for one key: all that a wallet needs after a renewal, or on a new device.

use procura_policy::{Chain, Limits};
use procura_vc::Did;
use serde_json::{Map, Value, json};

use super::invitations::inviter_of;
use super::registry::in_one_word;
use crate::credentials::Issued;
use crate::credentials::{self, ROLE};
use crate::error::Error;
use crate::inbox::{chains, requests};
use crate::people::invitations::{self, State};
use crate::people::{self, labels};
use crate::transaction::Transaction;

/// It hands over what this authority signed, and what others have left with it. Of the rest it has
/// no proof, so it names them.
pub(crate) fn by(tx: &Transaction<'_>, did: &Did) -> Result<Value, Error> {
    people::check_current(tx.db, did)?;
    let (mut roles, mut elsewhere, mut standing) = (Vec::new(), Vec::new(), Map::new());
    let (mut bundles, mut private) = (Vec::new(), Map::new());
    let mut held = credentials::tables::by_subject(tx.db, did)?;
    held.sort_by_key(|it| (it.valid_until, it.created));
    for issued in held.into_iter().filter(|it| it.valid_until.is_some_and(|until| until >= tx.now))
    {
        standing.insert(issued.id.clone(), in_one_word(tx.fault_of(&issued)?).into());
        if issued.kind == ROLE && issued.is_running(tx.now) {
            let values = chains::private_of(tx.db, &issued.as_role()?, tx.now)?;
            private.extend((!values.is_empty()).then(|| (issued.id.clone(), json!(values))));
        }
        match issued.kind == ROLE && issued.issuer == *tx.rules.did() {
            _ if !issued.is_running(tx.now) || issued.dropped_key(&tx.rules.document).is_some() => {
            }
            true => roles.push(issued.credential),
            false => match kept_chain(tx, &issued)? {
                Some(chain) if chain.is_delegated() => bundles.push(chain.to_bundle()),
                Some(chain) => roles.extend(chain.credentials()),
                None => elsewhere
                    .push(json!({ "id": issued.id, "kind": issued.kind, "issuer": issued.issuer })),
            },
        }
    }
    let mut waiting = Vec::new();
    for invitation in invitations::tables::answered_by(tx.db, did)? {
        if invitation.state != State::Joined {
            let ended = inviter_of(tx, &invitation)?.err().map(|it| it.detail().to_owned());
            waiting.push(json!({ "role": invitation.offer.role, "code": invitation.code_of(did), "ended": ended }));
        }
    }
    let asked = requests::tables::made_by(tx.db, did)?.into_iter();
    let asked = asked
        .map(|it| json!({ "id": it.id, "from": it.person, "state": it.state_at(tx.now).as_str() }));
    let names = labels::tables::given_by(tx.db, did)?.into_iter();
    let names: Map<_, _> = names.map(|(agent, name)| (agent.to_string(), name.into())).collect();
    Ok(json!({
        "credentials": roles,
        "bundles": bundles,
        "privateAttributes": private,
        "elsewhere": elsewhere,
        "standing": standing,
        "waiting": waiting,
        "asked": Vec::from_iter(asked),
        "names": names,
    }))
}

/// A role of this authority's may have been signed again since the chain was left here.
fn kept_chain(tx: &Transaction<'_>, last: &Issued) -> Result<Option<Chain>, Error> {
    let Some(mut links) = chains::tables::ending_at(tx.db, last.digest)? else { return Ok(None) };
    let role = credentials::tables::by_digest(tx.db, last.root())?;
    if let Some((first, role)) =
        links.first_mut().zip(role.filter(|it| it.issuer == *tx.rules.did()))
    {
        *first = role.credential;
    }
    Chain::read(links, &Limits::for_stored()).map(Some).map_err(Error::damaged)
}
