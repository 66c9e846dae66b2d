//! Reading the log, as the operator or under a mandate, and erasing what lies beside it.

use procura_audit::{Agents, Ask, Event, Page, Query};
use procura_policy::{Chain, Code, Denial};
use procura_vc::json;
use procura_vc::{Did, Digest};
use serde_json::Value;
use serde_json::json;

use super::authority::Authority;
use crate::changes::archiving;
use crate::changes::erasure;
use crate::changes::path::Attempt;
use crate::decisions::{Question, decide, take_documents};
use crate::error::Error;
use crate::log::tables;
use crate::people;
use crate::plan::Plan;
use crate::reports::package;
use crate::reports::{Viewer, audit};

impl Authority {
    /// The signed checkpoint of the authority's own log, or of a tenant's.
    pub fn checkpoint(&self, tenant: Option<&str>) -> Result<String, Error> {
        audit::checkpoint(&self.deployment, tenant)
    }

    /// The tenants that have a log.
    pub fn tenants(&self) -> Result<Vec<String>, Error> {
        Ok(self.deployment.store.read(tables::all_logs)?.split_off(1))
    }

    /// Answers one page of a question, for the operator.
    pub fn audit(&self, query: &Query) -> Result<Page, Error> {
        audit::answer(&self.deployment, &Viewer::Operator, query)
    }

    /// Answers one page of `{presentation, query}`, as far as the presenter's mandate goes.
    ///
    /// The presentation's request is the framework's audit action, on any resource within the
    /// mandate, with the query's digest as its body. It is decided and recorded like any other.
    pub fn audit_for(&self, question: Value) -> Result<Page, Error> {
        let body = take_documents(question, &self.config().limits)?;
        let (query, rules): (Query, _) =
            (Denial::read_member(&body.rest, "query")?, self.deployment.rules()?);
        let (framework, mut seen) =
            (rules.framework(), body.presentation.claimed_request().clone());
        let action = query.action_in(framework).cloned().ok_or_else(|| {
            Error::forbidden(
                format!("{} gives no role the right to read its log", framework.name()),
                "Ask the operator for an export.",
            )
        })?;
        if framework.tenant_of(&seen.resource) != query.tenant.as_deref() {
            let why = "the request's resource is not in the tenant whose log is asked for";
            return Err(Denial::new(Code::WrongTenant, why).into());
        }
        seen.action = action.clone();
        seen.body_digest = Some(Digest::of_json(body.rest.get("query").unwrap_or(&Value::Null))?);
        let purpose = seen.purpose.clone();
        let decided = decide(&self.deployment, Question::to_act(rules, body, seen))?;
        let chain = Box::new(decided.allowed()?.chain.clone());
        audit::answer(&self.deployment, &Viewer::Mandate { chain, action, purpose }, &query)
    }

    /// Answers `{presentation, findings?}` with the ZIP of a package, in base64, and any `warnings`.
    ///
    /// The presentation's request is the framework's action for packages. `findings` are signed
    /// findings to put in, and the request's body is the digest of that list.
    pub fn package(&self, question: Value) -> Result<Value, Error> {
        let (body, rules) =
            (take_documents(question, &self.config().limits)?, self.deployment.rules()?);
        let findings = json::one_or_many(body.rest.get("findings")).to_vec();
        let mut seen = body.presentation.claimed_request().clone();
        seen.action = procura_package::action_in(rules.framework())?.clone();
        seen.body_digest = Some(Digest::of_json(&json!(findings))?);
        let decided = decide(&self.deployment, Question::to_act(rules, body, seen))?;
        let allowed = decided.allowed()?;
        package::make(
            &self.deployment,
            (allowed.chain, allowed.allowance.request(), allowed.record),
            findings,
        )
    }

    /// Answers a principal's question about what was done on their own authority.
    pub(super) fn audit_own(&self, chain: &Chain, mut query: Query) -> Result<Page, Error> {
        let tenant = &chain.root().tenant;
        if chain.is_delegated() {
            return Err(Denial::new(
                Code::NotDelegable,
                "a principal's records are read in person",
            )
            .into());
        }
        if tenant.is_some() && *tenant != query.tenant {
            return Err(Denial::new(Code::WrongTenant, "this is another tenant's log").into());
        }
        let former =
            self.deployment.write_under(crate::log::lock_name(tenant.as_deref()), |tx| {
                tx.check_good(chain)?;
                let mut record = tx.record(Event::Reading, "records:read-own")?;
                (record.agents, record.tenant) = (Some(Agents::of(chain)), tenant.clone());
                tx.append(&record)?;
                people::former_dids(tx.db, chain.principal())
            })?;
        if let Ask::Records(filter) | Ask::Export(filter) = &mut query.ask {
            filter.principal.get_or_insert_with(|| chain.principal().clone());
        }
        audit::answer(
            &self.deployment,
            &Viewer::Principal { did: chain.principal().clone(), former },
            &query,
        )
    }

    /// Erases the evidence of every decision in whose chain `party` stood, under any DID that it has
    /// had, and the attributes of its roles that have ended. Returns how many decisions that was.
    /// Records are not touched.
    pub fn erase(&self, party: &Did) -> Result<usize, Error> {
        let attempt = Attempt::new("evidence:erase", &[]).about(party);
        let erased = self.change(&attempt, |tx| erasure::erase(tx, party))?;
        if !self.is_trial() {
            let warnings = erasure::scrub(&self.deployment, party)?;
            self.add_to_plan(Plan { warnings, ..Plan::default() });
            let reached = archiving::clear_uploads(&self.deployment)
                .and_then(|()| archiving::purge(&self.deployment));
            return reached.map(|archived| erased + archived).map_err(|cause| {
                let why = format!(
                    "the erasure is done in the database, and not yet in the archive: {cause}"
                );
                Denial::new(Code::StateUnavailable, why)
                    .advising("Run this again. Procura shows that evidence to nobody meanwhile.")
                    .into()
            });
        }
        Ok(erased)
    }
}
