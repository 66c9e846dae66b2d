//! The demo's scratch folder, and running real commands in it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};

/// Runs this same binary in the scratch folder, and shows what it was asked and what it said.
pub(super) struct Stage {
    folder: PathBuf,
    passphrase: String,
    quiet: bool,
    /// Each party's DID, shown as `$NAME`.
    cast: Vec<(String, String)>,
    steps: Vec<Value>,
}

impl Stage {
    pub(super) fn new(folder: &Path, passphrase: String, quiet: bool) -> Self {
        Self { folder: folder.into(), passphrase, quiet, cast: Vec::new(), steps: Vec::new() }
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(super) fn passphrase(&self) -> &str {
        &self.passphrase
    }

    pub(super) fn steps(&self) -> &[Value] {
        &self.steps
    }

    pub(super) fn say(&self, text: &str) -> Outcome<()> {
        match self.quiet {
            true => Ok(()),
            false => output::line(
                self.cast.iter().fold(text.to_owned(), |text, (name, did)| text.replace(did, name)),
            ),
        }
    }

    pub(super) fn scene(&self, title: &str) -> Outcome<()> {
        self.say("").and_then(|()| self.say(&format!("── {title}")))
    }

    /// Gives a party a home. From then on `$NAME` stands for its DID.
    pub(super) fn cast(&mut self, party: &str, options: &str) -> Outcome<()> {
        let (did, _) = self.execute(party, &format!("init {options}"), Exit::Yes)?;
        self.cast.push((format!("${}", party.to_uppercase()), did.trim().into()));
        Ok(())
    }

    pub(super) fn write(&self, name: &str, content: &str) -> Outcome<()> {
        let path = self.folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(&self.folder))
            .and_then(|()| fs::write(&path, content))
            .map_err(|cause| Failure::usage(format!("cannot write {name}: {cause}")))
    }

    /// Shows a command and its output, which must end with `expected` and mention `mention`.
    pub(super) fn expect(
        &mut self,
        party: &str,
        command: &str,
        expected: Exit,
        mention: &str,
    ) -> Outcome<()> {
        self.say(&format!("$ procura --home {party} {command}"))?;
        let (printed, told) = self.execute(party, command, expected)?;
        told.lines().chain(printed.lines()).try_for_each(|line| self.say(&format!("  {line}")))?;
        if !printed.contains(mention) && !told.contains(mention) {
            return Err(Failure::Other(
                Exit::No,
                format!("the demo went wrong: `{command}` did not say {mention}"),
            ));
        }
        self.steps.push(
            json!({ "home": party, "command": command, "exit": expected as u8, "output": printed }),
        );
        Ok(())
    }

    pub(super) fn run(&mut self, party: &str, command: &str) -> Outcome<()> {
        self.expect(party, command, Exit::Yes, "")
    }

    /// Runs a command without showing it. Returns its standard output and standard error.
    pub(super) fn execute(
        &self,
        party: &str,
        command: &str,
        expected: Exit,
    ) -> Outcome<(String, String)> {
        let (command, into) = command
            .split_once(" > ")
            .map_or((command, None), |(command, file)| (command, Some(file)));
        let words = command.split_whitespace().map(|word| {
            self.cast.iter().fold(word.trim_matches('\'').to_owned(), |word, (name, did)| {
                word.replace(name, did)
            })
        });
        let failed =
            |cause| Failure::usage(format!("the demo cannot run `procura {command}`: {cause}"));
        let mut child = Command::new(std::env::current_exe().map_err(failed)?);
        // The user's own settings must not reach into the demo.
        for (name, _) in
            std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"PROCURA_"))
        {
            child.env_remove(name);
        }
        child.args(["--home", party]).args(words).current_dir(&self.folder).stdin(Stdio::null());
        let done = child.env("PROCURA_PASSPHRASE", &self.passphrase).output().map_err(failed)?;
        let [printed, told] =
            [&done.stdout, &done.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        if done.status.code() != Some(expected as i32) {
            told.lines().chain(printed.lines()).for_each(note);
            return Err(Failure::Other(
                Exit::No,
                format!("the demo went wrong: `{command}` ended with {}", done.status),
            ));
        }
        match into {
            Some(file) => self.write(file, &printed).map(|()| (String::new(), told)),
            None => Ok((printed, told)),
        }
    }
}
