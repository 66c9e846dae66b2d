//! `procura join` and `procura sync`: getting roles from an authority, with no file passed by hand.

mod offered;

use std::io::{self, IsTerminal};

use clap::Args;
use procura_policy::{Audience, Chain, Denial, Facts, Label, Limits, Operation, PrivateAttributes};
use procura_vc::{Curve, Did, SecretKey, json};
use procura_wallet::{Identity, Wallet};
use serde_json::{Value, json};

use super::holdings::{entry, private};
use crate::desk::text_in;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;
use crate::{changing, input};

#[derive(Args)]
pub(crate) struct Join {
    /// The link of an invitation or an OpenID4VCI offer, or a picture of its QR code; `-` reads standard input
    #[arg(value_name = "LINK")]
    link: String,
    /// The code that came apart from an offer
    #[arg(long, value_name = "CODE")]
    tx_code: Option<String>,
}

impl Join {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let link = input::link(&self.link)?;
        if procura_openid::issuance::Offer::is_link(&link) {
            return offered::take(session, &link, self.tx_code);
        }
        let (url, secret) = read_link(&link)?;
        if !url.as_str().starts_with("https:") && !procura_resolver::is_loopback(url.as_str()) {
            // Anyone on the way could use the secret first, so the user must allow this origin.
            session.transport()?.check(url.as_str())?;
        }
        let session = &session.allowing(url.as_str());
        let client = session.client_of(url.clone())?;
        let shown = match client.call("invitations/show", Some(&json!({ "secret": secret }))) {
            // It may be this very wallet that used it, and lost the reply.
            Err(procura_wallet::Error::Refused(used))
                if used.code() == procura_policy::Code::Replayed
                    && session.wallet_if_any()?.is_some()
                    && !session.options.dry_run =>
            {
                None
            }
            shown => Some(shown?),
        };
        if let Some(shown) = &shown {
            describe(&url, shown)?.iter().for_each(note);
            session.will("join", format!("{url} as {}", text_in(shown, "role")))?;
            if !session.options.yes && io::stdin().is_terminal() && io::stderr().is_terminal() {
                changing::confirm("Join?")?;
            }
        }
        if session.wallet_if_any()?.is_none() {
            make_wallet(session, &SecretKey::generate(Curve::Ed25519)?)?;
        }
        let reply =
            client.request(&Operation::Join { secret }, None, session.signer()?, session.now())?;
        let Some(credential) = reply.get("credential") else {
            note(
                "Your inviter must confirm this key. Tell them this code, in person or by a way that they trust.",
            );
            note(format!("Then fetch your role with `procura sync --authority {url}`."));
            return session.show(reply.clone(), || output::line(text_in(&reply, "code")));
        };
        let chain = keep(session, &url, credential)?;
        keep_private(session, &url, &[(chain.clone(), private::values_in(&reply)?)])?;
        note(format!("Joined as {}, until {}.", chain.root().role, chain.leaf().valid_until));
        session.show(entry(&chain, session.wallet()?.did()), || Ok(()))
    }
}

fn make_wallet(session: &Session, key: &SecretKey) -> Outcome<()> {
    Wallet::create(&session.home()?, Identity::seal(None, key, &session.passphrase(true)?)?)?;
    note(format!(
        "Made a wallet in {}. Back its key up with `{} key export`.",
        session.home()?.display(),
        session.program()
    ));
    Ok(())
}

/// The authority and the secret in a link, as it may have come out of a message.
fn read_link(text: &str) -> Outcome<(Audience, String)> {
    let text: String = text.split_whitespace().collect();
    let is_around = |it: char| !it.is_ascii_alphanumeric() && !"-_".contains(it);
    // A browser's address bar has the page that the link leads to, and some apps escape the `#`.
    let text = text.trim_matches(is_around).replace("/join%23", "/join#");
    let parts = text.split_once('#').and_then(|(address, secret)| {
        let address = address.split('?').next()?;
        let pages = ["/console/join", "/join", "/wallet/"];
        Some((pages.iter().find_map(|page| address.strip_suffix(page))?, secret))
    });
    match parts {
        Some((url, secret)) if !secret.is_empty() => Ok((url.parse()?, secret.into())),
        _ => Err(Failure::usage(
            "that is not a whole invitation link; it looks like 'https://…/join#…', and needs all that follows the `#`",
        )),
    }
}

fn describe(url: &Audience, shown: &Value) -> Outcome<Vec<String>> {
    let inviter = shown.get("inviter").filter(|it| it.is_object()).map(|it| {
        let name = Some(text_in(it, "name")).filter(|it| !it.is_empty()).unwrap_or("An admin");
        format!("{name} ({}, {})", text_in(it, "role"), text_in(it, "did"))
    });
    let part = |before: &str, name| {
        Some(text_in(shown, name)).filter(|it| !it.is_empty()).map(|it| format!("{before}{it}"))
    };
    let listed = |before: &str, name| {
        let all =
            Vec::from_iter(json::one_or_many(shown.get(name)).iter().filter_map(Value::as_str));
        (!all.is_empty()).then(|| format!("{before}{}", all.join(", ")))
    };
    let attributes: Facts = Denial::read_member(shown, "attributes")?;
    let lines = [
        Some(format!(
            "{} invites you to {url}, {}.",
            inviter.unwrap_or("Its operator".into()),
            text_in(shown, "title")
        )),
        part("  role        ", "role"),
        part("  tenant      ", "tenant"),
        part("  your name   ", "name"),
        (!attributes.is_empty()).then(|| format!("  attributes  {attributes}")),
        listed("  private     ", "private"),
        listed("  grants      ", "allow"),
        listed("  you own     ", "paths"),
    ];
    Ok(lines.into_iter().flatten().collect())
}

/// Puts a role or a delegation from this authority in the wallet, with the framework that it is under.
fn keep(session: &Session, url: &Audience, document: &Value) -> Outcome<Chain> {
    let chain = Chain::from_document(document.clone(), &Limits::default())?;
    // The wallet will fetch from a role's authority unasked, so one authority must not name another.
    if chain.root().status_service.endpoint != *url {
        return Err(Failure::Other(
            Exit::No,
            format!("{url} sent a role of another authority, which was not kept"),
        ));
    }
    session.wallet()?.add(&chain, session.resolver()?, session.now())?;
    session.framework_of(&chain).map(|_| chain)
}

/// Puts the values of private attributes in the wallet, and only then has the authority forget them.
fn keep_private(
    session: &Session,
    url: &Audience,
    all: &[(Chain, PrivateAttributes)],
) -> Outcome<()> {
    let mut roles = Vec::new();
    for (chain, values) in all.iter().filter(|(_, values)| !values.is_empty()) {
        session.wallet()?.keep_private(chain.root(), values)?;
        roles.push(chain.root().link.id.clone());
    }
    if roles.is_empty() {
        return Ok(());
    }
    let (client, forget) = (session.client_of(url.clone())?, Operation::ForgetPrivate { roles });
    note(match client.request(&forget, None, session.signer()?, session.now()) {
        Ok(_) => "Your private attributes are in this wallet, and the authority has forgotten them. `procura show ID --reveal NAME` makes a copy.".into(),
        Err(fault) => format!("The authority keeps your private attributes until the next `procura sync`: {fault}"),
    });
    Ok(())
}

pub(crate) fn sync(session: &Session) -> Outcome {
    let held = session.wallet()?.held()?;
    let urls = session.authority_urls()?;
    let (mut added, mut exit, mut plan) =
        (Vec::new(), Exit::Yes, procura_authority::Plan::default());
    for url in &urls {
        match fetch(session, url, &held) {
            Ok(new) => added.extend(new),
            Err(failure) if urls.len() == 1 => return Err(failure),
            Err(failure) => {
                note(format!("procura: {url}: {failure}"));
                exit = exit.or_worse(failure.exit());
            }
        }
    }
    added.iter().for_each(|it| plan.will("add", in_words(it)));
    session.preview(|| Ok(plan))?;
    added.iter().for_each(|it| note(format!("Added {}.", in_words(it))));
    if added.is_empty() && exit == Exit::Yes {
        note("There is nothing new.");
    }
    let own = session.wallet()?.did();
    session
        .show(json!({ "added": Vec::from_iter(added.iter().map(|it| entry(it, own))) }), || Ok(()))
        .map(|_| exit)
}

pub(super) fn in_words(chain: &Chain) -> String {
    let (leaf, role) = (chain.leaf(), &chain.root().role);
    match &leaf.grants {
        Some(grants) if chain.is_delegated() => {
            format!("a delegation from {}, until {}: {grants}", leaf.issuer, leaf.valid_until)
        }
        _ => format!("the role {role}, until {}", leaf.valid_until),
    }
}

/// Returns the roles and delegations that are new to the wallet.
pub(super) fn fetch(session: &Session, url: &Audience, held: &[Chain]) -> Outcome<Vec<Chain>> {
    let (wallet, is_real) = (session.wallet()?, !session.options.dry_run);
    // An agent that was made offline is known to its authority only by its chain.
    let delegated = held.iter().find(|it| {
        it.is_delegated()
            && it.leaf().status.is_empty()
            && it.root().status_service.endpoint == *url
            && it.links().all(|link| link.check_dates(session.now()).is_ok())
    });
    let reply = session.client_of(url.clone())?.request(
        &Operation::Sync {},
        delegated,
        session.signer()?,
        session.now(),
    )?;
    let all = |name| json::one_or_many(reply.get(name)).iter();
    let (mut added, mut private) = (Vec::new(), Vec::new());
    for document in all("credentials").chain(all("bundles")) {
        let chain = match is_real {
            true => keep(session, url, document)?,
            false => Chain::from_document(document.clone(), &Limits::default())?,
        };
        let waiting = reply.get("privateAttributes").filter(|_| is_real && !chain.is_delegated());
        if let Some(waiting) = waiting.filter(|it| it.get(&chain.leaf().id).is_some()) {
            private.push((chain.clone(), Denial::read_member(waiting, &chain.leaf().id)?));
        }
        // One that was signed again has its digest still.
        if held.iter().all(|it| it.credentials() != chain.credentials()) {
            added.push(chain);
        }
    }
    keep_private(session, url, &private)?;
    for item in all("asked").filter(|it| text_in(it, "state") != "approved") {
        let [id, state] = ["id", "state"].map(|it| text_in(item, it));
        note(match state {
            "open" => format!("Your request {id} still waits for an answer."),
            "declined" => format!("Your request {id} was declined."),
            _ => format!("Your request {id} has lapsed unanswered."),
        });
    }
    for (agent, name) in
        reply.get("names").and_then(Value::as_object).into_iter().flatten().filter(|_| is_real)
    {
        wallet.set_name(
            &agent.parse::<Did>()?,
            Some(&Label::new(name.as_str().unwrap_or_default())?),
        )?;
    }
    for (id, standing) in reply.get("standing").and_then(Value::as_object).into_iter().flatten() {
        if standing != "good" {
            note(format!("{id} is not in force: {}.", standing.as_str().unwrap_or_default()));
        }
    }
    for item in
        all("elsewhere").filter(|item| held.iter().all(|it| it.leaf().id != text_in(item, "id")))
    {
        let [kind, id, issuer] = ["kind", "id", "issuer"].map(|it| text_in(item, it));
        note(format!(
            "The {kind} {id} cannot be fetched, since only its issuer has it. Ask {issuer}."
        ));
    }
    for item in all("waiting") {
        let [role, code, ended] = ["role", "code", "ended"].map(|it| text_in(item, it));
        note(match ended {
            "" => {
                format!("The role {role} still waits for your inviter to confirm the code {code}.")
            }
            why => format!("The role {role} was not given: {why}."),
        });
    }
    Ok(added)
}
