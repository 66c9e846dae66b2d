//! `procura sign`: signs an ordinary credential or presentation.

use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use clap::Args;
use procura_issuer::Ordinary;
use procura_vc::{Did, DidDocument, ProofOptions, PublicKey, Secured, json, text};
use serde_json::Value;

use crate::failure::Failure;
use crate::failure::{Exit, Outcome};
use crate::kept;
use crate::session::Session;
use crate::{input, output};

#[derive(Args)]
#[command(after_help = "Examples:
  procura sign diploma.json --suite eddsa-rdfc-2022 > signed.json
  procura sign licence.json --suite ecdsa-sd-2023 --mandatory /credentialSubject/class
  procura sign presentation.json --suite vp+jwt --challenge 5c1e0b --domain https://verifier.example")]
pub(crate) struct Sign {
    /// A credential or presentation. A missing issuer or holder becomes your DID
    file: PathBuf,
    /// eddsa-jcs-2022, eddsa-rdfc-2022, ecdsa-jcs-2019, ecdsa-rdfc-2019, Ed25519Signature2020,
    /// vc+jwt, vp+jwt, vc+cose or vp+cose; for selective disclosure ecdsa-sd-2023, bbs-2023,
    /// vc+sd-jwt or dc+sd-jwt [default: the JCS suite of your key]
    #[arg(long)]
    suite: Option<String>,
    /// JSON pointers to claims that a holder cannot hide. The issuer, type, dates and status never can be
    #[arg(long, value_name = "POINTER", num_args = 1..)]
    mandatory: Vec<String>,
    /// The did:key or did:jwk that can bind an SD-JWT to a verifier
    #[arg(long, value_name = "DID", value_parser = key_of)]
    holder: Option<PublicKey>,
    /// The verifier's challenge, for a presentation
    #[arg(long, allow_hyphen_values = true)]
    challenge: Option<String>,
    /// The verifier's domain, for a presentation
    #[arg(long)]
    domain: Option<String>,
    /// Give the new proof this id, so that a later one can follow it
    #[arg(long, value_name = "URL")]
    proof_id: Option<String>,
    /// Also sign the earlier proof with this id, making a proof chain
    #[arg(long, value_name = "URL")]
    previous_proof: Vec<String>,
    /// Print a JWT or COSE inside a JSON envelope, as it goes in a presentation
    #[arg(long)]
    enveloped: bool,
}

fn key_of(text: &str) -> Result<PublicKey, String> {
    let did = Did::from_pasted(text).map_err(|it| it.to_string())?;
    let document = DidDocument::implied_by(&did).transpose().map_err(|it| it.to_string())?;
    let key = document.and_then(|it| Some(it.keys().next()?.1.clone()));
    key.ok_or_else(|| "give the holder's key as a did:key or a did:jwk".into())
}

impl Sign {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let is_bare = !self.enveloped;
        let signed = self.sign(session)?;
        let printed = match (signed.jwt(), signed.sd_jwt(), signed.cose()) {
            (Some(jwt), ..) if is_bare => jwt.as_str().into(),
            (_, Some(token), _) if is_bare => token.to_string().into(),
            (.., Some(cose)) if is_bare => BASE64_STANDARD.encode(cose).into(),
            _ => signed.to_json(),
        };
        output::document(&printed).map(|()| Exit::Yes)
    }

    fn sign(self, session: &Session) -> Outcome<Secured> {
        let (document, signer) = (unsigned(&self.file)?, session.signer()?);
        for credential in json::one_or_many(document.get("verifiableCredential")) {
            if kept::checkable(session, credential)? != *credential {
                return Err(Failure::usage(
                    "this holds a credential as it was issued, with all that it can hide; put in what `procura disclose` derives from it",
                ));
            }
        }
        let mut options = ProofOptions::assertion(session.now());
        (options.challenge, options.domain) = (self.challenge, self.domain);
        (options.id, options.previous) = (self.proof_id, self.previous_proof);
        options.mandatory = self.mandatory;
        if self.suite.as_deref() == Some("dc+sd-jwt") {
            return Ok(signer
                .attempt(|it| it.sign_dc_sd_jwt(&document, &options, self.holder.as_ref()))??);
        }
        let party =
            if json::has_type(&document, "VerifiablePresentation") { "holder" } else { "issuer" };
        let mut ordinary = self
            .suite
            .iter()
            .try_fold(Ordinary::new(document, options), |it, suite| it.in_format(suite))?;
        ordinary.holder = self.holder;
        if let Some(members) = ordinary.document.as_object_mut() {
            members.entry(party).or_insert(signer.did_in(ordinary.options.suite)?.as_str().into());
        }
        Ok(ordinary.sign(signer, session.pinned()?, &[])?)
    }
}

/// The document in a file, unless signing it would change one of its numbers.
fn unsigned(path: &Path) -> Outcome<Value> {
    let bytes = input::bytes(path)?;
    let document =
        procura_vc::read_document(&bytes).map_err(|cause| input::unreadable(path, cause))?;
    let written = text::decode(&bytes)?;
    // What others have signed cannot be rewritten as text, so there a large number may stay.
    let signed_by_others =
        ["proof", "verifiableCredential"].iter().any(|it| document.get(it).is_some());
    if document.is_object() && !(signed_by_others && json::check_rounding(&written).is_ok()) {
        json::check_numbers(&written)?;
    }
    Ok(document)
}
