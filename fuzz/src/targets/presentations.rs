//! Presentations and other signed documents, read and then decided.

use std::sync::LazyLock;

use procura_policy::{Framework, Limits, Motion, Trust};
use procura_vc::status::{KnownLists, Status};
use procura_vc::{KnownDids, ProofOptions, Secured, Timestamp, json};
use procura_verifier::{ChainStatus, Evidence, Inspector, Presentation, SignedRequest, Verifier};
use serde_json::{Value, json};

use super::{SIGNERS, now};

const AUDIENCE: &str = "https://service.example";

/// It lives across inputs, so that its cache of chains is fuzzed too.
static VERIFIER: LazyLock<Verifier> = LazyLock::new(|| {
    Verifier::new(Framework::built_in("cth").unwrap(), Trust::new(SIGNERS[0].did().clone()))
});

/// A presentation, or any other signed document.
pub(super) fn presentations(input: &[u8]) {
    let (limits, dids, lists) = (Limits::default(), KnownDids::default(), KnownLists::default());
    if let Some(presentation) = read_both_ways(input) {
        assert!(VERIFIER.authenticate(&presentation, &dids).is_err(), "nobody signed this");
    }
    let Ok(document) = limits.parse(input) else { return };
    if let Ok(canonical) = json::canonical(&document) {
        assert_eq!(json::canonical(&json::parse(&canonical).unwrap()).unwrap(), canonical);
    }
    drop((SignedRequest::from_json(document.clone(), &limits), Motion::read(document.clone())));
    drop(Inspector::new(now(), &dids, &lists).inspect(document.clone()));

    allow_within_grants(document);
}

/// Decides the presentation as if its parties had signed it. `None` unless that is an allow.
fn allow_within_grants(document: Value) -> Option<()> {
    let now = document.pointer("/proof/created")?.as_str()?.parse().ok()?;
    let presentation = read_both_ways(signed_again(document, now)?.to_string().as_bytes())?;
    let authenticated = VERIFIER.authenticate(&presentation, &KnownDids::default()).ok()?;
    let verified = authenticated.verify(&AUDIENCE.parse().unwrap(), now).ok()?;
    let good = ChainStatus::known(verified.chain().links().map(|_| Status::Good).collect());
    let mut evidence = Evidence::new(good);
    evidence.state = Some(Default::default());
    evidence.stated.add("owner", SIGNERS[1].did().as_str()).unwrap();
    evidence.stated.add("territory", "none").unwrap();
    verified.authorize(&evidence).into_result().ok()?;
    let mut grants = verified.chain().links().flat_map(|link| &link.grants);
    assert!(grants.all(|it| it.allow(verified.request())));
    Some(())
}

#[test]
fn the_seed_reaches_an_allow() {
    let seed = json::parse(include_bytes!("../../../docs/examples/presentation.json")).unwrap();
    assert!(allow_within_grants(seed).is_some());
}

/// The quick reader must agree with the plain one.
fn read_both_ways(bytes: &[u8]) -> Option<Presentation> {
    let limits = Limits::default();
    let (quick, plain) =
        (VERIFIER.read(bytes, &limits).ok(), Presentation::parse(bytes, &limits).ok());
    assert_eq!(quick.as_ref().map(Presentation::digest), plain.as_ref().map(Presentation::digest));
    quick
}

/// The same presentation, as if each party in it had meant it.
fn signed_again(mut document: Value, now: Timestamp) -> Option<Value> {
    let (mut signers, mut parent) = (SIGNERS.iter(), None);
    let mut signer = signers.next()?;
    for link in document.get_mut("verifiableCredential")?.as_array_mut()? {
        let subject = signers.next()?;
        link.as_object_mut()?.remove("proof");
        link["issuer"] = json!(signer.did());
        *link.pointer_mut("/credentialSubject/id")? = json!(subject.did());
        if let Some(digest) = link.pointer_mut("/credentialSubject/parent/digestMultibase") {
            *digest = json!(parent);
        }
        *link = signer.sign(link.take(), &ProofOptions::assertion(now)).ok()?;
        (signer, parent) = (subject, Some(Secured::new(link.clone()).ok()?.digest()));
    }
    document.as_object_mut()?.remove("proof");
    document["holder"] = json!(signer.did());
    let options = ProofOptions::authentication(now, "zwhJbeza2s6qFxyvNdG5iO0P0HHLazxa", AUDIENCE);
    signer.sign(document, &options).ok()
}
