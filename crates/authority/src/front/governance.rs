//! The rules and the register: frameworks, trusted issuers, the board, and facts about resources.

use procura_policy::{Facts, Framework, Motion, Resource, TrustedIssuer};
use procura_vc::Did;

use super::authority::Authority;
use crate::changes::{board, frameworks, register, trust};
use crate::error::Error;
use crate::governance::Board;
use crate::paths::misspelt;
use crate::resources::{Register, Registered};
use crate::services::Service;

impl Authority {
    /// The framework in force.
    pub fn framework(&self) -> Result<Framework, Error> {
        Ok(self.deployment.rules()?.framework().clone())
    }

    /// Puts a new version of the framework in force, from the next decision on.
    pub fn load_framework(&self, next: &Framework, motions: &[Motion]) -> Result<(), Error> {
        self.deployment.change(motions, |tx| frameworks::load(tx, next))
    }

    /// The TOML of a tenant's overlay.
    pub fn overlay(&self, tenant: &str) -> Result<Option<String>, Error> {
        let rules = self.deployment.rules()?;
        Ok(rules
            .verifier
            .overlay_for(&rules.framework().root_of(tenant)?)
            .map(|it| it.source().into()))
    }

    /// Replaces a tenant's overlay with this TOML. An overlay can only take rights away.
    pub fn load_overlay(&self, tenant: &str, toml: &str) -> Result<(), Error> {
        self.deployment.change(&[], |tx| frameworks::load_overlay(tx, tenant, toml))
    }

    /// The outside issuers, each with its bounds.
    pub fn trusted_issuers(&self) -> Result<Vec<TrustedIssuer>, Error> {
        Ok(self.deployment.rules()?.verifier.trust().issuers().to_vec())
    }

    /// Believes an outside issuer for one role. Adding the same entry again changes nothing.
    pub fn add_issuer(&self, entry: &TrustedIssuer, motions: &[Motion]) -> Result<(), Error> {
        self.deployment.change(motions, |tx| trust::add(tx, entry))
    }

    /// Stops believing an issuer, for one role and tenant or for all. Its credentials fail at once.
    pub fn remove_issuer(
        &self,
        did: &Did,
        role: Option<&str>,
        tenant: Option<&str>,
        motions: &[Motion],
    ) -> Result<Vec<TrustedIssuer>, Error> {
        self.deployment.change(motions, |tx| trust::remove(tx, did, role, tenant))
    }

    /// The governance board, once there is one.
    pub fn board(&self) -> Result<Option<Board>, Error> {
        Ok(self.deployment.rules()?.board.clone())
    }

    /// Sets the board. Once there is one, only its own motion changes it.
    pub fn set_board(&self, board: &Board, motions: &[Motion]) -> Result<(), Error> {
        self.deployment.change(motions, |tx| board::set(tx, board))
    }

    /// The facts that hold for a path: its own, those inherited, its path's and the defaults.
    pub fn facts(&self, path: &Resource) -> Result<Facts, Error> {
        self.deployment.read(|tx| match Register::read(tx.db, path)? {
            Registered { escaped: Some(twin), .. } => Err(misspelt(path, &twin).into()),
            Registered { facts, .. } => Ok(tx.framework().facts_of(path, &[&facts])?),
        })
    }

    /// Sets some facts on a path and clears others. The rest stay as they are.
    ///
    /// `service` is the one that asks, or `None` for the operator.
    pub fn set_facts(
        &self,
        path: &Resource,
        facts: &Facts,
        clear: &[String],
        service: Option<&Service>,
        motions: &[Motion],
    ) -> Result<Facts, Error> {
        self.deployment.change(motions, |tx| register::set_facts(tx, path, facts, clear, service))
    }
}
