//! What an open authority has at hand: its settings, store, key, clock, resolvers and rules.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::time::{Duration, SystemTime};

use procura_policy::Motion;
use procura_policy::{Code, Denial};
use procura_resolver::{Http, Resolver};
use procura_store::{Flight, Store, Tx};
use procura_vc::{Did, DidDocument, Pinned, Resolve, Signer, Timestamp};
use procura_verifier::{ChainStatus, SignedMotion, VerifiedChain};

use crate::config::Config;
use crate::consent::mirrors::{Mirrors, ReadState};
use crate::credentials::lists::SignedLists;
use crate::error::Error;
use crate::governance::Gap;
use crate::governance::tables::Setting;
use crate::keys::Keys;
use crate::pins::Pins;
use crate::root_key::RootKey;
use crate::rules::Rules;
use crate::seen::SeenLists;
use crate::transaction::Transaction;
use crate::{consent, governance};

type Clock = Box<dyn Fn() -> Timestamp + Send + Sync>;

pub(crate) struct Deployment {
    pub config: Config,
    pub home: PathBuf,
    pub did: Did,
    pub keys: Keys,
    pub root_key: RootKey,
    pub store: Arc<Store>,
    /// For decisions. It remembers what it has seen of each list.
    pub resolver: Resolver,
    /// For documents that anyone may send, which must not push out what decisions need.
    pub resolver_for_strangers: Resolver,
    pub clock: RwLock<Clock>,
    mirrors: Mirrors,
    pub signed_lists: SignedLists,
    pins: Arc<Pins>,
    rules: Mutex<Option<Arc<Rules>>>,
}

pub(crate) fn system_time() -> Timestamp {
    SystemTime::now().into()
}

impl Deployment {
    pub(crate) fn open(home: &Path, config: Config, signer: Signer) -> Result<Self, Error> {
        config.check()?;
        let (store, did) = (Arc::new(config.open_store(home, false)?), signer.did().clone());
        let http = Arc::new(Http::new(config.guard()?, config.limits));
        let ttl = Duration::from_millis(config.longest_cache_ms);
        let resolver = || Resolver::new(http.clone(), config.limits).with_longest_ttl(ttl);
        let pins = Arc::new(Pins::new(home));
        let for_lists = Arc::clone(&pins);
        let deployment = Self {
            resolver: resolver().with_memory(Some(Arc::new(SeenLists(Arc::clone(&store))))),
            resolver_for_strangers: resolver()
                .with_memory(None)
                .with_pins(move || for_lists.current().unwrap_or_default()),
            mirrors: Mirrors::new(&config.consent_mirrors, &did)?,
            root_key: RootKey::new(&config),
            config,
            home: home.into(),
            did,
            keys: Keys::new(signer),
            store,
            clock: RwLock::new(Box::new(system_time)),
            signed_lists: SignedLists::default(),
            pins,
            rules: Mutex::default(),
        };
        deployment.rules().map(|_| deployment)
    }

    pub(crate) fn now(&self) -> Timestamp {
        self.clock.read().unwrap_or_else(PoisonError::into_inner)()
    }

    /// The rules in force. Another process may have changed them, so the store is asked each time.
    pub(crate) fn rules(&self) -> Result<Arc<Rules>, Error> {
        let mut flight = Flight::default();
        let version = governance::tables::ask_setting(&mut flight, Setting::RulesVersion);
        let version = self.store.look(&flight)?.take::<_, Vec<_>>(version)?.pop();
        self.cached_rules(version.as_ref())
            .map_or_else(|| self.store.read(|db| self.rules_in(db)), Ok)
    }

    /// The rules as last read, for work whose transaction checks that they still hold. It does not block.
    pub(crate) fn last_rules(&self) -> Option<Arc<Rules>> {
        self.last().clone()
    }

    fn last(&self) -> MutexGuard<'_, Option<Arc<Rules>>> {
        self.rules.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn cached_rules(&self, version: Option<&String>) -> Option<Arc<Rules>> {
        self.last_rules().filter(|rules| Some(&rules.version) == version)
    }

    fn rules_in(&self, db: &Tx<'_>) -> Result<Arc<Rules>, Error> {
        let version = governance::tables::setting(db, Setting::RulesVersion)?;
        if let Some(rules) = self.cached_rules(version.as_ref()) {
            return Ok(rules);
        }
        let rules = Arc::new(Rules::load(db, version, |document| {
            Ok(self.root_key.set_aside(self.keys.signer_for(document, self.now())?))
        })?);
        *self.last() = Some(Arc::clone(&rules));
        Ok(rules)
    }

    /// Runs `work` on one snapshot.
    pub(crate) fn read<T>(
        &self,
        work: impl FnOnce(&Transaction<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.store
            .read(|db| work(&Transaction::new(&self.config, &*self.rules_in(db)?, db, self.now())))
    }

    /// Like [`read`](Self::read), for work that signs. It may run more than once.
    pub(crate) fn read_and_sign<T>(
        &self,
        mut work: impl FnMut(&Transaction<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.root_key.rehearse(|rehearsal| {
            self.store.read(|db| {
                let rules = self.rules_in(db)?;
                Transaction::new(&self.config, &rules, db, self.now())
                    .rehearsed(rehearsal, &mut work)
            })
        })
    }

    /// Runs one change alone among all writers, with the motions that may approve it. If it signs
    /// with a key that is elsewhere, it runs more than once, and only the last run is kept.
    pub(crate) fn change<T>(
        &self,
        motions: &[Motion],
        mut work: impl FnMut(&Transaction<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let motions = &self.verified(motions)?;
        self.root_key.rehearse(|rehearsal| {
            self.store.write(|db| {
                let rules = self.rules_in(db)?;
                let tx = Transaction::new(&self.config, &rules, db, self.now());
                Transaction { motions, ..tx }.rehearsed(rehearsal, &mut work)
            })
        })
    }

    /// Runs a change once, and then undoes it. A key that is elsewhere is not asked.
    pub(crate) fn try_change<T>(
        &self,
        motions: &[Motion],
        work: impl FnOnce(&Transaction<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (motions, mut outcome) = (&self.verified(motions)?, None);
        let undone = self.store.write(|db| {
            let rules = self.rules_in(db)?;
            let tx = Transaction::new(&self.config, &rules, db, self.now());
            outcome = Some(work(&Transaction { motions, is_trial: true, ..tx }));
            // Only a failure rolls a transaction back.
            Err(Error::Setup("the trial is over".into()))
        });
        outcome.unwrap_or(undone)
    }

    fn verified(&self, motions: &[Motion]) -> Result<Vec<SignedMotion>, Error> {
        let verify = |motion: &Motion| {
            Ok(SignedMotion::verify(motion.clone(), &self.dids(&*self.rules()?))?)
        };
        motions.iter().map(verify).collect()
    }

    /// Runs `work` under one named lock, so that it holds up only the writers who need that one.
    pub(crate) fn write_under<T>(
        &self,
        name: String,
        work: impl FnOnce(&Transaction<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.store.write_under(&procura_store::Lock::named(name), |db| {
            work(&Transaction::new(&self.config, &*self.rules_in(db)?, db, self.now()))
        })
    }

    /// Never use this inside a transaction: it may wait for the network.
    pub(crate) fn dids<'a>(&'a self, rules: &'a Rules) -> OwnFirst<'a> {
        OwnFirst { own: &rules.document, others: &self.resolver, now: self.now() }
    }

    /// What another authority's lists say of the chain, if that one keeps its status. This too may
    /// wait for the network.
    pub(crate) fn listed_status(
        &self,
        rules: &Rules,
        verified: &VerifiedChain<'_>,
    ) -> Option<ChainStatus> {
        (!rules.keeps_status_of(verified.chain())).then(|| verified.read_status(&self.resolver))
    }

    /// The signed list of this name, such as `revocation-1`: now, or as it stood `then`.
    pub(crate) fn status_list(
        &self,
        name: &str,
        then: Option<Timestamp>,
    ) -> Result<Arc<str>, Error> {
        let now = self.now();
        self.read(|tx| {
            if let Some(why) = then.map(|it| Gap::doubt_at(tx.db, it)).transpose()?.flatten() {
                return Err(Denial::new(Code::StatusUnknown, why)
                    .advising("Ask about another time, or use an export from before the restore.")
                    .into());
            }
            self.signed_lists.get(tx.db, (tx.config, tx.rules.signer.online()), name, now, then)
        })
    }

    pub(crate) fn pinned(&self) -> Result<Arc<Pinned>, Error> {
        self.pins.current()
    }

    pub(crate) fn renew_mirrors(self: &Arc<Self>, changed: bool) -> Result<(), Error> {
        let deployment = Arc::clone(self);
        let state: ReadState = Arc::new(move || {
            deployment.read(|tx| consent::all_in_force(tx.db, &tx.rules.verifier, tx.now))
        });
        self.mirrors.renew(&state, changed)
    }

    /// Returns whether every service's database now knows how consent stands.
    pub(crate) fn tell_mirrors(self: &Arc<Self>) -> bool {
        let told = self.renew_mirrors(true);
        told.inspect_err(
            |failure| tracing::error!(%failure, "a consent mirror could not be written"),
        )
        .is_ok()
    }
}

/// The authority's own DID document from its store, and any other from a resolver.
pub(crate) struct OwnFirst<'a> {
    pub own: &'a Arc<DidDocument>,
    pub others: &'a Resolver,
    pub now: Timestamp,
}

impl Resolve for OwnFirst<'_> {
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, procura_vc::Error> {
        let document =
            if did == self.own.id() { Arc::clone(self.own) } else { self.others.resolve(did)? };
        Ok(document.as_of(self.now))
    }

    fn resolve_jwt_issuer(&self, issuer: &Did) -> Result<Arc<DidDocument>, procura_vc::Error> {
        self.others.resolve_jwt_issuer(issuer)
    }
}
