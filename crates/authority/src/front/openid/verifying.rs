//! The authority as an OpenID4VP verifier, on behalf of a service.

use std::time::Duration;

use procura_openid::dcql::Query;
use procura_openid::presentation::{self, REQUEST_TYPE, Transaction};
use procura_openid::{Format, Held, ResponseKey};
use procura_policy::framework::{Role, Tenancy};
use procura_policy::{Code, Denial, Facts, Framework, Request};
use procura_vc::sd_jwt::{NEVER_HIDDEN, SdJwt};
use procura_vc::{Pinned, Timestamp, json, random};
use procura_verifier::{Asked, Presentation};
use serde::Deserialize;
use serde_json::{Value, json};

use super::issuing::key_of;
use crate::credentials::{self, ROLE};
use crate::decisions::{Question, decide, read_body, stated_facts};
use crate::error::Error;
use crate::exchanges::{Requested, role, tables};
use crate::front::authority::Authority;
use crate::services::Service;

/// How long a wallet has to answer, and the service then has to fetch the decision.
const LIFE: Duration = Duration::from_secs(300);
const MOST_ATTRIBUTES: usize = 32;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Asking {
    request: Option<Request>,
    facts: Option<Facts>,
    #[serde(default)]
    roles: Vec<String>,
    tenant: Option<String>,
    #[serde(default)]
    attributes: Vec<String>,
    format: Option<Format>,
    client_id: Option<ClientId>,
    encrypted: Option<bool>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum ClientId {
    Did,
    X509Hash,
}

fn unknown() -> Error {
    Error::NotFound(
        "there is no such request, or it has lapsed or been answered; ask for a new one".into(),
    )
}

fn lock(id: &str) -> String {
    format!("exchange {}", procura_vc::Digest::of(id))
}

/// Opens a request from `{request?, facts?, roles?, tenant?, attributes?, format?, clientId?, encrypted?}`.
/// Returns its `id`, the `link` for a wallet, and when it `lapses`.
pub fn open(authority: &Authority, asking: Value, service: &Service) -> Result<Value, Error> {
    let (asking, rules, url): (Asking, _, _) =
        (read_body(asking)?, authority.deployment.rules()?, authority.url());
    let (framework, format) = (rules.framework(), asking.format.unwrap_or(Format::SdJwt));
    if !role::FORMATS.contains(&format)
        || asking.attributes.len() > MOST_ATTRIBUTES
        || asking.request.is_none() && asking.roles.is_empty()
    {
        return Err(Denial::malformed(format!("ask for a `request` or for `roles`, as dc+sd-jwt or ldp_vc, with {MOST_ATTRIBUTES} attributes at most")).into());
    }
    asking.roles.iter().try_for_each(|it| framework.role(it).map(drop))?;
    if let Some(request) = &asking.request {
        framework.check_action(&request.action)?;
        service.check_resource(&request.resource)?;
    }
    let (roles, tenant) = wanted(framework, &asking, service)?;
    let client_id = match (asking.client_id, key_of(authority)?.certified) {
        (None | Some(ClientId::X509Hash), Some(certified)) => certified.client_id,
        (Some(ClientId::X509Hash), None) => {
            return Err(Error::forbidden(
                "this authority has no certificate",
                "Ask its operator for one, or leave out `clientId`.",
            ));
        }
        _ => format!("decentralized_identifier:{}", rules.did()),
    };
    let (id, lapses) = (random::token()?, (authority.now() + LIFE).to_second());
    let asked = Asked::new(
        asking.request.clone().map_or_else(Request::for_survey, Ok)?,
        service.audience.clone(),
        client_id.clone(),
    )?;
    let key = asking.encrypted.unwrap_or(true).then(ResponseKey::generate).transpose()?;
    let mut members = json!({
        "aud": "https://self-issued.me/v2",
        "iat": authority.now().seconds(),
        "exp": lapses.seconds(),
        "client_id": client_id,
        "response_type": "vp_token",
        "response_mode": if key.is_some() { "direct_post.jwt" } else { "direct_post" },
        "nonce": asked.nonce()?,
        "client_metadata": presentation::metadata(service.audience.as_str(), key.as_ref())?,
        "dcql_query": role::query(framework, (&roles, tenant.as_deref()), &asking.attributes, format),
        "transaction_data": asking.request.map(|it| [Transaction::encode(role::QUERY_ID, service.audience.as_str(), &json!(it))]),
    });
    members.as_object_mut().into_iter().for_each(|it| it.retain(|_, value| !value.is_null()));
    let stated = stated_facts(&rules, asking.facts, Some(service))?;
    let requested = Requested {
        service: service.name.clone(),
        asked,
        format,
        stated,
        attributes: asking.attributes,
        members,
        key,
        outcome: None,
    };
    authority
        .deployment
        .write_under(lock(&id), |tx| tables::set(tx.db, &id, &requested, lapses))?;
    Ok(
        json!({ "id": id, "link": presentation::link_to(&client_id, &format!("{url}/openid/requests/{id}")), "lapses": lapses }),
    )
}

/// The roles and the tenant to ask for, so that a wallet with several shows none that cannot do.
fn wanted(
    framework: &Framework,
    asking: &Asking,
    service: &Service,
) -> Result<(Vec<String>, Option<String>), Error> {
    let place = asking.request.as_ref().map(|it| it.resource.clone()).or(service.resources.top());
    let tenant = asking.tenant.as_deref().or(place.as_ref().and_then(|it| framework.tenant_of(it)));
    tenant.map(|it| check_tenant(framework, service, it)).transpose()?;
    let fits = |role: &&Role| match &asking.request {
        Some(request) if asking.roles.is_empty() => {
            role.rules.iter().any(|it| it.actions.contains(&request.action))
        }
        _ => asking.roles.contains(&role.name),
    };
    let mut roles = Vec::from_iter(framework.roles().iter().filter(fits));
    // A role from outside the tenant has to be named, unless no other could do.
    if tenant.is_some()
        && asking.roles.is_empty()
        && roles.iter().any(|it| it.tenancy == Tenancy::Own)
    {
        roles.retain(|it| it.tenancy == Tenancy::Own);
    }
    if roles.is_empty() {
        return Err(Error::forbidden(
            "no role holds that action",
            "`procura framework matrix` shows what each may do.",
        ));
    }
    let tenant = tenant
        .filter(|_| asking.tenant.is_some() || roles.iter().all(|it| it.tenancy == Tenancy::Own));
    Ok((roles.iter().map(|it| it.name.clone()).collect(), tenant.map(String::from)))
}

/// A service learns of no role in a tenant that lies beyond its resources.
fn check_tenant(framework: &Framework, service: &Service, tenant: &str) -> Result<(), Denial> {
    match service.resources.is_in_line_with(&framework.root_of(tenant)?.into()) {
        true => Ok(()),
        false => {
            Err(Denial::new(Code::WrongTenant, "that tenant is beyond this service's resources"))
        }
    }
}

fn waiting(authority: &Authority, id: &str) -> Result<Requested, Error> {
    let found = authority.deployment.read(|tx| tables::find::<Requested>(tx.db, id, tx.now))?;
    found.map(|(it, _)| it).filter(|it| it.outcome.is_none()).ok_or_else(unknown)
}

/// The signed request that a wallet fetches.
pub fn request(authority: &Authority, id: &str) -> Result<String, Error> {
    let Requested { mut members, asked, .. } = waiting(authority, id)?;
    let own = [
        ("state".into(), json!(id)),
        ("response_uri".into(), json!(format!("{}/openid/requests/{id}", authority.url()))),
    ];
    members.as_object_mut().into_iter().for_each(|it| it.extend(own.clone()));
    match key_of(authority)?.certified.filter(|it| it.client_id == asked.client_id) {
        Some(it) => {
            Ok(it.signer.sign_jwt_with(&json!({ "typ": REQUEST_TYPE, "x5c": it.chain }), &members))
        }
        None => Ok(authority.deployment.rules()?.signer.online().sign_jwt(REQUEST_TYPE, &members)),
    }
}

/// How the service's request with this `id` stands: its `state`, and once that is `answered` the
/// `answer` and the `attributes`.
pub fn state(authority: &Authority, id: &str, service: &Service) -> Result<Value, Error> {
    let found = authority.deployment.read(|tx| tables::find::<Requested>(tx.db, id, tx.now))?;
    let own = found
        .map(|(it, _)| it)
        .filter(|it| it.service == service.name && it.asked.audience == service.audience);
    Ok(own.map_or(json!({ "state": "lapsed" }), |it| {
        it.outcome.unwrap_or(json!({ "state": "waiting" }))
    }))
}

/// Takes the form that a wallet posts, and has it decided. An answer that is not a genuine one
/// leaves the request waiting, so that an onlooker cannot spoil it.
pub fn answer(authority: &Authority, id: &str, form: &[u8]) -> Result<(), Error> {
    let (deployment, mut requested) = (&authority.deployment, waiting(authority, id)?);
    let posted = presentation::read_answer(form, requested.key.as_ref())?;
    if json::string(&posted, "state")? != id {
        return Err(Denial::new(
            Code::RequestMismatch,
            "the answer's `state` is that of another request",
        )
        .into());
    }
    if posted.get("error").is_some() {
        return Ok(());
    }
    let presented = match posted
        .get("vp_token")
        .and_then(Value::as_object)
        .filter(|it| it.len() == 1)
        .and_then(|it| it.get(role::QUERY_ID)?.as_array())
        .map(Vec::as_slice)
    {
        Some([one]) => one,
        _ => {
            return Err(Denial::malformed(
                "`vp_token` must have one presentation, in a list under `role`",
            )
            .into());
        }
    };
    let (shown, credential) = role_in(authority, &requested, presented)?;
    let query = Query::read(requested.members.get("dcql_query").unwrap_or(&Value::Null))?;
    if query.answer(&[(shown, true)], Pinned::bundled()).is_none() {
        return Err(Denial::new(
            Code::RequestMismatch,
            "this is not a role that was asked for, or it lacks an attribute",
        )
        .into());
    }
    let (rules, limits) = (deployment.rules()?, &authority.config().limits);
    let presentation =
        Presentation::answered(&requested.asked, presented.clone(), credential, limits)?;
    rules.verifier.authenticate(&presentation, &deployment.dids(&rules))?;
    let (root, service) = (
        presentation.claimed_chain().root().clone(),
        rules.registration(&requested.service)?.service.clone(),
    );

    if requested.members.get("transaction_data").is_none() {
        root.tenant.iter().try_for_each(|it| check_tenant(rules.framework(), &service, it))?;
    }
    let until: Timestamp = authority.now() + LIFE;
    // Of two genuine answers, only one gets this far.
    deployment.write_under(lock(id), |tx| {
        let (mut found, _) = tables::find::<Requested>(tx.db, id, tx.now)?
            .filter(|(it, _)| it.outcome.is_none())
            .ok_or_else(unknown)?;
        found.outcome = Some(json!({ "state": "waiting" }));
        tables::set(tx.db, id, &found, until)
    })?;
    let question =
        Question::for_answer(rules, presentation, service, std::mem::take(&mut requested.stated));
    let decided = decide(deployment, question).map(|it| it.answer());
    requested.outcome = Some(match &decided {
        Ok(answer) => {
            let attributes = root.attributes.only(|name| {
                answer.is_allowed() && requested.attributes.iter().any(|it| it == name)
            });
            json!({ "state": "answered", "answer": answer.to_json(), "issuer": root.link.issuer, "tenant": root.tenant, "attributes": attributes })
        }
        Err(_) => json!({ "state": "lapsed" }),
    });
    requested.key = None;
    deployment.write_under(lock(id), |tx| tables::set(tx.db, id, &requested, until))?;
    decided?.denial.map_or(Ok(()), |it| Err(it.into()))
}

/// What the wallet has shown, and the role credential that it stands for.
fn role_in(
    authority: &Authority,
    requested: &Requested,
    presented: &Value,
) -> Result<(Held, Value), Error> {
    if requested.format == Format::Ldp {
        return match json::one_or_many(presented.get("verifiableCredential")) {
            [role @ Value::Object(_)] => Ok((Held::read(role)?, role.clone())),
            _ => Err(Denial::malformed(
                "the presentation must hold one role credential, and nothing else",
            )
            .into()),
        };
    }
    let (token, key): (SdJwt, _) =
        (presented.as_str().unwrap_or_default().parse()?, key_of(authority)?);
    token.check_in_clear(&NEVER_HIDDEN)?;
    let issued = authority.deployment.read(|tx| {
        let is_ours = token.jwt().kind() == Some(Format::SdJwt.as_str())
            && key.all(tx.db, tx.rules)?.iter().any(|(_, key)| token.jwt().verify(key).is_ok());
        if !is_ours {
            return Err(Denial::new(
                Code::UntrustedIssuer,
                "this authority did not issue that SD-JWT, or has dropped its key",
            )
            .into());
        }
        let on_file =
            credentials::tables::by_id(tx.db, json::string(token.jwt().payload(), "jti")?)?.pop();
        on_file.ok_or_else(|| {
            Error::from(
                Denial::new(Code::Revoked, "this role was lost in a restore")
                    .advising("Ask for a new offer."),
            )
        })
    })?;
    let agreed = json::one_or_many(
        token.binding().and_then(|it| it.payload().get("transaction_data_hashes")),
    );
    let asked = json::one_or_many(requested.members.get("transaction_data"))
        .iter()
        .filter_map(Value::as_str)
        .map(|it| json!(Transaction::hash(it)));
    if issued.kind != ROLE || !asked.eq(agreed.iter().cloned()) {
        return Err(Denial::new(
            Code::RequestMismatch,
            "the key binding does not agree to the request's `transaction_data`",
        )
        .into());
    }
    Ok((Held::SdJwt(token), issued.credential))
}
