//! What the operator has set, as one value that decisions share until it changes.

use std::collections::BTreeMap;
use std::collections::BTreeSet;
use std::sync::Arc;

use procura_audit::{Entity, Event, Record};
use procura_policy::framework::Overlay;
use procura_policy::{ActionSet, Audience, Chain, Code, Denial, Framework, Motion, Routes, Trust};
use procura_store::Tx;
use procura_vc::text::quoted;
use procura_vc::{Did, DidDocument, Digest, Jws, Purpose, Signer, Timestamp};
use procura_verifier::Verifier;

use crate::consent;
use crate::credentials::AsOf;
use crate::error::{Error, stored};
use crate::governance::Placed;
use crate::governance::tables::Setting;
use crate::governance::{self, Board};
use crate::log;
use crate::log::alerts::Webhook;
use crate::log::archive::Archive;
use crate::people::Line;
use crate::services::tables::Registration;
use crate::services::{self, Service};
use crate::services::{TokenAlgorithm, TokenKeys};

pub(crate) struct Rules {
    pub version: String,
    pub document: Arc<DidDocument>,
    /// The root key, with any online key beside it. The document lists both.
    pub signer: Signer,
    pub token_keys: TokenKeys,
    pub verifier: Verifier,
    pub services: Vec<Registration>,
    /// By service, its routes for forward-auth.
    pub routes: BTreeMap<String, Routes>,
    pub webhooks: Vec<Webhook>,
    pub board: Option<Board>,
    /// By role, what earlier frameworks let its agents carry and this one does not.
    pub dropped: BTreeMap<String, ActionSet>,
    /// When the database was last filled from a backup.
    pub restored: Option<Timestamp>,
    pub freezes: Vec<Placed>,
    /// Owners who have withdrawn their own consent, under every DID that they have had.
    pub withdrawn_owners: BTreeSet<Did>,
    pub archive: Archive,
}

impl Rules {
    pub(crate) fn load(
        db: &Tx<'_>,
        version: Option<String>,
        signer_for: impl FnOnce(&DidDocument) -> Result<Signer, Error>,
    ) -> Result<Self, Error> {
        if governance::tables::setting(db, Setting::Moved)?.is_some() {
            let why = "this database has moved to PostgreSQL; restart, so that the new `database` in authority.toml is used";
            return Err(Error::Setup(why.into()));
        }
        let version = version.ok_or_else(|| {
            Error::Setup(
                "this database holds no authority; check `--database`, or run `procura db restore`"
                    .into(),
            )
        })?;
        let required = |setting: Setting| {
            let missing = || Error::damaged(format!("the setting `{}` is missing", setting.name()));
            governance::tables::setting(db, setting)?.ok_or_else(missing)
        };
        let document = DidDocument::from_json(&stored(&required(Setting::DidDocument)?)?)
            .map_err(Error::damaged)?;
        let signer = signer_for(&document)?;

        let token_keys = governance::tables::value_of(db, Setting::TokenKeys)?;
        let token_keys = TokenKeys::open(token_keys, &document, signer.online())?;
        let source = log::evidence::tables::document(
            db,
            required(Setting::Framework)?.parse().map_err(Error::damaged)?,
        )?;
        let trust = governance::tables::issuers(db)?
            .into_iter()
            .fold(Trust::new(signer.did().clone()), Trust::with);
        let mut verifier = Verifier::new(Framework::parse(&source).map_err(Error::damaged)?, trust);
        for (tenant, digest) in governance::tables::overlays(db)? {
            let overlay =
                Overlay::parse(&log::evidence::tables::document(db, digest)?, verifier.framework());
            verifier = verifier.with_overlay(tenant, overlay.map_err(Error::damaged)?);
        }

        let freezes: Vec<Placed> = governance::tables::value_of(db, Setting::Freezes)?;
        verifier = verifier.with_freezes(freezes.iter().map(|it| it.freeze.clone()).collect());
        let withdrawn_owners = consent::tables::withdrawn_owners(db)?;
        if !withdrawn_owners.is_empty() {
            verifier = verifier.with_withdrawn_owners();
        }
        let dropped: BTreeMap<String, ActionSet> =
            governance::tables::value_of(db, Setting::Dropped)?;
        for (role, actions) in &dropped {
            verifier = verifier.with_dropped(role, actions.clone());
        }
        let restored = governance::tables::setting(db, Setting::Restored)?;
        let restored = restored.map(|it| it.parse().map_err(Error::damaged)).transpose()?;

        let (services, mut routes) = (services::tables::registrations(db)?, BTreeMap::new());
        for Registration { service, routes: digest, .. } in &services {
            let Some(digest) = digest else { continue };
            let table = Routes::parse(&log::evidence::tables::document(db, *digest)?)
                .map_err(Error::damaged)?;
            routes.insert(service.name.clone(), table);
        }
        let (webhooks, board) =
            (log::alerts::tables::webhooks(db)?, governance::tables::board(db)?);
        Ok(Self {
            version,
            document: Arc::new(document),
            signer,
            token_keys,
            verifier,
            services,
            routes,
            webhooks,
            board,
            dropped,
            restored,
            freezes,
            withdrawn_owners,
            archive: Archive::at(governance::tables::setting(db, Setting::Archive)?),
        })
    }

    pub(crate) fn did(&self) -> &Did {
        self.signer.did()
    }

    pub(crate) fn framework(&self) -> &Framework {
        self.verifier.framework()
    }

    pub(crate) fn keeps_status_of(&self, chain: &Chain) -> bool {
        chain.root().status_service.id == *self.did()
    }

    pub(crate) fn line_of<'a>(&self, chain: &'a Chain) -> Line<'a> {
        Line::of(chain, self.framework(), !self.keeps_status_of(chain))
    }

    pub(crate) fn as_of(&self, now: Timestamp) -> AsOf<'_> {
        AsOf {
            verifier: &self.verifier,
            document: &self.document,
            now,
            is_restored: self.restored.is_some(),
        }
    }

    /// A backup cannot know which motions were used after it, so none from before a restore counts.
    pub(crate) fn check_not_restored_since(&self, motion: &Motion) -> Result<(), Denial> {
        if self.restored.map(Timestamp::to_second) <= motion.validity.from {
            return Ok(());
        }
        Err(Denial::new(
            Code::Replayed,
            "this motion was written before the authority was restored, and may have been used",
        )
        .advising("Have a new motion signed."))
    }

    /// Fails unless a key that the authority's document lists now has signed the JWT.
    pub(crate) fn check_own_signature(&self, jws: &Jws, now: Timestamp) -> Result<(), Error> {
        let keys = Arc::clone(&self.document).as_of(now);
        Ok(jws.verify(keys.key(jws.key_id().unwrap_or_default(), Purpose::Assertion)?)?)
    }

    /// Whether this is the authority, or an outside issuer that it trusts for some role.
    pub(crate) fn is_issuer(&self, did: &Did) -> bool {
        did == self.did() || self.verifier.trust().issuers().iter().any(|it| it.did == *did)
    }

    /// Digests are compared, so the time taken says nothing about a token.
    pub(crate) fn service_with(&self, token: &str) -> Option<&Service> {
        let digest = Digest::of(token);
        self.services.iter().find(|it| it.token == digest).map(|it| &it.service)
    }

    /// How a service has asked that tokens for this audience be signed.
    pub(crate) fn token_algorithm(&self, audience: &Audience) -> Option<TokenAlgorithm> {
        let services = self.services.iter().map(|it| &it.service);
        services.filter(|it| it.audience == *audience).find_map(|it| it.token_algorithm)
    }

    pub(crate) fn registration(&self, name: &str) -> Result<&Registration, Error> {
        self.services.iter().find(|it| it.service.name == name).ok_or_else(|| {
            Error::NotFound(format!(
                "there is no service {}; `procura service list` shows them",
                quoted(name)
            ))
        })
    }

    /// A record of something done under this framework.
    pub(crate) fn record(
        &self,
        event: Event,
        action: &str,
        at: Timestamp,
    ) -> Result<Record, Error> {
        let mut record = Record::new(event, action, self.did().clone(), at)?;
        record.used.push(Entity::document("Framework", self.framework().digest()));
        Ok(record)
    }
}

pub(crate) fn no_routes(service: &str) -> Error {
    // A proxy shows its client only the code.
    tracing::warn!(service, "it has no routes; run `procura service routes`");
    Error::forbidden(
        format!("the service {service} has no routes"),
        format!("Ask the operator to run `procura service routes {service} FILE`."),
    )
}
