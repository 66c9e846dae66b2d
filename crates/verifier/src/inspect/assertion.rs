//! A validator's signed finding, with the chain and the receipt that it carries.

use procura_policy::{Chain, Code, Denial, Request, Resource, expect_document};
use procura_vc::status::{Status, StatusEntry};
use procura_vc::{CLOCK_SKEW, Did, Digest, Secured, Timestamp, Validity, json};
use serde::Deserialize;
use serde_json::Value;

use super::ordinary::explain;
use super::vouched::Vouched;
use super::{Finding, Inspector, Report};
use crate::{ChainStatus, chain, status};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Mandate {
    chain: Vec<Value>,
    receipt: Value,
}

/// The subject of the authority's receipt.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Allowed {
    /// The assertion's `id`.
    id: String,
    request: Request,
    chain_digest: Digest,
    assertion_digest: Digest,
    record: String,
}

impl Inspector<'_> {
    /// The chain is judged as of the decision. What became of it since is only reported.
    pub(super) fn assertion(&self, secured: &Secured, report: &mut Report) -> Result<(), Denial> {
        let document = secured.document();
        let mandate: Mandate = Denial::read_member(document, "mandate")?;
        let (chain, receipt) = (
            Chain::read(mandate.chain, &self.limits)?,
            Secured::new(mandate.receipt).map_err(explain)?,
        );
        expect_document(receipt.document(), &["VerifiableCredential", "DecisionReceipt"])?;
        let allowed: Allowed = Denial::read_member(receipt.document(), "credentialSubject")?;
        let decided_at: Timestamp = Denial::read_member(receipt.document(), "validFrom")?;
        let signer: Did =
            document.get("issuer").and_then(json::id_of).unwrap_or_default().parse()?;
        let service = &chain.root().status_service;

        let issued = self.verify_by_latest(&receipt, &service.id, self.now).map_err(explain);
        let binding = check_binding(&allowed, document, &chain);
        let vouched = (issued.is_ok() && binding.is_ok())
            .then_some(Vouched { by: &service.id, at: decided_at });
        let signature = self.verify_vouched((secured, &signer), self.now, vouched, report);
        let signature = report.note("assertion", "proof", signature.map_err(explain));
        let genuine = report.note("receipt", "proof", issued).is_some();
        if self.proof_only {
            for (position, link) in chain.links().enumerate() {
                let proof = self.check_link((position, link), self.now, vouched, report);
                report.note(&format!("link {position}"), "proof", proof.map_err(explain));
            }
            return Ok(());
        }
        let (Some(signature), true) =
            (signature, genuine && self.chain_at(&chain, decided_at, vouched, report))
        else {
            return Ok(());
        };
        report.note("assertion", "holder", chain::check_holder(&chain, &signer));
        report.note("receipt", "binding", binding);
        let period = Validity::of(document)?
            .within(signature.validity)
            .within(Validity::of(receipt.document())?);
        report.note("assertion", "dates", Denial::unless_in_force(period, self.now));
        let entries = StatusEntry::all_in(document).map_err(Denial::malformed)?;
        let own = match self.status_from {
            Some(status_of) => status_of(secured.digest(), Some(&chain)),
            None => ChainStatus::default().read_entries(&entries, service, self.lists, self.now),
        };
        report.note(
            "assertion",
            "status",
            status::check(&own.or_worse(status::unread_claim(secured))),
        );
        self.report_since(&chain, report);

        let subject = document.get("credentialSubject").unwrap_or(&Value::Null);
        report.assertion = Some(Finding {
            signer,
            principal: chain.principal().clone(),
            authority: service.id.clone(),
            decided_at,
            request: allowed.request,
            record: allowed.record,
            finding: subject.get("finding").unwrap_or(subject).clone(),
        });
        Ok(())
    }

    fn report_since(&self, chain: &Chain, report: &mut Report) {
        for (position, status) in
            self.read_chain_status(chain, true, report).links.into_iter().enumerate()
        {
            let link = match position {
                0 => format!("the {} credential", chain.root().role),
                _ => format!("the delegation at link {position}"),
            };
            match status {
                // A delegation is meant to run out soon, so only the role's end is news.
                Status::Good
                    if position == 0 && chain.root().link.valid_until + CLOCK_SKEW < self.now =>
                {
                    report
                        .warnings
                        .push(format!("{link} was good at signing, but has since expired"));
                }
                Status::Good => {}
                Status::Unknown(cause) => report
                    .warnings
                    .push(format!("the present status of {link} is unknown: {cause}")),
                withdrawn => report
                    .warnings
                    .push(format!("{link} was good at signing, but has since been {withdrawn}")),
            }
        }
    }
}

/// The receipt names the whole assertion but for the receipt itself, so nothing in it, not even
/// its status entry, can be changed after the decision.
fn check_binding(allowed: &Allowed, assertion: &Value, chain: &Chain) -> Result<(), Denial> {
    let subject = assertion.get("credentialSubject").unwrap_or(&Value::Null);
    let resource: Resource = Denial::read_member(subject, "resource")?;
    let differs = [
        ("finding", allowed.request.body_digest != Some(Digest::of_json(subject)?)),
        ("resource", allowed.request.resource != resource),
        ("chain", allowed.chain_digest != chain.leaf().digest()),
        ("assertion", allowed.id != json::string(assertion, "id")?),
        (
            "version of the assertion",
            allowed.assertion_digest != procura_policy::assertion_digest(assertion)?,
        ),
    ];
    differs.into_iter().find(|(_, differs)| *differs).map_or(Ok(()), |(what, _)| {
        Err(Denial::new(
            Code::RequestMismatch,
            format!("the authority's receipt is for another {what}"),
        )
        .advising("Ask the validator for the finding as the authority allowed it."))
    })
}
