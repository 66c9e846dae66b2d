//! Comparing a file with a digest that was signed. The browser does it, so the file is not sent.

use maud::{Markup, html};
use procura_vc::Digest;

use super::language::Language;
use super::parts::{Tone, text};

pub(super) fn hex(digest: Digest) -> String {
    procura_vc::text::hex(digest.as_bytes())
}

/// `sha256` is in lower-case hex.
pub(super) fn card(t: Language, name: Option<&str>, sha256: &str) -> Markup {
    html! {
        section.card.compare data-sha256=(sha256) {
            h2 { (t.say("Compare the file", "Comparar el archivo")) @if let Some(name) = name { " " bdi { (text(name)) } } }
            div data-when="unchosen" { (Tone::Doubt.notice(t.say("The file was not compared.", "El archivo no se ha comparado."))) }
            div data-when="same" hidden { (Tone::Good.notice(t.say("This is that very file.", "Es exactamente ese archivo."))) }
            div data-when="other" hidden { (Tone::Bad.notice(t.say("This is another file, or it was changed.", "Es otro archivo o fue alterado."))) }
            label hidden {
                (t.say("Choose your copy. It does not leave this device.", "Elija su copia. No sale de este dispositivo."))
                input type="file";
            }
            p.footnote { "SHA-256: " code { (sha256) } }
        }
    }
}
