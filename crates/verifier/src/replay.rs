//! Deriving a recorded decision again from its evidence, offline.

use std::collections::{BTreeSet, HashMap};

use procura_audit::Entry;
use procura_policy::Freeze;
use procura_policy::framework::Overlay;
use procura_policy::{
    ActionSet, Audience, Code, Denial, Facts, Framework, Limits, Motion, Request, Trust,
};
use procura_vc::status::{KnownLists, Status, StatusList};
use procura_vc::{DidDocument, DidsAsOf, Digest, KnownDids, Secured, Timestamp, json};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Allowance, ChainStatus, Evidence, Presentation, SignedMotion, State, Verifier};

/// Everything that one decision rested on. Larger documents are named by the digest of their text.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Dossier {
    format: u32,
    /// The presentation, without its credentials if those are in `credentials`.
    presentation: Value,
    credentials: Vec<Digest>,
    /// The audience that it had to name.
    pub audience: Audience,
    /// When it was presented. For a redemption, that is before the decision.
    pub presented: Timestamp,
    /// The authority, with its entries for the root's issuer.
    pub trust: Trust,
    /// The `did:web` documents that were used.
    pub did_documents: Vec<Digest>,
    /// Other authorities' status lists that were read.
    pub status_lists: Vec<Digest>,
    /// The request as the service saw it.
    pub seen: Option<Request>,
    /// The motion that came with it.
    pub motion: Option<Value>,
    /// A refusal that rests on the authority alone: a spent challenge, a service's bounds, a
    /// retired key, roles that exclude each other, or a `party` that would cost a body its quorum.
    pub obstacle: Option<Denial>,
    /// The status of each link.
    pub status: Vec<Status>,
    /// The register's facts.
    pub register: Facts,
    /// The service's facts.
    pub stated: Facts,
    /// The authority's state.
    pub state: Option<State>,
    /// What an earlier framework let the role's agents carry, and this one does not.
    #[serde(default, skip_serializing_if = "ActionSet::is_empty")]
    pub dropped: ActionSet,
    /// The freeze that stood on the request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub freeze: Option<Freeze>,
}

impl Dossier {
    /// Begins a dossier. Also returns the text of each credential, root first, to be kept once
    /// under its digest.
    pub fn new(
        presentation: &Presentation,
        audience: Audience,
        presented: Timestamp,
        trust: Trust,
    ) -> (Self, Vec<String>) {
        let (shell, texts) = presentation.in_parts();
        let dossier = Self {
            format: 1,
            presentation: shell,
            credentials: texts.iter().map(Digest::of).collect(),
            audience,
            presented,
            trust,
            did_documents: Vec::new(),
            status_lists: Vec::new(),
            seen: None,
            motion: None,
            obstacle: None,
            status: Vec::new(),
            register: Facts::default(),
            stated: Facts::default(),
            state: None,
            dropped: ActionSet::default(),
            freeze: None,
        };
        (dossier, texts.to_vec())
    }

    /// The digests of the documents that it names.
    pub fn documents(&self) -> impl Iterator<Item = Digest> {
        self.credentials.iter().chain(&self.did_documents).chain(&self.status_lists).copied()
    }

    /// The presentation as it was received, given the text of each document.
    pub fn presentation<E: From<Denial>>(
        &self,
        text_of: impl Fn(Digest) -> Result<String, E>,
    ) -> Result<Presentation, E> {
        let mut whole = self.presentation.clone();
        if let Some(members) = whole.as_object_mut().filter(|_| !self.credentials.is_empty()) {
            let credentials = self
                .credentials
                .iter()
                .map(|digest| Ok(Limits::for_stored().parse(text_of(*digest)?.as_bytes())?));
            members.insert("verifiableCredential".into(), credentials.collect::<Result<_, E>>()?);
        }
        Ok(Presentation::from_evidence(whole)?)
    }
}

/// What came of replaying one record.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Replayed {
    /// The evidence leads to the recorded answer.
    Same,
    /// It does not, or it is not the evidence that the record names. The text says how.
    Differs(String),
    /// The evidence has been erased, or was left out.
    Missing,
    /// There is nothing to replay: it is no decision, or it denied a presenter whose signatures
    /// did not verify.
    NotApplicable,
}

/// Replays a log's decisions in order.
///
/// An authority's own status and consent are its own word. So this also follows the log's records
/// of revocation and withheld consent, and holds each later decision to them.
#[derive(Debug, Default)]
pub struct Replay {
    documents: HashMap<Digest, String>,
    frameworks: HashMap<Digest, Framework>,
    withdrawn: HashMap<Digest, Status>,
    withheld: BTreeSet<String>,
}

impl Replay {
    /// Takes a document that later evidence may name.
    pub fn add_document(&mut self, text: String) {
        self.documents.insert(Digest::of(&text), text);
    }

    /// Takes the next record, with the text of its dossier if there is one.
    pub fn record(&mut self, entry: &Entry, dossier: Option<&str>) -> Replayed {
        self.follow(entry);
        let (named, denied) = (entry.used("Evidence").pop(), entry.text("outcome") == "DENIED");
        let text = match (named, dossier) {
            (None, _) if entry.text("mode").is_empty() || denied && entry.agents.is_empty() => {
                return Replayed::NotApplicable;
            }
            (None, _) => {
                return Replayed::Differs("the record of a decision names no evidence".into());
            }
            (Some(_), None) => return Replayed::Missing,
            (Some(named), Some(text)) if named == Digest::of(text) => text,
            _ => return Replayed::Differs("the evidence is not what the record names".into()),
        };
        let compared = serde_json::from_str(text)
            .map_err(Denial::malformed)
            .and_then(|dossier| self.compare(entry, &dossier));
        compared.unwrap_or_else(|fault| Replayed::Differs(fault.to_string()))
    }

    fn follow(&mut self, entry: &Entry) {
        let (subject, verb) = entry.text("action").split_once(':').unwrap_or_default();
        let status = match (entry.event.as_str(), subject, verb) {
            ("StatusChange", "credential", "revoke") => Some(Status::Revoked),
            ("StatusChange", "credential", "suspend") => Some(Status::Suspended),
            ("StatusChange", "credential", "resume") => Some(Status::Good),
            _ => None,
        };
        if let Some(status) = status {
            for digest in entry.used("Credential") {
                let known = self.withdrawn.entry(digest).or_insert(Status::Good);
                *known = if *known == Status::Revoked { Status::Revoked } else { status.clone() };
            }
        }
        let territory = entry
            .resource
            .as_ref()
            .and_then(|it| it.segments().last())
            .filter(|_| entry.event == "ConsentChange");
        match (territory, verb) {
            (Some(territory), "suspend" | "revoke") => _ = self.withheld.insert(territory.into()),
            (Some(territory), "grant" | "resume") => _ = self.withheld.remove(territory),
            _ => {}
        }
    }

    fn text(&self, digest: Digest) -> Result<&str, Denial> {
        let text = self.documents.get(&digest).map(String::as_str);
        text.ok_or_else(|| {
            Denial::malformed(format!("the document {digest} is missing or was edited"))
        })
    }

    fn compare(&mut self, entry: &Entry, dossier: &Dossier) -> Result<Replayed, Denial> {
        let presentation = dossier.presentation(|digest| self.text(digest).map(String::from))?;
        let request = presentation.claimed_request();
        let as_recorded = entry.used("Presentation") == [presentation.secured.digest()]
            && presentation.claimed_chain().links().map(|link| &link.subject).eq(&entry.agents)
            && (request.action.as_str(), Some(&request.resource))
                == (entry.text("action"), entry.resource.as_ref())
            && (
                request.purpose.as_deref().unwrap_or_default(),
                presentation.claimed_chain().root().role.as_str(),
            ) == (entry.text("purpose"), entry.text("role"))
            && entry
                .json()
                .pointer("/authority/@id")
                .is_some_and(|did| did == dossier.trust.authority().as_str())
            && (entry.event == "Redemption" || dossier.presented == entry.at);
        if !as_recorded {
            return Ok(Replayed::Differs(
                "the record does not describe the presentation in its evidence".into(),
            ));
        }
        let verifier = self
            .verifier(entry, dossier, request)?
            .with_dropped(entry.text("role"), dossier.dropped.clone())
            .with_freezes(Vec::from_iter(dossier.freeze.clone()));
        let derived = match self.decide(&verifier, &presentation, dossier, entry.at)? {
            Ok(allowance) => (if allowance.is_elevated() { "ELEVATED" } else { "GRANTED" }, ""),
            Err(denial) => ("DENIED", denial.code().as_str()),
        };
        Ok(match (entry.text("outcome"), entry.text("code")) {
            recorded if recorded == derived => Replayed::Same,
            (outcome, code) => Replayed::Differs(format!(
                "recorded as {outcome} {code}, but the evidence gives {} {}",
                derived.0, derived.1
            )),
        })
    }

    fn verifier(
        &mut self,
        entry: &Entry,
        dossier: &Dossier,
        request: &Request,
    ) -> Result<Verifier, Denial> {
        let digest = entry
            .used("Framework")
            .pop()
            .ok_or_else(|| Denial::malformed("the record names no framework"))?;
        let framework = match self.frameworks.get(&digest) {
            Some(framework) => framework.clone(),
            None => Framework::parse(self.text(digest)?).map_err(Denial::malformed)?,
        };
        self.frameworks.entry(digest).or_insert_with(|| framework.clone());
        let Some((overlay, tenant)) = entry
            .used("Overlay")
            .pop()
            .zip(framework.tenant_of(&request.resource).map(String::from))
        else {
            return Ok(Verifier::new(framework, dossier.trust.clone()));
        };
        let overlay = Overlay::parse(self.text(overlay)?, &framework).map_err(Denial::malformed)?;
        Ok(Verifier::new(framework, dossier.trust.clone()).with_overlay(tenant, overlay))
    }

    /// The outer error is a fault in the evidence. The inner one is the decision's own denial.
    fn decide(
        &self,
        verifier: &Verifier,
        presentation: &Presentation,
        dossier: &Dossier,
        now: Timestamp,
    ) -> Result<Result<Allowance, Denial>, Denial> {
        let document =
            |digest: &Digest| Ok::<_, Denial>(json::parse(self.text(*digest)?.as_bytes())?);
        let (mut dids, mut lists) = (KnownDids::default(), KnownLists::default());
        for digest in &dossier.did_documents {
            dids.insert(DidDocument::from_json(&document(digest)?)?);
        }
        let dids = DidsAsOf::new(&dids, now);
        let service = &presentation.claimed_chain().root().status_service;
        for digest in &dossier.status_lists {
            lists.insert(StatusList::verify(
                Secured::new(document(digest)?)?,
                &service.id,
                &dids,
                Limits::default().status_list_bytes,
            )?);
        }
        let motion = dossier.motion.clone().map(Motion::read).transpose()?;

        Ok(verifier.authenticate(presentation, &dids).and_then(|authenticated| {
            let verified =
                authenticated.verify_presented_at(&dossier.audience, dossier.presented, now)?;
            dossier
                .obstacle
                .iter()
                .filter(|it| it.code() == Code::Replayed)
                .try_for_each(|it| Err(it.clone()))?;
            dossier.seen.iter().try_for_each(|seen| verified.check_request(seen))?;
            dossier.obstacle.iter().try_for_each(|it| Err(it.clone()))?;

            let mut listed = (service.id != *dossier.trust.authority())
                .then(|| verified.read_status(&lists).links.into_iter());
            let statuses =
                presentation.claimed_chain().links().zip(&dossier.status).map(|(link, claimed)| {
                    let others = self
                        .withdrawn
                        .get(&link.digest())
                        .cloned()
                        .into_iter()
                        .chain(listed.as_mut().and_then(Iterator::next));
                    others.fold(claimed.clone(), Status::or_worse)
                });
            let mut evidence = Evidence::new(ChainStatus::known(statuses.collect()));
            (evidence.register, evidence.stated, evidence.state) =
                (dossier.register.clone(), dossier.stated.clone(), dossier.state.clone());
            evidence.motion =
                motion.map(|motion| SignedMotion::verify(motion, &dids)).transpose()?;
            let territories = evidence.state.iter_mut().flat_map(|state| &mut state.territories);
            territories
                .filter(|(name, _)| self.withheld.contains(*name))
                .for_each(|(_, consent)| *consent = None);
            let decision = if dossier.state.is_some() {
                verified.authorize(&evidence)
            } else {
                verified.survey(&evidence.status)
            };
            decision.into_result()
        }))
    }
}
