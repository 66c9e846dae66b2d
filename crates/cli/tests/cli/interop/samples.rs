//! Documents to sign, and the verifier's answer in process, for tables too large for the binary.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use procura_issuer::NewStatusList;
use procura_vc::status::{KnownLists, StatusEntry, StatusList, StatusPurpose};
use procura_vc::{
    CREDENTIALS_V2, Curve, Jws, KnownDids, ProofOptions, SecretKey, Secured, Signer, Timestamp,
};
use procura_verifier::{Inspector, Report};
use serde_json::{Value, json};

use crate::world::{Party, http_client, now};

pub(super) const EXAMPLES: &str = "https://www.w3.org/ns/credentials/examples/v2";
pub(super) const LIST: &str = "https://lists.example/1";
pub(super) const JCS: &str = "eddsa-jcs-2022";
pub(super) const RDFC: &str = "eddsa-rdfc-2022";
pub(super) const SUITES: [(&str, &str); 6] = [
    (JCS, "Ed25519"),
    (RDFC, "Ed25519"),
    ("ecdsa-jcs-2019", "P-256"),
    ("ecdsa-rdfc-2019", "P-256"),
    ("ecdsa-jcs-2019", "P-384"),
    ("ecdsa-rdfc-2019", "P-384"),
];

/// `object` with these members added or replaced.
pub(super) fn with(object: &Value, members: Value) -> Value {
    let mut object = object.clone();
    object.as_object_mut().unwrap().extend(members.as_object().unwrap().clone());
    object
}

/// The JSON, or the JWT, with one more claim and the same signature.
pub(super) fn tampered(document: &Value) -> Value {
    let added = json!({ "name": "Added later" });
    let Some(token) = document.as_str() else { return with(document, added) };
    let claims = with(token.parse::<Jws>().unwrap().payload(), added);
    let parts: Vec<_> = token.split('.').collect();
    [parts[0], &BASE64_URL_SAFE_NO_PAD.encode(claims.to_string()), parts[2]].join(".").into()
}

pub(super) fn credential(members: Value) -> Value {
    let plain = json!({
        "@context": [CREDENTIALS_V2, EXAMPLES],
        "type": ["VerifiableCredential"],
        "credentialSubject": { "id": "did:example:ana", "region": "Nariño" },
    });
    with(&plain, members)
}

pub(super) fn presentation(credentials: &[Value]) -> Value {
    json!({
        "@context": [CREDENTIALS_V2],
        "type": ["VerifiablePresentation"],
        "verifiableCredential": credentials,
    })
}

pub(super) fn entry(purpose: StatusPurpose, index: u64) -> Value {
    StatusEntry::new(purpose, LIST, index).to_json()
}

/// An issuer with the lists and DID documents that a verifier has at hand.
pub(super) struct Issuer {
    pub signer: Signer,
    pub lists: KnownLists,
    pub dids: KnownDids,
}

impl Issuer {
    pub(super) fn new() -> Self {
        Self::on("Ed25519")
    }

    pub(super) fn on(curve: &str) -> Self {
        let signer =
            Signer::from_key(SecretKey::generate(curve.parse::<Curve>().unwrap()).unwrap());
        Self { signer, lists: KnownLists::default(), dids: KnownDids::default() }
    }

    pub(super) fn unsigned(&self, members: Value) -> Value {
        with(&credential(json!({ "issuer": self.signer.did() })), members)
    }

    /// Signs whatever it is given, with none of the checks of `procura sign`.
    pub(super) fn try_sign(
        &self,
        suite: &str,
        document: Value,
    ) -> Result<Value, procura_vc::Error> {
        let mut options = match procura_vc::json::has_type(&document, "VerifiablePresentation") {
            true => ProofOptions::authentication(now(), "c", "d"),
            false => ProofOptions::assertion(now()),
        };
        if suite.ends_with("+jwt") {
            return Ok(self.signer.sign_jwt(suite, &document).into());
        }
        options.suite = Some(suite.parse()?);
        self.signer.sign(document, &options)
    }

    pub(super) fn issue(&self, suite: &str, members: Value) -> Value {
        self.try_sign(suite, self.unsigned(members)).unwrap()
    }

    /// A JWT with these members in its header, beside `alg`.
    pub(super) fn token(&self, header: Value, claims: &Value) -> Value {
        let parts = [&with(&json!({ "alg": "EdDSA" }), header), claims];
        let signed = parts.map(|it| BASE64_URL_SAFE_NO_PAD.encode(it.to_string())).join(".");
        let signature = BASE64_URL_SAFE_NO_PAD.encode(self.signer.sign_bytes(signed.as_bytes()));
        format!("{signed}.{signature}").into()
    }

    pub(super) fn list(
        &self,
        url: &str,
        purpose: StatusPurpose,
        set: &[u64],
        at: Timestamp,
    ) -> Value {
        let mut list = NewStatusList::new(url, purpose);
        set.iter().for_each(|index| list.bits.set(*index).unwrap());
        list.sign(&self.signer, at).unwrap()
    }

    pub(super) fn read_list(&self, list: Value) -> Result<StatusList, procura_vc::Error> {
        StatusList::verify(Secured::new(list)?, self.signer.did(), &self.dids, 1 << 20)
    }

    pub(super) fn publish(&mut self, url: &str, purpose: StatusPurpose, set: &[u64]) {
        self.lists.insert(self.read_list(self.list(url, purpose, set, now())).unwrap());
    }

    pub(super) fn report(&self, document: &Value) -> Report {
        Inspector::new(now(), &self.dids, &self.lists).inspect(document.clone())
    }

    /// `valid`, or the code of the fault.
    pub(super) fn judge(&self, document: &Value) -> String {
        let report = self.report(document);
        report
            .code()
            .map_or_else(|| json!(report.verdict).as_str().unwrap().into(), |it| it.to_string())
    }
}

impl Party {
    /// What `procura sign` prints: JSON, or a JWT as a string.
    pub(super) fn sign_ordinary(&self, document: &Value, options: &str) -> Value {
        let signed = self.feed(&format!("sign - {options}"), document.to_string()).ok();
        procura_vc::read_document(signed.stdout.as_bytes()).unwrap()
    }

    /// The page that this authority's console shows for a pasted document.
    pub(super) fn console_page(&self, document: impl ToString) -> String {
        let mut form = url::form_urlencoded::Serializer::new(String::new());
        let request = http_client().post(format!("{}/console", self.url));
        let request = request.body(form.append_pair("document", &document.to_string()).finish());
        request.header("sec-fetch-site", "same-origin").send().unwrap().text().unwrap()
    }

    /// What `procura verify` says: `valid`, or the code of the fault.
    pub(crate) fn verdict_on(&self, document: &Value, options: &str) -> String {
        let ran = self.feed(&format!("verify - --json {options}"), document.to_string());
        let code = ran.json()["code"].as_str().unwrap_or("valid").to_owned();
        assert_eq!(ran.code == 0, code == "valid", "{ran:?}");
        code
    }
}
