//! Listing the records that fit some options, from the authority or from an export.

use std::collections::{BTreeMap, BTreeSet};

use clap::Args;
use procura_audit::{Ask, Entry, Export, Filter, Format};
use procura_policy::Resource;
use procura_vc::{Did, TypedTime};

use super::reader::{Offline, Which};
use crate::desk::About;
use crate::exports::Verified;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;
use crate::who::Who;

#[derive(Args)]
pub(crate) struct Listing {
    /// jsonl, jsonld, turtle or csv [default: jsonl for export and with --json, else a table]
    #[arg(long)]
    format: Option<Format>,
    /// Start the CSV with a byte-order mark, which Excel needs to show letters such as Ñ
    #[arg(long)]
    bom: bool,
    /// Only on this resource and beneath it
    #[arg(long)]
    resource: Option<Resource>,
    /// Only for this principal
    #[arg(long = "for", visible_alias = "principal", value_name = "DID|NAME")]
    principal: Option<Who>,
    /// Only this action
    #[arg(long)]
    action: Option<String>,
    /// Only this outcome
    #[arg(long, value_parser = ["granted", "denied", "elevated"], ignore_case = true)]
    outcome: Option<String>,
    /// From this time on, or from the start of this day. UTC, unless it has a zone
    #[arg(long, value_name = "TIME")]
    since: Option<TypedTime>,
    /// Up to this time, or to the end of this day. UTC, unless it has a zone
    #[arg(long, value_name = "TIME")]
    until: Option<TypedTime>,
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    offline: Offline,
}

impl Listing {
    pub(super) fn about(&self) -> About<'_> {
        self.which.about()
    }

    /// The same, as JSON Lines unless another format was asked for.
    pub(super) fn for_export(self) -> Self {
        Self { format: self.format.or(Some(Format::JsonLines)), ..self }
    }

    pub(super) fn print(
        self,
        session: &Session,
        ask: fn(Filter) -> Ask,
        narrow: impl FnOnce(&mut Filter),
    ) -> Outcome {
        if self.bom && self.format != Some(Format::Csv) {
            return Err(Failure::usage("`--bom` is for CSV; add `--format csv`, or leave it out"));
        }
        let mut filter = Filter::default();
        (filter.resource, filter.action) = (self.resource, self.action);
        filter.principal =
            self.principal.map(|it| it.did(session, self.which.about())).transpose()?;
        filter.outcome = self.outcome;
        filter.since = self.since.map(TypedTime::start);
        filter.until = self.until.map(TypedTime::end);
        tell_period(&filter);
        narrow(&mut filter);
        let mut learned = Learned::default();
        let exports = self.offline.verify(session, &self.which, |entry| learned.add(entry))?;
        let mut export =
            self.format.or(session.options.json.then_some(Format::JsonLines)).map(Export::begin);
        if let Some((_, head)) = &mut export {
            head.insert_str(0, output::csv_start(self.bom));
        }
        let mut count = 0;
        let mut print = |line: &str| {
            count += 1;
            match &mut export {
                // The head waits for the first record, so that a refusal prints nothing.
                Some((export, head)) => {
                    output::raw(&(std::mem::take(head) + &export.record(line)?))
                }
                None => output::line(in_words(&Entry::read(line)?)),
            }
        };
        match exports {
            Some(exports) => {
                note(
                    "Only those logs are searched. Where there are tenants, each has a log of its own.",
                );
                learned.each_match(&exports, filter, print)?
            }
            None => {
                _ = self
                    .which
                    .reader(session, filter.resource.as_ref())?
                    .each(ask(filter), |line| print(line.as_str().unwrap_or_default()))?
            }
        }
        export.into_iter().try_for_each(|(export, head)| output::raw(&(head + export.end())))?;
        if count == 0 {
            note("No record matches.");
        }
        Ok(Exit::Yes)
    }
}

/// What an authority knows when it answers, as an export tells it.
#[derive(Default)]
struct Learned {
    /// By DID, those that were rebound to it.
    former: BTreeMap<Did, Vec<Did>>,
    territory_fact: Option<String>,
}

impl Learned {
    fn add(&mut self, entry: &Entry) {
        if let (Ok(old), Ok(new)) = (entry.text("subject").parse(), entry.text("successor").parse())
        {
            self.former.entry(new).or_default().push(old);
        }
        if let ("ConsentChange", Some((name, _))) =
            (entry.event.as_str(), entry.facts.iter().next())
        {
            self.territory_fact = Some(name.into());
        }
    }

    fn each_match(
        &self,
        exports: &Verified,
        mut filter: Filter,
        mut take: impl FnMut(&str) -> Outcome<()>,
    ) -> Outcome<()> {
        let (mut principals, mut next) = (BTreeSet::new(), Vec::from_iter(filter.principal.take()));
        while let Some(did) = next.pop() {
            next.extend(
                self.former
                    .get(&did)
                    .into_iter()
                    .flatten()
                    .filter(|it| !principals.contains(*it))
                    .cloned(),
            );
            principals.insert(did);
        }
        exports.each(|line| {
            let entry = Entry::read(line)?;
            let is_theirs = principals.is_empty()
                || entry.agents.first().is_some_and(|it| principals.contains(it));
            match is_theirs
                && filter.matches(&entry, self.territory_fact.as_deref().or(Some("territory")))
            {
                true => take(line),
                false => Ok(()),
            }
        })
    }
}

/// Says which instants the typed dates were taken for.
fn tell_period(filter: &Filter) {
    match (filter.since, filter.until) {
        (Some(since), Some(until)) if until < since => note(format!(
            "The period starts at {since}, after its end at {until}; swap `--since` and `--until`."
        )),
        (Some(since), Some(until)) => note(format!("Records from {since} up to {until}.")),
        (Some(since), None) => note(format!("Records from {since} on.")),
        (None, Some(until)) => note(format!("Records up to {until}.")),
        (None, None) => {}
    }
}

fn in_words(entry: &Entry) -> String {
    let part = |before: &str, text: &str| {
        if text.is_empty() { String::new() } else { format!(" {before}{text}") }
    };
    let who = match entry.agents.as_slice() {
        [] => " by someone unverified".into(),
        [alone] => format!(" by {alone}"),
        [principal, .., actor] => format!(" by {actor} for {principal}"),
    };
    let mode = Some(entry.text("mode")).filter(|mode| *mode != "act").unwrap_or_default();
    let details = [
        part("", entry.text("resource")),
        part("of ", entry.text("subject")),
        who,
        part("as ", entry.text("role")),
    ];
    let why = [
        part("purpose=", entry.text("purpose")),
        part("code=", entry.text("code")),
        part("mode=", mode),
        part("pattern=", entry.text("pattern")),
        part("due=", entry.text("due")),
        part("alert=", entry.text("alert")),
    ];
    format!(
        "{} {:<8} {}{}{}",
        entry.at.to_second(),
        entry.text("outcome"),
        entry.text("action"),
        details.concat(),
        why.concat()
    )
}
