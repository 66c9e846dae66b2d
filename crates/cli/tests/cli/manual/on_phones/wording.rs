//! What the pages about the wallet and the console print in bold is on a screen, word for word.

use std::collections::BTreeSet;

use super::{ADMINS, COMMUNITIES, COMUNIDADES, Guide, MEMBERS, MIEMBROS};
use crate::outside::repository;
use crate::pages::page;

/// Without the spaces and stops that join a text to its neighbours.
fn bare(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ").trim_end_matches(['.', ':', '…']).into()
}

/// The string literals in one argument of a call, given all that follows its opening bracket.
fn literals(call: &str, wanted: usize) -> Vec<String> {
    let (mut found, mut depth, mut argument, mut rest) = (Vec::new(), 0, 0, call.chars());
    while let Some(next) = rest.next() {
        match next {
            '\'' | '"' | '`' => {
                let text: String = rest.by_ref().take_while(|it| *it != next).collect();
                found.extend((argument == wanted).then(|| bare(&text)));
            }
            '(' | '[' | '{' => depth += 1,
            ')' if depth == 0 => break,
            ')' | ']' | '}' => depth -= 1,
            ',' if depth == 0 => argument += 1,
            _ => {}
        }
    }
    found
}

/// The wallet's texts are in `t(english, spanish)` and the console's in `say(english, spanish)`.
/// Both name a denial from the table of `(Code::…, english, spanish)`.
fn texts_on_screens(language: &str) -> BTreeSet<String> {
    let mut texts = BTreeSet::new();
    for folder in ["wallet/app", "wallet/pages", "src/console"] {
        for file in std::fs::read_dir(repository().join("crates/server").join(folder)).unwrap() {
            let source = std::fs::read_to_string(file.unwrap().path()).unwrap();
            for (at, _) in source.match_indices('(') {
                let name = source[..at].rsplit(|it: char| !it.is_alphanumeric()).next();
                let (call, place) = (&source[at + 1..], usize::from(language == "es"));
                match name {
                    Some("t" | "say") => texts.extend(literals(call, place)),
                    Some("") if call.starts_with("Code::") => {
                        texts.extend(literals(call, place + 1));
                    }
                    _ => {}
                }
            }
        }
    }
    texts
}

#[test]
fn each_name_in_bold_is_a_text_of_the_wallet_or_the_console_in_the_pages_language() {
    let spanish = texts_on_screens("es");
    assert!(spanish.contains("Unirme") && !spanish.contains("Join"));
    let look_up = ["docs/wallet.md", "docs/console.md"].map(|path| Guide { path, language: "en" });
    for guide in [MEMBERS, MIEMBROS, COMMUNITIES, COMUNIDADES, ADMINS].into_iter().chain(look_up) {
        let (texts, text) = (texts_on_screens(guide.language), page(guide.path));
        let prose: String = text.split('`').step_by(2).collect();
        let bold = BTreeSet::from_iter(prose.split("**").skip(1).step_by(2).map(bare));
        assert!(!bold.is_empty(), "{} names nothing", guide.path);
        let unknown = Vec::from_iter(bold.difference(&texts));
        assert!(unknown.is_empty(), "{} names {unknown:?}", guide.path);
    }
}
