//! docs/commands.md, from the help of every command.

use std::collections::BTreeMap;

use super::{check_generated, row, table};
use crate::manual::help::Help;
use crate::pages::page;
use crate::world::{Party, World};

/// Each page of the manual, with the commands that it explains.
const EXPLAINED: &[(&str, &str)] = &[
    ("admins", "invite, issue, name, join, resource"),
    ("agents", "delegate, add, list, show, did, evaluate, present"),
    ("alerts", "webhook, audit alerts"),
    ("asking", "ask, requests, approve, decline"),
    ("audit", "audit"),
    ("console", "console"),
    ("deployment", "db"),
    ("dids", "resolve, key"),
    ("disclosure", "disclose"),
    ("emergencies", "freeze, unfreeze, patch"),
    ("filings", "audit package"),
    ("frameworks", "framework"),
    ("governance", "consent, motion, board, trust"),
    ("install", "completions"),
    ("interoperability", "sign, context"),
    ("life-cycle", "revoke, suspend, resume, renew, rebind, reissue, party, sync, board recover"),
    ("mcp", "mcp"),
    ("operators", "init, serve"),
    ("practice", "demo"),
    ("regulators", "verify, status"),
    ("retention", "retention, findings, deletion, audit archive, consent withdraw"),
    ("services", "service, header, token, rls"),
    ("validators", "assert"),
    ("wallet", "wallet-files, key link, key recover"),
    ("witnesses", "witness, audit key"),
];

fn link_to_page(command: &str) -> Option<String> {
    let (name, _) = EXPLAINED.iter().find(|(_, all)| all.split(", ").any(|it| it == command))?;
    assert!(page(&format!("docs/{name}.md")).starts_with("# "));
    Some(format!(" See [{name}.md]({name}.md)."))
}

/// Each command with its help, before its subcommands.
pub(super) fn walk(party: &Party, command: &str) -> Vec<(String, Help)> {
    let help = Help::of(party, command);
    let beneath = help.subcommands().flat_map(|it| walk(party, &format!("{command} {it}")));
    let beneath = Vec::from_iter(beneath);
    [(command.to_owned(), help)].into_iter().chain(beneath).collect()
}

/// For each option and its text, the first command that has them.
type Described = BTreeMap<(String, String), String>;

/// An option that an earlier command has, word for word, is only named.
fn describe(command: &str, help: &Help, described: &mut Described) -> String {
    let (about, link) = (&help.about, link_to_page(command));
    let mut text = match command.contains(' ') {
        true => format!("**`{command}`**: {about}.{}\n\n", link.unwrap_or_default()),
        false => {
            let link = link.unwrap_or_else(|| panic!("name the page that explains `{command}`"));
            format!("### {command}\n\n{about}.{link}\n\n")
        }
    };
    let mut repeated: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for entry @ (name, said) in help.own() {
        let first = described.entry(entry.clone()).or_insert(command.into());
        if first == command || !name.starts_with("--") || name.starts_with("--using") {
            text += &format!("- `{name}`: {}\n", said.replace("=]", "]"));
        } else {
            let option = name.split(' ').next().unwrap();
            repeated.entry(first.clone()).or_default().push(format!("`{option}`"));
        }
    }
    for (first, options) in repeated {
        let anchor = first.split(' ').next().unwrap();
        text += &format!("- {}: as for [`{first}`](#{anchor})\n", options.join(", "));
    }
    format!("{}\n\n", text.trim_end())
}

#[test]
fn the_page_of_commands_is_made_from_their_help() {
    let stranger = World::new().stranger();
    let (root, mut described) = (Help::of(&stranger, ""), Described::new());
    let (mut index, mut groups) = (table(&["Who", "Commands"]), String::new());
    for group in root.groups() {
        let names = || group.entries.iter().map(|(name, _)| name).filter(|name| *name != "help");
        let links = Vec::from_iter(names().map(|name| format!("[`{name}`](#{name})")));
        index += &row(&[&group.heading, &links.join(", ")]);
        groups += &format!("## {}\n\n", group.heading);
        for (command, help) in names().flat_map(|name| walk(&stranger, name)) {
            groups += &describe(&command, &help, &mut described);
        }
    }
    let heading = "Options for every command";
    let mut common = format!("## {heading}\n\n");
    let sections = Help::of(&stranger, "did").sections;
    for (name, said) in &sections.iter().find(|it| it.heading == heading).unwrap().entries {
        common += &format!("- `{name}`: {}\n", said.replace("=]", "]"));
    }
    check_generated("docs/commands.md", &[index, common, groups].join("\n"));
}
