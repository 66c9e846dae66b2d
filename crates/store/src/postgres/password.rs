//! PostgreSQL's password file: lines of `host:port:database:user:password`, where `*` is any.

use std::path::{Path, PathBuf};

use tokio_postgres::Config;
use tokio_postgres::config::Host;

use crate::Error;

/// The password for the first of the hosts that has one. The file is the one `named` in the URL,
/// or `PGPASSFILE`, or `~/.pgpass`.
pub(super) fn look_up(named: Option<&str>, config: &Config) -> Result<Option<String>, Error> {
    let named =
        named.map(PathBuf::from).or_else(|| std::env::var_os("PGPASSFILE").map(PathBuf::from));
    let text = match (named, std::env::home_dir()) {
        (Some(path), _) => read(&path).map_err(|cause| {
            Error::new(format!("the password file {} cannot be used: {cause}", path.display()))
        })?,
        // As with `psql`, one that nobody named must not stop a connection that needs no password.
        (None, Some(home)) => read(&home.join(".pgpass")).unwrap_or_default(),
        (None, None) => return Ok(None),
    };
    let login = std::env::var("USER").unwrap_or_default();
    let user = config.get_user().unwrap_or(&login);
    let (database, ports) = (config.get_dbname().unwrap_or(user), config.get_ports());
    for (place, host) in config.get_hosts().iter().enumerate() {
        let port = ports.get(place).or(ports.first()).unwrap_or(&5432).to_string();
        let host = match host {
            Host::Tcp(name) => name.as_str(),
            #[cfg(unix)]
            Host::Unix(_) => "localhost",
        };
        let wanted = [host, &port, database, user];
        for line in text.lines().filter(|line| !line.starts_with('#')) {
            if let [keys @ .., password] = split(line).get(..5).unwrap_or_default()
                && keys.iter().zip(wanted).all(|(key, wanted)| key == "*" || key == wanted)
            {
                return Ok(Some(password.clone()));
            }
        }
    }
    Ok(None)
}

fn read(path: &Path) -> std::io::Result<String> {
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&path.metadata()?) & 0o077 != 0 {
        let why = "others can read it; run `chmod 600` on it";
        return Err(std::io::Error::new(std::io::ErrorKind::PermissionDenied, why));
    }
    std::fs::read_to_string(path)
}

/// A backslash makes the next character plain.
fn split(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}
