//! An authority's settings, as `authority.toml` and the environment give them.

use std::fs;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use ipnet::IpNet;
use procura_policy::{Audience, Limits};
use procura_resolver::{Guard, is_loopback};
use procura_store::Store;
use procura_vc::Did;
use procura_vc::text::{self, printable, quoted};
use serde::{Deserialize, Deserializer, Serialize};

use crate::error::Error;

const FILE: &str = "authority.toml";
const FORMAT: u32 = 1;

/// How an authority runs. Its rules are in its database, where changing them leaves a record.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    format: u32,
    /// Where others reach the authority. Credentials carry this, so it must not change.
    pub url: Audience,
    /// A `postgres://` URL. Without it, the data is in `authority.db` in the home.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub database: Option<String>,
    /// `postgres://` URLs of services' databases whose row security needs the consent state.
    #[serde(default)]
    pub consent_mirrors: Vec<String>,
    /// The addresses or networks of reverse proxies, whose `X-Forwarded-For` is believed.
    #[serde(default, deserialize_with = "networks")]
    proxies: Vec<IpNet>,
    /// The server writes its messages as JSON lines, and not as text.
    #[serde(default)]
    pub json_logs: bool,
    /// The server writes a line for each HTTP request, with its route, status, code and time. It
    /// leaves out the query, the headers and the body.
    #[serde(default)]
    pub log_requests: bool,
    /// HTTP requests in a second from one address, or one IPv6 /64, without a service token. Each
    /// replica counts for itself. Five seconds' worth may come at once, and more are answered 429.
    #[serde(default = "number::<20>")]
    pub requests_per_second: u32,
    /// HTTP requests under way at once. Any more are answered 503. Callers who are held to
    /// `requests_per_second` may take half of these places.
    #[serde(default = "number::<128>")]
    pub concurrent_requests: u32,
    /// Records in a day for callers who show no credential in force. They are denied all the same.
    #[serde(default = "number::<1000>")]
    pub stranger_records_per_day: u32,
    /// Private or plain-`http` origins that the authority may fetch from.
    #[serde(default)]
    pub allow_origins: Vec<String>,
    /// Other sites whose copy of the browser wallet may use the authority, such as
    /// `https://wallet.example`.
    #[serde(default)]
    pub wallet_origins: Vec<Audience>,
    /// The authority fetches nothing, and sends nothing to webhooks, witnesses or S3.
    #[serde(default)]
    pub offline: bool,
    /// The authority reaches public addresses through the proxy that `HTTPS_PROXY` names.
    #[serde(default)]
    pub use_proxy: bool,
    /// DIDs that may sign an ordinary credential's status list in its issuer's place.
    #[serde(default)]
    pub status_issuers: Vec<String>,
    /// For how many milliseconds others may cache the authority's status lists.
    #[serde(default = "minute")]
    pub status_ttl_ms: u64,
    /// For how many milliseconds at most the authority caches others' status lists and DID
    /// documents, whatever those say.
    #[serde(default = "minute")]
    pub longest_cache_ms: u64,
    /// Status entries in a day, beneath one role credential or for one outside issuer. It also
    /// limits the roles, and the invitations, that one admin gives in a day.
    #[serde(default = "number::<1000>")]
    pub entries_per_day: u32,
    /// Bounds on input.
    #[serde(default)]
    pub limits: Limits,
}

/// The database URLs may hold passwords.
impl std::fmt::Debug for Config {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Config").field("url", &self.url).finish_non_exhaustive()
    }
}

fn minute() -> u64 {
    60_000
}

fn number<const N: u32>() -> u32 {
    N
}

fn networks<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<IpNet>, D::Error> {
    let network = |text: &String| {
        text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| {
            let why = "in `proxies` is not an address, or a network like 10.0.0.0/8";
            serde::de::Error::custom(format!("{} {why}", quoted(text)))
        })
    };
    Vec::<String>::deserialize(from)?.iter().map(network).collect()
}

/// A parser's message may quote a value, and a database's URL may hold a password.
fn without_secrets(fault: &toml::de::Error) -> String {
    match ["postgres://", "postgresql://"].iter().any(|it| fault.message().contains(it)) {
        true => "a database URL is out of place; `consent_mirrors` takes a list".into(),
        false => printable(fault.message()),
    }
}

impl Config {
    /// The defaults, for an authority at `url`.
    pub fn new(url: Audience) -> Self {
        Self {
            format: FORMAT,
            url,
            allow_origins: Vec::new(),
            wallet_origins: Vec::new(),
            offline: false,
            use_proxy: false,
            status_issuers: Vec::new(),
            status_ttl_ms: minute(),
            longest_cache_ms: minute(),
            entries_per_day: 1000,
            database: None,
            consent_mirrors: Vec::new(),
            proxies: Vec::new(),
            json_logs: false,
            log_requests: false,
            requests_per_second: 20,
            concurrent_requests: 128,
            stranger_records_per_day: 1000,
            limits: Limits::default(),
        }
    }

    /// The configuration of the authority in `home`, or `None` if it is only a wallet.
    pub fn read(home: &Path) -> Result<Option<Self>, Error> {
        let path = Self::path(home);
        let unusable =
            |cause: &dyn std::fmt::Display| Error::Setup(format!("{}: {cause}", path.display()));
        let bytes = match fs::read(&path) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            other => other.map_err(|cause| unusable(&cause))?,
        };
        let source = text::decode(&bytes).map_err(|cause| unusable(&cause))?;
        let config: Self = toml::from_str(&source).map_err(|fault| {
            let before = source.bytes().take(fault.span().map_or(0, |span| span.start));
            let line = before.filter(|byte| *byte == b'\n').count() + 1;
            unusable(&format!("line {line}: {}", without_secrets(&fault)))
        })?;
        config.check().map_err(|cause| unusable(&cause))?;
        Ok(Some(config))
    }

    /// This configuration, with each setting that `variable` has a value for replaced.
    ///
    /// `status_ttl_ms` is `PROCURA_STATUS_TTL_MS`, and `body_bytes` under `limits` is
    /// `PROCURA_LIMITS_BODY_BYTES`. A list has commas between its items.
    pub fn with_overrides(self, variable: impl Fn(&str) -> Option<String>) -> Result<Self, Error> {
        fn replace(
            table: &mut toml::Table,
            prefix: &str,
            variable: &dyn Fn(&str) -> Option<String>,
        ) -> Result<(), Error> {
            // Credentials carry the URL, and scripts often have a PROCURA_URL of their own.
            for (key, value) in
                table.iter_mut().filter(|(key, _)| !["format", "url"].contains(&key.as_str()))
            {
                let name = format!("{prefix}_{}", key.to_uppercase());
                let wrong = |kind: &str| Error::Setup(format!("{name} must be {kind}"));
                match (&mut *value, variable(&name)) {
                    (toml::Value::Table(inner), _) => replace(inner, &name, variable)?,
                    (_, None) => {}
                    (toml::Value::Integer(_), Some(text)) => {
                        let number = text.trim().parse::<u32>();
                        *value = number.map_err(|_| wrong("a whole number, under 2^32"))?.into()
                    }
                    (toml::Value::Boolean(_), Some(text)) => {
                        *value =
                            text.trim().parse::<bool>().map_err(|_| wrong("true or false"))?.into()
                    }
                    (toml::Value::Array(_), Some(text)) => {
                        *value = text
                            .split(',')
                            .map(str::trim)
                            .filter(|it| !it.is_empty())
                            .collect::<Vec<_>>()
                            .into()
                    }
                    (_, Some(text)) => *value = text.into(),
                }
            }
            Ok(())
        }
        let mut table =
            toml::Table::try_from(&self).map_err(|cause| Error::Setup(cause.to_string()))?;
        replace(&mut table, "PROCURA", &variable)?;
        let config: Self = table.try_into().map_err(|fault| {
            Error::Setup(format!("a PROCURA_ variable is wrong: {}", without_secrets(&fault)))
        })?;
        config.check().map(|()| config)
    }

    /// With `new`, an SQLite file that is not there yet is made.
    pub(crate) fn open_store(&self, home: &Path, new: bool) -> Result<Store, Error> {
        let file = home.join("authority.db");
        Ok(match &self.database {
            Some(url) => Store::connect(url)?,
            None if new && !file.exists() => Store::create(&file)?,
            None => Store::open(&file)?,
        })
    }

    /// Fails if an authority could not run safely like this.
    pub fn check(&self) -> Result<(), Error> {
        if self.format != FORMAT {
            return Err(Error::Setup(format!(
                "its format is {}, and this Procura reads {FORMAT}; upgrade Procura",
                self.format
            )));
        }
        let url = self.url.as_str();
        if !(url.starts_with("https://") || url.starts_with("http://") && is_loopback(url)) {
            return Err(Error::Setup(format!(
                "an authority at {url} would be open to tampering; use https, or a loopback address"
            )));
        }
        let is_a_safe_site = |origin: &&Audience| match origin.as_str().split_once("://") {
            Some((scheme, host)) if !host.contains('/') => {
                scheme == "https" || scheme == "http" && is_loopback(origin.as_str())
            }
            _ => false,
        };
        if let Some(wrong) = self.wallet_origins.iter().find(|it| !is_a_safe_site(it)) {
            return Err(Error::Setup(format!(
                "in `wallet_origins`, {wrong} is not a site; write it like https://wallet.example, with no path"
            )));
        }
        let (limits, any) = (self.limits, u64::MAX);
        for (name, value, most) in [
            ("requests_per_second", self.requests_per_second.into(), any),
            ("concurrent_requests", self.concurrent_requests.into(), any),
            ("body_bytes", limits.body_bytes as u64, 1 << 30),
            // Deeper documents could overflow the stack.
            ("json_depth", limits.json_depth as u64, 128),
            ("chain_links", limits.chain_links as u64, any),
            ("link_grants", limits.link_grants as u64, any),
            ("fetch_bytes", limits.fetch_bytes as u64, any),
            ("fetch_seconds", limits.fetch_seconds, 60),
            ("status_list_bytes", limits.status_list_bytes as u64, any),
        ] {
            let bound = match value {
                0 => "at least 1".into(),
                _ if value > most => format!("at most {most}"),
                _ => continue,
            };
            return Err(Error::Setup(format!("`{name}` must be {bound}")));
        }
        self.status_issuers()?;
        self.origins().map(drop)
    }

    /// The setting `status_issuers`, read.
    pub fn status_issuers(&self) -> Result<Vec<Did>, Error> {
        let all = self.status_issuers.iter().map(|name| Did::from_controller(name));
        all.collect::<Result<_, _>>()
            .map_err(|fault| Error::Setup(format!("in `status_issuers`, {fault}")))
    }

    /// Whether this is the address of one of its reverse proxies.
    pub fn is_proxy(&self, address: IpAddr) -> bool {
        self.proxies.iter().any(|network| network.contains(&address.to_canonical()))
    }

    /// What this authority may fetch.
    pub fn guard(&self) -> Result<Guard, Error> {
        match self.origins()? {
            guard if self.offline => Ok(guard.offline()),
            guard if self.use_proxy => {
                guard.using_proxy().map_err(|fault| Error::Setup(fault.to_string()))
            }
            guard => Ok(guard),
        }
    }

    fn origins(&self) -> Result<Guard, Error> {
        let mut origins = self.allow_origins.iter().map(String::as_str).chain([self.url.as_str()]);
        Ok(origins.try_fold(Guard::default(), Guard::allowing)?)
    }

    pub(crate) fn write(&self, home: &Path) -> Result<(), Error> {
        let toml = toml::to_string(self).map_err(|cause| Error::Setup(cause.to_string()))?;
        procura_wallet::write_private(&Self::path(home), toml.as_bytes())
            .map_err(|cause| Error::Setup(cause.to_string()))
    }

    pub(crate) fn path(home: &Path) -> PathBuf {
        home.join(FILE)
    }
}
