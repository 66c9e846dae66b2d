//! Writing, signing and showing motions.

mod waiting;

use std::path::{Path, PathBuf};

use clap::Subcommand;
use procura_issuer::{new_motion, sign_motion};
use procura_policy::{Action, Denial, Motion, Proposal, Resource};
use procura_vc::{Did, Term};
use procura_verifier::SignedMotion;
use serde_json::json;

use crate::failure::{Exit, Failure, Outcome};
use crate::input;
use crate::output::{self, note};
use crate::session::Session;

const A_WEEK: Term = Term::minutes(7 * 24 * 60);

#[derive(Subcommand)]
#[command(
    after_help = "The easy way: run the command that needs approval with `--propose`. The exact motion then waits at
the authority. Once it is signed, run the same command again. `--motion FILE` does the same with a file."
)]
pub(crate) enum Command {
    /// Print an unsigned motion
    #[command(
        after_help = "Example:\n  procura motion new --action consent:revoke --resource territories/awa > motion.json"
    )]
    New {
        /// What is to be done
        #[arg(long)]
        action: Action,
        /// What it is done to
        #[arg(long)]
        resource: Resource,
        /// The exact change
        #[arg(long, value_name = "FILE")]
        body: Option<PathBuf>,
        /// An argument of the request
        #[arg(long, value_name = "NAME=VALUE")]
        arg: Vec<String>,
        /// How long it can be signed and used [default: 7d]
        #[arg(long, value_name = "TERM")]
        valid_for: Option<Term>,
    },
    /// List the motions that wait at the authority for you, or that you proposed
    #[command(after_help = "Example:\n  procura motion list")]
    List,
    /// Add your signature to a motion: one that waits, or a file, in place
    #[command(
        after_help = "Examples:\n  procura motion sign 3f2a91c4\n  procura motion sign motion.json"
    )]
    Sign {
        /// The motion; with `-` it goes from standard input to standard output
        #[arg(value_name = "ID|FILE")]
        file: PathBuf,
    },
    /// Say what a motion proposes and who has signed it
    #[command(after_help = "Example:\n  procura motion show motion.json")]
    Show {
        /// The motion
        #[arg(value_name = "ID|FILE")]
        file: PathBuf,
    },
    /// Leave a motion at the authority for its signers, or add a file's signatures to it
    #[command(after_help = "Example:\n  procura motion send motion.json")]
    Send {
        /// The motion
        file: PathBuf,
    },
    /// Print a waiting motion, with its signatures so far
    #[command(after_help = "Example:\n  procura motion get 3f2a91c4 > motion.json")]
    Get {
        /// Its id, from `procura motion list`
        id: String,
    },
    /// Take back a waiting motion that you proposed
    #[command(after_help = "Example:\n  procura motion withdraw 3f2a91c4")]
    Withdraw {
        /// Its id, from `procura motion list`
        id: String,
    },
}

/// The id of a waiting motion, unless this names a file.
fn as_id(named: &Path) -> Option<&str> {
    let is_uuid = |it: &&str| {
        let digits = it.trim_start_matches("urn:uuid:");
        digits.len() >= 8 && digits.bytes().all(|it| it.is_ascii_hexdigit() || it == b'-')
    };
    named.to_str().filter(is_uuid).filter(|_| !named.exists())
}

fn read(session: &Session, named: &Path) -> Outcome<Motion> {
    match as_id(named) {
        Some(id) => waiting::find(session, id),
        None => Ok(Motion::read(input::document(named)?)?),
    }
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        match self {
            Self::New { action, resource, body, arg, valid_for } => {
                let body = body.as_deref().map(input::bytes).transpose()?.unwrap_or_default();
                let mut proposal = Proposal::new(authority_did(session)?, action, resource, &body);
                proposal.arguments = procura_policy::parse_arguments(&arg)?;
                let motion = new_motion(&proposal, valid_for.unwrap_or(A_WEEK), session.now())?;
                if let Some(until) = motion.validity.until {
                    note(format!("It can be signed and used until {until}."));
                }
                output::document(motion.secured.document()).map(|()| Exit::Yes)
            }
            Self::List => waiting::list(session),
            Self::Get { id } => output::document(waiting::find(session, &id)?.secured.document())
                .map(|()| Exit::Yes),
            Self::Withdraw { id } => waiting::withdraw(session, &id),
            Self::Send { file } => {
                let sent = waiting::send(session, Motion::read(input::document(&file)?)?)?;
                let told = format!(
                    "The motion {} waits for its signers: {}.",
                    waiting::short_id(&sent),
                    waiting::progress(&sent)
                );
                session.done(sent, told)
            }
            Self::Sign { file } => sign(session, &file),
            Self::Show { file } => {
                let signed = SignedMotion::verify(read(session, &file)?, session.resolver()?)?;
                let summary =
                    json!({ "proposal": signed.motion().proposal, "signers": signed.signers() });
                let signers =
                    signed.signers().into_iter().map(|signer| format!("signed by  {signer}"));
                session.show(summary, || {
                    in_words(signed.motion()).into_iter().chain(signers).try_for_each(output::line)
                })
            }
        }
    }
}

fn sign(session: &Session, file: &Path) -> Outcome {
    let motion = read(session, file)?;
    // Shown before the passphrase is asked for, so that a signer can still stop.
    in_words(&motion).iter().for_each(note);
    let motion = sign_motion(motion, session.signer()?, session.resolver()?, session.now())?;
    if as_id(file).is_some() {
        let sent = waiting::send(session, motion)?;
        let told = format!("Signed: {}.", waiting::progress(&sent));
        return session.done(sent, told);
    }
    session.will("sign", format!("the motion in {}", file.display()))?;
    if file == Path::new("-") {
        return output::document(motion.secured.document()).map(|()| Exit::Yes);
    }
    save(file, &motion)?;
    let signatures = procura_vc::json::one_or_many(motion.secured.document().get("proof")).len();
    session.done(
        json!({ "signatures": signatures }),
        format!("Signed. Signatures on {}: {signatures}.", file.display()),
    )
}

fn save(file: &Path, motion: &Motion) -> Outcome<()> {
    // The signers pass this file round, so it stays as readable as it was.
    let permissions = file.metadata().map(|it| it.permissions());
    procura_wallet::write_private(file, format!("{:#}\n", motion.secured.document()).as_bytes())?;
    permissions.map_or(Ok(()), |it| std::fs::set_permissions(file, it).map_err(Failure::usage))
}

fn in_words(motion: &Motion) -> Vec<String> {
    let Proposal { authority, action, resource, body, body_digest, arguments, .. } =
        &motion.proposal;
    let mut lines =
        vec![format!("motion     {action} on {resource}"), format!("at         {authority}")];
    lines.extend(motion.validity.until.map(|until| format!("until      {until}")));
    lines.extend(arguments.iter().map(|(name, value)| format!("argument   {name}={value}")));
    match body {
        Some(body) => lines.extend(body.lines().map(|line| format!("change   | {line}"))),
        None if *body_digest == procura_vc::Digest::of("") => {}
        None => lines.push(format!("change     the file with digest {body_digest}")),
    }
    lines
}

fn authority_did(session: &Session) -> Outcome<Did> {
    let (url, wallet) = (session.authority_url(None)?, session.wallet()?);
    if session.config()?.is_some_and(|config| config.url == url) {
        return Ok(wallet.did().clone());
    }
    let known = wallet
        .chains()?
        .iter()
        .map(|it| &it.root().status_service)
        .find(|it| it.endpoint == url)
        .cloned();
    Ok(known.map_or_else(|| Ok::<_, Failure>(session.client_of(url)?.describe()?.0), Ok)?.id)
}

/// Leaves the motion that a refused command needs at the authority.
fn propose(session: &Session, denial: Denial, proposal: &Proposal) -> Outcome<Denial> {
    let sent = waiting::send(session, new_motion(proposal, A_WEEK, session.now())?)?;
    Ok(denial.advising(format!(
        "The motion {0} waits at the authority: {1}. Its signers see it in their wallets, or run `procura motion sign {0}`. Then run this command again.",
        waiting::short_id(&sent),
        waiting::progress(&sent),
    )))
}

/// Sends the motion that a refused command needs, or writes it if `--motion` names a file that is
/// not there.
pub(crate) fn prepare(session: &Session, denial: Denial, proposal: &Proposal) -> Failure {
    if session.options.propose {
        return propose(session, denial, proposal).map_or_else(|failure| failure, Failure::from);
    }
    let is_under_way = |file: &&PathBuf| {
        let motion = input::document(file).ok().and_then(|it| Motion::read(it).ok());
        motion.is_some_and(|it| {
            it.proposal.is_same(proposal) && it.validity.until >= Some(session.now())
        })
    };
    // A second file is for the change's next motion, and must not be filled with this one again.
    if let Some(file) = session.options.motion.iter().filter(|it| it.is_file()).find(is_under_way) {
        let next = format!(
            "Have the missing signers run `procura motion sign {}`. A key that was suspended or replaced has no vote, and one party has only one.",
            file.display()
        );
        return denial.advising(next).into();
    }
    let Some(file) = session.options.motion.iter().find(|it| !it.exists() && it.as_os_str() != "-")
    else {
        let next = match session.options.motion.is_empty() {
            true => {
                "Run this again with `--propose`, which leaves the motion at the authority for its signers, or with `--motion FILE`, which writes it to FILE."
            }
            false => "Add `--motion NEW-FILE`, which writes the motion that is needed to NEW-FILE.",
        };
        return denial.advising(next).into();
    };
    let written = new_motion(proposal, A_WEEK, session.now())
        .map_err(Failure::from)
        .and_then(|it| save(file, &it));
    let next = format!(
        "Wrote the motion to {0}. Have each signer run `procura motion sign {0}`, then run this command again.",
        file.display()
    );
    written.err().unwrap_or(denial.advising(next).into())
}
