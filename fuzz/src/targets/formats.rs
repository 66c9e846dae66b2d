//! What others write: COSE, keys in any spelling, JSON copies of JWTs, contexts, pictures and lists.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use procura_vc::status::KnownLists;
use procura_vc::{
    CREDENTIALS_V2, Curve, DidDocument, KnownDids, Pinned, Secured, json, linked_data,
};
use procura_verifier::{Inspector, Validness};
use serde_json::{Value, json};

use super::{SIGNERS, now};

fn is_valid(document: Value, dids: &KnownDids) -> bool {
    Inspector::new(now(), dids, &KnownLists::default()).inspect(document).verdict
        == Validness::Valid
}

/// A `COSE_Sign1`, raw or in base64.
pub(super) fn cose(input: &[u8]) {
    let Ok(document) = procura_vc::read_document(input) else { return };
    if let Ok(read) = Secured::new(document.clone()) {
        assert_eq!(Secured::new(read.to_json()).unwrap().digest(), read.digest());
        assert!(read.verify_jwt_with(&SIGNERS[1].public_key()).is_err());
    }
    is_valid(document, &KnownDids::default());
}

/// A DID document, or a JSON Web Key. No seed has the key that signs here, so nothing may be valid.
pub(super) fn keys(input: &[u8]) {
    let (mut dids, mut issuers) = (KnownDids::default(), Vec::new());
    issuers.push(format!("did:jwk:{}", BASE64_URL_SAFE_NO_PAD.encode(input)));
    issuers.extend(std::str::from_utf8(input).map(String::from));
    if let Ok(document) = json::parse(input).and_then(|it| DidDocument::from_json(&it)) {
        issuers.push(document.id().to_string());
        dids.insert(document);
    }
    for issuer in issuers {
        let parts = [
            json!({ "alg": "EdDSA", "typ": "vc+jwt", "kid": "#key" }),
            json!({
                "@context": [CREDENTIALS_V2],
                "type": ["VerifiableCredential"],
                "issuer": issuer,
                "credentialSubject": { "id": "did:example:ana" },
            }),
        ];
        let signed = parts.map(|it| BASE64_URL_SAFE_NO_PAD.encode(it.to_string())).join(".");
        let signature = BASE64_URL_SAFE_NO_PAD.encode(SIGNERS[3].sign_bytes(signed.as_bytes()));
        assert!(!is_valid(format!("{signed}.{signature}").into(), &dids));
    }
}

/// A JWT's claims and the JSON round its `JwtProof2020`, on two lines.
pub(super) fn jwt_proofs(input: &[u8]) {
    let text = String::from_utf8_lossy(input).replace("$DID", SIGNERS[0].did().as_str());
    let mut lines = text.lines().map(|line| json::parse(line.as_bytes()));
    let (Some(Ok(claims)), Some(Ok(mut copy @ Value::Object(_)))) = (lines.next(), lines.next())
    else {
        return;
    };
    copy["proof"] = json!({ "type": "JwtProof2020", "jwt": SIGNERS[0].sign_jwt("JWT", &claims) });
    if let Ok(read) = Secured::new(copy.clone())
        && let Some(shown) = copy.get("credentialSubject")
    {
        let signed =
            [read.document(), &claims].map(|it| json::one_or_many(it.get("credentialSubject")));
        assert!(signed.contains(&json::one_or_many(Some(shown))));
    }
    is_valid(copy, &KnownDids::default());
}

/// A JSON-LD document, which is also pinned as a context that it may name.
pub(super) fn contexts(input: &[u8]) {
    let (Ok(document), mut pinned) = (json::parse(input), Pinned::default()) else { return };
    drop(pinned.pin("https://a.example/self", input));
    assert!(pinned.missing_for(&document).iter().all(|url| !pinned.has(url)));
    drop(linked_data::canonicalize(&document, &pinned, Curve::Ed25519));
}

/// A PNG, JPEG or SVG. A checksum stops most mutations, so lines of `#` and `.` are drawn as a PNG too.
pub(super) fn pictures(input: &[u8]) {
    drop(procura_pictures::find_in(input));
    let rows: Vec<_> = input.split(|byte| *byte == b'\n').take(64).collect();
    let width = rows.first().map_or(0, |row| row.len().min(64));
    if !input.starts_with(b"#") {
        return;
    }
    let shade =
        |row: &[u8], x: usize| if row.get(x).is_some_and(|it| it % 2 == 1) { 0 } else { 255 };
    let pixels: Vec<u8> = rows.iter().flat_map(|row| (0..width).map(|x| shade(row, x))).collect();
    let mut file = Vec::new();
    let encoder = png::Encoder::new(&mut file, width as u32, rows.len() as u32);
    encoder.write_header().unwrap().write_image_data(&pixels).unwrap();
    drop(procura_pictures::find_in(&file));
}

/// A CSV, XLSX or ODS file.
pub(super) fn sheets(input: &[u8]) {
    let Ok(table) = procura_sheets::Table::read(input, None, &|it| it == "name") else { return };
    assert!(table.rows.is_sorted_by(|one, next| one.line < next.line));
    assert!(table.rows.iter().flat_map(|row| &row.cells).all(|it| it.len() == table.columns.len()));
}
