//! Building a role credential within the terms of its framework.

use procura_policy::{
    Allow, CONTEXT, Denial, Facts, Framework, Grants, Kind, Limits, Offer, RoleCredential,
    StatusService,
};
use procura_vc::{Did, Secured, Term, Timestamp, random};
use serde_json::json;

use crate::Draft;
use crate::draft::without_nulls;

/// A role to give.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NewRole {
    /// The role.
    pub role: String,
    /// Who gets it.
    pub to: Did,
    /// What sort of party that is. By default a human, where the role allows one.
    pub kind: Option<Kind>,
    /// The tenant in which it holds.
    pub tenant: Option<String>,
    /// What the issuer states about the holder.
    pub attributes: Facts,
    /// Narrows the role, or names actions that it holds only when named.
    pub allow: Vec<Allow>,
    /// When it begins. By default now.
    pub valid_from: Option<Timestamp>,
    /// How long it lasts. By default the role's longest term.
    pub valid_for: Option<Term>,
    /// A renewal keeps its grants to the letter.
    kept_grants: Option<Grants>,
}

impl NewRole {
    /// The whole role, for its longest term.
    pub fn new(role: impl Into<String>, to: Did) -> Self {
        Self {
            role: role.into(),
            to,
            kind: None,
            tenant: None,
            attributes: Facts::default(),
            allow: Vec::new(),
            valid_from: None,
            valid_for: None,
            kept_grants: None,
        }
    }

    /// The role that an offer describes, for this holder.
    pub fn offered(offer: &Offer, to: Did) -> Result<Self, Denial> {
        Ok(Self {
            kind: offer.kind,
            tenant: offer.tenant.clone(),
            attributes: offer.attributes.clone(),
            allow: offer.allow.iter().map(|it| it.parse()).collect::<Result<_, _>>()?,
            valid_from: offer.valid_from,
            valid_for: offer.valid_for.as_deref().map(str::parse).transpose()?,
            ..Self::new(&offer.role, to)
        })
    }

    /// The same role, holder, attributes and grants as an earlier credential.
    pub fn like(earlier: &RoleCredential) -> Self {
        Self {
            kind: Some(earlier.kind),
            tenant: earlier.tenant.clone(),
            attributes: earlier.attributes.clone(),
            kept_grants: earlier.link.grants.clone(),
            ..Self::new(&earlier.role, earlier.link.subject.clone())
        }
    }

    /// Builds the credential, or says which of the framework's terms it would break.
    pub fn draft(
        &self,
        issuer: &Did,
        framework: &Framework,
        service: &StatusService,
        now: Timestamp,
    ) -> Result<Draft, Denial> {
        let role = framework.role(&self.role)?;
        let types = ["VerifiableCredential", "RoleCredential"]
            .into_iter()
            .chain(role.credential_type.as_deref());
        let from = self.valid_from.unwrap_or(now.to_second());
        let draft = Draft::from_json(json!({
            "@context": CONTEXT,
            "id": random::urn()?,
            "type": types.collect::<Vec<_>>(),
            "issuer": issuer,
            "validFrom": from,
            "validUntil": from + self.valid_for.unwrap_or(role.max_term),
            "credentialSubject": without_nulls(json!({
                "id": self.to,
                "framework": framework.name(),
                "role": role.name,
                "kind": self.kind.unwrap_or(role.default_kind()),
                "tenant": self.tenant,
                "attributes": Some(&self.attributes).filter(|it| !it.is_empty()),
                "grants": role.grants_at_issue(&self.allow)?.or(self.kept_grants.clone()),
            })),
            "statusService": service,
        }))?;
        role.check_at_issue(&RoleCredential::read(
            Secured::new(draft.preview())?,
            &Limits::default(),
        )?)?;
        Ok(draft)
    }
}
