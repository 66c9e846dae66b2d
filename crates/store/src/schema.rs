//! Migrations, and copying one database into another.

mod people;

use procura_policy::Resource;

use crate::connection::Connection;
use crate::{Error, Field, Tx, params};

/// Each step takes the schema from one version to the next. A released step never changes. A new
/// one must also stop the running processes of earlier releases from writing, as the third does.
const MIGRATIONS: &[Migration] = &[
    Migration { script: include_str!("../migrations/001.sql"), finish: |_| Ok(()) },
    Migration { script: include_str!("../migrations/002.sql"), finish: fold_paths },
    Migration { script: include_str!("../migrations/003.sql"), finish: |_| Ok(()) },
    Migration { script: include_str!("../migrations/004.sql"), finish: people::finish },
    Migration { script: include_str!("../migrations/005.sql"), finish: |_| Ok(()) },
    Migration { script: include_str!("../migrations/006.sql"), finish: |_| Ok(()) },
    Migration { script: include_str!("../migrations/007.sql"), finish: |_| Ok(()) },
    Migration { script: include_str!("../migrations/008.sql"), finish: |_| Ok(()) },
    Migration { script: include_str!("../migrations/009.sql"), finish: |_| Ok(()) },
];

const ROWS_AT_ONCE: usize = 256;

struct Migration {
    script: &'static str,
    /// What SQL cannot do. It runs after the script, in the same transaction.
    finish: fn(&Tx<'_>) -> Result<(), Error>,
}

fn fold_paths(tx: &Tx<'_>) -> Result<(), Error> {
    // Each table with its path, and with the column that its primary key begins with.
    for (table, column, key) in [
        ("facts", "path", "path"),
        ("duties", "resource", "did"),
        ("progress", "resource", "sequence"),
        ("tenants", "name", "name"),
    ] {
        let mut changes = Vec::new();
        tx.0.run(&format!("SELECT DISTINCT {column}, {key} FROM {table}"), &[], &mut |mut row| {
            let (path, key): (Resource, String) = (row.parse()?, row.take()?);
            if path.folded() != path.as_str().to_ascii_lowercase() {
                changes.push((path, key));
            }
            Ok(())
        })?;
        let sql = format!("UPDATE {table} SET folded = ?3 WHERE {column} = ?1 AND {key} = ?2");
        for (path, key) in changes {
            tx.0.run(&sql, params![&path, key, path.folded()], &mut |_| Ok(()))?;
        }
    }
    Ok(())
}

impl Tx<'_> {
    fn has_table(&self, name: &str) -> Result<bool, Error> {
        let sql = match self.0 {
            Connection::Sqlite(_) => "SELECT name FROM sqlite_schema WHERE name = ?1",
            Connection::Postgres(_) => "SELECT 1 WHERE to_regclass(?1) IS NOT NULL",
        };
        Ok(self.row(sql, params![name])?.is_some())
    }

    /// 0 if the database is not Procura's. Many programs have a `schema_version` of their own.
    pub(crate) fn version(&self) -> Result<usize, Error> {
        if !self.has_table("signed_terms")? {
            return Ok(0);
        }
        let version = self.value::<i64>("SELECT version FROM schema_version", &[])?;
        let version = version.and_then(|it| usize::try_from(it).ok());
        version.ok_or_else(|| Error::damaged("the schema has no version"))
    }

    pub(crate) fn is_current(&self) -> Result<bool, Error> {
        Ok(self.version()? == MIGRATIONS.len())
    }

    pub(crate) fn is_earlier(&self) -> Result<bool, Error> {
        Ok((1..MIGRATIONS.len()).contains(&self.version()?))
    }

    pub(crate) fn migrate(&self) -> Result<(), Error> {
        self.migrate_to(MIGRATIONS.len())
    }

    /// All steps are one transaction, so a migration that is cut short leaves no trace.
    pub(crate) fn migrate_to(&self, version: usize) -> Result<(), Error> {
        let found = self.version()?;
        let steps = MIGRATIONS.get(found..version).ok_or_else(|| {
            Error::new(format!(
                "its format is {found}, and this Procura reads up to {}; upgrade Procura",
                MIGRATIONS.len()
            ))
        })?;
        if found == 0 {
            self.check_suitable()?;
            self.0.script("CREATE TABLE schema_version (version BIGINT NOT NULL); INSERT INTO schema_version VALUES (0)")?;
        }
        self.allow_long_work()?;
        for Migration { script, finish } in steps {
            self.0.script(&match self.0 {
                Connection::Sqlite(_) => (*script).into(),
                // Paths and digests are compared byte for byte, whatever the server's locale.
                Connection::Postgres(_) => script
                    .replace(" WITHOUT ROWID", "")
                    .replace(" BLOB", " BYTEA")
                    .replace(" TEXT", " TEXT COLLATE \"C\""),
            })?;
            finish(self)?;
        }
        let sql = "UPDATE schema_version SET version = ?1";
        self.execute(sql, params![version as i64]).map(drop)
    }

    /// Fails unless a new authority can live in this database without harm to it or to another.
    fn check_suitable(&self) -> Result<(), Error> {
        for table in ["schema_version"].into_iter().chain(tables(MIGRATIONS.len())) {
            if self.has_table(table)? {
                return Err(Error::new(format!(
                    "it has another application's table `{table}`, which is kept; name an empty database"
                )));
            }
        }
        let Connection::Postgres(_) = self.0 else { return Ok(()) };
        let encoding: Option<String> =
            self.value("SELECT current_setting('server_encoding')", &[])?;
        match encoding.unwrap_or_default().as_str() {
            // The second stores the bytes that it is given.
            "UTF8" | "SQL_ASCII" => Ok(()),
            other => Err(Error::new(format!(
                "its encoding is {other}, which cannot hold every name; make one with `createdb --encoding=UTF8 --template=template0`"
            ))),
        }
    }

    fn allow_long_work(&self) -> Result<(), Error> {
        match self.0 {
            Connection::Sqlite(_) => Ok(()),
            Connection::Postgres(_) => self.0.control(
                "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0; \
                 SET LOCAL enable_seqscan = on",
            ),
        }
    }

    /// Whether no table has a row.
    pub fn is_empty(&self) -> Result<bool, Error> {
        let mut empty = true;
        for table in tables(self.version()?) {
            self.0.run(&format!("SELECT 1 FROM {table} LIMIT 1"), &[], &mut |_| {
                empty = false;
                Ok(())
            })?;
        }
        Ok(empty)
    }

    /// Copies every row into `target`, which must be empty. Returns how many there were.
    pub fn copy_into(&self, target: &Tx<'_>) -> Result<u64, Error> {
        if !target.is_empty()? {
            return Err(Error::new(
                "it already holds an authority, which is kept; name an empty one",
            ));
        }
        self.allow_long_work()?;
        let mut copied = 0;
        for table in tables(self.version()?) {
            let mut rows: Vec<Vec<Field>> = Vec::new();
            let mut flush = |rows: &mut Vec<Vec<Field>>| {
                let width = rows.first().map_or(0, Vec::len);
                let holes: Vec<_> = (1..=width).map(|number| format!("?{number}")).collect();
                copied += rows.len() as u64;
                let sql = format!("INSERT INTO {table} VALUES ({})", holes.join(", "));
                target.0.insert(&sql, &std::mem::take(rows))
            };
            self.0.run(&format!("SELECT * FROM {table}"), &[], &mut |row| {
                rows.push(row.0.collect());
                if rows.len() < ROWS_AT_ONCE { Ok(()) } else { flush(&mut rows) }
            })?;
            flush(&mut rows)?;
        }
        Ok(copied)
    }
}

fn tables(version: usize) -> impl Iterator<Item = &'static str> {
    let lines = MIGRATIONS.iter().take(version).flat_map(|step| step.script.lines());
    lines.filter_map(|line| line.strip_prefix("CREATE TABLE ")?.split(' ').next())
}
