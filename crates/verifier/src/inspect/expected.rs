//! What the reader expects of a document: who issued it, and which files it signed.

use procura_policy::{Code, Denial};
use procura_vc::{Secured, json};

use super::chain::is_ours;
use super::{Inspector, Report, SignedFile};

impl Inspector<'_> {
    pub(super) fn check_expected(&self, secured: &Secured, report: &mut Report) {
        if !self.issuers.is_empty() {
            report.note("document", "issuer", self.check_issuers(secured));
        }
        let signed =
            report.assertion.as_ref().map(|it| SignedFile::all_in(&it.finding)).unwrap_or_default();
        // What is already found wrong, or could not be read, has no files to compare.
        let is_read = report.assertion.is_some() || report.first_fault().is_none();
        for given in self.attachments.iter().filter(|_| is_read) {
            report.note("attachment", "file", SignedFile::compare(&signed, given));
        }
        report.warnings.extend(SignedFile::not_compared(&signed, self.attachments));
    }

    fn check_issuers(&self, secured: &Secured) -> Result<(), Denial> {
        let mut found = issuers_in(secured, true);
        if found.is_empty() {
            found.push(None);
        }
        let is_named = |it: &Option<String>| {
            self.issuers.iter().any(|did| Some(did.as_str()) == it.as_deref())
        };
        let Some(other) = found.into_iter().find(|it| !is_named(it)) else { return Ok(()) };
        let named = Vec::from_iter(self.issuers.iter().map(|it| it.as_str())).join(" or ");
        Err(Denial::new(Code::UntrustedIssuer, "it comes from another issuer")
            .comparing(named, other.as_deref().unwrap_or("none"))
            .advising("Anyone can issue a credential. Ask its holder for one from the issuer that you trust."))
    }
}

/// The issuer of each role and ordinary credential. A delegation rests on the role above it.
fn issuers_in(secured: &Secured, is_outermost: bool) -> Vec<Option<String>> {
    let document = secured.document();
    let inner = if is_outermost && json::has_type(document, "VerifiablePresentation") {
        json::one_or_many(document.get("verifiableCredential"))
    } else if is_ours(document, "AssertionCredential") {
        json::one_or_many(document.pointer("/mandate/chain/0"))
    } else {
        return vec![document.get("issuer").and_then(json::id_of).map(String::from)];
    };
    let (mut found, mut is_beneath_a_role) = (Vec::new(), false);
    for credential in inner {
        match Secured::new(credential.clone()) {
            Ok(it) if is_beneath_a_role && is_ours(it.document(), "DelegationCredential") => {}
            Ok(it) => {
                is_beneath_a_role |= is_ours(it.document(), "RoleCredential");
                found.extend(issuers_in(&it, false));
            }
            Err(_) => found.push(None),
        }
    }
    found
}
