//! The update key of a `did:webvh`: a wallet of its own, which is needed only to change keys.

use std::path::{Path, PathBuf};

use procura_vc::{Curve, SecretKey, Signer};
use procura_wallet::{Identity, Wallet};

use crate::failure::{Failure, Outcome};
use crate::output::note;
use crate::passphrase;
use crate::session::Session;

/// The wallet that the user named, or else the one inside the home.
pub(crate) fn folder(session: &Session, named: Option<&Path>) -> Outcome<PathBuf> {
    named.map_or_else(|| Ok(session.home()?.join("update-key")), |it| Ok(it.into()))
}

pub(crate) fn open(session: &Session, folder: &Path) -> Outcome<Signer> {
    if !Wallet::exists(folder) {
        return Err(Failure::usage(format!(
            "a did:webvh changes its keys only with its update key, which is not in {}; name its folder with `--update-key`",
            folder.display()
        )));
    }
    let wallet = Wallet::open(folder)?;
    if wallet.did().method() != "key" || wallet.identity().online_key().is_some() {
        let why = "an update key is a wallet of its own; name a new folder, and one is made there";
        return Err(Failure::usage(why));
    }
    let identity = wallet.identity();
    if !identity.has_passphrase() {
        return Ok(identity.unlock_with(None, passphrase::with_pin)?);
    }
    if std::env::var_os(passphrase::OF_UPDATE_KEY).is_none()
        && let Ok(signer) = identity.unlock(&session.passphrase(false)?)
    {
        return Ok(signer);
    }
    let signer = identity.unlock(&passphrase::read_for_update_key()?);
    signer.map_err(|cause| Failure::usage(format!("{}: {cause}", folder.display())))
}

/// Opens the wallet in `folder`, after making it if need be.
pub(crate) fn open_or_make(session: &Session, folder: &Path) -> Outcome<Signer> {
    if Wallet::exists(folder) {
        return open(session, folder);
    }
    if std::path::absolute(folder).ok() == std::path::absolute(session.home()?).ok() {
        return Err(Failure::usage("the update key needs a folder other than the home itself"));
    }
    let key = SecretKey::generate(Curve::Ed25519)?;
    if !session.options.dry_run {
        let passphrase = match std::env::var_os(passphrase::OF_UPDATE_KEY) {
            Some(_) => passphrase::read_for_update_key()?,
            None => session.passphrase(true)?,
        };
        Wallet::create(folder, Identity::seal(None, &key, &passphrase)?)?;
        note(format!(
            "Made the update key in {}. Keep that folder off this machine, and keep a copy: without it, this DID's keys can never change.",
            folder.display()
        ));
    }
    Ok(Signer::from_key(key))
}
