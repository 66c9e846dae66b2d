//! Reading an authority's log from a wallet, page by page.

use procura_audit::{Ask, Page, Query};
use procura_policy::{
    Action, Chain, Denial, Framework, Link, Operation, Request, Resource, RoleCredential,
};
use procura_vc::{Digest, Signer, Timestamp};
use serde_json::{Value, json};

use crate::{Client, Error};

/// Reads an authority's log from a wallet: under the chain's mandate if it has one, and else only
/// what was done on the holder's own authority.
#[non_exhaustive]
pub struct Auditor<'a> {
    /// The reason to give, which crossing into another tenant needs.
    pub purpose: Option<String>,
    client: Client<'a>,
    chain: Chain,
    framework: Framework,
    signer: &'a Signer,
}

impl<'a> Auditor<'a> {
    /// An auditor who holds `chain`.
    pub fn new(client: Client<'a>, chain: Chain, framework: Framework, signer: &'a Signer) -> Self {
        Self { purpose: None, client, chain, framework, signer }
    }

    /// Whether the chain has the framework's right to read the log.
    pub fn has_mandate(chain: &Chain, framework: &Framework) -> bool {
        let mut actions = [false, true].into_iter().filter_map(|it| framework.audit_action(it));
        actions.any(|action| holds(chain, framework, action))
    }

    /// Asks for one page under the framework's right to read the log.
    pub fn ask(&self, query: &Query, now: Timestamp) -> Result<Page, Error> {
        let action = query.action_in(&self.framework).ok_or_else(|| {
            Denial::new(
                procura_policy::Code::NotPermitted,
                format!("{} gives no role the right to read its log", self.framework.name()),
            )
            .advising("Add `--own` to read what was done on your own authority.")
        })?;
        let (mut request, body) =
            (Request::new(action.clone(), self.witness(query, action)?), json!(query));
        (request.purpose, request.body_digest) =
            (self.purpose.clone(), Some(Digest::of_json(&body)?));
        let presentation = procura_issuer::present(
            self.signer,
            &self.chain,
            &request,
            &self.client.authority,
            now,
        )?;
        let page = self
            .client
            .call("audit/query", Some(&json!({ "presentation": presentation, "query": body })))?;
        Ok(Denial::read_member(&json!({ "page": page }), "page")?)
    }

    /// Asks for one page of what was done on the holder's own authority.
    pub fn ask_own(&self, query: &Query, now: Timestamp) -> Result<Page, Error> {
        let page = self.client.request(
            &Operation::ReadOwn { query: json!(query) },
            Some(&self.chain),
            self.signer,
            now,
        )?;
        Ok(Denial::read_member(&json!({ "page": page }), "page")?)
    }

    /// Gets a single-use link to the console, with the chain's mandate if it has one.
    ///
    /// The reply has `link`, `validUntil`, and `mandateDenied` if the mandate did not hold.
    pub fn console_link(&self, tenant: Option<String>, now: Timestamp) -> Result<Value, Error> {
        let query = Query::new(tenant, Ask::Access);
        let present = |action: &Action| -> Result<Value, Error> {
            let mut request = Request::new(action.clone(), self.witness(&query, action)?);
            request.purpose.clone_from(&self.purpose);
            let audience = &self.client.authority;
            Ok(procura_issuer::present(self.signer, &self.chain, &request, audience, now)?)
        };
        let action = self.framework.audit_action(false);
        let held = action.filter(|action| holds(&self.chain, &self.framework, action));
        let mandate = held.map(present).transpose()?;
        let operation = Operation::SignIn { tenant: query.tenant, mandate };
        self.client.request(&operation, Some(&self.chain), self.signer, now)
    }

    fn witness(&self, query: &Query, action: &Action) -> Result<Resource, Denial> {
        witness(&self.framework, (self.chain.root(), self.chain.leaf()), query, action)
    }
}

/// The request under which a role's holder reads their own tenant's log in the console.
#[doc(hidden)]
pub fn request_to_read(
    framework: &Framework,
    root: &RoleCredential,
    action: &Action,
) -> Result<Request, Denial> {
    let query = Query::new(root.tenant.clone(), Ask::Access);
    Ok(Request::new(action.clone(), witness(framework, (root, &root.link), &query, action)?))
}

/// The resource that the request names: what is asked about, or else one within the mandate.
fn witness(
    framework: &Framework,
    (root, leaf): (&RoleCredential, &Link),
    query: &Query,
    action: &Action,
) -> Result<Resource, Denial> {
    let (resource, territory) = match &query.ask {
        Ask::Records(filter) | Ask::Export(filter) => {
            (filter.resource.clone(), filter.territory.as_deref())
        }
        Ask::Evidence(resource) => (resource.clone(), None),
        _ => (None, None),
    };
    let consent = framework.consent();
    let own = consent
        .filter(|rules| rules.role == root.role)
        .and_then(|rules| root.attributes.one(&rules.fact));
    let territory =
        consent.zip(territory.or(own)).map(|(rules, name)| rules.resource_of(name)).transpose()?;
    let whole = query
        .tenant
        .as_deref()
        .map_or_else(|| "audit".parse(), |tenant| framework.root_of(tenant))?;
    let granted = leaf
        .grants
        .iter()
        .flat_map(|grants| grants.iter())
        .filter(|it| it.actions().any(|it| it == action));
    let mut samples = granted.filter_map(|grant| match grant.resource().matches(&whole) {
        true => Some(whole.clone()),
        false => grant.resource().as_str().trim_end_matches("/**").replace('*', "any").parse().ok(),
    });
    let sample = samples.find(|it| framework.tenant_of(it) == query.tenant.as_deref());
    Ok(resource.or(territory).or(sample).unwrap_or(whole.clone()))
}

fn holds(chain: &Chain, framework: &Framework, action: &Action) -> bool {
    let root = chain.root();
    framework.role(&root.role).is_ok_and(|it| it.rules_for(action, root).next().is_some())
        && chain.links().flat_map(|link| &link.grants).all(|grants| grants.name(action))
}

impl Client<'_> {
    /// The signed checkpoint of the authority's own log, or of a tenant's. It is not verified.
    pub fn checkpoint(&self, tenant: Option<&str>) -> Result<String, Error> {
        self.fetch_checkpoint(tenant, None)
    }

    /// The newest one that at least `quorum` witnesses have cosigned. It is not verified either.
    pub fn cosigned_checkpoint(&self, tenant: Option<&str>, quorum: u32) -> Result<String, Error> {
        self.fetch_checkpoint(tenant, Some(quorum))
    }

    fn fetch_checkpoint(&self, tenant: Option<&str>, quorum: Option<u32>) -> Result<String, Error> {
        let escaped =
            |tenant: &str| tenant.bytes().map(|byte| format!("%{byte:02X}")).collect::<String>();
        let asked = tenant
            .map(|it| format!("tenant={}", escaped(it)))
            .into_iter()
            .chain(quorum.map(|it| format!("cosigned={it}")));
        let query = Vec::from_iter(asked).join("&");
        let path = format!("audit/checkpoint{}{query}", if query.is_empty() { "" } else { "?" });
        match self.transport.send(&format!("{}/{path}", self.authority), None) {
            Ok(reply) if reply.status == 200 => Ok(String::from_utf8_lossy(&reply.body).into()),
            // Asked again as for JSON, which words the failure.
            _ => self.call(&path, None).map(|reply| reply.to_string()),
        }
    }
}
