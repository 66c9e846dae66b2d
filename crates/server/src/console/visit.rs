//! One request for a page: who makes it, and whether a post may be believed.

use axum::Extension;
use axum::http::header::ORIGIN;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use procura_authority::console::Session;
use procura_authority::{Authority, Error};
use procura_policy::{Audience, Denial, Framework};
use procura_vc::text::{hex, is_disruptive};
use procura_vc::{Digest, TypedTime};
use serde_json::json;

use super::frame::{self, Frame, Who};
use super::titles::Words;
use crate::call::Call;
use crate::problem::Problem;

pub(super) type Shown = Result<Response, Problem>;

pub(super) struct Visit<'a> {
    pub call: &'a Call,
    pub authority: &'a Authority,
    pub framework: Framework,
    pub frame: Frame,
    /// The session, or why there is none.
    session: Result<Session<'a>, Option<Denial>>,
}

pub(super) async fn visit(call: Call, show: fn(&Visit<'_>) -> Shown) -> Shown {
    call.run(move |call| {
        let visit = Visit::new(call)?;
        let shown = visit.check().and_then(|()| show(&visit));
        // The frame goes with a problem, so that its page still knows who is signed in.
        Ok(shown.unwrap_or_else(|problem| (Extension(visit.frame), problem).into_response()))
    })
    .await
}

impl<'a> Visit<'a> {
    fn new(call: &'a Call) -> Result<Self, Problem> {
        let (authority, head) = (&*call.authority, &call.head);
        let (framework, mut frame) =
            (authority.framework()?, Frame::new(authority.url(), &head.uri, &head.headers));
        let secret = frame::cookie(&head.headers, &cookie_name(authority.url()));
        let session = match secret.map(|secret| Session::resume(authority, secret)) {
            Some(Ok(session)) => Ok(session),
            None | Some(Err(Error::Unauthenticated(_))) => Err(None),
            Some(Err(Error::Refused(denial))) => Err(Some(denial)),
            Some(Err(failure)) => return Err(failure.into()),
        };
        if let (Ok(session), Some(secret)) = (&session, secret) {
            frame.who = Some(Who {
                did: session.chain().holder().clone(),
                role: session.chain().root().role.clone(),
                tenant: session.tenant().map(String::from),
                delegated: session.chain().is_delegated(),
                sovereign: session.territory()?.is_some(),
                reads: session.has_mandate() || !session.chain().is_delegated(),
                has_mandate: session.has_mandate(),
                form_token: Digest::of(format!("form {secret}")).to_string(),
            });
        }
        frame.words = Words::of(&framework, frame.language);
        Ok(Self { call, authority, framework, frame, session })
    }

    fn check(&self) -> Result<(), Problem> {
        if self.frame.query.iter().any(|(_, value)| value.contains(is_disruptive)) {
            return Err(Denial::malformed("the address holds a control character").into());
        }
        if self.call.head.method != Method::POST {
            return Ok(());
        }
        // Browsers send one or both of these, and no page can set them.
        let headers = &self.call.head.headers;
        let own = url::Url::parse(self.authority.url().as_str()).map(|it| it.origin());
        let same_origin = match (headers.get("sec-fetch-site"), headers.get(ORIGIN)) {
            (Some(site), _) => site == "same-origin",
            (None, Some(origin)) => own.is_ok_and(|own| *origin == own.ascii_serialization()),
            (None, None) => false,
        };
        same_origin.then_some(()).ok_or_else(|| forged("the form was not sent from this site"))
    }

    /// What a DID is called, if whoever is signed in may know. A page does without it otherwise.
    pub(super) fn name_of(&self, did: &procura_vc::Did) -> Option<String> {
        self.session.as_ref().ok()?.name_of(did).ok()?
    }

    /// The session. For a post, the form must also hold that session's token.
    pub(super) fn session(&self) -> Result<&Session<'a>, Problem> {
        let session = self.session.as_ref().map_err(|ended| match ended {
            Some(denial) => Problem::from(denial.clone()).with_status(StatusCode::UNAUTHORIZED),
            None => Problem::new(StatusCode::UNAUTHORIZED, ""),
        })?;
        // Digests are compared, so that the time taken says nothing of the token.
        let expected = self.frame.who.as_ref().map(|who| Digest::of(&who.form_token));
        let sent = || self.call.form_field("token").map(Digest::of);
        if self.call.head.method == Method::POST && sent() != expected {
            return Err(forged("the form is not from this session"));
        }
        Ok(session)
    }

    /// A value from the address, unless it is blank.
    pub(super) fn param(&self, name: &str) -> Option<&str> {
        self.frame.param(name)
    }

    /// A value from the posted form, unless it is blank.
    pub(super) fn field(&self, name: &str) -> Option<String> {
        self.call.form_field(name).map(|it| it.trim().to_owned()).filter(|it| !it.is_empty())
    }

    /// A date or time from the address, unless it is blank.
    pub(super) fn time(&self, name: &str) -> Result<Option<TypedTime>, Denial> {
        Ok(self.param(name).map(str::parse).transpose()?)
    }

    /// The day of that value, in the one form that a date field shows.
    pub(super) fn day(&self, name: &str) -> Option<String> {
        let start = self.time(name).ok()??.start().to_string();
        start.split_once('T').map(|(day, _)| day.into())
    }

    pub(super) fn go_to(&self, page: &str, query: &[(&str, &str)]) -> Response {
        Redirect::to(&self.frame.href(page, query)).into_response()
    }

    /// The `Set-Cookie` value that keeps a session's secret, or with `None` forgets it.
    pub(super) fn session_cookie(&self, secret: Option<&str>) -> String {
        let (url, name) = (self.authority.url(), cookie_name(self.authority.url()));
        let path = if name.starts_with("__Host-") { "/".into() } else { self.frame.href("", &[]) };
        let secure = if is_https(url) { "; Secure" } else { "" };
        let (value, age) = secret.map_or(("", "; Max-Age=0"), |secret| (secret, ""));
        format!("{name}={value}; Path={path}; HttpOnly; SameSite=Strict{secure}{age}")
    }
}

fn forged(detail: &str) -> Problem {
    Problem::new(StatusCode::FORBIDDEN, detail).with(json!({ "forged": true }))
}

fn is_https(url: &Audience) -> bool {
    url.as_str().starts_with("https:")
}

/// Cookies do not tell ports apart, so the name is the authority's own.
fn cookie_name(url: &Audience) -> String {
    let prefix = match is_https(url) {
        true if frame::root_of(url).is_empty() => "__Host-",
        true => "__Secure-",
        false => "",
    };
    let own = hex(&Digest::of(url.as_str()).as_bytes()[..4]);
    format!("{prefix}procura-{own}")
}
