//! docs/codes.md, from `Code` and from what the server and the binary answer.

use procura_policy::{Code, Denial};
use serde_json::json;

use super::{check_generated, comment_on, row, table};
use crate::pages::page;
use crate::world::{Party, World};

/// One code of each verdict, with the HTTP status and the exit code that it really gets.
fn provoked(world: &World) -> [(Code, u16, i32); 3] {
    let [authority, silent] = ["authority", "silent"].map(|name| world.authority(name, "cth"));
    authority.run(&format!("trust add {} --role submitter", silent.did)).ok();
    let _server = authority.serve();
    let status = |code: Code, presentation| {
        let body = json!({ "presentation": presentation });
        let (status, answer) = authority.post("/policy/evaluate", None, &body);
        assert_eq!(answer["code"], code.as_str(), "{answer}");
        status
    };
    let ask = |code: Code, issuer: &Party| {
        let role = "--role submitter --attr identity_check=a --attr privacy_consent=b";
        let member = world.wallet(code.as_str());
        issuer.give(&member, role);
        let request = format!("--action data:read --resource a --authority {}", authority.url);
        let presented = member.run(&format!("present {request} --audience {}", authority.url));
        let ran = member.run(&format!("evaluate {request}")).says(code.as_str());
        (code, status(code, presented.ok().json()), ran.code)
    };
    let garbled = world.wallet("holder").feed("add -", "{}").says("malformed");
    [
        (Code::Malformed, status(Code::Malformed, json!({})), garbled.code),
        ask(Code::FactMissing, &authority),
        ask(Code::StatusUnknown, &silent),
    ]
}

#[test]
fn the_page_of_codes_is_made_from_their_definitions() {
    let world = World::new();
    let (provoked, source) = (provoked(&world), page("crates/policy/src/denial.rs"));
    let foreign = page("docs/examples/role.json").replace("eddsa-jcs-2022", "eddsa-jcs-2099");
    let unsupported = world.stranger().feed("verify --proof-only -", foreign).says("unsupported");
    let mut codes = Code::ALL.to_vec();
    codes.sort_by_key(|code| code.as_str());
    let mut wanted = table(&["Code", "HTTP", "Exit", "Meaning", "What to do"]);
    for code in codes {
        let (_, status, exit) =
            provoked.iter().find(|it| it.0.verdict() == code.verdict()).unwrap();
        let exit = if code == Code::Unsupported { unsupported.code } else { *exit };
        let meaning =
            comment_on(&source, |line| line.contains(&format!(" = \"{code}\","))).unwrap();
        let (name, denial) = (format!("`{code}`"), Denial::new(code, ""));
        wanted += &row(&[&name, &status.to_string(), &exit.to_string(), &meaning, denial.next()]);
    }
    check_generated("docs/codes.md", &wanted);
}
