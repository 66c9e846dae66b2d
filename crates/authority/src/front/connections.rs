//! Connecting a hosted client. A service says which key it keeps for the client, the authority
//! signs that, and a wallet shows it to the person. Nothing is stored, and nothing is given here.

use std::time::Duration;

use procura_policy::{Code, Denial, Grants, Label};
use procura_vc::{Did, Jws};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::decisions::read_body;
use crate::error::Error;
use crate::{Authority, Service};

const KIND: &str = "procura-connection+jwt";
const LIFETIME: Duration = Duration::from_secs(15 * 60);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Proposal {
    /// The key that the service keeps for the client.
    agent: Did,
    /// What the client calls itself.
    name: String,
    /// The host to which the client's tokens go.
    sent_to: String,
    /// The host that published the client's description, if one did.
    published_by: Option<String>,
    /// All that the service could use.
    grants: Grants,
    /// Where the wallet sends the browser afterwards.
    back: String,
}

impl Authority {
    /// For a service that stands in for a hosted client: the `link` at which a person chooses, in
    /// their wallet, what that client may do.
    pub fn connection_link(&self, proposal: Value, service: &Service) -> Result<Value, Error> {
        let Proposal { agent, name, sent_to, published_by, grants, back } = read_body(proposal)?;
        [&name, &sent_to]
            .into_iter()
            .chain(&published_by)
            .try_for_each(|it| Label::new(it).map(drop))?;
        if !back.starts_with("https://") && !back.starts_with("http://") {
            return Err(Denial::malformed("`back` must be an http or https URL").into());
        }
        let claims = json!({
            "exp": (self.now() + LIFETIME).seconds(),
            "service": { "name": service.name, "audience": service.audience, "resources": service.resources },
            "agent": agent,
            "name": name,
            "sentTo": sent_to,
            "publishedBy": published_by,
            "grants": grants,
            "back": back,
        });
        let signed = self.deployment.rules()?.signer.online().sign_jwt(KIND, &claims);
        Ok(json!({ "link": format!("{}/wallet/#/connect/{signed}", self.url()) }))
    }

    /// What the end of such a link says, if it is this authority's and has not lapsed.
    pub fn connection(&self, signed: &str) -> Result<Value, Error> {
        let (jws, rules, now): (Jws, _, _) =
            (signed.parse()?, self.deployment.rules()?, self.now());
        rules.check_own_signature(&jws, now)?;
        let claims = jws.payload();
        let service = claims.pointer("/service/name").and_then(Value::as_str).unwrap_or_default();
        let is_current = Denial::read_member::<i64>(claims, "exp")? > now.seconds();
        if jws.kind() != Some(KIND) || !is_current || rules.registration(service).is_err() {
            let denial = Denial::new(Code::Expired, "this link to connect a client has lapsed");
            return Err(denial.advising("Connect again from the client.").into());
        }
        Ok(claims.clone())
    }
}
