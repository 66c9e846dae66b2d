//! The uses that wait for a principal's yes, as a batch of decisions reads and changes them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use procura_policy::{Audience, Chain, Code, Denial, Request};
use procura_store::Flight;
use procura_vc::{Digest, Timestamp};
use serde_json::json;

use super::requests::{self, AgentRequest, Asked, State, tables};
use crate::loading::Loading;

const WAITS_FOR: Duration = Duration::from_secs(3600);
/// Beneath one delegation, so that its sub-agents cannot multiply it.
const MOST_WAITING: usize = 10;

/// One exact request under one chain, put to one audience.
pub(crate) struct Use<'a> {
    chain: &'a Chain,
    request: &'a Request,
    audience: &'a Audience,
    now: Timestamp,
    pub id: String,
}

impl<'a> Use<'a> {
    /// `None` unless it needs a yes.
    pub(crate) fn of(
        chain: &'a Chain,
        request: &'a Request,
        audience: &'a Audience,
        now: Timestamp,
    ) -> Option<Self> {
        chain.needs_confirmation(request).then(|| {
            let all = json!([chain.leaf().digest(), audience, request]).to_string();
            Self { chain, request, audience, now, id: requests::id_from(Digest::of(all)) }
        })
    }

    fn delegation(&self) -> Digest {
        self.chain.links().nth(1).unwrap_or(self.chain.leaf()).digest()
    }
}

pub(crate) struct Confirmations {
    by_id: BTreeMap<String, AgentRequest>,
    changed: BTreeSet<String>,
}

impl Confirmations {
    pub(crate) fn load(flight: &mut Flight, uses: &[Use<'_>]) -> Loading<Self> {
        let rows = tables::uses_beneath(flight, uses.iter().map(|it| (it.delegation(), it.now)));
        Loading::new(|replies| {
            let found: Vec<AgentRequest> = replies.take(rows)?;
            let by_id = found.into_iter().map(|it| (it.id.clone(), it)).collect();
            Ok(Self { by_id, changed: BTreeSet::new() })
        })
    }

    fn state_of(&self, asked: &Use<'_>) -> Option<State> {
        self.by_id.get(&asked.id).map(|it| it.state_at(asked.now))
    }

    /// The digest of the principal's signed yes, if they have given one that is not spent.
    pub(crate) fn yes_to(&self, asked: &Use<'_>) -> Option<Digest> {
        self.by_id.get(&asked.id)?.answer.filter(|_| self.state_of(asked) == Some(State::Approved))
    }

    pub(crate) fn spend(&mut self, asked: &Use<'_>) {
        if let Some(request) = self.by_id.get_mut(&asked.id) {
            request.state = State::Used;
            self.changed.insert(asked.id.clone());
        }
    }

    pub(crate) fn is_waiting(&self, asked: &Use<'_>) -> bool {
        self.state_of(asked) == Some(State::Open)
    }

    /// Puts the use to its principal, unless that was done already. Returns what to tell the agent.
    pub(crate) fn ask(&mut self, asked: &Use<'_>) -> Denial {
        let refuse = |why: &str| Denial::new(Code::ApprovalRequired, why);
        let is_sibling = |it: &&AgentRequest| {
            it.delegation == Some(asked.delegation()) && it.state_at(asked.now) == State::Open
        };
        match self.state_of(asked) {
            Some(State::Open) => {}
            Some(State::Declined) => {
                return refuse("its principal has said no to this request")
                    .advising("Do not send it again.");
            }
            _ if self.by_id.values().filter(is_sibling).count() >= MOST_WAITING => {
                return refuse(
                    "too many requests wait for its principal's yes, and this one was not put",
                )
                .advising("Send it again once they have answered the others.");
            }
            _ => self.add(asked),
        }
        let url = &asked.chain.root().status_service.endpoint;
        let (link, code) = (requests::link_to(url, &asked.id), requests::code_of(&asked.id));
        refuse("this request waits for its principal's yes").advising(format!(
            "Give them {link} and the code {code}. Once they say yes, send the same request again."
        ))
    }

    fn add(&mut self, asked: &Use<'_>) {
        let request = AgentRequest {
            id: asked.id.clone(),
            person: asked.chain.principal().clone(),
            agent: asked.chain.holder().clone(),
            delegation: Some(asked.delegation()),
            is_strangers: false,
            state: State::Open,
            created: asked.now,
            lapses: (asked.now + WAITS_FOR).to_second(),
            asked: Asked::Use { request: asked.request.clone(), audience: asked.audience.clone() },
            answer: None,
        };
        self.by_id.insert(asked.id.clone(), request);
        self.changed.insert(asked.id.clone());
    }

    pub(crate) fn store(self, flight: &mut Flight) {
        tables::put(flight, self.changed.iter().filter_map(|id| self.by_id.get(id)));
    }
}
