//! What tests need from outside the repository: public vectors, and peers to compare with.
//!
//! Each function returns `None` after saying that the test is skipped. With `CI=true` it fails.
#![allow(dead_code, reason = "each test binary uses a part of this")]

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

pub(crate) fn repository() -> PathBuf {
    let manifest = Path::new(env!("CARGO_MANIFEST_DIR"));
    manifest.ancestors().find(|it| it.join("tests/support").is_dir()).unwrap().into()
}

pub(crate) fn absent<T>(what: &str) -> Option<T> {
    assert!(std::env::var("CI").as_deref() != Ok("true"), "{what} is missing, and CI=true");
    // Written directly, because the test runner hides what a passing test prints.
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    drop(writeln!(std::io::stderr(), "SKIPPED {test}: {what} is missing"));
    None
}

/// A file or folder of the test data, such as `vectors/jcs`.
pub(crate) fn shared(path: &str) -> Option<PathBuf> {
    let root =
        std::env::var_os("PROCURA_TEST_DATA").map_or(repository().join("../shared"), PathBuf::from);
    Some(root.join(path))
        .filter(|it| it.exists())
        .or_else(|| absent(&format!("the test data {path}")))
}

pub(crate) fn read_json(path: impl AsRef<Path>) -> Value {
    let path = path.as_ref();
    serde_json::from_slice(&std::fs::read(path).unwrap_or_else(|it| panic!("{path:?}: {it}")))
        .unwrap()
}

/// A program on the PATH, where Debian puts daemons, or among the peers.
pub(crate) fn program(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut candidates = std::env::split_paths(&path)
        .chain(["/usr/sbin".into()])
        .chain([".conda/bin", ".venv/bin"].map(|it| repository().join("tests/peers").join(it)))
        .map(|it| it.join(name));
    candidates.find(|it| it.is_file()).or_else(|| absent(name))
}

/// A script in `tests/peers`, run by Node.js or by Python according to its name.
pub(crate) struct Peer {
    interpreter: PathBuf,
    script: PathBuf,
}

impl Peer {
    pub(crate) fn find(script: &str) -> Option<Self> {
        let peers = repository().join("tests/peers");
        let installed = |path| Some(peers.join(path)).filter(|it| it.exists());
        let interpreter = match script.ends_with(".py") {
            true => installed(".venv/bin/python"),
            false => installed("node_modules").map(|_| "node".into()),
        };
        let interpreter = interpreter.or_else(|| absent("a peer (run tests/peers/install)"))?;
        Some(Self { interpreter, script: peers.join(script) })
    }

    /// Sends JSON to the script's standard input, and reads JSON from its standard output.
    pub(crate) fn ask(&self, question: &Value) -> Value {
        let mut command = Command::new(&self.interpreter);
        command
            .arg(&self.script)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        child.stdin.take().unwrap().write_all(question.to_string().as_bytes()).unwrap();
        let done = child.wait_with_output().unwrap();
        assert!(
            done.status.success(),
            "{:?}: {}",
            self.script,
            String::from_utf8_lossy(&done.stderr)
        );
        serde_json::from_slice(&done.stdout).unwrap()
    }
}
