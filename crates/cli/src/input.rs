//! Files and values that users hand us.

mod lines;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use procura_policy::Framework;
use procura_vc::{Timestamp, TypedTime, text};
use serde_json::Value;

use crate::failure::{Failure, Outcome};
use crate::output::note;

pub(crate) use lines::each_line;

pub(crate) const LARGEST: u64 = 64 << 20;

/// A file, or standard input for `-`.
pub(crate) fn open(path: &Path) -> Outcome<Box<dyn Read>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|cause| unreadable(path, cause))?))
}

pub(crate) fn bytes(path: &Path) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?
        .take(LARGEST + 1)
        .read_to_end(&mut bytes)
        .map_err(|cause| unreadable(path, cause))?;
    if bytes.len() as u64 > LARGEST {
        return Err(unreadable(path, "it is over 64 MiB"));
    }
    Ok(bytes)
}

/// Text with Unix line ends, so that a file has one digest however it was saved.
pub(crate) fn text(path: &Path) -> Outcome<String> {
    text_of(path, &bytes(path)?)
}

/// The same, for a file that has been read.
pub(crate) fn text_of(path: &Path, bytes: &[u8]) -> Outcome<String> {
    let text = text::decode(bytes).map_err(|cause| unreadable(path, cause))?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// A JSON document, or a JWT as a string.
pub(crate) fn document(path: &Path) -> Outcome<Value> {
    procura_vc::read_document(&bytes(path)?).map_err(|cause| unreadable(path, cause))
}

/// The purposes in repeated options, each of which may hold several with commas between.
pub(crate) fn purposes(options: &[String]) -> Outcome<Vec<String>> {
    let named = options.iter().flat_map(|it| it.split(',')).map(str::trim);
    let purposes: Vec<_> = named.filter(|it| !it.is_empty()).map(String::from).collect();
    if purposes.is_empty() && !options.is_empty() {
        return Err(Failure::usage("`--purpose` is empty; name one, such as eudr"));
    }
    Ok(purposes)
}

/// A built-in framework by name, or a TOML file.
pub(crate) fn framework(name: &str) -> Outcome<Framework> {
    let path = Path::new(name);
    if Framework::built_in_names().any(|it| it == name)
        || !(path.exists() || name.contains(['.', '/']) || name == "-")
    {
        return Ok(Framework::built_in(name)?);
    }
    Framework::parse(&text(path)?).map_err(|problems| unreadable(path, problems))
}

pub(crate) fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Failure {
    Failure::usage(format!("cannot read {}: {cause}", path.display()))
}

/// The instant that `--at` asks about, or `None` for now. It says which that is.
pub(crate) fn as_of(at: Option<TypedTime>, now: Timestamp) -> Option<Timestamp> {
    let then = at?.as_of(now);
    match then {
        Some(then) => note(format!("As of {then}.")),
        None => note(format!("As of now, {}.", now.to_second())),
    }
    then
}

/// A link as it was typed, or as a file, a picture of a QR code or standard input has it.
pub(crate) fn link(given: &str) -> Outcome<String> {
    let file = Path::new(given);
    if given != "-" && !file.is_file() {
        return Ok(given.into());
    }
    let bytes = bytes(file)?;
    match procura_pictures::find_in(&bytes).transpose().map_err(|cause| unreadable(file, cause))? {
        Some(procura_pictures::Found::QrCode(drawn)) => text_of(file, &drawn),
        _ => text_of(file, &bytes),
    }
}
