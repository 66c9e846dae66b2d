//! Whose role credentials count, and within which bounds.

use procura_vc::Did;
use serde::{Deserialize, Serialize};

use crate::denial::listed;
use crate::framework::{COUNCIL, ConsentRules, IssuedBy, NO_TERRITORY, Tenancy};
use crate::{Code, Denial, Facts, Framework, RoleCredential};

/// Whose role credentials count: the authority's own, and those of the issuers that it lists.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trust {
    authority: Did,
    issuers: Vec<TrustedIssuer>,
}

/// An outside issuer, and the bounds within which it is believed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TrustedIssuer {
    /// The issuer.
    pub did: Did,
    /// The one role that it may give.
    pub role: String,
    /// The one tenant in which it may give it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tenant: Option<String>,
    /// A credential must state each of these attributes, with no value that is not listed here.
    #[serde(default, skip_serializing_if = "Facts::is_empty")]
    pub attributes: Facts,
}

impl TrustedIssuer {
    /// Trust for one role, with no tenant and any attributes.
    pub fn new(did: Did, role: impl Into<String>) -> Self {
        Self { did, role: role.into(), tenant: None, attributes: Facts::default() }
    }

    fn covers(&self, root: &RoleCredential) -> bool {
        let within =
            |(name, allowed)| root.attributes.get(name).is_some_and(|it| it.is_subset(allowed));
        // The council is the authority's note about a community, not a claim of the credential.
        self.tenant == root.tenant
            && self.attributes.iter().filter(|it| it.0 != COUNCIL).all(within)
    }

    fn bounds(&self) -> String {
        describe(self.tenant.as_deref(), &self.attributes.only(|name| name != COUNCIL))
    }
}

fn describe(tenant: Option<&str>, attributes: &Facts) -> String {
    let tenant = tenant.map_or("no tenant".into(), |tenant| format!("tenant {tenant}"));
    if attributes.is_empty() { tenant } else { format!("{tenant} with {attributes}") }
}

impl Trust {
    /// Trusts the authority alone.
    pub fn new(authority: Did) -> Self {
        Self { authority, issuers: Vec::new() }
    }

    /// Also trusts an outside issuer.
    #[must_use]
    pub fn with(mut self, issuer: TrustedIssuer) -> Self {
        self.issuers.push(issuer);
        self
    }

    /// The authority.
    pub fn authority(&self) -> &Did {
        &self.authority
    }

    /// The outside issuers.
    pub fn issuers(&self) -> &[TrustedIssuer] {
        &self.issuers
    }

    /// Fails unless the root's issuer is believed for that role, tenant and attributes.
    pub fn check(&self, root: &RoleCredential, framework: &Framework) -> Result<(), Denial> {
        let deny = |why: String| Denial::new(Code::UntrustedIssuer, why);
        if root.framework != framework.name() {
            return Err(deny("the role is from another framework".into())
                .comparing(framework.name(), &root.framework));
        }
        let role = framework.role(&root.role).map_err(|unknown| deny(unknown.detail().into()))?;
        framework
            .check_private(root)
            .map_err(|it| it.clone().recoded(Code::UntrustedIssuer).advising(it.next()))?;
        let (issuer, name) = (&root.link.issuer, &role.name);
        let own = *issuer == self.authority;
        match role.issued_by {
            IssuedBy::Authority | IssuedBy::Any | IssuedBy::Admins if own => {}
            IssuedBy::Outside if own => {
                return Err(deny(format!("the role {name} comes only from an outside issuer"))
                    .advising("Recognize its issuer with `procura trust add`, and let it issue."));
            }
            IssuedBy::Authority => {
                return Err(deny(format!("the role {name} comes only from the authority")));
            }
            _ => self.check_outside(root, framework)?,
        }
        // Elsewhere, a community could name or remove a sovereign without its council.
        let speaks_for_a_community = framework.consent().is_some_and(|it| it.role == *name);
        if speaks_for_a_community && root.status_service.id != self.authority {
            return Err(deny(format!("the role {name} counts only where its status is kept"))
                .advising("Have the community issue it with this `--authority`."));
        }
        role.check_terms(root).map_err(|denial| denial.recoded(Code::UntrustedIssuer))
    }

    fn check_outside(&self, root: &RoleCredential, framework: &Framework) -> Result<(), Denial> {
        let (issuer, role) = (&root.link.issuer, &root.role);
        let entries = || self.issuers.iter().filter(|it| it.did == *issuer && it.role == *role);
        if let Some(entry) = entries().find(|entry| entry.covers(root)) {
            let valid = self.check_entry(entry, framework);
            return valid.map_err(|denial| denial.recoded(Code::UntrustedIssuer));
        }
        let denial = |why| Denial::new(Code::UntrustedIssuer, why);
        if entries().next().is_none() {
            return Err(denial(format!("{issuer} is not trusted to issue the role {role}")));
        }
        let mut bounded = entries().flat_map(|entry| entry.attributes.iter().map(|it| it.0));
        if let Some(name) = bounded.find(|name| root.private.contains_key(*name)) {
            let why = format!("`{name}` cannot be private: the trust in {issuer} is bounded by it");
            return Err(denial(why).advising(format!("Issue the role with `{name}` in the clear.")));
        }
        Err(denial(format!("{issuer} is trusted for the role {role} only within bounds"))
            .comparing(
                listed(entries().map(TrustedIssuer::bounds)),
                describe(root.tenant.as_deref(), &root.attributes),
            ))
    }

    /// Fails unless the framework lets `entry` stand beside the issuers trusted so far.
    pub fn check_entry(&self, entry: &TrustedIssuer, framework: &Framework) -> Result<(), Denial> {
        let refuse = |why: String| {
            Err(Denial::new(Code::NotPermitted, why).advising("Nothing was changed."))
        };
        let role = framework.role(&entry.role)?;
        if entry.did == self.authority {
            return refuse("the authority cannot list itself as an outside issuer".into());
        }
        if role.issued_by == IssuedBy::Authority {
            return refuse(format!("the role {} comes only from the authority", role.name));
        }
        role.check_tenant(entry.tenant.as_deref())?;
        framework.consent().iter().try_for_each(|rules| check_community(rules, entry))?;
        let others = self.issuers.iter().filter(|other| other.did == entry.did);
        for other in others.filter_map(|other| framework.role(&other.role).ok()) {
            let clash = |a: &crate::framework::Role, b: &crate::framework::Role| {
                a.independent && b.tenancy == Tenancy::Own
            };
            if clash(role, other) || clash(other, role) {
                let (a, b) = (&role.name, &other.name);
                return refuse(format!(
                    "one issuer may not give both {a} and {b}: one must be independent of every tenant"
                ));
            }
        }
        Ok(())
    }
}

fn check_community(rules: &ConsentRules, entry: &TrustedIssuer) -> Result<(), Denial> {
    if entry.role != rules.role {
        return Ok(());
    }
    let refuse = |why: String| {
        let (fact, size) = (&rules.fact, rules.council);
        let next = format!("Give `--attr {fact}=NAME` once and `--attr council=DID` {size} times.");
        Denial::new(Code::NotPermitted, why).advising(next)
    };
    let territory = entry.attributes.one(&rules.fact).filter(|name| *name != NO_TERRITORY);
    let territory =
        territory.ok_or_else(|| refuse(format!("a community holds one {}", rules.fact)))?;
    rules.resource_of(territory)?;
    let council: Result<Vec<Did>, _> = entry.attributes.values(COUNCIL).map(str::parse).collect();
    match council?.len() {
        size if size == rules.council => Ok(()),
        size => Err(refuse("the council has the wrong number of distinct members".into())
            .comparing(rules.council, size)),
    }
}
