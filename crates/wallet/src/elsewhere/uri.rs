//! Naming a key that is elsewhere: a PKCS#11 URI (RFC 7512), or an ssh-agent's fingerprint.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use procura_vc::text::quoted;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::Error;

pub(super) const PIN_VARIABLE: &str = "PROCURA_PKCS11_PIN";
pub(super) type Pin = Zeroizing<String>;

/// Where a key is: `pkcs11:token=NAME;object=NAME?module-path=FILE`, or `ssh-agent:SHA256:…`.
///
/// A token's PIN comes from [`with_pin`](Self::with_pin), `PROCURA_PKCS11_PIN` or the file that
/// `pin-source` names. It is never printed or stored.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct KeyUri {
    text: String,
    pub(super) place: Place,
    pub(super) pin: Option<Pin>,
}

#[derive(Clone)]
pub(super) enum Place {
    Token(TokenKey),
    /// As `ssh-add -l` prints it.
    Agent(String),
}

#[derive(Clone, PartialEq, Eq)]
pub(super) struct TokenKey {
    pub module: PathBuf,
    pub pin_file: Option<PathBuf>,
    /// What the token says of itself, by the URI's names.
    pub token: BTreeMap<String, Vec<u8>>,
    pub label: Option<Vec<u8>>,
    pub id: Option<Vec<u8>>,
}

impl KeyUri {
    /// Whether it takes a PIN that neither the environment nor a file gives.
    pub fn lacks_pin(&self) -> bool {
        matches!(&self.place, Place::Token(token) if token.pin_file.is_none())
            && self.pin.is_none()
            && std::env::var_os(PIN_VARIABLE).is_none()
    }

    /// The same key, reached with this PIN.
    #[must_use]
    pub fn with_pin(self, pin: String) -> Self {
        Self { pin: Some(Zeroizing::new(pin)), ..self }
    }
}

impl FromStr for KeyUri {
    type Err = Error;

    /// No error repeats a value, which may be a PIN.
    fn from_str(text: &str) -> Result<Self, Error> {
        let place = match text.split_once(':') {
            Some(("pkcs11", rest)) => token_key(rest).map(Place::Token),
            Some(("ssh-agent", it)) if it.starts_with("SHA256:") => Ok(Place::Agent(it.into())),
            _ => Err("write `pkcs11:token=NAME;object=NAME?module-path=FILE`, or `ssh-agent:` and a SHA256 fingerprint from `ssh-add -l`".into()),
        };
        let place = place.map_err(|why| Error::Home(format!("that names no key: {why}")))?;
        Ok(Self { text: text.into(), place, pin: None })
    }
}

fn token_key(text: &str) -> Result<TokenKey, String> {
    let (path, query) = text.split_once('?').unwrap_or((text, ""));
    let mut given = BTreeMap::new();
    for part in path.split(';').chain(query.split('&')).filter(|it| !it.is_empty()) {
        let (name, value) = part.split_once('=').ok_or("each part is NAME=VALUE")?;
        if value.contains("pin-value") || name == "pin-value" {
            return Err(format!(
                "the URI is stored, so it must hold no PIN; use `pin-source=FILE` or {PIN_VARIABLE}"
            ));
        }
        if given.insert(name.to_owned(), Vec::from_iter(percent_decode_str(value))).is_some() {
            return Err(format!("{} is given twice", quoted(name)));
        }
    }
    let mut file = |name: &str| {
        let absolute = |bytes| {
            let text = String::from_utf8(bytes).ok()?;
            let path = ["file://", "file:"].iter().find_map(|it| text.strip_prefix(it));
            Some(PathBuf::from(path.unwrap_or(&text))).filter(|it| it.is_absolute())
        };
        let wrong = || format!("`{name}` must be a file's absolute path");
        given.remove(name).map(|it| absolute(it).ok_or_else(wrong)).transpose()
    };
    let module = file("module-path")?.ok_or("add `?module-path=FILE`, the token's driver")?;
    let (pin_file, label, id) = (file("pin-source")?, given.remove("object"), given.remove("id"));
    if label.is_none() && id.is_none() {
        return Err("name the key with `object=NAME` or `id=…`".into());
    }
    if given.remove("type").is_some_and(|kind| kind != b"private" && kind != b"public") {
        return Err("its `type` must be `private` or `public`".into());
    }
    let known = ["token", "manufacturer", "model", "serial"];
    match given.keys().find(|name| !known.contains(&name.as_str())) {
        Some(name) => Err(format!("{} is not supported; leave it out", quoted(name))),
        None => Ok(TokenKey { module, pin_file, token: given, label, id }),
    }
}

impl TryFrom<String> for KeyUri {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

impl From<KeyUri> for String {
    fn from(uri: KeyUri) -> Self {
        uri.text
    }
}

impl fmt::Display for KeyUri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Debug for KeyUri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
