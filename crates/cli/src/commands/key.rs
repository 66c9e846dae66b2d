//! `procura key`: rotating, exporting, importing and moving a wallet's key.

mod moving;

use std::path::PathBuf;

use clap::Subcommand;
use procura_vc::{Did, PublicKey, Purpose, SecretKey};
use procura_wallet::{Identity, Wallet};
use serde_json::{Value, json};

use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;
use crate::{changing, input};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Give a did:web a new key, and print its new did.json. What the old key signed stays valid
    #[command(after_help = "Example:\n  procura key rotate > did.json")]
    Rotate {
        /// Drop the present key, or this earlier one, so that nothing that it signed is valid
        #[arg(long, value_name = "KEY", num_args = 0..=1, value_parser = key_in)]
        compromised: Option<Option<PublicKey>>,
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
            Self::Rotate { compromised } => rotate(session, compromised),
            Self::Export { unencrypted } => export(session, unencrypted),
            Self::Link => moving::link(session),
            Self::Recover { code } => moving::recover(session, &code),
            Self::Import { file } => import(session, &input::document(&file)?),
        }
    }
}

/// A Multikey, alone or as the fragment of a DID URL.
fn key_in(text: &str) -> Result<PublicKey, procura_vc::Error> {
    text.rsplit('#').next().unwrap_or(text).parse()
}

fn rotate(session: &Session, compromised: Option<Option<PublicKey>>) -> Outcome {
    let old = session.wallet()?.identity();
    let dropped = compromised.map(|key| key.unwrap_or_else(|| old.key().clone()));
    let new = old.rotated(dropped.as_slice(), &session.passphrase(false)?)?;
    // The authority lists the new key before the wallet holds it and drops the old one after, so
    // that it can be opened wherever this is cut short.
    let authority = session.own_authority()?;
    let mut plan = authority
        .map(|it| it.plan(|it| it.set_document(&new.document())))
        .transpose()?
        .unwrap_or_default();
    let fate = if dropped.as_ref() == Some(old.key()) { "dropped" } else { "retired" };
    plan.will_for_good("replace", format!("the key {}, which is {fate}", old.key()));
    dropped
        .iter()
        .filter(|key| *key != old.key())
        .for_each(|key| plan.will("drop", format!("the key {key}")));
    session.preview(|| Ok(plan.clone()))?;
    let both = old.document().with_key(&new.key().to_string(), new.key(), &[Purpose::Assertion]);
    authority.iter().try_for_each(|it| it.set_document(&both))?;
    new.replace_in(&session.home()?)?;
    authority.iter().try_for_each(|it| it.set_document(&new.document()))?;

    note(format!(
        "{} must now serve this document. Back the new key up with `procura key export`.",
        new.did().web_url()?
    ));
    if dropped.is_some() {
        note("Whatever the dropped key signed is no longer valid, and must be issued again.");
    }
    changing::warn(plan.warnings.iter().map(String::as_str));
    output::document(&new.document().to_json()).map(|()| Exit::Yes)
}

fn export(session: &Session, unencrypted: bool) -> Outcome {
    let identity = session.wallet()?.identity();
    // Decrypted either way: a backup whose passphrase is forgotten is no backup.
    let key = identity.secret_key(&session.passphrase(false)?)?;
    let backup = if unencrypted {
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
            let web = controller.filter(|did| did.method() == "web");
            Identity::seal(web, &SecretKey::from_multibase(secret)?, &session.passphrase(true)?)?
        }
        None => {
            let identity = Identity::from_json(file)?;
            identity.unlock(&session.passphrase(false)?).map(|_| identity)?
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
