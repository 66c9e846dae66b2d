//! Which of a `did:webvh`'s keys count when an authority's receipt vouches for a time.

use std::sync::Arc;

use procura_vc::{
    Did, DidDocument, DidsAsOf, Error, Purpose, Resolve, Secured, Signature, Timestamp, json,
};

use super::{Inspector, Report};

/// The word of an authority that it saw a finding and its chain at this time.
#[derive(Clone, Copy)]
pub(super) struct Vouched<'a> {
    pub by: &'a Did,
    pub at: Timestamp,
}

impl Inspector<'_> {
    /// Nobody vouches for the time of an authority's own signature, so its latest keys judge it.
    pub(super) fn verify_by_latest(
        &self,
        secured: &Secured,
        signer: &Did,
        now: Timestamp,
    ) -> Result<Signature, Error> {
        let latest = Version { dids: self.dids, then: None };
        secured.verify(signer, Purpose::Assertion, &DidsAsOf::new(&latest, now))
    }

    /// Verifies by the keys in force at `now`, or else by those of the time that is vouched for.
    pub(super) fn verify_vouched(
        &self,
        (secured, signer): (&Secured, &Did),
        now: Timestamp,
        vouched: Option<Vouched<'_>>,
        report: &mut Report,
    ) -> Result<Signature, Error> {
        if vouched.is_some_and(|it| it.by == signer) {
            return self.verify_by_latest(secured, signer, now);
        }
        let present = secured.verify(signer, Purpose::Assertion, &DidsAsOf::new(self.dids, now));
        let (Err(fault), Some(Vouched { by, at }), "webvh") = (&present, vouched, signer.method())
        else {
            return present;
        };
        let past = Version { dids: self.dids, then: Some(at) };
        match secured.verify(signer, Purpose::Assertion, &DidsAsOf::new(&past, at)) {
            Ok(signature) if !self.has_since_disowned(signer, at) => {
                report.note_past_keys(signer, at, by);
                Ok(signature)
            }
            _ => Err(fault.clone()),
        }
    }

    /// Whether the latest document says that one of the keys of `then` had ended by that time.
    fn has_since_disowned(&self, did: &Did, then: Timestamp) -> bool {
        let version = |it| self.dids.resolve_version(did, it).map(|found| found.as_of(then));
        // A DID that has moved or was deactivated says nothing more of its keys.
        let (Ok(past), Ok(latest)) = (version(Some(then)), version(None)) else { return false };
        let written = latest.to_json();
        let listed = json::one_or_many(written.get("verificationMethod"));
        past.keys().any(|(_, key)| {
            let text = key.to_string();
            listed.iter().any(|it| it.get("publicKeyMultibase").is_some_and(|it| *it == text))
                && latest.keys().all(|(_, in_force)| in_force != key)
        })
    }
}

/// Another source's documents, each in its version of one time, or its latest.
struct Version<'a> {
    dids: &'a dyn Resolve,
    then: Option<Timestamp>,
}

impl Resolve for Version<'_> {
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, Error> {
        self.dids.resolve_version(did, self.then)
    }
}
