//! Files that only the user can read, and that are whole or not there.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::path::Path;

use procura_vc::{json, text};
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::Error;

/// The version of the files that the wallet writes. An identity may have a later one.
pub(crate) const FORMAT: u64 = 1;

/// Replaces a file in one step, so that a crash leaves the old content or the new.
pub fn write_private(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    write(path, bytes, |file| file.persist(path))
}

/// Like [`write_private`], but fails if the file exists.
pub(crate) fn write_new(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    write(path, bytes, |file| file.persist_noclobber(path))
}

fn write(
    path: &Path,
    bytes: &[u8],
    place: impl FnOnce(NamedTempFile) -> Result<File, tempfile::PersistError>,
) -> Result<(), Error> {
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let steps = || -> io::Result<()> {
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(folder)?;
        let mut file = NamedTempFile::new_in(folder)?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        place(file)?;
        if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
    };
    steps().map_err(|cause| Error::file("write", path, cause))
}

/// Reads one of the wallet's own files, or `None` if it is not there.
pub(crate) fn read(path: &Path) -> Result<Option<Value>, Error> {
    read_if(path, check_format)
}

/// Like [`read`], for a file whose format `check` judges.
pub(crate) fn read_if(
    path: &Path,
    check: fn(&Value) -> Result<(), Error>,
) -> Result<Option<Value>, Error> {
    let bytes = match fs::read(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
        other => other.map_err(|cause| Error::file("read", path, cause))?,
    };
    let file = text::decode(&bytes).and_then(|text| json::parse(text.as_bytes()));
    let file = file.map_err(|cause| damaged(path, cause))?;
    check(&file).map_err(|cause| Error::file("read", path, cause))?;
    Ok(Some(file))
}

pub(crate) fn check_format(file: &Value) -> Result<(), Error> {
    match file.get("format").and_then(Value::as_u64) {
        Some(FORMAT) => Ok(()),
        Some(newer) => Err(Error::Home(format!(
            "its format is {newer}, which this Procura does not read; upgrade Procura"
        ))),
        None => Err(Error::Home("it has no `format`, so Procura did not write it".into())),
    }
}

pub(crate) fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Home(format!(
        "{} is damaged ({cause}); restore it, or move it out of the home",
        path.display()
    ))
}
