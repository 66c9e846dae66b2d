//! OpenID4VP: a verifier's request, who made it, and a wallet's answer.

use std::collections::BTreeMap;

use procura_vc::text::quoted;
use procura_vc::{
    CLOCK_SKEW, CREDENTIALS_V1, CREDENTIALS_V2, Did, Digest, Error, Jws, Pinned, ProofOptions,
    Purpose, Resolve, Signer, Timestamp, json,
};
use serde_json::{Map, Value, json};

use crate::certificate::Leaf;
use crate::dcql::{Match, Query};
use crate::{
    FORM, Held, Network, ResponseKey, accepted, bad_proof, decode, encode, fields, form, jwe,
    malformed, query_of, read, unsupported,
};

/// The `typ` of a signed request.
pub const REQUEST_TYPE: &str = "oauth-authz-req+jwt";
/// The one type of `transaction_data` that Procura makes and understands.
const ACTION_TYPE: &str = "procura_action";
const MOST_TRANSACTIONS: usize = 8;

/// Who asks, as far as the request proves it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Asker {
    /// Nobody signed the request. Only the address to which the answer goes is known.
    Unsigned,
    /// This DID signed it.
    Did(Did),
    /// The key of a certificate with this subject signed it. Who issued that was not checked.
    Certificate(String),
}

/// A request whose signature, if it has one, is its `client_id`'s.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Request {
    /// Who asks.
    pub asker: Asker,
    /// What the asker calls itself, or the service that it asks for.
    pub name: Option<String>,
    /// Where the answer goes.
    pub response_uri: String,
    /// What is asked for.
    pub query: Query,
    /// What the answer will also agree to.
    pub transactions: Vec<Transaction>,
    client_id: String,
    nonce: String,
    state: Option<String>,
    /// The verifier's key and cipher.
    encryption: Option<(Value, &'static str)>,
}

/// One item of `transaction_data`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Transaction {
    /// All its members.
    pub content: Value,
    /// The parts of the query whose credentials can agree to it.
    credential_ids: Vec<String>,
    hash: String,
}

impl Transaction {
    /// The item, as a request has it, that asks one credential's holder to agree to an action at a service.
    pub fn encode(credential_id: &str, service: &str, request: &Value) -> String {
        encode(json!({ "type": ACTION_TYPE, "credential_ids": [credential_id], "service": service, "request": request }).to_string())
    }

    /// What a key binding has among its `transaction_data_hashes` for this item.
    pub fn hash(encoded: &str) -> String {
        encode(Digest::of(encoded).as_bytes())
    }

    fn read(encoded: &Value) -> Result<Self, Error> {
        let encoded = encoded.as_str().unwrap_or_default();
        let content = json::parse(&decode(encoded, "`transaction_data`")?)
            .map_err(|it| it.about("`transaction_data`"))?;
        let (kind, hashes) = (
            json::string(&content, "type")?,
            json::one_or_many(content.get("transaction_data_hashes_alg")),
        );
        let known = ["type", "credential_ids", "transaction_data_hashes_alg", "service", "request"];
        let is_plain = content
            .as_object()
            .is_some_and(|it| it.keys().all(|name| known.contains(&name.as_str())));
        if kind != ACTION_TYPE
            || !is_plain
            || !hashes.is_empty() && !hashes.contains(&"sha-256".into())
        {
            return Err(unsupported(format!(
                "the request wants agreement to {}, in a form that this wallet cannot show",
                quoted(kind)
            )));
        }
        let credential_ids =
            read(content.get("credential_ids").unwrap_or(&Value::Null), "`credential_ids`")?;
        Ok(Self { credential_ids, hash: Self::hash(encoded), content })
    }
}

/// The link to a signed request that a wallet fetches.
pub fn link_to(client_id: &str, request_uri: &str) -> String {
    format!("openid4vp://?{}", form([("client_id", client_id), ("request_uri", request_uri)]))
}

/// The `client_metadata` of a verifier that takes what Procura does, encrypted if it has a key.
pub fn metadata(name: &str, key: Option<&ResponseKey>) -> Result<Value, Error> {
    let formats = json!({
        "dc+sd-jwt": { "sd-jwt_alg_values": ["ES256"], "kb-jwt_alg_values": ["ES256", "ES384", "EdDSA"] },
        "ldp_vc": { "proof_type_values": ["DataIntegrityProof"], "cryptosuite_values": ["eddsa-jcs-2022", "ecdsa-jcs-2019", "eddsa-rdfc-2022", "ecdsa-rdfc-2019"] },
    });
    let encryption = key.map(ResponseKey::jwk).transpose()?.map(|jwk| {
        [
            ("jwks", json!({ "keys": [jwk] })),
            ("encrypted_response_enc_values_supported", json!(jwe::CIPHERS)),
        ]
    });
    Ok([("client_name", json!(name)), ("vp_formats_supported", formats)]
        .into_iter()
        .chain(encryption.into_iter().flatten())
        .collect())
}

/// The members of the form that a wallet posted. With a key, they must have come encrypted to it.
pub fn read_answer(body: &[u8], key: Option<&ResponseKey>) -> Result<Value, Error> {
    let mut posted = Value::from(fields(body)?);
    match (key, posted.get("error")) {
        (_, Some(_)) => Ok(posted),
        (Some(key), None) => key.decrypt(json::string(&posted, "response")?),
        (None, None) => parse_members(&mut posted, &["vp_token"]).map(|()| posted),
    }
}

/// In a form or a link, these members are JSON written as text.
fn parse_members(fields: &mut Value, names: &[&str]) -> Result<(), Error> {
    for name in names {
        if let Some(member) = fields.get_mut(name) {
            *member = json::parse(member.as_str().unwrap_or_default().as_bytes())
                .map_err(|it| it.about(format!("`{name}`")))?;
        }
    }
    Ok(())
}

fn authenticate(
    jwt: &Jws,
    client_id: &str,
    dids: &dyn Resolve,
    now: Timestamp,
) -> Result<Asker, Error> {
    let claims = jwt.payload();
    if jwt.kind() != Some(REQUEST_TYPE) || json::string(claims, "client_id")? != client_id {
        return Err(bad_proof(format!(
            "the request is not a {REQUEST_TYPE} of the client that its link names"
        )));
    }
    let (time, skew) =
        (|name| claims.get(name).and_then(Value::as_i64), CLOCK_SKEW.as_secs().cast_signed());
    if time("exp").is_some_and(|it| it < now.seconds() - skew)
        || time("nbf").is_some_and(|it| it > now.seconds() + skew)
    {
        return Err(bad_proof("the request has lapsed, or has not begun; ask for a new one"));
    }
    match client_id.split_once(':') {
        Some(("decentralized_identifier", did)) => {
            let (did, id): (Did, _) = (did.parse()?, jwt.key_id().unwrap_or_default());
            let document = dids.resolve(&did)?.as_of(now);
            jwt.verify(
                document
                    .key(id, Purpose::Authentication)
                    .or_else(|_| document.key(id, Purpose::Assertion))?,
            )?;
            Ok(Asker::Did(did))
        }
        Some(("x509_hash", _)) => {
            let leaf = Leaf::of(jwt, now)?;
            if leaf.client_id != client_id {
                return Err(bad_proof(
                    "the request's certificate is not the one that its `client_id` names",
                ));
            }
            jwt.verify(&leaf.key).map(|()| Asker::Certificate(leaf.subject))
        }
        _ => Err(unsupported(format!(
            "{} cannot be checked; a signed request takes `decentralized_identifier:` or `x509_hash:`",
            quoted(client_id)
        ))),
    }
}

fn encryption_in(metadata: &Value) -> Result<(Value, &'static str), Error> {
    let fits = |key: &&Value| {
        ["alg", "crv"].map(|it| key.get(it).and_then(Value::as_str))
            == [Some("ECDH-ES"), Some("P-256")]
    };
    let key = json::one_or_many(metadata.pointer("/jwks/keys")).iter().find(fits);
    let listed = json::one_or_many(metadata.get("encrypted_response_enc_values_supported"));
    let cipher = jwe::CIPHERS
        .into_iter()
        .rev()
        .find(|it| listed.contains(&(*it).into()))
        .or(listed.is_empty().then_some("A128GCM"));
    key.cloned().zip(cipher).ok_or_else(|| {
        unsupported("the answer is to be encrypted, and not by `ECDH-ES` on P-256 with AES-GCM")
    })
}

impl Request {
    /// Reads a link, fetches the request if it only points to one, and checks who made it.
    pub fn from_link(
        link: &str,
        network: &dyn Network,
        dids: &dyn Resolve,
        now: Timestamp,
    ) -> Result<Self, Error> {
        let mut query = query_of(link)?;
        let client_id = json::string(&query, "client_id")
            .map_err(|it| it.about("this is not an OpenID4VP request"))?
            .to_owned();
        let signed = match json::optional_string(&query, "request_uri")? {
            Some(url) => {
                Some(String::from_utf8_lossy(&accepted(url, network.get(url)?)?).trim().to_owned())
            }
            None => json::optional_string(&query, "request")?.map(String::from),
        };
        let (asker, members) = match signed.map(|it| it.parse::<Jws>()).transpose()? {
            Some(jwt) => (authenticate(&jwt, &client_id, dids, now)?, jwt.payload().clone()),
            None if client_id.strip_prefix("redirect_uri:")
                != Some(json::string(&query, "response_uri")?) =>
            {
                return Err(bad_proof(
                    "the request is not signed, so its `client_id` must be `redirect_uri:` and its `response_uri`",
                ));
            }
            None => {
                parse_members(&mut query, &["dcql_query", "client_metadata", "transaction_data"])
                    .map(|()| (Asker::Unsigned, query))?
            }
        };
        let member = |name| members.get(name).unwrap_or(&Value::Null);
        if member("response_type") != "vp_token"
            || !member("redirect_uri").is_null()
            || member("dcql_query").is_null()
        {
            return Err(unsupported(
                "Procura answers requests of OpenID4VP 1.0 for a `vp_token`, with a `dcql_query` and no `redirect_uri`",
            ));
        }
        let encryption = match member("response_mode").as_str() {
            Some("direct_post") => None,
            Some("direct_post.jwt") => Some(encryption_in(member("client_metadata"))?),
            _ => {
                return Err(unsupported(
                    "Procura answers only by `direct_post` and `direct_post.jwt`",
                ));
            }
        };
        let transactions = json::one_or_many(members.get("transaction_data"));
        if transactions.len() > MOST_TRANSACTIONS {
            return Err(malformed(format!(
                "the request has over {MOST_TRANSACTIONS} items of `transaction_data`"
            )));
        }
        Ok(Self {
            asker,
            name: member("client_metadata")
                .get("client_name")
                .and_then(Value::as_str)
                .map(String::from),
            response_uri: json::string(&members, "response_uri")?.into(),
            query: Query::read(member("dcql_query"))?,
            transactions: transactions.iter().map(Transaction::read).collect::<Result<_, _>>()?,
            client_id,
            nonce: json::string(&members, "nonce")?.into(),
            state: json::optional_string(&members, "state")?.map(String::from),
            encryption,
        })
    }

    /// Signs what [`Query::answer`] chose of `held`, and posts it. Returns any address at which the
    /// verifier wants the person to go on.
    pub fn answer(
        &self,
        chosen: &BTreeMap<String, Match>,
        held: &[(Held, bool)],
        (holder, pinned): (&Signer, &Pinned),
        network: &dyn Network,
        now: Timestamp,
    ) -> Result<Option<String>, Error> {
        let mut hashes = BTreeMap::<_, Vec<_>>::new();
        for item in &self.transactions {
            let can_agree = |id: &&String| {
                chosen
                    .get(*id)
                    .and_then(|it| held.get(it.index))
                    .is_some_and(|(_, is_bound)| *is_bound)
            };
            let id = item.credential_ids.iter().find(can_agree).ok_or_else(|| {
                malformed(
                    "no credential that is asked for can agree to the request's `transaction_data`",
                )
            })?;
            hashes.entry(id).or_default().push(&item.hash);
        }
        let mut token = Map::new();
        for (id, Match { index, pointers }) in chosen {
            let presented = match held
                .get(*index)
                .ok_or_else(|| malformed("a chosen credential is not held"))?
            {
                (Held::SdJwt(it), false) => it.reveal(pointers)?.to_string().into(),
                (Held::SdJwt(it), true) => {
                    let more = hashes.get(id).map(|all| {
                        [
                            ("transaction_data_hashes".into(), json!(all)),
                            ("transaction_data_hashes_alg".into(), json!("sha-256")),
                        ]
                    });
                    it.reveal(pointers)?
                        .bind(
                            holder,
                            (&self.client_id, &self.nonce),
                            now,
                            more.into_iter().flatten().collect(),
                        )?
                        .to_string()
                        .into()
                }
                (whole, _) => self.wrap(whole, holder, pinned, now)?,
            };
            token.insert(id.clone(), json!([presented]));
        }
        let (token, state) = (Value::from(token), self.state.as_deref());
        let body = match &self.encryption {
            None => form(
                [("vp_token", token.to_string().as_str())]
                    .into_iter()
                    .chain(state.map(|it| ("state", it))),
            ),
            Some((key, cipher)) => {
                let content =
                    [("vp_token", token)].into_iter().chain(state.map(|it| ("state", it.into())));
                form([(
                    "response",
                    jwe::encrypt(&content.collect(), (key, cipher), &self.nonce)?.as_str(),
                )])
            }
        };
        let reply = accepted(
            &self.response_uri,
            network.post(&self.response_uri, (FORM, body.as_bytes()), None)?,
        )?;
        Ok(json::parse(&reply).ok().and_then(|it| Some(it.get("redirect_uri")?.as_str()?.into())))
    }

    /// A W3C presentation of one whole credential.
    fn wrap(
        &self,
        held: &Held,
        holder: &Signer,
        pinned: &Pinned,
        now: Timestamp,
    ) -> Result<Value, Error> {
        let around = |context| json!({ "@context": [context], "type": ["VerifiablePresentation"], "holder": holder.did(), "verifiableCredential": [held.to_json()] });
        match held {
            Held::Jwt(_) => {
                let claims = json!({ "iss": holder.did(), "aud": self.client_id, "nonce": self.nonce, "iat": now.seconds(), "vp": around(CREDENTIALS_V1) });
                Ok(holder.sign_jwt("JWT", &claims).into())
            }
            _ => holder.sign_with(
                around(CREDENTIALS_V2),
                &ProofOptions::authentication(now, &self.nonce, &self.client_id),
                pinned,
            ),
        }
    }
}
