//! Building and signing a status list.

use std::time::Duration;

use procura_policy::Denial;
use procura_vc::status::{Bitstring, StatusPurpose};
use procura_vc::{CREDENTIALS_V2, ProofOptions, Signer, Timestamp};
use serde_json::{Value, json};

/// A Bitstring Status List to sign.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NewStatusList {
    /// Where it is served, which is also its `id`.
    pub url: String,
    /// What its bits mean.
    pub purpose: StatusPurpose,
    /// The bits.
    pub bits: Bitstring,
    /// How long a reader may use a copy.
    pub ttl: Duration,
    /// How long the signed list stays in force. It bounds the use of a stolen old copy.
    pub lifetime: Duration,
}

impl NewStatusList {
    /// A list with no bit set, to be cached for a minute and in force for an hour.
    pub fn new(url: impl Into<String>, purpose: StatusPurpose) -> Self {
        let (ttl, lifetime) = (Duration::from_secs(60), Duration::from_secs(3600));
        Self { url: url.into(), purpose, bits: Bitstring::default(), ttl, lifetime }
    }

    /// Signs the list as it stands at `as_of`.
    pub fn sign(&self, signer: &Signer, as_of: Timestamp) -> Result<Value, Denial> {
        let list = json!({
            "@context": [CREDENTIALS_V2],
            "id": self.url,
            "type": ["VerifiableCredential", "BitstringStatusListCredential"],
            "issuer": signer.did(),
            "validFrom": as_of,
            "validUntil": as_of + self.lifetime,
            "credentialSubject": {
                "id": format!("{}#list", self.url),
                "type": "BitstringStatusList",
                "statusPurpose": self.purpose.as_str(),
                "encodedList": self.bits.encode()?,
                "ttl": u64::try_from(self.ttl.as_millis()).unwrap_or(u64::MAX),
            },
        });
        Ok(signer.sign(list, &ProofOptions::assertion(as_of))?)
    }
}
