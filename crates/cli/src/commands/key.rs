//! `procura key`: rotating, exporting, importing and moving a wallet's key, and changing its passphrase.

mod history;
mod moving;
mod rotating;

use std::path::{Path, PathBuf};

use clap::Subcommand;
use procura_vc::{Did, SecretKey};
use procura_wallet::{Identity, Wallet};
use serde_json::{Value, json};

use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;
use crate::{input, passphrase, update_key};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Give a did:web or did:webvh a new key, and print its new did.json or did.jsonl. What the old key signed stays valid
    #[command(
        after_help = "Examples:\n  procura key rotate > did.json\n  procura key rotate --online"
    )]
    Rotate(Box<rotating::Rotate>),
    /// Encrypt the key under another passphrase
    #[command(after_help = "Example:\n  procura key passphrase")]
    Passphrase {
        /// A file with the new passphrase [default: PROCURA_NEW_PASSPHRASE, or a prompt]
        #[arg(long, value_name = "FILE")]
        new_passphrase_file: Option<PathBuf>,
    },
    /// Print a backup of the key, encrypted under its passphrase
    #[command(after_help = "Example:\n  procura key export > backup.json")]
    Export {
        /// Print the secret key in the clear, as a Multikey, for another program
        #[arg(long)]
        unencrypted: bool,
    },
    /// Make a wallet from a backup, or from a Multikey with its secret
    #[command(after_help = "Example:\n  procura key import backup.json")]
    Import {
        /// The backup; `-` reads standard input
        file: PathBuf,
    },
    /// Print a link that puts this key in the browser wallet of another device
    #[command(after_help = "Example:\n  procura key link")]
    Link,
    /// Make a wallet from a browser wallet's recovery code, or from its code for another device
    #[command(
        after_help = "Example:\n  procura key recover - --authority https://registry.example"
    )]
    Recover {
        /// The code; `-` reads standard input, which keeps it out of the shell's history
        code: String,
    },
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        match self {
            Self::Rotate(rotate) => rotate.run(session),
            Self::Passphrase { new_passphrase_file } => {
                change_passphrase(session, new_passphrase_file.as_deref())
            }
            Self::Export { unencrypted } => export(session, unencrypted),
            Self::Link => moving::link(session),
            Self::Recover { code } => moving::recover(session, &code),
            Self::Import { file } => import(session, &input::document(&file)?),
        }
    }
}

fn change_passphrase(session: &Session, file: Option<&Path>) -> Outcome {
    let identity = session.wallet()?.identity();
    let old = session.passphrase_of(identity)?.ok_or_else(|| {
        Failure::usage("this wallet has no passphrase, since its token or agent guards the key")
    })?;
    // Checked before a new one is asked for.
    identity.unlock(&old)?;
    session.will("change", format!("the passphrase of {}", identity.did()))?;
    let new = passphrase::read_next(file)?;
    identity.with_passphrase(&old, &new)?.replace_in(&session.home()?)?;
    if identity.did().method() == "webvh" {
        let folder = update_key::folder(session, None)?;
        match Wallet::open(&folder).and_then(|it| it.identity().with_passphrase(&old, &new)) {
            Ok(update) => update.replace_in(&folder)?,
            Err(_) => note("The update key keeps its own passphrase."),
        }
    }
    if session.config()?.is_some() {
        note("Put the new one in each server's passphrase file, or restart the server with it.");
    }
    session.done(
        json!({ "did": identity.did() }),
        "Changed the passphrase. Earlier backups and copies still open with the old one.",
    )
}

fn export(session: &Session, unencrypted: bool) -> Outcome {
    let identity = session.wallet()?.identity();
    // Decrypted either way: a backup whose passphrase is forgotten is no backup.
    identity.unlock_with(session.passphrase_of(identity)?.as_ref(), |uri| uri)?;
    if let Some(uri) = identity.key_uri() {
        if unencrypted {
            return Err(Failure::usage(format!("the key is at {uri}, and cannot leave it")));
        }
        note(format!("This names the key at {uri}, and is no copy of it."));
    }
    if identity.did().method() == "webvh" {
        note("This has the DID's log, and not its update key. Keep a copy of that folder too.");
    }
    let backup = if unencrypted {
        let key = identity.secret_key(&session.passphrase(false)?)?;
        note("Whoever reads this can act as you.");
        json!({
            "@context": "https://w3id.org/security/multikey/v1",
            "id": format!("{}#{}", identity.did(), key.public()),
            "type": "Multikey",
            "controller": identity.did(),
            "publicKeyMultibase": key.public(),
            "secretKeyMultibase": *key.to_multibase(),
        })
    } else {
        json!(identity)
    };
    output::document(&backup).map(|()| Exit::Yes)
}

fn import(session: &Session, file: &Value) -> Outcome {
    let secret = ["secretKeyMultibase", "privateKeyMultibase"]
        .iter()
        .find_map(|name| file.get(name)?.as_str());
    let identity = match secret {
        Some(secret) => {
            let controller: Option<Did> =
                file.get("controller").and_then(|it| it.as_str()?.parse().ok());
            if controller.as_ref().is_some_and(|did| did.method() == "webvh") {
                let why = "a did:webvh needs its log too; import what `procura key export` prints without `--unencrypted`";
                return Err(Failure::usage(why));
            }
            let web = controller.filter(|did| did.method() == "web");
            Identity::seal(web, &SecretKey::from_multibase(secret)?, &session.passphrase(true)?)?
        }
        None => {
            let identity = Identity::from_json(file)?;
            identity.unlock_with(session.passphrase_of(&identity)?.as_ref(), |uri| uri)?;
            if let Some(uri) = identity.key_uri() {
                note(format!("This wallet signs with {uri}. Signing runs any driver named there."));
            }
            identity
        }
    };
    if session.options.dry_run && session.wallet_if_any()?.is_some() {
        return Err(Failure::usage(
            "this home has a key already, which is kept; use another `--home`",
        ));
    }
    session.will("make", format!("a wallet for {}", identity.did()))?;
    let wallet = Wallet::create(&session.home()?, identity)?;
    session.show(json!({ "did": wallet.did() }), || output::line(wallet.did().as_str()))
}
