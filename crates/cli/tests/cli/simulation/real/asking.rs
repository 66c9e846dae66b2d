//! Delegations that their agents asked for. Asking changes no right, so the model knows nothing of it.

use procura_policy::{Chain, Grants, Limits, Operation};
use procura_vc::Signer;
use serde_json::Value;

use super::Real;
use crate::simulation::step::Key;

impl Real {
    /// The request's id, if the authority takes it.
    pub(super) fn ask(&self, agent: Key, person: &Signer, actions: &str) -> Option<String> {
        let ask = Operation::Ask {
            from: person.did().clone(),
            grants: Grants::new(vec![format!("{actions}=**").parse().unwrap()]).unwrap(),
            valid_for: "60d".into(),
            reason: "It is my work".into(),
        };
        Some(self.request(&self.signers[agent], &ask, None, &[]).ok()?["id"].as_str()?.into())
    }

    /// A delegation that could be made can also be approved, and then reaches its agent.
    pub(super) fn approve(
        &self,
        id: String,
        (person, agent): (&Signer, Key),
        parent: &Chain,
        link: &Value,
    ) {
        let chain = parent.clone().extended(link.clone(), &Limits::default()).unwrap();
        self.request(person, &Operation::Approve { id, request: None }, Some(&chain), &[]).unwrap();
        let held = self.request(&self.signers[agent], &Operation::Sync {}, None, &[]).unwrap();
        assert!(held["bundles"].as_array().unwrap().contains(&chain.to_bundle()), "{held}");
    }
}
