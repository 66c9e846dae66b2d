//! Records of the log, as people read them.

use maud::{Markup, html};
use procura_audit::{Entry, Event};
use procura_authority::console::{Records, Scope, Session};
use procura_vc::Did;

use super::language::Language;
use super::parts::{self, Tone, text};
use super::reasons;
use super::visit::Visit;

pub(super) const PAGE: usize = 50;
pub(super) const DECISIONS: [Event; 2] = [Event::Decision, Event::Redemption];
pub(super) const CHANGES: [Event; 4] =
    [Event::Issuance, Event::StatusChange, Event::ConsentChange, Event::Configuration];

pub(super) fn classes(events: &[Event]) -> Vec<String> {
    events.iter().map(|event| event.as_str().into()).collect()
}

/// The widest right that the session has, unless the page asks for the holder's own records.
pub(super) fn scope(visit: &Visit<'_>, session: &Session<'_>) -> Scope {
    match visit.param("scope") {
        Some("mandate") => Scope::Mandate,
        None if session.has_mandate() => Scope::Mandate,
        _ => Scope::Own,
    }
}

pub(super) fn is_denied(entry: &Entry) -> bool {
    entry.text("outcome") == "DENIED"
}

pub(super) fn outcome(t: Language, entry: &Entry) -> (Tone, &'static str) {
    let decided = DECISIONS.iter().any(|event| event.as_str() == entry.event);
    match (entry.text("outcome"), entry.text("mode")) {
        ("DENIED", _) => (Tone::Bad, t.say("Denied", "Denegada")),
        (_, "dryRun") => (Tone::Plain, t.say("Dry run", "Simulación")),
        (_, "continuation") => {
            (Tone::Plain, t.say("Same call, continued", "Misma llamada, continúa"))
        }
        ("ELEVATED", _) => (Tone::Doubt, t.say("Allowed from outside", "Permitida desde fuera")),
        _ if decided => (Tone::Good, t.say("Allowed", "Permitida")),
        _ if entry.event == Event::Reading.as_str() => (Tone::Plain, t.say("Read", "Consulta")),
        _ if entry.event == Event::Warning.as_str() => (Tone::Doubt, t.say("Warning", "Aviso")),
        _ if entry.event == Event::Completion.as_str() => {
            (Tone::Plain, t.say("Call ended", "Fin de llamada"))
        }
        _ => (Tone::Plain, t.say("Change", "Cambio")),
    }
}

/// What was asked or done, and why it was denied.
pub(super) fn what(visit: &Visit<'_>, entry: &Entry) -> Markup {
    let (t, action) = (visit.frame.language, entry.text("action"));
    html! {
        div {
            (visit.frame.words.action(action))
            @if let Some(resource) = &entry.resource {
                " " a href=(visit.frame.href("/lineage", &[("resource", resource.as_str())])) { code { (text(resource.as_str())) } }
            }
            @if let Ok(subject) = entry.text("subject").parse::<Did>() { " " (named(visit, &subject)) }
            @if entry.resource.is_none() && !entry.text("pattern").is_empty() { " " code { (text(entry.text("pattern"))) } }
            @if !entry.text("issuedRole").is_empty() { " (" (visit.frame.words.role(entry.text("issuedRole"))) ")" }
            @if let Ok(due) = entry.text("due").parse() { span.muted { (t.say(", due ", ", plazo: ")) (parts::time(t, due)) } }
            @if !entry.text("purpose").is_empty() {
                span.muted { (t.say(" for ", " para ")) (text(entry.text("purpose"))) }
            }
        }
        @if let Some(code) = reasons::code(entry.text("code")) {
            p.why title=(code) { (reasons::sentence(t, code)) }
        }
    }
}

pub(super) fn name(visit: &Visit<'_>, did: &Did) -> Markup {
    let t = visit.frame.language;
    match &visit.frame.who {
        _ if did == visit.authority.did() => html! { (t.say("The authority", "La autoridad")) },
        Some(who) if who.did == *did => html! { (t.say("You", "Usted")) },
        _ => named(visit, did),
    }
}

/// Anyone can be given any name, so the DID is always beside it.
fn named(visit: &Visit<'_>, did: &Did) -> Markup {
    html! { @if let Some(name) = visit.name_of(did) { bdi { (text(&name)) } " " } (parts::did(did)) }
}

pub(super) fn who(visit: &Visit<'_>, entry: &Entry) -> Markup {
    let t = visit.frame.language;
    let role = html! { @if !entry.text("role").is_empty() { " (" (visit.frame.words.role(entry.text("role"))) ")" } };
    html! {
        @match entry.agents.as_slice() {
            [] => span.muted { (t.say("Unverified sender", "Remitente sin verificar")) },
            [principal] => { (name(visit, principal)) span.muted { (role) } },
            [principal, .., actor] => {
                (t.say("Agent ", "Agente ")) (name(visit, actor))
                div.muted { (t.say("acting for ", "en nombre de ")) (name(visit, principal)) (role) }
            },
        }
    }
}

pub(super) fn table(visit: &Visit<'_>, records: &Records) -> Markup {
    let t = visit.frame.language;
    let headings =
        t.say(["Outcome", "What", "Who", "When"], ["Resultado", "Qué", "Quién", "Cuándo"]);
    html! {
        @if !records.entries.is_empty() {
            div.card.flush {
                table.records {
                    thead { tr { @for heading in headings { th scope="col" { (heading) } } } }
                    tbody {
                        @for entry in &records.entries {
                            @let (tone, words) = outcome(t, entry);
                            tr {
                                td { (tone.pill(words)) }
                                td { (what(visit, entry)) }
                                td { (who(visit, entry)) }
                                td.muted title=(entry.id) { (parts::time(t, entry.at)) }
                            }
                        }
                    }
                }
            }
        }
        (end(visit, records))
    }
}

/// Says that nothing was found, or leads on to older records.
pub(super) fn end(visit: &Visit<'_>, records: &Records) -> Markup {
    let t = visit.frame.language;
    html! {
        @if records.entries.is_empty() {
            (parts::empty(match records.older {
                Some(_) => t.say("Nothing in this stretch of the log. Older records may fit.", "Nada en este tramo de la bitácora. Puede haber registros anteriores."),
                None => t.say("There are no such records that you may see.", "No hay registros así que usted pueda ver."),
            }))
        }
        @if let Some(cursor) = &records.older {
            p.more { a.button href=(visit.frame.with("before", cursor)) { (t.say("Older records", "Registros anteriores")) } }
        }
    }
}
