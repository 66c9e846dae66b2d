//! Creating and opening an authority, and what it says of itself.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use procura_audit::{Entity, Event, Record};
use procura_policy::{Audience, Framework};
use procura_vc::{Did, DidDocument, Signer, Timestamp};

use crate::changes::path::Attempt;
use crate::changes::{reissuing, sponsors};
use crate::config::Config;
use crate::deployment::{Deployment, system_time};
use crate::error::Error;
use crate::governance::tables::{self, Setting};
use crate::loading::fetch;
use crate::log::{self, Logs};
use crate::plan::Plan;

/// A deployment: a DID, a framework and a store.
pub struct Authority {
    pub(super) deployment: Arc<Deployment>,
    pub(super) planner: Option<Planner>,
}

/// Collects what the changes made through one handle do.
pub(super) struct Planner {
    /// Nothing is kept.
    pub is_trial: bool,
    pub plan: Mutex<Plan>,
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
        config.open_store(home, true)?.write(|db| {
            db.is_empty()?.then_some(()).ok_or_else(taken)?;
            let digest =
                log::evidence::tables::keep(db, framework.digest(), framework.source().into())?;
            tables::set(db, Setting::DidDocument, &document.to_json())?;
            tables::set(db, Setting::Framework, &digest)?;
            tables::touch_rules(db)?;
            let mut record = Record::new(
                Event::Configuration,
                "authority:create",
                document.id().clone(),
                system_time(),
            )?;
            record.generated.push(Entity::document("Framework", digest));
            let mut logs = fetch(db, |flight| Logs::load(flight, [None].into_iter(), 1))?;
            logs.append(&record, framework, &[])?;
            Ok::<_, Error>(db.send(|flight| logs.store(flight))?)
        })?;
        config.write(home)
    }

    /// Opens the authority in `home`, bringing its database up to date.
    pub fn open(home: &Path, config: Config, signer: Signer) -> Result<Self, Error> {
        Ok(Self { deployment: Arc::new(Deployment::open(home, config, signer)?), planner: None })
    }

    /// Reads the time from `clock` and not from the system.
    #[must_use]
    pub fn with_clock(self, clock: impl Fn() -> Timestamp + Send + Sync + 'static) -> Self {
        *self.deployment.clock.write().unwrap_or_else(PoisonError::into_inner) = Box::new(clock);
        self
    }

    /// Asks `source` for the key whenever the one in use has been retired, so that a running server
    /// follows a rotation.
    #[must_use]
    pub fn with_key_source(
        self,
        source: impl Fn() -> Option<Signer> + Send + Sync + 'static,
    ) -> Self {
        *self.deployment.keys.source.lock().unwrap_or_else(PoisonError::into_inner) =
            Some(Box::new(source));
        self
    }

    /// The time.
    pub fn now(&self) -> Timestamp {
        self.deployment.now()
    }

    /// The DID.
    pub fn did(&self) -> &Did {
        &self.deployment.did
    }

    /// Where others reach it.
    pub fn url(&self) -> &Audience {
        &self.config().url
    }

    /// How it runs.
    pub fn config(&self) -> &Config {
        &self.deployment.config
    }

    /// Its DID document.
    pub fn document(&self) -> Result<Arc<DidDocument>, Error> {
        Ok(Arc::clone(&self.deployment.rules()?.document).as_of(self.now()))
    }

    /// Publishes a new DID document. A key that it leaves out fails from the next decision on.
    pub fn set_document(&self, document: &DidDocument) -> Result<(), Error> {
        if document.id() != self.did() {
            return Err(Error::Setup(format!("the document does not describe {}", self.did())));
        }
        self.change(&Attempt::new("key:rotate", &[]), |tx| {
            reissuing::warn_of_dropped_keys(tx, document)?;
            tables::set(tx.db, Setting::DidDocument, &document.to_json())?;
            tx.change_rules("key:rotate", None, &document.to_json())?;
            sponsors::follow_all(tx)
        })
    }

    /// Fails unless it could decide and record a request now.
    pub fn check_ready(&self) -> Result<(), Error> {
        self.deployment
            .write_under("probe".into(), |tx| Ok(tables::set(tx.db, Setting::Probe, &tx.now)?))
    }
}
