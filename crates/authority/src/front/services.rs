//! The systems that rely on an authority: services with their tokens and routes, and webhooks.

use procura_audit::Entry;
use serde_json::Value;

use super::authority::Authority;
use crate::changes::deletions;
use crate::changes::path::Attempt;
use crate::changes::services;
use crate::error::Error;
use crate::log::alerts::Webhook;
use crate::log::alerts::tables;
use crate::log::delivery::Courier;
use crate::log::reading;
use crate::reports::is_within_a_mandate_of;
use crate::rules::no_routes;
use crate::services::Service;

impl Authority {
    /// Registers a service and returns its bearer token. Only the token's digest is kept.
    pub fn add_service(&self, service: &Service) -> Result<String, Error> {
        self.change(&Attempt::new("service:add", &[]), |tx| services::add(tx, service))
    }

    /// Replaces a service's token. The old one stops working at once.
    pub fn rotate_service(&self, name: &str) -> Result<String, Error> {
        self.change(&Attempt::new("service:rotate", &[]), |tx| services::rotate(tx, name))
    }

    /// Removes a service. The facts that it has set stay.
    pub fn remove_service(&self, name: &str) -> Result<(), Error> {
        self.change(&Attempt::new("service:remove", &[]), |tx| services::remove(tx, name))
    }

    /// Every service, by name.
    pub fn services(&self) -> Result<Vec<Service>, Error> {
        Ok(self.deployment.rules()?.services.iter().map(|it| it.service.clone()).collect())
    }

    /// Whether this was a service's token when the store was last read. It does not block.
    pub fn knows_token(&self, token: &str) -> bool {
        self.deployment.last_rules().is_some_and(|rules| rules.service_with(token).is_some())
    }

    /// The service whose bearer token this is.
    pub fn authenticate(&self, token: &str) -> Result<Service, Error> {
        let unknown =
            "the bearer token is not a service's; `procura service rotate` makes a new one";
        self.deployment.rules()?.service_with(token).cloned().ok_or(Error::Unauthenticated(unknown))
    }

    /// Replaces a service's routes with those in this TOML.
    pub fn set_routes(&self, name: &str, toml: &str) -> Result<(), Error> {
        self.change(&Attempt::new("service:routes", &[]), |tx| services::set_routes(tx, name, toml))
    }

    /// The TOML of a service's routes.
    pub fn routes(&self, name: &str) -> Result<String, Error> {
        self.deployment.read(|tx| {
            let digest = tx.rules.registration(name)?.routes.ok_or_else(|| no_routes(name))?;
            Ok(crate::log::evidence::tables::document(tx.db, digest)?)
        })
    }

    /// Adds a receiver. The operator chose its address, so it may be a private one.
    pub fn add_webhook(&self, webhook: &Webhook) -> Result<(), Error> {
        self.change(&Attempt::new("webhook:add", &[]), |tx| services::add_webhook(tx, webhook))
    }

    /// Removes a receiver, and the alerts that still wait for it.
    pub fn remove_webhook(&self, name: &str) -> Result<(), Error> {
        self.change(&Attempt::new("webhook:remove", &[]), |tx| services::remove_webhook(tx, name))
    }

    /// Each receiver, with how many alerts wait for it.
    pub fn webhooks(&self) -> Result<Vec<(Webhook, u64)>, Error> {
        self.deployment.read(|tx| {
            tx.rules
                .webhooks
                .iter()
                .map(|it| Ok((it.clone(), tables::count_waiting(tx.db, &it.name)?)))
                .collect()
        })
    }

    /// Posts waiting alerts, oldest first, to each receiver that is due. Returns how many arrived.
    ///
    /// An alert may arrive twice, with the same `jti`.
    pub fn deliver_alerts(&self) -> Result<usize, Error> {
        let (rules, config) = (self.deployment.rules()?, self.config());
        if config.offline || rules.webhooks.is_empty() {
            return Ok(0);
        }
        let (store, clock) = (&*self.deployment.store, &|| self.now());
        let line_for = &|webhook: &Webhook, id: &str| {
            self.deployment.read(|tx| {
                let Some(line) = reading::line_with_id(tx.db, &tx.rules.archive, id)? else {
                    return Ok(None);
                };
                match &webhook.subscriber {
                    Some(did) => {
                        Ok(is_within_a_mandate_of(tx, did, &Entry::read(&line)?)?.then_some(line))
                    }
                    None => Ok(Some(line)),
                }
            })
        };
        Courier {
            store,
            signer: rules.signer.online(),
            limits: config.limits,
            guard: config.guard()?,
            line_for,
            clock,
        }
        .deliver(&rules.webhooks)
    }

    /// The owners' requests for deletion that a service is still to answer, as `{deletions}`.
    pub fn deletions_for(&self, service: &Service) -> Result<Value, Error> {
        self.deployment.read(|tx| deletions::waiting_for(tx, service))
    }

    /// Takes a service's answer to one: `deleted`, `nothing_held` or `kept`.
    pub fn confirm_deletion(
        &self,
        id: &str,
        outcome: &str,
        service: &Service,
    ) -> Result<Value, Error> {
        let attempt =
            Attempt { service: Some(&service.name), ..Attempt::new("deletion:confirm", &[]) };
        self.change(&attempt, |tx| {
            deletions::confirm(tx, id, (Some(&service.name), false), outcome)
        })
    }
}
