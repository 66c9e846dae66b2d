//! Signing permits and access tokens.

use std::collections::BTreeSet;
use std::time::Duration;

use procura_policy::{Action, Audience, Chain, Denial, Framework};
use procura_vc::{Did, Signer, Timestamp};
use procura_verifier::{Allowance, Holding, Permit, VerifiedChain};
use serde_json::{Value, json};

use crate::draft::without_nulls;

/// How long a permit lasts.
pub const PERMIT_LIFETIME: Duration = Duration::from_secs(60);

/// Signs the permit for a request that was allowed under `chain` and noted as `record`.
pub fn sign_permit(
    authority: &Signer,
    allowance: &Allowance,
    chain: &Chain,
    audience: &Audience,
    record: &str,
    now: Timestamp,
) -> String {
    let claims = without_nulls(json!({
        "iss": authority.did(),
        "sub": allowance.principal(),
        "act": actors(chain),
        "aud": audience,
        "iat": now.seconds(),
        "exp": (now + PERMIT_LIFETIME).seconds(),
        "jti": record,
        "role": allowance.role(),
        "request": allowance.request(),
    }));
    authority.sign_jwt(Permit::TYPE, &claims)
}

/// The `typ` of an access token (RFC 9068).
pub const ACCESS_TOKEN_TYPE: &str = "at+jwt";

const TOKEN_LIFETIME: Duration = Duration::from_secs(15 * 60);

/// What a chain holds, as a JWT for services that do not ask the authority.
#[derive(Debug, Clone)]
pub struct AccessToken {
    claims: Value,
    lifetime: Duration,
    principal: Did,
    grants: Vec<Holding>,
}

impl AccessToken {
    /// The token for a chain whose status is good, noted as `record`.
    pub fn new(
        verified: &VerifiedChain<'_>,
        framework: &Framework,
        authority: &Did,
        audience: &Audience,
        record: &str,
        now: Timestamp,
    ) -> Result<Self, Denial> {
        let (chain, root) = (verified.chain(), verified.chain().root());
        let grants: Vec<_> =
            verified.holdings()?.into_iter().filter(|it| !it.needs_decision).collect();
        let scopes: BTreeSet<_> = grants
            .iter()
            .filter(|it| it.is_unconditional())
            .flat_map(|it| &it.actions)
            .map(Action::as_str)
            .collect();
        let expires = chain.leaf().valid_until.min(now + TOKEN_LIFETIME).to_second();
        let mut claims = without_nulls(json!({
            "iss": authority,
            "sub": chain.principal(),
            "act": actors(chain),
            "client_id": chain.holder(),
            "aud": audience,
            "iat": now.seconds(),
            "exp": expires.seconds(),
            "jti": record,
            "role": root.role,
            "tenant": root.tenant,
            "purpose": verified.request().purpose,
            "scope": scopes.iter().copied().collect::<Vec<_>>().join(" "),
            "scopes": scopes,
            "grants": grants,
        }));
        if let (Some(members), Some((name, tenant))) =
            (claims.as_object_mut(), framework.tenant_claim().zip(root.tenant.as_deref()))
        {
            members.entry(name).or_insert(tenant.into());
        }
        let (lifetime, principal) = (expires.since(now.to_second()), chain.principal().clone());
        Ok(Self { claims, lifetime, principal, grants })
    }

    /// Names the DIDs that the principal had before a rebinding, in `former_dids` and in each
    /// grant's `when`, so that what they own is still theirs.
    #[must_use]
    pub fn with_former_dids(mut self, former: &BTreeSet<Did>) -> Self {
        if let Some(claims) = self.claims.as_object_mut().filter(|_| !former.is_empty()) {
            self.grants.iter_mut().for_each(|grant| grant.add_former_dids(&self.principal, former));
            claims.insert("grants".into(), json!(self.grants));
            claims.insert("former_dids".into(), json!(former));
        }
        self
    }

    /// The claims.
    pub fn claims(&self) -> &Value {
        &self.claims
    }

    /// How long it lasts: 15 minutes, or until its chain ends.
    pub fn lifetime(&self) -> Duration {
        self.lifetime
    }

    /// The JWT.
    pub fn sign(&self, authority: &Signer) -> String {
        authority.sign_jwt(ACCESS_TOKEN_TYPE, &self.claims)
    }
}

/// The agents as RFC 8693 nests them: the last one outermost.
fn actors(chain: &Chain) -> Value {
    let agents = chain.delegations().iter().map(|delegation| &delegation.link.subject);
    agents
        .fold(Value::Null, |earlier, agent| without_nulls(json!({ "sub": agent, "act": earlier })))
}
