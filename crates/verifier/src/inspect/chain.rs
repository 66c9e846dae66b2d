//! Chains of a role and its delegations, link by link.

use procura_policy::{CONTEXT, Chain, Code, Delegation, Denial, Link};
use procura_vc::status::Status;
use procura_vc::{Error, Secured, Timestamp, Validity, json};
use serde_json::Value;

use super::ordinary::explain;
use super::vouched::Vouched;
use super::{Inspector, LinkSummary, Report};
use crate::{ChainStatus, chain, status};

/// Other vocabularies use names like `RoleCredential` too.
pub(super) fn is_ours(document: &Value, kind: &str) -> bool {
    let [_, ours] = CONTEXT;
    json::has_type(document, kind)
        && json::one_or_many(document.get("@context")).iter().any(|it| it == ours)
}

impl LinkSummary {
    /// Each link of a chain as it describes itself, with no status.
    pub fn of(chain: &Chain) -> Vec<Self> {
        let common = |link: &Link| Self {
            id: link.id.clone(),
            issuer: link.issuer.clone(),
            subject: link.subject.clone(),
            role: None,
            framework: None,
            kind: None,
            tenant: None,
            attributes: Default::default(),
            grants: link.grants.clone(),
            max_depth: None,
            valid_from: link.valid_from,
            valid_until: link.valid_until,
            offline: link.status.is_empty(),
            status: None,
            lapse: None,
        };
        let root = chain.root();
        let first = Self {
            role: Some(root.role.clone()),
            framework: Some(root.framework.clone()),
            kind: Some(root.kind),
            tenant: root.tenant.clone(),
            attributes: root.attributes.clone(),
            ..common(&root.link)
        };
        let rest = chain
            .delegations()
            .iter()
            .map(|it| Self { max_depth: Some(it.max_depth), ..common(&it.link) });
        [first].into_iter().chain(rest).collect()
    }
}

impl Inspector<'_> {
    pub(super) fn chain(
        &self,
        credentials: Vec<Value>,
        report: &mut Report,
    ) -> Result<Chain, Denial> {
        let chain = Chain::read(credentials, &self.limits)?;
        if self.chain_at(&chain, self.now, None, report) {
            for (position, status) in
                self.read_chain_status(&chain, false, report).links.iter().enumerate()
            {
                let outcome = status::check(status).map_err(|denial| denial.at(position));
                report.note(&format!("link {position}"), "status", outcome);
            }
        }
        Ok(chain)
    }

    /// Checks each link as of `then`, and returns whether all are genuine.
    pub(super) fn chain_at(
        &self,
        chain: &Chain,
        then: Timestamp,
        vouched: Option<Vouched<'_>>,
        report: &mut Report,
    ) -> bool {
        report.chain = LinkSummary::of(chain);
        for (position, link) in chain.links().enumerate() {
            let (part, at) = (format!("link {position}"), |denial: Denial| denial.at(position));
            let placed = position == 0
                || report.note(&part, "parent", chain::check_place(chain, position)).is_some();
            let proof = placed.then(|| {
                let proof = self.check_link((position, link), then, vouched, report);
                report.note(&part, "proof", proof.map_err(explain).map_err(at))
            });
            let Some(signed_for) = proof.flatten() else { return false };
            let dates =
                link.check_dates(then).and_then(|()| Denial::unless_in_force(signed_for, then));
            report.note(&part, "dates", dates.map_err(at));
        }
        if chain.is_delegated() {
            report.note("chain", "narrowing", chain.check_narrowing(None));
        }
        true
    }

    /// Returns the period that the link's signature sets for itself.
    pub(super) fn check_link(
        &self,
        (position, link): (usize, &Link),
        then: Timestamp,
        vouched: Option<Vouched<'_>>,
        report: &mut Report,
    ) -> Result<Validity, Error> {
        // A role names its own authority, so the thief of its issuer's old key could name any.
        let vouched = vouched.filter(|it| {
            position > 0 || link.issuer == *it.by || self.status_issuers.contains(it.by)
        });
        Ok(self.verify_vouched((&link.secured, &link.issuer), then, vouched, report)?.validity)
    }

    pub(super) fn read_chain_status(
        &self,
        chain: &Chain,
        is_receipted: bool,
        report: &mut Report,
    ) -> ChainStatus {
        let mut found = ChainStatus::default();
        let offline = chain.links().any(|link| link.status.is_empty());
        let asked = self.ask_authority.filter(|_| offline).and_then(|ask| ask(chain));
        if offline && asked.is_none() {
            let warning =
                "a delegation was made offline: only its authority knows if it was withdrawn";
            report.warnings.push(warning.into());
        }
        // The authority's answer is not signed, so it can only make a status worse.
        let mut asked = asked.into_iter().flatten();
        for (link, summary) in chain.links().zip(&mut report.chain) {
            let listed = match self.status_from {
                Some(status_of) => status_of(link.digest(), Some(chain)),
                None => found.read_entries(
                    &link.status,
                    &chain.root().status_service,
                    self.lists,
                    self.now,
                ),
            };
            let listed = listed.or_worse(status::unread_claim(&link.secured));
            let mut status = asked.next().into_iter().fold(listed, Status::or_worse);
            // An assertion's receipt shows that its authority saw the chain.
            let is_unseen = link.status.is_empty() && !is_receipted;
            if is_unseen && chain::is_by_retired_key(link, &self.keys()) {
                let why = "it was made offline with a key that is now retired, perhaps afterwards";
                status = status.or_worse(Status::Unknown(why.into()));
            }
            summary.lapse = link.check_dates(self.now).err().map(|denial| denial.code());
            summary.status = Some(status.clone());
            found.links.push(status);
        }
        found
    }

    /// A delegation is in force only while its parents are, and they are not here.
    pub(super) fn lone_delegation(
        &self,
        secured: &Secured,
        part: &str,
        report: &mut Report,
    ) -> Result<(), Denial> {
        let link = Delegation::read(secured.clone(), &self.limits)?.link;
        report.note(part, "proof", chain::check_proof(&link, &self.keys()).map_err(explain));
        report.note(part, "dates", link.check_dates(self.now));
        let alone =
            Denial::new(Code::StatusUnknown, "a delegation cannot be judged without its chain")
                .advising("Verify the bundle that `procura delegate` printed.");
        report.note(part, "status", Err::<(), _>(alone));
        Ok(())
    }
}
