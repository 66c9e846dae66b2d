//! Access tokens, for services that already read JWTs, and surveys of what a chain holds.

use procura_issuer::{ACCESS_TOKEN_TYPE, AccessToken};
use procura_policy::{Audience, Denial, Request};
use procura_vc::{Jws, Purpose, Timestamp};
use procura_verifier::{Holding, Presentation};
use serde_json::{Value, json};

use crate::decide::{Asking, Mode};
use crate::{Authority, Error, Service};

impl Authority {
    /// Exchanges `{presentation}` for an access token, and records it.
    ///
    /// The presentation's request is [`Request::for_token`].
    pub fn token(&self, mut question: Value) -> Result<Value, Error> {
        let (presentation, _) = self.take_documents(&mut question)?;
        let signed = presentation.claimed_request();
        let audience = signed.token_audience().unwrap_or_else(|| self.url().clone());
        let mut seen = Request::for_token(signed.token_audience().as_ref())?;
        seen.purpose.clone_from(&signed.purpose);
        let asking = Asking { seen: Some(seen), ..Asking::new(&presentation, Mode::Survey) };
        let token = self.decide_then(&asking, |work, allowed| {
            Ok(AccessToken::new(
                allowed.verified,
                work.framework(),
                self.did(),
                &audience,
                allowed.record,
                work.now,
            )?)
        })?;
        Ok(json!({
            "access_token": token.sign(&self.rules()?.signer),
            "token_type": "Bearer",
            "expires_in": token.lifetime().as_secs(),
            "scope": token.claims().get("scope"),
        }))
    }

    /// What the chain in `{presentation}` holds, for a service that lists what it offers.
    ///
    /// The presentation's request is [`Request::for_survey`].
    pub fn holdings(&self, mut question: Value, service: &Service) -> Result<Vec<Holding>, Error> {
        let (presentation, _) = self.take_documents(&mut question)?;
        let asking = Asking {
            service: Some(service),
            seen: Some(Request::for_survey()?),
            ..Asking::new(&presentation, Mode::Survey)
        };
        self.decide_then(&asking, |_, allowed| Ok(allowed.verified.holdings()?))
    }

    /// Answers as RFC 7662 says. A token is active only while its chain is good and would be given
    /// the same token again.
    pub fn introspect(&self, token: &str, service: &Service) -> Result<Value, Error> {
        match self.active_claims(token, service) {
            Ok(Some(Value::Object(mut claims))) => {
                claims.extend([
                    ("active".into(), true.into()),
                    ("token_type".into(), "Bearer".into()),
                ]);
                Ok(claims.into())
            }
            Ok(_) | Err(Error::Refused(_)) => Ok(json!({ "active": false })),
            Err(failure) => Err(failure),
        }
    }

    fn active_claims(&self, token: &str, service: &Service) -> Result<Option<Value>, Error> {
        let (jws, rules, now): (Jws, _, _) = (token.parse()?, self.rules()?, self.now());
        let keys = std::sync::Arc::clone(&rules.document).as_of(now);
        jws.verify(keys.key(jws.key_id().unwrap_or_default(), Purpose::Assertion)?)?;
        let claims = jws.payload();
        let (audience, record): (Audience, String) =
            (Denial::read_member(claims, "aud")?, Denial::read_member(claims, "jti")?);
        let expires =
            Timestamp::from_millis(Denial::read_member::<i64>(claims, "exp")?.saturating_mul(1000));
        if jws.kind() != Some(ACCESS_TOKEN_TYPE)
            || now >= expires
            || ![&service.audience, self.url()].contains(&&audience)
        {
            return Ok(None);
        }
        let (presentation, dossier): (Presentation, _) = self.read(|work| work.recall(&record))?;
        let verified = rules
            .verifier
            .authenticate(&presentation, &self.dids(&rules))?
            .verify_presented_at(self.url(), dossier.presented, now)?;
        let foreign = self.foreign_status(&verified);
        let status = self.read(|work| work.status_of(verified.chain(), foreign))?;
        verified.survey(&status).into_result()?;
        let again = AccessToken::new(
            &verified,
            rules.framework(),
            self.did(),
            &audience,
            &record,
            dossier.presented,
        )?;
        Ok((procura_vc::Digest::of_json(again.claims())? == procura_vc::Digest::of_json(claims)?)
            .then(|| claims.clone()))
    }
}
