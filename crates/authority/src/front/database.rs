//! Looking after the database. A backup, a restore and a move copy every row, so the log is intact.

use std::path::Path;

use procura_store::Store;
use procura_vc::Did;

use super::authority::Authority;
use crate::changes::path::Attempt;
use crate::changes::restoring::Restore;
use crate::config::Config;
use crate::error::Error;
use crate::exchanges;
use crate::governance::tables::{self, Setting};
use crate::inbox;
use crate::people::key_copies;
use crate::services;

impl Authority {
    /// Writes one consistent snapshot to a new SQLite file, while the authority goes on serving.
    /// Returns how many rows it has.
    pub fn back_up(&self, file: &Path) -> Result<u64, Error> {
        Ok(self.deployment.store.back_up(file)?)
    }

    /// The database, if an earlier release still has it in its own format. Opening the authority
    /// would migrate it.
    #[doc(hidden)]
    pub fn unmigrated(home: &Path, config: &Config) -> Result<Option<Store>, Error> {
        Ok(Store::if_unmigrated(config.database.as_deref(), &home.join("authority.db"))?)
    }

    /// Fills the empty database that `config` names from a backup of the authority `did`.
    ///
    /// [`Restore`] does this too, and can also follow a rotated key and repeat later withdrawals.
    pub fn restore(home: &Path, config: &Config, did: &Did, file: &Path) -> Result<u64, Error> {
        Restore::open(file, did)?.copy(home, config, |_| Ok(())).map(|(rows, ())| rows)
    }

    /// Moves everything to an empty PostgreSQL database and names it in the configuration file.
    ///
    /// Writers wait meanwhile. The old database is then marked, so that a server that still has it
    /// open answers 503 and cannot fork the log.
    pub fn move_to(&self, url: &str) -> Result<u64, Error> {
        let home = &self.deployment.home;
        let mut config =
            Config::read(home)?.ok_or_else(|| Error::Setup("authority.toml is missing".into()))?;
        let target = Store::connect(url)?;
        if !target.read(|db| db.is_empty())? {
            return Err(Error::Setup(
                "that database already holds an authority, which is kept; name an empty one".into(),
            ));
        }
        let rows = self.change(&Attempt::new("authority:move", &[]), |tx| {
            tx.plan.borrow_mut().will_for_good(
                "move",
                "all data to the new database, after which the present one serves no more",
            );
            if tx.is_trial {
                return Ok(0);
            }
            let rows = target.write(|target| tx.db.copy_into(target))?;
            tables::set(tx.db, Setting::Moved, &tx.now)?;
            tables::touch_rules(tx.db).map(|()| rows)
        })?;
        if self.is_trial() {
            return Ok(rows);
        }
        config.database = Some(url.into());
        config.write(home).map(|()| rows).map_err(|cause| {
            Error::Setup(format!("the data has moved, but {cause}; set `database` there yourself"))
        })
    }

    /// Forgets what has lapsed: challenges, permits, requests, motions and links. Returns whether more are left.
    pub fn prune(&self) -> Result<bool, Error> {
        let (store, now) = (&self.deployment.store, self.now());
        let has_lapsed = |db: &procura_store::Tx<'_>| {
            Ok::<_, Error>(
                inbox::has_lapsed(db, now)?
                    || key_copies::tables::has_lapsed(db, now)?
                    || exchanges::tables::has_lapsed(db, now)?,
            )
        };
        if store.read(has_lapsed)? {
            store.write(|db| {
                exchanges::tables::prune(db, now)?;
                inbox::prune(db, now).and_then(|()| key_copies::tables::prune(db, now))
            })?;
        }
        services::prune_challenges(store, now)
    }

    /// Writes the consents in force to each of the configured `consent_mirrors`: always if
    /// `changed`, and else where they differ or the lease is running out. With `changed`, one that
    /// failed last time or takes over two seconds counts as failed.
    pub fn renew_mirrors(&self, changed: bool) -> Result<(), Error> {
        self.deployment.renew_mirrors(changed)
    }
}
