//! What surrounds every page: the language, the addresses and the navigation.

use std::sync::LazyLock;

use axum::http::header::{ACCEPT_LANGUAGE, COOKIE};
use axum::http::{HeaderMap, Uri};
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};
use procura_policy::Audience;
use procura_vc::{Did, Digest};

use super::assets::COMPARE;
use super::assets::{ICON, LOCAL_TIME, SCRIPT, STYLE};
use super::language::Language;
use super::parts::{self, Icon};
use super::titles::Words;

const LANGUAGE_COOKIE: &str = "procura-language";

static ASSETS: LazyLock<String> =
    LazyLock::new(|| Digest::of([STYLE, SCRIPT, LOCAL_TIME, COMPARE, ICON].concat()).to_string());

#[derive(Clone)]
pub(super) struct Who {
    pub did: Did,
    pub role: String,
    pub tenant: Option<String>,
    pub delegated: bool,
    pub sovereign: bool,
    /// An agent has no records of its own, so it reads only under a mandate.
    pub reads: bool,
    pub has_mandate: bool,
    pub form_token: String,
}

#[derive(Clone)]
pub(super) struct Frame {
    pub language: Language,
    pub query: Vec<(String, String)>,
    /// Empty on a page that was made without the framework.
    pub words: Words,
    pub who: Option<Who>,
    /// The path of the authority's URL, which a proxy takes off before we see a request.
    pub root: String,
    /// What follows `/console` in this request's path.
    here: String,
}

pub(crate) fn root_of(url: &Audience) -> String {
    let parsed = url::Url::parse(url.as_str());
    parsed.map(|it| it.path().trim_end_matches('/').to_owned()).unwrap_or_default()
}

pub(super) fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    // Another program's cookie on this host need not be ASCII, and must not hide ours.
    let pairs = headers.get_all(COOKIE).iter().flat_map(|it| it.as_bytes().split(|b| *b == b';'));
    pairs
        .filter_map(|pair| str::from_utf8(pair).ok())
        .find_map(|pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
}

impl Frame {
    pub(super) fn new(url: &Audience, uri: &Uri, headers: &HeaderMap) -> Self {
        let query = url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
        let mut frame = Self {
            language: Language::English,
            query: query.map(|(name, value)| (name.into(), value.trim().into())).collect(),
            words: Words::default(),
            who: None,
            root: root_of(url),
            here: uri.path().strip_prefix("/console").unwrap_or_default().into(),
        };
        let chosen = frame.param("lang").or(cookie(headers, LANGUAGE_COOKIE));
        let accepted = || Language::preferred(headers.get(ACCEPT_LANGUAGE)?.to_str().ok()?);
        frame.language =
            chosen.and_then(Language::named).or_else(accepted).unwrap_or(Language::English);
        frame
    }

    pub(super) fn param(&self, name: &str) -> Option<&str> {
        let found = self.query.iter().find(|(key, value)| key == name && !value.is_empty());
        found.map(|(_, value)| value.as_str())
    }

    /// The `Set-Cookie` value that remembers the language, if this request chose one.
    pub(super) fn language_cookie(&self) -> Option<String> {
        let (tag, path) =
            (Language::named(self.param("lang")?)?.say("en", "es"), self.href("", &[]));
        Some(format!(
            "{LANGUAGE_COOKIE}={tag}; Path={path}; Max-Age=31536000; HttpOnly; SameSite=Lax"
        ))
    }

    /// The address of a page, such as `/status`.
    pub(super) fn href(&self, page: &str, query: &[(&str, &str)]) -> String {
        let query =
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish();
        format!("{}/console{page}{}{query}", self.root, if query.is_empty() { "" } else { "?" })
    }

    /// This page's address with one value changed.
    pub(super) fn with(&self, name: &str, value: &str) -> String {
        let pairs = self.query.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        let kept = pairs.filter(|(key, value)| ![name, "lang"].contains(key) && !value.is_empty());
        self.href(&self.here, &kept.chain([(name, value)]).collect::<Vec<_>>())
    }

    /// The hidden field that shows a post to come from this session's own page.
    pub(super) fn form_token(&self) -> Markup {
        html! { @if let Some(who) = &self.who { input type="hidden" name="token" value=(who.form_token); } }
    }

    pub(super) fn page(&self, title: &str, body: Markup) -> Response {
        self.page_after_post(title, body, None)
    }

    /// `form` is the `id` of the form that led here, which changing the language sends again.
    pub(super) fn page_after_post(
        &self,
        title: &str,
        body: Markup,
        form: Option<&str>,
    ) -> Response {
        let (t, asset) = (self.language, |name| self.href(name, &[("v", &ASSETS)]));
        let (other, other_name) = t.say(("es", "Español"), ("en", "English"));
        let page = html! {
            (DOCTYPE)
            html lang=(t.say("en", "es")) {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta name="robots" content="noindex";
                    title { (title) " · Procura" }
                    link rel="icon" href=(asset("/icon.svg"));
                    link rel="stylesheet" href=(asset("/console.css"));
                    script src=(asset("/drop.js")) type="module" {}
                    script src=(asset("/local-time.js")) type="module" {}
                    script src=(asset("/compare.js")) type="module" {}
                }
                body {
                    a.skip href="#main" { (t.say("Skip to the content", "Saltar al contenido")) }
                    header.top {
                        div.bar {
                            a.brand href=(self.href("", &[])) {
                                img src=(asset("/icon.svg")) alt="" width="28" height="28";
                                span { "Procura" }
                            }
                            @if !self.words.framework().is_empty() { span.subtitle { (parts::text(self.words.framework())) } }
                            div.account {
                                @if let Some(form) = form {
                                    button.plain form=(form) formaction=(self.with("lang", other)) lang=(other) { (other_name) }
                                } @else {
                                    a href=(self.with("lang", other)) lang=(other) { (other_name) }
                                }
                                (self.account())
                            }
                        }
                        (self.navigation())
                    }
                    main id="main" { (body) }
                    footer data-local=(t.say("Times are those of ZONE. A day that you choose is a day in UTC.", "Las horas son las de ZONE. Un día que usted elija es un día en UTC.")) { (t.say("All times are in UTC.", "Todas las horas están en UTC.")) }
                }
            }
        };
        Html(page.into_string()).into_response()
    }

    fn account(&self) -> Markup {
        let t = self.language;
        html! {
            @if let Some(who) = &self.who {
                span.who {
                    (if who.delegated { Icon::Agent } else { Icon::Person })
                    span {
                        @if who.delegated { (t.say("agent of ", "agente de ")) }
                        (self.words.role(&who.role))
                        @if let Some(tenant) = &who.tenant { " · " (parts::text(tenant)) }
                    }
                    (parts::did(&who.did))
                }
                form method="post" action=(self.href("/sign-out", &[])) {
                    (self.form_token())
                    button.plain { (t.say("Sign out", "Salir")) }
                }
            } @else {
                a href=(self.href("/sign-in", &[])) { (t.say("Sign in", "Ingresar")) }
            }
        }
    }

    fn navigation(&self) -> Markup {
        let (t, who) = (self.language, self.who.as_ref());
        let pages = [
            ("/consent", t.say("Consent", "Consentimiento"), who.is_some_and(|it| it.sovereign)),
            ("/agents", t.say("My agents", "Mis agentes"), who.is_some_and(|it| !it.delegated)),
            ("/decisions", t.say("Decisions", "Decisiones"), who.is_some_and(|it| it.reads)),
            ("/lineage", t.say("Lineage", "Linaje"), who.is_some_and(|it| it.reads)),
            ("/alerts", t.say("Alerts", "Alertas"), who.is_some_and(|it| it.has_mandate)),
            ("", t.say("Verify", "Verificar"), true),
            ("/status", t.say("Status", "Estado"), true),
            ("/registry", t.say("Registry", "Registro"), true),
            ("/checkpoint", t.say("Checkpoint", "Punto de control"), true),
        ];
        html! {
            nav aria-label=(t.say("Pages", "Páginas")) {
                @for (page, name, _) in pages.into_iter().filter(|(.., shown)| *shown) {
                    a href=(self.href(page, &[])) aria-current=[(page == self.here).then_some("page")] { (name) }
                }
                a href={ (self.root) "/wallet/" } { (t.say("Wallet", "Billetera")) }
            }
        }
    }
}
