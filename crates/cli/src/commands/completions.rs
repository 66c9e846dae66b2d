//! `procura completions`: scripts that complete commands in a shell.

use clap::Args;
use clap_complete::Shell;

use crate::failure::{Exit, Outcome};
use crate::output::raw;

#[derive(Args)]
#[command(after_help = "\
Examples:
  source <(procura completions bash)
  procura completions zsh > ~/.zfunc/_procura
  procura completions fish > ~/.config/fish/completions/procura.fish")]
pub(crate) struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self, mut command: clap::Command) -> Outcome {
        // Not straight to standard output, where a closed pipe would make the generator panic.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "procura", &mut script);
        raw(&String::from_utf8_lossy(&script)).map(|()| Exit::Yes)
    }
}
