//! What other wallets, issuers, verifiers and witnesses send, and the package of a filing.

use procura_audit::witness::{Submission, VerifierKey};
use procura_openid::dcql::Query;
use procura_openid::issuance::{Offer, Proof};
use procura_openid::presentation::{self, Request};
use procura_openid::{Certified, Held, Network, ResponseKey};
use procura_vc::sd_jwt::SdJwt;
use procura_vc::{Error, KnownDids, Pinned, json};
use serde_json::{Value, json};

use super::{SIGNERS, now};

/// Answers each request with the same document.
struct Echo(String);

impl Network for Echo {
    fn get(&self, _: &str) -> Result<(u16, Vec<u8>), Error> {
        Ok((200, self.0.clone().into()))
    }

    fn post(&self, url: &str, _: (&str, &[u8]), _: Option<&str>) -> Result<(u16, Vec<u8>), Error> {
        self.get(url)
    }
}

fn held() -> [(Held, bool); 1] {
    let claims = json!({ "vct": "a", "cnf": { "jwk": SIGNERS[1].public_key().to_jwk() }, "a": { "b": [1, 2] }, "secret": 3 });
    [(
        Held::SdJwt(
            SdJwt::issue(&claims, &["/a", "/a/b/0", "/secret"], &json!({}), &SIGNERS[0]).unwrap(),
        ),
        true,
    )]
}

/// The input is the offer, each piece of metadata and each reply at once, and then a credential request.
pub(super) fn offers(input: &[u8]) {
    let network = Echo(String::from_utf8_lossy(input).into());
    for link in [network.0.as_str(), "x:?credential_offer_uri=https://issuer.example"] {
        let Ok(offer) = Offer::from_link(link, &network) else { continue };
        let again = Offer::from_link(&offer.link(), &network);
        assert!(
            again.is_err()
                || again.is_ok_and(
                    |it| (it.code, it.issuer) == (offer.code.clone(), offer.issuer.clone())
                )
        );
        drop(
            offer
                .prepare(&SIGNERS[1].public_key(), &network)
                .and_then(|it| it.accept(&SIGNERS[1], None, now())),
        );
    }
    let Ok(document) = json::parse(input) else { return };
    let proof = SIGNERS[1].sign_jwt_with(&document["header"], &document);
    if let Ok(proof) = Proof::verify(
        &json!({ "proofs": { "jwt": [proof] } }),
        "https://issuer.example",
        &KnownDids::default(),
        now(),
    ) {
        assert_eq!(proof.key, SIGNERS[1].public_key());
    }
}

/// The input is a link, a query, or the members of a request that is then signed.
pub(super) fn requests(input: &[u8]) {
    let (client, members) = (
        format!("decentralized_identifier:{}", SIGNERS[0].did()),
        json::parse(input).unwrap_or_default(),
    );
    let mut signed = members.as_object().cloned().unwrap_or_default();
    signed.entry("client_id").or_insert(client.clone().into());
    let mut header = members.get("header").and_then(Value::as_object).cloned().unwrap_or_default();
    header.extend([
        ("typ".into(), json!(presentation::REQUEST_TYPE)),
        ("kid".into(), json!(SIGNERS[0].key_id())),
    ]);
    let link = presentation::link_to(
        signed["client_id"].as_str().unwrap_or(&client),
        "https://verifier.example",
    );
    let (network, held) = (Echo(SIGNERS[0].sign_jwt_with(&header.into(), &signed.into())), held());
    for link in [link, String::from_utf8_lossy(input).into()] {
        let Ok(request) = Request::from_link(&link, &network, &KnownDids::default(), now()) else {
            continue;
        };
        let Some(chosen) = request.query.answer(&held, Pinned::bundled()) else { continue };
        drop(request.answer(&chosen, &held, (&SIGNERS[1], Pinned::bundled()), &network, now()));
    }
    let chosen = Query::read(&members).ok().and_then(|it| it.answer(&held, Pinned::bundled()));
    let mut pointers = chosen.iter().flatten().flat_map(|(_, it)| &it.pointers);
    assert!(pointers.all(|it| held[0].0.claims().pointer(it).is_some()));
}

/// The input is a wallet's form, a JWE, or a certificate with its key.
pub(super) fn answers(input: &[u8]) {
    let (key, text): (ResponseKey, _) =
        (serde_json::from_value(json!(vec![7; 32])).unwrap(), String::from_utf8_lossy(input));
    drop((presentation::read_answer(input, None), presentation::read_answer(input, Some(&key))));
    assert!(key.decrypt(&text).is_err(), "no seed is encrypted to this key");
    drop(Certified::from_pem(&text, &text, now()));
}

pub(super) fn witnesses(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    if let Ok(key) = text.parse::<VerifierKey>() {
        assert_eq!(key.to_string(), text.trim());
    }
    if let Ok(asked) = text.parse::<Submission>() {
        assert_eq!(asked.to_string().parse(), Ok(asked.clone()));
        let key = VerifierKey::of_log("log.example", SIGNERS[0].public_key()).unwrap();
        assert!(
            asked.check(&[key], (0, procura_audit::merkle::Frontier::default().root())).is_err(),
            "no seed has this key"
        );
    }
}

pub(super) fn packages(input: &[u8]) {
    drop(procura_package::check(input, &KnownDids::default(), now()));
}
