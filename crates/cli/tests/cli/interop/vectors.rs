//! What other wallets have issued, read where it lies.

use procura_vc::json::one_or_many;

use crate::outside::{read_json, shared};
use crate::world::World;

#[test]
fn what_other_wallets_issued_gets_its_expected_verdict() {
    let Some(set) = shared("vectors/other-implementations") else { return };
    let (user, path) =
        (World::new().stranger(), |name: &str| format!("'{}'", set.join(name).display()));
    let badge = format!("verify --offline {}", path("files/dcc-ob3-vc2-eddsa.json"));
    user.run(&badge).exits(3).says("procura context add https://purl.imsglobal.org/");
    for (url, entry) in read_json(set.join("contexts/index.json")).as_object().unwrap() {
        let file = path(&format!("contexts/{}", entry["file"].as_str().unwrap()));
        user.run(&format!("context add {url} {file}")).ok();
    }

    let mut agreed = 0;
    for case in one_or_many(read_json(set.join("manifest.json")).get("files")) {
        let (file, expected) = (path(case["file"].as_str().unwrap()), &case["expected"]);
        let verify = |options: &str| user.run(&format!("verify --offline --json {file} {options}"));
        let mut options = "--at 2026-01-01".to_owned();
        if let Some(list) = expected["status"]["list"].as_str() {
            verify(&options).exits(3).says("status_unknown");
            // Its `id` is not the address that it is served at.
            verify(&format!("{options} --status-list {}", path(list))).exits(3).says("URL=FILE");
            let url = expected["status"]["serveAs"].as_str().unwrap();
            options += &format!(" --status-list '{url}={}'", set.join(list).display());
            verify(&options).says("too short").says("has another `id`");
        }
        for name in ["challenge", "domain"] {
            if let Some(value) = expected[name].as_str() {
                verify(&format!("{options} --{name} another")).exits(1);
                options += &format!(" --{name} {value}");
            }
        }
        let code = match expected["validUntil"].as_str() {
            _ if expected["status"]["revoked"] == true => Some("revoked"),
            Some(end) if end < "2026" => Some("expired"),
            _ => None,
        };
        assert_eq!(verify(&options).exits(i32::from(code.is_some())).json()["code"].as_str(), code);
        if expected["validFrom"].is_string() {
            verify("--at 2001-01-01").exits(1).says("not_yet_valid");
        }
        if expected["validUntil"].is_string() {
            verify("--at 2040-01-01").exits(1).says("expired");
        }
        agreed += 1;
    }
    assert_eq!(agreed, 21);
}
