//! `procura resource`: the facts about resources.

use std::collections::BTreeSet;

use clap::{Args, Subcommand};
use procura_policy::framework::NO_TERRITORY;
use procura_policy::{Denial, Facts, FactsChange, Listed, Resource, Task};
use serde_json::{Value, json};

use super::bulk::{self, Record, Sheet};
use crate::desk::{About, Desk, text_in};
use crate::failure::{Failure, Outcome};
use crate::session::Session;
use crate::{output, who};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// State facts about a path. They hold beneath it until a nearer one is set
    #[command(after_help = "Examples:
  procura resource set parcels/huila --fact owner=did:key:z6Mk… --fact territory=none
  procura resource set --from parcels.csv --fact territory=none")]
    Set(Set),
    /// Print the facts that hold for a path
    #[command(after_help = "Example:\n  procura resource show parcels/huila/7")]
    Show {
        /// The resource
        path: Resource,
        /// The held admin's role to act under
        #[arg(long, value_name = "ID")]
        using: Option<String>,
    },
    /// List the paths that have facts of their own
    #[command(after_help = "Example:\n  procura resource list parcels/huila")]
    List {
        /// Only this resource, and those beneath it
        path: Option<Resource>,
        /// The held admin's role to act under
        #[arg(long, value_name = "ID")]
        using: Option<String>,
    },
}

#[derive(Args)]
pub(crate) struct Set {
    /// The resource
    #[arg(required_unless_present = "from", conflicts_with = "from")]
    path: Option<Resource>,
    /// A fact. A repeated name makes a list
    #[arg(long, value_name = "NAME=VALUE", required_unless_present_any = ["clear", "from"])]
    fact: Vec<String>,
    /// Remove a fact from this path
    #[arg(long, value_name = "NAME")]
    clear: Vec<String>,
    /// The held admin's role to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
    #[command(flatten)]
    sheet: Sheet,
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        match self {
            Self::Set(set) => set.run(session),
            Self::Show { path, using } => {
                let shown = session
                    .desk(About::using(&using))?
                    .list(&Listed::Facts(path))?
                    .pop()
                    .unwrap_or_default();
                let pairs = pairs_in(&shown)?;
                session.show(shown, || pairs.iter().try_for_each(output::line))
            }
            Self::List { path, using } => {
                let items = session.desk(About::using(&using))?.list(&Listed::Resources(path))?;
                let row =
                    |it: &Value| Ok(vec![text_in(it, "resource").into(), pairs_in(it)?.join("  ")]);
                let rows = items.iter().map(row).collect::<Outcome<Vec<_>>>()?;
                if rows.is_empty() {
                    output::note("No path here has a fact. `procura resource set` states one.");
                }
                session.show(json!(items), || output::table(&rows))
            }
        }
    }
}

/// Each fact as `NAME=VALUE`, and after a DID its name, if the reply has that.
fn pairs_in(item: &Value) -> Outcome<Vec<String>> {
    let facts: Facts = Denial::read_member(item, "facts")?;
    let pair =
        |name: &str, value: &String| match item.get("names").and_then(|it| it.get(value)?.as_str())
        {
            Some(label) => format!("{name}={value} ({label})"),
            None => format!("{name}={value}"),
        };
    Ok(facts
        .iter()
        .flat_map(|(name, all)| all.iter().map(move |value| pair(name, value)))
        .collect())
}

impl Set {
    fn run(self, session: &Session) -> Outcome {
        let about = About::using(&self.using);
        let desk = session.desk(about)?;
        let framework = desk.framework()?;
        let change = |path: Resource, pairs: &[String]| {
            let about = About { tenant: framework.tenant_of(&path), ..about };
            let mut facts = who::facts(session, about, &framework, &self.fact)?;
            facts.overwrite(who::facts(session, about, &framework, pairs)?);
            let mut change = FactsChange::new(path, facts);
            change.clear.clone_from(&self.clear);
            Ok::<_, Failure>(change)
        };
        if let Some(path) = self.path.clone() {
            let changes = vec![change(path.clone(), &[])?];
            let reply = desk.run(&Task::SetFacts { changes: changes.clone() })?;
            warn_of_no_community(session, &desk, changes.iter())?;
            let facts: Facts =
                Denial::read_member(reply.pointer("/rows/0").unwrap_or(&reply), "facts")?;
            return session
                .done(json!({ "resource": path, "facts": facts }), format!("{path}: {facts}"));
        }
        let sheet = self.sheet.read(&framework)?;
        let unknown = sheet.0.unknown(&framework);
        if !sheet.0.has("path") {
            return Err(Failure::usage("the file has no column `path`; add one"));
        }
        if let Some(column) = unknown.first() {
            let why = format!(
                "{} has no fact `{column}`; rename that column, or leave it out with `--skip {column}`",
                framework.name()
            );
            return Err(Failure::usage(why));
        }
        let read = |record: &Record<'_>| {
            let pairs = record.pairs(|name| framework.check_fact_name(name).is_ok());
            match <[Resource; 1]>::try_from(record.paths()?).map(|[path]| change(path, &pairs)) {
                Ok(Ok(change)) if change.facts.is_empty() && change.clear.is_empty() => {
                    Err(Failure::usage("it has no fact"))
                }
                Ok(change) => change,
                Err(_) => Err(Failure::usage("it must have exactly one path")),
            }
        };
        let done = self.sheet.run(&desk, &sheet, read, |changes| Task::SetFacts { changes })?;
        warn_of_no_community(session, &desk, done.iter().map(|(_, change, _)| change))?;
        let items = done
            .into_iter()
            .map(|(_, change, reply)| bulk::with(reply, json!({ "path": change.path })));
        self.sheet.print(session, &["path", "state"], &Vec::from_iter(items))
    }
}

fn warn_of_no_community<'a>(
    session: &Session,
    desk: &Desk<'_>,
    changes: impl Iterator<Item = &'a FactsChange>,
) -> Outcome<()> {
    // Only the operator can read whom the authority trusts.
    if desk.admin().is_some() {
        return Ok(());
    }
    let (framework, issuers) = (desk.framework()?, session.authority()?.trusted_issuers()?);
    let Some(rules) = framework.consent() else { return Ok(()) };
    let named: BTreeSet<_> = changes.flat_map(|it| it.facts.values(&rules.fact)).collect();
    for name in named.into_iter().filter(|it| *it != NO_TERRITORY) {
        if !issuers
            .iter()
            .any(|it| it.role == rules.role && it.attributes.one(&rules.fact) == Some(name))
        {
            output::note(format!(
                "Warning: no community is trusted for {name}, so this path is blocked until one is, and consents."
            ));
        }
    }
    Ok(())
}
