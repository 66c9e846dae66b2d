//! The ways to ask for one decision. Each reads a question and decides it alone.

use procura_issuer::UnsignedAssertion;
use procura_policy::{Answer, Denial, Proxy};
use procura_verifier::Holding;
use serde_json::{Value, json};

use super::authority::Authority;
use crate::changes::assertions;
use crate::changes::services;
use crate::decisions::{
    Body, Question, Redemption, decide, decide_then, read_body, record_completion, take_documents,
};
use crate::error::Error;
use crate::reports::introspection;
use crate::services::Service;

impl Authority {
    /// Decides `{presentation, request?, facts?, motion?, dryRun?, continues?, claims?}`, and records the decision.
    ///
    /// A service's question counts as the act. Anyone else gets a permit. A denial is an answer;
    /// an error means that nothing was decided.
    pub fn evaluate(&self, question: Value, service: Option<&Service>) -> Result<Answer, Error> {
        let body = take_documents(question, &self.config().limits)?;
        let question = Question::to_evaluate(self.deployment.rules()?, body, service.cloned())?;
        Ok(decide(&self.deployment, question)?.answer())
    }

    /// Like [`evaluate`](Self::evaluate), from a request's own bytes. It is quicker for a chain
    /// that was seen before.
    pub fn evaluate_bytes(
        &self,
        question: &[u8],
        service: Option<&Service>,
    ) -> Result<Answer, Error> {
        let rules = self.deployment.last_rules().map_or_else(|| self.deployment.rules(), Ok)?;
        let body = Body::read(question, &rules, &self.config().limits)?;
        let question = Question::to_evaluate(self.deployment.rules()?, body, service.cloned())?;
        Ok(decide(&self.deployment, question)?.answer())
    }

    /// Spends `{permit, request?, facts?}`. The request is decided again, and now counts.
    pub fn redeem(&self, redemption: Value, service: &Service) -> Result<Answer, Error> {
        let mut one = [Redemption::read(
            &self.deployment,
            self.deployment.rules()?,
            redemption,
            service.clone(),
        )?];
        Redemption::recall_all(&self.deployment, &mut one)?;
        let [redemption] = one;
        Ok(decide(&self.deployment, redemption.into_question()?)?.answer())
    }

    /// Decides a proxied request, which counts as the act. `original` gives its method and raw URI
    /// as the service's kind of proxy passes them.
    pub fn forward_auth(
        &self,
        service: &Service,
        presented: &[u8],
        original: impl FnOnce(Proxy) -> Result<(String, String), Denial>,
    ) -> Result<Answer, Error> {
        let (rules, limits) = (self.deployment.rules()?, &self.config().limits);
        let question = Question::to_forward(rules, limits, service.clone(), presented, original)?;
        Ok(decide(&self.deployment, question)?.answer())
    }

    /// Exchanges `{presentation}` for an access token, and records it.
    ///
    /// The presentation's request is [`Request::for_token`](procura_policy::Request::for_token).
    pub fn token(&self, question: Value) -> Result<Value, Error> {
        let body = take_documents(question, &self.config().limits)?;
        let read =
            |presentation| Question::for_token(self.deployment.rules()?, presentation, self.url());
        let mut question = read(body.presentation.clone())?;
        if let Some(algorithm) = question.lacking_key() {
            self.deployment.change(&[], |tx| services::provide_token_key(tx, algorithm))?;
            question = read(body.presentation)?;
        }
        Ok(decide(&self.deployment, question)?.token()?)
    }

    /// The public keys, as JWKs, that sign only access tokens.
    pub fn token_keys(&self) -> Result<Vec<Value>, Error> {
        Ok(self.deployment.rules()?.token_keys.jwks())
    }

    /// Records `{record, ending, resultDigest?}`: what came of a request that the service was allowed.
    pub fn complete(&self, report: Value, service: &Service) -> Result<Value, Error> {
        record_completion(&self.deployment, &read_body(report)?, service)
    }

    /// What the chain in `{presentation}` holds, for a service that lists what it offers.
    ///
    /// The presentation's request is [`Request::for_survey`](procura_policy::Request::for_survey).
    pub fn holdings(&self, question: Value, service: &Service) -> Result<Vec<Holding>, Error> {
        let body = take_documents(question, &self.config().limits)?;
        let question =
            Question::for_holdings(self.deployment.rules()?, body.presentation, service.clone())?;
        Ok(decide(&self.deployment, question)?.holdings()?)
    }

    /// Answers as RFC 7662 says. A token is active only while its chain is good and would be given
    /// the same token again.
    pub fn introspect(&self, token: &str, service: &Service) -> Result<Value, Error> {
        match introspection::active_claims(&self.deployment, token, service) {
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

    /// Decides `{presentation, assertion}` as the act itself. If it is allowed, returns the
    /// assertion's `credentialStatus` and `receipt`.
    pub fn allow_assertion(&self, question: Value) -> Result<Value, Error> {
        let body = take_documents(question, &self.config().limits)?;
        let draft = UnsignedAssertion::from_json(Denial::read_member(&body.rest, "assertion")?)?;
        let rules = self.deployment.rules()?;
        let seen =
            assertions::request_of(rules.framework(), &draft, body.presentation.claimed_request())?;
        decide_then(&self.deployment, Question::to_act(rules, body, seen), |tx, allowed| {
            assertions::receive(tx, &draft, allowed.chain, allowed.allowance, allowed.record)
        })
    }
}
