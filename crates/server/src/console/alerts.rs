//! The alerts within a mandate.

use maud::html;
use procura_audit::Filter;
use procura_authority::console::Scope;

use super::visit::{Shown, Visit};
use super::{parts, records};

pub(super) fn show(visit: &Visit<'_>) -> Shown {
    let (session, t) = (visit.session()?, visit.frame.language);
    let mut filter = Filter::default();
    filter.alerts = true;
    let found = session.records(
        Scope::Mandate,
        filter,
        visit.param("before").map(String::from),
        records::PAGE,
    )?;
    let title = t.say("Alerts", "Alertas");
    let lead = t.say(
        "What needs attention within your mandate, newest first: blocks, revocations, freezes, changes of the rules, and what ends soon.",
        "Lo que requiere atención dentro de su mandato, desde lo más reciente: bloqueos, revocaciones, congelamientos, cambios de reglas y lo que vence pronto.",
    );
    Ok(visit
        .frame
        .page(title, html! { (parts::heading(title, lead)) (records::table(visit, &found)) }))
}
