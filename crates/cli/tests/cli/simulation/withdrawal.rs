//! The model's rules for taking rights away: status, rebinding and restoring.

use procura_policy::Change;

use super::model::{Invitation, Kind, Model, Paper, need};
use super::step::*;

impl Model {
    /// How high a key stands over a paper. The operator is 0.
    fn rank(&self, key: Key, paper: usize) -> Option<usize> {
        if key == AUTHORITY {
            return Some(0);
        }
        // The admin stands between a role's issuer and all the others.
        if key == ADMIN {
            let root = self.root(paper);
            let is_theirs =
                root.tenant == 0 && matches!(root.kind, Kind::Role(Role::Member | Role::Lab));
            return (is_theirs && self.papers[paper].kind != Kind::Finding).then_some(3);
        }
        self.parties(paper).iter().position(|it| *it == key).map(|place| 2 * place + 2)
    }

    fn held_by(&self, key: Key) -> Vec<usize> {
        let is_theirs =
            |it: &usize| self.papers[*it].holder == key && self.papers[*it].kind != Kind::Finding;
        (0..self.papers.len()).filter(is_theirs).filter(|it| self.is_on_file(*it)).collect()
    }

    fn takes_a_motion(&self, paper: usize, change: Change) -> bool {
        let kind = self.papers[paper].kind;
        kind == Kind::Role(Role::Sovereign)
            || (kind, change) == (Kind::Role(Role::Lab), Change::Revoke)
    }

    fn is_approved(&self, paper: usize, change: Change, votes: Votes) -> bool {
        match self.papers[paper].kind {
            _ if !self.takes_a_motion(paper, change) || self.papers[paper].is_revoked => true,
            Kind::Role(Role::Sovereign) => Self::council_carries(votes),
            _ => self.board_carries(votes),
        }
    }

    /// The papers that share the fate of the one that was named.
    fn appointment(&self, named: usize, by: Key, change: Change) -> Vec<usize> {
        let paper = &self.papers[named];
        let is_later = |it: &usize| {
            (self.papers[*it].made, self.papers[*it].term.1) > (paper.made, paper.term.1)
        };
        let same_role =
            |other: Kind| matches!((paper.kind, other), (Kind::Role(a), Kind::Role(b)) if a == b);
        let mut others = self.held_by(paper.holder);
        others.retain(|it| {
            *it != named
                && same_role(self.papers[*it].kind)
                && self.papers[*it].tenant == paper.tenant
                && !self.papers[*it].is_revoked
        });
        if self.takes_a_motion(named, change) {
            others.retain(|it| self.rank(by, *it).is_some() && !(paper.is_revoked && is_later(it)));
        } else {
            others.retain(|it| self.papers[*it].issuer == paper.issuer);
            if others.iter().any(is_later) {
                others.clear();
            }
        }
        [named].into_iter().chain(others).collect()
    }

    fn may_withdraw_finding(&self, by: Key, finding: usize) -> bool {
        let (parties, tenant) = (self.parties(finding), self.papers[finding].tenant);
        let is_lab = |it: &usize| self.root(*it).kind == Kind::Role(Role::Lab);
        let mut held: Vec<_> = self.held_by(by).into_iter().filter(is_lab).collect();
        match parties.iter().position(|it| *it == by) {
            Some(0) => !self.trusted_in.is_empty(),
            Some(1) => {
                held.retain(|it| self.papers[*it].tenant == tenant);
                held.iter().all(|it| self.papers[*it].holds.is_empty())
                    || held.iter().any(|it| self.stands(*it))
            }
            _ => {
                held.extend(
                    self.chain(finding)
                        .into_iter()
                        .filter(|it| *it != finding && self.papers[*it].holder == by),
                );
                held.iter().any(|it| self.root(*it).holder == parties[1] && self.stands(*it))
            }
        }
    }

    /// The holds on a paper that were placed by this key, or by one beneath it.
    fn within_reach(&self, by: Key, paper: usize) -> Vec<Key> {
        let is_beneath =
            |placer: &Key| self.rank(by, paper) <= self.rank(*placer, paper).or(Some(usize::MAX));
        self.papers[paper].holds.iter().copied().filter(is_beneath).collect()
    }

    fn revoke(&mut self, paper: usize) {
        let is_beneath = |it: &usize| {
            self.papers[*it].kind != Kind::Finding
                && self.is_on_file(*it)
                && self.chain(*it).contains(&paper)
        };
        let falling: Vec<_> = (0..self.papers.len()).filter(is_beneath).chain([paper]).collect();
        falling.into_iter().for_each(|it| self.papers[it].is_revoked = true);
    }

    /// Whether a request about this paper comes with its chain, which the authority may not have.
    pub(super) fn needs_its_chain(&self, paper: usize) -> bool {
        let is_offline = |it: usize| self.papers[it].kind == Kind::Delegation { is_offline: true };
        self.papers[paper].kind != Kind::Finding && self.chain(paper).into_iter().any(is_offline)
    }

    pub(super) fn change_status(
        &mut self,
        change: Change,
        asker: Asker,
        named: usize,
        whole: bool,
        votes: Votes,
    ) -> Option<()> {
        let by = if let Asker::Key(key) = asker { key } else { AUTHORITY };
        let (subject, has_chain) =
            (self.papers[named].holder, by < ADMIN && self.needs_its_chain(named));
        need(!has_chain || self.is_authentic(named))?;
        // Only a key that the authority knows is heard.
        let is_party_to = |it: usize| self.is_on_file(it) && self.parties(it).contains(&by);
        let is_in_chain = has_chain && self.parties(named).contains(&by);
        need(
            by >= ADMIN
                || is_in_chain
                || self.board.contains(&by)
                || (0..self.papers.len()).any(is_party_to),
        )?;

        let papers = if whole {
            let held: Vec<_> = self
                .held_by(subject)
                .into_iter()
                .filter(|it| self.rank(by, *it).is_some())
                .collect();
            need(
                change == Change::Revoke
                    || by == AUTHORITY
                    || has_chain
                    || !held.is_empty()
                    || self.holds.contains(&(subject, by)),
            )?;
            held
        } else {
            need(self.is_on_file(named) || has_chain && change != Change::Resume)?;
            self.rank(by, named)?;
            need(
                change == Change::Revoke
                    || !self.papers[named].is_revoked && self.papers[named].kind != Kind::Finding,
            )?;
            self.papers[named].is_filed = true;
            self.appointment(named, by, change)
        };
        let subject = (whole && by != ADMIN).then_some(subject);
        match change {
            Change::Revoke => self.revoke_all(by, &papers, subject, votes),
            Change::Suspend => self.suspend_all(by, &papers, subject, votes),
            _ => self.resume_all(by, &papers, subject, votes),
        }
    }

    fn stands_over(&self, by: Key, paper: usize) -> bool {
        by == AUTHORITY
            || self.key_stands(by)
            || self.papers[paper].kind == Kind::Role(Role::Sovereign)
    }

    fn revoke_all(
        &mut self,
        by: Key,
        papers: &[usize],
        subject: Option<Key>,
        votes: Votes,
    ) -> Option<()> {
        for paper in
            Vec::from_iter(papers.iter().copied().filter(|it| !self.papers[*it].is_revoked))
        {
            need(match self.papers[paper].kind {
                Kind::Delegation { .. } => true,
                Kind::Finding => {
                    by == AUTHORITY || self.key_stands(by) && self.may_withdraw_finding(by, paper)
                }
                Kind::Role(_) => {
                    self.stands_over(by, paper) && self.is_approved(paper, Change::Revoke, votes)
                }
            })?;
            self.revoke(paper);
            self.within_reach(by, paper)
                .iter()
                .for_each(|placer| _ = self.papers[paper].holds.remove(placer));
        }
        let Some(subject) = subject else { return Some(()) };
        self.bars.insert((subject, by));
        if by == AUTHORITY {
            self.offboarded.insert(subject);
            self.since.offboarded.insert(subject);
            for paper in 0..self.papers.len() {
                if let Paper {
                    kind: Kind::Role(Role::Bot { sponsor }), tenant, is_lost: false, ..
                } = self.papers[paper]
                    && self.current(sponsor) == self.current(subject)
                    && !self.sponsor_is_in_office(sponsor, tenant)
                {
                    self.revoke(paper);
                }
            }
        }
        Some(())
    }

    fn suspend_all(
        &mut self,
        by: Key,
        papers: &[usize],
        subject: Option<Key>,
        votes: Votes,
    ) -> Option<()> {
        for &paper in papers {
            if !self.papers[paper].is_revoked && self.papers[paper].holds.insert(by) {
                need(self.is_approved(paper, Change::Suspend, votes))?;
            }
        }
        self.holds.extend(subject.map(|it| (it, by)));
        Some(())
    }

    fn resume_all(
        &mut self,
        by: Key,
        papers: &[usize],
        subject: Option<Key>,
        votes: Votes,
    ) -> Option<()> {
        let reach: Vec<(usize, Key)> = papers
            .iter()
            .flat_map(|it| self.within_reach(by, *it).into_iter().map(|placer| (*it, placer)))
            .collect();
        let on_subject: Vec<_> =
            self.holds.iter().copied().filter(|(key, _)| Some(*key) == subject).collect();
        let has_own = reach.iter().chain(&on_subject).any(|(_, placer)| *placer == by);
        let is_meant = |placer: Key| !has_own || placer == by;
        for &(paper, placer) in reach.iter().filter(|(_, placer)| is_meant(*placer)) {
            need(self.stands_over(by, paper) && self.is_approved(paper, Change::Resume, votes))?;
            self.papers[paper].holds.remove(&placer);
        }
        for hold @ (_, placer) in on_subject {
            if is_meant(placer)
                && (by == AUTHORITY || placer == by || reach.iter().any(|(_, it)| *it == placer))
            {
                need(by == AUTHORITY || self.key_stands(by))?;
                self.holds.remove(&hold);
            }
        }
        let is_held_from_above =
            |it: &usize| self.papers[*it].holds.len() > self.within_reach(by, *it).len();
        need(!papers.iter().filter(|it| !self.papers[**it].is_revoked).any(is_held_from_above))
    }

    pub(super) fn rebind(&mut self, old: Key, stolen_for: Option<i64>, votes: Votes) -> Option<()> {
        let (mut held, new) = (self.held_by(old), self.keys);
        need(if self.board.contains(&old) { self.board_carries(votes) } else { !held.is_empty() })?;
        held.sort_by_key(|it| (self.papers[*it].made, self.papers[*it].term.1));
        for paper in held {
            let earlier = self.papers[paper].clone();
            let is_outgrown = self.is_short
                && earlier.kind == Kind::Role(Role::Member)
                && earlier.term.1 - earlier.term.0 > 30 * DAY;
            match earlier.issuer {
                _ if earlier.is_revoked => {}
                AUTHORITY if !self.is_in_date(paper) || is_outgrown => {}
                AUTHORITY => {
                    let moved = self.paper(earlier.kind, AUTHORITY, new, earlier.tenant, 0);
                    self.papers.push(Paper { term: earlier.term, holds: earlier.holds, ..moved });
                }
                _ => need(self.is_approved(paper, Change::Revoke, votes))?,
            }
        }
        for finding in 0..self.papers.len() {
            let is_suspect =
                stolen_for.is_some_and(|it| self.papers[finding].made >= self.now - it);
            if self.papers[finding].kind == Kind::Finding
                && self.root(finding).holder == old
                && is_suspect
            {
                self.papers[finding].is_revoked = true;
            }
        }
        self.keys += 1;
        self.since.rebound.push((old, new));
        self.replace_key(old, new);
        Some(())
    }

    fn replace_key(&mut self, old: Key, new: Key) {
        for paper in self.held_by(old) {
            self.revoke(paper);
            if std::mem::take(&mut self.papers[paper].holds).contains(&AUTHORITY)
                && self.papers[paper].issuer != AUTHORITY
            {
                self.holds.insert((new, AUTHORITY));
            }
        }
        let renamed = |key: Key| if key == old { new } else { key };
        self.holds = self.holds.iter().map(|(key, by)| (renamed(*key), renamed(*by))).collect();
        self.bars.extend(Vec::from_iter(self.bars.iter().map(|(key, by)| (*key, renamed(*by)))));
        self.papers
            .iter_mut()
            .for_each(|it| it.holds = it.holds.iter().copied().map(renamed).collect());
        self.board = self.board.map(renamed);
        self.successors.insert(old, new);
    }

    /// The backup comes back, with the keys and the time of today. With the log, so does all that
    /// was withdrawn since.
    pub(super) fn restore(&mut self, with_log: bool) {
        let backup = *self.backup.take().unwrap();
        let later = std::mem::replace(self, backup);
        (self.now, self.keys, self.rotations) = (later.now, later.keys, later.rotations);
        self.invitations =
            Vec::from_iter(later.invitations.iter().map(|it| Invitation { lapses: 0, ..*it }));
        (self.authority_key, self.dropped_keys) = (later.authority_key, later.dropped_keys.clone());
        for paper in &later.papers[self.papers.len()..] {
            let is_lost = paper.kind != Kind::Delegation { is_offline: true };
            self.papers.push(Paper {
                is_lost,
                is_seen: false,
                is_filed: false,
                is_revoked: false,
                holds: [].into(),
                ..paper.clone()
            });
        }
        if !with_log {
            return;
        }
        for (index, then) in later.papers.iter().enumerate() {
            if self.is_on_file(index) {
                self.papers[index].is_revoked |= then.is_revoked;
                self.papers[index].holds.extend(&then.holds);
            }
        }
        self.frozen.extend(&later.since.frozen);
        self.has_withdrawn |= later.since.has_withdrawn;
        self.holds.extend(&later.holds);
        self.bars.extend(&later.bars);
        self.offboarded.extend(&later.since.offboarded);
        self.trusted_in.retain(|tenant| !later.since.distrusted.contains(tenant));
        later.since.rebound.iter().for_each(|(old, new)| self.replace_key(*old, *new));
        if later.since.is_regranted {
            self.consent.granted_under = None;
        }
        self.consent.withheld = match later.since.consent {
            Some(Some(Change::Revoke)) => Some(Change::Revoke),
            _ if self.consent.withheld == Some(Change::Revoke) => Some(Change::Revoke),
            Some(withheld) if withheld.is_some() || later.since.is_regranted => {
                Some(Change::Suspend)
            }
            _ => self.consent.withheld,
        };
    }
}
