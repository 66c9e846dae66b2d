//! OpenID4VCI's pre-authorized flow: the offer, the proof of a key, and a wallet's way through it.

use procura_vc::text::quoted;
use procura_vc::{
    CLOCK_SKEW, Did, Error, Jws, PublicKey, Purpose, Resolve, Signer, Timestamp, json,
};
use serde_json::{Value, json};

use crate::{
    FORM, Format, Held, Network, accepted, bad_proof, form, get_json, malformed, query_of, read,
    unsupported, well_known,
};

/// The name of the grant.
pub const PRE_AUTHORIZED: &str = "urn:ietf:params:oauth:grant-type:pre-authorized_code";
const PROOF_TYPE: &str = "openid4vci-proof+jwt";
const PROOF_SECONDS: i64 = 300;
const MOST_OFFERED: usize = 16;

/// An offer of credentials.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Offer {
    /// The issuer's address.
    pub issuer: String,
    /// What is offered, by the issuer's own names.
    pub configurations: Vec<String>,
    /// The pre-authorized code.
    pub code: String,
    /// What the holder is told of the transaction code, if one is needed.
    pub tx_code: Option<Value>,
    server: Option<String>,
}

impl Offer {
    /// An offer that needs no transaction code.
    pub fn new(issuer: impl Into<String>, configurations: Vec<String>, code: String) -> Self {
        Self { issuer: issuer.into(), configurations, code, tx_code: None, server: None }
    }

    /// The link that opens a wallet.
    pub fn link(&self) -> String {
        let grant = [("pre-authorized_code", json!(self.code))]
            .into_iter()
            .chain(self.tx_code.clone().map(|it| ("tx_code", it)));
        let offer = json!({ "credential_issuer": self.issuer, "credential_configuration_ids": self.configurations, "grants": { PRE_AUTHORIZED: Value::from_iter(grant) } });
        format!(
            "openid-credential-offer://?{}",
            form([("credential_offer", offer.to_string().as_str())]).replace('+', "%20")
        )
    }

    /// Whether the text is a link to an offer, under any scheme.
    pub fn is_link(text: &str) -> bool {
        query_of(text)
            .is_ok_and(|it| it.get("credential_offer").or(it.get("credential_offer_uri")).is_some())
    }

    /// Reads a link, and fetches the offer if it only points to one.
    pub fn from_link(link: &str, network: &dyn Network) -> Result<Self, Error> {
        let query = query_of(link)?;
        let offer = match json::optional_string(&query, "credential_offer_uri")? {
            Some(url) => get_json(network, url)?,
            None => json::parse(json::string(&query, "credential_offer")?.as_bytes())
                .map_err(|it| it.about("the offer"))?,
        };
        let grant = offer.get("grants").and_then(|it| it.get(PRE_AUTHORIZED));
        let grant = grant.ok_or_else(|| {
            unsupported(
                "this offer takes a login in a browser; ask its issuer for a pre-authorized one",
            )
        })?;
        let configurations: Vec<String> = read(
            offer.get("credential_configuration_ids").unwrap_or(&Value::Null),
            "the offer's `credential_configuration_ids`",
        )?;
        if !(1..=MOST_OFFERED).contains(&configurations.len()) {
            return Err(malformed(format!("an offer is of 1 to {MOST_OFFERED} credentials")));
        }
        Ok(Self {
            issuer: json::string(&offer, "credential_issuer")?.into(),
            configurations,
            code: json::string(grant, "pre-authorized_code")?.into(),
            tx_code: grant.get("tx_code").filter(|it| !it.is_null()).cloned(),
            server: json::optional_string(grant, "authorization_server")?.map(String::from),
        })
    }

    /// Reads what the issuer says of itself, and finds all that would stop this key. It spends nothing.
    pub fn prepare<'a>(
        &'a self,
        holder: &PublicKey,
        network: &'a dyn Network,
    ) -> Result<Prepared<'a>, Error> {
        let about = |identifier: &str, name, member| {
            let found = get_json(network, &well_known(identifier, name)?)?;
            match json::string(&found, member)? == identifier {
                true => Ok(found),
                false => Err(malformed(format!(
                    "the metadata of {} is that of another server",
                    quoted(identifier)
                ))),
            }
        };
        let metadata = about(&self.issuer, "openid-credential-issuer", "credential_issuer")?;
        let servers = Vec::from_iter(
            json::one_or_many(metadata.get("authorization_servers"))
                .iter()
                .filter_map(Value::as_str),
        );
        let server = self.server.as_deref().or(servers.first().copied()).unwrap_or(&self.issuer);
        if server != self.issuer && !servers.contains(&server) {
            return Err(malformed("the offer names a server that its issuer does not"));
        }
        let server = about(server, "oauth-authorization-server", "issuer")?;
        if ["credential_request_encryption", "credential_response_encryption"]
            .iter()
            .any(|it| metadata.pointer(&format!("/{it}/encryption_required")) == Some(&true.into()))
        {
            return Err(unsupported(
                "this issuer demands encrypted messages, which Procura does not send",
            ));
        }
        let (mut wanted, mut skipped) = (Vec::new(), Vec::new());
        for id in &self.configurations {
            let stated = metadata
                .get("credential_configurations_supported")
                .and_then(|it| it.get(id))
                .unwrap_or(&Value::Null);
            match obstacle(stated, holder) {
                None => wanted.push((id.clone(), stated.clone())),
                Some(why) => skipped.push(format!("{} {why}", quoted(id))),
            }
        }
        if wanted.is_empty() {
            return Err(unsupported(format!(
                "this wallet can take nothing that is offered: {}",
                skipped.join("; ")
            )));
        }
        Ok(Prepared {
            offer: self,
            network,
            token_endpoint: json::string(&server, "token_endpoint")?.into(),
            metadata,
            wanted,
            skipped,
        })
    }
}

fn obstacle(configuration: &Value, holder: &PublicKey) -> Option<String> {
    let (format, algorithm) = (
        configuration.get("format").and_then(Value::as_str).unwrap_or("unknown"),
        holder.curve().algorithm(),
    );
    if Format::named(format).is_none() {
        return Some(format!("has the format {}", quoted(format)));
    }
    let proofs = configuration.get("proof_types_supported")?;
    let algorithms = json::one_or_many(proofs.pointer("/jwt/proof_signing_alg_values_supported"));
    if proofs.pointer("/jwt/key_attestations_required").is_some() {
        return Some("needs a key that a wallet's maker attests".into());
    }
    (!algorithms.contains(&algorithm.into())).then(|| {
        format!("takes no proof by this wallet's {algorithm} key; try a wallet with a P-256 key")
    })
}

/// An offer that this wallet can take up.
pub struct Prepared<'a> {
    offer: &'a Offer,
    network: &'a dyn Network,
    metadata: Value,
    token_endpoint: String,
    wanted: Vec<(String, Value)>,
    /// Why each of the other credentials in the offer is left out.
    pub skipped: Vec<String>,
}

impl Prepared<'_> {
    /// Each credential that will be asked for, in the issuer's own words.
    pub fn in_words(&self) -> Vec<String> {
        let words = |(id, stated): &(String, Value)| {
            let text = |pointer| stated.pointer(pointer).and_then(Value::as_str);
            format!(
                "{} as {}",
                quoted(text("/credential_metadata/display/0/name").unwrap_or(id)),
                text("/format").unwrap_or_default()
            )
        };
        self.wanted.iter().map(words).collect()
    }

    fn post(&self, url: &str, body: (&str, &[u8]), token: Option<&str>) -> Result<Value, Error> {
        match self.network.post(url, body, token)? {
            (202, _) => Err(unsupported(
                "the issuer will have the credential only later, and Procura does not wait",
            )),
            reply => json::parse(&accepted(url, reply)?),
        }
    }

    /// Spends the offer. Each item is one credential, or why it did not come, so that a failure loses no other.
    pub fn accept(
        &self,
        holder: &Signer,
        tx_code: Option<&str>,
        now: Timestamp,
    ) -> Result<Vec<Result<Held, Error>>, Error> {
        let fields = [("grant_type", PRE_AUTHORIZED), ("pre-authorized_code", &self.offer.code)]
            .into_iter()
            .chain(tx_code.map(|it| ("tx_code", it)));
        let granted = self.post(&self.token_endpoint, (FORM, form(fields).as_bytes()), None)?;
        if !json::string(&granted, "token_type")?.eq_ignore_ascii_case("bearer") {
            return Err(unsupported("the issuer gave a token that is not a bearer token"));
        }
        let (token, mut received) = (json::string(&granted, "access_token")?, Vec::new());
        for (id, stated) in &self.wanted {
            let details = json::one_or_many(granted.get("authorization_details"))
                .iter()
                .filter(|it| it.get("credential_configuration_id").is_some_and(|it| it == id));
            let identifiers = details
                .flat_map(|it| json::one_or_many(it.get("credential_identifiers")))
                .take(MOST_OFFERED);
            let mut names =
                Vec::from_iter(identifiers.map(|it| ("credential_identifier", it.clone())));
            if names.is_empty() {
                names.push(("credential_configuration_id", json!(id)));
            }
            received.extend(
                names.into_iter().map(|name| self.fetch(name, stated, (holder, token), now)),
            );
        }
        Ok(received)
    }

    fn fetch(
        &self,
        name: (&str, Value),
        stated: &Value,
        (holder, token): (&Signer, &str),
        now: Timestamp,
    ) -> Result<Held, Error> {
        let mut request = vec![name];
        if stated.get("proof_types_supported").is_some() {
            let nonce = json::optional_string(&self.metadata, "nonce_endpoint")?
                .map(|url| self.post(url, (FORM, b""), None))
                .transpose()?;
            let claims = [("aud", json!(self.offer.issuer)), ("iat", json!(now.seconds()))]
                .into_iter()
                .chain(nonce.and_then(|it| Some(("nonce", it.get("c_nonce")?.clone()))));
            let methods = json::one_or_many(stated.get("cryptographic_binding_methods_supported"));
            let header = match methods
                .iter()
                .any(|it| *it == format!("did:{}", holder.did().method()) || it == "did")
                || !methods.contains(&"jwk".into())
            {
                true => json!({ "typ": PROOF_TYPE, "kid": holder.key_id() }),
                false => json!({ "typ": PROOF_TYPE, "jwk": holder.public_key().to_jwk() }),
            };
            request.push((
                "proofs",
                json!({ "jwt": [holder.sign_jwt_with(&header, &claims.collect())] }),
            ));
        }
        let body = Value::from_iter(request).to_string();
        let reply = self.post(
            json::string(&self.metadata, "credential_endpoint")?,
            ("application/json", body.as_bytes()),
            Some(token),
        )?;
        Held::read(
            reply
                .pointer("/credentials/0/credential")
                .ok_or_else(|| malformed("the issuer's answer has no credential"))?,
        )
    }
}

/// A key that a wallet has shown to be its own.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Proof {
    /// The DID that the proof named, or else the key's `did:key`.
    pub did: Did,
    /// The key.
    pub key: PublicKey,
    /// The nonce that it signed, which the issuer must know.
    pub nonce: String,
}

impl Proof {
    /// Checks the one `jwt` proof in a credential request.
    pub fn verify(
        request: &Value,
        issuer: &str,
        dids: &dyn Resolve,
        now: Timestamp,
    ) -> Result<Self, Error> {
        let [Value::String(text)] = json::one_or_many(request.pointer("/proofs/jwt")) else {
            return Err(malformed("send exactly one proof, under `proofs.jwt`"));
        };
        let jwt: Jws = text.parse()?;
        let (header, claims) = (jwt.header(), jwt.payload());
        let (did, key) = match (jwt.key_id(), header.get("jwk"), header.get("x5c")) {
            (None, Some(jwk), None) => {
                PublicKey::from_jwk(jwk).map(|key| (Did::from_key(&key), key))?
            }
            (Some(id), None, None) => {
                let did: Did = id.split('#').next().unwrap_or_default().parse()?;
                let key = dids.resolve(&did)?.key(id, Purpose::Authentication)?.clone();
                (did, key)
            }
            _ => {
                return Err(malformed(
                    "the proof names its key by `jwk` or by `kid`, and by one alone",
                ));
            }
        };
        jwt.verify(&key)?;
        let age =
            claims.get("iat").and_then(Value::as_i64).map(|it| now.seconds().saturating_sub(it));
        let is_fresh = age
            .is_some_and(|it| (-CLOCK_SKEW.as_secs().cast_signed()..=PROOF_SECONDS).contains(&it));
        if jwt.kind() != Some(PROOF_TYPE)
            || json::one_or_many(claims.get("aud")) != [issuer]
            || !is_fresh
        {
            return Err(bad_proof(format!("the proof must be a fresh {PROOF_TYPE} for {issuer}")));
        }
        Ok(Self { did, key, nonce: json::string(claims, "nonce")?.into() })
    }
}
