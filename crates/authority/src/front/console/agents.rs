//! The agents that act for a principal.

use procura_audit::{Entry, Event, Filter};
use procura_policy::{Code, Grants, OFFLINE_LIFETIME};
use procura_vc::status::Status;
use procura_vc::{CLOCK_SKEW, Did, Timestamp};

use super::reading::Scope;
use super::session::Session;
use crate::credentials::{Issued, tables};
use crate::error::Error;
use crate::people;
use crate::transaction::Transaction;

const PAGE: usize = 20;

/// One delegation beneath the principal.
pub struct Agent {
    /// Who holds it.
    pub did: Did,
    /// Who gave it: the principal, or another agent.
    pub delegator: Did,
    /// What it gives. `None` for one made offline, which is known only by its use.
    pub grants: Option<Grants>,
    /// Its last instant in force.
    pub valid_until: Option<Timestamp>,
    /// The worst status from the role down to it.
    pub status: Status,
}

/// One page of a principal's agents.
pub struct Agents {
    /// Those in force come first.
    pub listed: Vec<Agent>,
    /// Whether another page follows.
    pub more: bool,
    /// The latest decisions on the principal's authority, newest first.
    pub recent: Vec<Entry>,
}

impl Session<'_> {
    /// Whether the holder has revoked this agent, and it holds nothing from them since.
    pub fn has_revoked(&self, agent: &Did) -> Result<bool, Error> {
        let holder = self.chain.holder();
        self.authority.deployment.read(|tx| {
            let stands = |it: &Issued| it.status != Status::Revoked && it.parties.contains(holder);
            Ok(people::is_barred(tx.db, agent, &[holder])?
                && !tables::by_subject(tx.db, agent)?.iter().any(stands))
        })
    }

    /// What a DID is called, if it is the holder's own, their agent's, or that of someone whom they administer.
    pub fn name_of(&self, did: &Did) -> Result<Option<String>, Error> {
        let (holder, tenant) = (self.chain.holder(), self.chain.root().tenant.as_deref());
        self.authority.deployment.read(|tx| {
            let (did, admin) = (
                people::current_did(tx.db, did)?,
                people::Admin::of(&self.chain, &tx.rules.verifier),
            );
            for issued in
                tables::by_subject(tx.db, &did)?.iter().filter(|it| it.tenant.as_deref() == tenant)
            {
                let name = match admin.as_ref().is_ok_and(|it| it.sees(&issued.role, tenant))
                    || did == *holder
                {
                    true => people::labels::of_holder(tx.db, issued)?,
                    false if issued.parties.contains(holder) => {
                        people::labels::tables::name(tx.db, &did, tenant, Some(&issued.issuer))?
                    }
                    false => None,
                };
                if name.is_some() {
                    return Ok(name);
                }
            }
            Ok(None)
        })
    }

    /// The holder's agents. Pages are counted from 0.
    pub fn agents(&self, page: u32) -> Result<Agents, Error> {
        let mut filter = Filter::default();
        filter.events = [Event::Decision, Event::Redemption].map(|it| it.as_str().into()).into();
        // This also refuses an agent's session, and records the read.
        let recent = self.records(Scope::Own, filter, None, usize::MAX)?.entries;
        let (principal, tenant) = (self.chain.principal(), self.chain.root().tenant.as_deref());
        self.authority.deployment.read(|tx| {
            let (tenant, size) = (tenant.unwrap_or_default(), PAGE as i64);
            let found = tables::page_of_agents(
                tx.db,
                tenant,
                principal,
                tx.now,
                (i64::from(page) * size, size + 1),
            )?;
            let mut listed = if page == 0 { made_offline(tx, &recent)? } else { Vec::new() };
            for issued in found.iter().take(PAGE) {
                listed.push(agent(tx, issued)?);
            }
            Ok(Agents { listed, more: found.len() > PAGE, recent })
        })
    }
}

fn agent(tx: &Transaction<'_>, issued: &Issued) -> Result<Agent, Error> {
    let status = match tx.fault_of(issued)?.map(|fault| fault.code()) {
        None | Some(Code::Expired | Code::NotYetValid) => Status::Good,
        Some(Code::Revoked) => Status::Revoked,
        Some(_) => Status::Suspended,
    };
    Ok(Agent {
        did: issued.subject.clone(),
        delegator: issued.issuer.clone(),
        grants: issued.grants(),
        valid_until: issued.valid_until,
        status,
    })
}

/// The agents in these records whose delegations were made offline, and may still be in force.
fn made_offline(tx: &Transaction<'_>, recent: &[Entry]) -> Result<Vec<Agent>, Error> {
    let mut found: Vec<Agent> = Vec::new();
    for entry in recent.iter().filter(|it| it.at + OFFLINE_LIFETIME + CLOCK_SKEW > tx.now) {
        let hops = entry.agents.iter().zip(entry.agents.iter().skip(1));
        let links = entry.used("Credential").into_iter().skip(1);
        for (depth, ((delegator, did), link)) in (1..).zip(hops.zip(links)) {
            if found.iter().any(|it| it.did == *did) || tables::by_digest(tx.db, link)?.is_some() {
                continue;
            }
            let above: Vec<_> = entry.agents.iter().take(depth).collect();
            let status = match people::is_barred(tx.db, did, &above)? {
                true => Status::Revoked,
                false if people::is_held(tx.db, did, &above)? => Status::Suspended,
                false => Status::Unknown("it was made offline".into()),
            };
            let (did, delegator) = (did.clone(), delegator.clone());
            found.push(Agent { did, delegator, grants: None, valid_until: None, status });
        }
    }
    Ok(found)
}
