//! DIDs, tokens and status lists, from any bytes.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use procura_vc::status::{
    Bitstring, KnownLists, StatusEntry, StatusList, StatusPurpose, TokenEntry,
};
use procura_vc::{Did, DidDocument, Jws, KnownDids, ProofOptions, PublicKey, Secured, json};
use procura_verifier::Inspector;

use super::{SIGNERS, now};

/// A DID, a key, a URL or a DID document.
pub(super) fn dids(input: &[u8]) {
    let Ok(text) = std::str::from_utf8(input) else { return };
    if let Ok(key) = text.parse::<PublicKey>() {
        assert_eq!(PublicKey::from_jwk(&key.to_jwk()).unwrap().to_bytes(), key.to_bytes());
    }
    let as_jwk = format!("did:jwk:{}", BASE64_URL_SAFE_NO_PAD.encode(input));
    let mut documents = Vec::new();
    for did in [text.parse(), as_jwk.parse(), Did::from_web_url(text)].into_iter().flatten() {
        if let Ok(url) = did.web_url() {
            assert!(url.starts_with("https://") && url.ends_with("/did.json"), "{url}");
            assert!(!url.contains(['@', '?', '#', '\\']) && !url.contains("/../"), "{url}");
        }
        documents.extend(DidDocument::implied_by(&did));
    }
    documents.push(json::parse(input).and_then(|it| DidDocument::from_json(&it)));
    for document in documents.into_iter().flatten() {
        let keys = |it: &DidDocument| -> std::collections::BTreeSet<_> {
            it.keys().map(|(id, key)| (id.to_owned(), key.to_bytes())).collect()
        };
        assert_eq!(keys(&DidDocument::from_json(&document.to_json()).unwrap()), keys(&document));
    }
}

/// A saved token, or a header and a payload on two lines.
pub(super) fn jose(input: &[u8]) {
    let (dids, lists, signer) = (KnownDids::default(), KnownLists::default(), &SIGNERS[0]);
    let inspect = |document| drop(Inspector::new(now(), &dids, &lists).inspect(document));
    if let Ok(document) = procura_vc::read_document(input) {
        if let Some(Ok(unsigned)) = document.as_str().map(str::parse::<Jws>) {
            assert!(unsigned.verify(&SIGNERS[1].public_key()).is_err());
        }
        inspect(document);
    }
    let text = String::from_utf8_lossy(input).replace("$DID", signer.did().as_str());
    assert!(json::check_rounding(&text).is_ok() || json::check_numbers(&text).is_err());
    let Some((header, payload)) = text.split_once('\n') else { return };
    let signed = [header, payload].map(|it| BASE64_URL_SAFE_NO_PAD.encode(it)).join(".");
    let signature = BASE64_URL_SAFE_NO_PAD.encode(signer.sign_bytes(signed.as_bytes()));
    let Ok(token) = format!("{signed}.{signature}").parse::<Jws>() else { return };
    if token.verify(&signer.public_key()).is_ok() {
        assert!(["EdDSA", "Ed25519"].iter().any(|it| token.header()["alg"] == *it));
        assert!(token.header().get("crit").is_none());
    }
    inspect(token.as_str().into());
}

/// Packed bits, or a list credential that also carries the entries to look up in it.
pub(super) fn status_lists(input: &[u8]) {
    const MOST_BYTES: usize = 20_000;
    let packed = format!("u{}", BASE64_URL_SAFE_NO_PAD.encode(input));
    if let Ok(bits) = Bitstring::decode(&packed, MOST_BYTES) {
        assert!(bits.bits() <= MOST_BYTES as u64 * 8);
        assert_eq!(Bitstring::decode(&bits.encode().unwrap(), MOST_BYTES).unwrap(), bits);
    }
    let (Ok(mut document), signer) = (json::parse(input), &SIGNERS[0]) else { return };
    let token = Secured::new(signer.sign_jwt("statuslist+jwt", &document).into());
    if let Ok(token) = token {
        let entries = TokenEntry::all_in(&token);
        let list = StatusList::verify(token, signer.did(), &KnownDids::default(), MOST_BYTES);
        for (entry, list) in entries.iter().flatten().zip(list.iter().cycle()) {
            assert!(entry.read(list, now()).is_err() || entry.index < list.bits().bits());
        }
    }
    let mut entries = StatusEntry::all_in(&document).unwrap_or_default();
    entries.push(StatusEntry::new(StatusPurpose::Revocation, "https://a.example/1", 7));
    let Some(members) = document.as_object_mut() else { return };
    members.insert("issuer".into(), signer.did().as_str().into());
    let list = signer
        .sign(document, &ProofOptions::assertion(now()))
        .and_then(Secured::new)
        .and_then(|it| StatusList::verify(it, signer.did(), &KnownDids::default(), MOST_BYTES));
    let Ok(list) = list else { return };
    for entry in entries.iter().filter(|entry| list.read(entry, now()).is_ok()) {
        assert!(entry.index < list.bits().bits() && list.purposes().contains(&entry.purpose));
    }
}
