//! A territory's consent: granting it, withholding it, and signing its terms.
//!
//! The sovereign's right to do these is checked here and not through the register, so that no fact
//! that an operator sets can take a community's veto away.

use std::collections::{BTreeMap, BTreeSet};

use procura_audit::{Agents, Entity, Event};
use procura_policy::framework::NO_TERRITORY;
use procura_policy::{
    Chain, Change, Code, ConsentCredential, Denial, Facts, Operation, Request, Resource,
};
use procura_store::params;
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Purpose, Resolve, Secured};
use procura_verifier::{Consent, Evidence, SignedRequest};
use serde_json::{Value, json};

use crate::credentials::read_status;
use crate::error::stored;
use crate::spellings::beneath;
use crate::work::Work;
use crate::{Authority, Error};

struct Lodged {
    status: Status,
    credential: Option<ConsentCredential>,
    /// The sovereign's credential, with which the consent stands or falls.
    sovereign: Digest,
}

impl Authority {
    /// The consent credential in a request, once it is known that the request's signer made it.
    pub(crate) fn verified_consent(
        &self,
        request: &SignedRequest,
        dids: &dyn Resolve,
    ) -> Result<Option<ConsentCredential>, Error> {
        let Operation::GrantConsent { credential } = &request.operation else { return Ok(None) };
        let consent = ConsentCredential::read(credential.clone())?;
        if consent.issuer != request.holder || consent.authority != *self.did() {
            return Err(Error::forbidden(
                "the consent is from another party or to another authority",
                "Sign it yourself, for this authority.",
            ));
        }
        consent.secured.verify(&consent.issuer, Purpose::Assertion, dids)?;
        Denial::unless_in_force(consent.validity, self.now())?;
        Ok(Some(consent))
    }
}

impl Work<'_> {
    pub(crate) fn grant_consent(
        &self,
        chain: &Chain,
        consent: &ConsentCredential,
    ) -> Result<Value, Error> {
        let territory = &consent.territory;
        self.check_sovereign(chain, territory, "consent:grant")?;
        let earlier = self.lodged(territory)?;
        if earlier.as_ref().is_some_and(|it| it.status == Status::Revoked) {
            self.council_approves(territory, "consent:grant", Some(&consent.change()))?;
        }
        let sql = "INSERT INTO consents VALUES (?1, 'good', ?2, ?3) \
                   ON CONFLICT (territory) DO UPDATE SET status = 'good', credential = ?2, sovereign = ?3";
        self.tx
            .execute(sql, params![territory, &consent.secured.to_json(), &chain.leaf().digest()])?;
        let kept = "INSERT INTO documents VALUES (?1, ?2, NULL) ON CONFLICT DO NOTHING";
        self.tx.execute(kept, params![&consent.secured.digest(), &consent.secured.to_json()])?;
        let made = Entity::document("Consent", consent.secured.digest());
        let mut reply = self.conclude(chain, territory, "consent:grant", Some(made))?;
        if earlier.and_then(|it| it.credential?.terms).is_some()
            && consent.terms.is_none()
            && let Some(members) = reply.as_object_mut()
        {
            let warning = "this consent has no terms, so the earlier ones bind nobody now";
            members.insert("warning".into(), warning.into());
        }
        Ok(reply)
    }

    pub(crate) fn change_consent(
        &self,
        chain: &Chain,
        territory: &str,
        change: Change,
    ) -> Result<Value, Error> {
        let action = format!("consent:{change}");
        self.check_sovereign(chain, territory, &action)?;
        let status = match (change, self.lodged(territory)?.map(|it| it.status)) {
            (Change::Resume, Some(Status::Revoked)) => {
                return Err(Denial::new(Code::Revoked, "the consent was revoked for good")
                    .advising("Granting it again takes a motion of the council.")
                    .into());
            }
            (_, Some(Status::Revoked)) => return self.show_consent(chain, territory),
            (Change::Revoke, _) => {
                self.council_approves(territory, &action, None).map(|()| Status::Revoked)?
            }
            (Change::Resume, _) => Status::Good,
            _ => Status::Suspended,
        };
        let sql = "INSERT INTO consents VALUES (?1, ?2, NULL, ?3) ON CONFLICT (territory) DO UPDATE SET status = ?2";
        self.tx.execute(sql, params![territory, status.as_str(), &chain.leaf().digest()])?;
        self.conclude(chain, territory, &action, None)
    }

    pub(crate) fn accept_terms(
        &self,
        chain: &Chain,
        territory: &str,
        terms: Digest,
        request: &Secured,
    ) -> Result<Value, Error> {
        if chain.is_delegated() {
            return Err(Denial::new(Code::NotDelegable, "terms are signed in person").into());
        }
        if self.lodged(territory)?.and_then(|it| it.credential?.terms_digest()) != Some(terms) {
            return Err(Denial::new(
                Code::RequestMismatch,
                "these are not the territory's present terms",
            )
            .advising("Read them again with `procura consent show`.")
            .into());
        }
        let sql = "INSERT INTO signed_terms VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO NOTHING";
        self.tx.execute(sql, params![territory, &terms, chain.principal(), &request.to_json()])?;
        self.conclude(
            chain,
            territory,
            "consent:accept",
            Some(Entity::document("Acceptance", request.digest())),
        )
    }

    pub(crate) fn show_consent(&self, chain: &Chain, territory: &str) -> Result<Value, Error> {
        self.consent_rules()?.resource_of(territory)?;
        let (lodged, in_force) =
            (self.lodged(territory)?, self.consent_for(territory, chain.principal())?);
        let credential = lodged.as_ref().and_then(|it| it.credential.as_ref());
        let status = match lodged.as_ref().map(|it| &it.status) {
            _ if in_force.is_some() => "granted",
            Some(Status::Good) | None => {
                if credential.is_some() {
                    "lapsed"
                } else {
                    "none"
                }
            }
            Some(withheld) => withheld.as_str(),
        };
        Ok(json!({
            "territory": territory,
            "status": status,
            "purposes": credential.map(|it| &it.purposes),
            "terms": credential.and_then(|it| it.terms.as_ref()),
            "termsUnsigned": in_force.map(|it| it.terms_unsigned),
            "credential": credential.map(|it| it.secured.to_json()),
        }))
    }

    /// Every territory that a request touches, by any source, with its consent in force.
    pub(crate) fn territories(
        &self,
        resource: &Resource,
        evidence: &Evidence,
        twins: &BTreeMap<Resource, Facts>,
        principal: &Did,
    ) -> Result<BTreeMap<String, Option<Consent>>, Error> {
        let Some(rules) = self.framework().consent() else { return Ok(BTreeMap::new()) };
        let (sql, (low, high)) = (
            "SELECT DISTINCT value FROM facts WHERE name = ?1 AND folded > ?2 AND folded < ?3",
            beneath(&resource.folded()),
        );
        let mut names: BTreeSet<String> =
            self.tx.list(sql, params![&rules.fact, low, high])?.into_iter().collect();
        let of_path = self.framework().facts_of(resource, &[])?;
        names.extend(
            [&of_path, &evidence.register, &evidence.stated]
                .into_iter()
                .chain(twins.values())
                .flat_map(|it| it.values(&rules.fact))
                .map(String::from),
        );
        // Each territory is itself a resource, whose fact comes from its path and not the register.
        if rules.resource.lineage().any(|folder| folder.folded() == resource.folded()) {
            names.extend(self.tx.list::<String>("SELECT territory FROM councils", &[])?);
        }
        names.remove(NO_TERRITORY);
        names
            .into_iter()
            .map(|name| self.consent_for(&name, principal).map(|consent| (name, consent)))
            .collect()
    }

    /// The territory's consent, if it is granted, within its dates, and its sovereign is in office.
    pub(crate) fn consent_in_force(
        &self,
        territory: &str,
    ) -> Result<Option<ConsentCredential>, Error> {
        let Some(Lodged { status: Status::Good, credential: Some(credential), sovereign }) =
            self.lodged(territory)?
        else {
            return Ok(None);
        };
        let sovereign =
            self.by_digest(sovereign)?.map(|issued| self.in_force(&issued)).transpose()?.flatten();
        Ok((sovereign.is_some() && Denial::unless_in_force(credential.validity, self.now).is_ok())
            .then_some(credential))
    }

    fn consent_for(&self, territory: &str, principal: &Did) -> Result<Option<Consent>, Error> {
        let Some(credential) = self.consent_in_force(territory)? else { return Ok(None) };
        let mut consent = Consent::default();
        if let Some(terms) = credential.terms_digest() {
            let sql =
                "SELECT did FROM signed_terms WHERE territory = ?1 AND terms = ?2 AND did = ?3";
            consent.terms_unsigned =
                self.tx.row(sql, params![territory, &terms, principal])?.is_none();
        }
        consent.purposes = credential.purposes;
        Ok(Some(consent))
    }

    fn lodged(&self, territory: &str) -> Result<Option<Lodged>, Error> {
        let sql = "SELECT status, credential, sovereign FROM consents WHERE territory = ?1";
        let Some(mut row) = self.tx.row(sql, params![territory])? else { return Ok(None) };
        let read = |text: String| ConsentCredential::read(stored(&text)?).map_err(Error::damaged);
        Ok(Some(Lodged {
            status: read_status(&row.take::<String>()?)?,
            credential: row.take::<Option<String>>()?.map(read).transpose()?,
            sovereign: row.parse()?,
        }))
    }

    fn check_sovereign(&self, chain: &Chain, territory: &str, action: &str) -> Result<(), Error> {
        let (rules, root) = (self.consent_rules()?, chain.root());
        if chain.is_delegated() {
            return Err(
                Denial::new(Code::NotDelegable, "consent is given and withheld in person").into()
            );
        }
        let request = Request::new(action.parse()?, rules.resource_of(territory)?);
        let granted = root.link.grants.as_ref().is_none_or(|grants| grants.allow(&request));
        if root.role == rules.role && root.attributes.one(&rules.fact) == Some(territory) && granted
        {
            return Ok(());
        }
        Err(Error::forbidden(
            format!("only the {} of {territory} may {action}", rules.role),
            "Ask its community.",
        ))
    }

    /// Records a change of consent, and answers with how things now stand.
    fn conclude(
        &self,
        chain: &Chain,
        territory: &str,
        action: &str,
        made: Option<Entity>,
    ) -> Result<Value, Error> {
        let (rules, mut record) =
            (self.consent_rules()?, self.record(Event::ConsentChange, action)?);
        record.agents = Some(Agents::of(chain));
        record.resource = Some(rules.resource_of(territory)?);
        record.facts.add(&rules.fact, territory)?;
        record.used.push(Entity::document("Credential", chain.leaf().digest()));
        record.generated.extend(made);
        self.append(&record)?;
        self.show_consent(chain, territory)
    }
}
