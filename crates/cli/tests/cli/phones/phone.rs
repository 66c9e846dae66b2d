//! Phones in one Chromium. Any step fails on a script error, a breach of the content security policy
//! or a request that leaves loopback. The steps are in `tests/peers/phones.js`.

use std::cell::Cell;
use std::path::Path;

use serde_json::{Value, json};

use crate::driver::Driver;
use crate::outside::{Peer, program};

pub(crate) struct Chromium {
    driver: Driver,
    phones: Cell<usize>,
}

impl Chromium {
    pub(crate) fn start() -> Option<Self> {
        let chromium = Peer::find("phones.js").and_then(|_| program("chromium"))?;
        Some(Self {
            driver: Driver::start("phones.js", &[chromium.as_ref()]),
            phones: Cell::new(0),
        })
    }

    /// One in English, whose passkeys have PRF.
    pub(crate) fn phone(&self) -> Phone<'_> {
        self.phone_with("en-GB", true)
    }

    pub(crate) fn phone_with(&self, locale: &str, has_prf: bool) -> Phone<'_> {
        let phone = Phone { chromium: self, number: self.phones.replace(self.phones.get() + 1) };
        phone.step(
            "new",
            json!({ "locale": locale, "passkey": if has_prf { "prf" } else { "plain" } }),
        );
        phone
    }
}

pub(crate) struct Phone<'a> {
    chromium: &'a Chromium,
    number: usize,
}

impl Phone<'_> {
    #[track_caller]
    pub(crate) fn step(&self, name: &str, mut step: Value) -> Value {
        (step["step"], step["phone"]) = (name.into(), self.number.into());
        let reply = self.chromium.driver.ask(&step);
        assert!(reply["faults"] == json!([]), "at {step}: {:#}", reply["faults"]);
        reply["value"].clone()
    }

    #[track_caller]
    pub(crate) fn then(&self, name: &str, step: Value) -> &Self {
        self.step(name, step);
        self
    }

    #[track_caller]
    pub(crate) fn open(&self, url: &str) -> &Self {
        self.then("open", json!({ "url": url }))
    }

    /// Taps the link, button or box with this text, once it is there.
    #[track_caller]
    pub(crate) fn tap(&self, text: &str) -> &Self {
        self.then("tap", json!({ "text": text }))
    }

    #[track_caller]
    pub(crate) fn fill(&self, label: &str, value: &str) -> &Self {
        self.then("fill", json!({ "label": label, "value": value }))
    }

    #[track_caller]
    pub(crate) fn select(&self, label: &str, value: &str) -> &Self {
        self.then("select", json!({ "label": label, "value": value }))
    }

    #[track_caller]
    pub(crate) fn choose(&self, path: &Path) -> &Self {
        self.then("choose", json!({ "path": path }))
    }

    /// Taps a button that saves a file.
    #[track_caller]
    pub(crate) fn save(&self, text: &str, path: &Path) -> &Self {
        self.then("save", json!({ "text": text, "path": path }))
    }

    /// Waits until the page has this text.
    #[track_caller]
    pub(crate) fn shows(&self, text: &str) -> &Self {
        self.then("shows", json!({ "text": text }))
    }

    /// Runs axe in both colour schemes, and saves both under `PROCURA_SCREENSHOTS`.
    #[track_caller]
    pub(crate) fn look(&self, name: &str) -> &Self {
        self.then("look", json!({ "name": name }))
    }

    /// The same in both languages, which draws the page afresh.
    #[track_caller]
    pub(crate) fn look_in_both(&self, name: &str) -> &Self {
        self.then("look", json!({ "name": name, "inBoth": true }))
    }

    /// Goes to the home page, and returns once it shows what the authority has now.
    #[track_caller]
    pub(crate) fn update(&self) -> &Self {
        let body = "const {update} = await import('./app/session.js'); await update(); \
                    (await import('./app/parts.js')).go('');";
        self.call(body, "null");
        self
    }

    /// Runs a function's body in the wallet's page, with this JSON text as `input`.
    #[track_caller]
    pub(crate) fn call(&self, body: &str, input: &str) -> Value {
        self.step("call", json!({ "body": body, "input": input }))
    }

    pub(crate) fn texts(&self, selector: &str) -> Vec<String> {
        serde_json::from_value(self.step("texts", json!({ "selector": selector }))).unwrap()
    }

    #[track_caller]
    pub(crate) fn text(&self, selector: &str) -> String {
        self.texts(selector).remove(0)
    }

    #[track_caller]
    pub(crate) fn did(&self) -> String {
        let did = self.call("return (await import('./app/store.js')).stored().did", "null");
        did.as_str().expect("the phone has a wallet").into()
    }
}
