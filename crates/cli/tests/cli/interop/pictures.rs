//! Badges and QR codes, as independent libraries bake and draw them.

use serde_json::{Value, json};

use super::peers::made_by;
use super::samples::{Issuer, JCS, tampered};
use crate::web_host::{Page, WebHost};
use crate::world::World;

fn text(document: &Value) -> String {
    document.as_str().map_or(document.to_string(), String::from)
}

#[test]
fn a_badge_gets_the_verdict_of_the_credential_that_is_baked_into_it() {
    let (world, issuer, mut tasks, mut expected) =
        (World::new(), Issuer::new(), Vec::new(), Vec::new());
    for (suite, format) in [(JCS, "png"), (JCS, "svg"), ("vc+jwt", "png"), ("vc+jwt", "svg")] {
        let signed = issuer.issue(suite, json!({}));
        for (document, exit) in [(tampered(&signed), 1), (signed, 0)] {
            let file = format!("{suite}-{exit}.{format}");
            tasks
                .push(json!({ "op": "badge", "path": world.path(&file), "text": text(&document) }));
            expected.push((file, exit));
        }
    }
    let Some(_) = made_by("pictures.py", tasks) else { return };
    let user = world.stranger();
    for (file, exit) in expected {
        user.run(&format!("verify {file}"))
            .exits(exit)
            .says("nothing that the picture shows is signed");
        user.run(&format!("status {file}")).exits(exit);
    }
    let summary = user.run("status . --csv").exits(1).stdout;
    assert_eq!([",good,", ",invalid,"].map(|it| summary.matches(it).count()), [4, 4]);
    let whole = std::fs::read(world.path("vc+jwt-0.png")).unwrap();
    user.feed("verify -", &whole[..whole.len() / 2]).exits(2).says("this PNG is damaged");
}

#[test]
fn a_qr_code_is_read_small_inverted_transparent_or_photographed_and_two_are_refused() {
    let (world, issuer) = (World::new(), Issuer::new());
    let token = issuer.issue("vc+jwt", json!({}));
    let (good, bad) = (text(&token), text(&tampered(&token)));
    let qr = |file: &str, style: Value| {
        super::samples::with(&json!({ "op": "qr", "path": world.path(file), "text": good }), style)
    };
    let photo = |file: &str, texts: Value| json!({ "op": "photo", "path": world.path(file), "texts": texts });
    let tasks = [
        qr("plain.png", json!({ "scale": 4 })),
        qr("tiny.png", json!({ "border": 0 })),
        qr("inverted.png", json!({ "scale": 4, "dark": "white", "light": "black" })),
        qr("clear.png", json!({ "scale": 4, "light": null })),
        qr("forged.png", json!({ "scale": 4, "text": bad })),
        qr("words.png", json!({ "scale": 4, "text": "Lot 7" })),
        photo("photo.jpg", json!([good])),
        photo("two.jpg", json!([good, bad])),
        photo("table.jpg", json!([])),
    ];
    let Some(_) = made_by("pictures.py", tasks) else { return };
    let verify = |file: &str| world.stranger().run(&format!("verify --offline {file}"));
    for file in ["plain.png", "tiny.png", "inverted.png", "clear.png", "photo.jpg"] {
        verify(file).ok().says("in the picture's QR code");
    }
    verify("forged.png").exits(1).says("bad_proof");
    verify("words.png").exits(2).says("in the picture's QR code");
    verify("two.jpg").exits(2).says("2 different QR codes");
    verify("table.jpg").exits(2).says("no badge and no QR code");
}

#[test]
fn a_link_in_a_qr_code_is_followed_under_the_guard() {
    let (world, host) = (World::new(), WebHost::new());
    let link = format!("{}/short", host.url);
    let task = json!({ "op": "qr", "path": world.path("label.png"), "text": link, "scale": 4 });
    let Some(_) = made_by("pictures.py", [task]) else { return };
    let (signed, allow) =
        (Issuer::new().issue(JCS, json!({})), format!("--allow-origin {}", host.url));
    host.set("/short", Page::Redirect("/vc".into()));
    let verify = |options: &str| world.stranger().run(&format!("verify label.png {options}"));
    verify("").exits(3).says(&allow);
    verify(&format!("{allow} --offline")).exits(3).says(&link);
    assert!(host.asked().is_empty());
    for (page, exit) in
        [(signed.to_string(), 0), (tampered(&signed).to_string(), 1), ("<html>".into(), 3)]
    {
        host.put("/vc", page);
        verify(&allow).exits(exit).says(&link);
    }
}

#[test]
fn an_svg_that_is_deep_has_two_badges_or_names_a_file_is_refused() {
    let (world, token) = (World::new(), text(&Issuer::new().issue("vc+jwt", json!({}))));
    world.write("secret", &token);
    let svg = |doctype: &str, inside: &str| {
        let names =
            r#"xmlns="http://www.w3.org/2000/svg" xmlns:o="https://purl.imsglobal.org/ob/v3p0""#;
        world.stranger().feed("verify - --offline", format!("{doctype}<svg {names}>{inside}</svg>"))
    };
    let badge = |text: &str| format!("<o:credential>{text}</o:credential>");
    svg("<!DOCTYPE svg>", &badge(&token)).ok();
    svg("", "").exits(2).says("no badge");
    svg("", &(badge(&token) + &badge("other"))).exits(2).says("2 different badges");
    svg("", &"<g>".repeat(100_000)).exits(2).says("nested");
    svg(r#"<!DOCTYPE svg [<!ENTITY e SYSTEM "secret">]>"#, &badge("&e;")).exits(2);
}
