//! A role credential and the delegations beneath it, as claimed.

use procura_vc::{Did, Secured, json};
use serde_json::{Value, json};

use crate::{CONTEXT, Code, Delegation, Denial, Limits, Link, RoleCredential, limits};

/// A role credential and the delegations beneath it, as claimed. No proof has been checked.
#[derive(Debug, Clone)]
pub struct Chain {
    root: RoleCredential,
    delegations: Vec<Delegation>,
}

impl Chain {
    /// Reads credentials, root first.
    pub fn read(credentials: Vec<Value>, limits: &Limits) -> Result<Self, Denial> {
        limits::check("chain_links", limits.chain_links, credentials.len())?;
        let mut credentials = credentials.into_iter();
        let root = credentials.next().ok_or_else(|| Denial::malformed("there is no credential"))?;
        let root =
            secured(root, "DelegationCredential", "the chain must start with its role credential")
                .and_then(|root| RoleCredential::read(root, limits));
        let root = Self::from(root.map_err(|denial| denial.at(0))?);
        credentials.try_fold(root, |chain, credential| chain.extended(credential, limits))
    }

    /// Reads a bundle, or a role credential on its own.
    pub fn from_document(mut document: Value, limits: &Limits) -> Result<Self, Denial> {
        if !json::has_type(&document, "VerifiablePresentation") {
            return Self::read(vec![document], limits);
        }
        match document.get_mut("verifiableCredential").map(Value::take) {
            Some(Value::Array(credentials)) => Self::read(credentials, limits),
            other => Self::read(other.into_iter().collect(), limits),
        }
    }

    /// This chain with one more delegation.
    pub fn extended(mut self, credential: Value, limits: &Limits) -> Result<Self, Denial> {
        let position = self.delegations.len() + 1;
        limits::check("chain_links", limits.chain_links, position + 1)?;
        let delegation = secured(credential, "RoleCredential", "only the first link may be a role")
            .and_then(|link| Delegation::read(link, limits));
        self.delegations.push(delegation.map_err(|denial| denial.at(position))?);
        Ok(self)
    }

    /// The chain down to and including link `position`.
    #[must_use]
    pub fn down_to(&self, position: usize) -> Self {
        let delegations = self.delegations.iter().take(position).cloned().collect();
        Self { root: self.root.clone(), delegations }
    }

    /// The role credential.
    pub fn root(&self) -> &RoleCredential {
        &self.root
    }

    /// The delegations, from the principal down.
    pub fn delegations(&self) -> &[Delegation] {
        &self.delegations
    }

    /// Every link, root first.
    pub fn links(&self) -> impl Iterator<Item = &Link> {
        std::iter::once(&self.root.link).chain(self.delegations.iter().map(|it| &it.link))
    }

    /// The last link.
    pub fn leaf(&self) -> &Link {
        self.delegations.last().map_or(&self.root.link, |last| &last.link)
    }

    /// The holder of the role.
    pub fn principal(&self) -> &Did {
        &self.root.link.subject
    }

    /// The party that the chain ends at.
    pub fn holder(&self) -> &Did {
        &self.leaf().subject
    }

    /// Whether the chain ends at an agent.
    pub fn is_delegated(&self) -> bool {
        !self.delegations.is_empty()
    }

    /// Whether the request waits for the principal's yes. One grant that allows it and says so is
    /// enough, so that no grant beside it is a way round.
    pub fn needs_confirmation(&self, request: &crate::Request) -> bool {
        let mut grants = self.links().flat_map(|link| &link.grants).flat_map(|it| it.iter());
        grants.any(|grant| grant.needs_confirmation() && grant.allows(request))
    }

    /// The credentials, root first, as they go in `verifiableCredential`.
    pub fn credentials(&self) -> Vec<Value> {
        self.links().map(|link| link.secured.to_json()).collect()
    }

    /// The chain as an unsigned presentation, which is how it is handed over.
    pub fn to_bundle(&self) -> Value {
        json!({
            "@context": CONTEXT,
            "type": ["VerifiablePresentation"],
            "verifiableCredential": self.credentials(),
        })
    }
}

impl From<RoleCredential> for Chain {
    fn from(root: RoleCredential) -> Self {
        Self { root, delegations: Vec::new() }
    }
}

/// A credential of the `misplaced` type is well formed, but is in the wrong place.
fn secured(credential: Value, misplaced: &str, why: &str) -> Result<Secured, Denial> {
    let secured = Secured::new(credential)?;
    if json::has_type(secured.document(), misplaced) {
        return Err(Denial::new(Code::BrokenChain, why));
    }
    Ok(secured)
}
