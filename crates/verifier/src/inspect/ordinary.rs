//! Credentials from any issuer.

use procura_policy::{Code, Denial};
use procura_vc::{
    Error, ErrorKind, Pinned, Purpose, Secured, Signature, Validity, json, linked_data, model,
};

use super::{Inspector, Report};

/// In a decision, a format that we do not take is a bad proof. Here it means that we cannot tell.
pub(super) fn explain(error: Error) -> Denial {
    match error.kind() {
        ErrorKind::Unsupported => Denial::new(Code::Unsupported, error),
        _ => error.into(),
    }
}

impl Inspector<'_> {
    pub(super) fn ordinary(
        &self,
        secured: &Secured,
        part: &str,
        report: &mut Report,
    ) -> Result<(), Denial> {
        let document = secured.document();
        if !self.proof_only
            && secured.sd_jwt_vc_type().is_none()
            && report
                .note(part, "format", model::check_received(document).map_err(explain))
                .is_none()
        {
            return Ok(());
        }
        let issuer = document.get("issuer").and_then(json::id_of);
        let Some(signature) = self.signatures(secured, issuer, Purpose::Assertion, part, report)
        else {
            return Ok(());
        };
        self.disclosure(secured, part, report)?;
        if self.proof_only { Ok(()) } else { self.in_force(secured, &signature, part, report) }
    }

    /// Checks what a credential says of itself, once it is known who stands behind it.
    pub(super) fn in_force(
        &self,
        secured: &Secured,
        signature: &Signature,
        part: &str,
        report: &mut Report,
    ) -> Result<(), Denial> {
        let document = secured.document();
        let (period, zoneless) = Validity::as_written(document)?;
        report.warn(part, zoneless);
        report.note(
            part,
            "dates",
            Denial::unless_in_force(period.within(signature.validity), self.now),
        );
        if ["credentialSchema", "relatedResource"].iter().any(|name| document.get(name).is_some()) {
            let unchecked = report.note(
                part,
                "schema",
                self.pinned.check_references(document).map_err(explain),
            );
            report.warn(part, unchecked.into_iter().flatten());
        }
        self.check_status(secured, &signature.signer, part, report);
        Ok(())
    }

    /// Checks every signature, and returns `party`'s, within the period of them all.
    pub(super) fn signatures(
        &self,
        secured: &Secured,
        party: Option<&str>,
        purpose: Purpose,
        part: &str,
        report: &mut Report,
    ) -> Option<Signature> {
        let (party, purpose) = if self.proof_only { (None, None) } else { (party, Some(purpose)) };
        let verified = secured.verify_all(party, purpose, &self.keys(), self.pinned);
        let all = report.note(part, "proof", verified.map_err(explain))?;
        report.warn(part, all.iter().flat_map(|it| it.warnings.clone()));
        let mut first = all.first()?.clone();
        first.validity = all.iter().map(|it| it.validity).fold(first.validity, Validity::within);
        let others = all.iter().filter(|it| it.signer != first.signer);
        report.warn(part, others.map(|other| format!("it is also signed by {}", other.signer)));
        let own_json = |it: &Signature| {
            it.signer == first.signer && it.suite.is_none_or(|suite| suite.signs_json())
        };
        if !all.iter().any(own_json) {
            report.warn(part, linked_data::unsigned_by_rdf(secured.document()));
        }
        let contexts = json::one_or_many(secured.document().get("@context"))
            .iter()
            .filter_map(|it| it.as_str());
        let unknown = contexts.filter(|url| !self.pinned.has(url)).take(4);
        report.warn(
            part,
            unknown.map(|url| {
                format!("the signature needs no context, but {}", Pinned::how_to_pin(url))
            }),
        );
        Some(first)
    }
}
