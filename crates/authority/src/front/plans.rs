//! Asking what a change would do, and learning what it did.

use std::sync::{Arc, Mutex, PoisonError};

use super::authority::{Authority, Planner};
use crate::changes::path::{self, Attempt};
use crate::error::Error;
use crate::plan::Plan;
use crate::transaction::Transaction;

impl Authority {
    /// Says what `change` would do, and keeps none of it. A motion that it lacks is listed in the
    /// plan, and is not a failure.
    ///
    /// `change` calls one of the operator's changes on the authority that it is given. What that
    /// call returns, such as a credential or a token, will never be accepted. Decisions, findings,
    /// ordinary credentials and backups are not planned: they would really be made.
    pub fn plan<T>(&self, change: impl FnOnce(&Self) -> Result<T, Error>) -> Result<Plan, Error> {
        self.planning(true, change).map(|(_, plan)| plan)
    }

    /// Makes `change`, and also says what it did, with its warnings.
    pub fn apply<T>(
        &self,
        change: impl FnOnce(&Self) -> Result<T, Error>,
    ) -> Result<(T, Plan), Error> {
        self.planning(self.is_trial(), change)
    }

    fn planning<T>(
        &self,
        is_trial: bool,
        change: impl FnOnce(&Self) -> Result<T, Error>,
    ) -> Result<(T, Plan), Error> {
        let planner = Some(Planner { is_trial, plan: Mutex::default() });
        let authority = Self { deployment: Arc::clone(&self.deployment), planner };
        let made = change(&authority)?;
        let plan = authority
            .planner
            .map(|it| it.plan.into_inner().unwrap_or_else(PoisonError::into_inner));
        Ok((made, plan.unwrap_or_default()))
    }

    pub(super) fn is_trial(&self) -> bool {
        self.planner.as_ref().is_some_and(|planner| planner.is_trial)
    }

    pub(super) fn add_to_plan(&self, more: Plan) {
        if let Some(planner) = &self.planner {
            planner.plan.lock().unwrap_or_else(PoisonError::into_inner).extend(more);
        }
    }

    /// Sends one change down the path that all take.
    pub(super) fn change<T>(
        &self,
        attempt: &Attempt<'_>,
        work: impl FnMut(&Transaction<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (made, plan) = path::take(&self.deployment, attempt, self.is_trial(), work)?;
        self.add_to_plan(plan);
        Ok(made)
    }
}
