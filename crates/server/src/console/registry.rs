//! The holders of publicly listed roles.

use crate::problem::Problem;
use maud::html;
use procura_authority::Listing;
use procura_policy::{Denial, Label};
use procura_vc::Digest;

use super::parts::{self, text};
use super::reasons;
use super::visit::{Shown, Visit};

const PAGE: usize = 50;
/// Anyone may search, so one page reads no more holders than this.
const MOST_SEARCHED: usize = 2000;

/// Without case and accents.
fn folded(text: &str) -> String {
    Label::new(&format!("- {text}"))
        .map_or_else(|_| text.to_lowercase(), |it| it.folded().replacen("- ", "", 1))
}

/// One page of the holders who fit every word of the search, and the digest to go on from.
fn search(
    visit: &Visit<'_>,
    mut after: Option<Digest>,
) -> Result<(Vec<Listing>, Option<Digest>), Problem> {
    let words =
        Vec::from_iter(visit.param("q").unwrap_or_default().split_whitespace().take(8).map(folded));
    let fits = |it: &Listing| {
        let own =
            [it.did.as_str(), &it.credential, &it.role, visit.frame.words.role_text(&it.role)];
        let values = it.attributes.iter().flat_map(|(_, values)| values).map(String::as_str);
        let known = Vec::from_iter(own.into_iter().chain(values).map(folded));
        words.iter().all(|word| known.iter().any(|it| it.contains(word)))
    };
    let mut found = Vec::new();
    for _ in 0..MOST_SEARCHED / (2 * PAGE) {
        let next = visit.authority.registry(after, 2 * PAGE as u32)?;
        after = next.get(2 * PAGE - 1).map(|last| last.digest);
        found.extend(next.into_iter().filter(fits));
        if found.len() > PAGE {
            found.truncate(PAGE);
            after = found.last().map(|last| last.digest);
            break;
        }
        if after.is_none() {
            break;
        }
    }
    Ok((found, after))
}

pub(super) fn show(visit: &Visit<'_>) -> Shown {
    let (frame, t) = (&visit.frame, visit.frame.language);
    let after = visit.param("after").map(str::parse).transpose().map_err(Denial::from)?;
    let (holders, last) = search(visit, after)?;
    let title = t.say("Public registry", "Registro público");
    let lead = t.say(
        "Validators and other holders of public roles, and whether each may act today.",
        "Validadores y demás titulares de roles públicos, y si cada uno puede actuar hoy.",
    );
    let body = html! {
        (parts::heading(title, lead))
        form.card.fields role="search" action=(frame.href("/registry", &[])) {
            label.wide {
                (t.say("Name, accreditation, role or DID", "Nombre, acreditación, rol o DID"))
                input type="search" name="q" value=[visit.param("q")];
            }
            button.primary { (t.say("Search", "Buscar")) }
        }
        @if holders.is_empty() {
            (parts::empty(match (visit.param("q"), last) {
                (None, _) => t.say("Nobody is listed.", "No hay nadie en el registro."),
                (_, None) => t.say("Nobody in the registry fits these words.", "Nadie en el registro coincide con estas palabras."),
                _ => t.say("Nobody fits so far. The next page searches on.", "Nadie coincide hasta aquí. La página siguiente sigue buscando."),
            }))
        }
        div.cards {
            @for holder in &holders {
                article.card {
                    div.row {
                        h2 {
                            @if let Some(name) = holder.attributes.one("public_name") { bdi { (text(name)) } " · " }
                            (frame.words.role(&holder.role)) " " (parts::did(&holder.did)) }
                        (parts::standing(t, reasons::code(holder.status)))
                    }
                    dl {
                        (parts::facts(&frame.words, &holder.attributes.only(|name| name != "public_name")))
                        dt { (t.say("Term", "Periodo")) }
                        dd { (parts::day(t, holder.valid_from)) " – " (parts::day(t, holder.valid_until)) }
                        dt { (t.say("Holder", "Titular")) }
                        dd { code { (holder.did) } }
                    }
                    a href=(frame.href("/status", &[("id", &holder.digest.to_string())])) {
                        (t.say("Status and QR code", "Estado y código QR"))
                    }
                }
            }
        }
        @if let Some(last) = last {
            p.more { a.button href=(frame.with("after", &last.to_string())) { (t.say("Next page", "Página siguiente")) } }
        }
    };
    Ok(frame.page(title, body))
}
