//! The connections that people have made, each in a file of its own.
//!
//! A connection's key is made from two halves. One is in its file and one in its tokens, so neither
//! a stolen folder nor a stolen token can sign anywhere else.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use std::{fs, io};

use procura_policy::{Chain, Denial};
use procura_vc::{Curve, Did, Digest, SecretKey, Signer, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::fault::Fault;

const FORMAT: u32 = 1;
/// A connection whose tokens are not refreshed for this long is forgotten.
const LONGEST_IDLE: Duration = Duration::from_secs(90 * 86_400);

/// The half of a key that its client holds. Each token is this, a dot, and a secret of its own.
#[derive(Clone)]
pub(super) struct Half(pub String);

impl Half {
    pub(super) fn of(token: &str) -> Self {
        Self(token.split('.').next().unwrap_or_default().into())
    }

    pub(super) fn key(&self, kept_half: &str) -> Result<Signer, Denial> {
        let seed = Digest::of(format!("{kept_half} {}", self.0));
        Ok(Signer::from_key(SecretKey::from_bytes(Curve::Ed25519, seed.as_bytes())?))
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Connection {
    format: u32,
    pub client: String,
    pub kept_half: String,
    /// Who connected it.
    pub person: Did,
    /// Its latest chain, under which a call is put on record once no chain is left.
    pub chain: Vec<Value>,
    /// The thumbprint of the DPoP key to which its tokens are bound, if any.
    pub thumbprint: Option<String>,
    /// The digests of its tokens.
    pub access: Option<(Digest, Timestamp)>,
    pub refresh: Option<Digest>,
}

impl Connection {
    pub(super) fn new(client: String, kept_half: String, chain: &Chain) -> Self {
        let (person, chain) = (chain.leaf().issuer.clone(), chain.credentials());
        Self {
            format: FORMAT,
            client,
            kept_half,
            person,
            chain,
            thumbprint: None,
            access: None,
            refresh: None,
        }
    }
}

pub(super) struct Connections {
    folder: PathBuf,
    changing: Mutex<()>,
}

/// The operator learns the cause, and the client does not.
fn unusable(cause: impl std::fmt::Display) -> Fault {
    tracing::error!(%cause, "a connection's file cannot be used");
    Fault::unavailable("the gate cannot use its folder; tell its operator")
}

impl Connections {
    pub(super) fn open(folder: &Path) -> Result<Self, Denial> {
        if folder.is_file() {
            return Err(Denial::malformed(format!(
                "{} is a file; name a folder for the connections",
                folder.display()
            )));
        }
        let probe = folder.join("probe");
        procura_wallet::write_private(&probe, b"").map_err(Denial::malformed)?;
        fs::remove_file(probe).map_err(Denial::malformed)?;
        Ok(Self { folder: folder.into(), changing: Mutex::default() })
    }

    fn path(&self, half: &Half) -> PathBuf {
        self.folder.join(format!("{}.connection", Digest::of(&half.0)))
    }

    fn is_idle(path: &Path) -> bool {
        let age =
            fs::metadata(path).and_then(|it| it.modified()).ok().and_then(|it| it.elapsed().ok());
        age > Some(LONGEST_IDLE)
    }

    pub(super) fn read(&self, half: &Half) -> Result<Option<Connection>, Fault> {
        let path = self.path(half);
        let bytes = match fs::read(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            _ if Self::is_idle(&path) => return Ok(None),
            read => read.map_err(unusable)?,
        };
        match serde_json::from_slice::<Connection>(&bytes).map_err(unusable)? {
            connection if connection.format == FORMAT => Ok(Some(connection)),
            _ => Err(unusable("it is in a newer format")),
        }
    }

    /// Replaces a connection with what `change` makes of it, and returns that. `None` removes it.
    pub(super) fn change(
        &self,
        half: &Half,
        change: impl FnOnce(Option<Connection>) -> Option<Connection>,
    ) -> Result<Option<Connection>, Fault> {
        let _alone = self.changing.lock().unwrap_or_else(PoisonError::into_inner);
        let (changed, path) = (change(self.read(half)?), self.path(half));
        match &changed {
            Some(it) => procura_wallet::write_private(&path, json!(it).to_string().as_bytes())
                .map_err(unusable)?,
            None if path.exists() => fs::remove_file(path).map_err(unusable)?,
            None => {}
        }
        Ok(changed)
    }

    pub(super) fn forget_idle(&self) {
        let files = fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|it| it.path());
        for path in files
            .filter(|it| it.extension().is_some_and(|it| it == "connection") && Self::is_idle(it))
        {
            drop(fs::remove_file(path));
        }
    }
}
