//! Permits, as a relying service checks them.

use procura_policy::{Audience, Code, Denial, Request};
use procura_vc::{Did, Jws, Purpose, Resolve, Timestamp};

/// An authority's signed word that one request was allowed within the last minute.
///
/// Only redeeming it at the authority makes it single-use and checks status again.
#[derive(Debug, Clone)]
pub struct Permit {
    record: String,
    principal: Did,
    request: Request,
}

impl Permit {
    /// The JWT's `typ`, which keeps a permit apart from every other token.
    pub const TYPE: &str = "procura-permit+jwt";

    /// Checks that `authority` signed the permit for `audience`, and that it has not lapsed.
    pub fn verify(
        token: &str,
        authority: &Did,
        audience: &Audience,
        dids: &dyn Resolve,
        now: Timestamp,
    ) -> Result<Self, Denial> {
        let jws: Jws = token.parse()?;
        if jws.kind() != Some(Self::TYPE) {
            return Err(Denial::malformed("the token is not a permit"));
        }
        jws.verify(
            dids.resolve(authority)?
                .as_of(now)
                .key(jws.key_id().unwrap_or_default(), Purpose::Assertion)?,
        )?;
        let claims = jws.payload();
        let meant_for: Audience = Denial::read_member(claims, "aud")?;
        if meant_for != *audience {
            return Err(Denial::new(Code::WrongAudience, "the permit is for another audience")
                .comparing(audience, meant_for));
        }
        if now.seconds() >= Denial::read_member::<i64>(claims, "exp")? {
            return Err(
                Denial::new(Code::Stale, "the permit has lapsed").advising("Ask for a new one.")
            );
        }
        Ok(Self {
            record: Denial::read_member(claims, "jti")?,
            principal: Denial::read_member(claims, "sub")?,
            request: Denial::read_member(claims, "request")?,
        })
    }

    /// The `id` of the decision's record.
    pub fn record(&self) -> &str {
        &self.record
    }

    /// The holder of the role.
    pub fn principal(&self) -> &Did {
        &self.principal
    }

    /// What was allowed.
    pub fn request(&self) -> &Request {
        &self.request
    }
}
