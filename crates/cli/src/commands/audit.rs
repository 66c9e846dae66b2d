//! Reading and checking the log.

mod check;
mod reader;
mod review;
mod saved;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use procura_audit::{Ask, Entry, Export, Filter, Format};
use procura_policy::Resource;
use procura_vc::TypedTime;
use reader::Which;
use serde_json::json;

use crate::desk::About;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;
use crate::who::Who;

#[derive(Subcommand)]
#[command(
    after_help = "These run in the authority's home, or from a wallet whose role may read the log.

Example:
  procura audit checkpoint > checkpoint.txt
  procura audit export > log.jsonl
  procura audit verify log.jsonl --checkpoint checkpoint.txt --signer did:web:registry.example"
)]
pub(crate) enum Command {
    /// Print the log's records
    #[command(after_help = "Example:\n  procura audit export > log.jsonl")]
    Export(Listing),
    /// Print the log's signed checkpoint. Keep it: it exposes any later rewrite
    #[command(after_help = "Example:\n  procura audit checkpoint > today.txt")]
    Checkpoint(Which),
    /// Check an export or an inclusion proof against signed checkpoints, offline
    #[command(
        after_help = "Example:\n  procura audit verify log.jsonl --checkpoint today.txt --signer did:web:registry.example"
    )]
    Verify(check::Verify),
    /// List records, narrowed by the options
    #[command(after_help = "Example:\n  procura audit trail --outcome denied --since 2030-01-31")]
    Trail(Listing),
    /// Everything that happened to a resource
    #[command(after_help = "Example:\n  procura audit lineage parcels/huila/7")]
    Lineage {
        /// The resource
        #[arg(id = "path", value_name = "RESOURCE")]
        resource: Resource,
        #[command(flatten)]
        listing: Listing,
    },
    /// Everything that an agent and its sub-agents did; add --for to name the human
    #[command(after_help = "Example:\n  procura audit agent \"$AGENT\" --for \"$MEMBER\"")]
    Agent {
        /// The agent
        #[arg(value_name = "DID|NAME")]
        did: Who,
        #[command(flatten)]
        listing: Listing,
    },
    /// Every use of a territory's data
    #[command(after_help = "Example:\n  procura audit territory awa --format csv")]
    Territory {
        /// The territory
        name: String,
        #[command(flatten)]
        listing: Listing,
    },
    /// Who holds what, and has delegated what
    #[command(after_help = "Example:\n  procura audit access --csv > review.csv")]
    Access(review::Access),
    /// Grants that agents never used, and the narrower --allow to give instead
    #[command(after_help = "Example:\n  procura audit unused --own")]
    Unused(review::Unused),
    /// Print the proof that one record is in the log
    #[command(after_help = "Example:\n  procura audit prove \"$RECORD\" > proof.json")]
    Prove {
        /// The record's id, from a decision's answer
        record: String,
        #[command(flatten)]
        which: Which,
    },
    /// Check that the log still extends a checkpoint kept earlier, and print the proof
    #[command(after_help = "Example:\n  procura audit consistency last-year.txt")]
    Consistency {
        /// The earlier checkpoint
        checkpoint: PathBuf,
        #[command(flatten)]
        which: Which,
    },
    /// Print an evidence bundle, from which decisions can be derived again
    #[command(after_help = "Example:\n  procura audit evidence > bundle.jsonl")]
    Evidence {
        /// Only about this resource
        #[arg(long)]
        resource: Option<Resource>,
        #[command(flatten)]
        which: Which,
    },
    /// Derive each decision in an evidence bundle again, offline
    #[command(
        after_help = "Example:\n  procura audit replay bundle.jsonl --checkpoint today.txt --signer did:web:registry.example"
    )]
    Replay(check::ReplayBundle),
    /// Erase a party's evidence on a deletion request. The log still verifies
    #[command(after_help = "Example:\n  procura audit erase --subject did:key:z6Mk…")]
    Erase {
        /// The party
        #[arg(long, value_name = "DID|NAME")]
        subject: Who,
    },
}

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
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        match self {
            Self::Export(listing) => {
                Listing { format: listing.format.or(Some(Format::JsonLines)), ..listing }.print(
                    session,
                    Ask::Export,
                    |_| {},
                )
            }
            Self::Trail(listing) => listing.print(session, Ask::Records, |_| {}),
            Self::Lineage { resource, listing } => {
                listing.print(session, Ask::Records, |it| it.resource = Some(resource))
            }
            Self::Agent { did, listing } => {
                let did = did.did_or_agent(session, listing.which.about())?;
                listing.print(session, Ask::Records, |it| it.agent = Some(did))
            }
            Self::Territory { name, listing } => {
                listing.print(session, Ask::Records, |it| it.territory = Some(name))
            }
            Self::Checkpoint(which) => {
                let note = which.checkpoint(session)?;
                session.show(json!({ "checkpoint": note }), || output::lines(&note))
            }
            Self::Prove { record, which } => which
                .reader(session, None)?
                .each(Ask::Inclusion(record), |it| output::document(&it)),
            Self::Evidence { resource, which } => {
                let reader = which.reader(session, resource.as_ref())?;
                // The head waits for the first page, so that a refusal prints nothing.
                let mut head = Some(check::bundle_header());
                let print = |line: serde_json::Value| output::json_text(&line.to_string());
                reader.each(Ask::Evidence(resource), |line| {
                    head.take().into_iter().chain([line]).try_for_each(print)
                })?;
                head.into_iter().try_for_each(print).map(|()| Exit::Yes)
            }
            Self::Erase { subject } => {
                let subject = subject.did(session, About::default())?;
                let erased = session.change(|it| it.erase(&subject))?;
                if erased == 0 {
                    note(format!(
                        "No evidence about {subject} was on file. Any name of theirs is erased, and any ended role has lost its attributes. If you expected more, check the DID in `procura list`."
                    ));
                }
                let decisions = if erased == 1 { "decision" } else { "decisions" };
                session.done(json!({ "erased": erased }), format!("Erased the evidence of {erased} {decisions}. Backups and earlier bundles still hold everything."))
            }
            Self::Consistency { checkpoint, which } => {
                check::consistency(session, &checkpoint, &which)
            }
            Self::Verify(it) => it.run(session),
            Self::Replay(it) => it.run(session),
            Self::Access(it) => it.run(session),
            Self::Unused(it) => it.run(session),
        }
    }
}

impl Listing {
    fn print(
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
        let reader = self.which.reader(session, filter.resource.as_ref())?;
        let mut export =
            self.format.or(session.options.json.then_some(Format::JsonLines)).map(Export::begin);
        if let Some((_, head)) = &mut export {
            head.insert_str(0, output::csv_start(self.bom));
        }
        let mut count = 0;
        reader.each(ask(filter), |line| {
            count += 1;
            let line = line.as_str().unwrap_or_default();
            match &mut export {
                // The head waits for the first record, so that a refusal prints nothing.
                Some((export, head)) => {
                    output::raw(&(std::mem::take(head) + &export.record(line)?))
                }
                None => output::line(in_words(&Entry::read(line)?)),
            }
        })?;
        export.into_iter().try_for_each(|(export, head)| output::raw(&(head + export.end())))?;
        if count == 0 {
            note("No record matches.");
        }
        Ok(Exit::Yes)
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
