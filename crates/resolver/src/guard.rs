//! Which addresses may be fetched.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use procura_vc::text::quoted;
use procura_vc::{Error, ErrorKind};
use url::{Host, Origin, Url};

use crate::unavailable;

/// Which addresses may be fetched.
#[derive(Clone, Default)]
pub struct Guard {
    listed: Vec<Origin>,
    offline: bool,
    proxy: Option<Url>,
}

/// A proxy's URL may hold a password.
impl std::fmt::Debug for Guard {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Guard")
            .field("listed", &self.listed)
            .field("offline", &self.offline)
            .finish_non_exhaustive()
    }
}

/// Why an address may be fetched.
pub(crate) enum Passage {
    Listed,
    /// Its name must still resolve to public addresses only.
    Public,
}

impl Guard {
    /// Also allows the origin of `url`, even if it is private or plain `http`.
    pub fn allowing(mut self, url: &str) -> Result<Self, Error> {
        self.listed.push(parse(url)?.origin());
        Ok(self)
    }

    /// Reaches public addresses through the proxy that `HTTPS_PROXY` names. One that can only be
    /// local, or that is listed and in `NO_PROXY`, is still reached directly.
    ///
    /// The proxy resolves names itself, so it is the one that must refuse those of private addresses.
    pub fn using_proxy(self) -> Result<Self, Error> {
        let refuse = |why| {
            Error::new(
                ErrorKind::Malformed,
                format!("a proxy is to be used, but HTTPS_PROXY {why}"),
            )
        };
        let named = proxy_variable().ok_or_else(|| refuse("is not set"))?;
        let url =
            Url::parse(&if named.contains("://") { named } else { format!("http://{named}") }).ok();
        let url = url.filter(|it| matches!(it.scheme(), "http" | "https"));
        Ok(Self { proxy: Some(url.ok_or_else(|| refuse("is not an http or https URL"))?), ..self })
    }

    /// The proxy through which an allowed address is reached.
    pub(crate) fn proxy_for(&self, url: &str) -> Option<&Url> {
        let unlisted = Self { listed: Vec::new(), ..self.clone() };
        self.proxy.as_ref().filter(|_| unlisted.check(url).is_ok())
    }

    /// Allows nothing at all.
    #[must_use]
    pub fn offline(self) -> Self {
        Self { offline: true, ..self }
    }

    /// Fails if `url` may not be fetched, as far as can be told without resolving its name.
    pub fn check(&self, url: &str) -> Result<(), Error> {
        self.admit(url).map(drop)
    }

    pub(crate) fn admit(&self, text: &str) -> Result<(Url, Passage), Error> {
        let url = parse(text)?;
        if self.offline {
            return Err(unavailable(format!("{} is not fetched with --offline", quoted(text))));
        }
        if self.listed.contains(&url.origin()) {
            return Ok((url, Passage::Listed));
        }
        let public = match url.host() {
            Some(Host::Ipv4(address)) => is_public(address.into()),
            Some(Host::Ipv6(address)) => is_public(address.into()),
            Some(Host::Domain(name)) if self.proxy.is_some() => !is_local_name(name),
            _ => !is_loopback(text),
        };
        if public && url.scheme() == "https" {
            return Ok((url, Passage::Public));
        }
        // A DID's address is always written with https, even where it is served without.
        let is_own = url.scheme() == "https" && is_loopback(&text.replacen("https:", "http:", 1));
        let plain = if is_own { ", or the same with http if it has no TLS" } else { "" };
        Err(unavailable(format!(
            "{} is not a public https address; if you trust it, add `--allow-origin {}`{plain}",
            quoted(text),
            url.origin().ascii_serialization()
        )))
    }
}

pub(crate) fn proxy_variable() -> Option<String> {
    ["HTTPS_PROXY", "https_proxy"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok().filter(|it| !it.is_empty()))
}

/// A name that can only be inside the proxy's own network.
fn is_local_name(name: &str) -> bool {
    let last = name.trim_end_matches('.').rsplit_once('.').map(|(_, last)| last);
    last.is_none_or(|last| {
        ["localhost", "local", "internal", "arpa", "lan", "home", "corp"].contains(&last)
    })
}

fn parse(text: &str) -> Result<Url, Error> {
    let web = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && url.username().is_empty()
            && url.password().is_none()
    };
    Url::parse(text).ok().filter(web).ok_or_else(|| {
        Error::new(
            ErrorKind::Malformed,
            format!("{} is not an http or https URL without a user", quoted(text)),
        )
    })
}

/// Whether the URL's host is this machine: `localhost` exactly, or a loopback address.
pub fn is_loopback(url: &str) -> bool {
    Url::parse(url).is_ok_and(|url| match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    })
}

/// Whether the address is on the public internet, by the IANA special-purpose registries.
pub fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    !matches!(
        address.octets(),
        [0 | 10 | 127 | 224..=255, ..]
            | [100, 64..=127, ..]
            | [169, 254, ..]
            | [172, 16..=31, ..]
            | [192, 0, 0 | 2, _]
            | [192, 88, 99, _]
            | [192, 168, ..]
            | [198, 18 | 19, ..]
            | [198, 51, 100, _]
            | [203, 0, 113, _]
    )
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    match address.segments() {
        // NAT64 reaches the IPv4 address in its last 32 bits.
        [0x64, 0xFF9B, 0, 0, 0, 0, high, low] => {
            is_public_v4((u32::from(high) << 16 | u32::from(low)).into())
        }
        // Protocol assignments (with Teredo), documentation, and 6to4.
        [0x2001, 0..=0x1FF | 0xDB8, ..] | [0x2002, ..] | [0x3FFF, 0..=0xFFF, ..] => false,
        [first, ..] => (0x2000..=0x3FFF).contains(&first),
    }
}

#[cfg(test)]
mod tests {
    use super::{Guard, Url};

    #[test]
    fn through_a_proxy_a_name_that_can_only_be_local_is_refused() {
        let guard = Guard { proxy: Url::parse("http://proxy.example").ok(), ..Guard::default() };
        assert!(guard.check("https://lab.example/").is_ok());
        for host in ["intranet", "db.internal", "db.internal.", "a.localhost", "10.0.0.1"] {
            assert!(guard.check(&format!("https://{host}/")).is_err(), "{host}");
        }
    }
}
