//! The authority as an OpenID4VCI issuer, and the keys and lists by which its SD-JWTs are checked.

use procura_audit::Agents;
use procura_openid::Format;
use procura_openid::issuance::{PRE_AUTHORIZED, Proof};
use procura_policy::{Code, Denial};
use procura_vc::{Curve, Jws, json, random};
use serde_json::{Map, Value, json};

use super::Refusal;
use crate::changes::inviting::offering;
use crate::changes::joining;
use crate::changes::path::Attempt;
use crate::error::Error;
use crate::exchanges::key::WalletKey;
use crate::exchanges::{Offered, role, tables};
use crate::front::authority::Authority;

const NONCE_TYPE: &str = "procura-nonce+jwt";
const NONCE_SECONDS: i64 = 300;
const LIST_SECONDS: i64 = 3600;

pub(super) fn key_of(authority: &Authority) -> Result<WalletKey, Error> {
    WalletKey::open(&authority.deployment.home, &*authority.deployment.rules()?, authority.now())
}

/// Turns the invitation in `{secret, format?, txCode?}` into an offer: its `link`, and any `txCode`.
pub fn offer(authority: &Authority, asked: &Value) -> Result<Value, Error> {
    let (secret, format) =
        (json::string(asked, "secret")?, Denial::read_member::<Option<Format>>(asked, "format")?);
    let with_tx_code = Denial::read_member::<Option<bool>>(asked, "txCode")?.unwrap_or_default();
    let (format, key) = (format.unwrap_or(Format::SdJwt), key_of(authority)?);
    (format == Format::SdJwt).then(|| key.signer()).transpose()?;
    // A stranger gets neither the lock nor a record.
    authority.deployment.read(|tx| joining::show(tx, secret))?;
    authority.deployment.change(&[], |tx| offering::make(tx, secret, format, with_tx_code))
}

/// The document at `/.well-known/openid-credential-issuer`.
pub fn metadata(authority: &Authority) -> Result<Value, Error> {
    let (rules, url, mut configurations) =
        (authority.deployment.rules()?, authority.url(), Map::new());
    let suite = if rules.signer.public_key().curve() == Curve::Ed25519 {
        "eddsa-jcs-2022"
    } else {
        "ecdsa-jcs-2019"
    };
    for it in rules.framework().roles() {
        let stated = |format| {
            (
                role::configuration_id(&it.name, format),
                role::configuration(rules.framework(), &it.name, format, suite),
            )
        };
        configurations.extend(role::FORMATS.map(stated));
    }
    Ok(json!({
        "credential_issuer": url,
        "credential_endpoint": format!("{url}/openid/credential"),
        "nonce_endpoint": format!("{url}/openid/nonce"),
        "display": [{ "name": rules.framework().title() }],
        "credential_configurations_supported": configurations,
    }))
}

/// The document at `/.well-known/oauth-authorization-server`.
pub fn server_metadata(authority: &Authority) -> Value {
    json!({
        "issuer": authority.url(),
        "token_endpoint": format!("{}/openid/token", authority.url()),
        "grant_types_supported": [PRE_AUTHORIZED],
        "response_types_supported": [],
        "token_endpoint_auth_methods_supported": ["none"],
        "pre-authorized_grant_anonymous_access_supported": true,
    })
}

/// The document at `/.well-known/jwt-vc-issuer`.
pub fn keys(authority: &Authority) -> Result<Value, Error> {
    let key = key_of(authority)?;
    let jwk = |(id, key): (String, procura_vc::PublicKey)| {
        let members = key.to_jwk().as_object().cloned().unwrap_or_default();
        Value::from_iter(
            members.into_iter().chain([("kid".into(), id.into()), ("alg".into(), "ES256".into())]),
        )
    };
    let all = authority.deployment.read(|tx| key.all(tx.db, tx.rules))?;
    Ok(
        json!({ "issuer": authority.url(), "jwks": { "keys": Vec::from_iter(all.into_iter().map(jwk)) } }),
    )
}

/// The signed Token Status List of this number.
pub fn status_list(authority: &Authority, name: &str) -> Result<String, Error> {
    let (deployment, key, now) = (&authority.deployment, key_of(authority)?, authority.now());
    let header = key.header("statuslist+jwt")?;
    let signed_by = header.to_string();
    let sign = |list| {
        let claims = json!({
            "iss": authority.url(),
            "sub": format!("{}/status/tokens/{name}", authority.url()),
            "iat": now.seconds(),
            "exp": now.seconds() + LIST_SECONDS,
            "ttl": (authority.config().status_ttl_ms / 1000).max(1),
            "status_list": list,
        });
        Ok(key.signer()?.sign_jwt_with(&header, &claims))
    };
    let lists = &deployment.signed_lists;
    Ok(deployment.store.read(|db| lists.of_tokens(db, (name, &signed_by), now, sign))?.to_string())
}

/// Spends an offer's code, from a form.
pub fn token(authority: &Authority, form: &[u8]) -> Result<Value, Refusal> {
    let form = Value::from(procura_openid::fields(form)?);
    let refusal = |(error, why): (_, &str)| Refusal { error, cause: Denial::malformed(why).into() };
    if json::string(&form, "grant_type")? != PRE_AUTHORIZED {
        return Err(refusal(("unsupported_grant_type", "only a pre-authorized code is taken")));
    }
    let (code, tx_code) =
        (json::string(&form, "pre-authorized_code")?, json::optional_string(&form, "tx_code")?);
    if authority.deployment.read(|tx| tables::find::<Offered>(tx.db, code, tx.now))?.is_none() {
        return Err(refusal((
            "invalid_grant",
            "this offer is not known, or has lapsed; ask for a new one",
        )));
    }
    let token = authority
        .deployment
        .change(&[], |tx| offering::spend(tx, code, tx_code))?
        .map_err(refusal)?;
    Ok(
        json!({ "access_token": token, "token_type": "Bearer", "expires_in": offering::TOKEN_LIFE.as_secs() }),
    )
}

/// A nonce for a proof. It is signed, so that giving it stores nothing.
pub fn nonce(authority: &Authority) -> Result<Value, Error> {
    let claims =
        json!({ "exp": authority.now().seconds() + NONCE_SECONDS, "jti": random::token()? });
    Ok(
        json!({ "c_nonce": authority.deployment.rules()?.signer.online().sign_jwt(NONCE_TYPE, &claims) }),
    )
}

fn check_nonce(authority: &Authority, nonce: &str) -> Result<(), Error> {
    let (jwt, now): (Jws, _) = (nonce.parse()?, authority.now());
    authority.deployment.rules()?.check_own_signature(&jwt, now)?;
    match jwt.kind() == Some(NONCE_TYPE)
        && Denial::read_member::<i64>(jwt.payload(), "exp")? >= now.seconds()
    {
        true => Ok(()),
        false => {
            Err(Denial::new(Code::Stale, "the nonce has lapsed").advising("Get a new one.").into())
        }
    }
}

/// Answers a credential request.
pub fn credential(authority: &Authority, token: &str, request: &Value) -> Result<Value, Refusal> {
    let (deployment, url) = (&authority.deployment, authority.url().as_str());
    let (secret, offer) = deployment
        .read(|tx| {
            let secret = offering::secret_for(tx, token)?;
            joining::by_secret(tx.db, &secret).map(|it| (secret, it.offer))
        })
        .map_err(Refusal::with("invalid_token"))?;
    let id = json::string(request, "credential_configuration_id")
        .map_err(Refusal::with("invalid_credential_request"))?;
    let format =
        role::FORMATS.into_iter().find(|it| role::configuration_id(&offer.role, *it) == id);
    let format = format
        .ok_or_else(|| Denial::malformed("that is not what was offered"))
        .map_err(Refusal::with("unknown_credential_configuration"))?;
    let (rules, key) = (deployment.rules()?, key_of(authority)?);
    let proof = Proof::verify(request, url, &deployment.dids(&rules), authority.now())
        .map_err(Refusal::with("invalid_proof"))?;
    check_nonce(authority, &proof.nonce).map_err(Refusal::with("invalid_nonce"))?;

    let mut attempt = Attempt::new("invitation:accept", &[]);
    (attempt.agents, attempt.tenant) =
        (Some(Agents::alone(proof.did.clone())), offer.tenant.as_deref());
    let credential = authority.change(&attempt, |tx| {
        let issued = offering::join(tx, &secret, &proof.did)?;
        if format == Format::Ldp {
            return Ok(issued.credential);
        }
        key.note_use(tx.db, tx.rules)?;
        Ok(role::sd_jwt(&issued, tx.framework(), (url, &key), &proof.key)?.to_string().into())
    });
    Ok(
        json!({ "credentials": [{ "credential": credential.map_err(Refusal::with("credential_request_denied"))? }] }),
    )
}
