//! A party as the user names it: by its DID, or by a name that only one has.

use std::collections::BTreeMap;
use std::str::FromStr;

use procura_policy::{Denial, Facts, Framework, Label, Listed};
use procura_vc::Did;
use procura_vc::text::quoted;
use serde_json::Value;

use crate::desk::{About, text_in};
use crate::failure::{Failure, Outcome};
use crate::output::note;
use crate::session::Session;

#[derive(Clone)]
pub(crate) enum Who {
    Did(Did),
    Name(Label),
}

impl FromStr for Who {
    type Err = procura_vc::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Did::from_pasted(text).map(Self::Did).or_else(|fault| {
            // What has a colon, or begins like a key, is a DID that has gone wrong.
            let is_name = !text.contains(':') && !text.trim().starts_with("z6Mk");
            Label::new(text).ok().filter(|_| is_name).map(Self::Name).ok_or(fault)
        })
    }
}

impl Who {
    /// A party that this home administers, or an agent that it has named.
    pub(crate) fn did(&self, session: &Session, about: About<'_>) -> Outcome<Did> {
        self.find(session, about, false)
    }

    /// The same, or else anyone's agent. Members choose those names, so nothing is given by one.
    pub(crate) fn did_or_agent(&self, session: &Session, about: About<'_>) -> Outcome<Did> {
        self.find(session, about, true)
    }

    fn find(&self, session: &Session, about: About<'_>, takes_agents: bool) -> Outcome<Did> {
        let label = match self {
            Self::Did(did) => return Ok(did.clone()),
            Self::Name(label) => label,
        };
        let mut found = BTreeMap::new();
        for (did, name) in
            session.wallet_if_any()?.map(|it| it.names()).transpose()?.unwrap_or_default()
        {
            if Label::new(&name).is_ok_and(|it| it.folded() == label.folded()) {
                found.insert(did, "your agent".to_owned());
            }
        }
        let asked = session.desk_if_any(about).and_then(|desk| match desk {
            Some(desk) => desk.list(&Listed::Named(label.as_str().into())),
            None => Ok(Vec::new()),
        });
        let mut known = match asked {
            // Stopping one's own agent must not wait for anything else.
            Err(_) if !found.is_empty() => Vec::new(),
            asked => asked?,
        };
        let is_agent = |it: &Value| it.get("agent") == Some(&Value::Bool(true));
        known.retain(|it| about.tenant.is_none_or(|tenant| text_in(it, "tenant") == tenant));
        if !takes_agents || !found.is_empty() || !known.iter().all(is_agent) {
            known.retain(|it| !is_agent(it));
        }
        for item in &known {
            let what = if is_agent(item) { "an agent" } else { text_in(item, "role") };
            let place = Some(text_in(item, "tenant")).filter(|it| !it.is_empty());
            let place = place.map(|it| format!(" in {it}")).unwrap_or_default();
            found.entry(Denial::read_member(item, "did")?).or_insert(format!("{what}{place}"));
        }
        let (name, all) = (
            quoted(label.as_str()),
            Vec::from_iter(found.iter().map(|(did, what)| format!("{did} ({what})"))),
        );
        match (found.pop_first(), all.as_slice()) {
            (Some((did, _)), [one]) => {
                note(format!("{} is {one}.", label.as_str()));
                Ok(did)
            }
            (Some(_), _) => Err(Failure::usage(format!(
                "{name} is the name of {}; give the DID",
                all.join(" and of ")
            ))),
            (None, _) => Err(Failure::usage(format!(
                "{name} is not a DID, and nobody here has that name{}; `procura list` shows each name",
                if takes_agents { "" } else { ", unless it is someone else's agent" }
            ))),
        }
    }
}

/// Reads `NAME=VALUE` pairs, with a name in place of a DID where the framework takes a DID.
pub(crate) fn facts(
    session: &Session,
    about: About<'_>,
    framework: &Framework,
    pairs: &[String],
) -> Outcome<Facts> {
    let mut facts = Facts::default();
    for (name, values) in Facts::from_pairs(pairs)?.iter() {
        for value in values {
            match value.parse() {
                Ok(who @ Who::Name(_)) if framework.is_fact_a_did(name) => {
                    facts.add(name, who.did(session, about)?.as_str())?;
                }
                _ => facts.add(name, value)?,
            }
        }
    }
    Ok(facts)
}
