//! Every route, once. The router and the OpenAPI document are both made from this table.

use axum::Json;
use axum::extract::State;
use axum::routing::any;
use serde_json::Value;

use crate::owners;
use crate::route::{Route, Shared, Token, route};
use crate::{
    administration, audit, console, decisions, discovery, forward_auth, hosted, metrics, openapi,
    status, tokens, vc_api, wallet,
};

async fn describe(State(authority): State<Shared>) -> Json<Value> {
    Json(openapi::document(authority.url(), &all()))
}

pub(crate) fn all() -> Vec<Route> {
    use Token::{Optional, Required};
    vec![
        route(
            "post",
            "/policy/evaluate",
            decisions::evaluate,
            "Decide a request, and record the decision",
        )
        .token(Optional)
        .takes("Evaluation")
        .gives("Answer"),
        route(
            "post",
            "/policy/redeem",
            decisions::redeem,
            "Spend a permit, and check status and consent again",
        )
        .token(Required)
        .takes("Redemption")
        .gives("Answer"),
        route(
            "post",
            "/policy/completions",
            decisions::complete,
            "Record what came of an allowed request",
        )
        .token(Required)
        .takes("Completion"),
        route(
            "post",
            "/services/own",
            hosted::own_service,
            "The service's own name, audience and resources",
        )
        .token(Required),
        route(
            "post",
            "/connections",
            hosted::link,
            "Get the link at which a person connects a hosted client",
        )
        .token(Required)
        .takes("Object"),
        route("post", "/connections/show", hosted::show, "What a link from `/connections` says")
            .takes("Object"),
        route("post", "/assertions", decisions::assert, "Allow a finding, and get its receipt")
            .by("A chain's holder")
            .takes("AssertionRequest"),
        route("put", "/resources/{*path}", decisions::set_facts, "Set facts about a resource")
            .token(Required)
            .takes("FactsChange"),
        route("get", "/status/{id}", status::list, "A status list, now or as it stood")
            .query(&["timestamp"])
            .gives("Credential"),
        route("post", "/status/chains", status::chain, "The status of each credential in a bundle")
            .takes("Presentation"),
        route(
            "post",
            "/status/entries",
            status::entries,
            "Get status entries for a new credential",
        )
        .takes("SignedRequest"),
        route("post", "/status/changes", status::changes, "Revoke, suspend or resume")
            .takes("SignedRequest")
            .gives("Changed"),
        route("post", "/admin", administration::task, "Give, renew, remove, invite and list")
            .by("An admin's signed request")
            .takes("SignedRequest"),
        route(
            "post",
            "/agents/register",
            administration::register_agent,
            "Give a service agent its role",
        )
        .by("A sponsor's signed request")
        .takes("SignedRequest"),
        route("post", "/agents/names", administration::name_agent, "Name one's own agent")
            .by("A delegator's signed request")
            .takes("SignedRequest"),
        route(
            "post",
            "/invitations/show",
            administration::invitation,
            "Who invites to what; it spends nothing",
        )
        .by("Whoever has the link")
        .takes("InvitationSecret"),
        route(
            "post",
            "/invitations/accept",
            administration::accept,
            "Answer an invitation with a key",
        )
        .takes("SignedRequest"),
        route(
            "post",
            "/credentials/held",
            administration::held,
            "What the authority holds for the signer",
        )
        .takes("SignedRequest"),
        route(
            "post",
            "/requests",
            wallet::requests,
            "Ask a person, or list and answer what agents ask",
        )
        .takes("SignedRequest"),
        route("post", "/requests/state", wallet::request_state, "How an agent's request stands")
            .by("Whoever has its `id`")
            .takes("RequestId"),
        route("post", "/motions", wallet::motions, "Send, sign, list and withdraw waiting motions")
            .takes("SignedRequest"),
        route(
            "post",
            "/keys/keep",
            wallet::keep_key,
            "Keep or delete an encrypted copy of one's key",
        )
        .takes("SignedRequest"),
        route("post", "/keys/find", wallet::find_key, "The encrypted key that a locator names")
            .by("Whoever has its secret")
            .takes("Locator"),
        route(
            "get",
            "/framework/titles",
            wallet::titles,
            "The framework's titles, in English and Spanish",
        ),
        route("post", "/consents", status::consents, "Grant, withhold, read or accept consent")
            .takes("SignedRequest"),
        route(
            "post",
            "/owners",
            owners::ask,
            "As an owner: consent, ask for deletion, and see findings",
        )
        .takes("SignedRequest"),
        route(
            "get",
            "/deletions",
            owners::deletions,
            "The requests for deletion that the service is to answer",
        )
        .token(Required),
        route("post", "/deletions/confirm", owners::confirm, "Answer a request for deletion")
            .token(Required)
            .takes("DeletionAnswer"),
        route(
            "post",
            "/subscriptions",
            audit::subscriptions,
            "Add, list and remove one's own webhooks",
        )
        .by("A signed request with a mandate")
        .takes("SignedRequest"),
        route("post", "/audit/package", audit::package, "Make the package for a filing")
            .by("A chain that may export")
            .takes("Presented"),
        route("post", "/board", status::board, "Read the board, or stop its recovery")
            .by("A board member's signed request")
            .takes("SignedRequest"),
        route("post", "/credentials/issue", vc_api::issue, "Sign an ordinary credential")
            .by("A service with `--may issue`")
            .token(Required)
            .query(&["cryptosuite", "bare"])
            .takes("IssueRequest")
            .gives("Issued")
            .created(),
        route("post", "/credentials/derive", vc_api::derive, "Show a part of a credential")
            .takes("DeriveRequest")
            .gives("Derived")
            .created(),
        route(
            "post",
            "/credentials/status",
            vc_api::status,
            "Change an ordinary credential's status",
        )
        .by("A service with `--may status`")
        .token(Required)
        .takes("StatusRequest")
        .gives("Changed"),
        route(
            "post",
            "/credentials/verify",
            vc_api::verify_credential,
            "Check a credential; never an authorization",
        )
        .query(&["proofOnly"])
        .takes("VerifyCredential")
        .gives("Verification"),
        route(
            "post",
            "/presentations/verify",
            vc_api::verify_presentation,
            "Check a presentation; never an authorization",
        )
        .query(&["proofOnly"])
        .takes("VerifyPresentation")
        .gives("Verification"),
        route(
            "get",
            "/audit/checkpoint",
            audit::checkpoint,
            "The log's signed checkpoint, as text",
        )
        .query(&["tenant", "cosigned"])
        .gives("Text"),
        route("post", "/audit/query", audit::query, "Read one page of the log")
            .by("A chain with a mandate")
            .takes("AuditQuestion")
            .gives("Page"),
        route(
            "post",
            "/audit/own",
            status::own_records,
            "Read what was done on one's own authority",
        )
        .takes("SignedRequest")
        .gives("Page"),
        route("post", console::LINKS, console::link, "Get a single-use link to the console")
            .takes("SignedRequest")
            .gives("ConsoleLink"),
        route(
            "post",
            "/policy/holdings",
            tokens::holdings,
            "What a chain holds; never an authorization",
        )
        .token(Required)
        .takes("Presented"),
        route("post", "/token", tokens::issue, "Exchange a presentation for an access token")
            .by("A chain's holder")
            .takes("Presented"),
        route(
            "post",
            "/introspect",
            tokens::introspect,
            "Whether an access token is active (RFC 7662)",
        )
        .token(Required)
        .takes("Object"),
        Route {
            handler: any(forward_auth::decide),
            ..route(
                "get",
                "/auth",
                forward_auth::decide,
                "Forward-auth for nginx, Caddy and Traefik",
            )
            .by("A reverse proxy")
            .gives("Text")
        },
        Route {
            handler: any(forward_auth::decide),
            ..route(
                "get",
                "/auth/{*path}",
                forward_auth::decide,
                "Forward-auth for Envoy, with any method",
            )
            .by("A reverse proxy")
            .gives("Text")
        },
        Route {
            handler: any(forward_auth::decide),
            ..route(
                "get",
                "/auth/",
                forward_auth::decide,
                "Forward-auth for Envoy, for the root path",
            )
            .by("A reverse proxy")
            .gives("Text")
        },
        route("get", "/metrics", metrics::export, "Prometheus metrics")
            .by("Loopback, or a service with `--may metrics`")
            .token(Optional)
            .gives("Text"),
        route("get", "/registry", discovery::registry, "Holders of publicly listed roles")
            .query(&["after"])
            .gives("Registry"),
        route("get", "/framework", discovery::framework, "The authority's DID, URL and framework"),
        route(
            "get",
            "/.well-known/did.json",
            discovery::did_document,
            "The authority's DID document",
        ),
        route(
            "get",
            "/did.json",
            discovery::did_document,
            "The DID document, for a did:web with a path",
        ),
        route("get", "/.well-known/did.jsonl", discovery::did_log, "The DID log of a did:webvh")
            .gives("Text"),
        route("get", "/did.jsonl", discovery::did_log, "The DID log of a did:webvh with a path")
            .gives("Text"),
        route(
            "get",
            "/.well-known/jwks.json",
            discovery::jwks,
            "The public keys, as a JSON Web Key set",
        ),
        route("get", "/openapi.json", describe, "The OpenAPI document of these routes"),
        route("get", "/healthz", discovery::health, "Whether the process is up"),
        route("get", "/readyz", discovery::readiness, "Whether the database answers"),
    ]
    .into_iter()
    .chain(crate::openid::routes())
    .collect()
}
