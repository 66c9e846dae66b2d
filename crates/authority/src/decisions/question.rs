//! What each route asks, read into one form.

use std::sync::Arc;

use procura_policy::{Audience, Denial, Facts, Limits, Motion, Proxy, Request};
use procura_vc::{Timestamp, json, text};
use procura_verifier::{Presentation, header};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::error::Error;
use crate::rules::{Rules, no_routes};
use crate::services::{Service, TokenAlgorithm};

#[derive(Clone, PartialEq)]
pub(super) enum Mode {
    /// The question counts as the act.
    Act,
    /// The act counts when a service redeems the permit.
    Permit,
    DryRun,
    /// A service spends the permit that this record gave, for a presentation made earlier.
    Redeem {
        permit: String,
        presented: Timestamp,
    },
    /// A later message of the call that this record allowed. It is decided again, and spends nothing.
    Continue(String),
    /// It asks for an access token for this audience, and acts on nothing.
    Token(Audience),
    /// It asks what the chain holds, and acts on nothing.
    Holdings,
}

impl Mode {
    pub(super) fn is_survey(&self) -> bool {
        matches!(self, Self::Token(_) | Self::Holdings)
    }
}

/// A request for a decision, well formed but not yet checked.
#[derive(Clone)]
pub struct Question {
    /// The rules that it was read under. Its transaction checks that they still hold.
    pub(super) rules: Arc<Rules>,
    pub(super) presentation: Presentation,
    pub(super) mode: Mode,
    pub(super) service: Option<Service>,
    /// The request as it really is, which must be the one that was signed.
    pub(super) seen: Option<Request>,
    pub(super) stated: Facts,
    pub(super) motion: Option<Motion>,
    /// Why a proxied request fits none of its service's routes.
    pub(super) unmapped: Option<Denial>,
    /// An allow is to come with claims for row security.
    pub(super) wants_claims: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Evaluation {
    request: Option<Request>,
    facts: Option<Facts>,
    dry_run: Option<bool>,
    continues: Option<String>,
    #[serde(default)]
    claims: bool,
}

/// A request's body, taken apart.
pub(crate) struct Body {
    pub presentation: Presentation,
    pub motion: Option<Motion>,
    pub rest: Value,
    /// The presentation came as a header's value, in which its sender cannot read the purpose.
    is_packed: bool,
}

impl Body {
    /// Like [`take_documents`], and quicker for a chain that was seen before.
    pub(crate) fn read(bytes: &[u8], rules: &Rules, limits: &Limits) -> Result<Self, Denial> {
        let quickly = || {
            let (mut rest, text) =
                json::parse_apart(bytes, limits.json_depth, "presentation").ok()?;
            let motion = rest.as_object_mut()?.remove("motion").unwrap_or_default();
            let text = text.filter(|_| motion.is_null() && bytes.len() <= limits.body_bytes)?;
            let mut inner = *limits;
            inner.json_depth = inner.json_depth.saturating_sub(1);
            Some(Self {
                presentation: rules.verifier.read(text.as_bytes(), &inner).ok()?,
                motion: None,
                rest,
                is_packed: false,
            })
        };
        // Whatever is unusual or wrong goes the plain way, which alone words refusals.
        quickly().map_or_else(
            || take_documents(limits.parse(text::decode(bytes)?.as_bytes())?, limits),
            Ok,
        )
    }
}

/// Takes the presentation and the motion out of a request's body.
pub(crate) fn take_documents(mut body: Value, limits: &Limits) -> Result<Body, Denial> {
    let mut take = |name| body.as_object_mut()?.remove(name).filter(|it| !it.is_null());
    let presentation = take("presentation").ok_or_else(|| {
        Denial::malformed("`presentation` is missing")
            .advising("Send {\"presentation\": …} with what `procura present` prints.")
    })?;
    // A JWT has dots, and a `data:` URL a colon.
    let packed = presentation.as_str().filter(|it| !it.contains(['.', ':']));
    let unpacked = packed.map(|it| header::decode(it.as_bytes(), limits)).transpose()?;
    let is_packed = unpacked.is_some();
    let presentation = Presentation::from_json(unpacked.unwrap_or(presentation), limits)?;
    Ok(Body {
        presentation,
        motion: take("motion").map(Motion::read).transpose()?,
        rest: body,
        is_packed,
    })
}

/// Reads a request's body into its type.
pub(crate) fn read_body<T: DeserializeOwned>(body: Value) -> Result<T, Denial> {
    Denial::read_member(&Value::from_iter([("the body", body)]), "the body")
}

/// The facts, if the service may state them.
pub(crate) fn stated_facts(
    rules: &Rules,
    facts: Option<Facts>,
    service: Option<&Service>,
) -> Result<Facts, Error> {
    let Some(facts) = facts.filter(|facts| !facts.is_empty()) else { return Ok(Facts::default()) };
    let service = service
        .ok_or(Error::Unauthenticated("only a service may state facts; send its bearer token"))?;
    rules.framework().check_facts(&facts)?;
    facts.iter().try_for_each(|(name, _)| service.check_fact(name))?;
    Ok(facts)
}

impl Question {
    pub(super) fn new(
        rules: Arc<Rules>,
        presentation: Presentation,
        mode: Mode,
        seen: Option<Request>,
    ) -> Self {
        Self {
            rules,
            presentation,
            mode,
            seen,
            service: None,
            stated: Facts::default(),
            motion: None,
            unmapped: None,
            wants_claims: false,
        }
    }

    /// The presenter asks to do `seen` at the authority itself.
    pub(crate) fn to_act(rules: Arc<Rules>, body: Body, seen: Request) -> Self {
        Self { motion: body.motion, ..Self::new(rules, body.presentation, Mode::Act, Some(seen)) }
    }

    /// A service's question counts as the act. Anyone else gets a permit.
    pub(crate) fn to_evaluate(
        rules: Arc<Rules>,
        body: Body,
        service: Option<Service>,
    ) -> Result<Self, Error> {
        let Evaluation { mut request, facts, dry_run, continues, claims } = read_body(body.rest)?;
        if let Some(seen) = request.as_mut().filter(|it| body.is_packed && it.purpose.is_none()) {
            seen.purpose.clone_from(&body.presentation.claimed_request().purpose);
        }
        if (continues.is_some() || claims) && (service.is_none() || dry_run == Some(true)) {
            let why = "`continues` and `claims` take a service's bearer token, and no `dryRun`";
            return Err(Denial::malformed(why).into());
        }
        if service.is_some() && request.is_none() {
            let denial = Denial::malformed("a service must send `request`, as it really saw it");
            return Err(denial
                .advising("Send the action, resource and purpose that you are about to carry out.")
                .into());
        }
        let mode = match (dry_run, &service) {
            (Some(true), _) => Mode::DryRun,
            (_, Some(_)) => continues.map_or(Mode::Act, Mode::Continue),
            (_, None) => Mode::Permit,
        };
        let stated = stated_facts(&rules, facts, service.as_ref())?;
        Ok(Self {
            service,
            stated,
            wants_claims: claims,
            motion: body.motion,
            ..Self::new(rules, body.presentation, mode, request)
        })
    }

    /// `original` gives the request's method and raw URI, as the service's kind of proxy passes them.
    pub(crate) fn to_forward(
        rules: Arc<Rules>,
        limits: &Limits,
        service: Service,
        presented: &[u8],
        original: impl FnOnce(Proxy) -> Result<(String, String), Denial>,
    ) -> Result<Self, Error> {
        let routes = rules.routes.get(&service.name).ok_or_else(|| no_routes(&service.name))?;
        let presentation = rules.verifier.read(&header::unpack(presented, limits)?, limits)?;
        let (method, uri) = original(routes.proxy())?;
        // An unmapped request is put as one that nobody holds, so that it too is denied on record.
        let (mut seen, unmapped) = match routes.request(&method, &uri) {
            Ok(request) => (request, None),
            Err(denial) => (Request::unmapped(&method)?, Some(denial)),
        };
        seen.purpose.clone_from(&presentation.claimed_request().purpose);
        Ok(Self {
            service: Some(service),
            unmapped,
            ..Self::new(rules, presentation, Mode::Act, Some(seen))
        })
    }

    /// A token is for the authority at `url`, unless the request names another audience.
    pub(crate) fn for_token(
        rules: Arc<Rules>,
        presentation: Presentation,
        url: &Audience,
    ) -> Result<Self, Error> {
        let signed = presentation.claimed_request();
        let mut seen = Request::for_token(signed.token_audience().as_ref())?;
        seen.purpose.clone_from(&signed.purpose);
        let mode = Mode::Token(signed.token_audience().unwrap_or_else(|| url.clone()));
        Ok(Self::new(rules, presentation, mode, Some(seen)))
    }

    pub(crate) fn for_holdings(
        rules: Arc<Rules>,
        presentation: Presentation,
        service: Service,
    ) -> Result<Self, Error> {
        Ok(Self {
            service: Some(service),
            ..Self::new(rules, presentation, Mode::Holdings, Some(Request::for_survey()?))
        })
    }

    /// Another wallet has answered a service's request. That counts as the act, unless it asked for none.
    pub(crate) fn for_answer(
        rules: Arc<Rules>,
        presentation: Presentation,
        service: Service,
        stated: Facts,
    ) -> Self {
        let is_survey = Request::for_survey().as_ref() == Ok(presentation.claimed_request());
        let mode = if is_survey { Mode::Holdings } else { Mode::Act };
        Self { service: Some(service), stated, ..Self::new(rules, presentation, mode, None) }
    }

    /// For a token, how its audience has asked that it be signed.
    pub(super) fn token_algorithm(&self) -> Option<TokenAlgorithm> {
        let Mode::Token(audience) = &self.mode else { return None };
        self.rules.token_algorithm(audience)
    }

    /// The kind of key that must be made before its token can be signed, as after a rotation.
    pub(crate) fn lacking_key(&self) -> Option<TokenAlgorithm> {
        self.token_algorithm().filter(|it| !self.rules.token_keys.can_sign(*it))
    }

    /// Whether checking it may have to wait for another server, or for the store.
    pub fn may_block(&self) -> bool {
        let chain = self.presentation.claimed_chain();
        let mut parties = chain.links().flat_map(|link| [&link.issuer, &link.subject]);
        self.motion.is_some()
            || matches!(self.mode, Mode::Continue(_))
            || !self.rules.keeps_status_of(chain)
            || parties.any(|did| !["key", "jwk"].contains(&did.method()) && did != self.rules.did())
    }
}
