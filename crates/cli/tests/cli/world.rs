//! Parties with homes in one scratch folder, who run the real binary.
#![allow(dead_code, reason = "not every test uses every part")]

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};

use procura_policy::{Chain, Limits};
use procura_vc::{Signer, Timestamp};
use procura_wallet::{Passphrase, Wallet};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_procura");
pub(crate) const PASSPHRASE: &str = "a passphrase for tests";

pub(crate) fn now() -> Timestamp {
    std::time::SystemTime::now().into()
}

pub(crate) fn some_did() -> String {
    Signer::generate().unwrap().did().to_string()
}

/// A new wallet that holds this role from the authority.
pub(crate) fn holder(authority: &Party, name: &str, role: &str) -> Party {
    let party = authority.world.wallet(name);
    authority.give(&party, role);
    party
}

/// Runs `work` on this many threads at once.
pub(crate) fn at_once<T: Send>(threads: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (start, work) = (&std::sync::Barrier::new(threads), &work);
    std::thread::scope(|scope| {
        let spawn = |n| scope.spawn(move || (start.wait(), work(n)).1);
        let running: Vec<_> = (0..threads).map(spawn).collect();
        running.into_iter().map(|it| it.join().unwrap()).collect()
    })
}

/// A port below the range that the system hands out, so that nothing takes it before its server.
pub(crate) fn free_port() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let base = 10_000 + (std::process::id() % 40) as u16 * 500;
    let ports = std::iter::repeat_with(|| base + NEXT.fetch_add(1, Ordering::Relaxed) % 2000);
    ports.take(2000).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

#[derive(Clone)]
pub(crate) struct World(Arc<TempDir>);

impl World {
    pub(crate) fn new() -> Self {
        Self(Arc::new(tempfile::tempdir().unwrap()))
    }

    /// Commands run in the scratch folder, so they name a file by `name` alone.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Value {
        crate::outside::read_json(self.path(name))
    }

    /// A home that has not been made.
    pub(crate) fn home(&self, name: &str) -> Party {
        Party { world: self.clone(), name: name.into(), did: String::new(), url: String::new() }
    }

    pub(crate) fn stranger(&self) -> Party {
        self.home("stranger")
    }

    pub(crate) fn wallet(&self, name: &str) -> Party {
        let party = self.home(name);
        Party { did: party.run("init").ok().line(), ..party }
    }

    /// An authority whose server is not running yet.
    pub(crate) fn authority(&self, name: &str, framework: &str) -> Party {
        let (party, url) = (self.home(name), format!("http://127.0.0.1:{}", free_port()));
        Party {
            did: party.run(&format!("init --framework {framework} --url {url}")).ok().line(),
            url,
            ..party
        }
    }
}

#[derive(Clone)]
pub(crate) struct Party {
    pub world: World,
    pub name: String,
    pub did: String,
    /// Empty unless it is an authority.
    pub url: String,
}

impl Party {
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.world.path(&self.name).join(name)
    }

    /// The command line is split at spaces, except inside single quotes.
    pub(crate) fn command(&self, line: &str) -> Command {
        let parts = line.split('\'').enumerate();
        let words =
            parts.flat_map(
                |(n, part)| if n % 2 == 1 { vec![part] } else { part.split_whitespace().collect() },
            );
        let mut command = Command::new(BINARY);
        command.args(words).current_dir(self.world.path("")).env_clear();
        command.env("PROCURA_HOME", &self.name).env("PROCURA_PASSPHRASE", PASSPHRASE);
        command
    }

    pub(crate) fn run(&self, line: &str) -> Ran {
        self.feed(line, "")
    }

    pub(crate) fn run_with(
        &self,
        line: &str,
        adjust: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Ran {
        let mut command = self.command(line);
        adjust(&mut command);
        Ran::of(line, command, b"")
    }

    /// Runs a command with this on its standard input.
    pub(crate) fn feed(&self, line: &str, input: impl AsRef<[u8]>) -> Ran {
        Ran::of(line, self.command(line), input.as_ref())
    }

    /// Issues a role (`--role … --attr …`) and puts it in the holder's wallet.
    pub(crate) fn give(&self, holder: &Party, options: &str) -> Value {
        self.hand(holder, &format!("issue --to {} {options}", holder.did))
    }

    /// Delegates (`--allow …`) and puts the bundle in the agent's wallet.
    pub(crate) fn delegate(&self, agent: &Party, options: &str) -> Value {
        self.hand(agent, &format!("delegate --to {} {options}", agent.did))
    }

    fn hand(&self, to: &Party, line: &str) -> Value {
        let made = self.run(line).ok();
        to.feed("add -", &made.stdout).ok();
        made.json()
    }

    /// The code of the decision on a request (`--action … --resource …`), or `allow`.
    pub(crate) fn evaluate(&self, options: &str) -> String {
        let ran = self.run(&format!("evaluate --json {options}"));
        let code = code_of(&ran.json());
        assert_eq!(ran.code == 0, code == "allow", "{ran:?}");
        code
    }

    pub(crate) fn signer(&self) -> Signer {
        let wallet = Wallet::open(&self.path("")).unwrap();
        wallet.identity().unlock(&Passphrase::new(PASSPHRASE).unwrap()).unwrap()
    }

    /// Replaces one line of the authority's configuration, such as `status_ttl_ms = 200`.
    pub(crate) fn configure(&self, setting: &str) {
        let (path, name) = (self.path("authority.toml"), setting.split('=').next().unwrap());
        let text = std::fs::read_to_string(&path).unwrap();
        let old = text
            .lines()
            .find(|line| line.starts_with(name))
            .unwrap_or_else(|| panic!("no setting {name}"));
        std::fs::write(&path, text.replace(old, setting)).unwrap();
    }

    pub(crate) fn serve(&self) -> Server {
        self.serve_with("")
    }

    pub(crate) fn serve_with(&self, options: &str) -> Server {
        Server::start(self.command(&format!("serve {options}")))
    }

    pub(crate) fn get(&self, path: &str) -> (u16, Value) {
        self.http("GET", path, None, "")
    }

    pub(crate) fn post(&self, path: &str, token: Option<&str>, body: &Value) -> (u16, Value) {
        self.http("POST", path, token, body.to_string())
    }

    /// A request to this authority's server. A body that is not JSON comes back as a string.
    pub(crate) fn http(
        &self,
        method: &str,
        path: &str,
        token: Option<&str>,
        body: impl Into<Vec<u8>>,
    ) -> (u16, Value) {
        let request = http_client()
            .request(method.parse().unwrap(), format!("{}{path}", self.url))
            .body(body.into());
        let request = token.into_iter().fold(request, |request, token| request.bearer_auth(token));
        let response = request.header("content-type", "application/json").send().unwrap();
        let (status, text) = (response.status().as_u16(), response.text().unwrap());
        (status, serde_json::from_str(&text).unwrap_or(text.into()))
    }

    /// The records of the authority's own log, or with `--tenant T` of a tenant's.
    /// Decides each record of the one log again, from its evidence.
    #[track_caller]
    pub(crate) fn replays(&self) {
        self.world.write("checkpoint", self.run("audit checkpoint").ok().stdout);
        let replay = format!("audit replay - --checkpoint checkpoint --signer {}", self.did);
        self.feed(&replay, self.run("audit evidence").ok().stdout).ok();
    }

    pub(crate) fn records(&self, options: &str) -> Vec<Value> {
        let lines = self.run(&format!("audit export {options}")).ok().stdout;
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

pub(crate) fn http_client() -> reqwest::blocking::Client {
    let builder = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([]);
    builder.redirect(reqwest::redirect::Policy::none()).build().unwrap()
}

/// The `code` of an answer, or `allow`.
pub(crate) fn code_of(answer: &Value) -> String {
    let code = if answer["decision"] == "allow" { &answer["decision"] } else { &answer["code"] };
    code.as_str().unwrap_or_else(|| panic!("no code in {answer}")).into()
}

/// A role credential or a bundle.
pub(crate) fn chain_of(document: &Value) -> Chain {
    Chain::from_document(document.clone(), &Limits::default()).unwrap()
}

#[derive(Debug)]
pub(crate) struct Ran {
    pub line: String,
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    fn of(line: &str, mut command: Command, input: &[u8]) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let done = std::thread::scope(|scope| {
            scope.spawn(move || drop(stdin.write_all(input)));
            child.wait_with_output().unwrap()
        });
        let [stdout, stderr] =
            [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{line}: {stderr}");
        Self { line: line.into(), code: done.status.code().unwrap_or(-1), stdout, stderr }
    }

    #[track_caller]
    pub(crate) fn ok(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "procura {}\n{}{}", self.line, self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Self {
        let said = self.stdout.contains(text) || self.stderr.contains(text);
        assert!(said, "procura {} did not say {text}\n{}{}", self.line, self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{self:?}"))
    }

    pub(crate) fn line(&self) -> String {
        self.stdout.trim().into()
    }
}

/// A running server, killed when dropped.
pub(crate) struct Server(pub Child);

impl Server {
    /// Returns once the command says on standard error that it is serving.
    pub(crate) fn start(mut command: Command) -> Self {
        let mut server = Self(
            command
                .stdin(Stdio::null())
                .stdout(Stdio::null())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        let (mut lines, mut said) =
            (BufReader::new(server.0.stderr.take().unwrap()).lines(), String::new());
        while !said.contains("Serving") {
            said += &lines.next().unwrap_or_else(|| panic!("the server stopped: {said}")).unwrap();
        }
        std::thread::spawn(move || lines.for_each(drop));
        server
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop(self.0.kill());
        drop(self.0.wait());
    }
}

/// Deletes an authority's SQLite files.
pub(crate) fn lose(authority: &Party) {
    for file in ["authority.db", "authority.db-wal", "authority.db-shm"] {
        drop(std::fs::remove_file(authority.path(file)));
    }
}
