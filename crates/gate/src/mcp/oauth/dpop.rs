//! DPoP (RFC 9449): a proof, with each request, of the key to which a token is bound.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use axum::http::{HeaderMap, Method};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use procura_vc::{Digest, Jws, PublicKey, Timestamp};
use serde_json::Value;

use super::fault::Fault;

pub(super) const ALGORITHMS: [&str; 3] = ["ES256", "ES384", "EdDSA"];
/// How far a proof's time may lie from the gate's, in seconds.
const WINDOW: u64 = 120;

/// SHA-256 in base64url, as PKCE and DPoP write it.
pub(super) fn hash_of(text: &str) -> String {
    BASE64.encode(Digest::of(text).as_bytes())
}

/// The proofs that have been used, with their times.
#[derive(Default)]
pub(super) struct Proofs(Mutex<HashMap<Digest, i64>>);

impl Proofs {
    /// The thumbprint of the key that the request proves, or `None` if it has no proof.
    pub(super) fn check(
        &self,
        headers: &HeaderMap,
        (method, url): (&Method, &str),
        token: Option<&str>,
        now: Timestamp,
    ) -> Result<Option<String>, Fault> {
        let wrong = |why| Fault::new("invalid_dpop_proof", why);
        let mut sent = headers.get_all("dpop").iter();
        let Some(first) = sent.next() else { return Ok(None) };
        let proof = first.to_str().ok().and_then(|it| it.parse::<Jws>().ok());
        let proof = proof.filter(|it| it.kind() == Some("dpop+jwt") && sent.next().is_none());
        let proof =
            proof.ok_or_else(|| wrong("send one DPoP header, with a JWT of type dpop+jwt"))?;
        let jwk = proof.header().get("jwk").filter(|it| it.get("d").is_none());
        let key =
            jwk.and_then(|it| PublicKey::from_jwk(it).ok()).filter(|it| proof.verify(it).is_ok());
        let key = key.ok_or_else(|| {
            wrong("the proof must be signed by its public jwk, with ES256, ES384 or EdDSA")
        })?;

        let claim = |name| proof.payload().get(name).and_then(Value::as_str);
        let target = claim("htu")
            .and_then(|it| it.split(['?', '#']).next())
            .map(|it| it.trim_end_matches('/'));
        if claim("htm") != Some(method.as_str()) || target != Some(url) {
            return Err(wrong("the proof is for another method or URL"));
        }
        if token.is_some_and(|it| claim("ath") != Some(&hash_of(it))) {
            return Err(wrong("the proof is for another token"));
        }
        let is_recent = |time: &i64| time.abs_diff(now.seconds()) <= WINDOW;
        let made = proof.payload().get("iat").and_then(Value::as_i64).filter(is_recent);
        let (made, id) = made
            .zip(claim("jti"))
            .ok_or_else(|| wrong("the proof needs a jti, and an iat within two minutes"))?;
        let mut used = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if used.len() == used.capacity() {
            used.retain(|_, time| is_recent(time));
        }
        if used.insert(Digest::of(format!("{key} {id}")), made).is_some() {
            return Err(wrong("the proof has been used"));
        }
        let thumbprint = Digest::of_json(&key.to_jwk()).map_err(Fault::unavailable)?;
        Ok(Some(BASE64.encode(thumbprint.as_bytes())))
    }
}
