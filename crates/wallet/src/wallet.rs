//! A party's home folder: its key, its chains and its copies of frameworks.

use std::fs;
use std::path::{Path, PathBuf};

use procura_policy::{Chain, Code, Denial, Framework, Limits, RoleCredential};
use procura_vc::status::KnownLists;
use procura_vc::text::quoted;
use procura_vc::{Did, Digest, Resolve, Timestamp, json};
use procura_verifier::Inspector;
use serde_json::{Value, json};

use crate::files::{self, FORMAT};
use crate::identity::{FILE as IDENTITY, check_own_format};
use crate::liveness::Authorities;
use crate::{Error, Identity};

/// One party's home directory.
#[derive(Debug, Clone)]
pub struct Wallet {
    pub(crate) home: PathBuf,
    identity: Identity,
    pub(crate) authorities: Option<Authorities>,
}

impl Wallet {
    /// Whether `home` has a wallet.
    pub fn exists(home: &Path) -> bool {
        home.join(IDENTITY).exists()
    }

    /// Makes a wallet. It never replaces a key.
    pub fn create(home: &Path, identity: Identity) -> Result<Self, Error> {
        if Self::exists(home) {
            let why = format!(
                "{} already has a key, which is kept; use another `--home`",
                home.display()
            );
            return Err(Error::Home(why));
        }
        files::write_new(&home.join(IDENTITY), format!("{:#}\n", json!(identity)).as_bytes())?;
        Ok(Self { home: home.into(), identity, authorities: None })
    }

    /// Opens a wallet. Its key stays encrypted.
    pub fn open(home: &Path) -> Result<Self, Error> {
        let path = home.join(IDENTITY);
        let file = files::read_if(&path, check_own_format)?.ok_or_else(|| {
            Error::Home(format!(
                "there is no wallet in {}; run `procura init`, or name one with `--home`",
                home.display()
            ))
        })?;
        let identity = Identity::from_json(&file).map_err(|cause| files::damaged(&path, cause))?;
        Ok(Self { home: home.into(), identity, authorities: None })
    }

    /// The DID and its encrypted key.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// The DID.
    pub fn did(&self) -> &Did {
        self.identity.did()
    }

    /// Keeps a chain that was given to this wallet, if it is genuine and narrows.
    ///
    /// Dates and status are left to the time of use.
    pub fn add(&self, chain: &Chain, dids: &dyn Resolve, now: Timestamp) -> Result<(), Error> {
        self.check(chain, dids, now).and_then(|()| self.keep(chain, now))
    }

    /// Fails where [`add`](Self::add) would, and keeps nothing.
    pub fn check(&self, chain: &Chain, dids: &dyn Resolve, now: Timestamp) -> Result<(), Error> {
        if chain.holder() != self.did() {
            let denial =
                Denial::new(Code::BrokenChain, "this credential was given to someone else")
                    .comparing(self.did(), chain.holder())
                    .advising(
                        "Add it in its holder's home, or ask for one made out to `procura did`.",
                    );
            return Err(denial.into());
        }
        let report = Inspector::new(now, dids, &KnownLists::default()).inspect(chain.to_bundle());
        let lasting =
            report.checks.into_iter().filter(|it| !["dates", "status"].contains(&it.check));
        match lasting.filter_map(|check| check.denial).next() {
            Some(denial) => Err(denial.into()),
            None => Ok(()),
        }
    }

    /// Keeps a chain whose last link this wallet signed, so that it can be listed and revoked.
    pub fn keep(&self, chain: &Chain, now: Timestamp) -> Result<(), Error> {
        let file = json!({ "format": FORMAT, "added": now, "chain": chain.credentials() });
        self.write("chains", chain.leaf().digest(), &file)
    }

    /// Every chain held or given, newest first.
    pub fn chains(&self) -> Result<Vec<Chain>, Error> {
        let folder = self.home.join("chains");
        let entries = match fs::read_dir(&folder) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(Vec::new()),
            other => other.map_err(|cause| Error::file("read", &folder, cause))?,
        };
        let mut chains = Vec::new();
        for entry in entries {
            let path = entry.map_err(|cause| Error::file("read", &folder, cause))?.path();
            let ours = path.extension().is_some_and(|it| it == "json")
                && path.file_name().is_some_and(|it| it.as_encoded_bytes().starts_with(b"z"));
            if let Some(file) = ours.then(|| files::read(&path)).transpose()?.flatten() {
                chains.push(read_chain(&file).map_err(|cause| files::damaged(&path, cause))?);
            }
        }
        chains.sort_by_key(|(added, chain)| std::cmp::Reverse((chain.leaf().valid_from, *added)));
        Ok(chains.into_iter().map(|(_, chain)| chain).collect())
    }

    /// The chains that end at this wallet, newest first.
    pub fn held(&self) -> Result<Vec<Chain>, Error> {
        Ok(self.chains()?.into_iter().filter(|chain| chain.holder() == self.did()).collect())
    }

    /// The chain down to the link with this `id`, digest, or start of a UUID. `None` if no link has.
    pub fn find(&self, id: &str) -> Result<Option<Chain>, Error> {
        let named = |link: &procura_policy::Link| {
            let uuid = link.id.strip_prefix("urn:uuid:").filter(|_| id.len() >= 8);
            link.id == id
                || link.digest().to_string() == id
                || uuid.is_some_and(|it| it.starts_with(id))
        };
        let chains = self.chains()?;
        let mut found =
            chains.iter().filter_map(|chain| Some(chain.down_to(chain.links().position(named)?)));
        let first = found.next();
        if found.any(|other| {
            first.as_ref().is_some_and(|it| it.leaf().digest() != other.leaf().digest())
        }) {
            return Err(Error::Home(format!(
                "{} names several credentials; give the digest from `procura list --json`",
                quoted(id)
            )));
        }
        Ok(first)
    }

    /// Keeps a copy of an authority's framework, for use offline.
    pub fn keep_framework(&self, authority: &Did, framework: &Framework) -> Result<(), Error> {
        let file =
            json!({ "format": FORMAT, "authority": authority, "source": framework.source() });
        self.write("frameworks", Digest::of(authority.as_str()), &file)
    }

    /// The framework of a role: the kept copy of its authority's, or else the built-in one.
    pub fn framework(&self, root: &RoleCredential) -> Result<Option<Framework>, Error> {
        let path = self.path("frameworks", Digest::of(root.status_service.id.as_str()));
        let Some(file) = files::read(&path)? else {
            return Ok(Framework::built_in(&root.framework).ok());
        };
        Framework::parse(json::string(&file, "source")?)
            .map(Some)
            .map_err(|cause| files::damaged(&path, cause))
    }

    pub(crate) fn path(&self, folder: &str, name: Digest) -> PathBuf {
        self.home.join(folder).join(format!("{name}.json"))
    }

    pub(crate) fn write(&self, folder: &str, name: Digest, file: &Value) -> Result<(), Error> {
        files::write_private(&self.path(folder, name), format!("{file:#}\n").as_bytes())
    }
}

fn read_chain(file: &Value) -> Result<(Timestamp, Chain), Denial> {
    let chain = Chain::read(Denial::read_member(file, "chain")?, &Limits::for_stored())?;
    Ok((Denial::read_member(file, "added")?, chain))
}
