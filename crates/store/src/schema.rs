//! Migrations, and copying one database into another.

use procura_policy::Resource;

use crate::connection::Connection;
use crate::{Error, Field, Tx, params};

/// Each step takes the schema from one version to the next. A released step never changes.
const MIGRATIONS: &[Migration] = &[
    Migration { script: include_str!("../migrations/001.sql"), finish: |_| Ok(()) },
    Migration { script: include_str!("../migrations/002.sql"), finish: fold_paths },
];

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
    pub(crate) fn version(&self) -> Result<usize, Error> {
        let exists = match self.0 {
            Connection::Sqlite(_) => "SELECT name FROM sqlite_schema WHERE name = 'schema_version'",
            Connection::Postgres(_) => "SELECT 1 WHERE to_regclass('schema_version') IS NOT NULL",
        };
        let version = self
            .row(exists, &[])?
            .map(|_| self.value::<i64>("SELECT version FROM schema_version", &[]))
            .transpose()?;
        usize::try_from(version.flatten().unwrap_or(0)).map_err(Error::damaged)
    }

    pub(crate) fn is_current(&self) -> Result<bool, Error> {
        Ok(self.version()? == MIGRATIONS.len())
    }

    pub(crate) fn migrate(&self) -> Result<(), Error> {
        let found = self.version()?;
        let steps = MIGRATIONS.get(found..).ok_or_else(|| {
            Error(format!(
                "its format is {found}, and this Procura reads up to {}; upgrade Procura",
                MIGRATIONS.len()
            ))
        })?;
        self.allow_long_work()?;
        self.0.script("CREATE TABLE IF NOT EXISTS schema_version (version BIGINT NOT NULL); DELETE FROM schema_version")?;
        for Migration { script: step, finish } in steps {
            self.0.script(&match self.0 {
                Connection::Sqlite(_) => (*step).into(),
                // Paths and digests are compared byte for byte, whatever the server's locale.
                Connection::Postgres(_) => step
                    .replace(" WITHOUT ROWID", "")
                    .replace(" BLOB", " BYTEA")
                    .replace(" TEXT", " TEXT COLLATE \"C\""),
            })?;
            finish(self)?;
        }
        self.execute("INSERT INTO schema_version VALUES (?1)", params![MIGRATIONS.len() as i64])
            .map(drop)
    }

    fn allow_long_work(&self) -> Result<(), Error> {
        match self.0 {
            Connection::Sqlite(_) => Ok(()),
            Connection::Postgres(_) => self.0.script(
                "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0",
            ),
        }
    }

    /// Whether no table has a row.
    pub fn is_empty(&self) -> Result<bool, Error> {
        let mut empty = true;
        for table in tables() {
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
            return Err(Error(
                "it already holds an authority, which is kept; name an empty one".into(),
            ));
        }
        self.allow_long_work()?;
        let mut copied = 0;
        for table in tables() {
            self.0.run(&format!("SELECT * FROM {table}"), &[], &mut |row| {
                let fields: Vec<Field> = row.0.collect();
                let holes: Vec<_> = (1..=fields.len()).map(|number| format!("?{number}")).collect();
                copied += 1;
                target
                    .0
                    .run(
                        &format!("INSERT INTO {table} VALUES ({})", holes.join(", ")),
                        &fields,
                        &mut |_| Ok(()),
                    )
                    .map(drop)
            })?;
        }
        Ok(copied)
    }
}

fn tables() -> impl Iterator<Item = &'static str> {
    let lines = MIGRATIONS.iter().flat_map(|step| step.script.lines());
    lines.filter_map(|line| line.strip_prefix("CREATE TABLE ")?.split(' ').next())
}
