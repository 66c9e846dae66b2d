//! `procura token`: getting an access token under a held chain.

use clap::Args;
use procura_policy::{Audience, Denial, Request};
use procura_vc::Jws;
use serde_json::json;

use crate::failure::Outcome;
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
#[command(
    after_help = "Example:\n  curl -H \"Authorization: Bearer $(procura token --audience https://api.example)\" https://api.example/expenses"
)]
pub(crate) struct Token {
    /// The service that it is for [default: the authority]
    #[arg(long, value_name = "URL")]
    audience: Option<Audience>,
    /// The purpose of what it will be used for, which consent needs
    #[arg(long)]
    purpose: Option<String>,
    /// The held credential to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Token {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let wallet = session.chooser()?;
        let chain = self
            .using
            .map_or_else(|| wallet.choose(session.now(), |_, _| true), |id| wallet.using(&id))?;
        let request = self
            .purpose
            .iter()
            .try_fold(Request::for_token(self.audience.as_ref())?, |it, purpose| {
                it.with_purpose(purpose)
            })?;
        let presentation = procura_issuer::present(
            session.signer()?,
            &chain,
            &request,
            &session.authority_url(Some(&chain))?,
            session.now(),
        )?;
        let reply = session
            .client(Some(&chain))?
            .call("token", Some(&json!({ "presentation": presentation })))?;
        let token: String = Denial::read_member(&reply, "access_token")?;
        if token.parse::<Jws>()?.payload().pointer("/grants/0").is_none() {
            note(
                "This token grants nothing: all that the chain holds takes the authority's own decision.",
            );
        }
        session.show(reply, || output::line(token))
    }
}
