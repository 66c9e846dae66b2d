//! Where a passphrase or a token's PIN comes from.

use std::io::IsTerminal;
use std::path::Path;

use procura_wallet::{KeyUri, Passphrase};
use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};
use crate::{input, output};

pub(crate) const OF_UPDATE_KEY: &str = "PROCURA_UPDATE_PASSPHRASE";

/// The passphrase from a file, the environment or a prompt. A `new` one is typed twice.
pub(crate) fn read(file: Option<&Path>, new: bool) -> Outcome<Passphrase> {
    read_from(file, ("PROCURA_PASSPHRASE", "--passphrase-file"), new)
}

/// The passphrase that is to replace the present one.
pub(crate) fn read_next(file: Option<&Path>) -> Outcome<Passphrase> {
    read_from(file, ("PROCURA_NEW_PASSPHRASE", "--new-passphrase-file"), true)
}

/// The passphrase of a `did:webvh`'s update key, where that is not the home's.
pub(crate) fn read_for_update_key() -> Outcome<Passphrase> {
    if std::env::var_os(OF_UPDATE_KEY).is_some() {
        return find(None, (OF_UPDATE_KEY, ""), false);
    }
    let typed = ask("The update key's passphrase: ").ok_or_else(|| {
        Failure::usage(format!("the update key has a passphrase of its own; set {OF_UPDATE_KEY}"))
    })?;
    Ok(Passphrase::new(typed)?)
}

/// Asks for a token's PIN, if nothing else gives it and someone is there. Without one, the key
/// says what it lacks when it is first asked to sign.
pub(crate) fn with_pin(uri: KeyUri) -> KeyUri {
    let typed = uri.lacks_pin().then(|| ask("The token's PIN: ")).flatten();
    typed.into_iter().fold(uri, KeyUri::with_pin)
}

fn read_from(file: Option<&Path>, names: (&str, &str), new: bool) -> Outcome<Passphrase> {
    let passphrase = find(file, names, new)?;
    if new && passphrase.is_trivial() {
        let why = "This passphrase is easy to guess. Choose several words, with `procura key passphrase`.";
        output::note(format!("Warning: {why}"));
    }
    Ok(passphrase)
}

fn find(file: Option<&Path>, (variable, flag): (&str, &str), new: bool) -> Outcome<Passphrase> {
    if let Some(file) = file {
        let text = Zeroizing::new(input::text(file)?);
        return Ok(Passphrase::new(
            text.lines().find(|line| !line.is_empty()).unwrap_or_default(),
        )?);
    }
    if let Some(value) = std::env::var_os(variable) {
        let text =
            value.into_string().map_err(|_| Failure::usage(format!("{variable} is not UTF-8")))?;
        return Ok(Passphrase::new(text)?);
    }
    let prompt = |question| -> Outcome<Passphrase> {
        let typed = ask(question).ok_or_else(|| {
            Failure::usage(format!("the key needs a passphrase and there is no terminal to ask on; set {variable} or give `{flag}`"))
        })?;
        Ok(Passphrase::new(typed)?)
    };
    let first = prompt(if new { "Choose a passphrase for the key: " } else { "Passphrase: " })?;
    if new && prompt("Type it again: ")? != first {
        return Err(Failure::usage("the two passphrases differ; nothing was written"));
    }
    Ok(first)
}

fn ask(question: &str) -> Option<String> {
    let attended = std::io::stderr().is_terminal() || std::io::stdin().is_terminal();
    attended.then(|| rpassword::prompt_password(question).ok()).flatten()
}
