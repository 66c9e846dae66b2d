//! Credentials of which the holder shows a part: what is shown, and whether the holder is bound.

use std::collections::BTreeMap;

use procura_policy::{Code, Denial};
use procura_vc::json::pointer_to;
use procura_vc::sd_jwt::SdJwt;
use procura_vc::{Did, Secured, json};
use serde::Serialize;
use serde_json::Value;

use super::ordinary::explain;
use super::{Inspector, Report};

/// What holds a credential together, and says nothing of its subject.
const FRAME: [&str; 4] = ["@context", "proof", "cnf", "vct#integrity"];

/// The pointers of a report may take this many bytes, since each repeats the names above it.
const MOST_POINTER_BYTES: usize = 1 << 20;

/// What the holder of a selectively disclosed credential has shown. There may be more that is hidden.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Disclosure {
    /// The part of the document: `credential`, `credential 2`, …
    pub part: String,
    /// The suite, or the SD-JWT's type.
    pub format: &'static str,
    /// Each value that is shown, mandatory ones too, by its JSON pointer.
    pub claims: BTreeMap<String, Value>,
    /// The key that the credential names, or its subject, signed this showing of it. Otherwise
    /// anyone who has seen the credential could have shown it.
    pub holder_bound: bool,
}

impl Inspector<'_> {
    /// Notes what a credential shows, once its issuer's signature has verified.
    pub(super) fn disclosure(
        &self,
        secured: &Secured,
        part: &str,
        report: &mut Report,
    ) -> Result<(), Denial> {
        let Some(format) = secured.selective_format() else { return Ok(()) };
        let token = secured.sd_jwt();
        let holder_bound = token.is_some_and(|token| self.key_binding(token, part, report));
        let (mut claims, mut room) = (BTreeMap::new(), MOST_POINTER_BYTES);
        let members =
            token.map_or(secured.document(), SdJwt::claims).as_object().into_iter().flatten();
        for (name, value) in members.filter(|(name, _)| !FRAME.contains(&name.as_str())) {
            flatten(("", name), value, &mut claims, &mut room)?;
        }
        report.disclosures.push(Disclosure { part: part.into(), format, claims, holder_bound });
        Ok(())
    }

    /// Checks the key binding, if there is one. Returns whether it passed.
    fn key_binding(&self, token: &SdJwt, part: &str, report: &mut Report) -> bool {
        if token.binding().is_none() {
            return false;
        }
        let before = report.checks.len();
        let binding = token.check_binding(self.now, None).map_err(explain);
        if let Some(claims) = report.note(part, "holder", binding).filter(|_| !self.proof_only) {
            let text = |name| claims.get(name).and_then(Value::as_str);
            let audience = Vec::from_iter(text("aud").map(String::from));
            self.check_binding((text("nonce"), &audience), part, report);
        }
        report.checks.iter().skip(before).all(|check| check.denial.is_none())
    }
}

/// Why a credential by itself cannot answer a challenge, unless it can.
pub(super) fn check_can_answer(secured: &Secured) -> Result<(), Denial> {
    match secured.sd_jwt() {
        Some(token) if token.binding().is_some() => Ok(()),
        Some(_) => Err(Denial::new(
            Code::BadProof,
            "a challenge or domain was asked for, but the SD-JWT has no key binding",
        )
        .advising("Ask the holder to run `procura disclose` with `--audience` and `--challenge`.")),
        None => Err(Denial::malformed(
            "a challenge or domain was asked for, but this is not a presentation",
        )
        .advising("Ask the holder for one that is signed with your `--challenge`.")),
    }
}

impl Inspector<'_> {
    /// Whoever signs the presentation around a disclosure is bound to it, if the credential names
    /// their key, or names no key and has them as its subject.
    pub(super) fn note_presenter(
        &self,
        credential: &Secured,
        presenter: &Did,
        part: &str,
        report: &mut Report,
    ) {
        let subjects = json::one_or_many(credential.document().get("credentialSubject"));
        let is_holder = match credential.sd_jwt().map(SdJwt::holder_key) {
            Some(Ok(Some(key))) => {
                self.dids.resolve(presenter).is_ok_and(|it| it.keys().any(|(_, own)| *own == key))
            }
            Some(Err(_)) => false,
            _ => subjects.iter().any(|it| json::id_of(it) == Some(presenter.as_str())),
        };
        let is_answer =
            report.checks.iter().all(|it| it.part != "presentation" || it.denial.is_none());
        let Some(disclosure) = report.disclosures.iter_mut().find(|it| it.part == part) else {
            return;
        };
        disclosure.holder_bound |= is_holder && is_answer;
        if !disclosure.holder_bound {
            report.warn(part, ["nothing shows that the presenter is its holder".into()]);
        }
    }
}

/// A list of plain values counts as one value.
fn flatten(
    (above, name): (&str, &str),
    value: &Value,
    claims: &mut BTreeMap<String, Value>,
    room: &mut usize,
) -> Result<(), Denial> {
    let place = pointer_to(above, name);
    *room = room.checked_sub(place.len()).ok_or_else(|| {
        Denial::new(
            Code::LimitExceeded,
            "the disclosed claims are too many to list, or their names too long",
        )
    })?;
    match value {
        Value::Object(members) => members
            .iter()
            .try_for_each(|(name, inner)| flatten((&place, name), inner, claims, room)),
        Value::Array(items) if items.iter().any(Value::is_object) => {
            (0_usize..).zip(items).try_for_each(|(index, item)| {
                flatten((&place, &index.to_string()), item, claims, room)
            })
        }
        _ => {
            claims.insert(place, value.clone());
            Ok(())
        }
    }
}
