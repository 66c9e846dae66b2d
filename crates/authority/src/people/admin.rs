//! An admin: the holder of a role, in person, with the rights to administer that it has now.

use procura_policy::framework::Administration;
use procura_policy::{Action, Chain, Code, Denial, Request, Resource, RoleCredential};
use procura_vc::Did;
use procura_verifier::Verifier;

use crate::credentials::{DELEGATION, Issued, ROLE};

#[derive(Clone)]
pub(crate) struct Admin {
    pub chain: Chain,
    rights: Vec<Administration>,
}

impl Admin {
    /// The caller has checked that the chain is genuine and in force.
    pub(crate) fn of(chain: &Chain, verifier: &Verifier) -> Result<Self, Denial> {
        if chain.is_delegated() {
            // A role that an agent gave would outlast the agent, and could be given to itself.
            return Err(Denial::new(Code::NotDelegable, "administering is done only in person")
                .advising("Ask the holder of the role."));
        }
        let rights = verifier.framework().administration_by(chain.root());
        let rights = rights.filter(|right| holds(chain, verifier, &right.action));
        Ok(Self { chain: chain.clone(), rights: rights.cloned().collect() })
    }

    pub(crate) fn root(&self) -> &RoleCredential {
        self.chain.root()
    }

    pub(crate) fn did(&self) -> &Did {
        self.chain.holder()
    }

    pub(crate) fn tenant(&self) -> Option<&str> {
        self.root().tenant.as_deref()
    }

    pub(crate) fn holds(&self, verifier: &Verifier, action: &Action) -> bool {
        holds(&self.chain, verifier, action)
    }

    fn rights_over<'a>(&'a self, role: &'a str) -> impl Iterator<Item = &'a Administration> {
        self.rights.iter().filter(move |right| right.roles.iter().any(|it| it == role))
    }

    pub(crate) fn administers(&self, role: &str, tenant: Option<&str>) -> bool {
        tenant == self.tenant() && self.rights_over(role).next().is_some()
    }

    /// Whether it is a role that this admin gives, or a delegation beneath one.
    pub(crate) fn is_over(&self, issued: &Issued) -> bool {
        [ROLE, DELEGATION].contains(&issued.kind.as_str())
            && self.administers(&issued.role, issued.tenant.as_deref())
    }

    /// An admin of people sees all of a tenant. Outside tenants, they see the roles that they give.
    pub(crate) fn sees(&self, role: &str, tenant: Option<&str>) -> bool {
        self.administers(role, tenant)
            || tenant.is_some() && tenant == self.tenant() && self.check_people().is_ok()
    }

    pub(crate) fn may_name(&self, role: &str, action: &Action) -> bool {
        self.rights_over(role).any(|right| right.may_name.contains(action))
    }

    pub(crate) fn check_tenant(&self, tenant: Option<&str>) -> Result<(), Denial> {
        if tenant == self.tenant() {
            return Ok(());
        }
        let show = |it: Option<&str>| it.map_or("no tenant".into(), |it| format!("tenant {it}"));
        Err(Denial::new(Code::WrongTenant, "an admin acts only in their own tenant")
            .comparing(show(self.tenant()), show(tenant))
            .advising("Ask an admin there, or the operator."))
    }

    pub(crate) fn check_people(&self) -> Result<(), Denial> {
        self.check(|right| !right.roles.is_empty(), "administer people")
    }

    pub(crate) fn check_role(&self, role: &str, tenant: Option<&str>) -> Result<(), Denial> {
        self.check_tenant(tenant)?;
        self.check(
            |it| it.roles.iter().any(|it| it == role),
            &format!("administer the role {role}"),
        )
    }

    pub(crate) fn check_overlay(&self, tenant: &str) -> Result<(), Denial> {
        self.check_tenant(Some(tenant))?;
        self.check(|right| right.overlay, "replace the tenant's overlay")
    }

    /// With no `name`, it asks whether any fact may be set there.
    pub(crate) fn check_fact(
        &self,
        verifier: &Verifier,
        path: &Resource,
        name: Option<&str>,
    ) -> Result<(), Denial> {
        let framework = verifier.framework();
        self.check_tenant(framework.tenant_of(path))?;
        if self.tenant().is_none() && framework.reaches_a_tenant(&format!("{path}/**").parse()?) {
            return Err(Denial::new(Code::WrongTenant, format!("{path} holds every tenant")));
        }
        let covers = |right: &Administration| {
            let request = Request::new(right.action.clone(), path.clone());
            right.facts.iter().any(|it| name.is_none_or(|name| it == name))
                && self.root().link.grants.as_ref().is_none_or(|it| it.allow(&request))
                && verifier
                    .overlay_for(path)
                    .is_none_or(|it| it.check(&self.chain, &request).is_ok())
        };
        self.check(covers, &format!("set {} on {path}", name.unwrap_or("facts")))
    }

    pub(crate) fn check_facts(&self) -> Result<(), Denial> {
        self.check(|right| !right.facts.is_empty(), "keep facts")
    }

    fn check(&self, covers: impl Fn(&Administration) -> bool, what: &str) -> Result<(), Denial> {
        if self.rights.iter().any(covers) {
            return Ok(());
        }
        let why = format!("this {} role may not {what}", self.root().role);
        Err(Denial::new(Code::NotPermitted, why).advising(
            "Ask someone whose role may, or the operator. `procura framework show` says who.",
        ))
    }
}

/// Whether the role has an action for its whole tenant, and the tenant has not taken it away.
fn holds(chain: &Chain, verifier: &Verifier, action: &Action) -> bool {
    verifier.framework().request_to_administer(chain.root(), action).is_some_and(|request| {
        verifier.overlay_for(&request.resource).is_none_or(|it| it.check(chain, &request).is_ok())
    })
}
