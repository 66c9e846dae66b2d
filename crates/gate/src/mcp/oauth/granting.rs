//! The token endpoint: a code or a refresh token for new tokens.

use std::time::Duration;

use axum::http::{HeaderMap, Method};
use procura_vc::Digest;
use serde_json::{Value, json};

use super::authorizing::{Fields, secret};
use super::connections::{Connection, Half};
use super::dpop::hash_of;
use super::fault::Fault;
use super::server::{Chosen, Server, now};

/// It can be long, since each call is decided anyway.
const ACCESS_LASTS: Duration = Duration::from_secs(3600);

fn invalid(why: &str) -> Fault {
    Fault::new("invalid_grant", why)
}

/// New tokens, which replace a connection's earlier ones.
struct Tokens {
    access: String,
    refresh: String,
}

impl Tokens {
    fn new(half: &Half) -> Result<Self, Fault> {
        let token = || Ok(format!("{}.{}", half.0, secret()?));
        Ok(Self { access: token()?, refresh: token()? })
    }

    fn put_on(&self, connection: Connection) -> Connection {
        let mut connection = connection;
        connection.access = Some((Digest::of(&self.access), now() + ACCESS_LASTS));
        connection.refresh = Some(Digest::of(&self.refresh));
        connection
    }
}

impl Server {
    pub(super) async fn grant(&self, form: &Fields, headers: &HeaderMap) -> Result<Value, Fault> {
        self.check_resource(form.get("resource"))?;
        let endpoint = format!("{}/oauth/token", self.origin);
        let proven = self.proofs.check(headers, (&Method::POST, &endpoint), None, now())?;
        let (tokens, is_bound) = match form.need("grant_type")? {
            "authorization_code" => (self.exchange(form, proven.clone())?, proven.is_some()),
            "refresh_token" => self.refresh(form, proven).await?,
            _ => {
                return Err(Fault::new(
                    "unsupported_grant_type",
                    "use authorization_code or refresh_token",
                ));
            }
        };
        Ok(json!({
            "access_token": tokens.access,
            "token_type": if is_bound { "DPoP" } else { "Bearer" },
            "expires_in": ACCESS_LASTS.as_secs(),
            "refresh_token": tokens.refresh,
        }))
    }

    fn exchange(&self, form: &Fields, proven: Option<String>) -> Result<Tokens, Fault> {
        let chosen = self.codes.take(form.need("code")?);
        let Chosen { asked, half, mut connection } =
            chosen.ok_or_else(|| invalid("the code has lapsed, or has been used"))?;
        let fits = form.need("client_id")? == asked.client
            && form.get("redirect_uri").is_none_or(|it| it == asked.redirect)
            && hash_of(form.need("code_verifier")?) == asked.challenge
            && (asked.thumbprint.is_none() || asked.thumbprint == proven);
        if !fits {
            return Err(invalid(
                "the code was given for another client, redirect, verifier or key",
            ));
        }
        let tokens = Tokens::new(&half)?;
        connection.thumbprint = proven;
        self.connections.forget_idle();
        self.connections.change(&half, |_| Some(tokens.put_on(connection)))?;
        Ok(tokens)
    }

    /// Also returns whether the tokens are bound to a key.
    async fn refresh(
        &self,
        form: &Fields,
        proven: Option<String>,
    ) -> Result<(Tokens, bool), Fault> {
        let token = form.need("refresh_token")?;
        let (half, ended) =
            (Half::of(token), || invalid("this connection has ended; connect again"));
        let connection = self.connections.read(&half)?.ok_or_else(ended)?;
        let is_bound = connection.thumbprint.is_some();
        if form.get("client_id").is_some_and(|it| it != connection.client)
            || is_bound && connection.thumbprint != proven
        {
            return Err(invalid("the token was given to another client or key"));
        }
        let key = half.key(&connection.kept_half).map_err(Fault::unavailable)?;
        let chains =
            self.chains(&key, Some(&connection.person)).await.map_err(Fault::unavailable)?;
        let tokens = Tokens::new(&half)?;
        // A token that comes a second time has been copied, and nobody can tell which is the thief.
        let goes_on = |it: &Connection| it.refresh == Some(Digest::of(token)) && !chains.is_empty();
        let changed =
            self.connections.change(&half, |it| Some(tokens.put_on(it.filter(goes_on)?)))?;
        changed.map(|_| (tokens, is_bound)).ok_or_else(ended)
    }
}
