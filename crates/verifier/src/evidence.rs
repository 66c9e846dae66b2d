//! What a decision rests on besides the presentation.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::{Action, Code, Denial, Facts};
use procura_vc::Did;
use serde::{Deserialize, Serialize};

use crate::{ChainStatus, Electorate, SignedMotion};

/// What a decision rests on besides the presentation. None of it may come from the presenter,
/// except the motion, which proves itself.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Evidence {
    /// The status of each link.
    pub status: ChainStatus,
    /// The resource's facts in the authority's register.
    pub register: Facts,
    /// The resource's facts as the relying service states them.
    pub stated: Facts,
    /// The approval that came with the request.
    pub motion: Option<SignedMotion>,
    /// Without this, a rule that needs it answers that it could not tell.
    pub state: Option<State>,
}

/// What only the deciding authority knows, as far as it bears on one request.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct State {
    /// DIDs that the principal had before a rebinding. Facts that name them still hold.
    pub former_dids: BTreeSet<Did>,
    /// Other DIDs of anyone in the chain.
    pub same_people: BTreeSet<Did>,
    /// The resource's territory and those beneath it, each with its consent in force, if any.
    pub territories: BTreeMap<String, Option<Consent>>,
    /// Separated duties that any of those people did on the resource, above it or beneath it.
    pub earlier_duties: BTreeSet<Action>,
    /// By sequence name, how far the resource has come. Absent before its first step.
    pub progress: BTreeMap<String, Progress>,
    /// Who may approve the request's action. `None` until approvers are configured.
    pub electorate: Option<Electorate>,
    /// How often the chain's counted grants have been used. `None` when another authority counts.
    pub uses: Option<crate::uses::Uses>,
    /// What has been spent of the chain's budgets. It counts only where `uses` is known.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub spent: crate::uses::Spent,
    /// Whether the principal has said yes to this request. `None` if it needs no yes, or if another
    /// authority would have to ask for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confirmed: Option<bool>,
    /// The action needs the consent of an owner who has withdrawn it, and who is not the principal.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub owner_withdrew: bool,
    /// The motion has been used before.
    pub motion_spent: bool,
    /// The resource has facts or history under another spelling, which this one would escape.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub misspelt: bool,
}

/// A consent that is in force.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Consent {
    /// The purposes that it lists.
    pub purposes: BTreeSet<String>,
    /// It has terms that the principal has not signed.
    pub terms_unsigned: bool,
}

/// How far a resource has come in a sequence.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Progress {
    /// The latest step that is done.
    pub last: Option<Action>,
    /// The values that the sequence's locked facts had at the first step.
    pub locked: Facts,
}

impl Evidence {
    /// Evidence with these statuses, no facts and no state.
    pub fn new(status: ChainStatus) -> Self {
        Self { status, ..Self::default() }
    }

    pub(crate) fn state_for(&self, rule: &str) -> Result<&State, Denial> {
        self.state.as_ref().ok_or_else(|| {
            Denial::new(Code::StateUnavailable, format!("only the authority can check {rule}"))
                .advising("Send this request to the authority's /policy/evaluate.")
        })
    }
}
