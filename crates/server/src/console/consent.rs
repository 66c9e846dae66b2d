//! A sovereign's page: consent, every use of the territory's data, and the button that suspends it.

use maud::{Markup, html};
use procura_audit::{Event, Filter};
use procura_authority::Error;
use procura_authority::console::{Scope, Session};
use procura_policy::{Code, ConsentCredential, Denial};
use serde_json::Value;

use super::parts::{self, Tone, text};
use super::records;
use super::visit::{Shown, Visit};
use crate::problem::Problem;

fn territory<'s>(session: &'s Session<'_>) -> Result<&'s str, Problem> {
    let why = "only a territory's sovereign, in person, has this page";
    Ok(session.territory()?.ok_or_else(|| Denial::new(Code::NotPermitted, why))?)
}

pub(super) fn show(visit: &Visit<'_>) -> Shown {
    let (session, t) = (visit.session()?, visit.frame.language);
    let territory = territory(session)?;
    let mut filter = Filter::default();
    filter.territory = Some(territory.into());
    filter.events = records::classes(&[Event::Decision, Event::Redemption, Event::ConsentChange]);
    let before = visit.param("before").map(String::from);
    // The button must be there even when the log may not be read.
    let uses = match session.records(Scope::Mandate, filter, before, records::PAGE) {
        Ok(uses) => records::table(visit, &uses),
        Err(Error::Refused(denial)) => html! {
            (Tone::Doubt.notice(t.say("These records cannot be shown.", "No se pueden mostrar estos registros.")))
            (parts::detail(&denial))
        },
        Err(failure) => return Err(failure.into()),
    };

    let title = t.say("Consent for ", "Consentimiento de ").to_owned() + &text(territory);
    let lead = t.say(
        "Your community decides how its territory's data is used. No other role can override it.",
        "Su comunidad decide cómo se usan los datos de su territorio. Ningún otro rol puede pasar por encima de ella.",
    );
    let body = html! {
        (parts::heading(&title, lead))
        @if visit.param("untold").is_some() {
            (Tone::Doubt.notice(t.say(
                "A service's database could not be told at once. It blocks every territory within 30 seconds.",
                "No se pudo avisar de inmediato a la base de datos de un servicio. Bloqueará todos los territorios en 30 segundos.",
            )))
        }
        (standing(visit, territory, &session.consent(territory)?))
        h2 { (t.say("Every use of the territory's data", "Cada uso de los datos del territorio")) }
        (uses)
    };
    Ok(visit.frame.page(&title, body))
}

pub(super) fn suspend(visit: &Visit<'_>) -> Shown {
    let session = visit.session()?;
    let told = session.suspend_consent(territory(session)?)?;
    Ok(visit.go_to("/consent", if told { &[] } else { &[("untold", "1")] }))
}

fn standing(visit: &Visit<'_>, territory: &str, shown: &Value) -> Markup {
    let (frame, t) = (&visit.frame, visit.frame.language);
    let status = shown.get("status").and_then(Value::as_str).unwrap_or_default();
    let consent = shown.get("credential").and_then(|it| ConsentCredential::read(it.clone()).ok());
    let (tone, heading) = match status {
        "granted" => (Tone::Good, t.say("Consent is granted", "El consentimiento está otorgado")),
        "suspended" => {
            (Tone::Doubt, t.say("Consent is suspended", "El consentimiento está suspendido"))
        }
        "revoked" => (Tone::Bad, t.say("Consent is revoked", "El consentimiento está revocado")),
        "lapsed" => (Tone::Doubt, t.say("Consent has lapsed", "El consentimiento caducó")),
        _ => (Tone::Plain, t.say("Consent has not been given", "No se ha dado consentimiento")),
    };
    let more = html! {
        p { (match status {
            "granted" => t.say("The data may be used for the purposes below, and no others.", "Los datos pueden usarse para los fines indicados abajo y para ningún otro."),
            _ => t.say("Use of the territory's data is blocked.", "El uso de los datos del territorio está bloqueado."),
        }) }
    };
    html! {
        (tone.banner(html! { h2 { (heading) } }, more))
        section.card {
            @if let Some(consent) = consent {
                dl {
                    dt { (t.say("Purposes", "Fines")) }
                    dd { @for purpose in &consent.purposes { span.chip { (text(purpose)) } " " } }
                    @if let Some(until) = consent.validity.until {
                        dt { (t.say("Ends", "Vence")) } dd { (parts::time(t, until)) }
                    }
                    @if let Some(terms) = &consent.terms {
                        dt { (t.say("Terms", "Condiciones")) }
                        dd { @for line in terms.lines() { p { (parts::clipped(line, usize::MAX)) } } }
                    }
                }
            }
            @if status == "granted" {
                details.confirm {
                    summary.button.danger { (t.say("Suspend consent…", "Suspender el consentimiento…")) }
                    form method="post" action=(frame.href("/consent", &[])) {
                        (frame.form_token())
                        p { (t.say(
                            "Use of the data stops at once. To resume it you will need your wallet.",
                            "El uso de los datos se detiene de inmediato. Para reanudarlo necesitará su billetera.",
                        )) }
                        button.primary.danger { (t.say("Suspend now", "Suspender ahora")) }
                    }
                }
            } @else {
                p { a.button href={ (frame.root) "/wallet/#/consent" } { (t.say("Give or resume it in my wallet", "Otorgarlo o reanudarlo en mi billetera")) } }
                p.muted { (t.say("Or, if your key is on a computer:", "O, si su clave está en un computador:")) }
                pre {
                    "procura consent " (if status == "suspended" { "resume" } else { "grant --purpose …" })
                    " --territory '" (text(territory).replace('\'', r"'\''")) "'"
                }
            }
        }
    }
}
