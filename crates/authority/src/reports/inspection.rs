//! Saying whether a document that anyone may send is genuine and in force.

use std::sync::Arc;

use procura_policy::Chain;
use procura_vc::status::{ListSource, Status, StatusList};
use procura_vc::{Did, DidDocument, ErrorKind, Resolve, Secured, Timestamp, json};
use procura_verifier::{Inspector, Report};
use serde_json::Value;

use crate::deployment::{Deployment, OwnFirst};
use crate::error::Error;

/// With `signed`, a presentation must have its holder's proof.
pub(crate) fn inspect(
    deployment: &Deployment,
    document: Value,
    options: &Value,
    signed: bool,
) -> Result<Report, Error> {
    let (rules, pinned, now) = (deployment.rules()?, deployment.pinned()?, deployment.now());
    let own_first =
        OwnFirst { own: &rules.document, others: &deployment.resolver_for_strangers, now };
    let (sources, ask) = (Sources { deployment, dids: &own_first }, |chain: &Chain| {
        chain_status(deployment, chain).ok()
    });
    let status_issuers = deployment.config.status_issuers()?;
    let mut inspector = Inspector::new(now, &sources, &sources);
    inspector.status_issuers = &status_issuers;
    inspector.challenge = json::optional_string(options, "challenge")?;
    inspector.domain = json::optional_string(options, "domain")?;
    inspector.proof_only = options.get("proofOnly") == Some(&Value::Bool(true));
    inspector.ask_authority = Some(&ask);
    (inspector.limits, inspector.pinned, inspector.accept_bundles) =
        (deployment.config.limits, &pinned, !signed);
    Ok(inspector.inspect(document))
}

/// The status of each link of a chain whose status this authority keeps.
pub(crate) fn chain_status(deployment: &Deployment, chain: &Chain) -> Result<Vec<Status>, Error> {
    deployment
        .read(|tx| tx.check_kept_here(chain).and_then(|()| Ok(tx.status_of(chain, None)?.links)))
}

/// This authority's own document and lists from its store, and any other from the resolver for strangers.
struct Sources<'a> {
    deployment: &'a Deployment,
    dids: &'a OwnFirst<'a>,
}

impl Resolve for Sources<'_> {
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, procura_vc::Error> {
        self.dids.resolve(did)
    }

    fn resolve_jwt_issuer(&self, issuer: &Did) -> Result<Arc<DidDocument>, procura_vc::Error> {
        self.dids.resolve_jwt_issuer(issuer)
    }

    fn resolve_version(
        &self,
        did: &Did,
        then: Option<Timestamp>,
    ) -> Result<Arc<DidDocument>, procura_vc::Error> {
        match then {
            Some(then) if *did != self.deployment.did => self.dids.others.resolve_at(did, then),
            _ => self.resolve(did),
        }
    }
}

impl ListSource for Sources<'_> {
    fn status_list(
        &self,
        url: &str,
        signer: &Did,
        now: Timestamp,
    ) -> Result<Arc<StatusList>, procura_vc::Error> {
        let Some(name) =
            self.deployment.config.url.path_of(url).and_then(|path| path.strip_prefix("status/"))
        else {
            return self.dids.others.status_list(url, signer, now);
        };
        let list = self.deployment.status_list(name, None);
        let list = list.map_err(|_| {
            procura_vc::Error::new(ErrorKind::Unavailable, "this authority cannot serve that list")
        })?;
        StatusList::verify(
            Secured::new(json::parse(list.as_bytes())?)?,
            signer,
            self.dids,
            usize::MAX,
        )
        .map(Arc::new)
    }
}
