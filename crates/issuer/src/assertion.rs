//! A validator's finding, from its draft to the signed assertion.

use procura_policy::{
    CONTEXT, Chain, Code, Denial, Framework, Request, Resource, assertion_digest,
};
use procura_vc::status::StatusEntry;
use procura_vc::{Digest, ProofOptions, Signer, Timestamp, json, random};
use procura_verifier::Allowance;
use serde_json::{Map, Value, json};

const UNTP_CONTEXT: &str = "https://vocabulary.uncefact.org/untp/0.7.0/context/";
const CONFORMITY: &str = "DigitalConformityCredential";

/// The form of an assertion.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum AssertionFormat {
    /// A plain VC 2.0 with a Data Integrity proof.
    #[default]
    Credential,
    /// A UNTP 0.7.0 Digital Conformity Credential, as `vc+jwt`.
    Conformity,
}

/// A finding to sign.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NewAssertion {
    /// What it is about.
    pub resource: Resource,
    /// The finding. For a conformity credential it may be a whole `ConformityAttestation`.
    pub finding: Value,
    /// The purpose of the request.
    pub purpose: Option<String>,
    /// The form.
    pub format: AssertionFormat,
}

/// An assertion that the authority has still to allow.
#[derive(Debug, Clone)]
pub struct UnsignedAssertion(Map<String, Value>);

impl NewAssertion {
    /// A plain credential with no purpose.
    pub fn new(resource: Resource, finding: Value) -> Self {
        Self { resource, finding, purpose: None, format: AssertionFormat::default() }
    }

    /// The request that signing this counts as, still without its body.
    pub fn request(&self, framework: &Framework) -> Result<Request, Denial> {
        let action = framework.assertion_action().ok_or_else(|| {
            Denial::new(Code::NotPermitted, format!("{} has no assertions", framework.name()))
                .advising("A framework names their action with `assert` under `[operations]`.")
        })?;
        let request = Request::new(action.clone(), self.resource.clone());
        self.purpose.iter().try_fold(request, |request, purpose| request.with_purpose(purpose))
    }

    /// Builds the assertion for the holder of `chain` to sign.
    pub fn draft(
        &self,
        chain: &Chain,
        framework: &Framework,
        now: Timestamp,
    ) -> Result<UnsignedAssertion, Denial> {
        json::check_numbers(&self.finding.to_string())?;
        let ([w3c, ours], id, signer) = (CONTEXT, random::urn()?, chain.holder());
        UnsignedAssertion::from_json(match self.format {
            AssertionFormat::Credential => json!({
                "@context": [w3c, ours],
                "id": id,
                "type": ["VerifiableCredential", "AssertionCredential"],
                "issuer": signer,
                "validFrom": now.to_second(),
                "credentialSubject": { "resource": self.resource, "finding": self.finding },
            }),
            AssertionFormat::Conformity => json!({
                "@context": [w3c, UNTP_CONTEXT, ours],
                "id": id,
                "type": [CONFORMITY, "VerifiableCredential", "AssertionCredential"],
                "name": format!("Finding on {}", self.resource),
                "issuer": { "type": ["CredentialIssuer"], "id": signer, "name": signer },
                "validFrom": now.to_second(),
                "credentialSubject": self.attestation(framework)?,
            }),
        })
    }

    /// UNTP requires members that a bare finding lacks. They get the values that claim the least.
    fn attestation(&self, framework: &Framework) -> Result<Value, Denial> {
        let resource = &self.resource;
        let required = json!({
            "type": ["ConformityAttestation"],
            "id": random::urn()?,
            "name": format!("Finding on {resource}"),
            "assessorLevel": "unspecified",
            "assessmentLevel": "no-endorsement",
            "attestationType": "validation",
            "issuedToParty": {
                "type": ["Party"],
                "id": format!("urn:procura:owner-of:{}", Digest::of(resource.as_str())),
                "name": format!("The owner of {resource}"),
            },
            "referenceScheme": {
                "type": ["ConformityScheme"],
                "id": format!("urn:procura:digest:{}", framework.digest()),
                "name": format!("{} {}", framework.name(), framework.version()),
            },
        });
        let given = match json::has_type(&self.finding, "ConformityAttestation") {
            true => self.finding.clone(),
            false => json!({ "finding": self.finding }),
        };
        let layers = [required, given, json!({ "resource": resource })];
        Ok(layers.into_iter().filter_map(|layer| layer.as_object().cloned()).flatten().collect())
    }
}

impl UnsignedAssertion {
    /// Takes a draft that someone else built.
    pub fn from_json(draft: Value) -> Result<Self, Denial> {
        let later = ["credentialStatus", "mandate", "proof"];
        let unfinished = json::has_type(&draft, "AssertionCredential")
            && later.iter().all(|it| draft.get(it).is_none());
        match draft {
            Value::Object(members) if unfinished => Ok(Self(members)),
            _ => Err(Denial::malformed(
                "a draft is an AssertionCredential without `credentialStatus`, `mandate` or `proof`",
            )),
        }
    }

    /// The draft as it is sent to the authority.
    pub fn to_json(&self) -> Value {
        self.0.clone().into()
    }

    /// The digest of the finding with its resource, which is the request's `bodyDigest`.
    pub fn finding_digest(&self) -> Result<Digest, Denial> {
        Ok(Digest::of_json(self.0.get("credentialSubject").unwrap_or(&Value::Null))?)
    }

    /// The authority's lasting receipt for the decision that allowed this assertion.
    pub fn receipt(
        &self,
        entry: &StatusEntry,
        allowance: &Allowance,
        chain: &Chain,
        record: &str,
        authority: &Signer,
        now: Timestamp,
    ) -> Result<Value, Denial> {
        let receipt =
            self.unsigned_receipt(entry, allowance, chain, record, authority.did(), now)?;
        Ok(authority.sign(receipt, &ProofOptions::assertion(now))?)
    }

    /// The [receipt](Self::receipt) without its proof.
    #[doc(hidden)]
    pub fn unsigned_receipt(
        &self,
        entry: &StatusEntry,
        allowance: &Allowance,
        chain: &Chain,
        record: &str,
        authority: &procura_vc::Did,
        now: Timestamp,
    ) -> Result<Value, Denial> {
        Ok(json!({
            "@context": CONTEXT,
            "type": ["VerifiableCredential", "DecisionReceipt"],
            "issuer": authority,
            "validFrom": now,
            "credentialSubject": {
                "id": self.0.get("id"),
                "request": allowance.request(),
                "chainDigest": chain.leaf().digest(),
                "assertionDigest": assertion_digest(&self.with_entry(entry).into())?,
                "record": record,
            },
        }))
    }

    /// The assertion with its entry, chain and receipt, but no proof.
    pub fn complete(&self, entry: &StatusEntry, chain: &Chain, receipt: &Value) -> Value {
        let mut members = self.with_entry(entry);
        members
            .insert("mandate".into(), json!({ "chain": chain.credentials(), "receipt": receipt }));
        members.into()
    }

    /// The finished assertion: JSON, or for a conformity credential a JWT as a string.
    pub fn sign(
        &self,
        entry: &StatusEntry,
        chain: &Chain,
        receipt: &Value,
        signer: &Signer,
        now: Timestamp,
    ) -> Result<Value, Denial> {
        let assertion = self.complete(entry, chain, receipt);
        if self.is_conformity() {
            return Ok(signer.attempt(|it| it.sign_jwt("vc+jwt", &assertion))?.into());
        }
        Ok(signer.sign(assertion, &ProofOptions::assertion(now))?)
    }

    fn is_conformity(&self) -> bool {
        json::one_or_many(self.0.get("type")).iter().any(|kind| kind == CONFORMITY)
    }

    fn with_entry(&self, entry: &StatusEntry) -> Map<String, Value> {
        let mut written = entry.to_json();
        // The UNTP schema wants a number where the W3C wants a string.
        if let Some(index) = written.get_mut("statusListIndex").filter(|_| self.is_conformity()) {
            *index = entry.index.into();
        }
        let mut members = self.0.clone();
        members.insert("credentialStatus".into(), written);
        members
    }
}
