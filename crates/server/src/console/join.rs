//! The page that an invitation's link opens. The secret stays in the browser, so a visit spends nothing.

use maud::html;

use super::parts;
use super::visit::{Shown, Visit};

pub(super) fn show(visit: &Visit<'_>) -> Shown {
    let t = visit.frame.language;
    let title = t.say("You are invited", "Tiene una invitación");
    let lead = t.say(
        "This link gives you a role here. It works once, so do not pass it on.",
        "Este enlace le da un rol aquí. Sirve una sola vez, así que no lo comparta.",
    );
    let body = html! {
        (parts::heading(title, lead))
        article.card {
            p { (t.say(
                "On a computer with Procura, run this with the whole link, exactly as you received it:",
                "En un computador con Procura, ejecute esto con el enlace completo, tal como lo recibió:",
            )) }
            p { code { "procura join '" (visit.authority.url()) "/join#…'" } }
            p { (t.say(
                "It shows who invites you, and to what, before you accept.",
                "Antes de que acepte, le muestra quién le invita y a qué.",
            )) }
        }
    };
    Ok(visit.frame.page(title, body))
}
