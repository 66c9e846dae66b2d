//! What a holder does with a selective credential, and who counts as that holder.

use serde_json::{Value, json};

use crate::world::{Party, World};

fn office(world: &World) -> Party {
    let office = world.home("office");
    office.run("init --curve P-256").ok();
    office
}

fn licence(subject: &str) -> Value {
    json!({
        "@context": [procura_vc::CREDENTIALS_V2, "https://www.w3.org/ns/credentials/examples/v2"],
        "type": ["VerifiableCredential"],
        "credentialSubject": { "id": subject, "name": "a secret", "region": "Huila" },
    })
}

fn around(credential: Value) -> String {
    json!({ "@context": [procura_vc::CREDENTIALS_V2], "type": ["VerifiablePresentation"], "verifiableCredential": [credential] }).to_string()
}

#[test]
fn an_issued_copy_is_kept_and_disclosed_by_its_id_and_never_presented_whole() {
    let world = World::new();
    let (office, ana) = (office(&world), world.wallet("ana"));
    for suite in ["ecdsa-sd-2023", "bbs-2023"] {
        let issued =
            office.feed(&format!("sign - --suite {suite}"), licence(&ana.did).to_string()).ok();
        ana.feed("add -", issued.stdout.replace("Huila", "Cauca")).exits(1);
        let id =
            ana.feed("add - --json", &issued.stdout).ok().json()["id"].as_str().unwrap().to_owned();
        world.write("issued.json", &issued.stdout);
        ana.run(&format!("status {id} issued.json")).ok().says("2 good");
        assert!(
            !ana.run(&format!("disclose {id} --reveal /credentialSubject/region"))
                .ok()
                .stdout
                .contains("a secret")
        );
        ana.feed("sign - --challenge c", around(issued.json())).exits(2).says("procura disclose");
    }
    let dated = json!({ "vct": "urn:example:a", "validUntil": "2030-01-01T00:00:00Z" });
    office.feed("sign - --suite dc+sd-jwt", dated.to_string()).exits(2).says("`exp`");
}

#[test]
fn the_key_that_an_sd_jwt_names_is_its_holder_whoever_its_subject_is() {
    let world = World::new();
    let (office, [ana, eve]) = (office(&world), ["ana", "eve"].map(|it| world.wallet(it)));
    let issued = office
        .feed(
            &format!("sign - --suite vc+sd-jwt --holder {}", ana.did),
            licence(&eve.did).to_string(),
        )
        .ok();
    let shown = ana
        .feed("disclose - --enveloped --reveal /credentialSubject/id", issued.stdout)
        .ok()
        .json();
    for (presenter, is_bound) in [(&ana, true), (&eve, false)] {
        let presented = presenter.feed("sign - --challenge c", around(shown.clone())).ok().stdout;
        let report = office.feed("verify - --challenge c --json", presented).ok().json();
        assert_eq!(report["disclosures"][0]["holderBound"], is_bound);
        assert_eq!(report["warnings"].to_string().contains("presenter is its holder"), !is_bound);
    }
}
