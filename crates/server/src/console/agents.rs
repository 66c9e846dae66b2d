//! A person's agents: what each may do, what it did, and the button that revokes it.

use maud::{Markup, html};
use procura_audit::Entry;
use procura_authority::console::{Agent, fault_of};
use procura_policy::{Code, Denial};
use procura_vc::Did;

use super::parts::{self, Icon, Tone};
use super::records;
use super::visit::{Shown, Visit};

const LATEST: usize = 3;

pub(super) fn show(visit: &Visit<'_>) -> Shown {
    let (frame, t) = (&visit.frame, visit.frame.language);
    let page = visit.param("page").and_then(|it| it.parse().ok()).unwrap_or(0u32);
    let session = visit.session()?;
    let agents = session.agents(page)?;
    let title = t.say("My agents", "Mis agentes");
    let lead = t.say(
        "The programs that act in your name. Once you revoke one, this authority denies its next request.",
        "Los programas que actúan en su nombre. Si revoca uno, esta autoridad deniega su siguiente solicitud.",
    );
    // Anyone can write this address, so the notice shows only if it is true.
    let named = visit.param("revoked").and_then(|it| it.parse().ok());
    let revoked = named.map_or(Ok(false), |did| session.has_revoked(&did))?;
    let body = html! {
        (parts::heading(title, lead))
        @if revoked {
            (Tone::Good.notice(t.say(
                "The agent is revoked, with every agent beneath it.",
                "El agente quedó revocado, junto con todos los que dependen de él.",
            )))
        }
        @if agents.listed.is_empty() {
            (parts::empty(t.say("No agent acts for you.", "Ningún agente actúa en su nombre.")))
        }
        @for agent in &agents.listed { (card(visit, agent, &agents.recent)) }
        @if agents.more {
            p.more { a.button href=(frame.with("page", &page.saturating_add(1).to_string())) { (t.say("Next page", "Página siguiente")) } }
        }
    };
    Ok(frame.page(title, body))
}

pub(super) fn revoke(visit: &Visit<'_>) -> Shown {
    let session = visit.session()?;
    let agent: Did =
        Did::from_pasted(&visit.field("agent").unwrap_or_default()).map_err(Denial::from)?;
    session.revoke(&agent, visit.field("reason").as_deref())?;
    Ok(visit.go_to("/agents", &[("revoked", agent.as_str())]))
}

fn card(visit: &Visit<'_>, agent: &Agent, recent: &[Entry]) -> Markup {
    let (frame, t) = (&visit.frame, visit.frame.language);
    let expired = agent.valid_until.is_some_and(|until| until < visit.authority.now());
    let fault = fault_of(&agent.status)
        .filter(|code| !expired || *code == Code::Revoked)
        .or(expired.then_some(Code::Expired));
    let own = recent.iter().filter(|entry| entry.agents.last() == Some(&agent.did));
    let own: Vec<_> = own.take(LATEST).collect();
    let ended = matches!(fault, Some(Code::Revoked | Code::Expired));
    html! {
        article.card.agent {
            div.row {
                div.party {
                    span.avatar { (Icon::Agent) }
                    div { h2 {
                        @if let Some(name) = visit.name_of(&agent.did) { bdi { (parts::text(&name)) } }
                        @else { (t.say("Agent ", "Agente ")) (parts::short(&agent.did)) }
                    } code { (agent.did) } }
                }
                @if fault == Some(Code::StatusUnknown) { (Tone::Plain.pill(t.say("Made offline", "Creada sin conexión"))) }
                @else { (parts::standing(t, fault)) }
            }
            div.halves {
                div {
                    h3 { (if ended { t.say("Could do", "Podía hacer") } else { t.say("May do", "Puede hacer") }) }
                    @for grant in agent.grants.iter().flat_map(|it| it.iter()) { (parts::grant(t, &frame.words, grant)) }
                    @if agent.grants.is_none() {
                        p { (t.say(
                            "Its delegation was made offline and lasts 15 minutes at most. It is known here only by its use.",
                            "Su delegación se hizo sin conexión y dura 15 minutos como máximo. Aquí solo se conoce por su uso.",
                        )) }
                    }
                    p.muted {
                        (t.say("Given by: ", "Otorgada por: ")) (records::name(visit, &agent.delegator))
                        @if let Some(until) = agent.valid_until { (t.say(" · Until ", " · Hasta el ")) (parts::time(t, until)) }
                    }
                }
                div {
                    h3 { (t.say("Latest requests", "Últimas solicitudes")) }
                    @if own.is_empty() { p.muted { (t.say("None lately.", "Ninguna reciente.")) } }
                    ul.latest {
                        @for entry in own {
                            @let (tone, words) = records::outcome(t, entry);
                            li { (tone.pill(words)) div { (records::what(visit, entry)) div.muted { (parts::time(t, entry.at)) } } }
                        }
                    }
                    a href=(frame.href("/decisions", &[("scope", "own"), ("agent", agent.did.as_str())])) {
                        (t.say("All that it did", "Todo lo que hizo"))
                    }
                }
            }
            @if !ended {
                details.confirm {
                    summary.button.danger { (t.say("Revoke…", "Revocar…")) }
                    form method="post" action=(frame.href("/agents", &[])) {
                        (frame.form_token())
                        input type="hidden" name="agent" value=(agent.did);
                        p { (t.say(
                            "This ends every delegation that the agent has from you, and all that it passed on. It cannot be undone.",
                            "Esto termina todas las delegaciones que el agente tiene de usted y todo lo que haya delegado. No se puede deshacer.",
                        )) }
                        div.fields {
                            label.wide { (t.say("Reason (optional)", "Motivo (opcional)")) input name="reason" maxlength="250"; }
                            button.primary.danger { (t.say("Revoke for good", "Revocar definitivamente")) }
                        }
                    }
                }
            }
        }
    }
}
