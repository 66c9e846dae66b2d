//! The reference lists on the pages about single topics omit no name that the product has.

use std::path::Path;

use procura_audit::{Ask, Filter, Query};
use procura_authority::Alert;
use procura_policy::{Listed, Offer, Operation, Task};
use serde_json::{from_value, json};

use crate::outside::repository;
use crate::pages::page;
use crate::specimens::SPECIMENS;

/// What lies between this heading of a page and the next heading.
fn section(name: &str, heading: &str) -> String {
    let text = page(&format!("docs/{name}.md"));
    let (_, rest) = text.split_once(&format!("# {heading}\n")).expect(heading);
    rest.split("\n#").next().unwrap().to_owned()
}

/// Fails unless each name is a whole word, in code font, somewhere in this text.
fn assert_lists(text: &str, names: &[String]) {
    let is_break = |c: char| !c.is_alphanumeric() && !"_:@-".contains(c);
    let code = text.split('`').skip(1).step_by(2);
    let words = Vec::from_iter(code.flat_map(|it| it.split(is_break)));
    let missing = Vec::from_iter(names.iter().filter(|name| !words.contains(&name.as_str())));
    assert!(missing.is_empty(), "{missing:?} should be in:\n{text}");
}

/// The names that a type offers when it refuses the name `?`.
fn expected<T: std::fmt::Debug>(refused: serde_json::Result<T>) -> Vec<String> {
    let message = refused.unwrap_err().to_string();
    let (_, offered) = message.split_once("`?`, ").expect(&message);
    offered.split('`').skip(1).step_by(2).map(String::from).collect()
}

/// The row of a table whose first cell names this.
fn row<'a>(text: &'a str, name: &str) -> &'a str {
    let names = |cell: &str| cell.contains(&format!("`{name}`"));
    text.lines().find(|line| line.split('|').nth(1).is_some_and(names)).expect(name)
}

/// Each struct that this source file deserializes, with the keys that it takes.
fn structs(path: &str) -> Vec<(String, Vec<String>)> {
    let mut found = Vec::new();
    for item in page(path).split("Deserialize)]").skip(1) {
        let item = item.split_once("\n}").unwrap().0;
        let Some((_, item)) = item.split_once("struct ") else { continue };
        let (name, body) = item.split_once(" {\n").unwrap();
        let (mut keys, mut renamed) = (Vec::new(), None);
        for line in body.lines().map(str::trim).filter(|line| !line.starts_with("//")) {
            if let Some((_, rest)) = line.split_once("rename = \"") {
                renamed = rest.split('"').next();
            } else if let Some((field, _)) = line.split_once(": ") {
                keys.push(renamed.take().unwrap_or(field.trim_start_matches("pub ")).to_owned());
            }
        }
        found.push((name.to_owned(), keys));
    }
    assert!(!found.is_empty(), "{path}");
    found
}

#[test]
fn each_key_of_a_framework_is_in_the_section_for_its_table() {
    for (table, keys) in structs("crates/policy/src/framework/source.rs") {
        let heading = match table.as_str() {
            "File" => "Top level",
            "Agents" | "Restrictions" => "`[restrictions]` and `[agents]`",
            "Fact" => "`[facts]`",
            "Role" | "RoleDefaults" => "`[roles.NAME]`",
            "Rule" => "Rules",
            "Administration" => "`[administration.NAME]`",
            "Separation" => "`[separations.NAME]`",
            "Exclusion" => "`[exclusions.NAME]`",
            "Sequence" | "Return" => "`[sequences.NAME]`",
            "Approval" => "`[approvals.NAME]`",
            "Consent" => "`[consent]`",
            "Owners" => "`[owners]`",
            "Freeze" => "`[freezes.NAME]`",
            "Published" | "Seal" => "`[published]`",
            "Operations" => "`[operations]`",
            "Titles" => "`[titles.LANGUAGE]`",
            _ => panic!("{table} has no section in docs/frameworks.md"),
        };
        assert_lists(&section("frameworks", heading), &keys);
    }
    for (_, keys) in structs("crates/policy/src/framework/overlay.rs") {
        assert_lists(&section("frameworks", "Overlays"), &keys);
    }
}

#[test]
fn each_kind_of_alert_has_a_row() {
    let kinds = section("alerts", "Kinds of alert");
    for alert in Alert::ALL {
        row(&kinds, json!(alert).as_str().unwrap());
    }
}

#[test]
fn each_operation_of_a_signed_request_has_a_row_with_its_members() {
    let text = section("formats", "Signed request");
    for name in expected(from_value::<Operation>(json!({ "operation": "?" }))) {
        let members = expected(from_value::<Operation>(json!({ "operation": name, "?": 0 })));
        assert_lists(row(&text, &name), &members);
    }
}

#[test]
fn each_task_of_an_admin_has_a_row_with_its_members() {
    let text = section("formats", "An admin's tasks");
    for name in expected(from_value::<Task>(json!({ "task": "?" }))) {
        let members = expected(from_value::<Task>(json!({ "task": name, "?": 0 })));
        assert_lists(row(&text, &name), &members);
    }
    assert_lists(row(&text, "list"), &expected(from_value::<Listed>(json!("?"))));
    assert_lists(&text, &expected(from_value::<Offer>(json!({ "?": 0 }))));
}

#[test]
fn each_member_of_a_query_of_the_log_is_listed() {
    let text = section("audit", "Query");
    assert_lists(&text, &expected(from_value::<Query>(json!({ "?": 0 }))));
    assert_lists(&text, &expected(from_value::<Ask>(json!("?"))));
    assert_lists(&text, &expected(from_value::<Filter>(json!({ "?": 0 }))));
}

/// The members that the source in this folder adds to records, with `Record::note`.
fn noted(folder: &Path) -> Vec<String> {
    let mut names = Vec::new();
    for path in std::fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
        if path.is_dir() {
            names.extend(noted(&path));
        } else if path.extension().is_some_and(|it| it == "rs") {
            let source = std::fs::read_to_string(path).unwrap();
            let calls = source.split(".note(").skip(1);
            names.extend(calls.map(|call| call.split('"').nth(1).unwrap().to_owned()));
        }
    }
    names
}

#[test]
fn each_member_of_a_record_is_listed() {
    let mut members = noted(&repository().join("crates/authority/src"));
    assert!(members.contains(&"purpose".to_owned()));
    let of_a_decision = SPECIMENS["record"].as_object().unwrap().keys();
    members.extend(of_a_decision.filter(|name| !name.starts_with("fact:")).cloned());
    assert_lists(&section("audit", "Record"), &members);
}
