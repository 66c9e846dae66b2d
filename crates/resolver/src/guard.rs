//! Which addresses may be fetched.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use procura_vc::text::quoted;
use procura_vc::{Error, ErrorKind};
use url::{Host, Origin, Url};

use crate::unavailable;

/// Which addresses may be fetched.
#[derive(Debug, Clone, Default)]
pub struct Guard {
    listed: Vec<Origin>,
    offline: bool,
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
            _ => !is_loopback(text),
        };
        if public && url.scheme() == "https" {
            return Ok((url, Passage::Public));
        }
        Err(unavailable(format!(
            "{} is not a public https address; if you trust it, add `--allow-origin {}`",
            quoted(text),
            url.origin().ascii_serialization()
        )))
    }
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
