//! The steps that the first tenant's admin takes, and joining by their invitations.

use procura_authority::Error;
use procura_issuer::NewRole;
use procura_policy::{Chain, IfInvited, Limits, Motion, Offer, Operation, Task, TrustedIssuer};
use procura_vc::Signer;
use serde_json::Value;

use super::{Real, TENANTS};
use crate::simulation::step::{ADMIN, Key, Role};

impl Real {
    /// The role is an outside issuer's, so that it outlasts the authority's keys.
    pub(super) fn appoint_admin(&self) -> Chain {
        let issuer = Signer::generate().unwrap();
        let mut entry = TrustedIssuer::new(issuer.did().clone(), "admin");
        let mut role = NewRole::new("admin", self.did(ADMIN));
        (entry.tenant, role.tenant) = (Some(TENANTS[0].into()), Some(TENANTS[0].into()));
        self.authority.add_issuer(&entry, &[]).unwrap();
        Chain::read(vec![self.issue_as(&issuer, &role, &[]).unwrap()], &Limits::default()).unwrap()
    }

    pub(super) fn as_admin(&self, task: Task, motions: &[Motion]) -> Result<Value, Error> {
        self.request(
            &self.signers[ADMIN],
            &Operation::Admin { of: task },
            self.admin.as_ref(),
            motions,
        )
    }

    /// Returns the secret.
    pub(super) fn invite(&self, role: Role) -> Result<String, Error> {
        let mut offer = Offer::default();
        offer.role = if role == Role::Lab { "lab" } else { "member" }.into();
        offer.name = Some("A made-up name".into());
        let (offers, if_invited) = (vec![offer], IfInvited::Again);
        let reply = self
            .as_admin(Task::Invite { offers, lapses_in: None, confirm: false, if_invited }, &[])?;
        Ok(reply["rows"][0]["link"].as_str().unwrap().split_once('#').unwrap().1.into())
    }

    pub(super) fn join(&self, invitation: usize, to: Key) -> Result<Value, Error> {
        let secret = self.secrets[invitation].clone();
        Ok(self.request(&self.signers[to], &Operation::Join { secret }, None, &[])?["credential"]
            .take())
    }
}
