//! DCQL, against the specification's examples and the `dcql` package.

use procura_openid::Held;
use procura_openid::dcql::{Query, select};
use procura_vc::sd_jwt::SdJwt;
use procura_vc::{Pinned, Signer};

use super::*;
use crate::outside::{read_json, shared};

fn sd_jwt(claims: &Value) -> (Held, bool) {
    (
        Held::SdJwt(
            SdJwt::issue(claims, &[""; 0], &json!({}), &Signer::generate().unwrap()).unwrap(),
        ),
        true,
    )
}

#[test]
fn the_specifications_queries_paths_and_types_are_read_as_it_says() {
    let Some(folder) = shared("vectors/dcql") else { return };
    let queries = folder
        .join("queries")
        .read_dir()
        .unwrap()
        .map(|it| Query::read(&read_json(it.unwrap().path())).unwrap());
    assert_eq!(queries.count(), 9);
    let paths = read_json(folder.join("claims-path.json"));
    for case in paths["cases"].as_array().unwrap() {
        let pointers = select(&paths["credential"], case["path"].as_array().unwrap());
        assert_eq!(
            Value::from_iter(
                pointers.iter().map(|it| paths["credential"].pointer(it).unwrap().clone())
            ),
            case["selected"]
        );
    }
    let types = read_json(folder.join("type-values.json"));
    let query = Query::read(&json!({ "credentials": [{ "id": "a", "format": "ldp_vc", "meta": { "type_values": types["type_values"] } }] })).unwrap();
    let matches = |credential: &Value| {
        query.answer(&[(Held::Ldp(credential.clone()), true)], Pinned::bundled()).is_some()
    };
    for credential in types["matching"].as_array().unwrap() {
        assert!(matches(credential), "{credential}");
        assert!(!matches(&crate::specimens::with(
            credential,
            "/type",
            json!(["VerifiableCredential"])
        )));
    }
}

#[test]
fn random_queries_are_met_exactly_when_the_dcql_package_says_so() {
    let Some(others) = Others::start() else { return };
    let claims = json!({ "vct": "a", "name": "n", "age": 7, "list": [{ "x": 1 }, { "x": 2 }], "home": { "city": "c" } });
    let paths = [
        json!(["name"]),
        json!(["age"]),
        json!(["lost"]),
        json!(["list", null, "x"]),
        json!(["list", 1, "x"]),
        json!(["list", 2]),
        json!(["home", "city"]),
        json!(["name", "x"]),
    ];
    let (mut rng, mut met) = (fastrand::Rng::with_seed(20), 0);
    for _ in 0..300 {
        let mut wanted = |id: &str| {
            let mut claim = |id: &str| {
                let mut claim = json!({ "id": id, "path": rng.choice(&paths) });
                if rng.u8(..4) == 0 {
                    claim["values"] =
                        json!([rng.choice([json!(7), json!("7"), json!("n"), json!(2)])]);
                }
                claim
            };
            let mut wanted =
                json!({ "id": id, "format": "dc+sd-jwt", "claims": [claim("p"), claim("q")] });
            wanted["meta"] = json!({ "vct_values": [rng.choice(["a", "a", "a", "b"])] });
            if rng.bool() {
                wanted["claim_sets"] = json!([["p"], ["q"]]);
            }
            wanted
        };
        let mut query = json!({ "credentials": [wanted("one"), wanted("two")] });
        if rng.bool() {
            query["credential_sets"] = json!([{ "options": [["one"], ["two"]] }, { "options": [["two"]], "required": rng.bool() }]);
        }
        let is_met =
            Query::read(&query).unwrap().answer(&[sd_jwt(&claims)], Pinned::bundled()).is_some();
        assert_eq!(
            others.step("satisfies", json!({ "query": query, "claims": claims })),
            is_met,
            "{query}"
        );
        met += usize::from(is_met);
    }
    assert!((30..270).contains(&met), "{met}");
}

#[test]
fn what_is_optional_or_a_later_choice_is_not_disclosed() {
    let wanted = |id: &str| json!({ "id": id, "format": "dc+sd-jwt", "meta": {}, "claims": [{ "id": "p", "path": ["p"] }, { "id": "q", "path": ["q"] }], "claim_sets": [["q"], ["p"]] });
    let query = json!({ "credentials": [wanted("one"), wanted("two")], "credential_sets": [{ "options": [["one"]] }, { "options": [["two"]], "required": false }] });
    let chosen = Query::read(&query)
        .unwrap()
        .answer(&[sd_jwt(&json!({ "p": 1, "q": 2 }))], Pinned::bundled())
        .unwrap();
    assert_eq!(
        Vec::from_iter(chosen.iter().map(|(id, it)| (id.as_str(), it.pointers.concat()))),
        [("one", "/q".into())]
    );
    for (at, wrong) in [
        ("/credentials/1/id", json!("one")),
        ("/credentials/0/claim_sets", json!([["r"]])),
        ("/credentials/0/claims/0/path", json!([-1])),
        ("/credential_sets/0/options", json!([])),
    ] {
        assert!(Query::read(&crate::specimens::with(&query, at, wrong)).is_err(), "{at}");
    }
}
