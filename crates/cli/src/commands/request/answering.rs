//! `procura present REQUEST`: answering a verifier's OpenID4VP request, once the holder has seen it.

use std::io::{self, IsTerminal};

use procura_openid::Held;
use procura_openid::dcql::Match;
use procura_openid::presentation::{Asker, Request};
use procura_vc::text::{quoted, shortened};
use serde_json::{Value, json};

use super::network::{Guarded, failure};
use crate::failure::{Exit, Failure, Outcome};
use crate::kept::Kept;
use crate::output::note;
use crate::session::Session;
use crate::{changing, input};

pub(super) fn run(session: &Session, given: &str, using: Option<&str>) -> Outcome {
    let (network, now) = (Guarded(&**session.transport()?), session.now());
    let request = Request::from_link(&input::link(given)?, &network, session.resolver()?, now)
        .map_err(failure)?;
    session.transport()?.check(&request.response_uri)?;
    let held = candidates(session, using)?;
    let chosen = request.query.answer(&held, session.pinned()?).ok_or_else(|| {
        let wanted = request.query.in_words().join("; ");
        Failure::Other(Exit::No, format!("nothing was sent, since this wallet has nothing in force that answers: {wanted}. `procura list` shows what it has"))
    })?;
    note(match &request.asker {
        Asker::Did(did) => format!("{did} asks you."),
        Asker::Certificate(subject) => format!(
            "Someone asks you with a certificate for {}. Who issued that was not checked.",
            quoted(subject)
        ),
        _ => "Someone asks you, and has not signed the request.".into(),
    });
    request.name.iter().for_each(|it| note(format!("It says that it asks for {}.", quoted(it))));
    note(format!("Your answer goes to {}", shortened(&request.response_uri, 300)));
    for (it, (held, _)) in chosen.values().filter_map(|it| Some((it, held.get(it.index)?))) {
        describe(held, it)?.iter().for_each(note);
    }
    let rest =
        held.iter().enumerate().filter(|(index, _)| chosen.values().all(|it| it.index != *index));
    if request
        .query
        .answer(&Vec::from_iter(rest.map(|(_, it)| it.clone())), session.pinned()?)
        .is_some()
    {
        note("Another credential would answer too. `--using ID` picks one.");
    }
    for item in &request.transactions {
        let member = |name| item.content.get(name).unwrap_or(&Value::Null);
        note(format!("It also signs this action in your name, at {}:", member("service")));
        note(format!("  {}", member("request")));
    }
    session.will("send", format!("that answer to {}", request.response_uri))?;
    match (session.options.yes, io::stdin().is_terminal() && io::stderr().is_terminal()) {
        (true, _) => {}
        (false, true) => changing::confirm("Send this?")?,
        (false, false) => {
            return Err(Failure::usage(
                "nothing was sent; if you agree, run this again with `--yes`",
            ));
        }
    }
    let pinned = session.pinned()?;
    let answer =
        |signer: &_| request.answer(&chosen, &held, (signer, pinned), &network, session.now());
    let next = session.signer()?.attempt(answer)?.map_err(failure)?;
    let told = next
        .as_ref()
        .map(|it| format!(" The verifier asks you to go on at {}", shortened(it, 2000)))
        .unwrap_or_default();
    session.done(
        json!({ "sentTo": request.response_uri, "redirectUri": next }),
        format!("Sent.{told}"),
    )
}

/// What the wallet could show, each with whether it is this key's. A delegation is never shown this way.
fn candidates(session: &Session, using: Option<&str>) -> Outcome<Vec<(Held, bool)>> {
    let (kept, mut all) = (Kept::all(session)?, Vec::new());
    let mut chains = match using {
        Some(id) if kept.iter().any(|it| it.id == id) => Vec::new(),
        Some(id) => vec![session.wallet()?.using(id)?],
        None => session.wallet()?.held()?,
    };
    chains.retain(|it| !it.is_delegated() && it.leaf().check_dates(session.now()).is_ok());
    chains.sort_by_key(|it| std::cmp::Reverse(it.leaf().valid_from));
    for chain in chains {
        all.push((Held::read(&chain.leaf().secured.to_json())?, true));
    }
    let is_usable = |it: &Kept| {
        using.is_none_or(|id| it.id == id)
            && it.held.until().is_none_or(|until| until >= session.now())
    };
    let signer = session.signer()?;
    Ok(all
        .into_iter()
        .chain(
            kept.into_iter()
                .filter(is_usable)
                .map(|it| (it.held.clone(), it.held.is_bound_to(signer))),
        )
        .collect())
}

/// All that the verifier will see, and not only what it asked for.
fn describe(held: &Held, chosen: &Match) -> Outcome<Vec<String>> {
    let name = Kept::of(held.clone()).in_words();
    let (head, claims) = match held {
        Held::SdJwt(it) => {
            (format!("It shows {name}, with:"), it.reveal(&chosen.pointers)?.claims().clone())
        }
        _ => (
            format!("It shows all of {name}, since this format hides nothing:"),
            held.claims().get("credentialSubject").cloned().unwrap_or_default(),
        ),
    };
    let technical = ["iss", "vct", "iat", "nbf", "exp", "cnf", "status"];
    let lines: Vec<_> = match &claims {
        Value::Object(members) => members
            .iter()
            .filter(|(name, _)| !technical.contains(&name.as_str()))
            .map(|(name, value)| {
                format!("  {}: {}", shortened(name, 80), shortened(&value.to_string(), 600))
            })
            .collect(),
        other => vec![format!("  {}", shortened(&other.to_string(), 2000))],
    };
    Ok([vec![head], lines].concat())
}
