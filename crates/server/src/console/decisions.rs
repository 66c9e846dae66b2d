//! The log, with filters.

use maud::{Markup, html};
use procura_audit::{Event, Filter};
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
    let found = session.records(scope, filter, before.map(String::from), records::PAGE)?;
    let title = t.say("Decisions", "Decisiones");
    let lead = match scope {
        Scope::Mandate => t.say(
            "Every request that your mandate covers, newest first. Your reading is recorded too.",
            "Cada solicitud que cubre su mandato, desde la más reciente. Su consulta también queda registrada.",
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
                label {
                    (t.say("Action", "Acción"))
                    input name="action" list="actions" value=[visit.param("action")] autocapitalize="off";
                    datalist id="actions" { @for action in visit.framework.actions().actions() { option value=(action) {} } }
                }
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
