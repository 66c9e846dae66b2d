//! What happened to one resource, as a picture and step by step.

use maud::{Markup, html};
use procura_audit::{Entry, Filter};
use procura_authority::console::{Records, Scope};
use procura_policy::Resource;
use procura_vc::Did;

use super::parts::{self, clipped};
use super::records;
use super::visit::{Shown, Visit};

/// The picture's measures. It is narrow enough to be read on a phone.
const WIDTH: usize = 400;
const NODE: (usize, usize) = (96, 42);
const ROW: usize = 58;
const LABEL: usize = 12;
const COLUMNS: [usize; 3] = [1, 128, WIDTH - NODE.0 - 1];

pub(super) fn show(visit: &Visit<'_>) -> Shown {
    let (session, t) = (visit.session()?, visit.frame.language);
    let scope = records::scope(visit, session);
    let mut story = html! {};
    if let Some(resource) = visit.param("resource").map(str::parse::<Resource>).transpose()? {
        let mut filter = Filter::default();
        filter.resource = Some(resource.clone());
        filter.events = records::classes(&[&records::DECISIONS[..], &records::CHANGES].concat());
        let before = visit.param("before").map(String::from);
        story = tell(visit, &resource, &session.records(scope, filter, before, records::PAGE)?);
    }
    let title = t.say("Lineage", "Linaje");
    let lead = match scope {
        Scope::Mandate => t.say(
            "Who touched a resource, through which agent, and on whose authority.",
            "Quién actuó sobre un recurso, mediante qué agente y con la autoridad de quién.",
        ),
        Scope::Own => t.say(
            "What you and your agents did to a resource. Seeing what others did takes a mandate.",
            "Lo que usted y sus agentes hicieron con un recurso. Ver lo que hicieron otros requiere un mandato.",
        ),
    };
    let body = html! {
        (parts::heading(title, lead))
        form.card.fields action=(visit.frame.href("/lineage", &[])) {
            label.wide {
                (t.say("Resource", "Recurso"))
                input name="resource" value=[visit.param("resource")] required spellcheck="false" autocapitalize="off";
            }
            button.primary { (t.say("Show", "Mostrar")) }
        }
        (story)
    };
    Ok(visit.frame.page(title, body))
}

fn tell(visit: &Visit<'_>, resource: &Resource, found: &Records) -> Markup {
    let t = visit.frame.language;
    html! {
        @if !found.entries.is_empty() {
            div.columns.even {
                section.card {
                    h2 { code { (parts::text(resource.as_str())) } }
                    (picture(visit, resource, &paths(&found.entries)))
                    p.footnote {
                        (t.say(
                            "The figures count the steps on this page: ✓\u{a0}done, ✕\u{a0}denied. A dashed line was always denied.",
                            "Las cifras cuentan los pasos de esta página: ✓\u{a0}hechos, ✕\u{a0}denegados. Una línea punteada siempre fue denegada.",
                        ))
                    }
                }
                section.card {
                    h2 { (t.say("Step by step, newest first", "Paso a paso, desde el más reciente")) }
                    ol.steps {
                        @for entry in &found.entries {
                            @let (tone, words) = records::outcome(t, entry);
                            li class=(tone.class()) {
                                div.row { (tone.pill(words)) span.muted { (parts::time(t, entry.at)) } }
                                (records::what(visit, entry))
                                div { (records::who(visit, entry)) }
                            }
                        }
                    }
                }
            }
        }
        (records::end(visit, found))
    }
}

/// One way by which the resource was reached: a principal, and the agents beneath.
struct Path<'a> {
    agents: &'a [Did],
    role: &'a str,
    done: usize,
    denied: usize,
}

/// Each distinct path, with those of one principal together. A dry run touched nothing.
fn paths(entries: &[Entry]) -> Vec<Path<'_>> {
    let mut paths: Vec<Path<'_>> = Vec::new();
    for entry in entries.iter().rev().filter(|it| it.text("mode") != "dryRun") {
        if paths.iter().all(|it| it.agents != entry.agents) {
            let kin = paths.iter().rposition(|it| it.agents.first() == entry.agents.first());
            let path = Path { agents: &entry.agents, role: entry.text("role"), done: 0, denied: 0 };
            paths.insert(kin.map_or(paths.len(), |it| it + 1), path);
        }
        for path in paths.iter_mut().filter(|it| it.agents == entry.agents) {
            *(if records::is_denied(entry) { &mut path.denied } else { &mut path.done }) += 1;
        }
    }
    paths
}

fn picture(visit: &Visit<'_>, resource: &Resource, paths: &[Path<'_>]) -> Markup {
    let (t, height) = (visit.frame.language, paths.len().max(1) * ROW);
    let ([people, agents, target], middle) = (COLUMNS, height / 2);
    let (mut edges, mut nodes, mut first) = (Vec::new(), Vec::new(), 0);
    for family in paths.chunk_by(|a, b| a.agents.first() == b.agents.first()) {
        let centre = first * ROW + family.len() * ROW / 2;
        for (row, path) in (first..).zip(family) {
            let (y, from, past) = (row * ROW + ROW / 2, people + NODE.0, agents + NODE.0);
            let (bend, turn) = ((from + agents) / 2, (past + 44 + target) / 2);
            let line = format!(
                "M{from} {centre}C{bend} {centre} {bend} {y} {agents} {y}H{}C{turn} {y} {turn} {middle} {target} {middle}",
                past + 44
            );
            edges.push(html! {
                path.edge.denied[path.done == 0] d=(line) {}
                text.count x=(past + 5) y=(y - 6) {
                    @if path.done > 0 { tspan.done { "✓" (path.done) " " } }
                    @if path.denied > 0 { tspan.denied { "✕" (path.denied) } }
                }
            });
            if let [_, between @ .., actor] = path.agents {
                let kind = match between {
                    [] => t.say("Agent", "Agente"),
                    _ => t.say("Sub-agent", "Subagente"),
                };
                nodes.push(node((agents, y), "agent", kind, &parts::short(actor), actor.as_str()));
            }
        }
        let role = family.iter().map(|it| it.role).find(|it| !it.is_empty());
        nodes.push(match family.first().and_then(|it| it.agents.first()) {
            Some(did) => {
                let name = match role {
                    _ if did == visit.authority.did() => t.say("Authority", "Autoridad"),
                    Some(role) => visit.frame.words.role_text(role),
                    None => t.say("Person", "Persona"),
                };
                node((people, centre), "person", name, &parts::short(did), did.as_str())
            }
            None => {
                node((people, centre), "stranger", t.say("Unverified", "Sin verificar"), "?", "")
            }
        });
        first += family.len();
    }
    let name = match resource.as_str().rsplit_once('/') {
        Some((_, last)) if resource.as_str().chars().count() > LABEL => format!("…/{last}"),
        _ => resource.to_string(),
    };
    let label = t.say(
        "People and their agents, each joined to the resource. The steps say the same in words.",
        "Personas y sus agentes, cada uno unido al recurso. Los pasos dicen lo mismo en palabras.",
    );
    html! {
        svg.graph viewBox={ "0 0 " (WIDTH) " " (height) } role="img" aria-label=(label) {
            @for drawn in edges.iter().chain(&nodes) { (drawn) }
            (node((target, middle), "target", t.say("Resource", "Recurso"), &name, resource.as_str()))
        }
    }
}

fn node((x, y): (usize, usize), class: &str, name: &str, detail: &str, title: &str) -> Markup {
    let centre = x + NODE.0 / 2;
    html! {
        g class={ "node " (class) } {
            title { (parts::text(title)) }
            rect x=(x) y=(y - NODE.1 / 2) width=(NODE.0) height=(NODE.1) rx="9" {}
            text.name x=(centre) y=(y - 3) { (clipped(name, 11)) }
            text.id x=(centre) y=(y + 12) { (clipped(detail.trim_start_matches("did:web:"), LABEL)) }
        }
    }
}
