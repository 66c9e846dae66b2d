//! The authorization server's settings, and what its endpoints share.

use std::collections::HashMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use procura_policy::{Audience, Chain, Code, Denial, Limits, Operation};
use procura_resolver::{Guard, Http, Transport};
use procura_vc::{Did, Timestamp};
use serde_json::{Value, json};
use tokio::sync::OnceCell;
use url::Url;

use super::connections::{Connection, Connections, Half};
use super::dpop::Proofs;
use super::fault::Fault;
use crate::mcp::Gate;
use crate::mcp::sequels::Sequels;
use crate::mcp::signer::Signed;

/// How a gate lets in clients that have no signer.
#[non_exhaustive]
pub struct OAuth {
    /// The gate's MCP endpoint, as people paste it into a client.
    pub url: String,
    /// Where connections are kept. One gate process uses a folder.
    pub folder: PathBuf,
    /// The purpose of every call. By default the one that the delegation is limited to, if any.
    pub purpose: Option<String>,
    /// Fetches clients' metadata documents. By default it reaches public https addresses only.
    pub transport: Arc<dyn Transport>,
}

impl OAuth {
    /// With the defaults.
    pub fn new(url: impl Into<String>, folder: impl Into<PathBuf>) -> Self {
        let transport = Arc::new(Http::new(Guard::default(), Limits::default()));
        Self { url: url.into(), folder: folder.into(), purpose: None, transport }
    }
}

impl fmt::Debug for OAuth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OAuth").field("url", &self.url).finish_non_exhaustive()
    }
}

/// A client's request to be authorized, which its code must match later.
#[derive(Clone)]
pub(super) struct Asked {
    pub client: String,
    pub redirect: String,
    pub state: Option<String>,
    /// PKCE's.
    pub challenge: String,
    /// The thumbprint of the DPoP key to which the code is bound, if any.
    pub thumbprint: Option<String>,
}

/// An authorization that waits for a person's choice.
#[derive(Clone)]
pub(super) struct Choosing {
    pub asked: Asked,
    /// The secret that the browser which began it holds.
    pub cookie: String,
    pub half: Half,
    pub kept_half: String,
}

/// An authorization that waits for its code to be exchanged.
pub(super) struct Chosen {
    pub asked: Asked,
    pub half: Half,
    pub connection: Connection,
}

/// Things that wait briefly under a secret. Anyone can add to some, so the oldest make room.
pub(super) struct Waiting<T>(Mutex<HashMap<String, (Instant, T)>>, Duration);

impl<T> Waiting<T> {
    const MOST: usize = 10_000;

    pub(super) fn put(&self, secret: String, item: T) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|_, (since, _)| since.elapsed() < self.1);
        let oldest = all.iter().min_by_key(|(_, (since, _))| *since).map(|(it, _)| it.clone());
        if let Some(oldest) = oldest.filter(|_| all.len() >= Self::MOST) {
            all.remove(&oldest);
        }
        all.insert(secret, (Instant::now(), item));
    }

    pub(super) fn take(&self, secret: &str) -> Option<T> {
        let (since, item) = self.0.lock().unwrap_or_else(PoisonError::into_inner).remove(secret)?;
        (since.elapsed() < self.1).then_some(item)
    }
}

pub(in crate::mcp) struct Server {
    pub(super) settings: OAuth,
    /// The origin of its URL, which is also its name as an issuer.
    pub(super) origin: String,
    pub(super) path: String,
    pub(super) gate: Gate,
    pub(super) connections: Connections,
    pub(super) choosing: Waiting<Choosing>,
    pub(super) codes: Waiting<Chosen>,
    /// By a key and what it asked its person for, the id of that request.
    pub(super) asked: Waiting<String>,
    pub(super) proofs: Proofs,
    pub(super) sequels: Arc<Sequels<Signed>>,
    /// The authority's own URL, and the audience of the gate's service.
    audiences: OnceCell<(Audience, Audience)>,
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.settings.fmt(f)
    }
}

pub(super) fn now() -> Timestamp {
    SystemTime::now().into()
}

impl Server {
    pub(in crate::mcp) fn new(settings: OAuth, gate: Gate) -> Result<Self, Denial> {
        let is_safe = |url: &Url| url.scheme() == "https" || super::clients::is_loopback(url);
        let is_plain = |url: &Url| {
            url.query().is_none() && url.fragment().is_none() && url.username().is_empty()
        };
        let url = Url::parse(&settings.url).ok().filter(|it| is_safe(it) && is_plain(it)).ok_or_else(|| {
            Denial::malformed("the gate's URL must be like https://files.example/mcp; only loopback may use http")
        })?;
        Ok(Self {
            origin: url.origin().ascii_serialization(),
            path: url.path().trim_end_matches('/').into(),
            gate,
            connections: Connections::open(&settings.folder)?,
            settings,
            choosing: Waiting(Mutex::default(), Duration::from_secs(15 * 60)),
            codes: Waiting(Mutex::default(), Duration::from_secs(60)),
            asked: Waiting(Mutex::default(), Duration::from_secs(3600)),
            proofs: Proofs::default(),
            sequels: Arc::default(),
            audiences: OnceCell::new(),
        })
    }

    /// The one resource that its tokens are for.
    pub(super) fn resource(&self) -> String {
        format!("{}{}", self.origin, self.path)
    }

    /// A client need not name the resource, and may name no other.
    pub(super) fn check_resource(&self, named: Option<&str>) -> Result<(), Fault> {
        let own = [self.resource(), self.origin.clone()];
        let is_own = |named| {
            Url::parse(named)
                .is_ok_and(|it| own.contains(&it.as_str().trim_end_matches('/').into()))
        };
        match named.is_none_or(is_own) {
            true => Ok(()),
            false => Err(Fault::new(
                "invalid_target",
                format!("tokens here are only for {}", self.resource()),
            )),
        }
    }

    pub(super) async fn ask(&self, path: &str, body: &Value) -> Result<Value, Denial> {
        self.gate.keeper().post(path, body).await.map_err(|stop| stop.denial)
    }

    pub(super) async fn audiences(&self) -> Result<&(Audience, Audience), Denial> {
        let ask = || async {
            let service = self.ask("services/own", &json!({})).await?;
            Ok((
                Denial::read_member(&service, "authority")?,
                Denial::read_member(&service, "audience")?,
            ))
        };
        self.audiences.get_or_try_init(ask).await
    }

    pub(super) async fn request(
        &self,
        key: &procura_vc::Signer,
        operation: &Operation,
    ) -> Result<Value, Denial> {
        let signed = procura_issuer::sign_request(
            key,
            operation,
            None,
            None,
            &self.audiences().await?.0,
            now(),
        )?;
        self.ask(operation.route(), &signed).await
    }

    /// The delegations to `key` that have not ended: those in force first, and then the newest.
    /// Anyone can delegate to a key, so with `person` only that person's own count.
    pub(super) async fn chains(
        &self,
        key: &procura_vc::Signer,
        person: Option<&Did>,
    ) -> Result<Vec<Chain>, Denial> {
        let held = match self.request(key, &Operation::Sync {}).await {
            Err(denial) if [Code::NotPermitted, Code::Revoked].contains(&denial.code()) => {
                return Ok(Vec::new());
            }
            other => other?,
        };
        let standing = |chain: &Chain| held.get("standing")?.get(&chain.leaf().id)?.as_str();
        let bundles = Denial::read_member::<Vec<Value>>(&held, "bundles")?.into_iter().rev();
        let mut chains = bundles
            .map(|it| Chain::from_document(it, &Limits::default()))
            .collect::<Result<Vec<_>, _>>()?;
        chains.retain(|it| person.is_none_or(|person| it.leaf().issuer == *person));
        chains.retain(|it| !matches!(standing(it), Some("revoked" | "expired")));
        chains.sort_by_key(|it| {
            (standing(it) != Some("good"), std::cmp::Reverse(it.leaf().valid_from))
        });
        Ok(chains)
    }
}
