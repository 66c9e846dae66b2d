//! An invitation as a credential offer: making it, spending its code, and joining with its token.

use std::time::Duration;

use procura_openid::Format;
use procura_openid::issuance::Offer;
use procura_policy::Denial;
use procura_vc::{Did, Digest, random};
use serde_json::{Value, json};

use crate::changes::joining;
use crate::credentials::{self, Issued};
use crate::error::Error;
use crate::exchanges::{Offered, role, tables};
use crate::people::invitations::{self, State};
use crate::transaction::Transaction;

pub(crate) const TOKEN_LIFE: Duration = Duration::from_secs(600);
const MOST_WRONG_TRIES: u32 = 5;

fn secret_of(code: &str, offered: &Offered) -> String {
    Digest::of(format!("{code} {}", offered.salt)).to_string()
}

/// Ends the invitation's link, which would get round a transaction code, and gives an offer in its place.
pub(crate) fn make(
    tx: &Transaction<'_>,
    secret: &str,
    format: Format,
    with_tx_code: bool,
) -> Result<Value, Error> {
    let invitation = joining::by_secret(tx.db, secret)?;
    joining::show(tx, secret)?;
    if invitation.confirm || invitation.state != State::Open {
        return Err(Error::forbidden(
            "an invitation whose key must be confirmed cannot be an offer",
            "Leave out `--offer`. For a role that takes no motion, `--tx-code` can stand in for `--confirm`.",
        ));
    }
    if !role::FORMATS.contains(&format) {
        return Err(Denial::malformed("a role is offered as dc+sd-jwt or ldp_vc").into());
    }
    let (code, tx_code) =
        (random::token()?, format!("{:06}", u64::from_le_bytes(random::bytes()?) % 1_000_000));
    let tx_code = with_tx_code.then_some(tx_code);
    let offered = Offered {
        salt: random::token()?,
        tx_code: tx_code.as_ref().map(|it| Digest::of(format!("{code} {it}"))),
        wrong_tries: 0,
        token: None,
    };
    invitations::tables::set_secret(tx.db, &invitation.id, &secret_of(&code, &offered))?;
    tables::set(tx.db, &code, &offered, invitation.lapses)?;
    tx.append(&super::record(tx, "invitation:offer", &invitation)?)?;
    let mut offer = Offer::new(
        tx.config.url.as_str(),
        vec![role::configuration_id(&invitation.offer.role, format)],
        code,
    );
    offer.tx_code = with_tx_code.then(|| json!({ "input_mode": "numeric", "length": 6 }));
    Ok(json!({ "link": offer.link(), "txCode": tx_code }))
}

/// The access token. A refusal is the inner error, since a wrong try must be kept.
pub(crate) fn spend(
    tx: &Transaction<'_>,
    code: &str,
    tx_code: Option<&str>,
) -> Result<Result<String, (&'static str, &'static str)>, Error> {
    let found = tables::find::<Offered>(tx.db, code, tx.now)?.filter(|(it, _)| it.token.is_none());
    let Some((mut offered, lapses)) =
        found.filter(|(it, _)| joining::show(tx, &secret_of(code, it)).is_ok())
    else {
        return Ok(Err((
            "invalid_grant",
            "this offer was used, cancelled or tried too often, or has lapsed; ask for a new one",
        )));
    };
    if offered.tx_code.is_some() != tx_code.is_some() {
        return Ok(Err(("invalid_request", "send `tx_code` exactly when the offer asks for one")));
    }
    if offered.tx_code != tx_code.map(|it| Digest::of(format!("{code} {it}"))) {
        offered.wrong_tries += 1;
        tables::set(tx.db, code, &offered, lapses)?;
        if offered.wrong_tries >= MOST_WRONG_TRIES {
            super::end(tx, &joining::by_secret(tx.db, &secret_of(code, &offered))?)?;
        }
        return Ok(Err(("invalid_grant", "the transaction code is wrong")));
    }
    let token = format!("{code}.{}", random::token()?);
    offered.token = Some(Digest::of(&token));
    tables::set(tx.db, code, &offered, tx.now + TOKEN_LIFE).map(|()| Ok(token))
}

/// The secret of the invitation that this access token is for.
pub(crate) fn secret_for(tx: &Transaction<'_>, token: &str) -> Result<String, Error> {
    let code = token.split('.').next().unwrap_or_default();
    let found = tables::find::<Offered>(tx.db, code, tx.now)?
        .filter(|(it, _)| it.token == Some(Digest::of(token)));
    let (offered, _) =
        found.ok_or(Error::Unauthenticated("this access token is not known, or has lapsed"))?;
    Ok(secret_of(code, &offered))
}

/// Gives the role to this key. The same key may ask again, as for the other format.
pub(crate) fn join(tx: &Transaction<'_>, secret: &str, holder: &Did) -> Result<Issued, Error> {
    let reply = joining::join(tx, secret, holder)?;
    let id = reply.pointer("/credential/id").and_then(Value::as_str).ok_or_else(|| {
        Error::forbidden(
            "this role now takes a motion, and so cannot be offered",
            "Ask your inviter for a link.",
        )
    })?;
    credentials::find(tx.db, id)
}
