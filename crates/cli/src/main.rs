//! The `procura` command: a wallet, an authority and a verifier in one binary.

mod changing;
mod commands;
mod desk;
mod exports;
mod failure;
mod help;
mod input;
mod kept;
mod options;
mod output;
mod passphrase;
mod seen_logs;
mod session;
mod tree;
mod update_key;
mod who;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::commands::{Command, motion};
use crate::failure::{Exit, Failure};
use crate::options::Options;
use crate::session::Session;

/// The system's allocator takes a fifth of a decision's time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Role credentials for people, delegations for their AI agents, and a record of every decision.
#[derive(Parser)]
#[command(
    name = "procura",
    version,
    max_term_width = 100,
    after_help = "\
New here? Run `procura demo`.

Exit codes: 0 allowed or valid, 1 denied, invalid or refused,
            2 wrong usage or unreadable input, 3 could not tell."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

fn main() -> ExitCode {
    let typed = help::grouped(Cli::command()).get_matches();
    let Cli { command, options } = Cli::from_arg_matches(&typed).unwrap_or_else(|it| it.exit());
    let session = Session::new(options);
    let exit =
        command.run(&session, Cli::command).unwrap_or_else(|failure| report(failure, &session));
    ExitCode::from(exit as u8)
}

/// A dry run prints its plan. A change that lacks its motion writes that motion, if it was told where.
fn report(failure: Failure, session: &Session) -> Exit {
    let exit = failure.exit();
    let failure = match failure {
        Failure::NeedsMotion(denial, proposal) => motion::prepare(session, denial, &proposal),
        Failure::Planned(plan) => match changing::print(session, &plan) {
            Ok(exit) => return exit,
            Err(failure) => return report(failure, session),
        },
        other => other,
    };
    output::failure(&failure, session.options.json);
    exit
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn every_command_has_an_example_that_uses_only_its_own_options() {
        let mut root = super::Cli::command();
        root.build();
        let mut pending = vec![(String::new(), &root)];
        while let Some((name, command)) = pending.pop() {
            let inner = command.get_subcommands().filter(|it| it.get_name() != "help");
            pending.extend(inner.map(|it| (format!("{name} {}", it.get_name()), it)));
            if command.has_subcommands() {
                continue;
            }
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let help = help.replace("\\\n", "");
            let examples: Vec<_> =
                help.lines().filter_map(|it| it.split_once(&format!("procura{name}"))).collect();
            assert!(!examples.is_empty(), "procura{name} has no example");
            for (_, rest) in examples {
                let own = rest.split_whitespace().take_while(|word| !["--", "|"].contains(word));
                for option in own.filter_map(|word| word.strip_prefix("--")) {
                    let option = option.trim_end_matches(|c: char| !c.is_alphanumeric());
                    let known = command.get_arguments().any(|it| it.get_long() == Some(option));
                    assert!(known, "procura{name} has no --{option}");
                }
            }
        }
    }
}
