//! HTTP behind the guard, within the limits on size and time.

use std::io::Read;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use procura_policy::Limits;
use procura_vc::text::{printable, quoted};
use procura_vc::{Error, ErrorKind};
use reqwest::blocking::Client;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{ACCEPT, CONTENT_TYPE, HeaderMap, LINK, LOCATION};
use reqwest::redirect::Policy;
use reqwest::{NoProxy, Proxy};

use crate::guard::{Passage, proxy_variable};
use crate::{Guard, is_public, unavailable};

/// The status and body of an HTTP response.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reply {
    /// The status code.
    pub status: u16,
    /// The body.
    pub body: Vec<u8>,
    /// Where a redirect leads, or where a web page says that its JSON-LD is.
    pub(crate) elsewhere: Option<String>,
}

impl Reply {
    /// A reply.
    pub fn new(status: u16, body: Vec<u8>) -> Self {
        Self { status, body, elsewhere: None }
    }
}

/// A way to reach a URL.
pub trait Transport: Send + Sync {
    /// Sends a GET, or with a JSON body a POST.
    fn send(&self, url: &str, json: Option<&[u8]>) -> Result<Reply, Error>;

    /// Sends a POST of a media type and a body, with any bearer token.
    fn post(&self, url: &str, _body: (&str, &[u8]), _token: Option<&str>) -> Result<Reply, Error> {
        self.check(url).and(Err(unavailable("this transport posts only JSON")))
    }

    /// Fails if `url` would not be tried at all.
    fn check(&self, url: &str) -> Result<(), Error>;
}

/// The network, behind a [`Guard`], with no redirects, and no proxy unless the guard has one.
#[derive(Debug)]
pub struct Http {
    guard: Guard,
    limits: Limits,
    /// Built on first use, since loading the system's root certificates takes a while.
    plain: OnceLock<Result<Client, Error>>,
    listed: OnceLock<Result<Client, Error>>,
    public: OnceLock<Result<Client, Error>>,
    listed_by_proxy: OnceLock<Result<Client, Error>>,
}

impl Http {
    /// A transport bound by `fetch_bytes` and `fetch_seconds`.
    pub fn new(guard: Guard, limits: Limits) -> Self {
        Self {
            guard,
            limits,
            plain: OnceLock::new(),
            listed: OnceLock::new(),
            public: OnceLock::new(),
            listed_by_proxy: OnceLock::new(),
        }
    }

    fn client(&self, passage: &Passage, url: &url::Url) -> Result<&Client, Error> {
        // A proxy would resolve names itself, out of the guard's sight.
        let builder =
            || Client::builder().redirect(Policy::none()).no_proxy().user_agent("procura");
        let built = |builder: reqwest::blocking::ClientBuilder| {
            builder.build().map_err(|it| unavailable(causes(&it)))
        };
        let through = |proxy: &url::Url, except| {
            let proxy = Proxy::https(proxy.clone()).map_err(|it| unavailable(causes(&it)))?;
            built(builder().proxy(proxy.no_proxy(except)))
        };
        let client = match (passage, self.guard.proxy_for(url.as_str())) {
            (Passage::Listed, _) if url.scheme() == "http" => {
                self.plain.get_or_init(|| built(builder().tls_certs_only([])))
            }
            (Passage::Listed, None) => self.listed.get_or_init(|| built(builder())),
            (Passage::Listed, Some(proxy)) => {
                self.listed_by_proxy.get_or_init(|| through(proxy, NoProxy::from_env()))
            }
            // `NO_PROXY` would lead round the check on the address that a name has.
            (Passage::Public, Some(proxy)) => self.public.get_or_init(|| through(proxy, None)),
            (Passage::Public, None) => {
                self.public.get_or_init(|| built(builder().dns_resolver(Arc::new(PublicOnly))))
            }
        };
        client.as_ref().map_err(Clone::clone)
    }
}

impl Transport for Http {
    fn send(&self, url: &str, json: Option<&[u8]>) -> Result<Reply, Error> {
        self.exchange(url, json.map(|body| ("application/json", body)), None)
    }

    fn post(&self, url: &str, body: (&str, &[u8]), token: Option<&str>) -> Result<Reply, Error> {
        self.exchange(url, Some(body), token)
    }

    fn check(&self, url: &str) -> Result<(), Error> {
        self.guard.check(url)
    }
}

impl Http {
    /// `body` is a media type and the bytes to post.
    fn exchange(
        &self,
        text: &str,
        body: Option<(&str, &[u8])>,
        token: Option<&str>,
    ) -> Result<Reply, Error> {
        let (url, passage) = self.guard.admit(text)?;
        let (client, Limits { fetch_bytes, fetch_seconds, .. }) =
            (self.client(&passage, &url)?, self.limits);
        let request = match body {
            Some((media, body)) => client.post(url).header(CONTENT_TYPE, media).body(body.to_vec()),
            None => client.get(url),
        };
        let request = token.into_iter().fold(request, |request, token| request.bearer_auth(token));
        let failed = |cause: &dyn std::error::Error| {
            let cause = causes(cause);
            let limit = if cause.contains("timed out") {
                format!(" (the limit `fetch_seconds` is {fetch_seconds})")
            } else if cause.contains("UnknownIssuer") {
                "; if you trust its certificate's issuer, set SSL_CERT_FILE to a file that exists and holds that one".into()
            } else {
                String::new()
            };
            let proxy = match (self.guard.proxy_for(text), &passage) {
                (Some(_), _) => "; it was asked for through the proxy in HTTPS_PROXY",
                (None, Passage::Public) if proxy_variable().is_some() => {
                    "; HTTPS_PROXY is used only with `--use-proxy`"
                }
                _ => "",
            };
            unavailable(format!("cannot reach {}: {cause}{limit}{proxy}", quoted(text)))
        };
        let request = request
            .header(
                ACCEPT,
                "application/json, application/ld+json, application/statuslist+jwt, */*;q=0.5",
            )
            .timeout(Duration::from_secs(fetch_seconds));
        let response = request.send().map_err(|cause| failed(&cause))?;
        let (status, mut body) = (response.status().as_u16(), Vec::new());
        let elsewhere = elsewhere(status, response.headers());
        let most = (fetch_bytes as u64).saturating_add(1);
        response.take(most).read_to_end(&mut body).map_err(|cause| failed(&cause))?;
        if body.len() > fetch_bytes {
            let why =
                format!("{} is larger than the limit `fetch_bytes` ({fetch_bytes})", quoted(text));
            return Err(Error::new(ErrorKind::LimitExceeded, why));
        }
        Ok(Reply { status, body, elsewhere })
    }
}

/// JSON-LD lets a page that is not JSON name its context in a `Link` header, as schema.org does.
fn elsewhere(status: u16, headers: &HeaderMap) -> Option<String> {
    let all = |name| headers.get_all(name).into_iter().filter_map(|it| it.to_str().ok());
    if status != 200 {
        return all(LOCATION).next().map(String::from);
    }
    let is_alternate =
        |link: &&str| link.contains("alternate") && link.contains("application/ld+json");
    let link = all(LINK).flat_map(|it| it.split(',')).find(is_alternate)?;
    let (target, _) = link.trim().strip_prefix('<')?.split_once('>')?;
    all(CONTENT_TYPE).any(|it| it.contains("html")).then(|| target.into())
}

/// The innermost cause, which is the one that says what happened.
fn causes(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| printable(&error.to_string()), causes)
}

/// The connection uses the very addresses that were checked, so a name cannot change in between.
struct PublicOnly;

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let addresses: Vec<_> = tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            if !addresses.iter().all(|address| is_public(address.ip())) {
                return Err(
                    "its name resolves to a private address; if you trust it, add `--allow-origin`"
                        .into(),
                );
            }
            Ok(Box::new(addresses.into_iter()) as Addrs)
        })
    }
}
