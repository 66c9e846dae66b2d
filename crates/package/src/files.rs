//! The files of a package, into a ZIP and out of one.

use std::collections::BTreeMap;
use std::io::{Cursor, Read, Write};

use procura_policy::{Code, Denial};
use procura_vc::text::quoted;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

pub(crate) const MANIFEST: &str = "manifest.jwt";
pub(crate) const REPORT: &str = "report.html";
pub(crate) const CHECKPOINT: &str = "checkpoint.txt";
pub(crate) const PROOFS: &str = "proofs.jsonl";

const MOST_FILES: usize = 10_000;
const MOST_BYTES: u64 = 256 << 20;

pub(crate) type Files = BTreeMap<String, Vec<u8>>;

/// Whether the bytes are a ZIP that has a package's manifest, or had one before it was cut off.
pub fn is_package(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
        && bytes.windows(MANIFEST.len()).any(|it| it == MANIFEST.as_bytes())
}

/// The manifest comes first.
pub(crate) fn pack(manifest: &str, files: &Files) -> Result<Vec<u8>, Denial> {
    let steps = || -> zip::result::ZipResult<Vec<u8>> {
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        let others = files.iter().map(|(name, bytes)| (name.as_str(), bytes.as_slice()));
        for (name, bytes) in [(MANIFEST, manifest.as_bytes())].into_iter().chain(others) {
            zip.start_file(name, SimpleFileOptions::default())?;
            zip.write_all(bytes)?;
        }
        Ok(zip.finish()?.into_inner())
    };
    steps().map_err(|cause| {
        Denial::new(Code::StateUnavailable, format!("the package cannot be written: {cause}"))
    })
}

/// A package that was unpacked and packed again may lie in one folder, beside a system's own files.
pub(crate) fn unpack(bytes: &[u8]) -> Result<Files, Denial> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Denial::malformed(format!("the ZIP is damaged: {cause}")).advising("Get the package again.")
    };
    let too_large = || {
        Denial::new(Code::LimitExceeded, "the ZIP has over 10,000 files or 256 MiB")
            .advising("Procura makes no such package.")
    };
    let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(|it| damaged(&it))?;
    if zip.len() > MOST_FILES {
        return Err(too_large());
    }
    let (mut files, mut left) = (Files::new(), MOST_BYTES);
    for index in 0..zip.len() {
        let file = zip.by_index(index).map_err(|it| damaged(&it))?;
        let name = String::from_utf8_lossy(file.name_raw()).replace('\\', "/");
        if name.ends_with('/')
            || name.starts_with("__MACOSX/")
            || name.rsplit('/').next() == Some(".DS_Store")
        {
            continue;
        }
        let mut content = Vec::new();
        file.take(left + 1).read_to_end(&mut content).map_err(|it| damaged(&it))?;
        left = left.checked_sub(content.len() as u64).ok_or_else(too_large)?;
        if files.insert(name.clone(), content).is_some() {
            return Err(damaged(&format!("it has {} twice", quoted(&name))));
        }
    }
    // The reader keeps one of two entries with the same name, and another program might show the other.
    let mut rest = Cursor::new(bytes);
    let mut stored = 0;
    while let Ok(Some(_)) = zip::read::read_zipfile_from_stream(&mut rest)
        && stored <= zip.len()
    {
        stored += 1;
    }
    if stored > zip.len() {
        return Err(damaged(&"it has a file twice"));
    }
    let folder =
        files.keys().find_map(|name| name.strip_suffix(MANIFEST)).unwrap_or_default().to_owned();
    if files.keys().any(|name| !name.starts_with(&folder)) {
        return Ok(files);
    }
    Ok(files.into_iter().map(|(name, bytes)| (name.replacen(&folder, "", 1), bytes)).collect())
}
