//! `procura man-pages`: a manual page for each command, for whoever builds a package.

use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::{Args, Command};
use clap_mangen::Man;
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Example:\n  procura man-pages ~/.local/share/man/man1")]
pub(crate) struct ManPages {
    /// Where to write them. Files of the same names are replaced
    folder: PathBuf,
}

impl ManPages {
    pub(crate) fn run(self, session: &Session, root: Command) -> Outcome {
        let folder = self.folder.display();
        session.will("write", format!("the manual pages in {folder}"))?;
        let mut root = root.disable_help_subcommand(true);
        root.build();
        fs::create_dir_all(&self.folder)
            .and_then(|()| write_pages(&root, &self.folder))
            .map_err(|cause| Failure::usage(format!("cannot write in {folder}: {cause}")))?;
        session.done(
            json!({ "folder": folder.to_string() }),
            format!("Wrote the manual pages to {folder}."),
        )
    }
}

/// Writes the page of `command`, and of each command beneath it.
fn write_pages(command: &Command, folder: &Path) -> io::Result<()> {
    let man = Man::new(command.clone())
        .date("\"\"")
        .source(concat!("procura ", env!("CARGO_PKG_VERSION")));
    let mut page = Vec::new();
    man.render(&mut page)?;
    // Without `.nf`, the lines of an example would be run together as one paragraph.
    let page = String::from_utf8_lossy(&page).replace("\n.SH EXTRA\n", "\n.SH NOTES\n.nf\n");
    fs::write(folder.join(man.get_filename()), page)?;
    for inner in command.get_subcommands().filter(|it| !it.is_hide_set()) {
        write_pages(inner, folder)?;
    }
    Ok(())
}
