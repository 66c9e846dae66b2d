//! The documents that everyone is measured on: a submitter, an agent and a sub-agent, each link
//! with its two status entries.

use procura_issuer::{Draft, NewDelegation, NewRole};
use procura_policy::{Audience, Chain, Facts, Framework, Limits, Request};
use procura_vc::{Did, Signer, Timestamp};
use serde_json::Value;

use crate::Outcome;

pub(crate) fn now() -> Timestamp {
    std::time::SystemTime::now().into()
}

/// What the actors work on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Trade {
    /// Submitters' parcels, under `cth`.
    Parcels,
    /// Operators' tasks, under `tiers`. Even farms are one tenant, and odd farms another.
    Tasks,
}

impl Trade {
    pub(crate) fn framework(self) -> Outcome<Framework> {
        Ok(Framework::built_in(if self == Self::Parcels { "cth" } else { "tiers" })?)
    }

    pub(crate) fn role(self, did: &Did, farm: usize) -> Outcome<NewRole> {
        let mut role;
        match self {
            Self::Parcels => {
                role = NewRole::new("submitter", did.clone());
                role.attributes =
                    Facts::from_pairs(["identity_check=case-1041", "privacy_consent=form-77"])?;
            }
            Self::Tasks => {
                role = NewRole::new("operator", did.clone());
                role.tenant = Some(format!("t{}", farm % 2));
            }
        }
        Ok(role)
    }

    pub(crate) fn folder(self, farm: usize) -> String {
        match self {
            Self::Parcels => format!("parcels/{farm}"),
            Self::Tasks => format!("tenants/t{}/farms/{farm}", farm % 2),
        }
    }

    /// What an agent may do, and what its sub-agent may do.
    fn actions(self) -> (&'static str, &'static str) {
        match self {
            Self::Parcels => ("data:submit,data:read", "data:read"),
            Self::Tasks => ("task.retry,task.view", "task.view"),
        }
    }
}

/// A sub-agent, with its chain of three.
pub(crate) struct Actor {
    key: Signer,
    pub chain: Chain,
    pub request: Request,
    pub facts: Facts,
}

impl Actor {
    /// `finish` gives a delegation its status entries and signs it.
    pub(crate) fn beneath(
        human: Signer,
        role: Value,
        trade: Trade,
        farm: usize,
        framework: &Framework,
        finish: impl Fn(&Draft, &Chain, &Signer) -> Outcome<Value>,
    ) -> Outcome<Self> {
        let facts = Facts::from_pairs([format!("owner={}", human.did()), "territory=none".into()])?;
        let (mut key, mut chain) = (human, Chain::from_document(role, &Limits::default())?);
        let (folder, (wide, narrow)) = (trade.folder(farm), trade.actions());
        for (depth, actions) in [(1, wide), (0, narrow)] {
            let agent = Signer::generate()?;
            let mut new = NewDelegation::new(
                agent.did().clone(),
                vec![format!("{actions}={folder}/**").parse()?],
            );
            (new.depth, new.purposes) = (depth, vec!["eudr".into()]);
            let credential = finish(&new.draft(&chain, framework, now())?, &chain, &key)?;
            (key, chain) = (agent, chain.extended(credential, &Limits::default())?);
        }
        let request =
            Request::new(narrow.parse()?, format!("{folder}/7").parse()?).with_purpose("eudr")?;
        Ok(Self { key, chain, request, facts })
    }

    pub(crate) fn present(&self, audience: &Audience) -> Outcome<Value> {
        Ok(procura_issuer::present(&self.key, &self.chain, &self.request, audience, now())?)
    }
}
