//! The files that a folder on the command line stands for.

use std::path::{Path, PathBuf};

use crate::failure::Outcome;
use crate::input;

/// The files in a folder and beneath it, in order, or else the target itself.
pub(crate) fn expand(target: &Path) -> Outcome<Vec<PathBuf>> {
    if !target.is_dir() {
        return Ok(vec![target.into()]);
    }
    let (mut files, mut folders) = (Vec::new(), vec![target.to_owned()]);
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir().map_err(|cause| input::unreadable(&folder, cause))? {
            let entry = entry.map_err(|cause| input::unreadable(&folder, cause))?;
            match entry.file_type() {
                _ if entry.file_name().as_encoded_bytes().starts_with(b".") => {}
                Ok(kind) if kind.is_dir() => folders.push(entry.path()),
                _ => files.push(entry.path()),
            }
        }
    }
    if files.is_empty() {
        return Err(input::unreadable(target, "the folder has no files"));
    }
    files.sort();
    Ok(files)
}
