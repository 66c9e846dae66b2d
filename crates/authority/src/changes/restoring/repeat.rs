//! Doing again, after a restore, what later records say was withdrawn.
//!
//! Each was authorized when it was first made, so no motion is asked for. Nothing is given: a
//! suspension is lifted only if it was itself repeated, and what records do not spell out is listed.

use std::collections::{BTreeMap, BTreeSet};

use procura_audit::{Entry, Event};
use procura_policy::framework::NO_TERRITORY;
use procura_policy::{Action, Framework};
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Timestamp, random};
use serde_json::{Value, json};

use crate::changes::status::marks;
use crate::changes::{erasure, rebinding, sponsors, steps};
use crate::credentials::{self, Issued};
use crate::error::Error;
use crate::loading::fetch;
use crate::people::{self, Placer};
use crate::plan::counted;
use crate::resources::{History, Register};
use crate::transaction::Transaction;
use crate::{consent, governance, log, resources, services};

/// Whether a record may have to be repeated. Most are decisions that left nothing behind.
pub(super) fn bears_on_rights(entry: &Entry, framework: &Framework) -> bool {
    let makes_history = |action: Action| {
        framework.separations(&action).next().is_some()
            || framework.sequences().iter().any(|it| it.binds(&action))
    };
    match entry.event.as_str() {
        _ if entry.text("outcome") == "DENIED" => false,
        "StatusChange" | "ConsentChange" | "Configuration" => true,
        "Decision" | "Redemption" => {
            ["act", "permit"].contains(&entry.text("mode"))
                && entry.text("action").parse().is_ok_and(makes_history)
        }
        _ => false,
    }
}

/// Whether this is the change that a record names by its digest.
pub(super) fn names(entry: &Entry, change: &Value) -> bool {
    let made = entry.json().pointer("/prov:generated/0/@id").and_then(Value::as_str);
    made.is_some_and(|it| it.ends_with(&format!(":{}", Digest::of(change.to_string()))))
}

struct Repeating<'a, 'db> {
    tx: &'a Transaction<'db>,
    /// The holds that were repeated, by target.
    holds: BTreeSet<(String, Placer)>,
    /// By territory, whether its consent is withheld for good, for now, or not.
    consents: BTreeMap<String, Status>,
    /// Territories that were granted consent again, on terms that no record spells out.
    regranted: BTreeSet<String>,
    /// The agent that was barred last, and when.
    last_barred: Option<(Did, Timestamp)>,
    /// By action, how many changes could not be repeated.
    left: BTreeMap<String, usize>,
}

pub(super) fn all(tx: &Transaction<'_>, later: &[Entry]) -> Result<(), Error> {
    let mut repeating = Repeating {
        tx,
        holds: BTreeSet::new(),
        consents: BTreeMap::new(),
        regranted: BTreeSet::new(),
        last_barred: None,
        left: BTreeMap::new(),
    };
    let mut oversight = super::oversight::Repeated::default();
    for entry in later {
        // Status lists must also be right about the past.
        tx.effective.set(entry.at.min(tx.now));
        match entry.event.as_str() {
            "ConsentChange" | "Configuration" if oversight.take(tx, entry)? => {}
            "ConsentChange" if entry.resource.is_none() => repeating.leave(entry),
            "StatusChange" => repeating.status(entry)?,
            "ConsentChange" => repeating.consent(entry)?,
            "Configuration" => repeating.configuration(entry)?,
            _ => repeating.history(entry)?,
        }
    }
    tx.effective.set(tx.now);
    repeating.withhold_consents()?;
    sponsors::follow_all(tx)?;
    for (action, count) in repeating.left {
        tx.warn(format!("The export has {} of {action} that could not be repeated. Make such changes again by hand.", counted(count, "record")));
    }
    Ok(())
}

impl Repeating<'_, '_> {
    fn status(&mut self, entry: &Entry) -> Result<(), Error> {
        let (tx, subject) = (self.tx, entry.text("subject").parse::<Did>().ok());
        let actor = entry.agents.last().filter(|did| *did != tx.rules.did());
        let by = actor.cloned().map_or(Placer::Operator, Placer::Party);
        let placer = entry.text("placer").parse().unwrap_or(by.clone());
        // A credential that the backup does not know counts as revoked already.
        let mut known: Vec<Issued> = Vec::new();
        for digest in entry.used("Credential") {
            known.extend(credentials::tables::by_digest(tx.db, digest)?);
        }
        match (entry.text("action"), &subject) {
            // These follow from the sponsors and the framework as they stand after the restore.
            _ if matches!(placer, Placer::Sponsor | Placer::Framework) => {}
            ("credential:revoke" | "credential:suspend", Some(agent)) if known.is_empty() => {
                // It may have been made offline, and then only its holder's name can stop it.
                if entry.at + procura_policy::OFFLINE_LIFETIME + procura_vc::CLOCK_SKEW >= tx.now {
                    tx.warn(format!("A credential of {agent} was withdrawn just now. If it was made offline, it works again until its 15 minutes are over."));
                }
            }
            ("credential:revoke", _) => {
                for issued in &known {
                    marks::revoke(tx, issued, &by, None)?;
                }
            }
            ("credential:suspend", _) => {
                for issued in &known {
                    if marks::hold(tx, issued, &placer, None)?.is_some() {
                        self.holds.insert((issued.digest.to_string(), placer.clone()));
                    }
                }
            }
            ("credential:resume" | "hold:lift", _) => {
                for issued in &known {
                    // The first release named no placer, and lifted every hold at once.
                    let is_all = entry.text("placer").is_empty();
                    for lifted in
                        self.take_holds(&issued.digest.to_string(), (!is_all).then_some(&placer))
                    {
                        marks::lift(tx, issued, &lifted, &by, None)?;
                    }
                }
            }
            ("subject:suspend", Some(did)) => {
                if !people::tables::holds_on(tx.db, did)?.contains(&placer) {
                    self.holds.insert((did.to_string(), placer.clone()));
                }
                marks::hold_subject(tx, did, &placer)?;
            }
            ("subject:resume", Some(did)) => {
                for lifted in self.take_holds(did.as_str(), Some(&placer)) {
                    marks::lift_subject(tx, did, &lifted, &by)?;
                }
            }
            ("agent:bar", Some(did)) => {
                self.last_barred = Some((did.clone(), entry.at));
                marks::bar(tx, did, &by)?;
            }
            ("subject:dismiss", Some(did)) => marks::dismiss(tx, did)?,
            ("step:undo", _) => {
                let step = entry.text("step").parse().ok();
                if let Some((resource, step)) = entry.resource.as_ref().zip(step) {
                    steps::undo(tx, tx.framework(), resource, &step)?;
                }
            }
            _ => self.leave(entry),
        }
        Ok(())
    }

    /// The repeated holds on a target, by one placer or by any. They are forgotten.
    fn take_holds(&mut self, target: &str, by: Option<&Placer>) -> Vec<Placer> {
        let is_meant =
            |(it, placer): &(String, Placer)| it == target && by.is_none_or(|by| by == placer);
        let (meant, rest): (BTreeSet<_>, _) =
            std::mem::take(&mut self.holds).into_iter().partition(is_meant);
        self.holds = rest;
        meant.into_iter().map(|(_, placer)| placer).collect()
    }

    fn consent(&mut self, entry: &Entry) -> Result<(), Error> {
        let Some(territory) = entry.resource.as_ref().and_then(|it| it.segments().last()) else {
            return Ok(());
        };
        let status = match entry.text("action") {
            "consent:suspend" => Status::Suspended,
            "consent:revoke" => Status::Revoked,
            "consent:resume" => Status::Good,
            "consent:grant" => {
                self.regranted.insert(territory.into());
                Status::Good
            }
            _ => return Ok(()),
        };
        self.consents.insert(territory.into(), status);
        Ok(())
    }

    fn withhold_consents(&self) -> Result<(), Error> {
        let (tx, Some(rules)) = (self.tx, self.tx.framework().consent()) else { return Ok(()) };
        for (territory, status) in &self.consents {
            // The later grant may have been for fewer purposes, so the backup's must not come back.
            let is_regranted = self.regranted.contains(territory);
            if is_regranted {
                consent::tables::forget_grant(tx.db, territory)?;
                tx.warn(format!("The consent of {territory} was granted again after the backup. It is withheld until its sovereign grants it once more."));
            }
            let lodged = consent::tables::lodged(tx.db, territory)?.map(|it| it.status);
            let (action, status) = match (status, lodged) {
                (Status::Revoked, _) => ("consent:revoke", Status::Revoked),
                (_, Some(Status::Revoked)) => continue,
                (Status::Good, _) if !is_regranted => continue,
                _ => ("consent:suspend", Status::Suspended),
            };
            // No sovereign's credential has this digest, and a grant will name its own.
            consent::tables::set_status(tx.db, territory, &status, Digest::of(territory))?;
            tx.will(action.trim_start_matches("consent:"), format!("the consent of {territory}"));
            let mut record = tx.record(Event::ConsentChange, action)?;
            record.resource = Some(rules.resource_of(territory)?);
            record.facts.add(&rules.fact, territory)?;
            record.note("notice", Some("repeated after a restore"));
            tx.append(&record)?;
        }
        Ok(())
    }

    /// A record names its change by digest, so each thing in the backup is tried against that.
    fn configuration(&mut self, entry: &Entry) -> Result<(), Error> {
        let (tx, action) = (self.tx, entry.text("action"));
        let names = |change: &Value| names(entry, change);
        let did = |name| entry.text(name).parse::<Did>().ok();
        match (action, did("subject"), did("successor")) {
            ("service:rotate" | "service:remove", ..) => {
                let mut all =
                    services::tables::registrations(tx.db)?.into_iter().map(|it| it.service);
                let Some(service) = all.find(|it| names(&json!(it))) else { return Ok(()) };
                if action == "service:remove" {
                    services::tables::remove_service(tx.db, &service.name)?;
                } else {
                    services::tables::set_token(tx.db, &service, Digest::of(random::token()?))?;
                    tx.warn(format!(
                        "The service {0} has no token now. Run `procura service rotate {0}`.",
                        service.name
                    ));
                }
                tx.will("end", format!("the token of the service {}", service.name));
                tx.change_rules(action, None, &json!(service))
            }
            ("trust:remove", ..) => {
                let mut all = governance::tables::issuers(tx.db)?.into_iter();
                let Some(issuer) = all.find(|it| names(&json!(it))) else { return Ok(()) };
                governance::tables::remove_issuer(tx.db, &issuer)?;
                tx.will("end", format!("the trust in {} for the role {}", issuer.did, issuer.role));
                crate::changes::trust::record(tx, action, &issuer)
            }
            ("party:rebind", Some(old), Some(new))
                if people::current_did(tx.db, &old)? == old
                    && people::current_did(tx.db, &new)? != old =>
            {
                tx.warn(format!("{old} was rebound to {new}, whose roles must be issued again."));
                // The old key can vote no more, so a seat that stayed with it would be lost for good.
                rebinding::move_seats(tx, &old, &new, rebinding::Approval::Given)?;
                rebinding::replace_key(tx, &old, &new, None)
            }
            _ if action.starts_with("invitation:") => Ok(()),
            ("party:rebind", Some(_), Some(_))
            | ("key:rotate" | "authority:restore" | "board:stop-recovery", ..) => Ok(()),
            // The first release did not name the two DIDs, but it barred the old one in the same instant.
            ("party:rebind", ..) => {
                self.leave(entry);
                let old = self.last_barred.take().filter(|(_, at)| *at == entry.at);
                old.map_or(Ok(()), |(old, _)| marks::dismiss(tx, &old))
            }
            ("evidence:erase", Some(party), _) => {
                match erasure::erase(tx, &party) {
                    // The backup does not know the party, and knows a DID that is much like it.
                    Err(Error::Refused(_)) => Ok(()),
                    erased => erased.map(drop),
                }
            }
            ("resource:set", ..) => {
                self.leave(entry);
                self.place_in_territory(entry)
            }
            _ => {
                self.leave(entry);
                Ok(())
            }
        }
    }

    /// A resource that was placed in a territory must not come back outside it.
    fn place_in_territory(&self, entry: &Entry) -> Result<(), Error> {
        let (tx, Some(rules), Some(path)) =
            (self.tx, self.tx.framework().consent(), &entry.resource)
        else {
            return Ok(());
        };
        let Some(territory) = entry.facts.one(&rules.fact).filter(|it| *it != NO_TERRITORY) else {
            return Ok(());
        };
        if Register::read(tx.db, path)?.facts.one(&rules.fact) == Some(territory) {
            return Ok(());
        }
        let facts = entry.facts.only(|name| name == rules.fact);
        resources::tables::set_fact(tx.db, path, &rules.fact, &facts)?;
        resources::tables::clear_no_territory_beneath(tx.db, path, &rules.fact)?;
        log::tables::add_to_territory(
            tx.db,
            entry.text("tenant"),
            path,
            (&rules.fact, territory),
            None,
        )?;
        tx.will("set", format!("{facts} on {path}"));
        let mut record =
            tx.record_change("resource:set", Some(path), &json!({ "facts": facts, "clear": [] }))?;
        record.facts = facts;
        tx.append(&record)
    }

    /// Duties and steps, so that a restore neither lifts a separation nor reopens what was sealed.
    fn history(&mut self, entry: &Entry) -> Result<(), Error> {
        let (tx, framework) = (self.tx, self.tx.framework());
        let (Some(resource), Ok(action)) =
            (&entry.resource, entry.text("action").parse::<Action>())
        else {
            return Ok(());
        };
        let mut history =
            fetch(tx.db, |flight| History::load_steps(flight, framework, [resource].into_iter()))?;
        history.note_duty(framework, entry.agents.iter(), &action, resource);
        if entry.text("mode") == "act" {
            let mut facts = Register::read(tx.db, resource)?.facts;
            facts.overwrite(entry.facts.clone());
            history.take_step(framework, &action, resource, &facts);
        }
        Ok(tx.db.send(|flight| history.store(flight))?)
    }

    fn leave(&mut self, entry: &Entry) {
        *self.left.entry(entry.text("action").into()).or_default() += 1;
    }
}
