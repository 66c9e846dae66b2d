//! Requests that parties sign with their own keys.

use procura_audit::Agents;
use procura_policy::{Chain, Code, ConsentCredential, Denial, Offer, Operation, Target, Task};
use procura_store::Tx;
use procura_vc::{Did, Purpose, Resolve, Timestamp};
use procura_verifier::{Challenge, SignedRequest};
use serde_json::{Value, json};

use super::path::Attempt;
use super::status::{self, Asker};
use super::{
    administration, board, consent, issuing, joining, key_copies, naming, offers, requests, voting,
};
use super::{owners, private, subscriptions};
use crate::deployment::Deployment;
use crate::error::Error;
use crate::governance::seats;
use crate::loading::fetch;
use crate::log::Allowances;
use crate::people::{self, Admin};
use crate::reports::{self, held};
use crate::rules::Rules;
use crate::services::{Challenges, Sightings};
use crate::transaction::Transaction;
use crate::{credentials, governance, inbox};

/// Checks a request's chain and signature, and spends it. Returns the consent that it lodges.
pub(crate) fn admit(
    deployment: &Deployment,
    request: &SignedRequest,
) -> Result<Option<ConsentCredential>, Error> {
    let (rules, now) = (deployment.rules()?, deployment.now());
    let dids = deployment.dids(&rules);
    // Withdrawing must work even when the chain has expired or has not begun.
    let dated = Some(now).filter(|_| !matches!(operation_of(request), Operation::Status { .. }));
    request.chain.iter().try_for_each(|chain| rules.verifier.check_chain(chain, &dids, dated))?;
    match operation_of(request) {
        Operation::Join { secret } => {
            _ = deployment.store.read(|db| joining::by_secret(db, secret))?
        }
        // Anyone may ask someone who is known here, but nothing is fetched for a stranger.
        Operation::Ask { from, .. } if ["key", "jwk"].contains(&request.holder.method()) => {
            _ = deployment.read(|tx| requests::person_asked(tx, from))?
        }
        _ => check_known(deployment, &rules, &request.holder, request.chain.as_ref())?,
    }
    let challenge = request.verify(&deployment.config.url, &dids, now)?;
    let consent = verified_consent(request, &deployment.did, &dids, now)?;
    let chain = request.chain.as_ref().filter(|_| dated.is_some());
    let sightings =
        chain.map(|it| Sightings::of(it, rules.keeps_status_of(it), &dids)).unwrap_or_default();
    // On its own, so that a request that is refused now cannot be replayed when it would pass.
    let admitted = deployment.change(&[], |tx| {
        take_allowance(tx, request)?;
        let mut challenges =
            fetch(tx.db, |flight| Challenges::load(flight, sightings.ids().chain([challenge.id])))?;
        let admitted = match challenges.spend(challenge.id, challenge.lapses) {
            true => sightings.check(&mut challenges),
            false => Err(Challenge::replayed()),
        };
        Ok(tx.db.send(|flight| challenges.store(flight)).map(|()| admitted)?)
    })?;
    Ok(admitted.map(|()| consent)?)
}

/// What a request asks for, or asks to have planned.
pub(crate) fn operation_of(request: &SignedRequest) -> &Operation {
    match &request.operation {
        Operation::Plan { of } => of,
        operation => operation,
    }
}

/// What the record of the request's refusal would say.
pub(crate) fn attempt_of(request: &SignedRequest) -> Attempt<'_> {
    let (action, territory, subject) = match operation_of(request) {
        Operation::Entry { .. } if request.chain.is_some() => {
            ("delegation:issue".into(), None, None)
        }
        Operation::Entry { .. } => ("role:issue".into(), None, None),
        Operation::Status { change, target: Target::Agent(did) | Target::Subject(did), .. } => {
            (format!("credential:{change}"), None, Some(did))
        }
        Operation::Status { change, .. } => (format!("credential:{change}"), None, None),
        Operation::GrantConsent { credential } => (
            "consent:grant".into(),
            credential.pointer("/credentialSubject/territory").and_then(Value::as_str),
            None,
        ),
        Operation::ChangeConsent { change, territory } => {
            (format!("consent:{change}"), Some(territory.as_str()), None)
        }
        Operation::AcceptTerms { territory, .. } => {
            ("consent:accept".into(), Some(territory.as_str()), None)
        }
        Operation::ShowConsent { .. } => ("consent:show".into(), None, None),
        Operation::StopRecovery {} => ("board:stop-recovery".into(), None, None),
        Operation::Admin { of: task @ Task::Issue { offer } } => {
            (administration::action_of(task), None, offer.to.as_ref())
        }
        Operation::Admin {
            of:
                task @ (Task::Rebind { old: did, .. }
                | Task::Status { target: Target::Agent(did) | Target::Subject(did), .. }),
        } => (administration::action_of(task), None, Some(did)),
        Operation::Admin { of } => (administration::action_of(of), None, None),
        Operation::RegisterAgent { agent, .. } => ("role:issue".into(), None, Some(agent)),
        Operation::NameAgent { agent, .. } => ("agent:name".into(), None, Some(agent)),
        Operation::Join { .. } => ("invitation:accept".into(), None, None),
        Operation::Sync {} | Operation::ShowWallet {} => ("credentials:read".into(), None, None),
        Operation::KeepChain {} => ("credentials:keep".into(), None, None),
        Operation::KeepPrivate { .. } => ("private:keep".into(), None, None),
        Operation::ForgetPrivate { .. } => ("private:forget".into(), None, None),
        Operation::KeepKey { .. } => ("key:keep".into(), None, None),
        Operation::Ask { from, .. } => ("request:ask".into(), None, Some(from)),
        Operation::ListRequests {} => ("request:list".into(), None, None),
        Operation::Approve { .. } => ("request:approve".into(), None, None),
        Operation::Decline { .. } => ("request:decline".into(), None, None),
        Operation::SendMotion {} => ("motion:send".into(), None, None),
        Operation::ListMotions {} => ("motion:list".into(), None, None),
        Operation::WithdrawMotion { .. } => ("motion:withdraw".into(), None, None),
        Operation::OwnConsent { withdrawn: true } => ("own-consent:withdraw".into(), None, None),
        Operation::OwnConsent { .. } => ("own-consent:restore".into(), None, None),
        Operation::RequestDeletion { .. } => ("deletion:open".into(), None, None),
        Operation::ShowOwned { .. } => ("owner:show".into(), None, None),
        Operation::Subscribe { .. } => ("webhook:add".into(), None, None),
        Operation::Unsubscribe { .. } => ("webhook:remove".into(), None, None),
        Operation::ListSubscriptions {} => ("webhook:list".into(), None, None),
        _ => ("board:show".into(), None, None),
    };
    // Anyone may send a copy of another's chain.
    let position = request
        .chain
        .as_ref()
        .and_then(|chain| chain.links().position(|link| link.subject == request.holder));
    let own = request.chain.as_ref().zip(position);
    Attempt {
        agents: Some(own.map_or_else(
            || Agents::alone(request.holder.clone()),
            |(chain, it)| Agents::of(&chain.down_to(it)),
        )),
        tenant: own.and_then(|(chain, _)| chain.root().tenant.as_deref()),
        territory,
        subject,
        ..Attempt::new(action, request.motion.as_slice())
    }
}

/// Carries out a request that has been [admitted](admit).
pub(crate) fn carry_out(
    tx: &Transaction<'_>,
    request: &SignedRequest,
    lodged: Option<&ConsentCredential>,
) -> Result<Value, Error> {
    let (trust, chain) = (tx.rules.verifier.trust(), request.chain.as_ref());
    chain.iter().try_for_each(|chain| trust.check(chain.root(), tx.framework()))?;
    let held = || held_chain(tx, request);
    let act_as_admin = || -> Result<(), Error> {
        tx.act_as(Admin::of(held()?, &tx.rules.verifier)?);
        Ok(())
    };
    match (operation_of(request), lodged) {
        (_, Some(lodged)) => consent::grant(tx, held()?, lodged),
        (Operation::Entry { credential }, _) => issuing::give_entries(
            tx,
            &request.holder,
            chain.map(|_| held()).transpose()?,
            credential.clone(),
        ),
        (Operation::Status { change, target, reason }, _) => {
            let changed = status::change(
                tx,
                Asker::Party(&request.holder, chain),
                *change,
                target,
                reason.as_deref(),
            )?;
            Ok(json!({ "changed": changed }))
        }
        (Operation::ChangeConsent { change, territory }, _) => {
            consent::change(tx, held()?, territory, *change)
        }
        (Operation::ShowConsent { territory }, _) => consent::show(tx, held()?, territory),
        (Operation::AcceptTerms { territory, terms }, _) => {
            consent::accept_terms(tx, held()?, territory, *terms, &request.secured)
        }
        (operation @ (Operation::ShowBoard {} | Operation::StopRecovery {}), _) => {
            let board = board::seated(tx, &request.holder)?;
            if let Operation::StopRecovery {} = operation {
                board::stop_recovery(tx, Some(&request.holder))?;
            }
            Ok(json!({ "board": board, "recovery": governance::tables::recovery(tx.db, tx.now)? }))
        }
        (Operation::Admin { of }, _) => {
            act_as_admin().and_then(|()| administration::run(tx, of, &|_, _| {}))
        }
        (Operation::RegisterAgent { agent, scopes, name }, _) => {
            act_as_admin()?;
            let mut offer = Offer::default();
            offer.role.clone_from(&tx.framework().sponsored_role()?.name);
            (offer.to, offer.name) = (Some(agent.clone()), name.clone());
            for scope in scopes {
                offer.allow.push(format!("{}=**", scope.parse::<procura_policy::Action>()?));
            }
            Ok(json!({ "credential": offers::issue(tx, &offer)? }))
        }
        (Operation::NameAgent { agent, name }, _) => {
            naming::name_agent(tx, held()?, agent, name.as_deref())
        }
        (Operation::Join { secret }, _) => joining::join(tx, secret, &request.holder),
        (
            operation @ (Operation::Subscribe { .. }
            | Operation::Unsubscribe { .. }
            | Operation::ListSubscriptions {}),
            _,
        ) => subscriptions::run(tx, operation, held()?),
        _ => as_a_key(tx, request),
    }
}

/// The operations that rest on the signer's key, and on no role.
fn as_a_key(tx: &Transaction<'_>, request: &SignedRequest) -> Result<Value, Error> {
    let signer = &request.holder;
    match operation_of(request) {
        Operation::KeepChain {} => requests::keep_chain(tx, signer, request.chain.as_ref()),
        Operation::KeepPrivate { values } => {
            private::leave(tx, signer, request.chain.as_ref(), values)
        }
        Operation::ForgetPrivate { roles } => private::forget(tx, signer, roles),
        Operation::KeepKey { locator, copy } => {
            key_copies::keep(tx, signer, *locator, copy.as_ref())
        }
        Operation::Ask { from, grants, valid_for, reason } => {
            requests::ask(tx, (signer, from), grants, (valid_for, reason))
        }
        Operation::Approve { id, request: confirmed } => {
            requests::approve(tx, request, id, confirmed.as_ref())
        }
        Operation::Decline { id } => requests::decline(tx, signer, id),
        Operation::SendMotion {} => voting::send(tx, signer),
        Operation::WithdrawMotion { id } => voting::withdraw(tx, signer, id),
        Operation::OwnConsent { withdrawn } => owners::set_consent(tx, signer, *withdrawn),
        Operation::RequestDeletion { resource } => owners::request_deletion(tx, signer, resource),
        Operation::ShowOwned { within } => owners::show(tx, signer, within.as_ref()),
        Operation::Sync {} => held::by(tx, signer),
        Operation::ListRequests {} => {
            Ok(json!({ "items": reports::requests::waiting_for(tx, signer)? }))
        }
        Operation::ListMotions {} => Ok(json!({ "items": voting::list(tx, signer)? })),
        Operation::ShowWallet {} => {
            let mut shown = reports::wallet::of(tx, signer)?;
            shown.insert("motions".into(), voting::list(tx, signer)?.into());
            Ok(shown.into())
        }
        _ => Err(Denial::malformed("this operation is not known").into()),
    }
}

/// A stranger must not be able to make this authority fetch a DID document or write a row.
fn check_known(
    deployment: &Deployment,
    rules: &Rules,
    holder: &Did,
    chain: Option<&Chain>,
) -> Result<(), Error> {
    let is_in_chain = chain
        .is_some_and(|it| it.links().any(|link| link.subject == *holder || link.issuer == *holder));
    let is_on_file = |db: &Tx<'_>| {
        Ok::<_, Error>(
            credentials::tables::knows(db, holder)?
                || !people::invitations::tables::answered_by(db, holder)?.is_empty()
                || !inbox::requests::tables::made_by(db, holder)?.is_empty()
                || seats::bodies(db, rules.framework())?
                    .iter()
                    .any(|it| it.members.contains(holder))
                || !credentials::tables::sponsored_by(db, rules.framework(), holder)?.is_empty(),
        )
    };
    if is_in_chain || rules.is_issuer(holder) || deployment.store.read(is_on_file)? {
        return Ok(());
    }
    Err(Error::forbidden(
        format!("{holder} holds nothing here and is not a trusted issuer"),
        "Check `--authority`. Ask for an invitation, or for an issuer `procura trust add`.",
    ))
}

/// The consent credential in a request, once it is known that the request's signer made it.
fn verified_consent(
    request: &SignedRequest,
    authority: &Did,
    dids: &dyn Resolve,
    now: Timestamp,
) -> Result<Option<ConsentCredential>, Error> {
    let Operation::GrantConsent { credential } = operation_of(request) else { return Ok(None) };
    let consent = ConsentCredential::read(credential.clone())?;
    if consent.issuer != request.holder || consent.authority != *authority {
        return Err(Error::forbidden(
            "the consent is from another party or to another authority",
            "Sign it yourself, for this authority.",
        ));
    }
    consent.secured.verify(&consent.issuer, Purpose::Assertion, dids)?;
    Denial::unless_in_force(consent.validity, now)?;
    Ok(Some(consent))
}

/// A party whose credentials have all ended may still withdraw things, but only so often.
fn take_allowance(tx: &Transaction<'_>, request: &SignedRequest) -> Result<(), Error> {
    let (holder, chain) = (&request.holder, request.chain.as_ref());
    let is_in_date = |chain: &&Chain| chain.links().all(|link| link.check_dates(tx.now).is_ok());
    let is_own = |chain: &&Chain| chain.links().any(|link| link.subject == *holder);
    if tx.rules.is_issuer(holder) && tx.check_key(holder).is_ok()
        || chain.filter(is_in_date).filter(is_own).is_some_and(|it| tx.check_good(it).is_ok())
    {
        return Ok(());
    }
    for link in credentials::tables::good_links(tx.db, holder, tx.now)? {
        if tx.fault_of(&link)?.is_none() {
            return Ok(());
        }
    }
    // Whoever has a link, or knows whom to ask, can make any number of keys.
    let whose = match operation_of(request) {
        Operation::Join { secret } => joining::by_secret(tx.db, secret)?.id,
        Operation::Ask { from, .. } => format!("put to {from}"),
        _ => chain.filter(is_own).map_or(holder, Chain::principal).to_string(),
    };
    let (name, most) = (format!("requests {whose}"), tx.config.stranger_records_per_day);
    let mut allowances =
        fetch(tx.db, |flight| Allowances::load(flight, [name.clone()].into_iter(), most))?;
    if allowances.take(&name, request.secured.size(), tx.now).is_none() {
        let denial =
            Denial::new(Code::LimitExceeded, "the limit `stranger_records_per_day` is reached");
        return Err(Error::OverQuota(denial.advising("Use a credential that is in force.")));
    }
    Ok(tx.db.send(|flight| allowances.store(flight))?)
}

/// The request's chain, which must end at its signer and be good.
pub(crate) fn held_chain<'r>(
    tx: &Transaction<'_>,
    request: &'r SignedRequest,
) -> Result<&'r Chain, Error> {
    let chain =
        request.chain.as_ref().filter(|chain| *chain.holder() == request.holder).ok_or_else(
            || {
                Error::forbidden(
                    "the request needs a chain that ends at its signer",
                    "Send your own role credential with it.",
                )
            },
        )?;
    tx.check_good(chain).map(|()| chain)
}
