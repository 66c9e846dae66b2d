//! `procura wallet-files`: the browser wallet as static files, for a site of one's own.

use std::fs;
use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Example:
  procura wallet-files site/wallet --authority https://registry.example")]
pub(crate) struct WalletFiles {
    /// Where to write them. Files of the same names are replaced
    folder: PathBuf,
}

impl WalletFiles {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let url = session.authority_url(None)?;
        let (files, folder) = (procura_server::wallet_files(&url), self.folder.display());
        session.will("write", format!("{} files in {folder}", files.len()))?;
        for (name, content) in &files {
            let path = self.folder.join(name);
            let written = path
                .parent()
                .map_or(Ok(()), fs::create_dir_all)
                .and_then(|()| fs::write(&path, content));
            written.map_err(|cause| {
                Failure::usage(format!("cannot write {}: {cause}", path.display()))
            })?;
        }
        session.done(
            json!({ "files": Vec::from_iter(files.keys()) }),
            format!("Wrote the wallet to {folder}. Serve it over https, and ask the operator of {url} to list your site in `wallet_origins`."),
        )
    }
}
