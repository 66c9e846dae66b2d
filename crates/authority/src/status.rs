//! Revoking, suspending and resuming.

use procura_audit::{Agents, Entity, Event};
use procura_policy::{Chain, Change, Code, Denial, Motion, Target};
use procura_store::params;
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Timestamp};
use procura_verifier::uses::Uses;
use serde_json::{Value, json};

use crate::credentials::{ASSERTION, DELEGATION, Entry, ROLE, read_status, select_issued};
use crate::issue::holding;
use crate::work::Work;
use crate::{Authority, Error, Issued};

/// The signer of a request, or the operator.
pub(crate) struct Asker<'a>(pub Option<&'a Did>);

impl Asker<'_> {
    pub(crate) const OPERATOR: Self = Self(None);

    /// How high the asker stands in the credential's chain: 0 is highest. `None` for an outsider.
    fn rank(&self, issued: &Issued) -> Option<i64> {
        self.0.map_or(Some(0), |did| {
            (1..).zip(&issued.parties).find(|(_, it)| *it == did).map(|(rank, _)| rank)
        })
    }
}

impl Authority {
    /// Changes status as the operator, and returns the `id` of each credential that changed.
    pub fn change_status(
        &self,
        change: Change,
        target: &Target,
        reason: Option<&str>,
        motions: &[Motion],
    ) -> Result<Vec<String>, Error> {
        self.write(motions, |work| {
            work.change_status(&Asker::OPERATOR, change, target, reason, None)
        })
    }

    /// The status of each link of a chain, offline delegations included, root first.
    ///
    /// No proof is checked: only someone who has the credentials can ask about them.
    pub fn chain_status(&self, chain: &Chain) -> Result<Vec<Status>, Error> {
        self.read(|work| {
            work.check_kept_here(chain).and_then(|()| Ok(work.own_status(chain)?.links))
        })
    }

    /// How often each of the chain's counted grants has been used. No proof is checked.
    pub fn chain_uses(&self, chain: &Chain) -> Result<Uses, Error> {
        self.read(|work| work.check_kept_here(chain).and_then(|()| work.uses_of(chain)))
    }

    /// A credential's own status as it stood at `then`.
    pub fn status_at(&self, issued: &Issued, then: Timestamp) -> Result<Status, Error> {
        let Some(slot) = issued.slot else {
            return Ok(Status::Unknown("no list holds an offline delegation's past".into()));
        };
        let sql = "SELECT status FROM status_changes WHERE list = ?1 AND slot = ?2 AND at <= ?3 ORDER BY version DESC LIMIT 1";
        let word: Option<String> =
            self.store.read(|tx| tx.value(sql, params![slot.list, slot.index, then.millis()]))?;
        word.as_deref().map_or(Ok(Status::Good), read_status)
    }

    /// The reason given with the latest change to a credential's status.
    pub fn reason(&self, credential: Digest) -> Result<Option<String>, Error> {
        Ok(self.store.read(|tx| {
            tx.value("SELECT reason FROM reasons WHERE digest = ?1", params![&credential])
        })?)
    }
}

impl Work<'_> {
    pub(crate) fn change_status(
        &self,
        asker: &Asker<'_>,
        change: Change,
        target: &Target,
        reason: Option<&str>,
        chain: Option<&Chain>,
    ) -> Result<Vec<String>, Error> {
        if reason.is_some_and(|reason| reason.len() > 1000 || reason.contains('\0')) {
            return Err(Denial::malformed("the reason must be text of 1000 bytes at most").into());
        }
        if let Target::Agent(did) | Target::Subject(did) = target {
            self.check_named(did, change, asker, chain)?;
        }
        let (targets, barred) = match target {
            Target::Credential(id) => (Vec::from_iter(self.named(id, chain, change)?), None),
            Target::Agent(did) | Target::Subject(did) if change == Change::Revoke => {
                let kind_fits =
                    |it: &Issued| it.kind == DELEGATION || matches!(target, Target::Subject(_));
                let mut held = self.by_subject(did)?;
                held.retain(|it| kind_fits(it) && asker.rank(it).is_some());
                (held, Some(did))
            }
            Target::Subject(did) => {
                let mut held = self.by_subject(did)?;
                held.retain(|it| it.status != Status::Revoked && asker.rank(it).is_some());
                (held, None)
            }
            _ => {
                return Err(
                    Denial::malformed(format!("{change} takes a credential or a subject")).into()
                );
            }
        };
        let mut changed = Vec::new();
        for issued in &targets {
            let status = next_status(issued, change, asker)?;
            self.guard_withdrawal(issued, &status)?;
            changed.extend(self.apply(issued, &status, asker, reason)?);
        }
        barred.iter().try_for_each(|did| self.bar(did, asker))?;
        if let (Target::Subject(did), Change::Revoke, None) = (target, change, asker.0) {
            self.dismiss(did)?;
        }
        Ok(changed)
    }

    /// A mistyped DID would leave its owner at work while the asker believes that they are stopped.
    fn check_named(
        &self,
        did: &Did,
        change: Change,
        asker: &Asker<'_>,
        chain: Option<&Chain>,
    ) -> Result<(), Error> {
        let held = self.by_subject(did)?;
        if held.iter().any(|it| asker.rank(it).is_some()) {
            return Ok(());
        }
        let in_chain = chain.is_some_and(|it| it.links().any(|link| link.subject == *did));
        if held.is_empty() && !in_chain {
            // An asker hears only of DIDs that share a chain with it.
            let known: Vec<Did> = match asker.0 {
                None => self.tx.list("SELECT DISTINCT subject FROM credentials", &[])?,
                Some(asker) => self.tx.list(
                    "SELECT DISTINCT subject FROM credentials WHERE root IN (SELECT root FROM credentials WHERE subject = ?1 OR issuer = ?1)",
                    params![asker],
                )?,
            };
            if let Some(meant) = known.iter().find(|it| did.is_near_miss_of(it)) {
                let why = format!("nothing was done: {did} is not known here, but {meant} is");
                return Err(Denial::malformed(why).advising("Copy the DID again.").into());
            }
            did.check_usable()?;
        }
        match change {
            // Barring needs no credential: one made offline has never been seen here.
            Change::Revoke => Ok(()),
            _ => Err(Error::NotFound(format!(
                "nothing was done: no credential of {did} was found to {change}; check the DID in `procura list`"
            ))),
        }
    }

    /// Ends, at this authority, what the subject holds under other authorities' lists.
    fn dismiss(&self, subject: &Did) -> Result<(), Error> {
        let sql =
            "INSERT INTO dismissals VALUES (?1, ?2) ON CONFLICT (subject) DO UPDATE SET at = ?2";
        self.tx.execute(sql, params![subject, self.now.millis()])?;
        let mut record = self.record(Event::StatusChange, "subject:dismiss")?;
        record.note("subject", Some(subject));
        self.append(&record)
    }

    /// The credential with this `id`. One made offline is first seen here, in the asker's chain, and
    /// is kept only if it is to be withdrawn.
    fn named(
        &self,
        id: &str,
        chain: Option<&Chain>,
        change: Change,
    ) -> Result<Option<Issued>, Error> {
        let position = chain.and_then(|it| {
            it.links().position(|link| link.id == id || link.digest().to_string() == id)
        });
        let Some(chain) = chain.zip(position).map(|(chain, position)| chain.down_to(position))
        else {
            return self.find(id).map(Some);
        };
        self.check_kept_here(&chain)?;
        let (leaf, digest) = (chain.leaf(), chain.leaf().digest());
        if leaf.status.is_empty() && self.by_digest(digest)?.is_none() {
            if change == Change::Resume {
                return Ok(None);
            }
            // Its own `id` was never checked for uniqueness, so it is filed under its digest.
            let body = leaf.secured.to_json();
            self.store(
                &chain,
                &Entry {
                    kind: DELEGATION,
                    digest,
                    id: &digest.to_string(),
                    slot: None,
                    body: &body,
                },
            )?;
        }
        self.find(&digest.to_string()).map(Some)
    }

    /// Demands the motion that the framework asks for, on whatever route the change came.
    pub(crate) fn guard_withdrawal(&self, issued: &Issued, status: &Status) -> Result<(), Error> {
        if issued.kind != ROLE || issued.status == *status || issued.status == Status::Revoked {
            return Ok(());
        }
        self.guard_sovereign(issued, status)?;
        let needs =
            self.framework().role(&issued.role).ok().and_then(|role| role.revoke_needs.as_ref());
        match needs.filter(|_| *status == Status::Revoked) {
            Some(action) => {
                self.approvers_approve(action, holding(&issued.role, &issued.subject)?, b"")
            }
            None => Ok(()),
        }
    }

    /// Sets the status and records it. Returns the `id` of each credential that changed.
    pub(crate) fn apply(
        &self,
        issued: &Issued,
        status: &Status,
        asker: &Asker<'_>,
        reason: Option<&str>,
    ) -> Result<Vec<String>, Error> {
        // It may have fallen with another credential earlier in this transaction.
        let Some(issued) = self.by_digest(issued.digest)?.filter(|it| it.status != Status::Revoked)
        else {
            return Ok(Vec::new());
        };
        let suspended_by = asker
            .rank(&issued)
            .into_iter()
            .chain(issued.suspended_by)
            .min()
            .filter(|_| *status == Status::Suspended);
        if (&issued.status, issued.suspended_by) == (status, suspended_by) {
            return Ok(Vec::new());
        }
        let mut falling = vec![issued.clone()];
        if *status == Status::Revoked {
            falling.extend(self.beneath(&issued)?);
        }
        let verb = match status {
            Status::Revoked => "revoke",
            Status::Suspended => "suspend",
            _ => "resume",
        };
        let mut record = self.record(Event::StatusChange, &format!("credential:{verb}"))?;
        for each in &falling {
            let sql = "UPDATE credentials SET status = ?2, suspended_by = ?3 WHERE digest = ?1";
            self.tx.execute(sql, params![&each.digest, status.as_str(), suspended_by])?;
            each.slot.iter().try_for_each(|slot| self.publish(*slot, status))?;
            record.used.push(Entity::document("Credential", each.digest));
        }
        if *status != Status::Good {
            self.end_sessions(issued.digest, status)?;
        }
        self.tx.execute("DELETE FROM reasons WHERE digest = ?1", params![&issued.digest])?;
        if let Some(reason) = reason {
            self.tx
                .execute("INSERT INTO reasons VALUES (?1, ?2)", params![&issued.digest, reason])?;
        }
        record.agents = asker.0.cloned().map(Agents::alone).or(record.agents);
        record.tenant = issued.tenant.clone();
        record.note("subject", Some(&issued.subject));
        record.note("reasonDigest", reason.map(Digest::of));
        self.append(&record)?;
        // A delegation made offline is filed under its digest, but its parties know it by its `id`.
        let known_as = |it: Issued| {
            let own = it.credential.get("id").and_then(Value::as_str).filter(|_| it.slot.is_none());
            own.map_or(it.id, String::from)
        };
        Ok(falling.into_iter().map(known_as).collect())
    }

    /// The delegations beneath a link. Their bits are set too, for readers who see only one.
    /// Assertions stay: they were allowed when they were made.
    fn beneath(&self, link: &Issued) -> Result<Vec<Issued>, Error> {
        let root = link.ancestors.first().unwrap_or(&link.digest);
        let sql = select_issued!(
            "WHERE root = ?1 AND kind = 'delegation' AND status <> 'revoked' AND ancestors LIKE '%' || ?2 || '%'"
        );
        let mut beneath = self.select(sql, params![root, &link.digest])?;
        beneath.retain(|it| link.kind != ASSERTION && it.ancestors.contains(&link.digest));
        Ok(beneath)
    }

    /// From now on, delegations made offline to `agent` beneath the asker count as revoked.
    pub(crate) fn bar(&self, agent: &Did, asker: &Asker<'_>) -> Result<(), Error> {
        let party = asker.0.map_or("*", Did::as_str);
        if self.tx.execute(
            "INSERT INTO bars VALUES (?1, ?2) ON CONFLICT DO NOTHING",
            params![agent, party],
        )? == 0
        {
            return Ok(());
        }
        let mut record = self.record(Event::StatusChange, "agent:bar")?;
        record.note("subject", Some(agent));
        if let Some(did) = asker.0 {
            record.agents = Some(Agents::alone(did.clone()));
            record.tenant = self.by_subject(did)?.pop().and_then(|held| held.tenant);
        }
        self.append(&record)
    }
}

fn next_status(issued: &Issued, change: Change, asker: &Asker<'_>) -> Result<Status, Error> {
    let rank = asker.rank(issued).ok_or_else(|| {
        Error::forbidden(
            format!("only its issuer, its holder or someone above it may {change} a credential"),
            "Ask one of them.",
        )
    })?;
    match change {
        Change::Revoke => Ok(Status::Revoked),
        _ if issued.status == Status::Revoked => {
            Err(Denial::new(Code::Revoked, "it has been revoked").into())
        }
        _ if issued.kind == ASSERTION => Err(Error::forbidden(
            "an assertion has no suspension entry",
            "Revoke it, and sign a new one.",
        )),
        Change::Suspend => Ok(Status::Suspended),
        _ if issued.suspended_by.is_some_and(|by| by < rank) => Err(Error::forbidden(
            "it was suspended by someone higher in the chain",
            "Ask them to resume it.",
        )),
        Change::Resume => Ok(Status::Good),
        _ => Err(Denial::malformed("this change is not known").into()),
    }
}

/// The reply to a change of status.
pub(crate) fn reply(changed: Vec<String>) -> Value {
    json!({ "changed": changed })
}
