//! A decision that has been committed, and the answers that routes make of it.

use procura_audit::Record;
use procura_policy::{Answer, Chain, Code, Denial};
use procura_verifier::{Allowance, Holding};
use serde_json::{Value, json};

use super::checked::{Checked, Product};
use super::judge::Judgement;
use super::question::Mode;

/// A question that has been decided, and whose record is on disk.
pub struct Decided {
    pub(super) checked: Checked,
    pub(super) judgement: Judgement,
}

/// A request that was allowed.
pub(crate) struct Allowed<'a> {
    pub allowance: &'a Allowance,
    pub chain: &'a Chain,
    /// The id of the decision's record.
    pub record: &'a str,
}

pub(super) fn allowed<'a>(
    checked: &'a Checked,
    judgement: &'a Judgement,
) -> Result<Allowed<'a>, Denial> {
    let allowance = judgement.decision.as_ref().map_err(Clone::clone)?;
    Ok(Allowed {
        allowance,
        chain: checked.question().presentation.claimed_chain(),
        record: &checked.record.id,
    })
}

/// Claims in the shape of an access token's, whose one grant is the request that was allowed.
fn claims_for_one(allowance: &Allowance, chain: &Chain, record: &Record) -> Value {
    let request = allowance.request();
    json!({
        "iss": record.authority,
        "sub": chain.principal(),
        "exp": (record.at + procura_issuer::PERMIT_LIFETIME).seconds(),
        "jti": record.id,
        "role": chain.root().role,
        "tenant": chain.root().tenant,
        "purpose": request.purpose,
        "scopes": [],
        "grants": [{ "actions": [request.action], "resource": request.resource }],
    })
}

fn asked_for_another_thing() -> Denial {
    Denial::new(Code::RequestMismatch, "this is not what the question asked for")
}

impl Decided {
    pub(crate) fn allowed(&self) -> Result<Allowed<'_>, Denial> {
        allowed(&self.checked, &self.judgement)
    }

    /// The answer to an evaluation, a redemption or a proxied request.
    pub fn answer(self) -> Answer {
        let Self { checked, judgement: Judgement { decision, tenant, position, confirmation, .. } } =
            self;
        let (question, record) = (checked.question(), &checked.record);
        // For an unmapped request the record says `request_mismatch`, and the caller is told why.
        let mut answer =
            Answer::new(question.unmapped.clone().or(decision.as_ref().err().cloned()));
        if let (Some(chain), Some(genuine)) = (checked.chain(), &checked.genuine) {
            if let (Ok(allowance), Mode::Permit) = (&decision, &question.mode) {
                let (signer, audience) =
                    (question.rules.signer.online(), &genuine.dossier.audience);
                answer.permit = Some(procura_issuer::sign_permit(
                    signer, allowance, chain, audience, &record.id, record.at,
                ));
            }
            if let (Ok(allowance), true) = (&decision, question.wants_claims) {
                answer.claims = Some(claims_for_one(allowance, chain, record));
            }
            answer.principal = Some(chain.principal().clone());
            answer.actor = Some(chain.holder().clone());
            answer.role = Some(chain.root().role.clone());
        }
        answer.request = Some(question.presentation.claimed_request().clone());
        answer.confirmation = confirmation;
        answer.dry_run = question.mode == Mode::DryRun;
        (answer.record, answer.log, answer.position) =
            (position.map(|_| record.id.clone()), tenant, position);
        answer
    }

    /// The reply to a request for an access token.
    pub fn token(self) -> Result<Value, Denial> {
        self.allowed()?;
        let Product::Token(token) = &self.checked.product else {
            return Err(asked_for_another_thing());
        };
        let token = token.clone().with_former_dids(&self.judgement.former_dids);
        let question = self.checked.question();
        let signed = match question.token_algorithm() {
            None => token.sign(question.rules.signer.online()),
            Some(algorithm) => {
                question.rules.token_keys.sign(algorithm, token.claims()).ok_or_else(|| {
                    Denial::new(
                        Code::StateUnavailable,
                        "the key for this service's tokens is being changed",
                    )
                    .advising("Ask again.")
                })?
            }
        };
        Ok(json!({
            "access_token": signed,
            "token_type": "Bearer",
            "expires_in": token.lifetime().as_secs(),
            "scope": token.claims().get("scope"),
        }))
    }

    /// What the chain holds.
    pub fn holdings(self) -> Result<Vec<Holding>, Denial> {
        let principal = self.allowed()?.chain.principal().clone();
        let Product::Holdings(mut holdings) = self.checked.product else {
            return Err(asked_for_another_thing());
        };
        holdings
            .iter_mut()
            .for_each(|it| it.add_former_dids(&principal, &self.judgement.former_dids));
        Ok(holdings)
    }
}
