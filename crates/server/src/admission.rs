//! What every request meets first: the rate limit, load shedding, and counting.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::extract::{ConnectInfo, MatchedPath, Request, State};
use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use procura_authority::Authority;
use procura_policy::{Code, Denial};
use serde_json::json;

use crate::connections::subscriber;
use crate::forward_auth::{self, SERVICE_TOKEN};
use crate::metrics::{Local, Metrics};
use crate::problem::Problem;
use crate::queue::Queue;
use crate::room::Room;

const BURST: Duration = Duration::from_secs(5);
const MOST_CALLERS: usize = 50_000;
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct Door {
    authority: Arc<Authority>,
    room: Room,
    /// For each caller, the instant at which it will have used none of its rate.
    rested: Mutex<HashMap<IpAddr, Instant>>,
    metrics: Arc<Metrics>,
    queue: Arc<Queue>,
}

impl Door {
    pub(crate) fn new(authority: Arc<Authority>) -> Self {
        let room = Room::new(&authority);
        let queue = Arc::new(Queue::new(Arc::clone(&authority)));
        Self { authority, room, queue, rested: Mutex::default(), metrics: Arc::default() }
    }

    /// The address to hold to the rate, or `None` for this machine.
    fn caller(&self, peer: IpAddr, headers: &HeaderMap) -> Option<IpAddr> {
        let config = self.authority.config();
        if !config.is_proxy(peer) {
            return Some(peer).filter(|it| !it.is_loopback());
        }
        // Read from the right: what stands left of the first stranger is that stranger's own claim.
        let lines = headers
            .get_all("x-forwarded-for")
            .iter()
            .rev()
            .map(|line| line.to_str().unwrap_or_default());
        // Some proxies write the port too.
        let address = |hop: &str| hop.parse().or(hop.parse().map(|it: SocketAddr| it.ip())).ok();
        let mut hops = lines.flat_map(|line| line.rsplit(',')).map_while(|hop| address(hop.trim()));
        Some(hops.find(|hop| !config.is_proxy(*hop)).map_or(peer, |it| it.to_canonical()))
    }

    fn has_token(&self, headers: &HeaderMap) -> bool {
        let values = [headers.get(AUTHORIZATION), headers.get(SERVICE_TOKEN)].into_iter().flatten();
        values
            .filter_map(|value| value.to_str().ok()?.rsplit(' ').next())
            .any(|token| self.authority.knows_token(token))
            || crate::call::basic_credentials(headers)
                .is_some_and(|(_, it)| self.authority.knows_token(&it))
    }

    fn within_rate(&self, caller: IpAddr) -> bool {
        let caller = subscriber(caller);
        let (now, cost) =
            (Instant::now(), Duration::from_secs(1) / self.authority.config().requests_per_second);
        let mut rested = self.rested.lock().unwrap_or_else(PoisonError::into_inner);
        if rested.len() >= MOST_CALLERS {
            rested.retain(|_, when| *when > now + BURST / 2);
            if rested.len() >= MOST_CALLERS / 2 {
                rested.clear();
            }
        }
        let when = rested.entry(caller).or_insert(now);
        let later = now.max(*when) + cost;
        (later <= now + BURST).then(|| *when = later).is_some()
    }

    async fn let_in(
        &self,
        route: &str,
        mut request: Request,
        next: Next,
    ) -> Result<Response, Problem> {
        let over = |limit: &str, status| {
            let denial =
                Denial::new(Code::LimitExceeded, format!("the limit `{limit}` is reached"))
                    .advising("Try again in a moment.");
            Problem::from(denial).with_status(status).with(json!({ "decision": "deny" }))
        };
        let peer = request
            .extensions()
            .get::<ConnectInfo<SocketAddr>>()
            .map(|it| it.0.ip().to_canonical());
        let caller = peer.and_then(|peer| self.caller(peer, request.headers()));
        let stranger = caller.filter(|_| !self.has_token(request.headers()));
        if stranger.is_some_and(|stranger| !self.within_rate(stranger)) {
            return Err(over("requests_per_second", StatusCode::TOO_MANY_REQUESTS));
        }
        let place = self
            .room
            .enter(route, stranger.is_some())
            .ok_or_else(|| over("concurrent_requests", StatusCode::SERVICE_UNAVAILABLE))?;
        if caller.is_none()
            && !["x-forwarded-for", "forwarded", "x-real-ip"]
                .iter()
                .any(|name| request.headers().contains_key(*name))
        {
            request.extensions_mut().insert(Local);
        }
        request.extensions_mut().insert(Arc::new(place));
        request.extensions_mut().insert(Arc::clone(&self.metrics));
        request.extensions_mut().insert(Arc::clone(&self.queue));
        let late = |_| {
            Problem::from(Denial::new(Code::StateUnavailable, "the request took too long"))
                .with(json!({ "decision": "deny" }))
        };
        tokio::time::timeout(PATIENCE, next.run(request)).await.map_err(late)
    }
}

pub(crate) async fn admit(State(door): State<Arc<Door>>, request: Request, next: Next) -> Response {
    // The route's pattern, never the path itself, which is the caller's text.
    let (matched, began) = (request.extensions().get::<MatchedPath>().cloned(), Instant::now());
    let route = matched.as_ref().map_or("other", MatchedPath::as_str);
    let response = match route {
        "/healthz" => next.run(request).await,
        _ if crate::wallet::FILES.contains(&route) => next.run(request).await,
        _ if route.starts_with("/auth") => {
            door.let_in(route, request, next).await.unwrap_or_else(forward_auth::refusal)
        }
        _ => door.let_in(route, request, next).await.unwrap_or_else(IntoResponse::into_response),
    };
    let (status, code) =
        (response.status().as_u16(), response.extensions().get::<Code>().map(|code| code.as_str()));
    door.metrics.count(route, status, code, began.elapsed());
    if door.authority.config().log_requests {
        tracing::info!(
            route,
            status,
            code,
            micros = u64::try_from(began.elapsed().as_micros()).ok(),
            "request"
        );
    }
    response
}
