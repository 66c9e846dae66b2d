//! Every command in the manual exists, with its options, and none can stop the wrong process.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::outside::repository;
use crate::pages::blocks;
use crate::world::World;

fn pages_in(folder: &Path) -> Vec<PathBuf> {
    let mut pages = Vec::new();
    for path in std::fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
        if path.is_dir() {
            pages.extend(pages_in(&path));
        } else if path.extension().is_some_and(|it| it == "md") {
            pages.push(path);
        }
    }
    pages
}

/// Each `sh` and `text` block of the README and the manual, with the page that it is on.
fn scripts() -> Vec<(PathBuf, String)> {
    let mut scripts = Vec::new();
    for path in
        [pages_in(&repository().join("docs")), vec![repository().join("README.md")]].concat()
    {
        let text = std::fs::read_to_string(&path).unwrap().replace("\\\n", "");
        let found = [blocks(&text, "sh"), blocks(&text, "text")].concat();
        scripts.extend(found.into_iter().map(|block| (path.clone(), block.to_owned())));
    }
    scripts
}

/// The words after each `procura` that this line runs.
fn commands(line: &str) -> Vec<Vec<String>> {
    let line = line.split(" # ").next().unwrap();
    let starts_a_command = |before: &str| {
        let last = before.split_whitespace().last().unwrap_or("do");
        let is_apart = before.is_empty() || before.ends_with([' ', '(']);
        let is_a_prefix = ["do", "then", "sudo", "--", "$"].contains(&last) || last.contains('=');
        is_apart && (is_a_prefix || last.ends_with(['(', '|', ';', '&', '{']))
    };
    let found = line.match_indices("procura ").filter(|(at, _)| starts_a_command(&line[..*at]));
    found.map(|(at, name)| words(&line[at + name.len()..])).collect()
}

/// Splits as a shell does, up to the end of the first command.
fn words(text: &str) -> Vec<String> {
    let (mut words, mut closers) = (vec![String::new()], Vec::new());
    for c in text.chars() {
        match (c, closers.last()) {
            (_, Some(closer)) if c == *closer => _ = closers.pop(),
            ('(', None | Some('"' | ')')) => closers.push(')'),
            ('"' | '\'', None | Some(')')) => closers.push(c),
            ('|' | ';' | '&' | '>' | ')', None) => break,
            (' ', None) => words.push(String::new()),
            _ => words.last_mut().unwrap().push(c),
        }
    }
    words.into_iter().filter(|word| !word.is_empty()).take_while(|word| word != "--").collect()
}

/// What `--help` prints for each command, asked once.
struct Help(World, BTreeMap<String, Option<String>>);

impl Help {
    fn of(&mut self, command: &str) -> Option<String> {
        let ask = || {
            let ran = self.0.stranger().run(&format!("{command} --help"));
            (ran.code == 0).then_some(ran.stdout)
        };
        self.1.entry(command.to_owned()).or_insert_with(ask).clone()
    }

    /// The first of these words that is no subcommand or option, if there is one.
    fn unknown(&mut self, words: &[String]) -> Option<String> {
        let (mut command, mut words) = (String::new(), words.iter());
        while let Some(word) = words.next() {
            let help = self.of(&command).unwrap();
            let word = word.trim_matches(['[', ']', '…']);
            if word.starts_with("--") {
                let name = word.split('=').next().unwrap();
                let declares = |line: &&str| {
                    let mut start = line.split_whitespace().skip_while(|it| it.ends_with(','));
                    start.next().is_some_and(|it| it.split('[').next() == Some(name))
                };
                let Some(line) = help.lines().find(declares) else { return Some(name.into()) };
                if line.contains(&format!("{word} <")) {
                    words.next();
                }
            } else if help.contains("COMMAND") && word.starts_with(char::is_lowercase) {
                command = format!("{command} {word}");
                if self.of(&command).is_none() {
                    return Some(word.into());
                }
            }
        }
        None
    }
}

#[test]
fn every_command_in_the_manual_has_only_subcommands_and_options_that_exist() {
    let mut help = Help(World::new(), BTreeMap::new());
    let mut unknown =
        |line: &str| Vec::from_iter(commands(line).iter().filter_map(|words| help.unknown(words)));
    assert!(unknown("X=$(procura --home a audit trail --for \"$(procura did)\")").is_empty());
    assert_eq!(unknown("X=$(procura --home a audit tail)"), ["tail"]);
    assert_eq!(
        unknown("procura audit trail --for \"$(procura did --of a)\" --by b"),
        ["--by", "--of"]
    );

    let mut faults = Vec::new();
    for (path, script) in scripts() {
        for line in script.lines() {
            faults.extend(unknown(line).iter().map(|word| format!("{path:?}: {word} in {line}")));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// `$!` is the latest background job, which may be any other by the time that a reader uses it.
fn can_stop_the_wrong_process(script: &str) -> bool {
    let lines = Vec::from_iter(script.lines());
    let before = std::iter::once(&"").chain(&lines);
    lines.iter().zip(before).any(|(line, before)| {
        let is_saved_at_once =
            line.ends_with("=$!") && (before.ends_with('&') || line.contains("& "));
        let by_name = ["pkill ", "killall ", "kill %", "kill $(", "kill \"$("];
        line.contains("$!") && !is_saved_at_once || by_name.iter().any(|it| line.contains(it))
    })
}

#[test]
fn the_manual_stops_a_process_only_by_an_id_that_was_saved_when_it_started() {
    assert!(!can_stop_the_wrong_process("procura serve &\nSERVER=$!\nkill \"$SERVER\""));
    assert!(can_stop_the_wrong_process("procura serve &\nkill $!"));
    for (path, script) in scripts() {
        assert!(!can_stop_the_wrong_process(&script), "{path:?}:\n{script}");
    }
}
