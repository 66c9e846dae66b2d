//! `procura join OFFER`: taking credentials from any OpenID4VCI issuer.

use std::io::{self, IsTerminal};

use procura_openid::Held;
use procura_openid::issuance::Offer;
use procura_vc::text::shortened;
use procura_vc::{Curve, SecretKey, json};
use serde_json::{Value, json};

use crate::changing;
use crate::commands::holdings::entry;
use crate::commands::request::network::{Guarded, failure};
use crate::failure::{Exit, Failure, Outcome};
use crate::kept::Kept;
use crate::output::note;
use crate::session::Session;

pub(super) fn take(session: &Session, link: &str, tx_code: Option<String>) -> Outcome {
    let network = Guarded(&**session.transport()?);
    let offer = Offer::from_link(link, &network).map_err(failure)?;
    // Most issuers take no other kind of key.
    let new_key =
        session.wallet_if_any()?.is_none().then(|| SecretKey::generate(Curve::P256)).transpose()?;
    let key = new_key
        .as_ref()
        .map_or_else(|| session.signer().map(|it| it.public_key()), |it| Ok(it.public()))?;
    let prepared = offer.prepare(&key, &network).map_err(failure)?;
    let issuer = shortened(&offer.issuer, 200);
    note(format!("{issuer} offers you {}.", prepared.in_words().join(", and ")));
    prepared.skipped.iter().for_each(|it| note(format!("Left out: {it}.")));
    if offer.tx_code.is_some() != tx_code.is_some() {
        let hint = offer
            .tx_code
            .as_ref()
            .and_then(|it| it.get("description")?.as_str())
            .map(|it| format!(" ({})", shortened(it, 300)));
        return Err(Failure::usage(match tx_code {
            None => format!(
                "this offer takes a code that comes by another way{}; give it with `--tx-code`",
                hint.unwrap_or_default()
            ),
            Some(_) => "this offer takes no code; leave out `--tx-code`".into(),
        }));
    }
    session.will("take", format!("what {issuer} offers"))?;
    if !session.options.yes && io::stdin().is_terminal() && io::stderr().is_terminal() {
        changing::confirm("Take it?")?;
    }
    new_key.iter().try_for_each(|it| super::make_wallet(session, it))?;
    let (mut added, mut exit) = (Vec::new(), Exit::Yes);
    let signer = session.signer()?;
    // A key that cannot sign must be found out before the offer is spent.
    signer.attempt(|it| it.sign_bytes(b"\0procura: a trial of this key"))?;
    for received in prepared.accept(signer, tx_code.as_deref(), session.now()).map_err(failure)? {
        match received.map_err(failure).and_then(|it| keep(session, &offer, it)) {
            Ok(kept) => added.push(kept),
            Err(failure) => {
                note(format!("procura: one credential was not kept: {failure}"));
                exit = exit.or_worse(failure.exit());
            }
        }
    }
    session.show(json!({ "added": added }), || Ok(())).map(|_| exit)
}

fn keep(session: &Session, offer: &Offer, held: Held) -> Outcome<Value> {
    if !matches!(&held, Held::Ldp(it) if json::has_type(it, "RoleCredential")) {
        return Kept::of(held).add(session);
    }
    let chain = super::keep(session, &offer.issuer.parse()?, &held.to_json())?;
    note(format!("Joined as {}, until {}.", chain.root().role, chain.leaf().valid_until));
    if !chain.root().private.is_empty() {
        note("`procura sync` fetches its private attributes.");
    }
    Ok(entry(&chain, session.wallet()?.did()))
}
