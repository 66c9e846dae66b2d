//! Building a role credential within the terms of its framework.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::{
    Allow, CONTEXT, Denial, Facts, Framework, Grants, Kind, Limits, Offer, PrivateAttributes,
    RoleCredential, StatusService,
};
use procura_vc::text::quoted;
use procura_vc::{Did, Digest, Secured, Term, Timestamp, random};
use serde_json::{Map, Value, json};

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
    /// Those of the attributes to [`conceal`](Self::conceal), besides any that the framework names.
    pub private: BTreeSet<String>,
    /// Narrows the role, or names actions that it holds only when named.
    pub allow: Vec<Allow>,
    /// When it begins. By default now.
    pub valid_from: Option<Timestamp>,
    /// How long it lasts. By default the role's longest term.
    pub valid_for: Option<Term>,
    /// A renewal keeps its grants to the letter.
    kept_grants: Option<Grants>,
    /// The attributes that are concealed already. A renewal keeps them, so its holder's values serve.
    digests: BTreeMap<String, Digest>,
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
            private: BTreeSet::new(),
            digests: BTreeMap::new(),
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
            private: offer.private.clone(),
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
            digests: earlier.private.clone(),
            kept_grants: earlier.link.grants.clone(),
            ..Self::new(&earlier.role, earlier.link.subject.clone())
        }
    }

    /// The same role with a salted digest in place of each private attribute, and the values that
    /// its holder must be given.
    pub fn conceal(&self, framework: &Framework) -> Result<(Self, PrivateAttributes), Denial> {
        // A misspelt name would leave the attribute that was meant in the clear.
        if let Some(name) = self.private.iter().find(|it| self.attributes.get(it).is_none()) {
            return Err(Denial::malformed(format!(
                "there is no attribute {} to make private",
                quoted(name)
            ))
            .advising("Check the name against those given with `--attr`."));
        }
        let always = &framework.role(&self.role)?.private;
        let is_private = |name: &str| self.private.iter().chain(always).any(|it| it == name);
        let values = PrivateAttributes::salted(&self.attributes.only(is_private))?;
        let mut concealed = self.clone();
        concealed.attributes = self.attributes.only(|name| !is_private(name));
        concealed.private.clear();
        concealed.digests.extend(values.digests()?);
        Ok((concealed, values))
    }

    /// The credential's `attributes`. A value takes the place of an earlier credential's digest.
    fn stated(&self) -> Map<String, Value> {
        let hidden =
            self.digests.iter().map(|(name, it)| (name.clone(), json!({ "digestMultibase": it })));
        let mut stated = Map::from_iter(hidden);
        if let Value::Object(public) = json!(self.attributes) {
            stated.extend(public);
        }
        stated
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
        let is_exposed = |name: &&String| self.attributes.get(name).is_some();
        if let Some(name) = self.private.iter().chain(role.private.iter().filter(is_exposed)).next()
        {
            return Err(Denial::malformed(format!(
                "{} is private, and has not been concealed",
                quoted(name)
            ))
            .advising("Call `NewRole::conceal` first."));
        }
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
                "attributes": Some(self.stated()).filter(|it| !it.is_empty()),
                "grants": role.grants_at_issue(&self.allow)?.or(self.kept_grants.clone()),
            })),
            "statusService": service,
        }))?;
        let root = RoleCredential::read(Secured::new(draft.preview())?, &Limits::default())?;
        framework.check_private(&root)?;
        role.check_at_issue(&root)?;
        Ok(draft)
    }
}
