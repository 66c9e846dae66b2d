//! Where the passphrase comes from.

use std::io::IsTerminal;
use std::path::Path;

use procura_wallet::Passphrase;
use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};
use crate::input;

/// The passphrase from a file, the environment or a prompt. A `new` one is typed twice.
pub(crate) fn read(file: Option<&Path>, new: bool) -> Outcome<Passphrase> {
    if let Some(file) = file {
        let text = Zeroizing::new(input::text(file)?);
        return Ok(Passphrase::new(
            text.lines().find(|line| !line.is_empty()).unwrap_or_default(),
        )?);
    }
    if let Some(value) = std::env::var_os("PROCURA_PASSPHRASE") {
        let text =
            value.into_string().map_err(|_| Failure::usage("PROCURA_PASSPHRASE is not UTF-8"))?;
        return Ok(Passphrase::new(text)?);
    }
    let first = prompt(if new { "Choose a passphrase for the key: " } else { "Passphrase: " })?;
    if new && prompt("Type it again: ")? != first {
        return Err(Failure::usage("the two passphrases differ; nothing was written"));
    }
    Ok(first)
}

fn prompt(question: &str) -> Outcome<Passphrase> {
    let attended = std::io::stderr().is_terminal() || std::io::stdin().is_terminal();
    let typed = attended.then(|| rpassword::prompt_password(question).ok()).flatten();
    let typed = typed.ok_or_else(|| {
        Failure::usage("the key needs a passphrase and there is no terminal to ask on; set PROCURA_PASSPHRASE or give `--passphrase-file`")
    })?;
    Ok(Passphrase::new(typed)?)
}
