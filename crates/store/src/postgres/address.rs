//! Where a PostgreSQL database is, read from a URL as `psql` reads it.

use std::net::IpAddr;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{password, tls};
use crate::Error;

#[derive(Clone)]
pub(crate) struct Address {
    pub config: Box<Config>,
    pub tls: Option<MakeRustlsConnect>,
}

/// The parameters that the driver does not read itself.
#[derive(Default)]
struct Own {
    /// Whether `sslmode` asks for TLS.
    secure: Option<bool>,
    files: tls::Files,
    passfile: Option<String>,
}

/// A URL's own parameters come later, and so win. After a failover, the old primary may still
/// answer as a standby.
const DEFAULTS: &str = "application_name=procura&connect_timeout=3&keepalives_idle=10\
    &tcp_user_timeout=15&target_session_attrs=read-write";

/// Each is taken as the last.
const SECURE_MODES: [&str; 3] = ["require", "verify-ca", "verify-full"];

impl Address {
    /// TLS always verifies the certificate and the host's name. It is the default, except on this
    /// machine, and only `sslmode=disable` turns it off.
    ///
    /// `variable` reads the environment, which fills in what the URL leaves out. It can turn TLS
    /// on, and never off.
    pub(crate) fn parse(
        url: &str,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self, Error> {
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        // The URL may hold a password, so it is never quoted.
        let malformed = || {
            Error::new("its URL is not like postgres://USER:PASSWORD@HOST/NAME?sslrootcert=FILE")
        };
        let is_url = ["postgres://", "postgresql://"].iter().any(|it| base.starts_with(it));
        if !is_url || base.parse::<Config>().is_err() {
            return Err(malformed());
        }
        let (mut own, mut for_driver) = (Own::default(), format!("{base}?{DEFAULTS}"));
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let is_name = |name: &str| name.bytes().all(|b| b.is_ascii_lowercase() || b == b'_');
            let (name, value) =
                pair.split_once('=').filter(|it| is_name(it.0)).ok_or_else(malformed)?;
            if let Some(pair) = own.read(name, value)? {
                format!("postgres://?{pair}").parse::<Config>().map_err(|_| unsupported(name))?;
                for_driver += &format!("&{pair}");
            }
        }
        let mut config: Config = for_driver.parse().map_err(|_| malformed())?;

        let is_remote =
            !config.get_hosts().iter().all(is_local) || !config.get_hostaddrs().is_empty();
        let is_asked_for = own.files != tls::Files::default()
            || variable("PGSSLMODE").is_some_and(|mode| SECURE_MODES.contains(&mode.as_str()));
        let secure = own.secure.unwrap_or(is_remote || is_asked_for);
        let files = tls::Files {
            roots: own.files.roots.or_else(|| variable("PGSSLROOTCERT")),
            certificate: own.files.certificate.or_else(|| variable("PGSSLCERT")),
            key: own.files.key.or_else(|| variable("PGSSLKEY")),
        };
        config.ssl_mode(if secure { SslMode::Require } else { SslMode::Disable });
        if config.get_password().is_none() {
            let password = match variable("PGPASSWORD") {
                None => password::look_up(own.passfile.as_deref(), &config)?,
                given => given,
            };
            password.into_iter().for_each(|it| _ = config.password(it));
        }
        Ok(Self { config: config.into(), tls: secure.then(|| files.connector()).transpose()? })
    }
}

impl Own {
    /// Takes one parameter, or returns it in the driver's own words.
    fn read(&mut self, name: &str, value: &str) -> Result<Option<String>, Error> {
        let text = || Some(percent_decode_str(value).decode_utf8_lossy().into_owned());
        match (name, value) {
            ("sslmode", "disable") => self.secure = Some(false),
            ("sslmode", mode) if SECURE_MODES.contains(&mode) => self.secure = Some(true),
            ("sslmode", _) => {
                let why = "`sslmode` must be require, verify-ca, verify-full or disable; a mode that may fall back is not safe";
                return Err(Error::new(why));
            }
            ("sslrootcert", _) => self.files.roots = text(),
            ("sslcert", _) => self.files.certificate = text(),
            ("sslkey", _) => self.files.key = text(),
            ("passfile", _) => self.passfile = text(),
            // These ask for nothing that is not so already. All text travels as UTF-8.
            ("client_encoding" | "fallback_application_name" | "sslcompression", _)
            | ("gssencmode", "disable" | "prefer")
            | ("sslsni", "1")
            | ("ssl_min_protocol_version", "TLSv1" | "TLSv1.1" | "TLSv1.2") => {}
            ("keepalives_count", _) => return Ok(Some(format!("keepalives_retries={value}"))),
            ("tcp_user_timeout", _) => {
                let millis = Duration::from_millis(value.parse().map_err(|_| unsupported(name))?);
                return Ok(Some(format!("{name}={}", millis.as_secs_f64().ceil())));
            }
            ("target_session_attrs", "primary") => return Ok(Some(format!("{name}=read-write"))),
            ("target_session_attrs", "read-only" | "standby" | "prefer-standby") => {
                return Err(Error::new(
                    "`target_session_attrs` asks for a standby, and Procura must write",
                ));
            }
            _ => return Ok(Some(format!("{name}={value}"))),
        }
        Ok(None)
    }
}

fn unsupported(name: &str) -> Error {
    Error::new(format!(
        "`{name}` in its URL is not supported, or not with that value; leave it out"
    ))
}

fn is_local(host: &Host) -> bool {
    let loopback = |name: &str| name.parse().is_ok_and(|it: IpAddr| it.is_loopback());
    !matches!(host, Host::Tcp(name) if name != "localhost" && !loopback(name))
}
