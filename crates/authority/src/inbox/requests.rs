//! What an agent asks of a person: a delegation, or a yes to one use of a grant.

pub(crate) mod tables;

use std::time::Duration;

use procura_policy::{Audience, Grants, Request};
use procura_vc::text::hex;
use procura_vc::{Did, Digest, Term, Timestamp};
use serde::{Deserialize, Serialize};

/// So that a day's requests can be counted, and an agent can still learn that its own has lapsed.
pub(super) const KEPT_AFTER_LAPSE: Duration = Duration::from_secs(86_400);

#[derive(Clone)]
pub(crate) struct AgentRequest {
    pub id: String,
    pub person: Did,
    pub agent: Did,
    /// For a use, the digest of the link that the person signed.
    pub delegation: Option<Digest>,
    /// The agent had nothing from the person when it asked.
    pub is_strangers: bool,
    pub state: State,
    pub created: Timestamp,
    pub lapses: Timestamp,
    pub asked: Asked,
    /// The digest of the delegation that was given, or of the signed yes.
    pub answer: Option<Digest>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", rename_all_fields = "camelCase")]
pub(crate) enum Asked {
    Delegation { grants: Grants, valid_for: Term, reason: String },
    Use { request: Request, audience: Audience },
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum State {
    Open,
    Approved,
    Declined,
    /// The yes to a use has been spent.
    Used,
    /// This one is never stored.
    Lapsed,
}

impl State {
    const STORED: [Self; 4] = [Self::Open, Self::Approved, Self::Declined, Self::Used];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Approved => "approved",
            Self::Declined => "declined",
            Self::Used => "used",
            Self::Lapsed => "lapsed",
        }
    }
}

/// The `id` of the request that this digest stands for.
pub(crate) fn id_from(digest: Digest) -> String {
    hex(&digest.as_bytes()[..12])
}

/// What a person compares between the agent's words and their wallet. It has no vowels, so that it
/// spells nothing, and it is no secret.
pub(crate) fn code_of(id: &str) -> String {
    const LETTERS: &str = "BCDFGHJKLMNPQRSTVWXZ";
    let letter = |byte: &u8| LETTERS.chars().nth(usize::from(*byte) % LETTERS.len());
    let half = |bytes: &[u8]| bytes.iter().filter_map(letter).collect::<String>();
    Vec::from_iter(Digest::of(id).as_bytes().chunks(4).take(2).map(half)).join("-")
}

pub(crate) fn link_to(url: &Audience, id: &str) -> String {
    format!("{url}/wallet/#/request/{id}")
}

impl AgentRequest {
    pub(crate) fn state_at(&self, now: Timestamp) -> State {
        match (self.state, &self.asked) {
            (State::Open, _) | (State::Approved | State::Declined, Asked::Use { .. })
                if now > self.lapses =>
            {
                State::Lapsed
            }
            (state, _) => state,
        }
    }
}
