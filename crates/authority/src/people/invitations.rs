//! An offer of a role that waits for its holder's key.

pub(crate) mod tables;

use procura_policy::{Label, Offer};
use procura_vc::text::hex;
use procura_vc::{Did, Digest, Timestamp};
use serde_json::json;

pub(crate) struct Invitation {
    pub id: String,
    pub state: State,
    /// Only its role and tenant are kept once it has been used or cancelled.
    pub offer: Offer,
    /// That of the whole offer.
    pub fingerprint: Digest,
    /// The digest of the inviter's role, or `None` for the operator.
    pub mandate: Option<Digest>,
    /// The inviter is to confirm the key before the role is given.
    pub confirm: bool,
    pub created: Timestamp,
    pub lapses: Timestamp,
    /// The key that has answered.
    pub did: Option<Did>,
    /// The `id` of the role that was given.
    pub credential: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    Open,
    /// A key has answered, and is still to be confirmed.
    Waiting,
    Joined,
    Cancelled,
    /// It was open in a backup, and may have been used or cancelled since.
    Restored,
}

impl State {
    const ALL: [Self; 5] =
        [Self::Open, Self::Waiting, Self::Joined, Self::Cancelled, Self::Restored];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Waiting => "waiting",
            Self::Joined => "joined",
            Self::Cancelled => "cancelled",
            Self::Restored => "restored",
        }
    }

    pub(crate) fn is_pending(self) -> bool {
        matches!(self, Self::Open | Self::Waiting)
    }
}

impl Invitation {
    /// What the key's owner reads out to the inviter, in place of a whole DID.
    pub(crate) fn code_of(&self, did: &Did) -> String {
        let digest = Digest::of(format!("{} {did}", self.id));
        let groups = digest.as_bytes().chunks(2).take(4);
        groups.map(hex).collect::<Vec<_>>().join("-")
    }
}

/// What makes two offers the same one, so that a list can be run twice.
pub(crate) fn fingerprint(offer: &Offer) -> Digest {
    let name = offer.name.as_deref().and_then(|it| Some(Label::new(it).ok()?.folded()));
    let Offer { role, tenant, to, attributes, private, paths, .. } = offer;
    // It has no salt and outlives the offer, so a private value could be guessed from it.
    let public = attributes.only(|name| !private.contains(name));
    let attributes = if private.is_empty() { json!(public) } else { json!([public, private]) };
    Digest::of(json!([role, tenant, to, name, attributes, paths]).to_string())
}
