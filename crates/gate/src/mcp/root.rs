//! The folder or URL that a server's path arguments lie in.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use procura_policy::{Code, Denial, UrlPrefix};
use procura_vc::text::quoted;
use reqwest::Url;
use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;

/// A whole path or the start of a URL.
#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Root {
    /// As written, less a final `/`.
    text: String,
    /// `None` for a whole path, whose arguments have no escapes.
    url: Option<UrlPrefix>,
}

impl TryFrom<String> for Root {
    type Error = Denial;

    fn try_from(text: String) -> Result<Self, Denial> {
        let is_path = text.starts_with('/') || Path::new(&text).is_absolute();
        if !(is_path || text.contains("://")) || text.trim() != text {
            return Err(Denial::malformed(format!(
                "the root {} must be a whole path, like /srv/files",
                quoted(&text)
            )));
        }
        let url = if is_path { None } else { Some(text.parse()?) };
        Ok(Self { text: text.strip_suffix('/').unwrap_or(&text).into(), url })
    }
}

impl Root {
    /// What follows the root. A relative path is refused, since only the server knows what it is
    /// relative to.
    pub(super) fn beneath(&self, path: &str) -> Result<String, Denial> {
        let root = &self.text;
        let rest = match &self.url {
            Some(prefix) => prefix.beneath(path)?,
            None => beneath_folder(root, path).map(String::from),
        };
        rest.ok_or_else(|| {
            Denial::new(Code::ScopeExceeded, format!("{} is not inside {root}", quoted(path)))
                .advising(format!("Give the whole path, starting {root}/."))
        })
    }

    /// `None` for the start of any URL but a `file:` one on this machine.
    pub(super) fn folder(&self) -> Option<PathBuf> {
        let whole = format!("{}/", self.text);
        if self.url.is_none() {
            return Some(whole.into());
        }
        let url = Url::parse(&whole).ok().filter(|url| url.scheme() == "file")?;
        url.to_file_path().ok()
    }

    /// Refuses a path by which the server would reach a file of another name. This can be seen
    /// only when the root is a folder on this machine.
    pub(super) fn check_real(&self, beneath: &str) -> Result<(), Denial> {
        let why = match self.folder().map_or(Ok(None), |folder| detour(&folder, beneath)) {
            Ok(None) => return Ok(()),
            Ok(Some(why)) => why.to_owned(),
            Err(cause) => format!("cannot be checked for links ({})", cause.kind()),
        };
        Err(Denial::new(Code::ScopeExceeded, format!("the path {} {why}", quoted(beneath)))
            .advising("Give the file's real path."))
    }
}

fn beneath_folder<'p>(root: &str, path: &'p str) -> Option<&'p str> {
    match path.strip_suffix('/').unwrap_or(path).strip_prefix(root)? {
        "" if !path.is_empty() => Some(""),
        rest => rest.strip_prefix('/').filter(|it| !it.is_empty()),
    }
}

fn detour(root: &Path, beneath: &str) -> io::Result<Option<&'static str>> {
    let absent =
        |cause: &io::Error| matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory);
    let mut folder = root.to_owned();
    for segment in beneath.split('/').filter(|it| !it.is_empty()) {
        match folder.join(segment).symlink_metadata() {
            Ok(found) if found.is_symlink() => return Ok(Some("goes through a symbolic link")),
            Ok(_) => folder.push(segment),
            Err(cause) if absent(&cause) && !folder.is_dir() => break,
            // For a name that is not there, servers try one that differs only in Unicode form.
            Err(cause) if absent(&cause) => {
                for entry in folder.read_dir()? {
                    if entry?.file_name().to_string_lossy().nfc().eq(segment.nfc()) {
                        return Ok(Some("spells an existing name in another Unicode form"));
                    }
                }
                break;
            }
            Err(cause) => return Err(cause),
        }
    }
    Ok(None)
}
