//! `procura requests`, `approve` and `decline`: a person answers what agents have asked.

use clap::Args;
use procura_issuer::NewDelegation;
use procura_policy::framework::Tenancy;
use procura_policy::{
    Audience, Chain, Denial, Framework, Grant, Grants, Label, Limits, Operation, Pattern, Request,
};
use procura_vc::text::quoted;
use procura_vc::{Did, Term, json};
use serde_json::{Value, json};

use super::bulk::with;
use super::delegate::GrantLimits;
use super::holdings::entry;
use crate::desk::text_in;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;

/// Each waiting request, with the `authority` at which it waits.
fn waiting(session: &Session) -> Outcome<Vec<Value>> {
    let (urls, mut all) = (session.authority_urls()?, Vec::new());
    for url in &urls {
        let client = session.client_of(url.clone())?;
        match client.request(&Operation::ListRequests {}, None, session.signer()?, session.now()) {
            Ok(reply) => {
                let items = json::one_or_many(reply.get("items")).iter();
                all.extend(items.map(|it| with(it.clone(), json!({ "authority": url }))));
            }
            Err(fault) if urls.len() == 1 => return Err(fault.into()),
            Err(fault) => note(format!("Warning: the requests at {url} are left out: {fault}")),
        }
    }
    Ok(all)
}

/// The one request with this id or code.
fn find(session: &Session, named: &str) -> Outcome<Value> {
    let plain = |text: &str| text.trim().to_lowercase().replace(['-', ' '], "");
    let wanted = plain(named.rsplit('/').next().unwrap_or(named));
    let mut found = waiting(session)?;
    found.retain(|it| [text_in(it, "id"), text_in(it, "code")].map(plain).contains(&wanted));
    match (found.pop(), found.is_empty()) {
        (Some(one), true) => Ok(one),
        (Some(_), false) => Err(Failure::usage("two requests have this code; give the id")),
        (None, _) => Err(Failure::NotFound(format!(
            "no request {} waits for you; it may have lapsed or been answered. `procura requests` lists them",
            quoted(named)
        ))),
    }
}

fn asked_in(item: &Value) -> &Value {
    item.get("asked").unwrap_or(&Value::Null)
}

/// What is asked for comes from the request's grants. The agent's own words stand apart.
fn in_words(item: &Value) -> Outcome<Vec<String>> {
    let (asked, row) = (asked_in(item), |name: &str, value: &str| format!("  {name:<10}{value}"));
    let known = match (text_in(item, "acquaintance"), text_in(item, "name")) {
        ("new", _) => " (NEW: you have never given it anything)".into(),
        ("stopped", name) => {
            format!(" (STOPPED: its last delegation from you was revoked or suspended) {name}")
        }
        (_, "") => String::new(),
        (_, name) => format!(" ({name})"),
    };
    let mut lines = vec![
        format!("{}  code {}", text_in(item, "id"), text_in(item, "code")),
        row("agent", &format!("{}{}", text_in(item, "agent"), known.trim_end())),
    ];
    if let Some(above) = item.get("through").filter(|it| it.is_object()) {
        let above = format!("your agent {} {}", text_in(above, "agent"), text_in(above, "name"));
        lines.push(row("through", above.trim_end()));
    }
    if text_in(asked, "kind") == "use" {
        lines.push(row("once", &Denial::read_member::<Request>(asked, "request")?.to_string()));
        lines.push(row("at", text_in(asked, "audience")));
    } else {
        let grants: Grants = Denial::read_member(asked, "grants")?;
        lines.extend(grants.iter().map(|grant| row("asks for", &grant.to_string())));
        lines.push(row("for", text_in(asked, "validFor")));
        lines.push(row(
            "it says",
            &format!("{} (its own words, not checked)", json!(text_in(asked, "reason"))),
        ));
    }
    lines.push(row("lapses", text_in(item, "lapses")));
    Ok(lines)
}

pub(crate) fn list(session: &Session) -> Outcome {
    let all = waiting(session)?;
    note(match all.is_empty() {
        true => "No request waits for you.",
        false => "Answer with `procura approve ID` or `procura decline ID`.",
    });
    session.show(json!(all), || {
        all.iter().try_for_each(|item| in_words(item)?.iter().try_for_each(output::line))
    })
}

#[derive(Args)]
pub(crate) struct Decline {
    /// The request's id or code, from `procura requests`
    id: String,
}

impl Decline {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let item = find(session, &self.id)?;
        let client = session.client_of(Denial::read_member(&item, "authority")?)?;
        let decline = Operation::Decline { id: text_in(&item, "id").into() };
        session.done(session.request(&client, &decline, None)?, "Declined.")
    }
}

#[derive(Args)]
#[command(after_help = "Examples:
  procura approve KQZM-BXPD
  procura approve KQZM-BXPD --allow 'data:read=parcels/huila/7' --valid-for 1h --confirm")]
pub(crate) struct Approve {
    /// The request's id or code, from `procura requests`
    id: String,
    /// Give only this part of what was asked
    #[arg(long, value_name = "ACTIONS=PATTERN")]
    allow: Vec<Grant>,
    #[command(flatten)]
    limits: GrantLimits,
    /// Give it for less time than was asked
    #[arg(long, value_name = "TERM")]
    valid_for: Option<Term>,
    /// What to call the agent
    #[arg(long, value_parser = Label::new)]
    name: Option<Label>,
    /// The held credential to delegate from
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Approve {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let item = find(session, &self.id)?;
        let (id, url): (_, Audience) =
            (text_in(&item, "id").into(), Denial::read_member(&item, "authority")?);
        if text_in(asked_in(&item), "kind") != "use" {
            return self.delegate(session, &item, url);
        }
        if !self.allow.is_empty() || !self.limits.is_empty() || self.valid_for.is_some() {
            return Err(Failure::usage(
                "this request is for one exact use, and cannot be narrowed; approve or decline it",
            ));
        }
        let request: Request = Denial::read_member(asked_in(&item), "request")?;
        let yes = Operation::Approve { id, request: Some(request.clone()) };
        let reply = session.request(&session.client_of(url)?, &yes, None)?;
        session.done(reply, format!("The agent may do this once, within 15 minutes: {request}."))
    }

    /// What was asked for, or the part of it that the options leave.
    fn narrowed(&self, asked: &Grants) -> Outcome<Vec<Grant>> {
        let chosen = if self.allow.is_empty() {
            asked.iter().cloned().collect()
        } else {
            self.allow.clone()
        };
        let mut grants = Vec::new();
        for grant in chosen {
            let grant = self.limits.put_on(grant)?;
            let fits = |it: &Grant| {
                Grants::new(vec![it.clone()]).is_ok_and(|it| asked.check_contains(&it).is_ok())
            };
            let inherited = asked.iter().map(|it| grant.clone().inheriting(it));
            let fitting = [grant.clone()].into_iter().chain(inherited).find(fits);
            grants.push(fitting.ok_or_else(|| more_than_asked(&grant, asked))?);
        }
        Ok(grants)
    }

    fn delegate(self, session: &Session, item: &Value, url: Audience) -> Outcome {
        let (asked, agent): (_, Did) = (asked_in(item), Denial::read_member(item, "agent")?);
        let grants = self.narrowed(&Denial::read_member(asked, "grants")?)?;
        let mut new = NewDelegation::new(agent, grants.iter().cloned().map(Into::into).collect());
        let (longest, now): (Term, _) = (Denial::read_member(asked, "validFor")?, session.now());
        new.valid_for = self.valid_for.unwrap_or(longest);
        if now + new.valid_for > now + longest {
            return Err(more_than_asked(&new.valid_for, &longest));
        }
        let wallet = session.chooser()?;
        let parent = match &self.using {
            Some(id) => wallet.using(id)?,
            None => wallet.choose(now, |chain, framework| {
                chain.root().status_service.endpoint == url
                    && framework.is_none_or(|it| {
                        new.draft(chain, it, now).is_ok()
                            && grants.iter().all(|grant| is_in_reach(grant, chain, it))
                    })
            })?,
        };
        let (draft, client) =
            (new.draft(&parent, &session.framework_of(&parent)?, now)?, session.client_of(url)?);
        let entry_for = Operation::Entry { credential: draft.to_json() };
        session.preview(|| session.plan_of(&client, &entry_for, Some(&parent)))?;
        let signer = session.signer()?;
        let credential = client.register(&draft, Some(&parent), signer, now)?;
        let chain = parent.extended(credential, &Limits::default())?;
        wallet.keep(&chain, now)?;
        let approve = Operation::Approve { id: text_in(item, "id").into(), request: None };
        client.request(&approve, Some(&chain), signer, session.now())?;
        if let Some(name) = &self.name {
            super::name::name_agent(session, &chain, Some(name))?;
        }
        let leaf = chain.leaf();
        let given = leaf.grants.iter().map(ToString::to_string).collect::<String>();
        session.done(
            entry(&chain, wallet.did()),
            format!("Delegated {} until {}: {given}.", leaf.id, leaf.valid_until),
        )
    }
}

/// A role that is held in one tenant gives nothing in another.
fn is_in_reach(grant: &Grant, chain: &Chain, framework: &Framework) -> bool {
    let is_confined = framework.role(&chain.root().role).is_ok_and(|it| it.tenancy == Tenancy::Own);
    let tenant = chain.root().tenant.as_deref().filter(|_| is_confined);
    let home = tenant.and_then(|it| format!("{}/**", framework.root_of(it).ok()?).parse().ok());
    home.is_none_or(|it: Pattern| it.intersect(grant.resource()).is_some())
}

fn more_than_asked(given: &dyn std::fmt::Display, asked: &dyn std::fmt::Display) -> Failure {
    let why = format!(
        "{given} is more than the agent asked for, which is {asked}; to give more, use `procura delegate`"
    );
    Failure::Other(Exit::No, why)
}
