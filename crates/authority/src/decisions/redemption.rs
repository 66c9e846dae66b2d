//! Spending a permit. Its request is decided again, from the presentation in the first decision's evidence.

use std::sync::Arc;

use procura_policy::{Code, Denial, Facts, Motion, Request};
use procura_verifier::Permit;
use serde::Deserialize;
use serde_json::Value;

use super::question::{Mode, Question, read_body, stated_facts};
use crate::deployment::Deployment;
use crate::error::Error;
use crate::log::evidence::{self, Recalled};
use crate::rules::Rules;
use crate::services::Service;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Body {
    permit: String,
    request: Option<Request>,
    facts: Option<Facts>,
}

/// A genuine permit that a service wants to spend.
pub struct Redemption {
    rules: Arc<Rules>,
    service: Service,
    record: String,
    seen: Option<Request>,
    facts: Option<Facts>,
    evidence: Option<Recalled>,
}

impl Redemption {
    pub(crate) fn read(
        deployment: &Deployment,
        rules: Arc<Rules>,
        body: Value,
        service: Service,
    ) -> Result<Self, Error> {
        let Body { permit, request, facts } = read_body(body)?;
        let permit = Permit::verify(
            &permit,
            rules.did(),
            &service.audience,
            &deployment.dids(&rules),
            deployment.now(),
        )?;
        Ok(Self {
            rules,
            service,
            record: permit.record().into(),
            seen: request,
            facts,
            evidence: None,
        })
    }

    /// Fetches the evidence of them all, in one round trip.
    pub(crate) fn recall_all(
        deployment: &Deployment,
        all: &mut [Self],
    ) -> Result<(), procura_store::Error> {
        let records: Vec<&str> = all.iter().map(|it| it.record.as_str()).collect();
        let recalled = evidence::recall(&deployment.store, &records)?;
        all.iter_mut()
            .zip(recalled)
            .for_each(|(redemption, evidence)| redemption.evidence = evidence);
        Ok(())
    }

    /// The question that it puts, once its evidence has been recalled.
    pub fn into_question(self) -> Result<Question, Error> {
        let Self { rules, service, record, seen, facts, evidence } = self;
        let evidence = evidence.ok_or_else(|| {
            Denial::new(Code::Stale, "the permit's decision is not on file")
                .advising("Ask for a new permit.")
        })?;
        let presentation = evidence.presentation()?;
        let mode = Mode::Redeem { permit: record, presented: evidence.dossier.presented };
        let motion = evidence.dossier.motion.map(Motion::read).transpose()?;
        let stated = stated_facts(&rules, facts, Some(&service))?;
        Ok(Question {
            service: Some(service),
            stated,
            motion,
            ..Question::new(rules, presentation, mode, seen)
        })
    }
}
