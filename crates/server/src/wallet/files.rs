//! The browser wallet's static files, which are built into the binary.

use std::collections::BTreeMap;

use maud::{Render, html};
use procura_policy::Audience;
use procura_vc::Digest;
use serde_json::json;

use crate::console;

macro_rules! included {
    ($($name:literal),+ $(,)?) => { [$(($name, include_str!(concat!("../../wallet/", $name)))),+] };
}

const PAGE: &str = include_str!("../../wallet/index.html");
const WORKER: &str = include_str!("../../wallet/service-worker.js");

/// The browser wallet for the authority at `url`, by file name, to be served from any other site.
pub fn wallet_files(url: &Audience) -> BTreeMap<String, String> {
    let origin = url::Url::parse(url.as_str()).map(|it| it.origin().ascii_serialization());
    files(url, url.as_str(), &format!("'self' {}", origin.unwrap_or_default()))
}

/// The same, as the authority itself serves it. It calls whichever name it was reached by.
pub(super) fn served_by(url: &Audience) -> BTreeMap<String, String> {
    files(url, "..", "'self'")
}

/// Trusted Types leave no way to turn text into markup. The one policy names the service worker.
pub(super) fn policy(connect: &str) -> String {
    format!(
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; manifest-src 'self'; \
         connect-src {connect}; form-action 'none'; base-uri 'none'; \
         require-trusted-types-for 'script'; trusted-types worker"
    )
}

pub(super) fn media_of(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "application/json",
    }
}

/// `routes` is where the wallet sends requests, and `connect` the origins that it may reach.
fn files(url: &Audience, routes: &str, connect: &str) -> BTreeMap<String, String> {
    let written = included![
        "manifest.json",
        "wallet.css",
        "app/admin.js",
        "app/dialogs.js",
        "app/dom.js",
        "app/language.js",
        "app/lock.js",
        "app/main.js",
        "app/motion-words.js",
        "app/parts.js",
        "app/passkey.js",
        "app/private.js",
        "app/qr.js",
        "app/session.js",
        "app/store.js",
        "app/trouble.js",
        "app/words.js",
        "pages/agents.js",
        "pages/community.js",
        "pages/connecting.js",
        "pages/consent.js",
        "pages/delegating.js",
        "pages/devices.js",
        "pages/findings.js",
        "pages/home.js",
        "pages/inviting.js",
        "pages/joining.js",
        "pages/motions.js",
        "pages/owned.js",
        "pages/people.js",
        "pages/requests.js",
        "pages/starting.js",
        "signing/canonical.js",
        "signing/client.js",
        "signing/documents.js",
        "signing/encoding.js",
        "signing/grants.js",
        "signing/key-copy.js",
        "signing/key.js",
    ];
    let shared = [("console.css", console::STYLE), ("icon.svg", console::ICON)];
    let mut all: BTreeMap<String, String> =
        written.into_iter().chain(shared).map(|(name, text)| (name.into(), text.into())).collect();
    all.insert(
        "app/reasons.js".into(),
        format!("export const REASONS = {};\n", console::reasons()),
    );
    let head = html! {
        meta http-equiv="Content-Security-Policy" content=(policy(connect));
        meta name="procura-authority" content=(url);
        meta name="procura-routes" content=(routes);
        // Without these, a slow connection would fetch the modules one level at a time.
        @for name in all.keys().filter(|it| it.ends_with(".js")) { link rel="modulepreload" href=(name); }
    };
    let page = PAGE.replace("<!-- head -->", &head.into_string());
    let page = page.replace("<!-- url -->", &url.as_str().render().into_string());
    let version = Digest::of(json!([page, all]).to_string());
    let names = Vec::from_iter(all.keys().map(String::as_str).chain(["./"]));
    let worker = format!("const VERSION = '{version}';\nconst FILES = {};\n{WORKER}", json!(names));
    all.extend([("index.html".into(), page), ("service-worker.js".into(), worker)]);
    all
}
