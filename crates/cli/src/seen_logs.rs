//! Where a home remembers the `did:webvh` logs that it has seen: one file for each, in `did-logs`.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use procura_resolver::Memory;
use procura_vc::{Error, ErrorKind};

pub(crate) struct SeenLogs {
    folder: PathBuf,
    is_dry_run: bool,
}

impl SeenLogs {
    /// `None` if there is no such home, since checking a document should not make one.
    pub(crate) fn in_home(home: PathBuf, is_dry_run: bool) -> Option<Self> {
        home.is_dir().then(|| Self { folder: home.join("did-logs"), is_dry_run })
    }

    /// Held until the file is dropped.
    fn lock(&self) -> io::Result<File> {
        fs::create_dir_all(&self.folder)?;
        let file = File::create(self.folder.join("lock"))?;
        file.lock().map(|()| file)
    }
}

impl Memory for SeenLogs {
    fn update(
        &self,
        name: &str,
        change: &mut dyn FnMut(Option<&str>) -> Result<String, Error>,
    ) -> Result<(), Error> {
        let path = self.folder.join(format!("{}.json", name.replace(':', "-")));
        let failed = |cause: &dyn std::fmt::Display| {
            Error::new(ErrorKind::Unavailable, format!("cannot keep {}: {cause}", path.display()))
        };
        let _lock =
            (!self.is_dry_run).then(|| self.lock()).transpose().map_err(|it| failed(&it))?;
        let earlier = match fs::read_to_string(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
            read => Some(read.map_err(|it| failed(&it))?),
        };
        let seen = change(earlier.as_deref())?;
        if self.is_dry_run || Some(&seen) == earlier.as_ref() {
            return Ok(());
        }
        procura_wallet::write_private(&path, seen.as_bytes()).map_err(|it| failed(&it))
    }
}
