//! A PostgreSQL cluster of a test's own, on loopback, stopped when dropped.
#![allow(dead_code, reason = "each test binary uses a part of this")]

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use tempfile::TempDir;

pub(crate) struct Cluster {
    programs: PathBuf,
    folder: TempDir,
    pub port: u16,
}

impl Cluster {
    /// `None` if PostgreSQL is not installed. Its superuser is `postgres`, and needs no password.
    pub(crate) fn start(port: u16) -> Option<Self> {
        let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten();
        let debian = versions
            .map(|it| it.unwrap().path().join("bin"))
            .filter(|it| it.join("initdb").exists())
            .max();
        let programs =
            debian.or_else(|| Some(crate::outside::program("initdb")?.parent()?.into()))?;
        let cluster = Self::unmade(programs, port);
        succeed(cluster.owned("initdb").args([
            "--no-sync",
            "-A",
            "trust",
            "-U",
            "postgres",
            "-E",
            "UTF8",
            "--no-locale",
        ]));
        cluster.configure(&format!(
            "port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''"
        ));
        cluster.resume();
        Some(cluster)
    }

    fn unmade(programs: PathBuf, port: u16) -> Self {
        let folder = tempfile::tempdir().unwrap();
        if is_root() {
            succeed(Command::new("chown").arg("postgres").arg(folder.path()));
        }
        Self { programs, folder, port }
    }

    /// Starts a streaming standby, which each commit here then waits for.
    pub(crate) fn standby(&self, port: u16) -> Self {
        let standby = Self::unmade(self.programs.clone(), port);
        let source = self.url("postgres", "postgres");
        succeed(standby.owned("pg_basebackup").args(["-RN", "-c", "fast", "-d", &source]));
        standby.configure(&format!("port = {port}"));
        standby.resume();
        let sql = |script| self.sql("postgres", "postgres", script).unwrap();
        sql("ALTER SYSTEM SET synchronous_standby_names = '*'; SELECT pg_reload_conf()");
        let is_waited_for = |_| {
            std::thread::sleep(std::time::Duration::from_millis(50));
            sql("SELECT sync_state FROM pg_stat_replication") == "sync"
        };
        assert!((0..1200).any(is_waited_for), "the standby never caught up");
        standby
    }

    pub(crate) fn promote(&self) {
        succeed(self.owned("pg_ctl").args(["promote", "-w"]));
    }

    /// Runs a script in a session that stays open, with its locks, until it is dropped.
    pub(crate) fn session(&self, database: &str, script: &str) -> Session {
        let mut psql = Command::new(self.programs.join("psql"));
        psql.args(["-XqAt", "-v", "ON_ERROR_STOP=1", &self.url("postgres", database)]);
        let mut psql = psql.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        writeln!(psql.stdin.as_mut().unwrap(), "{script}; SELECT 'done';").unwrap();
        let mut lines = BufReader::new(psql.stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap() == "done"), "{script}");
        Session(psql)
    }

    pub(crate) fn data(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    /// Adds to postgresql.conf. It holds from the next start.
    pub(crate) fn configure(&self, lines: &str) {
        let path = self.data().join("postgresql.conf");
        std::fs::write(&path, format!("{}\n{lines}\n", std::fs::read_to_string(&path).unwrap()))
            .unwrap();
    }

    pub(crate) fn resume(&self) {
        succeed(
            self.owned("pg_ctl").args(["start", "-w", "-l"]).arg(self.folder.path().join("log")),
        );
    }

    /// Stops it as a crash would, so that the next start must recover.
    pub(crate) fn crash(&self) {
        drop(self.owned("pg_ctl").args(["stop", "-w", "-m", "immediate"]).output());
    }

    /// Makes a database, and returns its URL for the superuser.
    pub(crate) fn database(&self, name: &str) -> String {
        self.sql("postgres", "postgres", &format!("CREATE DATABASE {name}")).unwrap();
        self.url("postgres", name)
    }

    pub(crate) fn url(&self, user: &str, database: &str) -> String {
        format!("postgres://{user}@127.0.0.1:{}/{database}", self.port)
    }

    /// Runs a script with `psql`. Returns the rows that it prints, or its first error.
    pub(crate) fn sql(&self, user: &str, database: &str, script: &str) -> Result<String, String> {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(script.as_bytes()).unwrap();
        let mut psql = Command::new(self.programs.join("psql"));
        psql.args(["-XqAt", "-v", "ON_ERROR_STOP=1", &self.url(user, database), "-f"])
            .arg(file.path());
        let Output { status, stdout, stderr } = psql.output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap().trim().to_owned();
        if status.success() { Ok(text(stdout)) } else { Err(text(stderr)) }
    }

    /// PostgreSQL refuses to run as root.
    fn owned(&self, program: &str) -> Command {
        let mut command = Command::new(if is_root() { "setpriv" } else { "env" });
        if is_root() {
            command.args(["--reuid=postgres", "--regid=postgres", "--clear-groups"]);
        }
        command
            .arg(self.programs.join(program))
            .arg("-D")
            .arg(self.data())
            .current_dir(self.folder.path());
        command
    }
}

pub(crate) struct Session(Child);

impl Drop for Session {
    /// Waiting closes its input, which ends it.
    fn drop(&mut self) {
        drop(self.0.wait());
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.crash();
    }
}

fn is_root() -> bool {
    Command::new("id").arg("-u").output().unwrap().stdout == b"0\n"
}

fn succeed(command: &mut Command) {
    let done = command.output().unwrap();
    assert!(done.status.success(), "{command:?}: {}", String::from_utf8_lossy(&done.stderr));
}
