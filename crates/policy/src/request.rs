//! One action on one resource, and the audience that it is put to.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use procura_vc::Digest;
use procura_vc::text::quoted;
use serde::{Deserialize, Deserializer, Serialize};
use url::Url;

use crate::values::check_text;
use crate::{Action, Argument, Denial, Resource};

/// What an actor asks to do.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Request {
    /// What is to be done.
    pub action: Action,
    /// What it is done to.
    pub resource: Resource,
    /// Why.
    #[serde(default, deserialize_with = "purpose", skip_serializing_if = "Option::is_none")]
    pub purpose: Option<String>,
    /// The digest of the bytes that go with the request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub body_digest: Option<Digest>,
    /// The arguments that grants may limit.
    #[serde(default, deserialize_with = "arguments", skip_serializing_if = "BTreeMap::is_empty")]
    pub arguments: BTreeMap<String, Argument>,
}

impl Request {
    /// The argument as a budget counts it: a number, or text such as `"12.50"`. `None` if it is
    /// absent, negative, or too fine to add exactly.
    pub fn amount(&self, name: &str) -> Option<crate::Amount> {
        self.arguments.get(name)?.amount()
    }

    /// A request with no purpose and no body.
    pub fn new(action: Action, resource: Resource) -> Self {
        Self { action, resource, purpose: None, body_digest: None, arguments: BTreeMap::new() }
    }

    /// The request for an access token, to be used at `audience` or else at the authority.
    pub fn for_token(audience: Option<&Audience>) -> Result<Self, Denial> {
        let mut request = Self::new("procura:token".parse()?, "token".parse()?);
        request.arguments.extend(
            audience.map(|it| it.as_str().parse().map(|it| ("audience".into(), it))).transpose()?,
        );
        Ok(request)
    }

    /// The audience that a request for a token names.
    pub fn token_audience(&self) -> Option<Audience> {
        serde_json::json!(self.arguments.get("audience")?).as_str()?.parse().ok()
    }

    /// The request to tell a service what a chain holds.
    pub fn for_survey() -> Result<Self, Denial> {
        Ok(Self::new("procura:survey".parse()?, "holdings".parse()?))
    }

    /// The request that stands for a call with no mapping. Nobody holds it.
    pub fn unmapped(name: &str) -> Result<Self, Denial> {
        let calls: Resource = "unmapped".parse()?;
        Ok(Self::new("procura:unmapped".parse()?, calls.join(name).unwrap_or(calls)))
    }

    /// States the purpose.
    pub fn with_purpose(self, purpose: &str) -> Result<Self, Denial> {
        check_text("purpose", purpose).map(|()| Self { purpose: Some(purpose.into()), ..self })
    }

    /// Binds the request to these bytes.
    #[must_use]
    pub fn with_body(self, body: &[u8]) -> Self {
        Self { body_digest: Some(Digest::of(body)), ..self }
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.action, self.resource)?;
        self.purpose.iter().try_for_each(|purpose| write!(f, " for {purpose}"))?;
        self.arguments.iter().try_for_each(|(name, value)| write!(f, " with {name}={value}"))?;
        self.body_digest.iter().try_for_each(|digest| write!(f, " with body {digest}"))
    }
}

fn arguments<'de, D: Deserializer<'de>>(from: D) -> Result<BTreeMap<String, Argument>, D::Error> {
    let arguments = BTreeMap::deserialize(from)?;
    crate::argument::check_names(&arguments).map(|()| arguments).map_err(serde::de::Error::custom)
}

fn purpose<'de, D: Deserializer<'de>>(from: D) -> Result<Option<String>, D::Error> {
    let purpose = String::deserialize(from)?;
    check_text("purpose", &purpose).map_err(serde::de::Error::custom)?;
    Ok(Some(purpose))
}

/// The URL of an authority or a service, in one spelling: lower-case host, no default port and no
/// final `/`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Audience(String);

impl Audience {
    /// The URL as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// What follows this URL and a `/` in `url`.
    pub fn path_of<'a>(&self, url: &'a str) -> Option<&'a str> {
        url.strip_prefix(&self.0)?.strip_prefix('/')
    }
}

impl FromStr for Audience {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        let plain = |url: &Url| {
            url.has_host()
                && url.username().is_empty()
                && [url.password(), url.query(), url.fragment()] == [None; 3]
        };
        match Url::parse(text).ok().filter(plain) {
            Some(url) if text.len() <= 512 && !text.contains(char::is_control) => {
                Ok(Self(url.as_str().trim_end_matches('/').into()))
            }
            _ => Err(Denial::malformed(format!(
                "{} is not a plain URL; write it like https://example.org, with no query or user",
                quoted(text)
            ))),
        }
    }
}

impl fmt::Display for Audience {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

procura_vc::serde_as_string!(Audience);
