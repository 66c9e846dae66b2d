//! What an inspection found, and the verdict that follows from it.

use std::fmt;

use procura_policy::{Code, Denial, Facts, Grants, Kind, Request, Verdict};
use procura_vc::Digest;
use procura_vc::Validity;
use procura_vc::status::Status;
use procura_vc::text::quoted;
use procura_vc::{Did, Secured, Suite, Timestamp, json};
use serde::Serialize;
use serde_json::Value;

use super::Disclosure;

/// The verdict on a document or on one check.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Validness {
    /// It passed.
    Valid,
    /// Something needed could not be had, is too large, or is in a format that Procura does not implement.
    Unknown,
    /// It failed.
    Invalid,
}

/// One check on one part of a document.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The part: `credential`, `presentation`, `link 1`, …
    pub part: String,
    /// The check: `proof`, `dates`, `status`, …
    pub check: &'static str,
    /// How it came out.
    pub result: Validness,
    /// Why it did not pass.
    #[serde(flatten)]
    pub denial: Option<Denial>,
}

/// One link of a chain, for showing.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct LinkSummary {
    /// The credential's `id`.
    pub id: String,
    /// Who gives.
    pub issuer: Did,
    /// Who receives.
    pub subject: Did,
    /// The role, on the first link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<String>,
    /// The framework, on the first link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub framework: Option<String>,
    /// The holder's kind, on the first link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Kind>,
    /// The tenant, on the first link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant: Option<String>,
    /// The holder's attributes, on the first link.
    #[serde(skip_serializing_if = "Facts::is_empty")]
    pub attributes: Facts,
    /// What is given, unless it is the whole role.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grants: Option<Grants>,
    /// Further hops allowed, on a delegation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_depth: Option<u32>,
    /// The first instant in force.
    pub valid_from: Timestamp,
    /// The last instant in force.
    pub valid_until: Timestamp,
    /// It has no status entry.
    pub offline: bool,
    /// The status, if it was read.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "in_one_word")]
    pub status: Option<Status>,
    /// Why it is not in force at the time asked about, although its status may be good.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lapse: Option<Code>,
}

fn in_one_word<S: serde::Serializer>(status: &Option<Status>, to: S) -> Result<S::Ok, S::Error> {
    status.as_ref().map(Status::as_str).serialize(to)
}

/// What an assertion says, and on whose word.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Finding {
    /// Who signed it.
    pub signer: Did,
    /// The validator for whom it was signed.
    pub principal: Did,
    /// The authority that allowed it.
    pub authority: Did,
    /// When the authority allowed it.
    pub decided_at: Timestamp,
    /// What the authority allowed.
    pub request: Request,
    /// The `id` of that decision's record.
    pub record: String,
    /// The finding itself.
    pub finding: Value,
}

/// A `did:webvh` whose signature counts by the keys that it had when the authority saw it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct PastKeys {
    /// Who signed.
    pub signer: Did,
    /// The time whose keys were used.
    pub at: Timestamp,
    /// The authority whose receipt gives that time.
    pub vouched_by: Did,
}

impl fmt::Display for PastKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { signer, at, vouched_by } = self;
        write!(
            f,
            "{signer} signed with a key that it no longer has; it was judged by its keys of {at}, \
             a time that {vouched_by} vouches for"
        )
    }
}

/// A file that a finding names by its digest.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SignedFile {
    /// What its signer called it.
    pub name: Option<String>,
    /// Its digest.
    pub digest: Digest,
}

impl SignedFile {
    /// The files that a finding signs: the one that it stands for, and its `attachments`.
    pub fn all_in(finding: &Value) -> Vec<Self> {
        let file = |it: &Value| {
            let name = it.get("fileName").and_then(Value::as_str).map(String::from);
            Some(Self { name, digest: it.get("digestMultibase")?.as_str()?.parse().ok()? })
        };
        [finding]
            .into_iter()
            .chain(json::one_or_many(finding.get("attachments")))
            .filter_map(file)
            .collect()
    }

    /// Fails unless the file of this name and digest is one of the `signed`.
    pub fn compare(signed: &[Self], (name, digest): &(String, Digest)) -> Result<(), Denial> {
        match signed.iter().any(|it| it.digest == *digest) {
            true => Ok(()),
            false => Err(Denial::new(
                Code::RequestMismatch,
                format!("{} is not a file that was signed", quoted(name)),
            )
            .advising(
                "Ask the validator for the file as it was signed. Saving a PDF again changes it.",
            )),
        }
    }

    /// A warning for each of the `signed` that is not among those `given`.
    pub fn not_compared<'a>(
        signed: &'a [Self],
        given: &'a [(String, Digest)],
    ) -> impl Iterator<Item = String> {
        signed.iter().filter(|it| given.iter().all(|(_, digest)| *digest != it.digest)).map(
            |file| {
                let name =
                    file.name.as_deref().map(|it| format!(" {}", quoted(it))).unwrap_or_default();
                format!("the signed file{name} was not compared")
            },
        )
    }
}

/// Everything that an inspection found. Unless it is valid, what it describes is only claimed.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Report {
    /// The worst result among the checks.
    pub verdict: Validness,
    /// Only signatures were checked: not whose keys made them, nor dates, nor status.
    pub proof_only: bool,
    /// The document's types.
    pub types: Vec<String>,
    /// Its `id`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// Its issuer, or a presentation's holder.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub issuer: Option<String>,
    /// A credential's subject, if it has just one with an `id`.
    #[serde(skip)]
    pub subject: Option<String>,
    /// The period that it states.
    #[serde(skip)]
    pub validity: Option<Validity>,
    /// Each check, in the order made.
    pub checks: Vec<Check>,
    /// Things worth knowing that do not change the verdict.
    pub warnings: Vec<String>,
    /// The chain that the document holds, root first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub chain: Vec<LinkSummary>,
    /// The request that a presentation signs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request: Option<Request>,
    /// What an assertion says.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assertion: Option<Finding>,
    /// The signers of an assertion or its chain who were judged by earlier keys. Each has a warning.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub past_keys: Vec<PastKeys>,
    /// What each selectively disclosed credential shows.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub disclosures: Vec<Disclosure>,
}

impl Report {
    pub(super) fn new(proof_only: bool) -> Self {
        Self {
            // Nothing is valid until a check has passed.
            verdict: Validness::Unknown,
            proof_only,
            types: Vec::new(),
            id: None,
            issuer: None,
            subject: None,
            validity: None,
            checks: Vec::new(),
            warnings: Vec::new(),
            chain: Vec::new(),
            request: None,
            assertion: None,
            past_keys: Vec::new(),
            disclosures: Vec::new(),
        }
    }

    /// The check that decided the verdict, unless all passed.
    pub fn first_fault(&self) -> Option<&Check> {
        self.checks.iter().find(|check| check.result == self.verdict && check.denial.is_some())
    }

    /// The code of [`first_fault`](Self::first_fault).
    pub fn code(&self) -> Option<Code> {
        Some(self.first_fault()?.denial.as_ref()?.code())
    }

    /// Warns of a number that lost digits when the document was parsed from `text`. Only the text
    /// shows that, and a signature does not cover those digits.
    pub fn warn_of_rounding(&mut self, text: &str) {
        let is_json = text.trim_start().starts_with(['{', '[']);
        if is_json && let Err(rounded) = json::check_rounding(text) {
            self.warn("document", [rounded.to_string()]);
        }
    }

    /// A JWT signs its text, so only a Data Integrity proof can mistake one number for another.
    pub(super) fn warn_of_numbers(&mut self, part: &str, secured: &Secured) {
        if secured.is_enveloped() {
            return;
        }
        let document = secured.document();
        let over_json = json::one_or_many(document.get("proof")).iter().all(|proof| {
            let suite = proof.get("cryptosuite").and_then(|it| it.as_str()?.parse().ok());
            suite.is_some_and(Suite::signs_json)
        });
        let members = document.as_object().into_iter().flatten();
        let mut own = members.filter(|(name, _)| *name != "verifiableCredential");
        if let Some(number) = own.find_map(|(_, value)| json::ambiguous_number(value, !over_json)) {
            let warning = format!(
                "the signature cannot tell the number {number} from those next to it, so its last \
                 digits may have been changed"
            );
            self.warn(part, [warning]);
        }
    }

    pub(super) fn describe(&mut self, secured: &Secured) {
        let document = secured.document();
        let types = json::one_or_many(document.get("type")).iter();
        self.types = types.filter_map(|kind| kind.as_str().map(String::from)).collect();
        self.types.extend(secured.sd_jwt_vc_type().map(String::from));
        self.id = document.get("id").and_then(Value::as_str).map(String::from);
        let party = document.get("issuer").or(document.get("holder"));
        self.issuer = party.and_then(json::id_of).map(String::from);
        self.subject =
            document.pointer("/credentialSubject/id").and_then(Value::as_str).map(String::from);
        self.validity = Validity::as_written(document).ok().map(|(period, _)| period);
    }

    /// Notes a check, and hands back what it gave if it passed.
    pub(super) fn note<T>(
        &mut self,
        part: &str,
        check: &'static str,
        outcome: Result<T, Denial>,
    ) -> Option<T> {
        let denial = outcome.as_ref().err().cloned();
        let result = match denial.as_ref().map(Denial::code) {
            None => Validness::Valid,
            Some(Code::Unsupported | Code::LimitExceeded) => Validness::Unknown,
            Some(code) if code.verdict() == Verdict::CouldNotTell => Validness::Unknown,
            Some(_) => Validness::Invalid,
        };
        self.verdict = if self.checks.is_empty() { result } else { self.verdict.max(result) };
        self.checks.push(Check { part: part.into(), check, result, denial });
        outcome.ok()
    }

    pub(super) fn note_past_keys(&mut self, signer: &Did, at: Timestamp, vouched_by: &Did) {
        let used = PastKeys { signer: signer.clone(), at, vouched_by: vouched_by.clone() };
        if !self.past_keys.contains(&used) {
            self.warnings.push(used.to_string());
            self.past_keys.push(used);
        }
    }

    pub(super) fn warn(&mut self, part: &str, warnings: impl IntoIterator<Item = String>) {
        for warning in warnings.into_iter().map(|warning| format!("{part}: {warning}")) {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }
}
