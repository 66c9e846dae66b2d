//! Invitations as QR codes: on a terminal, and on cards to print.

use std::path::Path;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use qrcode::QrCode;
use qrcode::render::{svg, unicode};
use serde_json::Value;

use crate::desk::text_in;
use crate::failure::{Failure, Outcome};
use crate::output::note;

const STYLE: &str = "
body { font: 11pt sans-serif; margin: 0; display: grid; grid-template-columns: repeat(auto-fill, 90mm); }
article { border: 1px dashed #888; padding: 5mm; text-align: center; break-inside: avoid; overflow-wrap: anywhere; }
h1 { font-size: 15pt; margin: 1mm 0; }
p { margin: 1mm 0; }
svg { width: 45mm; height: 45mm; }
code, small { font-size: 8pt; }
";

fn code_of(link: &str) -> Outcome<QrCode> {
    QrCode::new(link).map_err(|cause| Failure::usage(format!("the link cannot be drawn: {cause}")))
}

/// Most terminals draw light on dark, so the ink is the code's white.
pub(super) fn drawn_in_text(link: &str) -> Outcome<String> {
    use unicode::Dense1x2::{Dark, Light};
    Ok(code_of(link)?.render::<unicode::Dense1x2>().dark_color(Light).light_color(Dark).build())
}

pub(super) struct Cards<'a>(&'a Path);

impl<'a> Cards<'a> {
    /// Finds a wrong name before any link is made. Earlier cards are the only copy of their links.
    pub(super) fn at(path: &'a Path) -> Outcome<Self> {
        let folder =
            path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let why =
            match path.extension().and_then(|it| it.to_str()).map(str::to_lowercase).as_deref() {
                Some("html" | "htm") if !folder.is_dir() => "its folder is not there",
                Some("html" | "htm") => return Ok(Self(path)),
                _ => "cards are a web page, so its name must end in `.html`",
            };
        Err(Failure::usage(format!("cannot write {}: {why}", path.display())))
    }

    pub(super) fn write(&self, title: &str, items: &[Value]) -> Outcome<()> {
        let new = items.iter().filter(|it| !text_in(it, "link").is_empty());
        let cards = new.map(|item| card(title, item)).collect::<Outcome<Vec<_>>>()?;
        if cards.is_empty() {
            note("There is no new link, so no cards were written.");
            return Ok(());
        }
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head { meta charset="utf-8"; title { (title) } style { (PreEscaped(STYLE)) } }
                body { @for card in &cards { (card) } }
            }
        };
        let stem = self.0.file_stem().unwrap_or_default().to_string_lossy();
        let numbered = (2..).map(|number| self.0.with_file_name(format!("{stem}-{number}.html")));
        let path =
            [self.0.into()].into_iter().chain(numbered).find(|it| !it.exists()).unwrap_or_default();
        procura_wallet::write_private(&path, page.into_string().as_bytes())?;
        note(format!(
            "Wrote the cards to {}. Each is a secret until it has been used.",
            path.display()
        ));
        Ok(())
    }
}

fn card(title: &str, item: &Value) -> Outcome<Markup> {
    let [name, role, tenant, link, lapses] =
        ["name", "role", "tenant", "link", "lapses"].map(|it| text_in(item, it));
    let picture = code_of(link)?.render::<svg::Color<'_>>().module_dimensions(1, 1).build();
    let picture = picture.split_once("?>").map_or(picture.as_str(), |(_, drawing)| drawing);
    let day = lapses.split('T').next().unwrap_or_default();
    Ok(html! {
        article {
            p { (title) }
            h1 { bdi { (name) } }
            p { (role) @if !tenant.is_empty() { ", " (tenant) } }
            (PreEscaped(picture))
            p { code { (link) } }
            p { small { "Only for you. It works once, until " (day) "." } }
            p lang="es" { small { "Solo para usted. Sirve una vez, hasta el " (day) "." } }
        }
    })
}
