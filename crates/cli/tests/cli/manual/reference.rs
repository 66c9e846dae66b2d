//! The reference pages say what the product says. `PROCURA_WRITE_EXAMPLES=1` rewrites them.

mod codes;
mod commands;
mod settings;

use crate::outside::{program, repository};
use crate::pages::page;
use crate::world::World;

const START: &str =
    "<!-- Generated. To rewrite: PROCURA_WRITE_EXAMPLES=1 cargo test --workspace reference:: -->\n";
const END: &str = "<!-- End of the generated part. -->\n";

/// Fails unless the marked part of the page is `wanted`.
fn check_generated(path: &str, wanted: &str) {
    let text = page(path);
    let (opening, rest) = text.split_once(START).unwrap();
    let (found, closing) = rest.split_once(END).unwrap();
    let wanted = format!("\n{}\n\n", wanted.trim());
    if found != wanted && std::env::var_os("PROCURA_WRITE_EXAMPLES").is_some() {
        let text = [opening, START, &wanted, END, closing].concat();
        return std::fs::write(repository().join(path), text).unwrap();
    }
    let first = found.lines().zip(wanted.lines()).find(|(found, wanted)| found != wanted);
    assert!(found == wanted, "{path} is stale; PROCURA_WRITE_EXAMPLES=1 rewrites it: {first:?}");
}

fn row(cells: &[&str]) -> String {
    let cells = cells.iter().map(|it| it.trim_end_matches('.').replace('|', "\\|"));
    format!("| {} |\n", Vec::from_iter(cells).join(" | "))
}

fn table(headings: &[&str]) -> String {
    format!("{}{}|\n", row(headings), "|---".repeat(headings.len()))
}

/// The doc comment above the first line of `source` that `is_item` picks.
fn comment_on(source: &str, is_item: impl Fn(&str) -> bool) -> Option<String> {
    let mut comment = Vec::new();
    for line in source.lines().map(str::trim) {
        match line.strip_prefix("/// ") {
            Some(text) => comment.push(text),
            None if is_item(line) => return (!comment.is_empty()).then(|| comment.join(" ")),
            None if line.starts_with("#[") => {}
            None => comment.clear(),
        }
    }
    None
}

#[test]
fn the_page_of_routes_is_made_from_the_servers_table() {
    let authority = World::new().authority("authority", "cth");
    let _server = authority.serve();
    let openapi = authority.get("/openapi.json").1;
    let mut wanted = table(&["Route", "Caller", "Does or gives"]);
    for (path, methods) in openapi["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let parameters = operation["parameters"].as_array().unwrap().iter();
            let query = parameters.filter(|it| it["in"] == "query");
            let query = query.map(|it| format!(" `?{}=`", it["name"].as_str().unwrap()));
            let route = format!("`{} {path}`{}", method.to_uppercase(), String::from_iter(query));
            let [caller, does] = ["x-caller", "summary"].map(|it| operation[it].as_str().unwrap());
            wanted += &row(&[&route, caller, does]);
        }
    }
    check_generated("docs/routes.md", &wanted);
}

#[test]
fn the_example_on_the_http_page_runs_in_the_practice_folder() {
    let Some(_) = program("curl") else { return };
    World::new().practise(&["http"]);
}
