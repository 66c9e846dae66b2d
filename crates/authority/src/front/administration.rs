//! Admitting and removing people: the operator's side of what admins ask for in signed requests.

use procura_policy::{Motion, Task};
use serde_json::Value;

use super::authority::Authority;
use crate::changes::path::Attempt;
use crate::changes::{administration, joining};
use crate::error::Error;

impl Authority {
    /// Does a task as the operator, and returns the reply that [`Task`] describes. For a task with
    /// rows, `progress` is told how many are done, and of how many.
    pub fn administer(
        &self,
        task: &Task,
        motions: &[Motion],
        progress: &dyn Fn(usize, usize),
    ) -> Result<Value, Error> {
        if let Task::List { .. } | Task::Review { sign_off: None } = task {
            return self.deployment.read_and_sign(|tx| administration::run(tx, task, progress));
        }
        let (rules, mut attempt) =
            (self.deployment.rules()?, Attempt::new(administration::action_of(task), motions));
        let territory = self.territory_in(task)?;
        attempt.territory = territory.as_deref();
        match task {
            Task::Issue { offer } => {
                (attempt.tenant, attempt.subject) = (offer.tenant.as_deref(), offer.to.as_ref())
            }
            Task::Rebind { old, .. } => attempt.subject = Some(old),
            Task::LoadOverlay { tenant, .. } => attempt.tenant = Some(tenant),
            Task::SetFacts { changes } => {
                attempt.resource =
                    changes.first().filter(|_| changes.len() == 1).map(|it| &it.path);
                attempt.tenant = attempt.resource.and_then(|it| rules.framework().tenant_of(it));
            }
            _ => {}
        }
        self.change(&attempt, |tx| administration::run(tx, task, progress))
    }

    /// A community may see each attempt on what lies in its territory.
    pub(super) fn territory_in(&self, task: &Task) -> Result<Option<String>, Error> {
        let rules = self.deployment.rules()?;
        let (Task::SetFacts { changes }, Some(consent)) = (task, rules.framework().consent())
        else {
            return Ok(None);
        };
        let [change] = changes.as_slice() else { return Ok(None) };
        Ok(self.facts(&change.path).unwrap_or_default().one(&consent.fact).map(String::from))
    }

    /// Who invites to what, for the secret in an invitation's link. It spends nothing.
    pub fn invitation(&self, secret: &str) -> Result<Value, Error> {
        self.deployment.read(|tx| joining::show(tx, secret))
    }
}
