//! Whether a document is genuine and in force. This is never an authorization.

mod assertion;
mod chain;
mod disclosure;
mod expected;
mod ordinary;
mod presentation;
mod report;
mod status;
mod vouched;

pub use disclosure::Disclosure;
use procura_policy::{Chain, Denial, Limits};
use procura_vc::Digest;
use procura_vc::status::{ListSource, Status};
use procura_vc::{Did, DidsAsOf, Pinned, Resolve, Secured, Timestamp, json};
pub use report::{Check, Finding, LinkSummary, PastKeys, Report, SignedFile, Validness};
use serde_json::Value;

/// Examines credentials, presentations, bundles and assertions, whoever issued them.
#[non_exhaustive]
pub struct Inspector<'a> {
    /// The time at which the document must be in force.
    pub now: Timestamp,
    /// The challenge that a presentation must answer.
    pub challenge: Option<&'a str>,
    /// The domain that a presentation must be for.
    pub domain: Option<&'a str>,
    /// Check every signature, inner ones too, and nothing else: not even whose key made it.
    pub proof_only: bool,
    /// Bounds on what is read.
    pub limits: Limits,
    /// The contexts and schemas at hand.
    pub pinned: &'a Pinned,
    /// Those who may sign an ordinary credential's status list in its issuer's place, and whose
    /// receipts vouch for the time of another issuer's role.
    pub status_issuers: &'a [Did],
    /// Take an unsigned bundle as the chain that it holds. Turn it off to demand a holder's proof.
    pub accept_bundles: bool,
    /// Asks a chain's authority about delegations made offline, which are in no list.
    pub ask_authority: Option<AskAuthority<'a>>,
    /// Says how each credential stands, in place of its status lists.
    pub status_from: Option<StatusFrom<'a>>,
    /// If there are any, the role or the credential must come from one of them.
    pub issuers: &'a [Did],
    /// The name and digest of each file that a finding must have signed.
    pub attachments: &'a [(String, Digest)],
    dids: &'a dyn Resolve,
    lists: &'a dyn ListSource,
}

/// Gives the status of the credential with this digest. A link or a finding comes with its chain.
pub type StatusFrom<'a> = &'a dyn Fn(Digest, Option<&Chain>) -> Status;

/// Gives the status of each link of a chain, root first, or `None` if it cannot be had.
pub type AskAuthority<'a> = &'a dyn Fn(&Chain) -> Option<Vec<Status>>;

impl<'a> Inspector<'a> {
    /// An inspector that checks everything as of `now`.
    pub fn new(now: Timestamp, dids: &'a dyn Resolve, lists: &'a dyn ListSource) -> Self {
        let limits = Limits::default();
        Self {
            now,
            challenge: None,
            domain: None,
            proof_only: false,
            limits,
            pinned: Pinned::bundled(),
            status_issuers: &[],
            accept_bundles: true,
            ask_authority: None,
            status_from: None,
            issuers: &[],
            attachments: &[],
            dids,
            lists,
        }
    }

    /// Examines a JSON document, or a JWT given as a string.
    pub fn inspect(&self, received: Value) -> Report {
        let mut report = Report::new(self.proof_only);
        let examined = procura_vc::check_format(&received)
            .and_then(|()| Secured::new(received))
            .map_err(ordinary::explain)
            .and_then(|it| {
                self.examine(&it, &mut report).map(|()| self.check_expected(&it, &mut report))
            });
        if examined.is_err() {
            report.note("document", "format", examined);
        }
        report
    }

    /// The report on a document that could not be read or had at all, for this reason.
    pub fn unread(&self, fault: procura_vc::Error) -> Report {
        let mut report = Report::new(self.proof_only);
        report.note("document", "format", Err::<(), _>(ordinary::explain(fault)));
        report
    }

    /// The DID documents, with their keys judged at the time of this inspection.
    fn keys(&self) -> DidsAsOf<'_> {
        DidsAsOf::new(self.dids, self.now)
    }

    fn examine(&self, secured: &Secured, report: &mut Report) -> Result<(), Denial> {
        let document = secured.document();
        if json::has_type(document, "VerifiablePresentation") {
            return self.presentation(secured, report);
        }
        if self.challenge.or(self.domain).is_some() && !self.proof_only {
            disclosure::check_can_answer(secured)?;
        }
        report.describe(secured);
        self.credential(secured, "credential", report)
    }

    /// Our own types are held to our own rules, wherever they turn up.
    fn credential(&self, secured: &Secured, part: &str, report: &mut Report) -> Result<(), Denial> {
        report.warn_of_numbers(part, secured);
        let is = |kind| chain::is_ours(secured.document(), kind);
        if is("AssertionCredential") {
            self.assertion(secured, report)
        } else if self.proof_only {
            self.ordinary(secured, part, report)
        } else if is("RoleCredential") {
            self.chain(vec![secured.to_json()], report).map(drop)
        } else if is("DelegationCredential") {
            self.lone_delegation(secured, part, report)
        } else {
            self.ordinary(secured, part, report)
        }
    }
}
