//! The console over plain HTTP, for what a browser would never send.

use reqwest::blocking::RequestBuilder;
use reqwest::header::HeaderMap;

use crate::world::{Party, http_client};

pub(crate) const SAME_ORIGIN: &[(&str, &str)] = &[("sec-fetch-site", "same-origin")];

#[derive(Clone)]
pub(crate) struct Visitor {
    pub url: String,
    pub cookie: String,
}

#[derive(Debug)]
pub(crate) struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Visitor {
    pub(crate) fn at(url: &str) -> Self {
        Self { url: url.into(), cookie: String::new() }
    }

    /// Signs in with `procura console` and these options.
    #[track_caller]
    pub(crate) fn signed_in(party: &Party, options: &str) -> Self {
        let link = party.run(&format!("console {options}")).ok().line();
        Self::at(link.split_once("/console").unwrap().0).with_link(&link)
    }

    #[track_caller]
    pub(crate) fn with_link(&self, link: &str) -> Self {
        let reply = self.spend(link).is(303);
        let cookie = reply.header("set-cookie").split(';').next().unwrap().into();
        Self { cookie, ..self.clone() }
    }

    pub(crate) fn spend(&self, link: &str) -> Reply {
        self.post_with("/sign-in", SAME_ORIGIN, &[("link", link.split_once("link=").unwrap().1)])
    }

    pub(crate) fn get(&self, page: &str) -> Reply {
        self.get_with(page, &[])
    }

    pub(crate) fn get_with(&self, page: &str, headers: &[(&str, &str)]) -> Reply {
        self.send(http_client().get(format!("{}/console{page}", self.url)), headers)
    }

    pub(crate) fn token(&self) -> String {
        self.get("").between(r#"name="token" value=""#, "\"")
    }

    /// Posts as the session's own page would.
    pub(crate) fn post(&self, page: &str, fields: &[(&str, &str)]) -> Reply {
        self.post_with(page, SAME_ORIGIN, &[fields, &[("token", &self.token())]].concat())
    }

    pub(crate) fn verify(&self, document: impl ToString) -> Reply {
        self.post_with("", SAME_ORIGIN, &[("document", &document.to_string())])
    }

    pub(crate) fn post_with(
        &self,
        page: &str,
        headers: &[(&str, &str)],
        fields: &[(&str, &str)],
    ) -> Reply {
        let body =
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.send(http_client().post(format!("{}/console{page}", self.url)).body(body), headers)
    }

    fn send(&self, request: RequestBuilder, headers: &[(&str, &str)]) -> Reply {
        let request = request.header("cookie", &self.cookie);
        let request = headers.iter().fold(request, |it, (name, value)| it.header(*name, *value));
        let response = request.send().unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Reply { status, headers, body: response.text().unwrap() }
    }
}

impl Reply {
    #[track_caller]
    pub(crate) fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.body);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Self {
        assert!(self.body.contains(text), "no {text} in {}", self.body);
        self
    }

    #[track_caller]
    pub(crate) fn omits(self, text: &str) -> Self {
        assert!(!self.body.contains(text), "{text} is in {}", self.body);
        self
    }

    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    #[track_caller]
    pub(crate) fn between(&self, start: &str, end: &str) -> String {
        let (_, rest) = self.body.split_once(start).unwrap_or_else(|| panic!("{}", self.body));
        rest.split_once(end).unwrap().0.into()
    }

    /// The rows of a table of records.
    pub(crate) fn rows(&self) -> usize {
        self.body.matches("<tr><td>").count()
    }
}
