//! What `--help` prints, read back as sections and their entries.

use crate::world::{Party, World};

/// The help of one command.
pub(super) struct Help {
    pub about: String,
    pub sections: Vec<Section>,
}

pub(super) struct Section {
    pub heading: String,
    /// A command, an argument or an option, and what is said of it.
    pub entries: Vec<(String, String)>,
}

impl Help {
    pub(super) fn of(party: &Party, command: &str) -> Self {
        let ran = party.run_with(&format!("{command} -h"), |it| it.env_clear()).ok();
        let (about, rest) = ran.stdout.split_once("\n\nUsage:").unwrap();
        let mut sections = Vec::new();
        for block in rest.split("\n\n").skip(1) {
            match block.split_once(":\n") {
                Some((heading, lines)) if !heading.starts_with("Example") => {
                    sections.push(Section { heading: heading.into(), entries: entries(lines) });
                }
                _ => {}
            }
        }
        Self { about: about.replace('\n', " "), sections }
    }

    pub(super) fn groups(&self) -> impl Iterator<Item = &Section> {
        self.sections.iter().filter(|it| it.heading.starts_with("For "))
    }

    /// The arguments and options that are the command's own.
    pub(super) fn own(&self) -> impl Iterator<Item = &(String, String)> {
        let not_own = ["Commands", "Options for every command"];
        let own = self.sections.iter().filter(move |it| !not_own.contains(&it.heading.as_str()));
        own.flat_map(|it| &it.entries).filter(|(name, _)| name != "-h, --help")
    }

    pub(super) fn subcommands(&self) -> impl Iterator<Item = &String> {
        let listed = self.sections.iter().filter(|it| it.heading == "Commands");
        listed.flat_map(|it| &it.entries).map(|(name, _)| name).filter(|name| *name != "help")
    }
}

/// A line that is indented further than an option goes on with the entry above it.
fn entries(lines: &str) -> Vec<(String, String)> {
    let mut entries: Vec<(String, String)> = Vec::new();
    for line in lines.lines() {
        if line.starts_with("       ") {
            let (_, text) = entries.last_mut().unwrap();
            *text = format!("{text} {}", line.trim()).trim().into();
        } else {
            let (name, text) = line.trim().split_once("  ").unwrap_or((line.trim(), ""));
            entries.push((name.into(), text.trim().into()));
        }
    }
    entries
}

#[test]
fn the_help_groups_the_commands_and_says_of_each_what_its_own_help_says() {
    let stranger = World::new().stranger();
    let help = Help::of(&stranger, "");
    let operator = help.groups().find(|it| it.heading == "For the operator").unwrap();
    assert!(operator.entries.iter().any(|(name, _)| name == "serve"));
    for (name, about) in help.groups().flat_map(|it| &it.entries).filter(|it| it.0 != "help") {
        assert_eq!(*about, Help::of(&stranger, name).about);
    }
    let printed = stranger.run("--help").ok().says("--passphrase-file").stdout;
    assert!(!printed.contains("Commands:") && !printed.contains('\x1b'), "{printed}");
    assert_eq!(stranger.run("help").ok().stdout, printed);
    stranger.run_with("", |it| it.env_clear()).exits(2).says("For the operator:");
}

#[test]
fn help_explains_one_command_and_a_mistyped_one_gets_a_suggestion() {
    let stranger = World::new().stranger();
    let printed = stranger.run("help audit export").ok().says("--since").stdout;
    assert!(!printed.contains("For the operator:"), "{printed}");
    stranger.run("delgate").exits(2).says("similar").says("'delegate'");
}
