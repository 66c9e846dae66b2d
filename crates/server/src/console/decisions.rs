//! The log, with filters.

use std::collections::BTreeSet;

use maud::{Markup, html};
use procura_audit::{Entry, Event, Filter};
use procura_authority::console::Scope;
use procura_policy::Denial;
use procura_vc::TypedTime;

use super::visit::{Shown, Visit};
use super::{parts, records};

pub(super) fn show(visit: &Visit<'_>) -> Shown {
    let (session, t) = (visit.session()?, visit.frame.language);
    let (scope, before) = (records::scope(visit, session), visit.param("before"));
    let filter = filter(visit)?;
    let period = period(visit, &filter);
    let is_filtered =
        ["action", "kind", "person", "agent"].iter().any(|it| visit.param(it).is_some());
    let is_own_read = |entry: &Entry| {
        let reads = [
            visit.framework.audit_action(false),
            visit.framework.audit_action(true),
            visit.framework.evidence_action(),
        ];
        entry.agents.last() == Some(session.chain().holder())
            && !records::is_denied(entry)
            && !entry.text("bodyDigest").is_empty()
            && reads.iter().flatten().any(|it| it.as_str() == entry.text("action"))
    };
    // An auditor's own queries are decisions too, and would push all else off the first page.
    let is_shown = |entry: &Entry| is_filtered || !is_own_read(entry);
    let found = session.records_where(
        scope,
        filter,
        before.map(String::from),
        (records::PAGE, &is_shown),
    )?;
    let title = t.say("Decisions", "Decisiones");
    let lead = match scope {
        Scope::Mandate => t.say(
            "Every request that your mandate covers, newest first. Your own reading is recorded too, and is under “More filters”.",
            "Cada solicitud que cubre su mandato, desde la más reciente. Su propia consulta también queda registrada, y está en «Más filtros».",
        ),
        Scope::Own => t.say(
            "What you and your agents asked for, newest first.",
            "Lo que usted y sus agentes solicitaron, desde lo más reciente.",
        ),
    };
    let both_scopes = session.has_mandate() && !session.chain().is_delegated();
    let body = html! { (parts::heading(title, lead)) (form(visit, both_scopes)) (period) (records::table(visit, &found)) };
    Ok(visit.frame.page(title, body))
}

fn filter(visit: &Visit<'_>) -> Result<Filter, Denial> {
    let (mut filter, owned) = (Filter::default(), |name| visit.param(name).map(String::from));
    filter.events = records::classes(match visit.param("kind") {
        Some("changes") => &records::CHANGES,
        Some("reads") => &[Event::Reading],
        Some("all") => &[],
        _ => &records::DECISIONS,
    });
    (filter.outcome, filter.action) = (owned("outcome"), owned("action"));
    filter.resource = visit.param("resource").map(str::parse).transpose()?;
    filter.agent = visit.param("agent").map(str::parse).transpose()?;
    filter.principal = visit.param("person").map(str::parse).transpose()?;
    filter.since = visit.time("since")?.map(TypedTime::start);
    filter.until = visit.time("until")?.map(TypedTime::end);
    Ok(filter)
}

/// The instants that the dates were taken for.
fn period(visit: &Visit<'_>, filter: &Filter) -> Markup {
    let t = visit.frame.language;
    html! {
        @if filter.since.is_some() || filter.until.is_some() {
            p.footnote {
                (t.say("Records", "Registros"))
                @if let Some(since) = filter.since { (t.say(" from ", " desde el ")) (parts::time(t, since)) }
                @if let Some(until) = filter.until { (t.say(" up to ", " hasta el ")) (parts::time(t, until)) }
                "."
            }
        }
    }
}

fn form(visit: &Visit<'_>, both_scopes: bool) -> Markup {
    let t = visit.frame.language;
    let choice = |name: &str, label: &str, options: &[(&str, &str)]| {
        html! {
            label {
                (label)
                select name=(name) {
                    @for (value, words) in options {
                        option value=(value) selected[visit.param(name) == Some(*value)] { (words) }
                    }
                }
            }
        }
    };
    let field = |name: &str, label: &str| {
        html! { label { (label) input type="text" name=(name) value=[visit.param(name)] spellcheck="false" autocapitalize="off"; } }
    };
    let date = |name: &str, label: &str| {
        html! { label { (label) input type="date" name=(name) value=[visit.day(name)]; } }
    };
    let named = visit
        .framework
        .actions()
        .actions()
        .map(|it| it.to_string())
        .chain(visit.param("action").map(String::from));
    let titled: BTreeSet<_> = named.map(|it| (visit.frame.words.action_text(&it), it)).collect();
    let any = [("", t.say("Any", "Cualquiera"))].into_iter();
    let actions = Vec::from_iter(
        any.chain(titled.iter().map(|(title, name)| (name.as_str(), title.as_str()))),
    );
    let further = ["kind", "scope", "agent", "person", "since", "until"];
    html! {
        form.card action=(visit.frame.href("/decisions", &[])) {
            div.fields {
                (choice("outcome", t.say("Outcome", "Resultado"), &[
                    ("", t.say("Any", "Cualquiera")),
                    ("granted", t.say("Allowed", "Permitida")),
                    ("denied", t.say("Denied", "Denegada")),
                    ("elevated", t.say("Allowed from outside", "Permitida desde fuera")),
                ]))
                (choice("action", t.say("Action", "Acción"), &actions))
                (field("resource", t.say("Resource", "Recurso")))
                button.primary { (t.say("Filter", "Filtrar")) }
            }
            details open[further.iter().any(|name| visit.param(name).is_some())] {
                summary { (t.say("More filters", "Más filtros")) }
                div.fields.thirds {
                    (date("since", t.say("From", "Desde")))
                    (date("until", t.say("To", "Hasta")))
                    (choice("kind", t.say("Kind of record", "Tipo de registro"), &[
                        ("", t.say("Decisions", "Decisiones")),
                        ("changes", t.say("Changes", "Cambios")),
                        ("reads", t.say("Sign-ins and reads", "Ingresos y consultas")),
                        ("all", t.say("Everything", "Todo")),
                    ]))
                    (field("person", t.say("Person (DID)", "Persona (DID)")))
                    (field("agent", t.say("Agent (DID)", "Agente (DID)")))
                    @if both_scopes {
                        (choice("scope", t.say("Scope", "Alcance"), &[
                            ("", t.say("My mandate", "Mi mandato")),
                            ("own", t.say("My own", "Lo mío")),
                        ]))
                    }
                }
            }
        }
    }
}
