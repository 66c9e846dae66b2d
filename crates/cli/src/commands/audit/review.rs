//! Who has what, and what they could do without.

use std::collections::{BTreeSet, HashMap};

use clap::Args;
use procura_audit::{Ask, Entry, Filter, Usage, csv_line};
use procura_audit::{Recorded, Timeline};
use procura_policy::{Denial, Grants, Listed};
use procura_policy::{Framework, RoleCredential, Task};
use procura_vc::TypedTime;
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::reader::Offline;
use super::reader::{Reader, Which};
use crate::desk::{About, text_in};
use crate::failure::Failure;
use crate::failure::{Exit, Outcome};
use crate::input;
use crate::output::{self, note};
use crate::session::Session;
use crate::who::Who;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Holding {
    id: String,
    digest: Digest,
    /// The digest of the role that it lies beneath. An earlier release does not say.
    root: Option<Digest>,
    kind: String,
    role: String,
    principal: Did,
    /// A record of the first release has neither this nor the end.
    issuer: Option<Did>,
    subject: Did,
    grants: Option<Grants>,
    valid_until: Option<Timestamp>,
    status: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    /// Its grants are not known.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_from_log: bool,
}

/// Each principal's roles, and then the delegations beneath them.
fn holdings(reader: &Reader<'_>) -> Outcome<Vec<Holding>> {
    let mut items = Vec::new();
    reader.each(Ask::Access, |item| {
        items.push(item);
        Ok(())
    })?;
    in_order(items)
}

fn in_order(items: Vec<Value>) -> Outcome<Vec<Holding>> {
    let all = items.into_iter().map(Holding::deserialize).collect::<Result<Vec<_>, _>>();
    note("Delegations made offline last 15 minutes at most, and are not on file.");
    Ok(sorted(all.map_err(Denial::malformed)?))
}

fn sorted(mut all: Vec<Holding>) -> Vec<Holding> {
    let ends: HashMap<_, _> = all.iter().map(|it| (Some(it.digest), it.valid_until)).collect();
    all.sort_by_cached_key(|it| {
        let beneath = (ends.get(&it.root).copied(), it.root);
        (it.principal.clone(), it.role.clone(), beneath, it.kind != "role", it.valid_until)
    });
    all
}

#[derive(Args)]
pub(crate) struct Access {
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Start the CSV with a byte-order mark, which Excel needs to show letters such as Ñ
    #[arg(long, requires = "csv")]
    bom: bool,
    /// As of this time, or the end of this day. UTC, unless it has a zone [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<TypedTime>,
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    offline: Offline,
}

impl Access {
    pub(super) fn run(self, session: &Session) -> Outcome {
        let then = input::as_of(self.at, session.now());
        let all = match self.which.admin_alone(session)? {
            _ if then.is_some() || self.offline.signer().is_some() => {
                self.on_record(session, then.unwrap_or(session.now()))?
            }
            Some(desk) => in_order(desk.list(&Listed::Access)?)?,
            None => holdings(&self.which.reader(session, None)?)?,
        };
        let is_in_doubt = all.iter().any(|it| it.status == "unknown");
        if is_in_doubt {
            note(
                "The log cannot tell how those marked `unknown` stood. `procura status FILE` says why, for any whose file you have.",
            );
        }
        match self.csv {
            true => print_csv(&all, self.bom)?,
            false => _ = session.show(json!(all), || print(&all))?,
        }
        Ok(if is_in_doubt { Exit::CouldNotTell } else { Exit::Yes })
    }

    /// Who held what at an instant, as the log tells it.
    fn on_record(&self, session: &Session, at: Timestamp) -> Outcome<Vec<Holding>> {
        let authority = match self.offline.signer() {
            Some(did) => did.clone(),
            None => session.client(None)?.describe()?.0.id,
        };
        let (mut timeline, mut tenants) = (Timeline::new(authority, at), BTreeSet::new());
        let mut add = |entry: &Entry| {
            tenants.insert(entry.text("tenant").to_owned());
            timeline.add(entry);
        };
        if self.offline.verify(session, &self.which, &mut add)?.is_none() {
            if self.which.own || at > session.now() {
                return Err(Failure::usage(
                    "`--at` takes a time that has passed, and a mandate for the whole log",
                ));
            }
            let reader = self.which.reader(session, None)?;
            // A narrower mandate would see none of these records, and is refused here instead.
            reader.each(Ask::Access, |_| Ok(()))?;
            reader.each(Ask::Records(Filter::default()), |line| {
                Entry::read(line.as_str().unwrap_or_default())
                    .map(|it| add(&it))
                    .map_err(Failure::from)
            })?;
            timeline.reach_to(reader.tenant.as_deref(), session.now());
        }
        if let Some(why) = tenants
            .iter()
            .find_map(|it| timeline.shortfall(Some(it.as_str()).filter(|it| !it.is_empty())))
        {
            return Err(Failure::Other(Exit::CouldNotTell, format!("cannot tell: {why}")));
        }
        note("The log does not hold what each was granted, nor delegations made offline.");
        let holding = |(it, status): (&Recorded, Status)| Holding {
            id: it.id.clone().unwrap_or_else(|| it.digest.to_string()),
            digest: it.digest,
            root: Some(it.above.first().copied().unwrap_or(it.digest)),
            kind: if it.above.is_empty() { "role" } else { "delegation" }.into(),
            role: it.role.clone(),
            principal: it.principal.clone(),
            issuer: it.issuer.clone(),
            subject: it.subject.clone(),
            grants: None,
            valid_until: it.dates.map(|(_, until)| until),
            status: status.as_str().into(),
            name: None,
            is_from_log: true,
        };
        Ok(sorted(timeline.in_force().map(holding).collect()))
    }
}

impl Holding {
    fn may(&self) -> String {
        match &self.grants {
            Some(all) => all.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "),
            None if self.is_from_log => "not on record".into(),
            None => "the whole role".into(),
        }
    }

    fn until(&self) -> String {
        self.valid_until.map_or("unknown".into(), |it| it.to_string())
    }
}

fn print_csv(all: &[Holding], with_mark: bool) -> Outcome<()> {
    output::raw(output::csv_start(with_mark))?;
    output::raw(&csv_line([
        "principal",
        "role",
        "kind",
        "holder",
        "issuer",
        "may",
        "until",
        "status",
        "id",
        "name",
    ]))?;
    all.iter().try_for_each(|it| {
        let (issuer, name) = (
            it.issuer.as_ref().map(Did::as_str).unwrap_or_default(),
            it.name.as_deref().unwrap_or_default(),
        );
        output::raw(&csv_line([
            it.principal.as_str(),
            &it.role,
            &it.kind,
            it.subject.as_str(),
            issuer,
            &it.may(),
            &it.until(),
            &it.status,
            &it.id,
            name,
        ]))
    })
}

fn print(all: &[Holding]) -> Outcome<()> {
    all.iter().try_for_each(|it| {
        let name = it.name.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
        let what = if it.kind == "role" { &it.role } else { "  └─ agent" };
        let may = if it.is_from_log { String::new() } else { it.may() + ", " };
        output::line(format!(
            "{what} {}{name}: {may}until {} [{}]",
            it.subject,
            it.until(),
            it.status
        ))
    })
}

#[derive(Args)]
pub(crate) struct Review {
    /// Say on the record that you have reviewed the list that had this digest
    #[arg(long, value_name = "DIGEST")]
    sign_off: Option<Digest>,
    /// The held admin's role to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Review {
    pub(super) fn run(self, session: &Session) -> Outcome {
        let desk = session.desk(About::using(&self.using))?;
        if self.sign_off.is_some() {
            let reply = desk.run(&Task::Review { sign_off: self.sign_off })?;
            let told = format!("Signed off. The record is {}.", text_in(&reply, "record"));
            return session.done(reply, told);
        }
        // The digest comes first, so that a role given while the list is read makes it stale.
        let digest = text_in(&desk.ask(&Task::Review { sign_off: None })?, "digest").to_owned();
        let all = in_order(desk.list(&Listed::Access)?)?;
        let shown = session.show(json!({ "digest": digest, "access": all }), || print(&all));
        note(format!("If all of this is right, run `procura audit review --sign-off {digest}`."));
        shown
    }
}

pub(super) fn close(session: &Session, mandate: &str, using: &Option<String>) -> Outcome {
    let is_for_it = |root: &RoleCredential, framework: &Framework| {
        framework.is_admin(root) || root.attributes.values("mandate").any(|it| it == mandate)
    };
    let reply =
        session.desk_with(using, is_for_it)?.run(&Task::CloseAudit { mandate: mandate.into() })?;
    Denial::read_member::<Vec<String>>(&reply, "changed")?
        .iter()
        .for_each(|id| note(format!("Revoked {id}")));
    session.done(reply, format!("Those roles of {mandate} have ended."))
}

#[derive(Args)]
pub(crate) struct Unused {
    /// Only this agent
    #[arg(long, value_name = "DID|NAME")]
    agent: Option<Who>,
    #[command(flatten)]
    which: Which,
}

impl Unused {
    pub(super) fn run(self, session: &Session) -> Outcome {
        let reader = self.which.reader(session, None)?;
        let agent =
            self.agent.map(|it| it.did_or_agent(session, self.which.about())).transpose()?;
        let all = holdings(&reader)?.into_iter().filter(|it| {
            it.kind == "delegation" && agent.as_ref().is_none_or(|did| *did == it.subject)
        });
        let mut usages: Vec<_> =
            all.filter_map(|it| Some((Usage::new(it.digest, it.grants.as_ref()?), it))).collect();
        for principal in usages.iter().map(|(_, it)| it.principal.clone()).collect::<BTreeSet<_>>()
        {
            let mut filter = Filter::default();
            filter.principal = Some(principal.clone());
            reader.each(Ask::Records(filter), |line| {
                let entry = Entry::read(line.as_str().unwrap_or_default())?;
                usages
                    .iter_mut()
                    .filter(|(_, it)| it.principal == principal)
                    .for_each(|(usage, _)| usage.add(&entry));
                Ok(())
            })?;
        }
        let listed = usages.iter().map(|(usage, it)| json!({ "id": it.id, "agent": it.subject, "principal": it.principal, "unused": usage.unused(), "allow": usage.narrower(), "limited": usage.limited() }));
        session.show(listed.collect(), || {
            usages.iter().try_for_each(|(usage, it)| {
                output::line(format!("{} for {}", it.subject, it.principal))?;
                usage
                    .unused()
                    .iter()
                    .try_for_each(|grant| output::line(format!("  never used  {grant}")))?;
                usage
                    .limited()
                    .iter()
                    .try_for_each(|grant| output::line(format!("  keep limits {grant}")))?;
                // A path may hold a quote, and this line is meant for a shell.
                let flags: Vec<_> = usage
                    .narrower()
                    .iter()
                    .map(|grant| format!("--allow '{}'", grant.replace('\'', r"'\''")))
                    .collect();
                let advice = if flags.is_empty() {
                    format!("nothing: procura revoke '{}'", it.id.replace('\'', r"'\''"))
                } else {
                    flags.join(" ")
                };
                output::line(format!("  needs only  {advice}"))
            })
        })
    }
}
