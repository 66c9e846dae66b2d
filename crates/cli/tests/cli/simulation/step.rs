//! What can happen in a history.

use fastrand::Rng;
use procura_policy::Change;

use super::model::{Kind, Model};

/// A DID, by its place among the signers. A rebinding adds one.
pub(super) type Key = usize;

/// The first three also sit on the board. The first has a `did:web`, and so can rotate.
pub(super) const PEOPLE: [Key; 4] = [0, 1, 2, 3];
pub(super) const AGENTS: [Key; 2] = [4, 5];
pub(super) const BOT: Key = 6;
pub(super) const SECRETARIES: [Key; 2] = [7, 8];
pub(super) const OUTSIDER: Key = 9;
pub(super) const COMMUNITY: Key = 10;
/// Administers the members and laboratories of the first tenant.
pub(super) const ADMIN: Key = 11;
pub(super) const AUTHORITY: Key = 12;

pub(super) const DAY: i64 = 86_400;
const MOST_PAPERS: usize = 12;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    Member,
    Lab,
    Bot { sponsor: Key },
    Sovereign,
}

/// Which of a body's three seats sign, and whether the first signs with a retired key.
#[derive(Debug, Clone, Copy)]
pub(super) struct Votes {
    pub seats: [bool; 3],
    pub by_retired_key: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Asker {
    Operator,
    Key(Key),
    /// Whoever stands at this place in the paper's chain. It becomes a key.
    InChain(usize),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Question {
    Read,
    Write,
    /// On what the principal owned under their first key.
    EditOwn,
    ReadLand,
    ReadOtherTenant,
    /// On what the second person owns.
    Inspect,
}

impl Question {
    pub(super) const ALL: [Self; 5] =
        [Self::Inspect, Self::Write, Self::EditOwn, Self::ReadLand, Self::ReadOtherTenant];
}

/// A `paper` is any number, until the step is [resolved](Step::resolved).
#[derive(Debug, Clone)]
pub(super) enum Step {
    Wait {
        seconds: i64,
    },
    Issue {
        issuer: Key,
        to: Key,
        role: Role,
        tenant: usize,
        days: i64,
        votes: Votes,
    },
    Invite {
        role: Role,
    },
    Join {
        invitation: usize,
        to: Key,
    },
    Renew {
        paper: usize,
    },
    Delegate {
        paper: usize,
        to: Key,
        is_offline: bool,
        by_retired_key: bool,
    },
    Assert {
        paper: usize,
    },
    /// With `whole`, it is for all that the paper's holder has.
    Status {
        change: Change,
        asker: Asker,
        paper: usize,
        whole: bool,
        votes: Votes,
    },
    Rebind {
        old: Key,
        stolen_for: Option<i64>,
        votes: Votes,
    },
    RotatePerson,
    RotateAuthority {
        is_compromised: bool,
    },
    Reissue,
    Trust {
        tenant: usize,
        is_trusted: bool,
    },
    /// With no change, it is a grant.
    Consent {
        paper: usize,
        change: Option<Change>,
        votes: Votes,
    },
    Vote {
        votes: Votes,
    },
    Load {
        is_short: bool,
        may_write: bool,
    },
    Erase {
        who: Key,
    },
    /// Of writing in one tenant.
    Freeze {
        tenant: usize,
        is_frozen: bool,
    },
    /// The second person withdraws their own consent.
    Withdraw,
    Archive,
    /// The evidence that is a day old is erased.
    Expire,
    Backup,
    Restore {
        with_log: bool,
    },
}

impl Step {
    pub(super) fn name(&self) -> String {
        match self {
            Self::Status { change, whole, .. } => {
                format!("{change}{}", if *whole { " subject" } else { "" })
            }
            other => format!("{other:?}").split(' ').next().unwrap().to_lowercase(),
        }
    }

    /// The step with papers and keys that exist, or `None` if there are none that fit. So any part
    /// of a history is a history.
    pub(super) fn resolved(&self, model: &Model) -> Option<Self> {
        let pick = |paper: &mut usize, fits: &dyn Fn(usize) -> bool| {
            let fitting: Vec<_> = (0..model.papers.len()).filter(|it| fits(*it)).collect();
            *paper = *fitting.get(paper.checked_rem(fitting.len())?)?;
            Some(())
        };
        let (kind, has_room) =
            (|it: usize| model.papers[it].kind, model.papers.len() < MOST_PAPERS);
        let root_is =
            |it, role| kind(it) != Kind::Finding && model.root(it).kind == Kind::Role(role);
        let mut step = self.clone();
        match &mut step {
            Self::Issue { to, role, .. } if has_room => {
                *to = model.current(*to);
                if let Role::Bot { sponsor } = role {
                    *sponsor = model.current(*sponsor);
                }
            }
            // Whoever has used an invitation gets the same role again, which is no new paper.
            Self::Join { invitation, to } if has_room => {
                (*invitation, *to) =
                    (invitation.checked_rem(model.invitations.len())?, model.current(*to));
                if model.invitations[*invitation].used_by == Some(*to) {
                    return None;
                }
            }
            Self::Renew { paper } if has_room => pick(paper, &|it| {
                matches!(kind(it), Kind::Role(Role::Member | Role::Lab))
                    && model.papers[it].issuer == AUTHORITY
            })?,
            Self::Delegate { paper, to, is_offline, by_retired_key } if has_room => {
                pick(paper, &|it| {
                    let is_free =
                        model.chain(it).iter().all(|link| model.papers[*link].holder != *to);
                    (root_is(it, Role::Member) || root_is(it, Role::Lab))
                        && model.is_in_date(it)
                        && is_free
                })?;
                *by_retired_key &=
                    *is_offline && model.papers[*paper].holder == PEOPLE[0] && model.rotations > 0;
            }
            Self::Assert { paper } if has_room => pick(paper, &|it| root_is(it, Role::Lab))?,
            Self::Issue { .. }
            | Self::Join { .. }
            | Self::Renew { .. }
            | Self::Delegate { .. }
            | Self::Assert { .. } => return None,
            Self::Status { asker, paper, whole, .. } => {
                pick(paper, &|it| model.chain(it).iter().all(|link| !model.papers[*link].is_lost))?;
                *whole &= kind(*paper) != Kind::Finding;
                let parties = model.parties(*paper);
                *asker = match *asker {
                    Asker::InChain(place) if parties[place % parties.len()] == AUTHORITY => {
                        Asker::Operator
                    }
                    Asker::InChain(place) => Asker::Key(parties[place % parties.len()]),
                    other => other,
                };
            }
            Self::Rebind { old, .. } => *old = model.current(*old),
            Self::Consent { paper, .. } => {
                pick(paper, &|it| kind(it) == Kind::Role(Role::Sovereign) && model.is_in_date(it))?
            }
            Self::Restore { .. } if model.backup.is_none() => return None,
            _ => {}
        }
        Some(step)
    }
}

pub(super) fn history(seed: u64, length: usize) -> Vec<Step> {
    let rng = &mut Rng::with_seed(seed);
    // With few people and one tenant, more of the steps meet.
    let (people, tenants) = (rng.usize(2..=4), rng.usize(1..=2));
    (0..length).map(|number| any_step(rng, &PEOPLE[..people], tenants, number < 3)).collect()
}

fn any_step(rng: &mut Rng, people: &[Key], tenants: usize, is_early: bool) -> Step {
    let (paper, person, tenant) =
        (rng.usize(..1000), people[rng.usize(..people.len())], rng.usize(..tenants));
    let votes =
        Votes { seats: [(); 3].map(|()| rng.u8(..5) > 0), by_retired_key: rng.u8(..4) == 0 };
    let (one, other, days) = (rng.bool(), rng.bool(), if rng.u8(..4) == 0 { 20 } else { 90 });
    let issue = |issuer, to, role| Step::Issue { issuer, to, role, tenant, days, votes };
    match if is_early { rng.u8(..14) } else { rng.u8(..130) } {
        0..=7 => issue(AUTHORITY, person, if one { Role::Member } else { Role::Lab }),
        8..=11 => issue(OUTSIDER, person, if one { Role::Member } else { Role::Lab }),
        12..=14 => issue(COMMUNITY, SECRETARIES[usize::from(one && other)], Role::Sovereign),
        15..=17 => issue(AUTHORITY, BOT, Role::Bot { sponsor: person }),
        18..=22 => Step::Renew { paper },
        23..=32 => Step::Delegate {
            paper,
            to: AGENTS[rng.usize(..2)],
            is_offline: one,
            by_retired_key: other,
        },
        33..=38 => Step::Assert { paper },
        39..=67 => Step::Status {
            change: rng
                .choice([
                    Change::Revoke,
                    Change::Suspend,
                    Change::Suspend,
                    Change::Resume,
                    Change::Resume,
                ])
                .unwrap(),
            asker: match rng.u8(..13) {
                0..=3 => Asker::Operator,
                4 => Asker::Key(person),
                5..=7 => Asker::Key(ADMIN),
                _ => Asker::InChain(rng.usize(..12)),
            },
            paper,
            whole: rng.u8(..5) < 2,
            votes,
        },
        68..=70 => Step::Rebind { old: person, stolen_for: one.then_some(rng.i64(0..60)), votes },
        71..=72 => Step::RotatePerson,
        73..=75 => Step::RotateAuthority { is_compromised: one },
        76..=78 => Step::Reissue,
        79..=81 => Step::Trust { tenant, is_trusted: one },
        82..=86 => {
            let change = [
                None,
                None,
                None,
                Some(Change::Suspend),
                Some(Change::Resume),
                Some(Change::Revoke),
            ];
            Step::Consent { paper, change: rng.choice(change).unwrap(), votes }
        }
        87..=88 => Step::Vote { votes },
        89..=91 => Step::Load { is_short: one, may_write: other },
        92..=93 => Step::Erase { who: person },
        94..=96 => Step::Backup,
        97..=99 => Step::Restore { with_log: one || other },
        100..=104 => Step::Invite { role: if one { Role::Member } else { Role::Lab } },
        105..=111 => Step::Join { invitation: paper, to: person },
        112..=117 => Step::Freeze { tenant, is_frozen: one || other },
        118..=120 => Step::Withdraw,
        121..=123 => Step::Archive,
        124..=125 => Step::Expire,
        _ => Step::Wait { seconds: rng.choice([1200, 1200, 11 * DAY, 37 * DAY]).unwrap() },
    }
}
