//! The one answer to whether a key, or each link of a chain, may act here now.

use std::collections::{BTreeSet, HashMap};

use procura_policy::{Chain, Framework, Kind, RoleCredential};
use procura_store::Flight;
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Timestamp};
use procura_verifier::ChainStatus;

use super::holds::Placer;
use super::tables::{self, Dismissal};
use crate::credentials::{self, AsOf, Issued};
use crate::error::Error;
use crate::loading::Loading;

/// A chain, as far as its standing goes. It is made from a presented chain or from stored rows.
pub(crate) struct Line<'a> {
    pub(super) issuer: &'a Did,
    pub(super) hops: Vec<Hop<'a>>,
    pub(super) tenant: Option<&'a str>,
    pub(super) sponsor: Option<Did>,
}

pub(super) struct Hop<'a> {
    pub digest: Digest,
    pub subject: &'a Did,
    pub was_made_offline: bool,
    pub kept: Kept,
}

/// Where a link's own status is.
pub(super) enum Kept {
    Here,
    AtHand(Status),
    /// In another authority's lists. The link began at this time.
    Elsewhere(Timestamp),
}

/// The human who answers for the holder of this role, if the framework asks for one.
pub(crate) fn sponsor_of(framework: &Framework, root: &RoleCredential) -> Option<Did> {
    let attribute = framework.role(&root.role).ok()?.sponsor.as_ref()?;
    root.attributes.one(attribute)?.parse().ok()
}

impl<'a> Line<'a> {
    pub(crate) fn of(chain: &'a Chain, framework: &Framework, is_kept_elsewhere: bool) -> Self {
        let hops = chain.links().map(|link| Hop {
            digest: link.digest(),
            subject: &link.subject,
            was_made_offline: link.status.is_empty(),
            kept: if is_kept_elsewhere { Kept::Elsewhere(link.valid_from) } else { Kept::Here },
        });
        let root = chain.root();
        let (tenant, sponsor) = (root.tenant.as_deref(), sponsor_of(framework, root));
        Self { issuer: &root.link.issuer, hops: hops.collect(), tenant, sponsor }
    }
}

impl Hop<'_> {
    /// A link with a status entry here has its own holds. Any other shares its subject's.
    fn has_no_entry_here(&self) -> bool {
        self.was_made_offline || matches!(self.kept, Kept::Elsewhere(_))
    }
}

/// All that bears on some chains and keys.
pub(crate) struct Standing {
    statuses: HashMap<Digest, Status>,
    bars: BTreeSet<(Did, Placer)>,
    holds: BTreeSet<(Did, Placer)>,
    dismissals: HashMap<Did, Dismissal>,
    later_dids: BTreeSet<(Did, Did)>,
    sponsors_roles: Vec<Issued>,
}

impl Standing {
    pub(crate) fn load(flight: &mut Flight, lines: &[Line<'_>], keys: &[&Did]) -> Loading<Self> {
        let hops = || lines.iter().flat_map(|line| &line.hops);
        let subjects =
            |keep: fn(&Hop<'_>) -> bool| hops().filter(move |hop| keep(hop)).map(|hop| hop.subject);
        let sponsors = || lines.iter().filter_map(|line| line.sponsor.as_ref());
        let keys = || keys.iter().copied().chain(sponsors());
        let known_by_did = || subjects(|hop| matches!(hop.kept, Kept::Elsewhere(_))).chain(keys());

        let kept_here = hops().filter(|hop| matches!(hop.kept, Kept::Here));
        let statuses = credentials::tables::statuses(flight, kept_here.map(|hop| hop.digest));
        let bars = tables::bars(flight, subjects(|hop| hop.was_made_offline));
        let holds =
            tables::holds_on_dids(flight, subjects(|hop| hop.has_no_entry_here()).chain(keys()));
        let dismissals = tables::dismissals(flight, known_by_did());
        let later_dids = tables::later_dids(flight, known_by_did());
        let sponsors_roles = credentials::tables::roles_under_later_dids(flight, sponsors());
        Loading::new(|replies| {
            Ok(Self {
                statuses: replies.take(statuses)?,
                bars: replies.take(bars)?,
                holds: replies.take(holds)?,
                dismissals: replies.take(dismissals)?,
                later_dids: replies.take(later_dids)?,
                sponsors_roles: replies.take(sponsors_roles)?,
            })
        })
    }

    /// The status of each link. `listed` is what another authority's lists say, if that one keeps it.
    pub(crate) fn of(
        &self,
        line: &Line<'_>,
        listed: Option<ChainStatus>,
        as_of: AsOf<'_>,
    ) -> Result<ChainStatus, Error> {
        let mut found =
            listed.unwrap_or_else(|| ChainStatus::known(vec![Status::Good; line.hops.len()]));
        let mut parties = vec![line.issuer];
        for (hop, status) in line.hops.iter().zip(&mut found.links) {
            parties.push(hop.subject);
            *status = self.of_hop(hop, &parties, as_of).or_worse(status.clone());
        }
        if let (Some(sponsor), Some(role)) = (&line.sponsor, found.links.first_mut())
            && !self.is_in_office(sponsor, line.tenant, as_of)?
        {
            *role = role.clone().or_worse(Status::Suspended);
        }
        Ok(found)
    }

    fn of_hop(&self, hop: &Hop<'_>, parties: &[&Did], as_of: AsOf<'_>) -> Status {
        let own = match (&hop.kept, self.statuses.get(&hop.digest)) {
            (Kept::AtHand(status), _) | (Kept::Here, Some(status)) => status.clone(),
            (Kept::Here, None) if hop.was_made_offline => Status::Good,
            // The lists say the same of an index that the backup did not know.
            (Kept::Here, None) if as_of.is_restored => Status::Revoked,
            (Kept::Here, None) => {
                Status::Unknown("its status entries were not given to this credential".into())
            }
            // Those lists know nothing of a rebinding here, or of the operator's `revoke --subject`.
            (Kept::Elsewhere(began), _) => {
                let is_dismissed =
                    self.dismissals.get(hop.subject).is_some_and(|it| it.at >= *began);
                if is_dismissed || self.is_replaced(hop.subject) {
                    Status::Revoked
                } else {
                    Status::Good
                }
            }
        };
        if hop.was_made_offline && binds(&self.bars, hop.subject, parties) {
            return Status::Revoked;
        }
        if hop.has_no_entry_here() && binds(&self.holds, hop.subject, parties) {
            return own.or_worse(Status::Suspended);
        }
        own
    }

    /// Whether the key itself may act: vote, give roles as an issuer, or end something for good.
    pub(crate) fn of_key(&self, did: &Did) -> Status {
        if self.is_replaced(did) { Status::Revoked } else { self.by_the_operator(did) }
    }

    /// Whether the DID was rebound to another.
    pub(crate) fn is_replaced(&self, did: &Did) -> bool {
        self.later_dids.iter().any(|(old, _)| old == did)
    }

    fn by_the_operator(&self, did: &Did) -> Status {
        if self.dismissals.get(did).is_some_and(|it| !it.is_readmitted) {
            return Status::Revoked;
        }
        if binds(&self.holds, did, &[]) { Status::Suspended } else { Status::Good }
    }

    /// A sponsor must be a human with a role in force in the tenant. One who has never had a role
    /// there is taken on the issuer's word, until the operator says otherwise.
    pub(super) fn is_in_office(
        &self,
        sponsor: &Did,
        tenant: Option<&str>,
        as_of: AsOf<'_>,
    ) -> Result<bool, Error> {
        let is_theirs = |role: &&Issued| {
            role.subject == *sponsor
                || self.later_dids.contains(&(sponsor.clone(), role.subject.clone()))
        };
        let is_here = |role: &&Issued| role.tenant.is_none() || role.tenant.as_deref() == tenant;
        let roles: Vec<&Issued> =
            self.sponsors_roles.iter().filter(is_theirs).filter(is_here).collect();
        if roles.is_empty() {
            return Ok(self.by_the_operator(sponsor) == Status::Good);
        }
        for role in roles {
            if role.in_force(as_of)?.is_some_and(|root| root.kind == Kind::Human) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Whether the operator, or one of these parties, has placed a bar or a hold on the DID.
pub(super) fn binds(placed: &BTreeSet<(Did, Placer)>, did: &Did, parties: &[&Did]) -> bool {
    placed.iter().filter(|(target, _)| target == did).any(|(_, placer)| match placer {
        Placer::Party(party) => parties.contains(&party),
        _ => true,
    })
}
