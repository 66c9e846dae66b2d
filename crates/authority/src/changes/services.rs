//! Registering the systems that rely on this authority: services, their routes, and webhooks.

use procura_policy::{Denial, Routes};
use procura_resolver::Guard;
use procura_vc::text::quoted;
use procura_vc::{Digest, random};
use serde_json::json;

use crate::error::Error;
use crate::governance::{self, tables::Setting};
use crate::log;
use crate::log::alerts::Webhook;
use crate::services::{Service, tables};
use crate::services::{StoredKey, TokenAlgorithm};
use crate::transaction::Transaction;

/// Returns its bearer token.
pub(crate) fn add(tx: &Transaction<'_>, service: &Service) -> Result<String, Error> {
    let name = &service.name;
    if !(1..=64).contains(&name.len())
        || !name.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b))
    {
        return Err(Denial::malformed(
            "a service's name is 1 to 64 letters, digits, `.`, `_` or `-`",
        )
        .into());
    }
    service.facts.iter().try_for_each(|fact| tx.framework().check_fact_name(fact))?;
    if tx.rules.registration(name).is_ok() {
        return Err(Error::forbidden(
            format!("there is a service {name} already"),
            "Use `procura service rotate` for a new token, or remove it first.",
        ));
    }
    if let Some(algorithm) = service.token_algorithm {
        if tx.rules.token_algorithm(&service.audience).is_some_and(|it| it != algorithm) {
            return Err(Error::forbidden(
                "another service with this audience has its tokens signed another way",
                "Give both the same `--token-alg`, or this one an audience of its own.",
            ));
        }
        provide_token_key(tx, algorithm)?;
    }
    tx.will("add", format!("the service {name}, for {}", service.resources));
    give_token(tx, service, "service:add")
}

/// Makes a key for such tokens, unless the authority's present key has one.
pub(crate) fn provide_token_key(
    tx: &Transaction<'_>,
    algorithm: TokenAlgorithm,
) -> Result<(), Error> {
    if tx.rules.token_keys.can_sign(algorithm) {
        return Ok(());
    }
    let new = StoredKey::generate(algorithm, tx.rules.signer.online())?;
    let all = Vec::from_iter(tx.rules.token_keys.stored().chain([&new]));
    governance::tables::set(tx.db, Setting::TokenKeys, &json!(all))?;
    tx.will("make", format!("a key for {algorithm} access tokens"));
    tx.change_rules("token-key:add", None, new.jwk())
}

pub(crate) fn rotate(tx: &Transaction<'_>, name: &str) -> Result<String, Error> {
    tx.plan.borrow_mut().will_for_good("replace", format!("the token of the service {name}"));
    give_token(tx, &tx.rules.registration(name)?.service, "service:rotate")
}

fn give_token(tx: &Transaction<'_>, service: &Service, action: &str) -> Result<String, Error> {
    let token = format!("procura_{}", random::token()?);
    tables::set_token(tx.db, service, Digest::of(&token))?;
    tx.change_rules(action, None, &json!(service)).map(|()| token)
}

pub(crate) fn remove(tx: &Transaction<'_>, name: &str) -> Result<(), Error> {
    let service = &tx.rules.registration(name)?.service;
    tables::remove_service(tx.db, name)?;
    if crate::obligations::tables::open(tx.db)?
        .iter()
        .any(|it| matches!(it.answers.get(name), Some(None)))
    {
        tx.warn(format!("{name} has requests for deletion still to answer. Answer for it with `procura deletion confirm ID --service {name}`."));
    }
    tx.plan
        .borrow_mut()
        .will_for_good("remove", format!("the service {name}, with its token and routes"));
    tx.change_rules("service:remove", None, &json!(service))
}

pub(crate) fn set_routes(tx: &Transaction<'_>, name: &str, toml: &str) -> Result<(), Error> {
    let routes = Routes::parse(toml).map_err(Denial::malformed)?;
    routes.check(tx.framework(), &tx.rules.registration(name)?.service.resources)?;
    let digest = tx.keep(toml)?;
    tables::set_routes(tx.db, name, digest)?;
    tx.will("set", format!("the routes of {name}"));
    tx.change_rules("service:routes", None, &json!({ "name": name, "routes": digest }))
}

pub(crate) fn add_webhook(tx: &Transaction<'_>, webhook: &Webhook) -> Result<(), Error> {
    Guard::default().allowing(&webhook.url)?;
    webhook.tenant.iter().try_for_each(|tenant| tx.framework().root_of(tenant).map(drop))?;
    if !log::alerts::tables::add_webhook(tx.db, webhook)? {
        return Err(Error::forbidden(
            format!("there is a webhook {} already", quoted(&webhook.name)),
            "Remove it first.",
        ));
    }
    tx.will("add", format!("the webhook {}", webhook.name));
    tx.change_rules("webhook:add", None, &webhook.for_record())
}

pub(crate) fn remove_webhook(tx: &Transaction<'_>, name: &str) -> Result<(), Error> {
    let webhook = tx.rules.webhooks.iter().find(|it| it.name == name).ok_or_else(|| {
        Error::NotFound(format!(
            "there is no webhook {}; `procura webhook list` shows them",
            quoted(name)
        ))
    })?;
    match log::alerts::tables::count_waiting(tx.db, name)? {
        0 => tx.will("remove", format!("the webhook {name}")),
        waiting => tx.plan.borrow_mut().will_for_good(
            "remove",
            format!("the webhook {name}, and its waiting alerts ({waiting})"),
        ),
    }
    log::alerts::tables::remove_webhook(tx.db, name)?;
    tx.change_rules("webhook:remove", None, &webhook.for_record())
}
