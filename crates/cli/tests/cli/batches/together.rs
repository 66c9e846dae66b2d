//! Questions that share a transaction get the answers that they would get alone.

use procura_authority::Authority;
use serde_json::json;

use crate::audit::open;
use crate::cooperative::{Cooperative, Holder, reading};
use crate::world::code_of;

const API: &str = "https://api.example";
const ALONE: &str = "to be decided alone";

fn codes(authority: &Authority, questions: &[(&String, Option<&str>)]) -> Vec<String> {
    let questions: Vec<_> =
        questions.iter().map(|(text, token)| (text.as_bytes(), *token)).collect();
    let answers = authority.evaluate_together(&questions).into_iter();
    answers.map(|it| it.map_or(ALONE.into(), |it| code_of(&it.unwrap().to_json()))).collect()
}

fn question(holder: &Holder, audience: &str) -> String {
    let presentation = holder.present("parcels/7", audience);
    json!({ "presentation": presentation, "request": reading("parcels/7") }).to_string()
}

#[test]
fn each_question_sees_those_before_it_and_an_odd_one_is_left_out_without_harm() {
    let coop = Cooperative::new();
    let (registry, good, gone) = (&coop.authority, coop.holder().agent(0), coop.holder().agent(0));
    let token = registry.run(&format!("service add api --audience {API}")).ok().line();
    let (authority, first) = (open(registry), question(&good, &registry.url));
    let [early, late] = [(); 2].map(|()| question(&gone, &registry.url));
    assert_eq!(codes(&authority, &[(&early, None)]), ["allow"]);
    registry.run(&format!("revoke {}", gone.id())).ok();

    let (served, before) = (question(&good, API), registry.records("").len());
    let asked = [
        (&first, None),
        (&"{}".into(), None),
        (&first, None),
        (&late, None),
        (&served, Some("wrong")),
        (&served, Some(&*token)),
    ];
    assert_eq!(codes(&authority, &asked), ["allow", ALONE, "replayed", "revoked", ALONE, "allow"]);
    let records = registry.records("");
    let outcomes: Vec<_> = records[before..].iter().map(|it| &it["outcome"]).collect();
    assert_eq!(outcomes, ["GRANTED", "DENIED", "DENIED", "GRANTED"]);
}

#[test]
fn nothing_is_decided_under_rules_that_another_process_has_changed() {
    let coop = Cooperative::new();
    let (registry, agent) = (&coop.authority, coop.holder().agent(0));
    let token = registry.run(&format!("service add api --audience {API}")).ok().line();
    let authority = open(registry);
    let ask = || codes(&authority, &[(&question(&agent, API), Some(&token))]);
    assert_eq!(ask(), ["allow"]);
    registry.run("service remove api").ok();
    let before = registry.records("").len();
    assert_eq!((ask(), registry.records("").len()), (vec![ALONE.into()], before));
}
