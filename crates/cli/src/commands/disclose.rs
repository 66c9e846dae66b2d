//! `procura disclose`: shows some of a credential's claims, and hides the rest.

use std::path::PathBuf;

use clap::Args;
use procura_vc::Secured;
use serde_json::Map;

use crate::failure::{Exit, Failure, Outcome};
use crate::session::Session;
use crate::{kept, output};

#[derive(Args)]
#[command(after_help = "Examples:
  procura disclose licence.json --reveal /credentialSubject/region > shown.json
  procura disclose licence.jwt --reveal /region --audience https://verifier.example --challenge 5c1e0b")]
pub(crate) struct Disclose {
    /// A credential as it was issued, in ecdsa-sd-2023, bbs-2023 or SD-JWT: a file, or an id from `procura list`
    file: PathBuf,
    /// JSON pointers to the claims to show, beside those that the issuer made mandatory
    #[arg(long, value_name = "POINTER", num_args = 1..)]
    reveal: Vec<String>,
    /// Bind an SD-JWT to this verifier, with your key
    #[arg(long, visible_alias = "domain", value_name = "URL", requires = "challenge")]
    audience: Option<String>,
    /// That verifier's challenge
    #[arg(long, allow_hyphen_values = true, requires = "audience")]
    challenge: Option<String>,
    /// Print an SD-JWT inside a JSON envelope, as it goes in a presentation
    #[arg(long)]
    enveloped: bool,
}

impl Disclose {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let credential = kept::document(session, &self.file)?;
        let mut shown =
            Secured::new(procura_vc::derive(&credential, &self.reveal, session.pinned()?)?)?;
        if let Some(verifier) = self.audience.as_deref().zip(self.challenge.as_deref()) {
            let token = shown.sd_jwt().ok_or_else(|| {
                Failure::usage(
                    "only an SD-JWT has a key binding; leave out `--audience` and `--challenge`, \
                     and put the disclosure in a presentation for `procura sign`",
                )
            })?;
            if token.holder_key()?.is_none() {
                return Err(Failure::usage(
                    "its issuer named no holder's key, so it cannot be bound; leave out `--audience` and `--challenge`",
                ));
            }
            let bound = session
                .signer()?
                .attempt(|it| token.bind(it, verifier, session.now(), Map::new()))??;
            shown = Secured::new(bound.to_string().into())?;
        }
        let printed = match shown.sd_jwt() {
            Some(token) if !self.enveloped => token.to_string().into(),
            _ => shown.to_json(),
        };
        output::document(&printed).map(|()| Exit::Yes)
    }
}
