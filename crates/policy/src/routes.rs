//! From an HTTP request to the action and resource that it is.

use std::collections::BTreeSet;
use std::fmt;

use procura_vc::text::quoted;
use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;
use url::form_urlencoded;

use crate::framework::{FrameworkError, read_toml};
use crate::urls::{path_segments, query_arguments};
use crate::{Action, Code, Denial, Framework, Pattern, Request, Template};

/// Which proxy asks. Only that one's headers are read, since a client can send the others'.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Proxy {
    /// `X-Original-Method` and `X-Original-URI`.
    Nginx,
    /// `X-Forwarded-Method` and `X-Forwarded-Uri`.
    Caddy,
    /// The same as Caddy.
    Traefik,
    /// The request's own method, and its path after `/auth`.
    Envoy,
}

/// One service's routes. A request that matches none is denied.
#[derive(Debug, Clone)]
pub struct Routes(File);

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: u32,
    proxy: Proxy,
    routes: Vec<Route>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Route {
    method: Method,
    path: Path,
    action: Action,
    resource: Template,
    /// Query parameters that grants may limit.
    #[serde(default)]
    arguments: BTreeSet<String>,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "String")]
struct Method(String);

impl TryFrom<String> for Method {
    type Error = Denial;

    fn try_from(text: String) -> Result<Self, Denial> {
        if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_alphabetic()) {
            return Err(Denial::malformed(format!(
                "{} is not one method, like GET",
                quoted(&text)
            )));
        }
        Ok(Self(text.to_ascii_uppercase()))
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "String")]
struct Path {
    text: String,
    /// As written and [`folded`]. `None` for `/`.
    templates: Option<(Template, Template)>,
}

impl TryFrom<String> for Path {
    type Error = Denial;

    fn try_from(text: String) -> Result<Self, Denial> {
        let rest = text.strip_prefix('/').filter(|rest| !rest.contains(['?', '#', ';', '%']));
        // `:id` is how other routers write a hole, and here it would match only itself.
        let rest = rest.filter(|_| !text.contains("/:")).ok_or_else(|| {
            Denial::malformed(format!(
                "{} is not a path like /parcels/{{id}}, with no query and no escapes",
                quoted(&text)
            ))
        })?;
        let both = || Ok::<_, Denial>((rest.parse()?, folded(rest).parse()?));
        Ok(Self { templates: (!rest.is_empty()).then(both).transpose()?, text })
    }
}

impl Path {
    fn capture(&self, segments: &[String]) -> Option<Vec<(&str, String)>> {
        match &self.templates {
            Some((exact, _)) => exact.capture(segments),
            None => segments.is_empty().then(Vec::new),
        }
    }

    fn resembles(&self, folded: &[String]) -> bool {
        self.templates.as_ref().map_or(folded.is_empty(), |it| it.1.capture(folded).is_some())
    }

    fn covers(&self, other: &Self) -> bool {
        let pattern = |path: &Self| path.templates.as_ref().and_then(|it| it.1.pattern().ok());
        match (pattern(self), pattern(other)) {
            (Some(mine), Some(theirs)) => mine.contains(&theirs),
            (_, None) => self.resembles(&[]),
            (None, Some(_)) => false,
        }
    }
}

impl Route {
    fn check(
        &self,
        earlier: &[Self],
        framework: &Framework,
        within: &Pattern,
    ) -> Result<(), Denial> {
        framework.check_action(&self.action)?;
        crate::argument::check_names(&self.arguments.iter().map(|it| (it.clone(), ())).collect())?;
        let holes: Vec<_> = self.path.templates.iter().flat_map(|it| it.0.holes()).collect();
        if holes.iter().map(|hole| hole.0).collect::<BTreeSet<_>>().len() < holes.len() {
            return Err(Denial::malformed("two holes have one name").advising("Rename one."));
        }
        if let Some((name, _)) = self.resource.holes().find(|hole| !holes.contains(hole)) {
            return Err(Denial::malformed(format!("the resource's `{name}` is not in the path"))
                .advising("Write each hole the same way in both."));
        }
        if self.resource.pattern()?.intersect(within).is_none() {
            return Err(Denial::malformed(format!("the service is registered only for {within}"))
                .advising(
                    "Correct the resource, or register the service with other `--resources`.",
                ));
        }
        match earlier.iter().find(|it| it.method == self.method && it.path.covers(&self.path)) {
            Some(wider) => Err(Denial::malformed(format!("{wider} comes first and hides it"))
                .advising("Put the narrower route first.")),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method.0, self.path.text)
    }
}

impl Routes {
    /// Reads a routes file. A new one must pass [`check`](Self::check) too.
    pub fn parse(toml: &str) -> Result<Self, FrameworkError> {
        read_toml(toml).map(Self)
    }

    /// Fails unless every route can be reached, and can be allowed for a service of these resources.
    pub fn check(&self, framework: &Framework, within: &Pattern) -> Result<(), Denial> {
        let routes = &self.0.routes;
        routes.iter().enumerate().try_for_each(|(place, route)| {
            route.check(routes.get(..place).unwrap_or_default(), framework, within).map_err(
                |fault| {
                    Denial::malformed(format!("the route {route}: {fault}")).advising(fault.next())
                },
            )
        })
    }

    /// The proxy that asks.
    pub fn proxy(&self) -> Proxy {
        self.0.proxy
    }

    /// The request that the first matching route makes of a method and a raw URI.
    pub fn request(&self, method: &str, uri: &str) -> Result<Request, Denial> {
        let (path, query) = uri.split_once('?').unwrap_or((uri, ""));
        let segments = path_segments(path)?;
        if form_urlencoded::parse(query.as_bytes()).any(|(name, _)| name == "_method") {
            return Err(Denial::malformed("`_method` would make some servers do another thing")
                .advising("Use the method itself."));
        }
        // Some servers ignore case, so /A/EXPORT must not slip past /a/export to a later /a/{id}.
        let loosely: Vec<_> = segments.iter().map(|it| folded(it)).collect();
        let first =
            self.0.routes.iter().find(|it| it.method.0 == method && it.path.resembles(&loosely));
        let (route, values) =
            first.and_then(|it| Some((it, it.path.capture(&segments)?))).ok_or_else(|| {
                let asked = quoted(&format!("{method} {path}"));
                Denial::new(Code::NotPermitted, format!("no route is mapped for {asked}"))
                    .advising("Ask the service's operator to map it.")
            })?;
        let value = |name: &str| values.iter().find(|it| it.0 == name).map(|it| it.1.as_str());
        let mut request = Request::new(route.action.clone(), route.resource.fill(value)?);
        request.arguments = query_arguments(query, &route.arguments)?;
        Ok(request)
    }
}

/// A name as a server that ignores case and Unicode form sees it.
fn folded(name: &str) -> String {
    name.to_lowercase().nfc().collect()
}
