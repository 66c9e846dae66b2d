//! The rules and the register: frameworks, trusted issuers, the board, and facts about resources.

use procura_policy::{Facts, Framework, Motion, Resource, TrustedIssuer};
use procura_vc::Did;

use super::authority::Authority;
use crate::changes::path::Attempt;
use crate::changes::{board, frameworks, register, trust};
use crate::error::Error;
use crate::governance::{self, Board, Recovery};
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
        self.change(&Attempt::new("framework:load", motions), |tx| frameworks::load(tx, next))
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
        let attempt = Attempt { tenant: Some(tenant), ..Attempt::new("overlay:load", &[]) };
        self.change(&attempt, |tx| frameworks::load_overlay(tx, tenant, toml))
    }

    /// The outside issuers, each with its bounds.
    pub fn trusted_issuers(&self) -> Result<Vec<TrustedIssuer>, Error> {
        Ok(self.deployment.rules()?.verifier.trust().issuers().to_vec())
    }

    /// Believes an outside issuer for one role. Adding the same entry again changes nothing, and a
    /// narrower one takes the place of a wider.
    pub fn add_issuer(&self, entry: &TrustedIssuer, motions: &[Motion]) -> Result<(), Error> {
        self.change(&Attempt::new("trust:add", motions).about(&entry.did), |tx| {
            trust::add(tx, entry)
        })
    }

    /// Stops believing an issuer, for one role and tenant or for all. Its credentials fail at once.
    pub fn remove_issuer(
        &self,
        did: &Did,
        role: Option<&str>,
        tenant: Option<&str>,
        motions: &[Motion],
    ) -> Result<Vec<TrustedIssuer>, Error> {
        self.change(&Attempt::new("trust:remove", motions).about(did), |tx| {
            trust::remove(tx, did, role, tenant)
        })
    }

    /// The governance board, once there is one.
    pub fn board(&self) -> Result<Option<Board>, Error> {
        Ok(self.deployment.rules()?.board.clone())
    }

    /// Sets the board. Once there is one, only its own motion changes it.
    pub fn set_board(&self, board: &Board, motions: &[Motion]) -> Result<(), Error> {
        self.change(&Attempt::new("board:set", motions), |tx| board::set(tx, board))
    }

    /// Replaces a board that cannot pass a motion. The first call announces it, and returns the
    /// announcement. The same call completes it after 14 days, unless a member has stopped it.
    pub fn recover_board(&self, board: &Board) -> Result<Option<Recovery>, Error> {
        self.change(&Attempt::new("board:recover", &[]), |tx| board::recover(tx, board))
    }

    /// The recovery of the board that is announced.
    pub fn board_recovery(&self) -> Result<Option<Recovery>, Error> {
        self.deployment.read(|tx| Ok(governance::tables::recovery(tx.db, tx.now)?))
    }

    /// Takes back the announcement of a recovery.
    pub fn stop_board_recovery(&self) -> Result<(), Error> {
        self.change(&Attempt::new("board:stop-recovery", &[]), |tx| board::stop_recovery(tx, None))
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
        let rules = self.deployment.rules()?;
        // A community may see each attempt on what lies in its territory.
        let (consent, present) =
            (rules.framework().consent(), self.facts(path).unwrap_or_default());
        let attempt = Attempt {
            resource: Some(path),
            tenant: rules.framework().tenant_of(path),
            territory: consent.and_then(|it| present.one(&it.fact)),
            service: service.map(|it| it.name.as_str()),
            ..Attempt::new("resource:set", motions)
        };
        self.change(&attempt, |tx| register::set_facts(tx, path, facts, clear, service))
    }
}
