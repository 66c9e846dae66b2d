//! A chain, drawn from the authority down. A band runs beside it, and narrows where the scope does.

use std::collections::BTreeSet;

use maud::{Markup, html};
use procura_authority::console::{fault_of, standing};
use procura_policy::{Code, Denial, Kind};
use procura_vc::{CLOCK_SKEW, Did, Timestamp};
use procura_verifier::{LinkSummary, Report, Validness};

use super::language::Language;
use super::parts::{self, Icon, Tone, text};
use super::reasons;
use super::titles::Words;
use super::visit::Visit;

/// The band's width at the top, in a column of 48.
const WIDEST: f32 = 36.0;
const NARROWING: f32 = 0.55;

/// What is wrong with a link today. An assertion is judged as of its signing, and stands all the same.
pub(super) fn fault_today(link: &LinkSummary, now: Timestamp) -> Option<Code> {
    let expired = (link.valid_until + CLOCK_SKEW < now).then_some(Code::Expired);
    link.status.as_ref().and_then(|status| fault_of(status).or(expired))
}

struct Hop<'a> {
    position: usize,
    link: &'a LinkSummary,
    fault: Option<&'a Denial>,
    /// The inspection stops at a forged link, and says nothing of those beneath it.
    checked: bool,
    /// A link above has failed, so this one gives nothing, however sound it is itself.
    cut_off: bool,
    /// Its `id` is its issuer's choice, so only a recognized chain's leads to a status page.
    has_page: bool,
    recognized: bool,
    /// Actions that the link above holds and this one does not.
    dropped: Vec<String>,
    widths: (f32, f32),
}

pub(super) fn draw(visit: &Visit<'_>, report: &Report, recognized: bool) -> Markup {
    let t = visit.frame.language;
    let issuer = |did: &Did| match recognized {
        _ if did == visit.authority.did() => t.say("This authority", "Esta autoridad"),
        true => t.say("Recognized issuer", "Emisor reconocido"),
        false => t.say("Unknown issuer", "Emisor desconocido"),
    };
    html! {
        section.card {
            h2 { (t.say("Chain of authority", "Cadena de autoridad")) }
            ol.chain {
                @if let Some(root) = report.chain.first() {
                    (party(Icon::Authority, issuer(&root.issuer), &root.issuer))
                }
                @for hop in hops(visit, report, recognized) {
                    (draw_hop(visit, &hop))
                    (holder(t, &hop))
                }
            }
        }
    }
}

fn hops<'a>(visit: &Visit<'_>, report: &'a Report, recognized: bool) -> Vec<Hop<'a>> {
    let (mut hops, mut held): (Vec<Hop<'a>>, BTreeSet<String>) = Default::default();
    for (position, link) in report.chain.iter().enumerate() {
        let part = format!("link {position}");
        let own = report.checks.iter().filter(|check| {
            check.part == part || check.denial.as_ref().and_then(Denial::link) == Some(position)
        });
        let worst =
            own.clone().filter(|it| it.result != Validness::Valid).rev().max_by_key(|it| it.result);

        let role =
            link.role.as_ref().and_then(|it| visit.framework.role(it).ok()).filter(|_| recognized);
        let of_role = role.iter().flat_map(|it| &it.rules).flat_map(|it| it.actions.names());
        let actions: BTreeSet<String> = match &link.grants {
            Some(grants) => {
                grants.iter().flat_map(|it| it.actions()).map(ToString::to_string).collect()
            }
            None => of_role.map(String::from).collect(),
        };
        let above = hops.last();
        let from = above.map_or(WIDEST, |it| it.widths.1);
        let to = match (above.and_then(|it| it.link.grants.as_ref()), &link.grants) {
            (Some(parent), Some(own)) if parent.check_contains(own).is_err() => WIDEST,
            (Some(parent), Some(own)) if own.check_contains(parent).is_ok() => from,
            (_, Some(_)) => (from * NARROWING).max(3.0),
            (_, None) => from,
        };
        hops.push(Hop {
            position,
            link,
            fault: worst.and_then(|it| it.denial.as_ref()),
            checked: own.count() > 0,
            cut_off: above.is_some_and(|it| it.cut_off || it.fault.is_some()),
            has_page: recognized
                && !link.offline
                && link.status.is_some()
                && standing(visit.authority, &link.id, None).is_ok(),
            dropped: held.difference(&actions).cloned().collect(),
            recognized,
            widths: (from, to),
        });
        held = actions;
    }
    hops
}

fn draw_hop(visit: &Visit<'_>, hop: &Hop<'_>) -> Markup {
    let (t, link) = (visit.frame.language, hop.link);
    // Another authority's `submitter` need not mean what ours does.
    let foreign = Words::default();
    let words = if hop.recognized { &visit.frame.words } else { &foreign };
    let fault = hop.fault.map(Denial::code).or(fault_today(link, visit.authority.now()));
    // A link whose status was never read is not known to be in force.
    let unread = fault.is_none() && (hop.cut_off || !hop.checked || link.status.is_none());
    let tone = if unread { Tone::Plain } else { parts::tone_of(fault) };
    let [left, right, low_left, low_right] =
        [-hop.widths.0, hop.widths.0, -hop.widths.1, hop.widths.1].map(|it| 24.0 + it / 2.0);
    let band = format!(
        "M{left} 0V15C{left} 55 {low_left} 45 {low_left} 85V100H{low_right}V85C{low_right} 45 {right} 55 {right} 15V0Z"
    );

    html! {
        li class={ "hop " (tone.class()) } {
            div.band { svg viewBox="0 0 48 100" preserveAspectRatio="none" aria-hidden="true" { path d=(band) {} } }
            div.link {
                div.row {
                    h3 { (reasons::part_name(t, &format!("link {}", hop.position))) }
                    @if !unread { (parts::standing(t, fault)) }
                    @else if hop.cut_off { (tone.pill(t.say("Fails above", "Falla más arriba"))) }
                    @else { (tone.pill(t.say("Not confirmed", "Sin confirmar"))) }
                }
                @if let Some(code) = fault { p.why { (reasons::sentence(t, code)) } }
                @if let Some(role) = &link.role {
                    p {
                        @if link.grants.is_none() { (t.say("The whole role of ", "Todo el rol de ")) }
                        @else { (t.say("Part of the role of ", "Parte del rol de ")) }
                        b { (words.role(role)) }
                        @if let Some(tenant) = &link.tenant { (t.say(" in ", " en ")) b { (text(tenant)) } }
                    }
                }
                @for grant in link.grants.iter().flat_map(|it| it.iter()) { (parts::grant(t, words, grant)) }
                @if !hop.dropped.is_empty() {
                    p.muted {
                        (t.say("Not passed on: ", "No se delega: "))
                        @for action in &hop.dropped { s.chip title=(action) { (text(&words.action_text(action))) } " " }
                    }
                }
                @if !link.attributes.is_empty() { dl { (parts::facts(words, &link.attributes)) } }
                p.muted {
                    (t.say("Until ", "Hasta el ")) (parts::time(t, link.valid_until))
                    @if hop.has_page {
                        " · " a href=(visit.frame.href("/status", &[("id", &link.id)])) { (t.say("Status page", "Página de estado")) }
                    }
                }
            }
        }
    }
}

fn holder(t: Language, hop: &Hop<'_>) -> Markup {
    let (icon, name) = match hop.link.kind {
        Some(Kind::Human) => (Icon::Person, t.say("Person", "Persona")),
        Some(Kind::Organization) => (Icon::Authority, t.say("Organization", "Organización")),
        Some(_) => (Icon::Agent, t.say("Service", "Servicio")),
        None if hop.position == 1 => (Icon::Agent, t.say("Agent", "Agente")),
        None => (Icon::Agent, t.say("Sub-agent", "Subagente")),
    };
    party(icon, name, &hop.link.subject)
}

fn party(icon: Icon, name: &str, did: &Did) -> Markup {
    html! { li.party { span.avatar { (icon) } div { b { (name) } code { (text(did.as_str())) } } } }
}
