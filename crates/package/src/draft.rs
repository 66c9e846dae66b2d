//! Putting a package together, and signing it.

use std::collections::BTreeMap;

use procura_audit::Entry;
use procura_audit::merkle::Hash;
use procura_policy::{ConsentCredential, Denial, Framework};
use procura_vc::Timestamp;
use procura_vc::{Did, Digest, Signer};
use serde_json::{Value, json};

use crate::files::{self, CHECKPOINT, Files, PROOFS, REPORT};
use crate::manifest::{Consent, FORMAT, Finding, Manifest, Proof, Step, TYPE};
use crate::report;

/// A package that is not signed yet.
pub struct Draft {
    manifest: Manifest,
    files: Files,
    titles: BTreeMap<String, String>,
}

impl Draft {
    /// Begins the package that `decision` has allowed. `checkpoint` covers all its records.
    pub fn new(
        authority: Did,
        framework: &Framework,
        decision: &Entry,
        checkpoint: &str,
    ) -> Result<Self, Denial> {
        let manifest = Manifest {
            format: FORMAT,
            authority,
            framework: format!("{} {}", framework.name(), framework.version()),
            resource: decision
                .resource
                .clone()
                .ok_or_else(|| Denial::malformed("the decision is about no resource"))?,
            purpose: Some(decision.text("purpose").to_owned()).filter(|it| !it.is_empty()),
            made: decision.at,
            findings: Vec::new(),
            consents: Vec::new(),
            steps: Vec::new(),
            gaps: Vec::new(),
            files: BTreeMap::new(),
        };
        let files =
            Files::from([(CHECKPOINT.into(), checkpoint.into()), (PROOFS.into(), Vec::new())]);
        Ok(Self { manifest, files, titles: framework.titles("en").actions })
    }

    /// Adds the next record, with the proof that it is in the log. One that is personal goes in as its hash.
    pub fn add_step(&mut self, line: &str, entry: &Entry, proof: Vec<Hash>, is_personal: bool) {
        self.manifest.steps.push(Step::of(line, entry));
        let proof = json!(Proof { record: (!is_personal).then(|| line.into()), proof });
        self.files.entry(PROOFS.into()).or_default().extend(format!("{proof}\n").bytes());
    }

    /// Adds a finding, with the signed document if that may go in.
    pub fn add_finding(&mut self, mut finding: Finding, signed: Option<Value>) {
        let number = self.manifest.findings.len() + 1;
        finding.file = signed.map(|it| match it {
            Value::String(token) => self.add_file(format!("findings/{number}.jwt"), token),
            document => self.add_file(format!("findings/{number}.json"), format!("{document:#}\n")),
        });
        self.manifest.findings.push(finding);
    }

    /// Adds a consent that is in force.
    pub fn add_consent(&mut self, consent: &ConsentCredential) {
        let name = format!("consents/{}.json", self.manifest.consents.len() + 1);
        let file = self.add_file(name, format!("{:#}\n", consent.secured.to_json()));
        self.manifest.consents.push(Consent::of(consent, file));
    }

    /// Says that the records of this stretch of time were lost.
    pub fn add_gap(&mut self, from: Timestamp, to: Timestamp) {
        self.manifest.gaps.push((from, to));
    }

    fn add_file(&mut self, name: String, text: String) -> String {
        self.files.insert(name.clone(), text.into());
        name
    }

    /// The ZIP.
    pub fn seal(mut self, authority: &Signer) -> Result<Vec<u8>, Denial> {
        self.add_file(REPORT.into(), report::page(&self.manifest, &self.titles));
        self.manifest.files =
            self.files.iter().map(|(name, bytes)| (name.clone(), Digest::of(bytes))).collect();
        let manifest = authority.attempt(|it| it.sign_jwt(TYPE, &json!(self.manifest)))?;
        files::pack(&manifest, &self.files)
    }
}
