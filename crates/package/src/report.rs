//! The package's report: one page that needs nothing else, and prints well.

use std::collections::BTreeMap;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use procura_vc::text::shortened;
use procura_vc::{Did, Timestamp};
use serde_json::Value;

use crate::manifest::{Finding, Manifest, Step};

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#1c2430;max-width:52rem;margin:2rem auto;padding:0 1rem}\
h1{font-size:1.6rem;overflow-wrap:anywhere}h2{margin-top:2rem;border-bottom:1px solid #ccd3dc}\
dl{display:grid;grid-template-columns:10rem 1fr;gap:.2rem 1rem}dt{color:#515d6e;overflow-wrap:anywhere}dd{margin:0;overflow-wrap:anywhere}\
code{font-size:.85em;overflow-wrap:anywhere}.bad{color:#a4161a;font-weight:600}section{break-inside:avoid}\
table{border-collapse:collapse;width:100%;font-size:.9rem}td,th{text-align:left;padding:.3rem .5rem;border-bottom:1px solid #e1e5ea;vertical-align:top}\
svg{width:100%;font-size:13px}rect{fill:#eef3f8;stroke:#8494a7}.resource rect{fill:#e3f3e8}path{fill:none;stroke:#8494a7}.small{font-size:11px;fill:#515d6e}";

/// The picture's measures.
const BOX: (usize, usize) = (170, 44);
const ROW: usize = 58;
const COLUMNS: [usize; 3] = [1, 205, 629];
const MOST_DRAWN: usize = 60;

fn text(text: &str) -> String {
    shortened(text, 2000)
}

fn time(at: Timestamp) -> String {
    at.to_second().to_string().replace('T', " ").replace('Z', " UTC")
}

fn short(did: &Did) -> String {
    match did.as_str().strip_prefix("did:key:") {
        Some(key) => format!("…{}", key.get(key.len().saturating_sub(10)..).unwrap_or(key)),
        None => shortened(did.as_str(), 24),
    }
}

/// `titles` has the words for each action.
pub(crate) fn page(manifest: &Manifest, titles: &BTreeMap<String, String>) -> String {
    let title = |step: &Step| match step.action.as_str() {
        "resource:set" => "Set its facts".into(),
        "assertion:issue" => "Put a finding on record".into(),
        "step:undo" => "Send it back, since its finding was withdrawn".into(),
        action => text(titles.get(action).map_or(action, String::as_str)),
    };
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "Report on " (manifest.resource) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                h1 { "Report on " (manifest.resource) }
                dl {
                    dt { "Made" } dd { (time(manifest.made)) }
                    @if let Some(purpose) = &manifest.purpose { dt { "Purpose" } dd { (text(purpose)) } }
                    dt { "Authority" } dd { code { (manifest.authority) } }
                    dt { "Framework" } dd { (text(&manifest.framework)) }
                }
                p { "This page says how things stood then, and proves nothing by itself. To check it and all that it rests on, run "
                    code { "procura verify PACKAGE.zip --issuer DID" } " with the authority's DID from a source that you trust." }
                @for (from, to) in &manifest.gaps {
                    p.bad { "The authority was restored from a backup. Any step or finding from " (time(*from)) " to " (time(*to)) " was lost, and is missing here." }
                }
                h2 { "Findings" }
                @if manifest.findings.is_empty() { p { "No finding is on record." } }
                @for it in &manifest.findings { (finding(it)) }
                h2 { "Community consent" }
                @if manifest.consents.is_empty() { p { "The register places it in no community's territory." } }
                @for it in &manifest.consents {
                    dl {
                        dt { "Territory" } dd { b { (text(&it.territory)) } }
                        dt { "Consents to" } dd { (text(&Vec::from_iter(it.purposes.iter().map(String::as_str)).join(", "))) }
                        @if let Some(until) = it.until { dt { "Until" } dd { (time(until)) } }
                        dt { "Signed by" } dd { code { (it.sovereign) } ", in " code { (it.file) } }
                    }
                }
                h2 { "Lineage" }
                (picture(manifest))
                p { "Each step below is in the authority's log. Denied requests and dry runs are left out." }
                table {
                    tr { th { "When" } th { "What" } th { "Who" } }
                    @for step in &manifest.steps {
                        tr {
                            td { (time(step.at)) }
                            td {
                                (title(step)) @if step.mode == "permit" { " (permitted)" }
                                @if let Some(resource) = &step.resource { br; code { (resource) } }
                            }
                            td {
                                (role_in(manifest, step))
                                @for (place, did) in step.agents.iter().enumerate() { br; @if place > 0 { "through " } code title=(did) { (short(did)) } }
                            }
                        }
                    }
                }
            }
        }
    };
    page.into_string()
}

fn role_in(manifest: &Manifest, step: &Step) -> String {
    if step.agents.first() == Some(&manifest.authority) {
        "authority".into()
    } else {
        text(&step.role)
    }
}

fn finding(it: &Finding) -> Markup {
    let role = &it.accreditation;
    let written =
        |value: &Value| text(&value.as_str().map_or_else(|| value.to_string(), String::from));
    let member = |file: &Value, name| file.get(name).map(written).unwrap_or_default();
    let attached =
        it.subject.as_ref().and_then(|it| it.pointer("/finding/attachments")?.as_array());
    let files = attached
        .filter(|all| all.iter().all(|it| it.get("sha256").is_some()))
        .map_or(&[][..], Vec::as_slice);
    html! {
        section {
            h3 { "On " (it.resource) ", " (time(it.signed)) }
            @if it.status != "good" { p.bad { "This finding no longer stands: " (text(&it.status)) "." } }
            dl {
                dt { "Validator" } dd { code { (role.validator) } }
                @if it.signer != role.validator { dt { "Through the agent" } dd { code { (it.signer) } } }
                dt { "Accredited" } dd {
                    "as " (text(&role.role)) " by " code { (role.issuer) } ", from " (time(role.valid_from)) " to " (time(role.valid_until))
                    @if role.status_today != "good" { ". " span.bad { "It was in force at signing, and is now " (text(&role.status_today)) "." } }
                }
                @for (name, values) in role.attributes.iter() { dt { (text(name)) } dd { @for value in values { div { (text(value)) } } } }
                @if let Some(file) = &it.file { dt { "Signed file" } dd { code { (file) } } }
            }
            @match it.subject.as_ref().map(|subject| subject.get("finding").unwrap_or(subject)) {
                None => p { "Its content was not given to the authority, which keeps no copy." },
                Some(Value::Object(members)) => {
                    h4 { "It says" }
                    dl { @for (name, value) in members.iter().filter(|(name, _)| files.is_empty() || *name != "attachments") { dt { code { (text(name)) } } dd { (written(value)) } } }
                    @if !files.is_empty() {
                        p { "It signs these files, which are not in the package. Compare your copy with " code { "procura verify PACKAGE.zip --attachment FILE" } "." }
                        dl { @for file in files { dt { (member(file, "fileName")) } dd { "SHA-256 " code { (member(file, "sha256")) } } } }
                    }
                },
                Some(other) => p { "It says: " (written(other)) },
            }
        }
    }
}

/// Each person, the agent that they acted through, and what they did to the resource.
fn picture(manifest: &Manifest) -> Markup {
    let mut paths: Vec<(&Step, Vec<&str>)> = Vec::new();
    for step in &manifest.steps {
        match paths.iter_mut().find(|(first, _)| first.agents == step.agents) {
            Some((_, actions)) if actions.contains(&step.action.as_str()) => {}
            Some((_, actions)) => actions.push(&step.action),
            None => paths.push((step, vec![&step.action])),
        }
    }
    let hidden = paths.len().saturating_sub(MOST_DRAWN);
    paths.truncate(MOST_DRAWN);
    let ([people, agents, target], height) = (COLUMNS, paths.len().max(1) * ROW);
    let node = |x: usize, y: usize, name: &str, detail: &str| {
        html! {
            rect x=(x) y=(y - BOX.1 / 2) width=(BOX.0) height=(BOX.1) rx="8" {}
            text x=(x + 10) y=(y - 3) { (shortened(name, 22)) }
            text.small x=(x + 10) y=(y + 13) { (detail) }
        }
    };
    let (middle, bend) = (height / 2, target - 30);
    html! {
        svg viewBox={ "0 0 800 " (height) } role="img" aria-label="Who acted on the resource. The table says the same in words." {
            @for (row, (step, actions)) in paths.iter().enumerate() {
                @let y = row * ROW + ROW / 2;
                path d={ "M" (people + BOX.0) " " (y) "H" (bend - 30) "C" (bend) " " (y) " " (bend) " " (middle) " " (target) " " (middle) } {}
                text.small x=(agents + BOX.0 + 8) y=(y - 6) { (shortened(&actions.join(", "), 34)) }
                (node(people, y, &role_in(manifest, step), &step.agents.first().map(short).unwrap_or_default()))
                @if let [_, .., actor] = step.agents.as_slice() { (node(agents, y, "agent", &short(actor))) }
            }
            g.resource { (node(target, middle, "resource", &shortened(manifest.resource.as_str(), 26))) }
        }
        @if hidden > 0 { p { (hidden) " more are in the table alone." } }
    }
}
