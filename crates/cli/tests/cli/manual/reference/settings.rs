//! docs/settings.md, from `Config` and from the options that have a variable.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use procura_authority::Config;
use serde_json::{Value, json};

use super::commands::walk;
use super::{check_generated, comment_on, row, table};
use crate::manual::help::Help;
use crate::outside::repository;
use crate::pages::page;
use crate::structure::sources;
use crate::world::World;

const PAGE: &str = "docs/settings.md";

/// What a file that sets nothing gets, which must be what `init` writes.
fn defaults(world: &World) -> Config {
    world.write("authority.toml", "format = 1\nurl = 'https://registry.example'");
    let config = Config::read(&world.path("")).unwrap().unwrap();
    assert_eq!(json!(config), json!(Config::new(config.url.clone())));
    config
}

fn settings(world: &World) -> String {
    let (mut config, variables) = (defaults(world), RefCell::new(BTreeSet::new()));
    let values = json!(config);
    // A setting that is not set is left out, and so is its variable.
    config.database = Some("postgres://db.example".into());
    let record = |name: &str| {
        variables.borrow_mut().insert(name.to_owned());
        None
    };
    let all = json!(config.with_overrides(record).unwrap());
    let names = |object: &Value| Vec::from_iter(object.as_object().unwrap().keys().cloned());
    let own = names(&all).into_iter().filter(|it| !["format", "limits"].contains(&it.as_str()));
    let limits = names(&all["limits"]).into_iter().map(|it| format!("limits.{it}"));
    let source = page("crates/authority/src/config.rs") + &page("crates/policy/src/limits.rs");
    let mut text = table(&["Setting", "Variable", "Default", "Meaning"]);
    for name in BTreeSet::from_iter(own.chain(limits)) {
        let field = format!("{}: ", name.trim_start_matches("limits."));
        let meaning = comment_on(&source, |it| it.trim_start_matches("pub ").starts_with(&field));
        let variable = format!("PROCURA_{}", name.replace('.', "_").to_uppercase());
        let is_read = variables.borrow().contains(&variable);
        let variable = if is_read { format!("`{variable}`") } else { "none".into() };
        let default = match values.pointer(&format!("/{}", name.replace('.', "/"))) {
            _ if name == "url" => "from `init`".into(),
            Some(value) => format!("`{value}`"),
            None => "none".into(),
        };
        text += &row(&[&format!("`{name}`"), &variable, &default, &meaning.unwrap()]);
    }
    text
}

fn variables_of_options(world: &World) -> String {
    let stranger = world.stranger();
    let root = Help::of(&stranger, "");
    let names = root.groups().flat_map(|it| &it.entries).filter(|it| it.0 != "help");
    let commands = Vec::from_iter(names.flat_map(|(name, _)| walk(&stranger, name)));
    let helps = commands.iter().map(|(name, help)| (format!("{name} "), help));
    let mut options: BTreeMap<&str, (Vec<String>, &str)> = BTreeMap::new();
    for (command, help) in [(String::new(), &root)].into_iter().chain(helps) {
        for (option, said) in help.own() {
            let Some((meaning, rest)) = said.split_once(" [env: ") else { continue };
            let variable = rest.split(['=', ']']).next().unwrap();
            let (typed, _) = options.entry(variable).or_insert((Vec::new(), meaning));
            typed.push(format!("`{command}{}`", option.split(' ').next().unwrap()));
        }
    }
    let mut text = table(&["Variable", "Stands for", "Meaning"]);
    for (variable, (typed, meaning)) in options {
        text += &row(&[&format!("`{variable}`"), &typed.join(", "), meaning]);
    }
    text
}

#[test]
fn the_page_of_settings_is_made_from_their_definitions() {
    let world = World::new();
    let (settings, variables) = (settings(&world), variables_of_options(&world));
    let wanted = format!("{settings}\n## Variables that stand for options\n\n{variables}");
    check_generated(PAGE, &wanted);
}

#[test]
fn the_page_of_settings_has_every_variable_that_the_source_names() {
    let is_variable = |text: &&str| {
        text.chars().all(|it| it.is_ascii_uppercase() || it.is_ascii_digit() || it == '_')
            && ["PROCURA_", "PG", "AWS_", "SSH_", "HTTPS_"].iter().any(|it| text.starts_with(it))
    };
    let mut named = BTreeSet::new();
    for package in std::fs::read_dir(repository().join("crates")).unwrap() {
        for (_, text) in sources(&package.unwrap().path().join("src")) {
            let product = text.split("#[cfg(test)]").next().unwrap();
            named.extend(product.split('"').filter(is_variable).map(str::to_owned));
        }
    }
    assert!(named.contains("PROCURA_PKCS11_PIN"), "{named:?}");
    let page = page(PAGE);
    named.retain(|name| !name.ends_with('_') && !page.contains(&format!("`{name}`")));
    assert!(named.is_empty(), "{PAGE} lacks {named:?}");
}
