//! Signing one request: a presentation, or a request to an authority.

use procura_policy::{Audience, CONTEXT, Chain, Denial, Motion, Operation, Request};
use procura_vc::{ProofOptions, Signer, Timestamp, random};
use serde_json::{Value, json};

use crate::draft::without_nulls;

/// Signs one request under a chain, for one use at `audience`.
pub fn present(
    signer: &Signer,
    chain: &Chain,
    request: &Request,
    audience: &Audience,
    now: Timestamp,
) -> Result<Value, Denial> {
    let presentation = json!({
        "@context": CONTEXT,
        "type": ["VerifiablePresentation", "ActionPresentation"],
        "holder": signer.did(),
        "verifiableCredential": chain.credentials(),
        "request": request,
    });
    authenticate(signer, presentation, audience, now)
}

/// Signs a request to an authority's status or consent service, for one use.
pub fn sign_request(
    signer: &Signer,
    operation: &Operation,
    chain: Option<&Chain>,
    motion: Option<&Motion>,
    authority: &Audience,
    now: Timestamp,
) -> Result<Value, Denial> {
    let request = without_nulls(json!({
        "@context": CONTEXT,
        "type": ["VerifiablePresentation", "SignedRequest"],
        "holder": signer.did(),
        "verifiableCredential": chain.map(Chain::credentials),
        "request": operation,
        "motion": motion.map(|motion| motion.secured.document()),
    }));
    authenticate(signer, request, authority, now)
}

fn authenticate(
    signer: &Signer,
    document: Value,
    audience: &Audience,
    now: Timestamp,
) -> Result<Value, Denial> {
    Ok(signer
        .sign(document, &ProofOptions::authentication(now, &random::token()?, audience.as_str()))?)
}
