//! The room of other wallets: the offers and requests that are under way with them, the key that
//! signs for them, and a role in their formats.

pub(crate) mod key;
pub(crate) mod role;
pub(crate) mod tables;

use procura_openid::{Format, ResponseKey};
use procura_policy::Facts;
use procura_vc::Digest;
use procura_verifier::Asked;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// What a row of `exchanges` can hold.
pub(crate) trait Exchange: Serialize + DeserializeOwned {
    const KIND: &str;
}

/// An invitation that has become a credential offer.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Offered {
    /// With the offer's code, it gives the invitation's secret.
    pub salt: String,
    /// The digest of the offer's code with its transaction code, if it has one.
    pub tx_code: Option<Digest>,
    pub wrong_tries: u32,
    /// The digest of the access token, once the code is spent.
    pub token: Option<Digest>,
}

impl Exchange for Offered {
    const KIND: &str = "offer";
}

/// A service's request to a wallet.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Requested {
    pub service: String,
    pub asked: Asked,
    pub format: Format,
    pub stated: Facts,
    pub attributes: Vec<String>,
    /// The members of the request, as the wallet gets them.
    pub members: Value,
    pub key: Option<ResponseKey>,
    /// What the service is told, once a wallet has answered.
    pub outcome: Option<Value>,
}

impl Exchange for Requested {
    const KIND: &str = "request";
}
