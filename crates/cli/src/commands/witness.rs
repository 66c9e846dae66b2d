//! `procura witness`: sending an authority's checkpoints to witnesses, and being one.

mod keeper;
mod serving;

use std::path::PathBuf;

use clap::Subcommand;
use procura_audit::witness::VerifierKey;
use procura_authority::Witness;
use serde_json::json;

use self::keeper::Keeper;
use crate::exports::verifier_key;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// As the operator, have each checkpoint sent to a witness
    #[command(
        after_help = "Example:\n  procura witness add \"$WITNESS_KEY\" --url https://witness.example"
    )]
    Add {
        /// The witness's key, or a file that holds it
        #[arg(value_parser = verifier_key)]
        key: VerifierKey,
        /// Where it serves
        #[arg(long)]
        url: String,
    },
    /// As the operator, send no more to a witness
    #[command(after_help = "Example:\n  procura witness remove witness.example")]
    Remove {
        /// Its name
        name: String,
    },
    /// As the operator, show how each log stands with each witness
    #[command(after_help = "Example:\n  procura witness list")]
    List,
    /// As the operator, send each checkpoint now. A running server does this by itself
    #[command(after_help = "Example:\n  procura witness send")]
    Send,
    /// Make this wallet a witness, and print its key
    #[command(after_help = "Example:\n  procura witness init witness.example > witness.key")]
    Init {
        /// Its name, such as a domain of yours. It is part of the key
        name: String,
    },
    /// As a witness, cosign the log that has this key
    #[command(after_help = "Example:\n  procura witness follow log.key")]
    Follow {
        /// What `procura audit key` printed, or a file that holds it
        #[arg(value_parser = verifier_key)]
        key: VerifierKey,
    },
    /// As a witness, start a log afresh, once you accept why it changed. What you knew is kept in a file
    #[command(after_help = "Example:\n  procura witness forget registry.example/audit")]
    Forget {
        /// The log's name, from `procura witness status`
        origin: String,
    },
    /// As a witness, show each log, and any checkpoint that was refused
    #[command(after_help = "Example:\n  procura witness status")]
    Status,
    /// As a witness, answer the logs that you follow
    #[command(after_help = "Example:\n  procura witness serve --listen 127.0.0.1:7380")]
    Serve {
        /// The address to listen on
        #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7380")]
        listen: String,
        /// Serve https with this PEM certificate chain
        #[arg(long, value_name = "FILE", requires = "tls_key")]
        tls_cert: Option<PathBuf>,
        /// The certificate's PEM key
        #[arg(long, value_name = "FILE", requires = "tls_cert")]
        tls_key: Option<PathBuf>,
    },
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        match self {
            Self::Send | Self::Serve { .. } if session.options.dry_run => Err(Failure::usage(
                "this command has no dry run, and nothing was done; leave out `--dry-run`",
            )),
            Self::Add { key, url } => {
                let witness = Witness::new(key, url);
                session.change(|it| it.add_witness(&witness))?;
                session.done(
                    json!(witness),
                    format!(
                        "Added {}. It must follow the key from `procura audit key`, for each log.",
                        witness.key.name()
                    ),
                )
            }
            Self::Remove { name } => {
                session.change(|it| it.remove_witness(&name))?;
                session.done(json!({ "removed": name }), format!("Removed {name}."))
            }
            Self::List => list(session),
            Self::Send if session.options.offline => {
                Err(Failure::usage("witnesses are on the network; leave out `--offline`"))
            }
            Self::Send => session
                .authority()?
                .send_to_witnesses(true)
                .map_err(Failure::from)
                .and_then(|_| list(session)),
            Self::Init { name } => {
                let key = VerifierKey::of_witness(&name, session.signer()?.public_key())?;
                session.will("make", format!("this wallet the witness {name}"))?;
                Keeper::create(&session.home()?, &key)?;
                session.show(json!({ "key": key }), || output::line(key.to_string()))
            }
            Self::Follow { key } => {
                let keeper = Keeper::open(&session.home()?)?;
                session.will("follow", key.name())?;
                keeper.follow(&key)?;
                session.done(
                    json!({ "origin": key.name() }),
                    format!("Following {}, with this key in place of any before.", key.name()),
                )
            }
            Self::Forget { origin } => {
                let keeper = Keeper::open(&session.home()?)?;
                session.will("forget", format!("what was cosigned of {origin}"))?;
                let kept = keeper.forget(&origin, session.now())?;
                session.done(json!({ "kept": kept }), format!("The next checkpoint of {origin} is taken as it comes. What you knew is in {}.", kept.display()))
            }
            Self::Status => status(session, &Keeper::open(&session.home()?)?),
            Self::Serve { listen, tls_cert, tls_key } => {
                serving::run(session, &listen, tls_cert.zip(tls_key))
            }
        }
    }
}

/// It exits with 1 if a witness refuses a log, and with 3 if one has not cosigned for another reason.
fn list(session: &Session) -> Outcome {
    let (all, mut rows, mut exit) = (session.authority()?.witnesses()?, Vec::new(), Exit::Yes);
    for (witness, logs) in &all {
        let name = witness.key.name();
        rows.extend(logs.is_empty().then(|| vec![name.into(), "not asked yet".into()]));
        for (log, state) in logs {
            let log = if log.is_empty() { "the authority's own log" } else { log };
            rows.push(vec![
                name.into(),
                log.into(),
                format!("cosigned {} records", state.size),
                state.fault.clone().unwrap_or_default(),
            ]);
            exit = exit.or_worse(match (state.has_refused, &state.fault) {
                (true, _) => Exit::No,
                (false, Some(_)) => Exit::CouldNotTell,
                (false, None) => Exit::Yes,
            });
        }
    }
    if all.is_empty() {
        note("There is no witness. `procura witness add` names one.");
    }
    let listed = all.iter().map(
        |(it, logs)| json!({ "name": it.key.name(), "key": it.key, "url": it.url, "logs": logs }),
    );
    session.show(listed.collect(), || output::table(&rows)).map(|_| exit)
}

/// It exits with 1 if a checkpoint has been refused.
fn status(session: &Session, keeper: &Keeper) -> Outcome {
    let logs = keeper.logs()?;
    session.show(json!({ "key": keeper.key, "logs": logs }), || {
        output::line(keeper.key.to_string())?;
        logs.iter().try_for_each(|log| {
            let when = log.cosigned.map(|it| format!(" at {}", it.to_second())).unwrap_or_default();
            output::line(format!("{}: cosigned {} records{when}", log.key.name(), log.size))?;
            log.refused.iter().try_for_each(|it| {
                output::line(format!(
                    "  REFUSED at {}: {}. `--json` has both checkpoints.",
                    it.at.to_second(),
                    it.why
                ))
            })
        })
    })?;
    Ok(if logs.iter().all(|it| it.refused.is_none()) { Exit::Yes } else { Exit::No })
}
