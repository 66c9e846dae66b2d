//! The holder's own proof on a presentation or signed request.

use std::time::Duration;

use procura_policy::{Audience, Code, Denial};
use procura_vc::text::quoted;
use procura_vc::{CLOCK_SKEW, Did, Digest, Signature, Timestamp, json};
use serde_json::Value;

/// How long after it is signed a presentation can be used, apart from clock skew.
pub const FRESHNESS: Duration = Duration::from_secs(60);

/// 128 bits take 22 characters in base64url.
const CHALLENGE_LENGTH: std::ops::RangeInclusive<usize> = 22..=256;

/// A holder's one-time value. Whoever accepts it must refuse it from then on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Challenge {
    /// The digest of the holder and the value, so that nobody can spend another's.
    pub id: Digest,
    /// After this instant the presentation is stale, and the challenge can be forgotten.
    pub lapses: Timestamp,
}

impl Challenge {
    /// The denial for a challenge that was seen before.
    pub fn replayed() -> Denial {
        Denial::new(Code::Replayed, "this presentation has been used")
            .advising("Sign a new presentation for each request, and for each retry.")
    }
}

pub(crate) fn holder_of(presentation: &Value) -> Result<Did, Denial> {
    let holder = presentation.get("holder").and_then(json::id_of);
    Ok(holder.ok_or_else(|| Denial::malformed("`holder` is missing"))?.parse()?)
}

pub(crate) fn check_audience(signature: &Signature, audience: &Audience) -> Result<(), Denial> {
    // A proof for several audiences could be spent once at each.
    if signature.domains == [audience.as_str()] || audience_of(signature).as_ref() == Some(audience)
    {
        return Ok(());
    }
    Err(Denial::new(Code::WrongAudience, "the presentation was made for another audience")
        .comparing(audience, quoted(&signature.domains.join(", "))))
}

pub(crate) fn audience_of(signature: &Signature) -> Option<Audience> {
    let [domain] = signature.domains.as_slice() else { return None };
    domain.parse().ok()
}

pub(crate) fn check_fresh(signature: &Signature, now: Timestamp) -> Result<Challenge, Denial> {
    let value = signature.challenge.as_ref().filter(|it| CHALLENGE_LENGTH.contains(&it.len()));
    let value = value.ok_or_else(|| {
        Denial::malformed("the proof needs a `challenge` of 22 to 256 random characters")
    })?;
    let created =
        signature.created.ok_or_else(|| Denial::malformed("the proof has no `created`"))?;
    let in_force = Denial::unless_in_force(signature.validity, now).is_ok();
    let lapses = check_age(created, in_force, now)?;
    Ok(Challenge { id: Digest::of(format!("{} {value}", signature.signer)), lapses })
}

/// Returns when a proof that was made at `created` goes stale.
pub(crate) fn check_age(
    created: Timestamp,
    in_force: bool,
    now: Timestamp,
) -> Result<Timestamp, Denial> {
    let lapses = created + FRESHNESS + CLOCK_SKEW;
    if now > lapses || created > now + CLOCK_SKEW || !in_force {
        return Err(Denial::new(Code::Stale, "the presentation was not signed just now")
            .comparing(format!("a time in the minute before {now}"), created));
    }
    Ok(lapses)
}
