//! One credential's status, now or on a past day.

use axum::http::StatusCode;
use axum::response::IntoResponse;
use maud::{Markup, html};
use procura_authority::Error;
use procura_authority::console::{Standing, standing};
use procura_vc::Timestamp;

use super::parts::{self, Tone, text};
use super::reasons;
use super::visit::{Shown, Visit};

pub(super) fn show(visit: &Visit<'_>) -> Shown {
    let (t, now) = (visit.frame.language, visit.authority.now());
    let on = visit.time("on")?;
    let then = on.and_then(|on| on.as_of(now));
    let refuse = |status, words: &str| (status, Tone::Doubt.notice(words));
    let (status, answer) = match visit.param("id").map(|id| standing(visit.authority, id, then)) {
        None => (StatusCode::OK, html! {}),
        Some(_) if then > Some(now) => refuse(StatusCode::BAD_REQUEST, t.say(
            "That day has not come yet. Choose today or an earlier day.",
            "Ese día aún no llega. Elija hoy o un día anterior.",
        )),
        Some(Ok(standing)) => (StatusCode::OK, answer(visit, &standing, then)),
        Some(Err(Error::NotFound(_))) => refuse(StatusCode::NOT_FOUND, t.say(
            "This authority keeps no credential with that identifier. Check it, or verify the document itself.",
            "Esta autoridad no tiene una credencial con ese identificador. Revíselo o verifique el documento.",
        )),
        Some(Err(Error::Refused(_))) => refuse(StatusCode::BAD_REQUEST, t.say(
            "Give the whole identifier of one credential, from urn:uuid: on, or its digest.",
            "Escriba el identificador completo de una credencial, desde urn:uuid:, o su huella.",
        )),
        Some(Err(failure)) => return Err(failure.into()),
    };
    let title = t.say("Status of a credential", "Estado de una credencial");
    let lead = t.say(
        "See whether a credential is in force today, or was at the end of an earlier day.",
        "Consulte si una credencial está vigente hoy o si lo estaba al final de un día anterior.",
    );
    let body = html! {
        (parts::heading(title, lead))
        (answer)
        form.card.fields action=(visit.frame.href("/status", &[])) {
            label.wide {
                (t.say("Identifier", "Identificador"))
                input name="id" value=[visit.param("id")] placeholder="urn:uuid:…" required spellcheck="false" autocapitalize="off";
            }
            label {
                (t.say("Day (optional)", "Día (opcional)"))
                input type="date" name="on" value=[visit.day("on")];
            }
            button.primary { (t.say("Look up", "Consultar")) }
        }
    };
    Ok((status, visit.frame.page(title, body)).into_response())
}

fn answer(visit: &Visit<'_>, standing: &Standing, then: Option<Timestamp>) -> Markup {
    let t = visit.frame.language;
    let kind = match standing.kind.as_str() {
        "role" => t.say("Role credential", "Credencial de rol"),
        "delegation" => t.say("Delegation", "Delegación"),
        "assertion" => t.say("Assertion", "Dictamen"),
        _ => t.say("Credential", "Credencial"),
    };
    let verdict = match (standing.fault, standing.valid_until) {
        (Some(code), _) => reasons::name(t, code),
        (None, Some(_)) => t.say("In force", "Vigente"),
        // Its dates are in the document, which this authority does not keep.
        (None, None) => t.say("Not withdrawn", "No retirada"),
    };
    let more = html! {
        p {
            @if let Some(code) = standing.fault { (reasons::sentence(t, code)) " " }
            (t.say("As of ", "Al ")) (parts::time(t, then.unwrap_or(visit.authority.now()))) "."
        }
    };
    let address = format!("{}/console/status?id={}", visit.authority.url(), standing.digest);
    html! {
        (Tone::of(standing.fault).banner(html! { h2 { (verdict) } }, more))
        section.card.with-code {
            div {
                h2 { (kind) }
                dl {
                    @if let Some((role, holder)) = &standing.listed {
                        dt { (t.say("Role", "Rol")) } dd { b { (visit.frame.words.role(role)) } }
                        dt { (t.say("Holder", "Titular")) } dd { code { (holder) } }
                    }
                    dt { (t.say("Identifier", "Identificador")) } dd { code { (text(&standing.id)) } }
                    dt { (t.say("Registered", "Registrada")) } dd { (parts::time(t, standing.created)) }
                    @if let Some(until) = standing.valid_until {
                        dt { (t.say("Ends", "Vence")) } dd { (parts::time(t, until)) }
                    }
                }
                p.footnote { (t.say(
                    "Anyone can copy this code. It does not prove that whoever shows it holds the credential.",
                    "Cualquiera puede copiar este código. No prueba que quien lo muestra sea titular de la credencial.",
                )) }
            }
            (parts::page_code(t, &address, t.say("Scan for today's status", "Escanee para ver el estado de hoy")))
        }
    }
}
