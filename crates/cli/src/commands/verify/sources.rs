//! Where `verify` and `status` get DID documents and status lists: the user's copies first, and
//! then the network.

use std::cell::RefCell;
use std::path::Path;
use std::sync::Arc;

use procura_audit::Timeline;
use procura_policy::Chain;
use procura_resolver::Resolver;
use procura_vc::Digest;
use procura_vc::status::{ListSource, StatusList};
use procura_vc::text::quoted;
use procura_vc::{Did, DidDocument, DidLog, DidsAsOf, Error, KnownDids, Resolve, Timestamp};
use procura_verifier::{Inspector, Report};
use serde_json::Value;

use super::copies::ListCopy;
use super::{Given, Handed, Verify};
use crate::failure::Outcome;
use crate::input;
use crate::output::note;
use crate::session::Session;

pub(crate) struct Sources<'a> {
    session: &'a Session,
    resolver: &'a Resolver,
    pub at: Option<Timestamp>,
    /// `at`, if it has passed. A time that is still to come has no lists yet, so today's speak for it.
    past: Option<Timestamp>,
    dids: KnownDids,
    did_logs: Vec<DidLog>,
    copies: Vec<ListCopy>,
    status_issuers: Vec<Did>,
    list_bytes: usize,
    /// If there are any, nothing else is accepted.
    pub issuers: Vec<Did>,
    pub(super) attachments: Vec<(String, Digest)>,
    /// What exports say of status. Nobody else is asked then.
    pub timeline: Option<Timeline>,
    /// About the lists that were read since the last report.
    warnings: RefCell<Vec<String>>,
}

impl Given {
    pub(crate) fn sources<'a>(&self, session: &'a Session) -> Outcome<Sources<'a>> {
        let at = input::as_of(self.at, session.now());
        if at.is_some_and(|it| it < session.now()) && !session.options.json {
            note(
                "This is how things stood then. A finding may since have been revoked as a mistake or a forgery, so check without `--at` too.",
            );
        }
        let mut sources = Sources {
            session,
            resolver: session.resolver()?,
            at,
            past: at.filter(|at| *at < session.now()),
            dids: KnownDids::default(),
            did_logs: self.did_copies.logs(session)?.to_vec(),
            copies: Vec::new(),
            status_issuers: self.status_issuer.iter().flatten().cloned().collect(),
            list_bytes: session.limits()?.status_list_bytes,
            issuers: self.issuer.clone(),
            attachments: Vec::new(),
            timeline: self.exports.timeline(
                session,
                &self.did_copies,
                at.unwrap_or(session.now()),
            )?,
            warnings: RefCell::default(),
        };
        if let Some(config) = session.config()? {
            sources.status_issuers.extend(config.status_issuers()?);
        }
        if let Some(wallet) = session.wallet_if_any()? {
            sources.dids.insert(wallet.identity().document());
        }
        for path in &self.did_copies.did_document {
            let written = input::document(path)?;
            let document = match written.get("id").is_none() && written.get("issuer").is_some() {
                true => DidDocument::from_issuer_metadata(&written),
                false => DidDocument::from_json(&written),
            };
            sources.dids.insert(document.map_err(|cause| input::unreadable(path, cause))?);
        }
        for argument in &self.status_list {
            let copy =
                ListCopy::read(argument, &sources.keys(), session.pinned()?, sources.list_bytes)?;
            sources.copies.push(copy);
        }
        Ok(sources)
    }
}

impl Sources<'_> {
    pub(crate) fn inspect_bytes(
        &self,
        path: &Path,
        file: Vec<u8>,
        asked: Option<&Verify>,
    ) -> Outcome<Report> {
        let Handed { document, text, place } = match Handed::in_file(self.session, path, file)? {
            Ok(handed) => handed,
            Err(fault) => return Ok(Inspector::new(self.time(), self, self).unread(fault)),
        };
        let mut report = self.inspect(document, asked)?;
        report.warn_of_rounding(&text);
        report.warnings.extend(place.map(|place| {
            format!("this is the credential {place}; nothing that the picture shows is signed")
        }));
        Ok(report)
    }

    pub(crate) fn inspect(&self, document: Value, asked: Option<&Verify>) -> Outcome<Report> {
        let ask = |chain: &Chain| {
            let client =
                self.session.client_of(chain.root().status_service.endpoint.clone()).ok()?;
            self.past.is_none().then(|| client.chain_status(chain).ok())?
        };
        let mut inspector = Inspector::new(self.time(), self, self);
        if let Some(asked) = asked {
            (inspector.challenge, inspector.domain) =
                (asked.challenge.as_deref(), asked.domain.as_deref());
            inspector.proof_only = asked.proof_only;
        }
        (inspector.limits, inspector.pinned) = (self.session.limits()?, self.session.pinned()?);
        let on_record = self
            .timeline
            .as_ref()
            .map(|it| |digest: Digest, chain: Option<&Chain>| it.status_of(digest, chain));
        match &on_record {
            Some(status_of) => inspector.status_from = Some(status_of),
            None => inspector.ask_authority = Some(&ask),
        }
        (inspector.issuers, inspector.attachments) = (&self.issuers, &self.attachments);
        inspector.status_issuers = &self.status_issuers;
        let mut report = inspector.inspect(document);
        report.warnings.extend(self.take_warnings());
        Ok(report)
    }

    /// The list at `url`, checked against the issuer that it names.
    pub(crate) fn whole_list(&self, url: &str) -> Result<Arc<StatusList>, Error> {
        let list = self.find(url, None, || self.resolver.list_at(url, self.past).map(Arc::new))?;
        self.warnings.borrow_mut().extend_from_slice(list.warnings());
        list.check_in_force(self.time()).map(|()| list)
    }

    pub(crate) fn take_warnings(&self) -> Vec<String> {
        self.warnings.take()
    }

    /// The time that is asked about.
    fn time(&self) -> Timestamp {
        self.at.unwrap_or(self.session.now())
    }

    fn keys(&self) -> DidsAsOf<'_> {
        DidsAsOf::new(self, self.time())
    }

    /// The user's copy of the list at `url`, or with none what `fetch` gives.
    fn find(
        &self,
        url: &str,
        signer: Option<&Did>,
        fetch: impl FnOnce() -> Result<Arc<StatusList>, Error>,
    ) -> Result<Arc<StatusList>, Error> {
        let list = match self.best_copy(url, signer) {
            Some(copy) => copy?,
            None => fetch().map_err(|fault| self.naming_unused_copy(fault, signer))?,
        };
        if let Some(then) = self.past
            && list.validity().until.is_none_or(|until| until > self.session.now())
        {
            let warning = format!(
                "the list {} is still in force, so these may be today's bits; only its date says \
                 that they are those of {then}",
                quoted(url)
            );
            let mut warnings = self.warnings.borrow_mut();
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        Ok(list)
    }

    /// Of the copies that stand for `url`, the latest that can be used, or else why one cannot.
    fn best_copy(&self, url: &str, signer: Option<&Did>) -> Option<Result<Arc<StatusList>, Error>> {
        let usable = |copy: &ListCopy| {
            let list = copy.signed_by(signer, &self.keys(), self.list_bytes)?;
            match self.past {
                Some(then) => list.check_speaks_for(then, self.session.now()).map(|()| list),
                None => Ok(list),
            }
        };
        let copies = self.copies.iter().filter(|copy| copy.stands_for(url)).map(usable);
        copies.max_by_key(|copy| copy.as_ref().ok().map(|list| list.validity().from))
    }

    fn naming_unused_copy(&self, fault: Error, signer: Option<&Did>) -> Error {
        match self.copies.iter().find_map(|copy| copy.why_unused(signer, &self.status_issuers)) {
            Some(why) if fault.list_signer().is_none() => {
                Error::new(fault.kind(), format!("{fault}; {why}"))
            }
            _ => fault,
        }
    }
}

impl Resolve for Sources<'_> {
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, Error> {
        self.resolve_version(did, self.past)
    }

    fn resolve_version(
        &self,
        did: &Did,
        then: Option<Timestamp>,
    ) -> Result<Arc<DidDocument>, Error> {
        if let Some(log) = self.did_logs.iter().rfind(|log| log.is_of(did)) {
            return log.keys_of(did, then).map(Arc::new);
        }
        self.dids.resolve(did).or_else(|_| self.resolver.resolve_version(did, then))
    }

    fn resolve_jwt_issuer(&self, issuer: &Did) -> Result<Arc<DidDocument>, Error> {
        self.dids.resolve(issuer).or_else(|_| self.resolver.resolve_jwt_issuer(issuer))
    }
}

impl ListSource for Sources<'_> {
    fn status_list(&self, url: &str, signer: &Did, _: Timestamp) -> Result<Arc<StatusList>, Error> {
        self.find(url, Some(signer), || match self.past {
            Some(then) => self.resolver.past().status_list(url, signer, then),
            None => self.resolver.status_list(url, signer, self.session.now()),
        })
    }

    fn token_list(&self, url: &str, signer: &Did, _: Timestamp) -> Result<Arc<StatusList>, Error> {
        self.find(url, Some(signer), || match self.past {
            Some(then) => self.resolver.past().token_list(url, signer, then),
            None => self.resolver.token_list(url, signer, self.session.now()),
        })
    }
}
