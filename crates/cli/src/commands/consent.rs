//! `procura consent`: a territory's consent, and its terms.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use procura_issuer::NewConsent;
use procura_policy::{Chain, Change, Operation};
use procura_vc::text::hex;
use procura_vc::{Digest, Term};
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

use super::owned;
use crate::failure::{Exit, Failure, Outcome};
use crate::input;
use crate::output::{self, note};
use crate::session::Session;

/// Signatures cover these words, so they never change.
const PDF_TERMS: &str = "The terms are the PDF file whose SHA-256 digest is ";

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Consent to these purposes, in place of any before
    #[command(
        after_help = "Example:\n  procura consent grant --territory awa --purpose eudr --terms benefit-sharing.txt"
    )]
    Grant {
        #[command(flatten)]
        about: About,
        /// A purpose for which the territory's data may be used. Commas separate several
        #[arg(long, required = true)]
        purpose: Vec<String>,
        /// Benefit-sharing terms, as text or a PDF, which validators must sign first [default: the present terms]
        #[arg(long, value_name = "FILE")]
        terms: Option<PathBuf>,
        /// Drop the present terms
        #[arg(long, conflicts_with = "terms")]
        no_terms: bool,
        /// How long it lasts [default: as long as your credential]
        #[arg(long, value_name = "TERM")]
        valid_for: Option<Term>,
    },
    /// Withhold consent, from the next decision on
    #[command(after_help = "Example:\n  procura consent suspend --territory awa")]
    Suspend(About),
    /// End a suspension
    #[command(after_help = "Example:\n  procura consent resume --territory awa")]
    Resume(About),
    /// End a community's consent for good. It takes a motion of the council
    #[command(
        after_help = "Example:\n  procura consent revoke --territory awa --motion council.json"
    )]
    Revoke(About),
    /// As a member, withdraw your own consent: nobody else may use what you own
    #[command(after_help = "Example:\n  procura consent withdraw")]
    Withdraw,
    /// As a member, give your own consent again
    #[command(after_help = "Example:\n  procura consent restore")]
    Restore,
    /// Print a territory's consent and its terms
    #[command(after_help = "Example:\n  procura consent show --territory awa")]
    Show(About),
    /// Sign a territory's benefit-sharing terms
    #[command(after_help = "Example:\n  procura consent accept --territory awa --terms terms.txt")]
    Accept {
        #[command(flatten)]
        about: About,
        /// The copy that you have read; signing fails if the terms differ from it
        #[arg(long, value_name = "FILE")]
        terms: Option<PathBuf>,
    },
}

#[derive(Args)]
pub(crate) struct About {
    /// The territory
    #[arg(long)]
    territory: String,
    /// The held credential to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let change = |about: About, change| {
            about.send(
                session,
                &Operation::ChangeConsent { change, territory: about.territory.clone() },
            )
        };
        let state = match self {
            Self::Grant { about, purpose, terms, no_terms, valid_for } => {
                let mut consent = NewConsent::new(&about.territory, input::purposes(&purpose)?);
                consent.valid_for = valid_for;
                consent.terms = match terms {
                    Some(file) => Some(about.as_lodged(session, read_terms(&file)?)?),
                    None if no_terms => None,
                    None => about.present_terms(session)?.inspect(|_| {
                        note("The present terms are kept. `--no-terms` would drop them.");
                    }),
                };
                let signed =
                    consent.sign(session.signer()?, &about.chain(session)?, session.now())?;
                let grant = Operation::GrantConsent { credential: signed.secured.to_json() };
                let state = about.send(session, &grant)?;
                signed.validity.until.iter().for_each(|end| note(format!("Granted until {end}.")));
                state
            }
            Self::Withdraw => return owned::set_consent(session, true),
            Self::Restore => return owned::set_consent(session, false),
            Self::Suspend(about) => change(about, Change::Suspend)?,
            Self::Resume(about) => change(about, Change::Resume)?,
            Self::Revoke(about) => change(about, Change::Revoke)?,
            Self::Show(about) => about.show(session)?,
            Self::Accept { about, terms } => {
                about.accept(session, terms.as_deref().map(read_terms).transpose()?)?
            }
        };
        let text = |name| state.get(name).and_then(Value::as_str);
        text("warning").into_iter().for_each(|warning| note(format!("Warning: {warning}.")));
        let purposes: Vec<_> = procura_vc::json::one_or_many(state.get("purposes"))
            .iter()
            .filter_map(Value::as_str)
            .collect();
        session.show(state.clone(), || {
            let status = text("status").unwrap_or_default();
            let purposes = if status == "granted" {
                format!(" for {}", purposes.join(", "))
            } else {
                String::new()
            };
            output::line(format!(
                "consent of {}: {status}{purposes}",
                text("territory").unwrap_or_default()
            ))?;
            text("terms")
                .into_iter()
                .flat_map(str::lines)
                .try_for_each(|line| output::line(format!("terms | {line}")))
        })
    }
}

/// Terms as a consent states them. A PDF is named by its digest, and its owner hands it round.
fn read_terms(file: &Path) -> Outcome<String> {
    let bytes = input::bytes(file)?;
    // Readers of PDFs allow a few stray bytes before the mark.
    if bytes.windows(7).take(8).any(|it| it.starts_with(b"%PDF-")) {
        return Ok(format!("{PDF_TERMS}{}.", hex(Digest::of(&bytes).as_bytes())));
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(input::unreadable(
            file,
            "it is an office document; save it as a PDF or as text",
        ));
    }
    input::text_of(file, &bytes)
}

impl About {
    /// The credential that names this territory, or else any held in person.
    fn chain(&self, session: &Session) -> Outcome<Chain> {
        let wallet = session.chooser()?;
        if let Some(id) = &self.using {
            return Ok(wallet.using(id)?);
        }
        let names_it = |chain: &Chain| {
            chain.root().attributes.iter().any(|(_, values)| values.contains(&self.territory))
        };
        let sovereign = wallet.held()?.iter().any(names_it);
        Ok(wallet.choose(session.now(), |chain, _| {
            !chain.is_delegated() && names_it(chain) == sovereign
        })?)
    }

    fn send(&self, session: &Session, operation: &Operation) -> Outcome<Value> {
        let chain = self.chain(session)?;
        session.request(&session.client(Some(&chain))?, operation, Some(&chain))
    }

    fn show(&self, session: &Session) -> Outcome<Value> {
        let (chain, show) =
            (self.chain(session)?, Operation::ShowConsent { territory: self.territory.clone() });
        Ok(session.client(Some(&chain))?.request(
            &show,
            Some(&chain),
            session.signer()?,
            session.now(),
        )?)
    }

    fn present_terms(&self, session: &Session) -> Outcome<Option<String>> {
        Ok(self.show(session)?.get("terms").and_then(Value::as_str).map(String::from))
    }

    /// The present terms if `read` is the same text saved in another way, so that signatures stand.
    fn as_lodged(&self, session: &Session, read: String) -> Outcome<String> {
        let lines = |text: &str| {
            text.trim().lines().map(|it| it.trim_end().nfc().collect()).collect::<Vec<String>>()
        };
        Ok(self
            .present_terms(session)?
            .filter(|present| lines(present) == lines(&read))
            .unwrap_or(read))
    }

    fn accept(&self, session: &Session, read: Option<String>) -> Outcome<Value> {
        let terms = match read {
            Some(read) => self.as_lodged(session, read)?,
            None => match self.present_terms(session)? {
                Some(terms) if terms.starts_with(PDF_TERMS) => {
                    let why = "the terms are a PDF; get it from the community, read it, and name it with `--terms FILE`";
                    return Err(Failure::usage(why));
                }
                Some(terms) => terms,
                None => {
                    let why = format!("{} has no terms to sign", self.territory);
                    return Err(Failure::Other(Exit::No, why));
                }
            },
        };
        let state = self.send(
            session,
            &Operation::AcceptTerms { territory: self.territory.clone(), terms: Digest::of(terms) },
        )?;
        note("You have signed these terms.");
        Ok(state)
    }
}
