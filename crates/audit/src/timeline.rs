//! How credentials stood at one instant, as the records of some logs tell it.

use std::collections::{BTreeMap, HashMap};

use procura_policy::Chain;
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Timestamp};

use crate::Entry;

/// A role or a delegation, as far as the record of its issue describes it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Recorded {
    /// Its digest.
    pub digest: Digest,
    /// Its `id`. The first release did not record that, its issuer or its dates.
    pub id: Option<String>,
    /// Who gave it.
    pub issuer: Option<Did>,
    /// Its first and last instant in force.
    pub dates: Option<(Timestamp, Timestamp)>,
    /// Who holds it.
    pub subject: Did,
    /// The holder of the role at the root of its chain.
    pub principal: Did,
    /// That role.
    pub role: String,
    /// The digests of the links above it, root first.
    pub above: Vec<Digest>,
    tenant: String,
}

/// What one log can tell.
#[derive(Debug, Default)]
struct Reach {
    last: Option<Timestamp>,
    /// A restore lost the records of a stretch of time, and the instant lies in it.
    is_lost: bool,
    /// By issuer and role, when trust last ended. The first release named neither.
    distrusted: HashMap<Option<(String, String)>, Timestamp>,
}

/// Follows whole logs, and says how each credential stood at one instant.
#[derive(Debug)]
pub struct Timeline {
    at: Timestamp,
    authority: Did,
    logs: BTreeMap<String, Reach>,
    /// When each credential and finding was issued.
    issued: HashMap<Digest, Timestamp>,
    withdrawn: HashMap<Digest, Status>,
    links: Vec<Recorded>,
}

impl Timeline {
    /// A timeline of this authority, for this instant.
    pub fn new(authority: Did, at: Timestamp) -> Self {
        let (logs, issued, withdrawn, links) = Default::default();
        Self { at, authority, logs, issued, withdrawn, links }
    }

    /// Takes the next record of a log. Give only those that can be believed.
    pub fn add(&mut self, entry: &Entry) {
        let (action, log) =
            (entry.text("action"), self.logs.entry(entry.text("tenant").into()).or_default());
        log.is_lost |= action == "authority:restore"
            && entry.event == "Configuration"
            && log.last < Some(self.at)
            && self.at < entry.at;
        log.last = log.last.max(Some(entry.at));
        if entry.event == "Issuance" {
            let made =
                ["Credential", "Assertion"].into_iter().flat_map(|class| entry.generated(class));
            made.for_each(|digest| _ = self.issued.entry(digest).or_insert(entry.at));
        }
        if entry.at > self.at {
            return;
        }
        let trusted = Some((entry.text("subject").to_owned(), entry.text("issuedRole").to_owned()))
            .filter(|(did, _)| !did.is_empty());
        match (entry.event.as_str(), action) {
            ("Issuance", "role:issue" | "delegation:issue") => {
                self.links.extend(Recorded::of(entry))
            }
            ("StatusChange", "credential:revoke") => self.set(entry, &Status::Revoked),
            ("StatusChange", "credential:suspend") => self.set(entry, &Status::Suspended),
            ("StatusChange", "credential:resume") => self.set(entry, &Status::Good),
            ("Configuration", "trust:remove") => _ = log.distrusted.insert(trusted, entry.at),
            _ => {}
        }
    }

    /// Says that a log has been read to its end, from the authority itself, at this time.
    pub fn reach_to(&mut self, tenant: Option<&str>, now: Timestamp) {
        let log = self.logs.entry(tenant.unwrap_or_default().into()).or_default();
        log.last = log.last.max(Some(now));
    }

    fn set(&mut self, entry: &Entry, status: &Status) {
        for digest in entry.used("Credential") {
            let known = self.withdrawn.entry(digest).or_insert(Status::Good);
            if *known != Status::Revoked {
                known.clone_from(status);
            }
        }
    }

    /// The status of one credential by itself. A link or a finding comes with its chain.
    pub fn status_of(&self, digest: Digest, chain: Option<&Chain>) -> Status {
        let root = chain.map(Chain::root);
        if root.is_some_and(|it| it.status_service.id != self.authority) {
            return Status::Unknown(
                "another authority keeps its status, so this log has no record of it".into(),
            );
        }
        let role = root
            .filter(|it| it.link.digest() == digest)
            .map(|it| (&it.link.issuer, it.role.as_str()));
        self.status(digest, root.and_then(|it| it.tenant.as_deref()).unwrap_or_default(), role)
    }

    /// Each role and delegation that had been given and had not ended, with the worst status of its chain.
    pub fn in_force(&self) -> impl Iterator<Item = (&Recorded, Status)> {
        let own = |it: &Recorded| {
            let role = it
                .issuer
                .as_ref()
                .filter(|_| it.above.is_empty())
                .map(|issuer| (issuer, it.role.as_str()));
            let undated =
                it.dates.is_none().then(|| Status::Unknown("its record has no dates".into()));
            undated.into_iter().fold(self.status(it.digest, &it.tenant, role), Status::or_worse)
        };
        let statuses: HashMap<Digest, Status> =
            self.links.iter().map(|it| (it.digest, own(it))).collect();
        let within_dates = self
            .links
            .iter()
            .filter(|it| it.dates.is_none_or(|(from, until)| from <= self.at && self.at <= until));
        within_dates.filter_map(move |link| {
            let chain =
                link.above.iter().chain([&link.digest]).filter_map(|it| statuses.get(it).cloned());
            let worst = chain.fold(Status::Good, Status::or_worse);
            (worst != Status::Revoked).then_some((link, worst))
        })
    }

    /// Why a log cannot tell of the instant, if it cannot.
    pub fn shortfall(&self, tenant: Option<&str>) -> Option<String> {
        let name = tenant
            .map_or("the authority's own log".into(), |it| format!("the log of the tenant {it}"));
        match self.logs.get(tenant.unwrap_or_default()) {
            Some(Reach { last: Some(last), .. }) if *last < self.at => Some(format!(
                "the checkpoint reaches only to {last}; ask about that time with `--at`, or get a newer checkpoint and export"
            )),
            Some(Reach { is_lost: true, .. }) => {
                Some("the records of that time were lost in a restore".into())
            }
            Some(_) => None,
            None => Some(format!("it takes {name}, with its checkpoint")),
        }
    }

    /// `role` is the issuer and the name of a role, which stands only while that issuer is trusted.
    fn status(&self, digest: Digest, tenant: &str, role: Option<(&Did, &str)>) -> Status {
        let status = self.withdrawn.get(&digest).cloned().unwrap_or(Status::Good);
        let outside = role.filter(|(issuer, _)| **issuer != self.authority);
        let doubt = || {
            let needed =
                [Some(tenant).filter(|it| !it.is_empty())].into_iter().chain(outside.map(|_| None));
            if let Some(why) = needed.into_iter().find_map(|log| self.shortfall(log)) {
                return Some(why);
            }
            let Some(issued) = self.issued.get(&digest) else {
                return Some("no log that was given has a record of it; it may be newer, made offline, or in another tenant's log".into());
            };
            if *issued > self.at {
                return Some(format!("it was not issued until {issued}"));
            }
            let (issuer, role) = outside?;
            let keys = [None, Some((issuer.to_string(), role.to_owned()))];
            let logs = [tenant, ""].into_iter().filter_map(|log| self.logs.get(log));
            let ended = logs
                .flat_map(|log| keys.iter().filter_map(|key| log.distrusted.get(key)))
                .filter(|ended| *ended > issued)
                .min()?;
            Some(format!("trust in its issuer may have been withdrawn or narrowed at {ended}"))
        };
        match status {
            Status::Revoked => status,
            _ => doubt().map_or(status, Status::Unknown),
        }
    }
}

impl Recorded {
    fn of(entry: &Entry) -> Option<Self> {
        let (subject, above): (Did, _) =
            (entry.text("subject").parse().ok()?, entry.used("Credential"));
        let is_role = entry.text("action") == "role:issue";
        let time = |name| entry.text(name).parse().ok();
        Some(Self {
            digest: entry.generated("Credential").pop()?,
            id: Some(entry.text("credential").to_owned()).filter(|it| !it.is_empty()),
            issuer: entry.text("issuer").parse().ok(),
            dates: time("validFrom").zip(time("validUntil")),
            principal: if is_role { subject.clone() } else { entry.agents.first()?.clone() },
            role: entry.text("issuedRole").into(),
            above: if is_role { Vec::new() } else { above },
            tenant: entry.text("tenant").into(),
            subject,
        })
    }
}
