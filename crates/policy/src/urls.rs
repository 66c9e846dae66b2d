//! The one reading of a URL, for route tables, the tower layer and the MCP gate.
//!
//! Escapes are decoded once, as a server does. Whatever servers read in different ways is refused.

use std::collections::{BTreeMap, BTreeSet};
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use procura_vc::text::quoted;
use url::{Host, form_urlencoded};

use crate::{Argument, Denial, Resource};

/// The decoded segments of a URL's path. Whatever a server might read another way is refused.
pub fn path_segments(path: &str) -> Result<Vec<String>, Denial> {
    let refuse = |why: &str| Denial::malformed(format!("the path {} {why}", quoted(path)));
    check_nothing_dropped(path)?;
    let Some(rest) = path.strip_prefix('/') else { return Err(refuse("has no first `/`")) };
    if rest.contains([';', '?', '#']) {
        return Err(refuse("has a `;`, `?` or `#`, where a server may end it")
            .advising("Leave that part out. In a name, write these as %3B, %3F and %23."));
    }
    if has_wide_escape(rest) {
        return Err(refuse("has a `%u` escape, which only some servers decode")
            .advising("Escape each UTF-8 byte, as in %C3%B1."));
    }
    if rest.is_empty() {
        return Ok(Vec::new());
    }
    let decode = |segment| match percent_decode_str(segment).decode_utf8() {
        Ok(name) => Ok(name.into_owned()),
        Err(_) => Err(refuse("is not UTF-8").advising("Escape each UTF-8 byte, as in %C3%B1.")),
    };
    rest.parse::<Resource>()?.segments().map(decode).collect()
}

/// URL parsers drop tabs and line breaks anywhere, and spaces at the ends.
fn check_nothing_dropped(text: &str) -> Result<(), Denial> {
    if text.contains(char::is_control) || text.trim() != text {
        let why = "has a control character, or a space at an end, which a server may drop";
        return Err(Denial::malformed(format!("{} {why}", quoted(text)))
            .advising("Leave it out. In a name, write a space as %20."));
    }
    Ok(())
}

fn has_wide_escape(path: &str) -> bool {
    path.as_bytes().windows(6).any(|window| {
        matches!(window, [b'%', b'u' | b'U', digits @ ..] if digits.iter().all(u8::is_ascii_hexdigit))
    })
}

/// The named parameters of a query string. Whatever servers read in different ways is refused:
/// a repeated name, another spelling of one, and a value in quotes or with an exponent.
pub fn query_arguments(
    query: &str,
    names: &BTreeSet<String>,
) -> Result<BTreeMap<String, Argument>, Denial> {
    check_nothing_dropped(query)?;
    if !names.is_empty() && query.contains([';', '#']) {
        return Err(Denial::malformed("some servers split a query at `;` or `#`; escape it"));
    }
    let letters =
        |name: &str| name.replace(|c: char| !c.is_alphanumeric(), "").to_ascii_lowercase();
    let mut arguments = BTreeMap::new();
    for (name, value) in form_urlencoded::parse(query.as_bytes()) {
        let spellings = [letters(&name), letters(name.split('[').next().unwrap_or_default())];
        let alike = || names.iter().find(|wanted| spellings.contains(&letters(wanted)));
        let Some(wanted) = names.get(name.as_ref()).or_else(alike) else { continue };
        // JavaScript's parseInt reads 1000e-3 as 1000.
        let exponent = value.contains(['e', 'E']) && value.parse::<serde_json::Number>().is_ok();
        if *wanted != name
            || exponent
            || value.starts_with('"')
            || arguments.insert(wanted.clone(), value.parse()?).is_some()
        {
            return Err(Denial::malformed(format!(
                "the parameter `{wanted}` must be given once, plainly"
            )));
        }
    }
    Ok(arguments)
}

/// The start of a URL, beneath which each path names a resource.
///
/// If it is only a scheme, such as `notes://`, the host is the first segment of that path.
///
/// ```
/// let prefix: procura_policy::UrlPrefix = "file:///srv/parcels".parse()?;
/// assert_eq!(prefix.beneath("file:///srv/parcels/%61wa/7")?.as_deref(), Some("awa/7"));
/// assert_eq!(prefix.beneath("file:///srv/other")?, None);
/// assert!(prefix.beneath("file:///srv/parcels/awa#/7").is_err());
/// # Ok::<(), procura_policy::Denial>(())
/// ```
#[derive(Debug, Clone)]
pub struct UrlPrefix {
    scheme: String,
    /// `None` if any host lies beneath the prefix.
    host: Option<String>,
    segments: Vec<String>,
}

/// A URL cut in three. `host` has any user and port, and `path` has all that follows.
struct Parts<'a> {
    scheme: String,
    host: String,
    path: &'a str,
}

impl<'a> Parts<'a> {
    fn of(url: &'a str) -> Option<Self> {
        let (scheme, rest) = url.split_once("://")?;
        let (host, path) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let mut parts = Self { scheme: scheme.to_ascii_lowercase(), host: host.into(), path };
        // Under other schemes the host is a name of the server's own, and its case may count.
        if parts.is_web() && !host.contains('@') {
            parts.host.make_ascii_lowercase();
        }
        Some(parts)
    }

    fn is_web(&self) -> bool {
        ["http", "https", "ws", "wss", "ftp"].contains(&self.scheme.as_str())
    }

    /// A folder is often written with a last `/`, which names nothing further.
    fn segments(&self) -> Result<Vec<String>, Denial> {
        let segments = match self.path.strip_suffix('/').unwrap_or(self.path) {
            "" => Vec::new(),
            "/" => return Err(Denial::malformed("the path `//` has an empty segment")),
            path => path_segments(path)?,
        };
        // URL parsers read `file:///C|/` as `file:///C:/`.
        let first = segments.first().map(String::as_bytes);
        if self.scheme == "file" && matches!(first, Some([_, b'|'])) {
            return Err(Denial::malformed("the drive has a `|`").advising("Write it like C:."));
        }
        Ok(segments)
    }

    /// The host as a segment. A user, a port or another spelling would give one host two names.
    fn host_segments(&self) -> Result<Vec<String>, Denial> {
        let host = &self.host;
        let respelt = self.is_web()
            && (host.ends_with('.') || !Host::parse(host).is_ok_and(|it| it.to_string() == *host));
        if respelt || host.is_empty() || host.contains(['@', ':']) {
            return Err(Denial::malformed(format!("{} is not a plain host", quoted(host)))
                .advising("Give its usual name, with no user or port, or put it in the root."));
        }
        path_segments(&format!("/{host}"))
    }
}

impl FromStr for UrlPrefix {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        check_nothing_dropped(text)?;
        let Some(parts) = Parts::of(text) else {
            return Err(Denial::malformed(format!(
                "{} is not the start of a URL, like file:///srv/files",
                quoted(text)
            )));
        };
        let segments = parts.segments()?;
        let any_host = parts.host.is_empty() && parts.path.is_empty() && parts.scheme != "file";
        Ok(Self { scheme: parts.scheme, host: (!any_host).then_some(parts.host), segments })
    }
}

impl UrlPrefix {
    /// The decoded path that follows the prefix, or `None` if the URL lies elsewhere.
    ///
    /// A query or fragment is refused: a server may choose its data by it, and no resource says so.
    pub fn beneath(&self, url: &str) -> Result<Option<String>, Denial> {
        check_nothing_dropped(url)?;
        let Some(parts) = Parts::of(url).filter(|it| it.scheme == self.scheme) else {
            return Ok(None);
        };
        let segments = match &self.host {
            Some(host) if *host == parts.host => parts.segments()?,
            Some(_) => return Ok(None),
            None if parts.host.is_empty() && parts.path.is_empty() => Vec::new(),
            None => [parts.host_segments()?, parts.segments()?].concat(),
        };
        Ok(segments.strip_prefix(self.segments.as_slice()).map(|rest| rest.join("/")))
    }
}
