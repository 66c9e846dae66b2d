//! A community's consent credential, as claimed.

use std::collections::BTreeSet;

use procura_vc::{Did, Digest, Secured, Timestamp, Validity};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::values::check_text;
use crate::{Denial, expect_document};

/// A community's consent to some uses of its territory's data, as claimed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ConsentCredential {
    /// The credential as it was received.
    pub secured: Secured,
    /// The community's sovereign.
    pub issuer: Did,
    /// The authority to which consent is given.
    pub authority: Did,
    /// The territory.
    pub territory: String,
    /// The purposes consented to: one or more.
    pub purposes: BTreeSet<String>,
    /// Benefit-sharing terms, which some roles must accept first.
    pub terms: Option<String>,
    /// When it is in force.
    pub validity: Validity,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Subject {
    id: Did,
    territory: String,
    purposes: BTreeSet<String>,
    terms: Option<String>,
}

impl ConsentCredential {
    /// Reads a consent credential. Its proof is not checked.
    pub fn read(credential: Value) -> Result<Self, Denial> {
        let secured = Secured::new(credential)?;
        let document = secured.document();
        expect_document(document, &["VerifiableCredential", "ConsentCredential"])?;
        let subject: Subject = Denial::read_member(document, "credentialSubject")?;
        subject.purposes.iter().try_for_each(|purpose| check_text("purpose", purpose))?;
        if !(1..=64).contains(&subject.purposes.len()) {
            return Err(Denial::malformed("a consent lists 1 to 64 purposes")
                .advising("Name each with `--purpose`."));
        }
        if subject.terms.as_ref().is_some_and(|it| it.trim().is_empty() || it.len() > 64 << 10) {
            return Err(Denial::malformed("the terms must be text of up to 64 KiB, and not blank"));
        }
        let until: Timestamp = Denial::read_member(document, "validUntil")?;
        Ok(Self {
            issuer: Denial::read_member(document, "issuer")?,
            authority: subject.id,
            territory: subject.territory,
            purposes: subject.purposes,
            terms: subject.terms,
            validity: Validity { until: Some(until), ..Validity::of(document)? },
            secured,
        })
    }

    /// The digest that a party signs to accept the terms.
    pub fn terms_digest(&self) -> Option<Digest> {
        self.terms.as_ref().map(Digest::of)
    }

    /// What a council approves when it lets consent be granted again.
    pub fn change(&self) -> Value {
        match &self.terms {
            Some(terms) => json!({ "purposes": self.purposes, "terms": terms }),
            None => json!({ "purposes": self.purposes }),
        }
    }
}
