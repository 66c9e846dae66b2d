//! The digests in a credential's `relatedResource`, against the files that are at hand.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::Value;
use sha2::{Digest as _, Sha256, Sha384, Sha512};

use crate::pinned::{STATUS_V1, UNDEFINED_TERMS_V2};
use crate::text::quoted;
use crate::{CREDENTIALS_V1, CREDENTIALS_V2, Error, Pinned, json};

/// These contexts are bundled in other bytes than their publishers serve. So here are the SHA-256,
/// SHA-384 and SHA-512 of the published files, in base64.
const PUBLISHED_DIGESTS: [(&str, [&str; 3]); 6] = [
    (
        UNDEFINED_TERMS_V2,
        [
            "gtq1FLpE6xj10bD2OMXhQMalVvv7UIlgG9wPpeuLJYE=",
            "sqZszdunC6Z62Zwv9S5gVY3wBjzqUcTKiG4l2epzz6u4eLr5LcKtK9omwxORhQ1o",
            "fFJf9JvEeexdp/zPXVZJfkvkCOsmnTZgnMH2zh+cTuI+Su+1PTcotKHKxW2mUY/P3nia8jpd+3f0zmk+te1YGw==",
        ],
    ),
    (
        STATUS_V1,
        [
            "/aWt01MjHmpohKRrEubHVGQoGQDLNIKE2cNg9iOB2fc=",
            "rA74E4M+vWZrYXCmHFrazG19L1oEDRbCko6EFNT6B/ZNcDEwIeAr9Pl73RI+2ahO",
            "/yynZnuZA3O0axJTXmuN6OricBQyeHFa2TWxWSFlIeUUyxzNhRdBCiQpUn4k2PyW+I+Lc0iHomAubuB7g7Zv7Q==",
        ],
    ),
    (
        CREDENTIALS_V2,
        [
            "WZVc7WaX1h4D8rJVb+vlMIqxaEKEb1tYbX8fet7JJzQ=",
            "l/HrjlBCNWyAX91hr6LFV2Y3heB5Tcr6IeE4/Tje8YyzYBM8IhqjHWiWpr8+ZbYU",
            "XVVFK9Lc+KKfWikEc+skKxxft31OaPGgqoe6pNuiaUhS1l7GPUisBKmdlW+fcVO5QG+E0tBMdIabAsI5odgTBQ==",
        ],
    ),
    (
        "https://www.w3.org/ns/credentials/examples/v2",
        [
            "Vzk/vGnW77m5tdyctrmICwlENgq/4ur0WcnljPInnXw=",
            "zNNbQTWCSUSi0bbz7dbua+RcENv7C6FvlmYJ1Y+I727HsPOHdzwELMYO9Mz68M26",
            "jVYwl+qxI5Zr1/uIolZtGfs2kRLav96brf1VPAThAb6yMJGPWPW5J4gfezLRYEX4rA9gG0V07rCVIb+/nlOWaQ==",
        ],
    ),
    (
        "https://w3id.org/security/data-integrity/v2",
        [
            "Z/IebjOmwU5cz9L8eGX3R0+3GgSvfpQTbLOZ36yK6PQ=",
            "DuLXYmcX+LB81Em1JdXitx/icgn8meUwieAWndKUTXk/7qRSb8YLucyhzZZRI5H2",
            "Oc16mkBHt0uFJGQP41Yz6B6ChtFL27fnfQ4I2FCwDWo1sBhdXeNcR5uu2yOheYnZ9iislVMf3XnAxaD2Mtn6lQ==",
        ],
    ),
    (
        "https://w3id.org/security/multikey/v1",
        [
            "uiwYLeLZL35HGEvMqPzwvq7m05hsUnv2ZMGVu8fFhZc=",
            "D6UWQdEvuMcBsuapSSVW8l0yu0r4SpbxGAjwpiO5ckNN0YqPHxhlvGjY7gRsTlo+",
            "En0TOOp/cC10XtW/aQDtqKrEQZ2lRjGB/KAsJ+BQhRBufT7s6eoOFWvP9cP5nurTl3hcRTvFeffdVJapkeELXw==",
        ],
    ),
];

/// These are bundled byte for byte as published. The rest may be, or may differ in layout.
const EXACT_COPIES: [&str; 5] = [
    CREDENTIALS_V1,
    procura_contexts::PROCURA_V1_URL,
    "https://www.w3.org/ns/did/v1",
    "https://w3id.org/security/data-integrity/v1",
    "https://w3id.org/security/suites/ed25519-2020/v1",
];

/// Fails unless each stated digest is that of the file. If the file is not at hand, returns a warning.
pub(crate) fn check(resource: &Value, pinned: &Pinned) -> Result<Option<String>, Error> {
    let (url, stated) = (json::string(resource, "id")?, stated_digests(resource)?);
    let Some(bytes) = pinned.bytes(url) else {
        return Ok(Some(format!("the digest of {} was not checked", quoted(url))));
    };
    let published =
        PUBLISHED_DIGESTS.iter().find(|(known, _)| *known == url && !pinned.is_pinned(url));
    let fits = |digest: &Vec<u8>| match published {
        Some((_, digests)) => digests.contains(&BASE64_STANDARD.encode(digest).as_str()),
        None => is_digest_of(digest, bytes),
    };
    if stated.iter().all(fits) {
        return Ok(None);
    }
    if pinned.may_be_old(url) {
        return Ok(Some(format!("the digest of {} was not checked", quoted(url))));
    }
    let bundled = !pinned.is_pinned(url);
    if bundled && published.is_none() && !EXACT_COPIES.contains(&url) {
        return Err(Error::unsupported(format!(
            "the related resource {} has another digest than Procura's copy, which may differ from \
             the published file in layout",
            quoted(url)
        )));
    }
    Err(Error::malformed(format!("the related resource {} has another digest", quoted(url))))
}

fn is_digest_of(digest: &[u8], bytes: &[u8]) -> bool {
    match digest.len() {
        32 => *Sha256::digest(bytes) == *digest,
        48 => *Sha384::digest(bytes) == *digest,
        _ => *Sha512::digest(bytes) == *digest,
    }
}

/// The raw SHA-2 digests that a related resource states.
fn stated_digests(resource: &Value) -> Result<Vec<Vec<u8>>, Error> {
    let integrity = |text: &str| {
        let (name, digits) = text.split_once('-')?;
        BASE64_STANDARD
            .decode(digits)
            .ok()
            .filter(|digest| name == format!("sha{}", digest.len() * 8))
    };
    let multihash = |text: &str| {
        // Decoding some bases is quadratic.
        let (_, bytes) = multibase::decode(Some(text).filter(|it| it.len() <= 160)?).ok()?;
        let digest = [[0x12, 32], [0x20, 48], [0x13, 64]]
            .iter()
            .find_map(|prefix| bytes.strip_prefix(prefix));
        Some(
            digest
                .filter(|it| it.len() + 2 == bytes.len() && it.len() >= 32)
                .unwrap_or(&bytes)
                .to_vec(),
        )
    };
    let texts = |name| json::one_or_many(resource.get(name)).iter().map(Value::as_str);
    let digests = texts("digestSRI")
        .map(|it| integrity(it?))
        .chain(texts("digestMultibase").map(|it| multihash(it?)));
    let digests: Option<Vec<_>> =
        digests.map(|it| it.filter(|digest| [32, 48, 64].contains(&digest.len()))).collect();
    digests.filter(|all| !all.is_empty()).ok_or_else(|| {
        Error::malformed("a `relatedResource` needs a SHA-2 `digestSRI` or `digestMultibase`")
    })
}
