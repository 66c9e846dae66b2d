//! The public page of a published claim.

use axum::http::StatusCode;
use axum::response::IntoResponse;
use maud::{Markup, html};
use procura_authority::console::{self, Claim, Validator};
use procura_policy::Resource;

use super::parts::{self, Tone, text};
use super::visit::{Shown, Visit};
use super::{compare, reasons};

pub(super) fn show(visit: &Visit<'_>) -> Shown {
    let t = visit.frame.language;
    let resource = visit.param("resource").and_then(|it| it.parse::<Resource>().ok());
    let claim =
        resource.as_ref().map(|it| console::claim(visit.authority, it)).transpose()?.flatten();
    let title = t.say("A published claim", "Una declaración publicada");
    let Some((resource, claim)) = resource.zip(claim) else {
        let words = t.say(
            "Nothing is published at this address.",
            "No hay nada publicado en esta dirección.",
        );
        let page = visit
            .frame
            .page(title, html! { div.heading { h1 { (title) } } (Tone::Doubt.notice(words)) });
        return Ok((StatusCode::NOT_FOUND, page).into_response());
    };
    Ok(visit.frame.page(title, body(visit, &resource, &claim)))
}

/// A service reports a digest as text: hex, perhaps after `sha256:` or `0x`, or a multihash.
fn sha256_in(reported: &str) -> Option<String> {
    let lower = reported.to_ascii_lowercase();
    let digits = ["sha256:", "sha-256:", "0x"]
        .iter()
        .find_map(|it| lower.strip_prefix(it))
        .unwrap_or(&lower);
    match digits.len() == 64 && digits.bytes().all(|it| it.is_ascii_hexdigit()) {
        true => Some(digits.into()),
        false => reported.parse().ok().map(compare::hex),
    }
}

fn body(visit: &Visit<'_>, resource: &Resource, claim: &Claim) -> Markup {
    let (t, words) = (visit.frame.language, &visit.frame.words);
    let query = url::form_urlencoded::Serializer::new(String::new())
        .append_pair("resource", resource.as_str())
        .finish();
    let address = format!("{}/console/claim?{query}", visit.authority.url());
    let digest = claim.seal.as_ref().and_then(|(_, digest)| digest.as_deref());
    let (tone, heading) = match claim.validator.as_ref().and_then(|it| it.finding) {
        None | Some("good") => (Tone::Good, t.say("Published", "Publicada")),
        Some(_) => (
            Tone::Bad,
            t.say(
                "Published, but its validation no longer stands",
                "Publicada, pero su validación ya no está vigente",
            ),
        ),
    };
    html! {
        (tone.banner(html! { h1 { (heading) } }, html! { p { code { (text(resource.as_str())) } } }))
        section.card.with-code {
            div {
                dl {
                    dt { (t.say("Latest step", "Último paso")) } dd { (words.action(claim.step.as_str())) }
                    @if let Some((at, _)) = &claim.seal {
                        dt { (t.say("Sealed", "Sellada")) } dd { (parts::time(t, *at)) }
                        dt { (t.say("Its digest", "Su huella")) }
                        dd { @match digest {
                            Some(digest) => code { (text(digest)) },
                            None => (t.say("None was reported, so no file can be compared.", "No se informó ninguna, así que no se puede comparar un archivo.")),
                        } }
                    }
                    (parts::facts(words, &claim.facts))
                }
                p.footnote { (t.say(
                    "Anyone can copy this code onto another document. Only comparing the file shows that yours is the one that was sealed.",
                    "Cualquiera puede copiar este código en otro documento. Solo al comparar el archivo se sabe que el suyo es el que se selló.",
                )) }
            }
            (parts::page_code(t, &address, t.say("Scan for this page", "Escanee para abrir esta página")))
        }
        @if let Some(sha256) = digest.and_then(sha256_in) { (compare::card(t, None, &sha256)) }
        @if let Some(it) = &claim.validator { (validator(visit, it)) }
    }
}

fn validator(visit: &Visit<'_>, it: &Validator) -> Markup {
    let (t, words) = (visit.frame.language, &visit.frame.words);
    html! {
        section.card {
            h2 { (t.say("Its validator", "Su validador")) }
            dl {
                dt { "DID" } dd { code { (it.did) } }
                dt { (t.say("Validated", "Validada")) } dd { (parts::time(t, it.at)) }
                @if let Some(status) = it.finding { dt { (t.say("Signed finding", "Dictamen firmado")) } dd { (parts::standing(t, reasons::code(status))) } }
                @if let Some(listing) = &it.listing {
                    (parts::facts(words, &listing.attributes))
                    dt { (t.say("That accreditation today", "Esa acreditación hoy")) } dd { (parts::standing(t, reasons::code(listing.status))) }
                }
            }
        }
    }
}
