//! Where a task of administration is done: in this home's authority, or at an admin's.

use std::cell::Cell;

use procura_policy::RoleCredential;
use procura_policy::{Chain, Denial, Framework, Listed, Operation, Task};
use procura_vc::Timestamp;
use procura_vc::json;
use procura_wallet::Client;
use serde_json::Value;

use crate::failure::{Exit, Failure, Outcome};
use crate::output::note;
use crate::session::Session;

/// Fewer rows than this are done before anyone wonders.
const ROWS_WITH_PROGRESS: usize = 200;

pub(crate) struct Desk<'a> {
    session: &'a Session,
    /// `None` for the operator.
    admin: Option<Chain>,
}

/// What a task is about, which decides between several roles in one wallet.
#[derive(Clone, Copy, Default)]
pub(crate) struct About<'a> {
    pub using: Option<&'a str>,
    pub tenant: Option<&'a str>,
    pub role: Option<&'a str>,
}

impl<'a> About<'a> {
    pub(crate) fn using(using: &'a Option<String>) -> Self {
        Self { using: using.as_deref(), ..Self::default() }
    }
}

impl Session {
    /// The operator's desk, or else that of an admin role in this wallet.
    pub(crate) fn desk(&self, about: About<'_>) -> Outcome<Desk<'_>> {
        if let Some(desk) = self.desk_if_any(about)? {
            return Ok(desk);
        }
        if self.wallet_if_any()?.map(|it| it.held()).transpose()?.is_none_or(|it| it.is_empty()) {
            return Err(Failure::usage(
                "this command runs in an authority's own home, or in a wallet with an admin's role; name it with `--home`, or make one with `procura init --framework cth --url URL`",
            ));
        }
        // Its framework may have changed since this wallet saw it, so the authority is to say.
        let is_there = |chain: &Chain, _: Option<&Framework>| {
            self.options
                .authority
                .as_ref()
                .is_none_or(|it| *it == chain.root().status_service.endpoint)
        };
        Ok(Desk { session: self, admin: Some(self.chooser()?.choose(self.now(), is_there)?) })
    }

    /// The operator's desk, or else that of a role in this wallet that `fits`, if one does.
    pub(crate) fn desk_with(
        &self,
        using: &Option<String>,
        fits: impl Fn(&RoleCredential, &Framework) -> bool,
    ) -> Outcome<Desk<'_>> {
        if using.is_none() && self.own_authority()?.is_none() && self.wallet_if_any()?.is_some() {
            let is_there = |chain: &Chain| {
                self.options
                    .authority
                    .as_ref()
                    .is_none_or(|it| *it == chain.root().status_service.endpoint)
            };
            let fitting = self.chooser()?.choose(self.now(), |chain, framework| {
                !chain.is_delegated()
                    && is_there(chain)
                    && framework.is_some_and(|it| fits(chain.root(), it))
            });
            if let Ok(chain) = fitting {
                return Ok(Desk { session: self, admin: Some(chain) });
            }
        }
        self.desk(About::using(using))
    }

    pub(crate) fn desk_if_any(&self, about: About<'_>) -> Outcome<Option<Desk<'_>>> {
        let admin = match about.using {
            Some(id) => self.wallet()?.using(id)?,
            None if self.own_authority()?.is_some() => {
                return Ok(Some(Desk { session: self, admin: None }));
            }
            None => match self.admin_role(about)? {
                Some(chain) => chain,
                None => return Ok(None),
            },
        };
        Ok(Some(Desk { session: self, admin: Some(admin) }))
    }

    /// It goes by the frameworks at hand, so that a wallet with no such role asks nobody.
    fn admin_role(&self, about: About<'_>) -> Outcome<Option<Chain>> {
        let (Some(wallet), now) = (self.wallet_if_any()?, self.now()) else { return Ok(None) };
        let is_admin = |chain: &Chain, framework: Option<&Framework>| {
            let root = chain.root();
            !chain.is_delegated()
                && root.link.check_dates(now).is_ok()
                && self
                    .options
                    .authority
                    .as_ref()
                    .is_none_or(|it| *it == root.status_service.endpoint)
                && framework.is_some_and(|it| it.is_admin(root))
        };
        let fits = |chain: &Chain, framework: Option<&Framework>| {
            let gives = |role: &str| {
                let mut rights =
                    framework.into_iter().flat_map(|it| it.administration_by(chain.root()));
                rights.any(|right| right.roles.iter().any(|it| it == role))
            };
            is_admin(chain, framework)
                && about.tenant.is_none_or(|it| chain.root().tenant.as_deref() == Some(it))
                && about.role.is_none_or(gives)
        };
        let (mut first, mut is_one_fitting) = (None, false);
        for chain in wallet.held()? {
            let framework = wallet.framework(chain.root())?;
            is_one_fitting |= fits(&chain, framework.as_ref());
            first = first.or(is_admin(&chain, framework.as_ref()).then_some(chain));
        }
        // If none fits, the authority says why, and records that.
        if is_one_fitting { Ok(Some(self.chooser()?.choose(now, fits)?)) } else { Ok(first) }
    }
}

impl Desk<'_> {
    pub(crate) fn admin(&self) -> Option<&Chain> {
        self.admin.as_ref()
    }

    pub(crate) fn framework(&self) -> Outcome<Framework> {
        match &self.admin {
            Some(chain) => self.session.framework_of(chain),
            None => Ok(self.session.authority()?.framework()?),
        }
    }

    fn client(&self, chain: &Chain) -> Outcome<Client<'_>> {
        self.session.patient_client(self.session.authority_url(Some(chain))?)
    }

    /// Makes a change, or shows its plan in a dry run.
    pub(crate) fn run(&self, task: &Task) -> Outcome<Value> {
        let Some(chain) = &self.admin else {
            let (motions, told) = (self.session.motions()?, Cell::new(0));
            let progress = |done: usize, all: usize| {
                let tenths = done * 10 / all;
                if all >= ROWS_WITH_PROGRESS && told.replace(tenths) < tenths {
                    note(format!("{done} of {all} rows…"));
                }
            };
            return self.session.change(|it| it.administer(task, &motions, &progress));
        };
        let rows = match task {
            Task::IssueAll { offers } | Task::Invite { offers, .. } => offers.len(),
            Task::SetFacts { changes } => changes.len(),
            _ => 0,
        };
        if rows >= ROWS_WITH_PROGRESS {
            note(format!("Sending {rows} rows. The authority does all of them or none…"));
        }
        match self.session.request(
            &self.client(chain)?,
            &Operation::Admin { of: task.clone() },
            Some(chain),
        ) {
            Err(Failure::Other(Exit::CouldNotTell, why)) if rows > 1 => {
                let next =
                    "Run it again, which makes no duplicates. If it is too large, split the file";
                Err(Failure::Other(Exit::CouldNotTell, format!("{why} {next}.")))
            }
            reply => reply,
        }
    }

    /// Fails as the task would, and changes nothing.
    pub(crate) fn try_out(&self, task: &Task) -> Outcome<()> {
        match &self.admin {
            Some(chain) => {
                let operation = Operation::Admin { of: task.clone() };
                self.session.plan_of(&self.client(chain)?, &operation, Some(chain)).map(drop)
            }
            None => {
                let motions = self.session.motions()?;
                Ok(self
                    .session
                    .authority()?
                    .plan(|it| it.administer(task, &motions, &|_, _| {}))
                    .map(drop)?)
            }
        }
    }

    /// The reply to a task that only reads.
    pub(crate) fn ask(&self, task: &Task) -> Outcome<Value> {
        let Some(chain) = &self.admin else {
            return Ok(self.session.authority()?.administer(task, &[], &|_, _| {})?);
        };
        let (operation, session) = (Operation::Admin { of: task.clone() }, self.session);
        Ok(self.client(chain)?.request(
            &operation,
            Some(chain),
            session.signer()?,
            session.now(),
        )?)
    }

    /// Every item of a list.
    pub(crate) fn list(&self, of: &Listed) -> Outcome<Vec<Value>> {
        let (mut items, mut after) = (Vec::new(), None);
        loop {
            let page = self.ask(&Task::List { of: of.clone(), after: after.clone() })?;
            items.extend_from_slice(json::one_or_many(page.get("items")));
            match Denial::read_member::<Option<String>>(&page, "next")? {
                Some(next) if after.as_ref() != Some(&next) => after = Some(next),
                _ => return Ok(items),
            }
        }
    }
}

/// A member of a reply as text, or nothing if it has none.
pub(crate) fn text_in<'a>(item: &'a Value, name: &str) -> &'a str {
    item.get(name).and_then(Value::as_str).unwrap_or_default()
}

/// The same for a time, to the second.
pub(crate) fn time_in(item: &Value, name: &str) -> String {
    text_in(item, name)
        .parse::<Timestamp>()
        .map(|it| it.to_second().to_string())
        .unwrap_or_default()
}
