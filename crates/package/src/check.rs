//! Checking all of a package, with nothing but the keys of those who signed.

use procura_audit::merkle::proves_inclusion;
use procura_audit::{Checkpoint, Entry};
use procura_policy::{Chain, Code, ConsentCredential, Denial};
use procura_vc::status::{KnownLists, Status};
use procura_vc::text::quoted;
use procura_vc::{
    DidsAsOf, Digest, Jws, Purpose, Resolve, Secured, Timestamp, json, read_document,
};
use procura_verifier::{Inspector, SignedFile};

use crate::files::{self, CHECKPOINT, Files, MANIFEST, PROOFS};
use crate::manifest::{Consent, FORMAT, Finding, Manifest, Proof, Step, TYPE};

/// A package in which every check passed.
#[derive(Debug)]
#[non_exhaustive]
pub struct Checked {
    /// What it says.
    pub manifest: Manifest,
    /// The checkpoint that its records are in.
    pub checkpoint: Checkpoint,
    /// The files that its findings sign. They are not in it.
    pub signed_files: Vec<SignedFile>,
    /// What a reader should know besides.
    pub warnings: Vec<String>,
}

fn altered(why: impl std::fmt::Display) -> Denial {
    Denial::new(Code::BadProof, why).advising("Ask for the package as the authority made it.")
}

fn file<'a>(files: &'a Files, name: &str) -> Result<&'a [u8], Denial> {
    files
        .get(name)
        .map(Vec::as_slice)
        .ok_or_else(|| altered(format!("{} is missing", quoted(name))))
}

/// Checks a ZIP. Keys are judged as of `now`, so that nobody can backdate one with a retired key.
pub fn check(zip: &[u8], dids: &dyn Resolve, now: Timestamp) -> Result<Checked, Denial> {
    let files = files::unpack(zip)?;
    let token: Jws = String::from_utf8_lossy(file(&files, MANIFEST)?).trim().parse()?;
    if token.kind() != Some(TYPE) || token.payload().get("format") != Some(&FORMAT.into()) {
        return Err(Denial::new(Code::Unsupported, "this Procura reads packages of format 1")
            .advising("Upgrade Procura."));
    }
    let manifest: Manifest =
        serde_json::from_value(token.payload().clone()).map_err(Denial::malformed)?;
    let keys = dids.resolve_version(&manifest.authority, None)?.as_of(now);
    let key = keys.key(token.key_id().unwrap_or_default(), Purpose::Assertion)?;
    if keys.online_keys().any(|it| it == key) {
        return Err(Denial::new(Code::BadProof, "an online key cannot sign a package"));
    }
    token.verify(key)?;
    if let Some(added) =
        files.keys().find(|name| *name != MANIFEST && !manifest.files.contains_key(*name))
    {
        return Err(altered(format!("{} was added", quoted(added))));
    }
    for (name, digest) in &manifest.files {
        if Digest::of(file(&files, name)?) != *digest {
            return Err(altered(format!("{} was changed", quoted(name))));
        }
    }
    let checkpoint =
        Checkpoint::verify(&String::from_utf8_lossy(file(&files, CHECKPOINT)?), &keys)?;
    let mut checked = Checked {
        manifest: manifest.clone(),
        checkpoint,
        signed_files: Vec::new(),
        warnings: Vec::new(),
    };
    for (from, to) in &manifest.gaps {
        checked.warnings.push(format!("the authority lost its records from {from} to {to} in a restore, so steps and findings of that time are missing"));
    }
    check_steps(&mut checked, &files)?;
    for finding in &manifest.findings {
        check_finding(&mut checked, finding, &files, dids)?;
    }
    for consent in &manifest.consents {
        check_consent(&manifest, consent, &files, dids)?;
    }
    Ok(checked)
}

fn check_steps(checked: &mut Checked, files: &Files) -> Result<(), Denial> {
    let (steps, Checkpoint { size, root, .. }) =
        (&checked.manifest.steps, checked.checkpoint.clone());
    let lines = String::from_utf8_lossy(file(files, PROOFS)?);
    let proofs: Vec<Proof> = lines
        .lines()
        .map(serde_json::from_str)
        .collect::<Result<_, _>>()
        .map_err(Denial::malformed)?;
    if proofs.len() != steps.len() {
        return Err(altered("not every step has its proof"));
    }
    for (step, Proof { record, proof }) in steps.iter().zip(&proofs) {
        let is_as_recorded = record
            .as_ref()
            .is_none_or(|line| Entry::read(line).is_ok_and(|it| Step::of(line, &it) == *step));
        if !is_as_recorded || !proves_inclusion(proof, step.leaf, step.position, size, root) {
            return Err(altered(format!(
                "record {} is not in the checkpoint's log as the package tells it",
                step.position
            )));
        }
    }
    let withheld = proofs.iter().filter(|it| it.record.is_none()).count();
    if withheld > 0 {
        checked.warnings.push(format!("{withheld} of the records have personal facts and are left out: the log has their hashes, and what they say is the authority's word"));
    }
    Ok(())
}

fn check_finding(
    checked: &mut Checked,
    finding: &Finding,
    files: &Files,
    dids: &dyn Resolve,
) -> Result<(), Denial> {
    let (manifest, id, role) = (&checked.manifest, quoted(&finding.id), &finding.accreditation);
    let content = finding.subject.as_ref().map(Digest::of_json).transpose()?;
    let allowed_it = |step: &Step| {
        step.at == finding.signed
            && step.credentials.first() == Some(&role.credential)
            && (step.agents.first(), step.agents.last())
                == (Some(&role.validator), Some(&finding.signer))
            && step.resource.as_ref() == Some(&finding.resource)
            && content.is_none_or(|it| step.body_digest == Some(it))
    };
    if !manifest.steps.iter().any(allowed_it) {
        return Err(altered(format!("no decision in the package allowed the finding {id}")));
    }
    if finding.status != "good" {
        checked.warnings.push(format!(
            "the finding {id} no longer stood when the package was made: {}",
            finding.status
        ));
    } else if role.status_today != "good" {
        checked.warnings.push(format!(
            "the validator of {id} was accredited then, and not when the package was made: {}",
            role.status_today
        ));
    }
    match (&finding.subject, &finding.file) {
        (None, _) => {
            checked.warnings.push(format!("the content of the finding {id} is not in the package"))
        }
        (Some(subject), _) => checked
            .signed_files
            .extend(SignedFile::all_in(subject.get("finding").unwrap_or(subject))),
    }
    let Some(name) = &finding.file else { return Ok(()) };
    let document = read_document(file(files, name)?)?;
    // How it stood is in the manifest, so only the document itself is in question here.
    let (lists, good) = (KnownLists::default(), |_: Digest, _: Option<&Chain>| Status::Good);
    let mut inspector = Inspector::new(manifest.made, dids, &lists);
    inspector.status_from = Some(&good);
    inspector.status_issuers = std::slice::from_ref(&manifest.authority);
    let report = inspector.inspect(document.clone());
    if let Some(denial) =
        report.first_fault().and_then(|it| it.denial.clone()).filter(|_| finding.status == "good")
    {
        return Err(Denial::new(denial.code(), format!("{name}: {denial}")).advising(denial.next()));
    }
    checked.warnings.extend(report.past_keys.iter().map(|it| format!("the finding {id}: {it}")));
    let signed = Secured::new(document)?;
    let is_it = signed.digest() == finding.digest
        && signed.document().get("credentialSubject") == finding.subject.as_ref()
        && json::string(signed.document(), "id")? == finding.id;
    is_it.then_some(()).ok_or_else(|| altered(format!("{name} is not the finding {id}")))
}

fn check_consent(
    manifest: &Manifest,
    consent: &Consent,
    files: &Files,
    dids: &dyn Resolve,
) -> Result<(), Denial> {
    let signed = ConsentCredential::read(read_document(file(files, &consent.file)?)?)?;
    signed.secured.verify(
        &signed.issuer,
        Purpose::Assertion,
        &DidsAsOf::new(dids, signed.validity.from.unwrap_or(manifest.made)),
    )?;
    Denial::unless_in_force(signed.validity, manifest.made)?;
    let is_it = signed.authority == manifest.authority
        && Consent::of(&signed, consent.file.clone()) == *consent;
    is_it.then_some(()).ok_or_else(|| {
        altered(format!("{} is not the consent that the package tells of", consent.file))
    })
}
