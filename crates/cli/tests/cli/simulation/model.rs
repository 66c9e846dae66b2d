//! Who may do what, as docs/life-cycle.md says it, with no signatures and no database.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::Change;

use super::step::*;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Role(Role),
    Delegation { is_offline: bool },
    Finding,
}

/// A credential. The operator places holds and bars as [`AUTHORITY`].
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Paper {
    pub kind: Kind,
    pub issuer: Key,
    pub holder: Key,
    pub parent: Option<usize>,
    pub tenant: usize,
    pub made: i64,
    pub term: (i64, i64),
    pub may_write: bool,
    pub is_revoked: bool,
    pub holds: BTreeSet<Key>,
    /// The authority's keys that it rests on.
    pub signed_with: Vec<usize>,
    /// How often the first person had rotated when their key signed it.
    pub rotation: Option<usize>,
    /// It was made offline, and the authority has seen it or has a row for it.
    pub is_seen: bool,
    pub is_filed: bool,
    /// It is newer than a backup that was restored.
    pub is_lost: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(super) struct Consent {
    pub granted_under: Option<usize>,
    pub withheld: Option<Change>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Invitation {
    pub role: Role,
    pub lapses: i64,
    pub used_by: Option<Key>,
}

/// What was withdrawn since the backup, beyond what the papers show.
#[derive(Debug, Clone, PartialEq, Default)]
pub(super) struct Since {
    pub offboarded: BTreeSet<Key>,
    pub distrusted: BTreeSet<usize>,
    pub rebound: Vec<(Key, Key)>,
    pub consent: Option<Option<Change>>,
    pub is_regranted: bool,
    pub frozen: BTreeSet<usize>,
    pub has_withdrawn: bool,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub(super) struct Model {
    pub now: i64,
    pub papers: Vec<Paper>,
    pub invitations: Vec<Invitation>,
    pub keys: usize,
    pub successors: BTreeMap<Key, Key>,
    pub board: [Key; 3],
    /// Each is a DID, and who placed it.
    pub holds: BTreeSet<(Key, Key)>,
    pub bars: BTreeSet<(Key, Key)>,
    pub offboarded: BTreeSet<Key>,
    pub trusted_in: BTreeSet<usize>,
    pub is_short: bool,
    pub may_write: bool,
    pub consent: Consent,
    pub frozen: BTreeSet<usize>,
    pub has_withdrawn: bool,
    pub rotations: usize,
    pub authority_key: usize,
    pub dropped_keys: BTreeSet<usize>,
    pub backup: Option<Box<Model>>,
    pub since: Since,
}

impl Model {
    pub(super) fn new() -> Self {
        Self {
            keys: AUTHORITY + 1,
            board: [0, 1, 2],
            trusted_in: [0, 1].into(),
            may_write: true,
            ..Self::default()
        }
    }

    pub(super) fn current(&self, key: Key) -> Key {
        self.successors.get(&key).map_or(key, |next| self.current(*next))
    }

    /// The key, and those that were rebound to it.
    pub(super) fn keys_of(&self, key: Key) -> BTreeSet<Key> {
        (0..self.keys).filter(|it| self.current(*it) == key).collect()
    }

    /// The papers from the role down to this one.
    pub(super) fn chain(&self, paper: usize) -> Vec<usize> {
        let above = self.papers[paper].parent.map(|it| self.chain(it)).unwrap_or_default();
        above.into_iter().chain([paper]).collect()
    }

    pub(super) fn root(&self, paper: usize) -> &Paper {
        &self.papers[self.chain(paper)[0]]
    }

    /// Those who have a say over a paper, highest first.
    pub(super) fn parties(&self, paper: usize) -> Vec<Key> {
        let links = self
            .chain(paper)
            .into_iter()
            .map(|it| &self.papers[it])
            .filter(|it| it.kind != Kind::Finding);
        let mut parties: Vec<_> =
            [self.root(paper).issuer].into_iter().chain(links.map(|it| it.holder)).collect();
        match self.papers[paper].kind {
            Kind::Role(Role::Bot { sponsor }) => parties.insert(1, self.current(sponsor)),
            Kind::Finding => parties[1] = self.current(parties[1]),
            _ => {}
        }
        parties
    }

    pub(super) fn is_on_file(&self, paper: usize) -> bool {
        let paper = &self.papers[paper];
        !paper.is_lost && (paper.kind != Kind::Delegation { is_offline: true } || paper.is_filed)
    }

    pub(super) fn is_in_date(&self, paper: usize) -> bool {
        self.now <= self.papers[paper].term.1
    }

    /// Whether a key may vote, or end a role or finding.
    pub(super) fn key_stands(&self, key: Key) -> bool {
        self.current(key) == key
            && !self.offboarded.contains(&key)
            && !self.holds.contains(&(key, AUTHORITY))
    }

    pub(super) fn board_carries(&self, votes: Votes) -> bool {
        let is_retired = |key| key == PEOPLE[0] && votes.by_retired_key && self.rotations > 0;
        let signers = self.board.iter().zip(votes.seats).filter(|(_, signs)| *signs);
        signers.filter(|(key, _)| self.key_stands(**key) && !is_retired(**key)).count() >= 2
    }

    pub(super) fn council_carries(votes: Votes) -> bool {
        votes.seats.iter().filter(|signs| **signs).count() >= 2
    }

    fn has_its_keys(&self, paper: &Paper) -> bool {
        paper.signed_with.iter().all(|key| !self.dropped_keys.contains(key))
    }

    fn fits_the_framework(&self, role: &Paper) -> bool {
        !(self.is_short
            && role.kind == Kind::Role(Role::Member)
            && role.term.1 - role.term.0 > 30 * DAY)
    }

    /// Whether the authority believes the signatures on a paper's chain.
    pub(super) fn is_authentic(&self, paper: usize) -> bool {
        let root = self.root(paper);
        let is_trusted = root.issuer != OUTSIDER || self.trusted_in.contains(&root.tenant);
        is_trusted && self.fits_the_framework(root) && self.has_its_keys(root)
    }

    pub(super) fn sponsor_is_in_office(&self, sponsor: Key, tenant: usize) -> bool {
        let is_theirs = |it: &usize| {
            let paper = &self.papers[*it];
            let is_since =
                std::iter::successors(Some(sponsor), |key| self.successors.get(key).copied())
                    .any(|key| key == paper.holder);
            matches!(paper.kind, Kind::Role(_))
                && !paper.is_lost
                && is_since
                && paper.tenant == tenant
        };
        let roles: Vec<_> = (0..self.papers.len()).filter(is_theirs).collect();
        if roles.is_empty() {
            return !self.offboarded.contains(&sponsor)
                && !self.holds.contains(&(sponsor, AUTHORITY));
        }
        roles.into_iter().any(|it| self.stands(it))
    }

    /// Whether someone has withdrawn this one link.
    fn is_withdrawn(&self, link: usize) -> bool {
        let paper = &self.papers[link];
        let is_offline = paper.kind == Kind::Delegation { is_offline: true };
        let binds = |(key, by): &(Key, Key)| {
            *key == paper.holder && (*by == AUTHORITY || self.parties(link).contains(by))
        };
        paper.is_revoked
            || paper.is_lost
            || !paper.holds.is_empty()
            || is_offline && self.bars.iter().chain(&self.holds).any(binds)
    }

    /// What `status` and the registry say.
    pub(super) fn stands(&self, paper: usize) -> bool {
        if self.papers[paper].kind == Kind::Finding {
            return !self.is_withdrawn(paper) && self.has_its_keys(&self.papers[paper]);
        }
        let has_sponsor = match self.root(paper).kind {
            Kind::Role(Role::Bot { sponsor }) => {
                self.sponsor_is_in_office(sponsor, self.root(paper).tenant)
            }
            _ => true,
        };
        self.is_authentic(paper)
            && self.is_in_date(paper)
            && has_sponsor
            && !self.chain(paper).into_iter().any(|it| self.is_withdrawn(it))
    }

    fn is_by_retired_key(&self, link: usize) -> bool {
        self.papers[link].rotation.is_some_and(|it| it < self.rotations)
    }

    /// The paper's chain is presented.
    pub(super) fn show(&mut self, paper: usize) {
        if self.is_authentic(paper) && self.is_in_date(paper) {
            for link in self.chain(paper) {
                self.papers[link].is_seen |= !self.is_by_retired_key(link);
            }
        }
    }

    /// Whether a decision takes the paper's chain.
    pub(super) fn acts(&self, paper: usize) -> bool {
        self.stands(paper)
            && self
                .chain(paper)
                .into_iter()
                .all(|it| !self.is_by_retired_key(it) || self.papers[it].is_seen)
    }

    pub(super) fn allows(&self, paper: usize, question: Question) -> bool {
        let (root, Consent { granted_under, withheld }) = (self.root(paper), self.consent);
        let is_member = root.kind == Kind::Role(Role::Member);
        self.acts(paper)
            && match question {
                Question::ReadOtherTenant => false,
                _ if root.kind == Kind::Role(Role::Sovereign) => question == Question::Read,
                Question::Read => true,
                Question::Inspect => {
                    self.papers[paper].kind == Kind::Role(Role::Lab)
                        && (!self.has_withdrawn || root.holder == self.current(PEOPLE[1]))
                }
                Question::Write if self.frozen.contains(&root.tenant) => false,
                Question::Write => is_member && self.may_write && self.papers[paper].may_write,
                Question::EditOwn => {
                    is_member && self.keys_of(root.holder).iter().any(|it| PEOPLE.contains(it))
                }
                Question::ReadLand => {
                    withheld.is_none() && granted_under.is_some_and(|it| self.stands(it))
                }
            }
    }

    /// What an outsider's `verify` must say. It cannot know of trust or of a sponsor's dates, so
    /// there either answer will do.
    pub(super) fn verifies(&self, paper: usize) -> Option<bool> {
        let (root, chain) = (self.root(paper), self.chain(paper));
        if self.papers[paper].kind == Kind::Finding {
            return Some(self.stands(paper));
        }
        if chain.iter().any(|it| self.is_by_retired_key(*it)) {
            return Some(false);
        }
        let is_distrusted = root.issuer == OUTSIDER && !self.trusted_in.contains(&root.tenant);
        let may_have_lapsed = |sponsor| {
            self.papers
                .iter()
                .any(|it| self.current(it.holder) == self.current(sponsor) && it.term.1 < self.now)
        };
        let is_unknowable = is_distrusted
            || matches!(root.kind, Kind::Role(Role::Bot { sponsor }) if may_have_lapsed(sponsor));
        let is_withdrawn = chain.iter().any(|it| self.is_withdrawn(*it)) || !self.is_in_date(paper);
        (is_withdrawn || !is_unknowable).then(|| self.stands(paper))
    }

    /// Takes a step, and says whether it is allowed. One that is not changes nothing.
    pub(super) fn take(&mut self, step: &Step) -> bool {
        let mut next = self.clone();
        let is_allowed = next.apply(step).is_some();
        if is_allowed {
            *self = next;
        }
        is_allowed
    }

    fn apply(&mut self, step: &Step) -> Option<()> {
        match *step {
            Step::Wait { seconds } => self.now += seconds,
            Step::Issue { issuer, to, role, tenant, days, votes } => {
                self.issue(issuer, to, role, tenant, days, votes)?
            }
            Step::Invite { role } => self.invitations.push(Invitation {
                role,
                lapses: self.now + 7 * DAY,
                used_by: None,
            }),
            Step::Join { invitation, to } => self.join(invitation, to)?,
            Step::Renew { paper } => {
                let Paper { kind: Kind::Role(role), holder, tenant, .. } = self.papers[paper]
                else {
                    return None;
                };
                need(!self.is_withdrawn(paper))?;
                let days = if self.is_short && role == Role::Member { 30 } else { 90 };
                self.issue(
                    AUTHORITY,
                    holder,
                    role,
                    tenant,
                    days,
                    Votes { seats: [false; 3], by_retired_key: false },
                )?;
            }
            Step::Delegate { paper, to, is_offline, by_retired_key } => {
                let above = self.papers[paper].clone();
                need(is_offline || self.acts(paper) && !self.is_held(to, &self.parties(paper)))?;
                let until = above.term.1.min(self.now + if is_offline { 900 } else { 60 * DAY });
                let mut link = self.paper(
                    Kind::Delegation { is_offline },
                    above.holder,
                    to,
                    above.tenant,
                    until,
                );
                (link.parent, link.may_write) = (Some(paper), self.may_write && above.may_write);
                link.rotation = (is_offline && above.holder == PEOPLE[0])
                    .then(|| self.rotations - usize::from(by_retired_key));
                self.papers.push(link);
            }
            Step::Assert { paper } => {
                need(self.acts(paper))?;
                let Paper { holder, tenant, .. } = self.papers[paper];
                let mut finding = self.paper(Kind::Finding, holder, holder, tenant, i64::MAX);
                finding.parent = Some(paper);
                finding.signed_with =
                    [&self.root(paper).signed_with[..], &[self.authority_key]].concat();
                self.papers.push(finding);
            }
            Step::Status { change, asker, paper, whole, votes } => {
                self.change_status(change, asker, paper, whole, votes)?
            }
            Step::Rebind { old, stolen_for, votes } => self.rebind(old, stolen_for, votes)?,
            Step::RotatePerson => self.rotations += 1,
            Step::RotateAuthority { is_compromised } => {
                self.dropped_keys.extend(is_compromised.then_some(self.authority_key));
                self.authority_key += 1;
            }
            Step::Reissue => {
                let is_due = |it: &usize| {
                    let paper = &self.papers[*it];
                    matches!(paper.kind, Kind::Role(_))
                        && !paper.is_revoked
                        && !paper.is_lost
                        && self.is_in_date(*it)
                        && !self.has_its_keys(paper)
                };
                let due: Vec<_> = (0..self.papers.len()).filter(is_due).collect();
                need(!due.is_empty())?;
                due.into_iter()
                    .for_each(|it| self.papers[it].signed_with = vec![self.authority_key]);
            }
            Step::Trust { tenant, is_trusted: true } => _ = self.trusted_in.insert(tenant),
            Step::Trust { tenant, is_trusted: false } => {
                need(self.trusted_in.remove(&tenant) && self.board_carries(ALL_SIGN))?;
                self.since.distrusted.insert(tenant);
            }
            Step::Consent { paper, change, votes } => self.change_consent(paper, change, votes)?,
            Step::Vote { votes } => need(self.board_carries(votes))?,
            Step::Load { is_short, may_write } => {
                (self.is_short, self.may_write) = (is_short, may_write)
            }
            Step::Erase { .. } | Step::Archive | Step::Expire => {}
            Step::Freeze { tenant, is_frozen: true } => {
                if self.frozen.insert(tenant) {
                    self.since.frozen.insert(tenant);
                }
            }
            Step::Freeze { tenant, is_frozen: false } => {
                need(self.frozen.remove(&tenant))?;
                self.since.frozen.remove(&tenant);
            }
            Step::Withdraw => {
                let owner = self.current(PEOPLE[1]);
                need(self.papers.iter().any(|it| {
                    matches!(it.kind, Kind::Role(_)) && it.holder == owner && !it.is_lost
                }))?;
                self.since.has_withdrawn |= !std::mem::replace(&mut self.has_withdrawn, true);
            }
            Step::Backup => {
                (self.backup, self.since) = (None, Since::default());
                self.backup = Some(Box::new(self.clone()));
            }
            Step::Restore { with_log } => self.restore(with_log),
        }
        Some(())
    }

    pub(super) fn paper(
        &self,
        kind: Kind,
        issuer: Key,
        holder: Key,
        tenant: usize,
        until: i64,
    ) -> Paper {
        Paper {
            kind,
            issuer,
            holder,
            tenant,
            parent: None,
            made: self.now,
            term: (self.now, until),
            may_write: true,
            is_revoked: false,
            holds: BTreeSet::new(),
            signed_with: Vec::from_iter((issuer == AUTHORITY).then_some(self.authority_key)),
            rotation: None,
            is_seen: false,
            is_filed: false,
            is_lost: false,
        }
    }

    /// Whether the operator, the key itself or one of `givers` has suspended all that it holds.
    fn is_held(&self, key: Key, givers: &[Key]) -> bool {
        [AUTHORITY, key].iter().chain(givers).any(|by| self.holds.contains(&(key, *by)))
    }

    fn issue(
        &mut self,
        issuer: Key,
        to: Key,
        role: Role,
        tenant: usize,
        days: i64,
        votes: Votes,
    ) -> Option<()> {
        let tenant = if role == Role::Sovereign { 0 } else { tenant };
        let paper = self.paper(Kind::Role(role), issuer, to, tenant, self.now + days * DAY);
        let alike = |it: &&mut Paper| !it.is_lost && (it.kind, it.tenant) == (paper.kind, tenant);
        need(
            self.fits_the_framework(&paper)
                && (role == Role::Sovereign || !self.is_held(to, &[issuer])),
        )?;
        match role {
            Role::Bot { sponsor } => need(self.sponsor_is_in_office(sponsor, tenant))?,
            Role::Sovereign => {
                let earlier: Vec<_> = self.papers.iter_mut().filter(alike).collect();
                let own = || earlier.iter().filter(|it| it.holder == to && !it.is_revoked);
                if !(earlier.is_empty()
                    || own().next().is_some() && own().all(|it| it.holds.is_empty()))
                {
                    need(Self::council_carries(votes))?;
                    earlier.into_iter().for_each(|it| it.is_revoked = true);
                }
            }
            _ if issuer == OUTSIDER => {
                need(self.trusted_in.contains(&tenant))?;
                need(
                    !self
                        .papers
                        .iter_mut()
                        .filter(alike)
                        .any(|it| it.holder == to && it.holds.contains(&AUTHORITY)),
                )?;
            }
            _ => {}
        }
        if issuer == AUTHORITY || !self.board.contains(&to) {
            self.offboarded.remove(&to);
        }
        self.papers.push(paper);
        Some(())
    }

    /// No link lets in someone whom the operator or the admin has shut out.
    fn join(&mut self, invitation: usize, to: Key) -> Option<()> {
        let Invitation { role, lapses, used_by } = self.invitations[invitation];
        let shuts_out = |it: &Paper| {
            matches!(it.kind, Kind::Role(_))
                && (it.holder, it.tenant) == (to, 0)
                && (it.holds.contains(&AUTHORITY) || it.holds.contains(&ADMIN) && !it.is_revoked)
        };
        need(used_by.is_none() && self.now <= lapses && self.key_stands(to))?;
        need(!self.papers.iter().any(shuts_out))?;
        self.invitations[invitation].used_by = Some(to);
        let days = if self.is_short && role == Role::Member { 30 } else { 90 };
        self.issue(AUTHORITY, to, role, 0, days, ALL_SIGN)
    }

    fn change_consent(&mut self, paper: usize, change: Option<Change>, votes: Votes) -> Option<()> {
        need(self.acts(paper))?;
        let is_revoked = self.consent.withheld == Some(Change::Revoke);
        match change {
            Some(Change::Resume) if is_revoked => return None,
            Some(_) if is_revoked => return Some(()),
            None => {
                need(!is_revoked || Self::council_carries(votes))?;
                (self.consent.granted_under, self.since.is_regranted) = (Some(paper), true);
            }
            Some(Change::Revoke) => need(Self::council_carries(votes))?,
            Some(_) => {}
        }
        self.consent.withheld = change.filter(|it| *it != Change::Resume);
        self.since.consent = Some(self.consent.withheld);
        Some(())
    }
}

pub(super) const ALL_SIGN: Votes = Votes { seats: [true; 3], by_retired_key: false };

pub(super) fn need(holds: bool) -> Option<()> {
    holds.then_some(())
}
