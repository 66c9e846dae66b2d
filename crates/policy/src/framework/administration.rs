//! What a framework lets the holder of a role do to other people's roles.

use super::Tenancy;
use super::{Framework, Role};
use crate::{Action, ActionSet, Code, Denial, Request, Resource, RoleCredential};

/// One right to administer. It holds in person, and only in its holder's own tenant.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Administration {
    /// The action that gives the right.
    pub action: Action,
    /// The roles that may use it. If there are none, any role that holds the action may.
    pub by: Vec<String>,
    /// The roles that it gives, renews, suspends and revokes.
    pub roles: Vec<String>,
    /// Actions that it may name at issue, although its holder lacks them.
    pub may_name: ActionSet,
    /// The facts that it sets.
    pub facts: Vec<String>,
    /// It replaces the tenant's overlay.
    pub overlay: bool,
}

impl Framework {
    /// Every right to administer.
    pub fn administration(&self) -> &[Administration] {
        &self.administration
    }

    /// The rights to administer that this role credential has.
    pub fn administration_by<'a>(
        &'a self,
        root: &'a RoleCredential,
    ) -> impl Iterator<Item = &'a Administration> {
        self.administration.iter().filter(move |right| {
            (right.by.is_empty() || right.by.contains(&root.role))
                && !self.has_process(&right.action)
                && self.request_to_administer(root, &right.action).is_some()
        })
    }

    /// Administering asks about none of these, so it must not be a way round them.
    fn has_process(&self, action: &Action) -> bool {
        self.approval(action).is_some()
            || self.separations(action).next().is_some()
            || self.sequences().iter().any(|it| it.binds(action))
            || self.consent().is_some_and(|it| it.actions.contains(action))
    }

    /// Whether this role credential may administer anything, or load a framework.
    pub fn is_admin(&self, root: &RoleCredential) -> bool {
        self.administration_by(root).next().is_some()
            || self.load_needs().is_some_and(|it| self.request_to_administer(root, it).is_some())
    }

    /// The request that using `action` on a whole tenant counts as, if the credential allows that
    /// with no condition.
    pub fn request_to_administer(&self, root: &RoleCredential, action: &Action) -> Option<Request> {
        let whole: Resource = match &root.tenant {
            Some(tenant) => self.root_of(tenant).ok()?,
            None if self.load_needs() == Some(action) => "framework".parse().ok()?,
            None => "roles".parse().ok()?,
        };
        let request = Request::new(action.clone(), whole);
        let mut rules = self.role(&root.role).ok()?.rules_for(action, root);
        let is_held = rules.any(|rule| {
            rule.conditions.is_empty()
                && rule.resource.as_ref().is_none_or(|it| it.matches(&request.resource))
                && rule.serves(None)
                && rule.after.is_none()
                && rule.before.is_none()
        });
        let is_granted = root.link.grants.as_ref().is_none_or(|grants| grants.allow(&request));
        (is_held && is_granted).then_some(request)
    }

    /// Whether the role gives power over others: to administer, to freeze or to cross tenants. So
    /// does one that it takes a motion to give.
    pub fn is_privileged(&self, root: &RoleCredential) -> bool {
        let Ok(role) = self.role(&root.role) else { return false };
        let mut powers =
            self.freeze_rights().iter().map(|it| &it.action).chain(self.retention_action());
        self.is_admin(root)
            || powers.any(|action| self.request_to_administer(root, action).is_some())
            || matches!(role.tenancy, Tenancy::Any | Tenancy::Elevated)
            || role.nominated
            || role.issue_needs.is_some()
    }

    /// The role that a sponsor registers a service agent in.
    pub fn sponsored_role(&self) -> Result<&Role, Denial> {
        self.roles().iter().find(|role| role.sponsor.is_some()).ok_or_else(|| {
            Denial::new(Code::NotPermitted, format!("{} has no role with a sponsor", self.name()))
                .advising("Give the agent part of your own role, with `procura delegate`.")
        })
    }
}
