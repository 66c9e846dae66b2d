//! Moving a key to or from the browser wallet, with a code that its authority never sees.

use procura_policy::{Denial, KeyCopy, Opener, Operation};
use procura_vc::{Curve, Did};
use procura_wallet::{Identity, KeyCode, Wallet};
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::input;
use crate::output::{self, note};
use crate::session::Session;

pub(super) fn link(session: &Session) -> Outcome {
    let (url, identity) = (session.authority_url(None)?, session.wallet()?.identity());
    if identity.did().method() != "key" || identity.key().curve() != Curve::Ed25519 {
        return Err(Failure::usage(
            "a browser holds only an Ed25519 did:key; move this one with `procura key export`",
        ));
    }
    if session.config()?.is_some() {
        return Err(Failure::usage(
            "this is an authority's own key, which stays in its home; invite yourself as an admin",
        ));
    }
    let code = KeyCode::generate()?;
    let copy = code.seal(&identity.secret_key(&session.passphrase(false)?)?, Opener::Link)?;
    let (client, signer) = (session.client_of(url.clone())?, session.signer()?);
    session.request(
        &client,
        &Operation::KeepKey { locator: code.locator()?, copy: Some(copy) },
        None,
    )?;
    // The authority has no signed copy of a role that another issuer gave, unless it is left there.
    for chain in session.wallet()?.held()? {
        let service = &chain.root().status_service;
        if service.endpoint == url && !chain.is_delegated() && chain.leaf().issuer != service.id {
            drop(client.request(&Operation::KeepChain {}, Some(&chain), signer, session.now()));
        }
    }
    let link = format!("{url}/wallet/#/device/{}", code.written());
    note(
        "Open this link on your other device. It works once, within the hour. Whoever uses it can act as you.",
    );
    session.show(json!({ "link": link, "code": code.written() }), || output::line(&link))
}

pub(super) fn recover(session: &Session, typed: &str) -> Outcome {
    if session.wallet_if_any()?.is_some() {
        return Err(Failure::usage(
            "this home has a key already, which is kept; use another `--home`",
        ));
    }
    let code =
        KeyCode::read(&if typed == "-" { input::text(typed.as_ref())? } else { typed.into() })?;
    let url = session.options.authority.clone();
    let url = url.ok_or_else(|| {
        Failure::usage("say which authority keeps the key, with `--authority URL`")
    })?;
    session.will("make", "a wallet for the key that this code opens")?;
    // Asked first, since a link is spent once it is fetched.
    let passphrase = session.passphrase(true)?;
    let found = session
        .client_of(url.clone())?
        .call("keys/find", Some(&json!({ "locator": code.locator()? })))?;
    let (copy, did): (KeyCopy, Did) =
        (Denial::read_member(&found, "copy")?, Denial::read_member(&found, "did")?);
    let wallet = Wallet::create(
        &session.home()?,
        Identity::seal(None, &code.open(&copy, &did)?, &passphrase)?,
    )?;
    note(format!("Fetch its roles with `procura sync --authority {url}`."));
    session.show(json!({ "did": wallet.did() }), || output::line(wallet.did().as_str()))
}
