//! The small pieces that pages are made of.

use maud::{Markup, Render, html};
use procura_policy::{Code, Denial, Facts, Grant, Period, Verdict};
use procura_vc::text::printable;
use procura_vc::{Did, Timestamp};

use super::language::Language;
use super::reasons;
use super::titles::Words;

/// Someone else's text: cut to length, and unable to reorder the words around it.
pub(super) fn text(text: &str) -> String {
    procura_vc::text::shortened(text, 600)
}

pub(super) fn clipped(text: &str, most: usize) -> String {
    let head: String = text.chars().take(most).collect();
    printable(&head) + if head.len() < text.len() { "…" } else { "" }
}

/// The end of a `did:key`, or all of a DID that people can read.
pub(super) fn short(did: &Did) -> String {
    match did.as_str().strip_prefix("did:key:") {
        Some(key) => format!("…{}", key.get(key.len().saturating_sub(8)..).unwrap_or(key)),
        None => text(did.as_str()),
    }
}

pub(super) fn did(did: &Did) -> Markup {
    html! { code title=(did) { (short(did)) } }
}

pub(super) fn day(t: Language, at: Timestamp) -> String {
    let months = t.say(
        "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
        "ene feb mar abr may jun jul ago sep oct nov dic",
    );
    let written = at.to_string();
    let number = |range| written.get(range).and_then(|it: &str| it.parse().ok()).unwrap_or(1usize);
    let month = months.split(' ').nth(number(5..7) - 1).unwrap_or_default();
    format!("{} {month} {}", number(8..10), number(0..4))
}

pub(super) fn time(t: Language, at: Timestamp) -> Markup {
    let written = at.to_string();
    html! { time datetime=(written) { (day(t, at)) ", " (written.get(11..16).unwrap_or_default()) } }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tone {
    Good,
    Doubt,
    Bad,
    Plain,
}

impl Tone {
    pub(super) fn of(fault: Option<Code>) -> Self {
        match fault {
            None => Self::Good,
            Some(code) if code.verdict() == Verdict::CouldNotTell => Self::Doubt,
            Some(_) => Self::Bad,
        }
    }

    pub(super) fn class(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Doubt => "doubt",
            Self::Bad => "bad",
            Self::Plain => "neutral",
        }
    }

    /// Colour is never the only sign.
    pub(super) fn icon(self) -> Icon {
        match self {
            Self::Good => Icon::Tick,
            Self::Doubt => Icon::Alert,
            Self::Bad => Icon::Cross,
            Self::Plain => Icon::Dash,
        }
    }

    pub(super) fn pill(self, words: &str) -> Markup {
        html! { span class={ "pill " (self.class()) } { (self.icon()) (words) } }
    }

    /// The answer of a page, with its heading.
    pub(super) fn banner(self, heading: Markup, more: Markup) -> Markup {
        html! {
            section class={ "banner " (self.class()) } {
                span.badge { (self.icon()) }
                div { (heading) (more) }
            }
        }
    }

    pub(super) fn notice(self, words: impl Render) -> Markup {
        html! { p class={ "notice " (self.class()) } role="status" { (self.icon()) span { (words) } } }
    }
}

/// `In force`, or in a word or two why not.
pub(super) fn standing(t: Language, fault: Option<Code>) -> Markup {
    Tone::of(fault).pill(fault.map_or(t.say("In force", "Vigente"), |it| reasons::name(t, it)))
}

/// The verifier's own words, which are English in either language.
pub(super) fn detail(denial: &Denial) -> Markup {
    html! {
        p.detail lang="en" {
            code { (denial.code()) } ": " (text(denial.detail()))
            @if let Some((expected, found)) = denial.expected().zip(denial.found()) {
                " (expected " (text(expected)) "; found " (text(found)) ")"
            }
        }
    }
}

pub(super) fn heading(title: &str, lead: &str) -> Markup {
    html! { div.heading { h1 { (title) } p { (lead) } } }
}

pub(super) fn empty(words: &str) -> Markup {
    html! { p.empty { (words) } }
}

pub(super) fn facts(words: &Words, facts: &Facts) -> Markup {
    html! {
        @for (name, values) in facts.iter() {
            dt { (words.field(name)) }
            dd { @for value in values { div { (text(value)) } } }
        }
    }
}

fn each(t: Language, period: Option<Period>) -> &'static str {
    match period {
        Some(Period::Minute) => t.say(" each minute", " por minuto"),
        Some(Period::Hour) => t.say(" each hour", " por hora"),
        Some(Period::Day) => t.say(" each day", " por día"),
        Some(Period::Month) => t.say(" each month", " por mes"),
        _ => t.say(" in all", " en total"),
    }
}

pub(super) fn grant(t: Language, words: &Words, grant: &Grant) -> Markup {
    html! {
        p.grant {
            @for action in grant.actions() { (words.action(action.as_str())) " " }
            (t.say("on ", "sobre ")) code { (text(grant.resource().as_str())) }
            @if let Some(purposes) = grant.purposes() {
                (t.say(", for ", ", para "))
                b { (text(&purposes.iter().map(String::as_str).collect::<Vec<_>>().join(", "))) }
            }
            @for (name, bound) in grant.arguments() {
                (t.say(", with ", ", con ")) code { (text(&format!("{name} {bound}"))) }
            }
            @if let Some(uses) = grant.uses() { (t.say(", uses: at most ", ", usos: máximo ")) b { (uses) } (each(t, grant.uses_per())) }
            @for (name, budget) in grant.budgets() {
                ", " code { (text(name)) } (t.say(" up to ", " hasta ")) b { (budget.most) } (each(t, budget.per))
            }
            @if grant.needs_confirmation() { (t.say(", with a yes each time", ", con un sí cada vez")) }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Icon {
    Tick,
    Cross,
    Alert,
    Dash,
    Authority,
    Person,
    Agent,
    File,
}

impl Render for Icon {
    fn render(&self) -> Markup {
        let path = match self {
            Self::Tick => "M5 12.5l4.5 4.5L19 7.5",
            Self::Cross => "M6.5 6.5l11 11M17.5 6.5l-11 11",
            Self::Alert => "M12 5v9M12 18.5v.1",
            Self::Dash => "M7 12h10",
            Self::Authority => "M3.5 9.5L12 4l8.5 5.5zM6 13v4M12 13v4M18 13v4M4 20h16",
            Self::Person => "M12 4a4 4 0 100 8 4 4 0 000-8zM4.5 20c1-6 14-6 15 0",
            Self::Agent => {
                "M7 8h10a2 2 0 012 2v7a2 2 0 01-2 2H7a2 2 0 01-2-2v-7a2 2 0 012-2zM12 8V4M9.5 12.5v1.5M14.5 12.5v1.5M2 12v3M22 12v3"
            }
            Self::File => {
                "M14 3H7a2 2 0 00-2 2v14a2 2 0 002 2h10a2 2 0 002-2V8zM14 3v5h5M9 13h6M9 17h4"
            }
        };
        html! { svg.icon viewBox="0 0 24 24" aria-hidden="true" { path d=(path) {} } }
    }
}

/// A format that we cannot check is a doubt here, though a decision would refuse it.
pub(super) fn tone_of(fault: Option<Code>) -> Tone {
    match fault {
        Some(Code::Unsupported) => Tone::Doubt,
        other => Tone::of(other),
    }
}

fn qr_code(address: &str, label: &str) -> Markup {
    let Some((side, path)) = crate::qr::outline(address) else { return html! {} };
    html! { svg.qr viewBox={ "0 0 " (side) " " (side) } role="img" aria-label=(label) { path d=(path) {} } }
}

/// The QR code of this page's address, above a link to it.
pub(super) fn page_code(t: Language, address: &str, caption: &str) -> Markup {
    html! {
        figure {
            (qr_code(address, t.say("QR code of this page", "Código QR de esta página")))
            figcaption { a href=(address) { (caption) } }
        }
    }
}
