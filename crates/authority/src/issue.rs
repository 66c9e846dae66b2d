//! Giving roles, and giving status entries to what others issue.

use std::time::Duration;

use procura_audit::{Agents, Entity, Event};
use procura_issuer::{Draft, NewRole};
use procura_policy::{Chain, Code, Denial, Motion, Resource, RoleCredential};
use procura_store::params;
use procura_vc::status::{Status, StatusEntry};
use procura_vc::{Did, Term};
use serde_json::{Value, json};

use crate::credentials::{DELEGATION, Entry, ROLE};
use crate::work::Work;
use crate::{Authority, Error};

impl Authority {
    /// Issues a role credential.
    pub fn issue(&self, role: &NewRole, motions: &[Motion]) -> Result<Value, Error> {
        self.write(motions, |work| work.issue(role))
    }

    /// Issues the same role again for a new term. The earlier credential runs to its own end, so
    /// that delegations beneath it keep working.
    pub fn renew(
        &self,
        id: &str,
        valid_for: Option<Term>,
        motions: &[Motion],
    ) -> Result<Value, Error> {
        self.write(motions, |work| {
            let earlier = work.find(id)?;
            if earlier.kind != ROLE || earlier.issuer != *self.did() {
                return Err(Error::forbidden(
                    "this is not a role that this authority issued",
                    "Its own issuer makes a new one.",
                ));
            }
            if earlier.status != Status::Good {
                let code =
                    if earlier.status == Status::Revoked { Code::Revoked } else { Code::Suspended };
                return Err(Denial::new(
                    code,
                    format!("a {} credential is not renewed", earlier.status),
                )
                .into());
            }
            let mut role = NewRole::like(&earlier.as_role()?);
            role.valid_for = valid_for;
            work.issue(&role)
        })
    }
}

/// The resource that stands for one party's hold on a role, in motions.
pub(crate) fn holding(role: &str, subject: &Did) -> Result<Resource, Denial> {
    "roles".parse::<Resource>()?.join(role)?.join(subject.as_str())
}

impl Work<'_> {
    pub(crate) fn issue(&self, role: &NewRole) -> Result<Value, Error> {
        let authority = self.authority;
        let draft =
            role.draft(authority.did(), self.framework(), &authority.status_service(), self.now)?;
        let sign = |entries: &[StatusEntry]| draft.sign(entries, &self.rules.signer, self.now);
        Ok(self
            .enroll(None, Agents::alone(authority.did().clone()), sign)?
            .root()
            .link
            .secured
            .to_json())
    }

    /// Gives entries to a delegation beneath `parent`, or to an outside issuer's role.
    pub(crate) fn give_entries(
        &self,
        asker: &Did,
        parent: Option<&Chain>,
        draft: Value,
    ) -> Result<Value, Error> {
        let draft = Draft::from_json(draft)?;
        self.check_quota(asker, parent)?;
        let agents = parent.map_or_else(|| Agents::alone(asker.clone()), Agents::of);
        let chain = self.enroll(parent, agents, |entries| Ok(draft.complete(entries)))?;
        Ok(
            json!({ "credentialStatus": chain.leaf().status.iter().map(StatusEntry::to_json).collect::<Vec<_>>() }),
        )
    }

    /// Every role and delegation with a status entry comes through here, whoever signs it.
    fn enroll(
        &self,
        parent: Option<&Chain>,
        agents: Agents,
        complete: impl FnOnce(&[StatusEntry]) -> Result<Value, Denial>,
    ) -> Result<Chain, Error> {
        let (slot, limits) = (self.draw_slot()?, &self.authority.config.limits);
        let credential = complete(&self.authority.entries(slot))?;
        let chain = match parent {
            Some(parent) => parent.clone().extended(credential.clone(), limits)?,
            None => Chain::read(vec![credential.clone()], limits)?,
        };
        let (root, leaf) = (chain.root(), chain.leaf());
        if leaf.issuer != *agents.actor() {
            return Err(Error::forbidden(
                "only its own issuer gets entries for a credential",
                "Sign the request as the draft's issuer.",
            ));
        }
        self.rules.verifier.check_unsigned_leaf(&chain)?;
        leaf.check_dates(self.now.max(leaf.valid_from))?;
        self.check_new_id(&leaf.id)?;
        self.check_recipient(&leaf.subject)?;
        if parent.is_none() {
            self.admit_role(root)?;
        }
        let kind = if parent.is_some() { DELEGATION } else { ROLE };
        self.store(
            &chain,
            &Entry {
                kind,
                digest: leaf.digest(),
                id: &leaf.id,
                slot: Some(slot),
                body: &credential,
            },
        )?;

        let mut record = self.record(Event::Issuance, &format!("{kind}:issue"))?;
        (record.agents, record.tenant) = (Some(agents), root.tenant.clone());
        record.note("subject", Some(&leaf.subject));
        record.note("issuedRole", Some(&root.role));
        record.used.extend(
            parent
                .iter()
                .flat_map(|it| it.links())
                .map(|link| Entity::document("Credential", link.digest())),
        );
        record.generated.push(Entity::document("Credential", leaf.digest()));
        self.append(&record).map(|()| chain)
    }

    fn admit_role(&self, root: &RoleCredential) -> Result<(), Error> {
        if root.status_service != self.authority.status_service() {
            return Err(Error::forbidden(
                "the credential names another status service",
                "Ask that service for its entries.",
            ));
        }
        if let Some(action) = &self.framework().role(&root.role)?.issue_needs {
            let (kind, tenant, attributes, grants) =
                (root.kind, &root.tenant, &root.attributes, &root.link.grants);
            let change = json!({ "issuer": root.link.issuer, "kind": kind, "tenant": tenant, "attributes": attributes, "grants": grants });
            self.approvers_approve(
                action,
                holding(&root.role, &root.link.subject)?,
                change.to_string().as_bytes(),
            )?;
        }
        self.guard_new_sovereign(root)?;
        Ok(self.learn_party(root)??)
    }

    pub(crate) fn check_new_id(&self, id: &str) -> Result<(), Error> {
        let taken = self.tx.row("SELECT id FROM credentials WHERE id = ?1", params![id])?.is_some();
        // An id without a scheme could be mistaken for another credential's digest or UUID.
        if taken || !id.contains(':') {
            return Err(Denial::malformed("the credential's `id` is taken, or is not a URL")
                .advising("Give it a new `urn:uuid:`.")
                .into());
        }
        Ok(())
    }

    /// Fails unless this authority keeps the chain's status and every link is good.
    pub(crate) fn check_good(&self, chain: &Chain) -> Result<(), Error> {
        self.check_kept_here(chain)?;
        Ok(self.own_status(chain)?.check(chain)?)
    }

    pub(crate) fn check_kept_here(&self, chain: &Chain) -> Result<(), Error> {
        if self.authority.keeps_status_of(chain) {
            return Ok(());
        }
        Err(Error::forbidden(
            "another authority keeps this chain's status",
            format!("Ask {}.", chain.root().status_service.endpoint),
        ))
    }

    pub(crate) fn check_quota(&self, asker: &Did, parent: Option<&Chain>) -> Result<(), Error> {
        let (since, most) = (
            (self.now - Duration::from_secs(86_400)).millis(),
            self.authority.config.entries_per_day,
        );
        let used: Option<i64> = match parent.map(|parent| parent.root().link.digest()) {
            Some(root) => self.tx.value("SELECT COUNT(*) FROM credentials WHERE root = ?1 AND created > ?2 AND kind <> 'role'", params![&root, since])?,
            None => self.tx.value("SELECT COUNT(*) FROM credentials WHERE issuer = ?1 AND created > ?2 AND kind = 'role'", params![asker, since])?,
        };
        if used < Some(most.into()) {
            return Ok(());
        }
        let denial = Denial::new(
            Code::LimitExceeded,
            format!("the limit `entries_per_day` ({most}) is reached"),
        );
        Err(Error::OverQuota(
            denial.advising(
                "Wait, or delegate for 15m or less with `--offline`, which needs no entry.",
            ),
        ))
    }
}
