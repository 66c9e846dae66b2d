//! Issuing credentials, changing their status, and saying how they stand.

use std::sync::Arc;

use procura_issuer::NewRole;
use procura_policy::{Chain, Change, Denial, Motion, Operation, Target};
use procura_vc::status::{Status, StatusPurpose};
use procura_vc::{Did, Digest, Term, Timestamp};
use procura_verifier::{Report, SignedRequest};
use serde_json::{Value, json};

use super::authority::Authority;
use crate::changes::ordinary::{self, options};
use crate::changes::path::Attempt;
use crate::changes::status::{self, Asker};
use crate::changes::{issuing, rebinding, reissuing, signed};
use crate::credentials::{self, Issued, lists, tables};
use crate::decisions::read_body;
use crate::error::Error;
use crate::governance::Gap;
use crate::loading::fetch;
use crate::reports::inspection;
use crate::reports::registry::{self, Listing};
use crate::resources::Tallies;
use crate::services::Service;

fn cursor(after: Option<Digest>) -> String {
    after.map(|digest| digest.to_string()).unwrap_or_default()
}

impl Authority {
    /// Issues a role credential.
    pub fn issue(&self, role: &NewRole, motions: &[Motion]) -> Result<Value, Error> {
        let attempt =
            Attempt { tenant: role.tenant.as_deref(), ..Attempt::new("role:issue", motions) };
        self.change(&attempt.about(&role.to), |tx| issuing::issue(tx, role))
    }

    /// Issues the same role again for a new term. The earlier credential runs to its own end, so
    /// that delegations beneath it keep working.
    pub fn renew(
        &self,
        id: &str,
        valid_for: Option<Term>,
        motions: &[Motion],
    ) -> Result<Value, Error> {
        self.change(&Attempt::new("role:renew", motions), |tx| issuing::renew(tx, id, valid_for))
    }

    /// Signs again each running role whose key this authority has dropped, and returns them. Each
    /// keeps its `id`, its status and its delegations.
    pub fn reissue(&self) -> Result<Vec<Value>, Error> {
        self.change(&Attempt::new("role:reissue", &[]), reissuing::reissue)
    }

    /// Moves a party to a new key. All that the old DID holds is revoked, each of its roles from
    /// this authority is issued again until the same day, and its history and resources follow.
    /// So does a seat on the board or a council, by that body's motion.
    pub fn rebind(&self, old: &Did, new: &Did, motions: &[Motion]) -> Result<Vec<Value>, Error> {
        self.change(&Attempt::new("party:rebind", motions).about(old), |tx| {
            rebinding::rebind(tx, old, new, None)
        })
    }

    /// Like [`rebind`](Self::rebind), for a key that was stolen. It also revokes each finding that
    /// the key or its agents signed from `since` on. After that same rebinding, it does only this.
    pub fn rebind_compromised(
        &self,
        old: &Did,
        new: &Did,
        since: Timestamp,
        motions: &[Motion],
    ) -> Result<Vec<Value>, Error> {
        self.change(&Attempt::new("party:rebind", motions).about(old), |tx| {
            rebinding::rebind(tx, old, new, Some(since))
        })
    }

    /// Changes status as the operator, and returns the `id` of each credential that changed.
    pub fn change_status(
        &self,
        change: Change,
        target: &Target,
        reason: Option<&str>,
        motions: &[Motion],
    ) -> Result<Vec<String>, Error> {
        let mut attempt = Attempt::new(format!("credential:{change}"), motions);
        if let Target::Agent(did) | Target::Subject(did) = target {
            attempt.subject = Some(did);
        }
        self.change(&attempt, |tx| status::change(tx, Asker::Operator, change, target, reason))
    }

    /// Carries out a signed request: for status entries, a change of status, or consent. The reply
    /// to one that asks only for its plan is `{plan}`.
    pub fn carry_out(&self, request: &SignedRequest) -> Result<Value, Error> {
        let consent = signed::admit(&self.deployment, request)?;
        if let (Operation::ReadOwn { query }, Some(chain)) = (&request.operation, &request.chain)
            && *chain.holder() == request.holder
        {
            return Ok(json!(self.audit_own(chain, read_body(query.clone())?)?));
        }
        match &request.operation {
            Operation::ReadSheet { file, role, sheet } => {
                return self.read_sheet(request, (file, sheet.as_deref()), role);
            }
            // These only read, so they hold up no decision.
            Operation::ShowWallet {}
            | Operation::ShowOwned { .. }
            | Operation::ListRequests {}
            | Operation::ListMotions {} => {
                return self.deployment.read_and_sign(|tx| signed::carry_out(tx, request, None));
            }
            _ => {}
        }
        let territory = match signed::operation_of(request) {
            Operation::Admin { of } => self.territory_in(of)?,
            _ => None,
        };
        let mut attempt = signed::attempt_of(request);
        attempt.territory = attempt.territory.or(territory.as_deref());
        let change = |authority: &Self| {
            authority.change(&attempt, |tx| signed::carry_out(tx, request, consent.as_ref()))
        };
        if let Operation::Plan { .. } = request.operation {
            return Ok(json!({ "plan": self.plan(change)? }));
        }
        let (mut reply, plan) = self.apply(change)?;
        let bears_on_consent = !matches!(request.operation, Operation::ShowConsent { .. })
            && ["status/changes", "consents"].contains(&request.operation.route());
        let Some(members) = reply.as_object_mut() else { return Ok(reply) };
        if bears_on_consent && !self.deployment.tell_mirrors() {
            let warning = "a service's database could not be told; it blocks every territory within 30 seconds";
            members.insert("warning".into(), warning.into());
        }
        if !plan.warnings.is_empty() {
            members.insert("warnings".into(), json!(plan.warnings));
        }
        self.add_to_plan(plan);
        Ok(reply)
    }

    /// For each of these credentials, why a decision would not take it now, or `None` if it is in force.
    pub fn faults_of(&self, credentials: &[Issued]) -> Result<Vec<Option<Denial>>, Error> {
        self.deployment.read(|tx| credentials.iter().map(|issued| tx.fault_of(issued)).collect())
    }

    /// The credential with this `id` or digest, after every link above it that is known here.
    pub fn issued(&self, id: &str) -> Result<Vec<Issued>, Error> {
        self.deployment.read(|tx| {
            let last = credentials::find(tx.db, id)?;
            Ok(credentials::above(tx.db, &last)?.into_iter().chain([last]).collect())
        })
    }

    /// Up to `most` credentials whose digests come after `after`, in the order of their digests.
    pub fn all_issued(&self, after: Option<Digest>, most: u32) -> Result<Vec<Issued>, Error> {
        self.deployment.read(|tx| Ok(tables::page(tx.db, &cursor(after), most)?))
    }

    /// Up to `most` holders of listed roles, after the one whose digest is `after`.
    pub fn registry(&self, after: Option<Digest>, most: u32) -> Result<Vec<Listing>, Error> {
        self.deployment.read(|tx| registry::page(tx, &cursor(after), most))
    }

    /// The status of each link of a chain, offline delegations included, root first.
    ///
    /// No proof is checked: only someone who has the credentials can ask about them.
    pub fn chain_status(&self, chain: &Chain) -> Result<Vec<Status>, Error> {
        inspection::chain_status(&self.deployment, chain)
    }

    /// How a chain stands: `links` as [`chain_status`](Self::chain_status) gives them, the `uses` of
    /// its counted grants, what is `spent` of its budgets, and whether its role's issuer is still `trusted`. No proof is checked.
    pub fn chain_standing(&self, chain: &Chain) -> Result<Value, Error> {
        self.deployment.read(|tx| {
            tx.check_kept_here(chain)?;
            let tallies = fetch(tx.db, |flight| Tallies::load(flight, [chain].into_iter()))?;
            let (uses, spent) = tallies.of(chain, tx.now);
            Ok(json!({
                "links": tx.status_of(chain, None)?.links,
                "uses": uses,
                "spent": spent,
                "trusted": tx.rules.verifier.trust().check(chain.root(), tx.framework()).is_ok(),
            }))
        })
    }

    /// A credential's own status as it stood at `then`.
    pub fn status_at(&self, issued: &Issued, then: Timestamp) -> Result<Status, Error> {
        match issued.slot {
            Some(slot) => self.deployment.store.read(|db| match Gap::doubt_at(db, then)? {
                Some(why) => Ok(Status::Unknown(why)),
                None => Ok(lists::tables::status_at(db, slot, then)?),
            }),
            None => Ok(Status::Unknown("no list holds an offline delegation's past".into())),
        }
    }

    /// The reason given with the latest change to a credential's status.
    pub fn reason(&self, credential: Digest) -> Result<Option<String>, Error> {
        Ok(self.deployment.store.read(|db| tables::reason(db, credential))?)
    }

    /// The signed list of this name, such as `revocation-1`: now, or as it stood `then`.
    pub fn status_list(&self, name: &str, then: Option<Timestamp>) -> Result<Arc<str>, Error> {
        self.deployment.status_list(name, then)
    }

    /// Signs an ordinary credential for a service.
    ///
    /// `options` may have `cryptosuite`, `credentialId`, `credentialStatus`, `proofId`,
    /// `previousProof` and `mandatoryPointers`.
    pub fn issue_ordinary(
        &self,
        credential: Value,
        options: &Value,
        service: &Service,
    ) -> Result<Value, Error> {
        ordinary::issue(&self.deployment, credential, options, service)
    }

    /// Refuses a misspelt option of [`issue_ordinary`](Self::issue_ordinary), and returns a warning
    /// for each other one that it would ignore.
    pub fn check_issue_options(options: &Value) -> Result<Vec<String>, Denial> {
        options::check_for_issuing(options)
    }

    /// Derives the copy of a credential that shows what is mandatory, and what is at
    /// `options.selectivePointers`. It uses no key, and records nothing.
    pub fn derive(&self, credential: &Value, options: &Value) -> Result<Value, Error> {
        let reveal = options::strings(options, "selectivePointers")?;
        Ok(procura_vc::derive(credential, &reveal, &*self.deployment.pinned()?)?)
    }

    /// Revokes, suspends or resumes every ordinary credential with this `id`.
    pub fn change_ordinary(
        &self,
        id: &str,
        change: Change,
        service: &Service,
    ) -> Result<Vec<String>, Error> {
        let attempt = Attempt {
            service: Some(&service.name),
            ..Attempt::new(format!("credential:{change}"), &[])
        };
        self.change(&attempt, |tx| ordinary::change_status(tx, id, change, service))
    }

    /// Gives the `refresh` or `message` entry of every ordinary credential with this `id` a value:
    /// true, a number, or text such as `0x2`.
    pub fn set_notice(
        &self,
        id: &str,
        purpose: StatusPurpose,
        status: &Value,
        service: &Service,
    ) -> Result<Vec<String>, Error> {
        let attempt = Attempt {
            service: Some(&service.name),
            ..Attempt::new(format!("credential:{purpose}"), &[])
        };
        self.change(&attempt, |tx| ordinary::set_notice(tx, id, (purpose, status), service))
    }

    /// Says whether any document is genuine and in force. It is not an authorization.
    ///
    /// `options` may have `challenge`, `domain` and `proofOnly`. With `signed`, a presentation
    /// must have its holder's proof.
    pub fn inspect(&self, document: Value, options: &Value, signed: bool) -> Result<Report, Error> {
        let ignored = options::check_for_verifying(options)?;
        let mut report = inspection::inspect(&self.deployment, document, options, signed)?;
        report.warnings.extend(ignored);
        Ok(report)
    }
}
