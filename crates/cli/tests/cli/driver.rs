//! A Node.js script of `tests/peers` that reads one step a line, as JSON, and answers each with a line.

use std::cell::RefCell;
use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value;

use crate::outside::repository;

pub(crate) struct Driver(RefCell<(Child, BufReader<ChildStdout>)>);

impl Driver {
    pub(crate) fn start(script: &str, arguments: &[&OsStr]) -> Self {
        let mut command = Command::new("node");
        command.arg(repository().join("tests/peers").join(script)).args(arguments);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(child.stdout.take().unwrap());
        Self(RefCell::new((child, replies)))
    }

    #[track_caller]
    pub(crate) fn ask(&self, step: &Value) -> Value {
        let ((child, replies), mut line) = (&mut *self.0.borrow_mut(), String::new());
        writeln!(child.stdin.as_mut().unwrap(), "{step}").unwrap();
        replies.read_line(&mut line).unwrap();
        serde_json::from_str(&line).expect("the script answers")
    }
}

impl Drop for Driver {
    /// The end of its input has it close what it started, such as Chromium, which killing it would
    /// leave behind.
    fn drop(&mut self) {
        let (child, _) = self.0.get_mut();
        drop(child.stdin.take());
        drop(child.wait());
    }
}
