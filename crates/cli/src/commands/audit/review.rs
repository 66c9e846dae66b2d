//! Who has what, and what they could do without.

use std::collections::{BTreeSet, HashMap};

use clap::Args;
use procura_audit::{Ask, Entry, Filter, Usage, csv_line};
use procura_policy::{Denial, Grants, Listed};
use procura_vc::{Did, Digest, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::reader::{Reader, Which};
use crate::failure::{Exit, Outcome};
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
    issuer: Did,
    subject: Did,
    grants: Option<Grants>,
    valid_until: Timestamp,
    status: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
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
    let mut all = all.map_err(Denial::malformed)?;
    let ends: HashMap<_, _> = all.iter().map(|it| (Some(it.digest), it.valid_until)).collect();
    all.sort_by_cached_key(|it| {
        let beneath = (ends.get(&it.root).copied(), it.root);
        (it.principal.clone(), it.role.clone(), beneath, it.kind != "role", it.valid_until)
    });
    note("Delegations made offline last 15 minutes at most, and are not on file.");
    Ok(all)
}

#[derive(Args)]
pub(crate) struct Access {
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Start the CSV with a byte-order mark, which Excel needs to show letters such as Ñ
    #[arg(long, requires = "csv")]
    bom: bool,
    #[command(flatten)]
    which: Which,
}

impl Access {
    pub(super) fn run(self, session: &Session) -> Outcome {
        let all = match self.which.admin_alone(session)? {
            Some(desk) => in_order(desk.list(&Listed::Access)?)?,
            None => holdings(&self.which.reader(session, None)?)?,
        };
        let may = |it: &Holding| {
            it.grants.as_ref().map_or("the whole role".into(), |all| {
                all.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ")
            })
        };
        if self.csv {
            output::raw(output::csv_start(self.bom))?;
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
            let line = |it: &Holding| {
                csv_line([
                    it.principal.as_str(),
                    &it.role,
                    &it.kind,
                    it.subject.as_str(),
                    it.issuer.as_str(),
                    &may(it),
                    &it.valid_until.to_string(),
                    &it.status,
                    &it.id,
                    it.name.as_deref().unwrap_or_default(),
                ])
            };
            return all.iter().try_for_each(|it| output::raw(&line(it))).map(|()| Exit::Yes);
        }
        session.show(json!(all), || {
            all.iter().try_for_each(|it| {
                let name = it.name.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
                let holder = if it.kind == "role" {
                    format!("{} {}{name}", it.role, it.subject)
                } else {
                    format!("  └─ agent {}{name}", it.subject)
                };
                output::line(format!(
                    "{holder}: {}, until {} [{}]",
                    may(it),
                    it.valid_until,
                    it.status
                ))
            })
        })
    }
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
