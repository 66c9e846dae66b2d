//! Presentations, with every credential inside them.

use procura_policy::{Code, Denial};
use procura_vc::text::quoted;
use procura_vc::{Curve, Purpose, Secured, Signature, json, linked_data, model};

use super::chain::is_ours;
use super::ordinary::explain;
use super::{Inspector, Report};
use crate::{chain, holder};

/// Each one costs signature checks and perhaps fetches.
const MOST_CREDENTIALS: usize = 32;

impl Inspector<'_> {
    pub(super) fn presentation(
        &self,
        secured: &Secured,
        report: &mut Report,
    ) -> Result<(), Denial> {
        let document = secured.document();
        report.describe(secured);
        let credentials = json::one_or_many(document.get("verifiableCredential"));
        if credentials.len() > MOST_CREDENTIALS.max(self.limits.chain_links) {
            return Err(Denial::new(
                Code::LimitExceeded,
                format!("it holds over {MOST_CREDENTIALS} credentials"),
            ));
        }
        if !self.proof_only {
            model::check_presentation(document)?;
        }
        report.warn_of_numbers("presentation", secured);
        let mut inner = Vec::new();
        let mut unread = Vec::new();
        for (number, credential) in (1..).zip(credentials) {
            let part = format!("credential {number}");
            match procura_vc::check_format(credential)
                .and_then(|()| Secured::new(credential.clone()))
                .map_err(explain)
            {
                Ok(credential) => inner.push((part, credential)),
                Err(denial) if denial.code() == Code::Unsupported => unread.push((part, denial)),
                Err(denial) => return Err(denial),
            }
        }
        let acts = is_ours(document, "ActionPresentation");
        let chained = acts
            || inner.iter().any(|(_, it)| is_ours(it.document(), "DelegationCredential"))
            || unread.is_empty()
                && matches!(inner.as_slice(), [(_, only)] if is_ours(only.document(), "RoleCredential"));
        let bundle = chained
            && !acts
            && self.accept_bundles
            && is_unsigned(secured)
            && self.challenge.or(self.domain).is_none();
        let signature = if bundle { None } else { self.holders_proof(secured, acts, report) };

        // What we cannot read must not hide a fault in the rest, so the rest is still checked.
        let whole = unread.is_empty();
        for (part, denial) in unread {
            report.note(&part, "format", Err::<(), _>(denial));
        }
        if chained && !self.proof_only {
            if !whole {
                return Ok(());
            }
            let chain = self.chain(credentials.to_vec(), report)?;
            if let Some(signature) = &signature {
                report.note(
                    "presentation",
                    "holder",
                    chain::check_holder(&chain, &signature.signer),
                );
            }
            report.request = acts.then(|| Denial::read_member(document, "request")).transpose()?;
            return Ok(());
        }
        for (part, credential) in &inner {
            self.presented(credential, secured, signature.as_ref(), part, report)?;
        }
        Ok(())
    }

    fn holders_proof(
        &self,
        secured: &Secured,
        acts: bool,
        report: &mut Report,
    ) -> Option<Signature> {
        let signature = if acts && !self.proof_only {
            let verified = holder::holder_of(secured.document()).and_then(|holder| {
                secured.verify(&holder, Purpose::Authentication, &self.keys()).map_err(explain)
            });
            report.note("presentation", "proof", verified)?
        } else {
            let holder = secured.document().get("holder").and_then(json::id_of);
            self.signatures(secured, holder, Purpose::Authentication, "presentation", report)?
        };
        if !self.proof_only {
            report.issuer = Some(signature.signer.to_string());
            report.note(
                "presentation",
                "dates",
                Denial::unless_in_force(signature.validity, self.now),
            );
            let answered = (signature.challenge.as_deref(), &*signature.domains);
            self.check_binding(answered, "presentation", report);
            self.check_status(secured, &signature.signer, "presentation", report);
        }
        Some(signature)
    }

    fn presented(
        &self,
        credential: &Secured,
        around: &Secured,
        holder: Option<&Signature>,
        part: &str,
        report: &mut Report,
    ) -> Result<(), Denial> {
        let (document, named) =
            (credential.document(), around.document().get("holder").and_then(json::id_of));
        // A holder's claim about itself needs no proof of its own: the presentation's covers it.
        let self_asserted = is_unsigned(credential)
            && named.is_some()
            && document.get("issuer").and_then(json::id_of) == named;
        let plain = !json::one_or_many(document.get("@context"))
            .iter()
            .any(|it| procura_policy::CONTEXT.last().is_some_and(|ours| it == ours));
        match holder {
            Some(_) if self_asserted && self.proof_only => Ok(()),
            Some(holder) if self_asserted && plain => {
                report.note(part, "format", model::check_received(document).map_err(explain));
                if holder.suite.is_some_and(|suite| !suite.signs_json()) {
                    // The presentation's proof compared only its own members with the graph.
                    let graph = linked_data::canonicalize(document, self.pinned, Curve::Ed25519);
                    report.note(part, "proof", graph.map_err(explain));
                }
                if !around.is_enveloped() {
                    report.warn_of_numbers(part, credential);
                }
                report.warn(part, ["it is the holder's own claim, with no other issuer".into()]);
                self.in_force(credential, holder, part, report)
            }
            _ => {
                let mut subjects = json::one_or_many(document.get("credentialSubject"))
                    .iter()
                    .filter_map(|it| it.get("id").or(it.get("@id")))
                    .peekable();
                let other = subjects.peek().is_some()
                    && holder
                        .is_some_and(|holder| !subjects.any(|id| id == holder.signer.as_str()));
                report.warn(
                    part,
                    (other && !self.proof_only)
                        .then(|| "it is about someone other than the presenter".into()),
                );
                self.credential(credential, part, report)?;
                if let Some(holder) = holder.filter(|_| !self.proof_only) {
                    self.note_presenter(credential, &holder.signer, part, report);
                }
                Ok(())
            }
        }
    }

    /// Compares the challenge and the domains that a holder signed with those asked for.
    pub(super) fn check_binding(
        &self,
        (found, domains): (Option<&str>, &[String]),
        part: &str,
        report: &mut Report,
    ) {
        if let Some(expected) = self.challenge {
            let wrong = || {
                Denial::new(Code::Replayed, "it answers another challenge")
                    .comparing(quoted(expected), quoted(found.unwrap_or_default()))
            };
            report.note(
                part,
                "challenge",
                (found == Some(expected)).then_some(()).ok_or_else(wrong),
            );
        } else {
            report.warnings.push(
                "no challenge was asked for, so this may be a copy of an earlier presentation"
                    .into(),
            );
        }
        if let Some(expected) = self.domain {
            let wrong = || {
                Denial::new(Code::WrongAudience, "it was made for another domain")
                    .comparing(quoted(expected), quoted(&domains.join(", ")))
            };
            report.note(
                part,
                "domain",
                domains.iter().any(|it| it == expected).then_some(()).ok_or_else(wrong),
            );
        }
    }
}

fn is_unsigned(secured: &Secured) -> bool {
    !secured.is_enveloped() && secured.document().get("proof").is_none()
}
