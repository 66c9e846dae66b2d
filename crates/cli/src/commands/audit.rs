//! Reading and checking the log.

mod archive;
mod check;
mod listing;
mod package;
mod reader;
mod review;

use std::path::PathBuf;

use clap::Subcommand;
use procura_audit::Ask;
use procura_policy::Resource;
use reader::Which;
use serde_json::json;

use self::listing::Listing;
use crate::desk::About;
use crate::failure::{Exit, Outcome};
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
    Checkpoint {
        /// The newest one that this many witnesses have cosigned, with their signatures
        #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "1", value_parser = clap::value_parser!(u32).range(1..))]
        cosigned: Option<u32>,
        #[command(flatten)]
        which: Which,
    },
    /// Print the key of a log, in the form that witnesses take
    #[command(after_help = "Example:\n  procura audit key > log.key")]
    Key {
        /// This tenant's log [default: the authority's own log]
        #[arg(long)]
        tenant: Option<String>,
    },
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
    /// The records that set off an alert
    #[command(after_help = "Example:\n  procura audit alerts --since 2030-01-31")]
    Alerts(Listing),
    /// Write one ZIP with a resource's findings, consent and lineage, for a filing
    #[command(
        after_help = "Example:\n  procura audit package --resource parcels/huila/7 --purpose eudr --finding findings/ --output filing.zip"
    )]
    Package(package::Package),
    /// Move old records and their evidence out of the database, to a folder or S3
    #[command(
        after_help = "Examples:\n  procura audit archive --to /srv/procura-archive --older-than 90d\n  procura audit archive --check"
    )]
    Archive(archive::Archive),
    /// As an admin, list who has access, and sign that off on the record
    #[command(
        after_help = "Example:\n  procura audit review\n  procura audit review --sign-off zQm…"
    )]
    Review(review::Review),
    /// Close an audit, which revokes the roles that were given for it
    #[command(after_help = "Example:\n  procura audit close inquiry-12")]
    Close {
        /// The `mandate` attribute of those roles
        mandate: String,
        /// The held credential to act under
        #[arg(long, value_name = "ID")]
        using: Option<String>,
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
    /// Print an evidence file, from which decisions can be derived again
    #[command(after_help = "Example:\n  procura audit evidence > bundle.jsonl")]
    Evidence {
        /// Only about this resource
        #[arg(long)]
        resource: Option<Resource>,
        #[command(flatten)]
        which: Which,
    },
    /// Derive each decision in an evidence file again, offline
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

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        match self {
            Self::Export(listing) => listing.for_export().print(session, Ask::Export, |_| {}),
            Self::Alerts(listing) => listing.print(session, Ask::Records, |it| it.alerts = true),
            Self::Trail(listing) => listing.print(session, Ask::Records, |_| {}),
            Self::Lineage { resource, listing } => {
                listing.print(session, Ask::Records, |it| it.resource = Some(resource))
            }
            Self::Agent { did, listing } => {
                let did = did.did_or_agent(session, listing.about())?;
                listing.print(session, Ask::Records, |it| it.agent = Some(did))
            }
            Self::Territory { name, listing } => {
                listing.print(session, Ask::Records, |it| it.territory = Some(name))
            }
            Self::Key { tenant } => {
                let key = session.authority()?.log_key(tenant.as_deref())?;
                session.show(json!({ "key": key }), || output::line(key.to_string()))
            }
            Self::Package(it) => it.run(session),
            Self::Archive(it) => it.run(session),
            Self::Review(it) => it.run(session),
            Self::Close { mandate, using } => review::close(session, &mandate, &using),
            Self::Checkpoint { cosigned, which } => {
                let note = which.checkpoint(session, cosigned)?;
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
                session.done(json!({ "erased": erased }), format!("Erased the evidence of {erased} {decisions}. Backups and earlier evidence files still hold everything."))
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
