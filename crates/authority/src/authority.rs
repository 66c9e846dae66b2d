use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use procura_audit::{Entity, Event, Record};
use procura_policy::{Audience, Framework, Motion, StatusService};
use procura_resolver::{Http, Resolver};
use procura_store::{Store, Tx};
use procura_vc::{Did, DidDocument, Pinned, Resolve, Signer, Timestamp};
use procura_verifier::SignedMotion;

use crate::keys::KeySource;
use crate::lists::{SeenLists, SignedLists};
use crate::log::Log;
use crate::mirror::Mirrored;
use crate::rules::{self, Rules};
use crate::work::Work;
use crate::{Config, Error};

/// A deployment: a DID, a framework and a store.
pub struct Authority {
    pub(crate) config: Config,
    pub(crate) home: PathBuf,
    pub(crate) did: Did,
    /// The key last used. Sign with the one in [`Rules`], which the DID document is known to list.
    pub(crate) key: Mutex<Signer>,
    pub(crate) key_source: Option<KeySource>,
    pub(crate) pins: Mutex<Option<(Option<SystemTime>, Arc<Pinned>)>>,
    pub(crate) strangers: Resolver,
    pub(crate) mirrors: Vec<Mirrored>,
    pub(crate) store: Arc<Store>,
    pub(crate) resolver: Resolver,
    pub(crate) signed_lists: SignedLists,
    pub(crate) rules: Mutex<Option<Arc<Rules>>>,
    pub(crate) clock: Box<dyn Fn() -> Timestamp + Send + Sync>,
}

impl Authority {
    /// Sets up an authority in the existing folder `home`, for the DID that `document` describes.
    pub fn create(
        home: &Path,
        config: &Config,
        document: &DidDocument,
        framework: &Framework,
    ) -> Result<(), Error> {
        config.check()?;
        let taken = || {
            Error::Setup(format!(
                "{} or its database already has an authority, which is kept; use another",
                home.display()
            ))
        };
        if Config::path(home).exists() {
            return Err(taken());
        }
        config.open_store(home, true)?.write(|tx| {
            tx.is_empty()?.then_some(()).ok_or_else(taken)?;
            rules::set(tx, rules::DOCUMENT, &document.to_json())?;
            rules::set(tx, rules::FRAMEWORK, &rules::keep(tx, framework.source())?)?;
            let mut record = Record::new(
                Event::Configuration,
                "authority:create",
                document.id().clone(),
                system_time(),
            )?;
            record.generated.push(Entity::document("Framework", framework.digest()));
            Log::of(tx, None).append(&record)
        })?;
        config.write(home)
    }

    /// Opens the authority in `home`, bringing its database up to date.
    pub fn open(home: &Path, config: Config, signer: Signer) -> Result<Self, Error> {
        config.check()?;
        let store = Arc::new(config.open_store(home, false)?);
        let (http, ttl) = (
            Arc::new(Http::new(config.guard()?, config.limits)),
            Duration::from_millis(config.longest_cache_ms),
        );
        let strangers =
            Resolver::new(http.clone(), config.limits).with_longest_ttl(ttl).with_memory(None);
        let resolver = Resolver::new(http, config.limits)
            .with_longest_ttl(ttl)
            .with_memory(Some(Arc::new(SeenLists(Arc::clone(&store)))));
        let authority = Self {
            mirrors: config
                .consent_mirrors
                .iter()
                .map(|url| Mirrored::new(url))
                .collect::<Result<_, _>>()?,
            config,
            home: home.into(),
            did: signer.did().clone(),
            key: Mutex::new(signer),
            key_source: None,
            pins: Mutex::default(),
            strangers,
            store,
            resolver,
            signed_lists: SignedLists::default(),
            rules: Mutex::default(),
            clock: Box::new(system_time),
        };
        authority.rules()?;
        Ok(authority)
    }

    /// Reads the time from `clock` and not from the system.
    #[must_use]
    pub fn with_clock(self, clock: impl Fn() -> Timestamp + Send + Sync + 'static) -> Self {
        Self { clock: Box::new(clock), ..self }
    }

    /// The time.
    pub fn now(&self) -> Timestamp {
        (self.clock)()
    }

    /// The DID.
    pub fn did(&self) -> &Did {
        &self.did
    }

    /// Where others reach it.
    pub fn url(&self) -> &Audience {
        &self.config.url
    }

    /// How it runs.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Its DID document.
    pub fn document(&self) -> Result<Arc<DidDocument>, Error> {
        Ok(Arc::clone(&self.rules()?.document).as_of(self.now()))
    }

    /// The framework in force.
    pub fn framework(&self) -> Result<Framework, Error> {
        Ok(self.rules()?.framework().clone())
    }

    /// Fails unless it could decide and record a request now.
    pub fn check_ready(&self) -> Result<(), Error> {
        self.write(&[], |work| rules::put(work.tx, "probe", &work.now))
    }

    pub(crate) fn status_service(&self) -> StatusService {
        StatusService::new(self.did().clone(), self.url().clone())
    }

    pub(crate) fn rules(&self) -> Result<Arc<Rules>, Error> {
        self.store.read(|tx| self.rules_in(tx))
    }

    /// The rules as last read, for work whose transaction checks that they still hold.
    pub(crate) fn last_rules(&self) -> Result<Arc<Rules>, Error> {
        let last = self.rules.lock().unwrap_or_else(PoisonError::into_inner).clone();
        last.map_or_else(|| self.rules(), Ok)
    }

    /// The rules as `tx` sees them. Another process may have changed them, so the store is asked
    /// each time whether the copy is current.
    pub(crate) fn rules_in(&self, tx: &Tx<'_>) -> Result<Arc<Rules>, Error> {
        let version = rules::version(tx)?;
        let cached = || self.rules.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(rules) = cached().as_ref().filter(|rules| rules.version == version) {
            return Ok(Arc::clone(rules));
        }
        let rules = Arc::new(Rules::load(tx, version, self)?);
        *cached() = Some(Arc::clone(&rules));
        Ok(rules)
    }

    /// Never use this inside a transaction: it may wait for the network.
    pub(crate) fn dids<'a>(&'a self, rules: &'a Rules) -> impl Resolve + 'a {
        OwnFirst { own: &rules.document, others: &self.resolver, now: self.now() }
    }

    pub(crate) fn read<T>(
        &self,
        work: impl FnOnce(&Work<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.store.read(|tx| work(&Work::new(self, &*self.rules_in(tx)?, tx, self.now(), &[])))
    }

    /// Runs one change in one transaction, with the motions that may approve it.
    pub(crate) fn write<T>(
        &self,
        motions: &[Motion],
        work: impl FnOnce(&Work<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let rules = self.rules()?;
        let verify = |motion: &Motion| SignedMotion::verify(motion.clone(), &self.dids(&rules));
        let motions: Vec<_> = motions.iter().map(verify).collect::<Result<_, _>>()?;
        self.store
            .write(|tx| work(&Work::new(self, &*self.rules_in(tx)?, tx, self.now(), &motions)))
    }
}

fn system_time() -> Timestamp {
    SystemTime::now().into()
}

struct OwnFirst<'a> {
    own: &'a Arc<DidDocument>,
    others: &'a Resolver,
    now: Timestamp,
}

impl Resolve for OwnFirst<'_> {
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, procura_vc::Error> {
        let document =
            if did == self.own.id() { Arc::clone(self.own) } else { self.others.resolve(did)? };
        Ok(document.as_of(self.now))
    }
}
