//! Headless Chromium. Any step fails on a dialog, a script error, a breach of the content security
//! policy or a request that leaves loopback.

use serde_json::{Value, json};

use crate::driver::Driver;
use crate::outside::{Peer, program};

pub(crate) struct Browser(Driver);

impl Browser {
    pub(crate) fn start() -> Option<Self> {
        Self::with("en-GB", true)
    }

    pub(crate) fn with(locale: &str, script: bool) -> Option<Self> {
        let chromium = Peer::find("browser.js").and_then(|_| program("chromium"))?;
        let script = if script { "script" } else { "none" };
        Some(Self(Driver::start(
            "browser.js",
            &[chromium.as_ref(), locale.as_ref(), script.as_ref()],
        )))
    }

    /// The steps are in `tests/peers/browser.js`.
    #[track_caller]
    pub(crate) fn step(&self, name: &str, mut step: Value) -> Value {
        step["step"] = name.into();
        let reply = self.0.ask(&step);
        assert_eq!(reply["faults"], json!([]), "at the step {name}");
        reply["value"].clone()
    }

    #[track_caller]
    fn then(&self, name: &str, step: Value) -> &Self {
        self.step(name, step);
        self
    }

    #[track_caller]
    pub(crate) fn open(&self, url: &str) -> &Self {
        self.then("open", json!({ "url": url }))
    }

    /// Clicks the link or button with this text, and waits for the next page.
    #[track_caller]
    pub(crate) fn follow(&self, text: &str) -> &Self {
        self.then("follow", json!({ "text": text }))
    }

    #[track_caller]
    pub(crate) fn unfold(&self, text: &str) -> &Self {
        self.then("unfold", json!({ "text": text }))
    }

    /// Reaches a control with Tab, and presses Enter. `leads` says that another page follows.
    #[track_caller]
    pub(crate) fn key(&self, text: &str, leads: bool) -> &Self {
        self.then("key", json!({ "text": text, "leads": leads }))
    }

    #[track_caller]
    pub(crate) fn fill(&self, name: &str, value: &str) -> &Self {
        self.then("fill", json!({ "name": name, "value": value }))
    }

    /// Checks the layout at desktop and phone width, and saves both under `PROCURA_SCREENSHOTS`.
    #[track_caller]
    pub(crate) fn look(&self, name: &str) -> &Self {
        self.then("look", json!({ "name": name }))
    }

    pub(crate) fn texts(&self, selector: &str) -> Vec<String> {
        serde_json::from_value(self.step("texts", json!({ "selector": selector }))).unwrap()
    }

    pub(crate) fn attributes(&self, selector: &str, name: &str) -> Vec<String> {
        let step = json!({ "selector": selector, "name": name });
        serde_json::from_value(self.step("attributes", step)).unwrap()
    }

    /// Chooses a file with this content on the card that compares, and returns what the card says.
    pub(crate) fn compare(&self, content: Option<&str>) -> String {
        self.step("compare", json!({ "content": content })).as_str().unwrap().into()
    }

    pub(crate) fn status(&self) -> Value {
        self.step("status", json!({}))
    }

    #[track_caller]
    pub(crate) fn shows(&self, selector: &str, text: &str) -> &Self {
        let found = self.texts(selector);
        let page = || self.texts("main");
        assert!(found.iter().any(|it| it.contains(text)), "no {text} in {selector}: {:?}", page());
        self
    }
}
