//! A connected client's calls: signed with its key, decided, and put to its person if they go
//! beyond what was given.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use procura_policy::{Bound, Chain, Code, Denial, Grant, Grants, Limits, Operation, Request};
use procura_vc::Digest;
use procura_verifier::uses::{self, Spent, Uses};
use serde_json::{Value, json};

use super::connections::{Connection, Half};
use super::fault::Fault;
use super::server::{Server, now};
use crate::keeper::Stop;
use crate::mcp::Signer;
use crate::mcp::mapping::Need;
use crate::mcp::message::Message;
use crate::mcp::watch::Watch;

/// Marks the input that the gate itself asked for. Its state is only the id of a request, and
/// gives nothing: the call is decided afresh whatever comes back.
const OWN: &str = "org.w3id.procura/ask";
/// How long a retry waits for the person. Clients give up after a minute.
const PATIENCE: Duration = Duration::from_secs(45);

/// A client whose token was good.
pub(in crate::mcp) struct Caller {
    half: Half,
    key: procura_vc::Signer,
    connection: Connection,
}

/// Why a message does not go on.
pub(in crate::mcp) enum Turned {
    Denied(Denial),
    /// This answer has the client show its person a link.
    Asking(Value),
    /// The client must connect again.
    Out(Fault),
}

impl From<Denial> for Turned {
    fn from(denial: Denial) -> Self {
        Self::Denied(denial)
    }
}

impl Server {
    pub(in crate::mcp) fn authenticate(
        &self,
        method: &Method,
        headers: &HeaderMap,
    ) -> Result<Caller, Fault> {
        let sent = headers.get(AUTHORIZATION).and_then(|it| it.to_str().ok()?.split_once(' '));
        let (scheme, token) = sent
            .ok_or_else(|| Fault::new("", "connect with OAuth, or through `procura mcp sign`"))?;
        let (half, invalid) = (Half::of(token), |why| Fault::new("invalid_token", why));
        let is_current = |it: &Connection| {
            it.access.is_some_and(|(digest, until)| digest == Digest::of(token) && now() < until)
        };
        let connection = self
            .connections
            .read(&half)?
            .filter(is_current)
            .ok_or_else(|| invalid("the token has lapsed, or is not this gate's"))?;
        let proven = match scheme.to_lowercase().as_str() {
            "dpop" => self.proofs.check(headers, (method, &self.resource()), Some(token), now())?,
            _ => None,
        };
        if proven != connection.thumbprint {
            return Err(invalid(
                "send the token as its token_type says, with a proof of its own key",
            ));
        }
        Ok(Caller {
            key: half.key(&connection.kept_half).map_err(Fault::unavailable)?,
            half,
            connection,
        })
    }

    pub(in crate::mcp) fn challenge(&self, fault: Fault) -> Response {
        if fault.is_passing() {
            return fault.into_response();
        }
        let scheme = if fault.code == "invalid_dpop_proof" { "DPoP" } else { "Bearer" };
        let mut header = format!(
            "{scheme} resource_metadata=\"{}/.well-known/oauth-protected-resource{}\"",
            self.origin, self.path
        );
        if !fault.code.is_empty() {
            header += &format!(", error=\"{}\", error_description=\"{}\"", fault.code, fault.why);
        }
        (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, header)], fault.why).into_response()
    }

    pub(in crate::mcp) async fn pass(
        &self,
        caller: &Caller,
        message: &Message,
    ) -> Result<(Message, Watch), Turned> {
        let message = self.await_person(message).await?;
        let requests = match self.gate.mapping().need(&message.value) {
            Need::Decisions(call) => call.requests,
            _ => Vec::new(),
        };
        let mut chains = self.chains(&caller.key, Some(&caller.connection.person)).await?;
        self.note_latest(caller, chains.first()).map_err(Turned::Out)?;
        let has_ended = chains.is_empty();
        if has_ended && requests.is_empty() {
            return Err(Turned::Out(Fault::new(
                "invalid_token",
                "all that this client was given has ended",
            )));
        } else if has_ended {
            // So that the attempt is on record, and the model reads why it failed.
            chains.push(Chain::read(caller.connection.chain.clone(), &Limits::for_stored())?);
        }
        let chains = self.spent_last(chains, &requests).await?;
        let (mapping, audience) = (self.gate.mapping(), self.audiences().await?.1.clone());
        let mut signer = Signer::holding(
            mapping,
            chains.clone(),
            caller.key.clone(),
            audience,
            Arc::clone(&self.sequels),
        );
        signer.purpose.clone_from(&self.settings.purpose);
        let (signed, mut signers_watch) = signer.pass(&message)?;
        match self.gate.pass(&signed).await {
            Ok((onward, mut watch)) => {
                watch.on_end(move |end| signers_watch.end(end));
                Ok((onward, watch))
            }
            Err(stop) if has_ended => {
                Err(stop.denial.advising("Ask the person to connect this client again.").into())
            }
            Err(stop) => {
                Err(self.put_to_person(caller, &message, (&chains, &requests), stop).await)
            }
        }
    }

    /// With no chain left, the connection is over.
    fn note_latest(&self, caller: &Caller, latest: Option<&Chain>) -> Result<(), Fault> {
        let latest = latest.map(Chain::credentials);
        if latest.as_ref() != Some(&caller.connection.chain) {
            self.connections.change(&caller.half, |it| {
                let mut connection = it?;
                connection.chain = latest?;
                Some(connection)
            })?;
        }
        Ok(())
    }

    /// So that a chain with nothing left hides no other.
    async fn spent_last(
        &self,
        chains: Vec<Chain>,
        requests: &[Request],
    ) -> Result<Vec<Chain>, Denial> {
        let (has_choice, mut good, mut spent) =
            (chains.len() > 1 && !requests.is_empty(), Vec::new(), Vec::new());
        for chain in chains {
            let mut has_left = true;
            if has_choice && grants_of(&chain).any(Grant::is_counted) {
                let standing = self.ask("status/chains", &chain.to_bundle()).await?;
                let (used, sums): (Uses, Spent) = (
                    Denial::read_member(&standing, "uses")?,
                    Denial::read_member(&standing, "spent")?,
                );
                has_left = requests
                    .iter()
                    .all(|it| uses::draws_within(&chain, it, Some(&used), Some(&sums)).is_ok());
            }
            if has_left { &mut good } else { &mut spent }.push(chain);
        }
        Ok([good, spent].concat())
    }

    /// Takes the client's reply to the gate's own question out of a call, and waits for the person.
    async fn await_person(&self, message: &Message) -> Result<Message, Denial> {
        let state = message.value.pointer("/params/requestState").and_then(Value::as_str);
        let Some(id) = state.and_then(|it| it.strip_prefix(OWN)) else {
            return Ok(message.clone());
        };
        let reply = message
            .value
            .pointer("/params/inputResponses")
            .and_then(|it| it.get(OWN)?.get("action"));
        if reply.is_some_and(|it| it != "accept") {
            return Err(said_no());
        }
        let began = Instant::now();
        loop {
            match self
                .ask("requests/state", &json!({ "id": id }))
                .await?
                .get("state")
                .and_then(Value::as_str)
            {
                Some("open") if began.elapsed() < PATIENCE => {
                    tokio::time::sleep(Duration::from_millis(500)).await
                }
                Some("declined") => return Err(said_no()),
                _ => break,
            }
        }
        let mut call = message.value.clone();
        if let Some(Value::Object(params)) = call.get_mut("params") {
            params.retain(|name, _| name != "requestState" && name != "inputResponses");
        }
        Ok(message.changed_to(call, &[]))
    }

    async fn put_to_person(
        &self,
        caller: &Caller,
        message: &Message,
        (chains, requests): (&[Chain], &[Request]),
        stop: Stop,
    ) -> Turned {
        let is_beyond = [Code::ScopeExceeded, Code::UsesExhausted].contains(&stop.denial.code());
        let (id, denial) = match stop.confirmation {
            Some(id) => (id, stop.denial),
            None if is_beyond && !requests.is_empty() => {
                match self.ask_for(caller, chains, requests).await {
                    Ok(Some([id, link, code])) => {
                        let next = format!(
                            "The person has been asked. Give them {link} and the code {code}. Once they say yes, call again."
                        );
                        (id, stop.denial.advising(next))
                    }
                    Ok(None) => return said_no().into(),
                    Err(why) => {
                        return stop
                            .denial
                            .advising(format!("The person could not be asked: {why}."))
                            .into();
                    }
                }
            }
            // Only the gate's operator can state a purpose for this client.
            None if stop.denial.next().contains("--purpose") => {
                return stop
                    .denial
                    .advising("Ask the gate's operator to start it with the right `--purpose`.")
                    .into();
            }
            None => return stop.denial.into(),
        };
        let can_open = "/params/_meta/io.modelcontextprotocol~1clientCapabilities/elicitation/url";
        let (Some(_), Ok((authority, _))) =
            (message.value.pointer(can_open), self.audiences().await)
        else {
            return denial.into();
        };
        let url = format!("{authority}/wallet/#/request/{id}");
        let code =
            denial.next().split_once("the code ").and_then(|(_, rest)| rest.split('.').next());
        let words = format!(
            "This goes further only with your yes. Your wallet should show the code {}.",
            code.unwrap_or_default()
        );
        let params = json!({ "mode": "url", "url": url, "message": words });
        let result = json!({
            "resultType": "input_required",
            "inputRequests": { OWN: { "method": "elicitation/create", "params": params } },
            "requestState": format!("{OWN}{id}"),
        });
        Turned::Asking(json!({ "jsonrpc": "2.0", "id": message.id(), "result": result }))
    }

    /// Returns the request's id, link and code, or `None` if the person has lately declined it.
    async fn ask_for(
        &self,
        caller: &Caller,
        chains: &[Chain],
        requests: &[Request],
    ) -> Result<Option<[String; 3]>, Denial> {
        let grants = requests.iter().map(|it| just_enough(it, chains)).collect::<Result<_, _>>()?;
        let ask = Operation::Ask {
            from: caller.connection.person.clone(),
            grants: Grants::new(grants)?,
            valid_for: "1d".into(),
            reason: format!("A call through {} needs this.", self.resource()),
        };
        let same = Digest::of(json!([caller.key.did(), ask]).to_string()).to_string();
        if let Some(id) = self.asked.take(&same) {
            let standing = self.ask("requests/state", &json!({ "id": id })).await;
            if standing.is_ok_and(|it| it.get("state").is_some_and(|it| it == "declined")) {
                self.asked.put(same, id);
                return Ok(None);
            }
        }
        let asked = self.request(&caller.key, &ask).await?;
        let member = |name| Denial::read_member(&asked, name);
        self.asked.put(same, member("id")?);
        Ok(Some([member("id")?, member("link")?, member("code")?]))
    }
}

fn said_no() -> Denial {
    Denial::new(Code::ScopeExceeded, "the person has said no to this call")
        .advising("Do not send it again.")
}

fn grants_of(chain: &Chain) -> impl Iterator<Item = &Grant> {
    chain.leaf().grants.iter().flat_map(Grants::iter)
}

/// The action on that one resource. Where the call has arguments, or the person has set limits on
/// the action, it is that one call, so that a yes to a small payment allows no large one.
fn just_enough(request: &Request, chains: &[Chain]) -> Result<Grant, Denial> {
    let grant = Grant::new([request.action.clone()], request.resource.as_str().parse()?)?;
    let mut alike =
        chains.iter().flat_map(grants_of).filter(|it| it.actions().any(|it| *it == request.action));
    if request.arguments.is_empty()
        && !alike.any(|it| it.is_counted() || it.needs_confirmation() || !it.arguments().is_empty())
    {
        return Ok(grant);
    }
    let exactly =
        request.arguments.iter().map(|(name, it)| (name.clone(), Bound::OneOf(vec![it.clone()])));
    grant.with_arguments(exactly.collect())?.with_uses(1)
}
