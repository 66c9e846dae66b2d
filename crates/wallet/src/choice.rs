//! Which held chain to act under.

use procura_issuer::{NewAssertion, NewDelegation};
use procura_policy::{Chain, Code, Denial, Framework, Request};
use procura_vc::Timestamp;
use procura_vc::text::{printable, quoted};

use crate::{Error, Wallet};

impl Wallet {
    /// The newest held chain that covers the request.
    ///
    /// If none does, the newest one, so that the authority explains and records the denial.
    pub fn chain_for(&self, request: &Request, now: Timestamp) -> Result<Chain, Error> {
        self.choose_for(Some(request), now, |chain, framework| covers(chain, framework, request))
    }

    /// The newest held chain under which this finding can be signed, or else the newest one.
    pub fn chain_to_assert(
        &self,
        assertion: &NewAssertion,
        now: Timestamp,
    ) -> Result<Chain, Error> {
        self.choose(now, |chain, framework| {
            framework.is_none_or(|it| {
                assertion.request(it).is_ok_and(|request| covers(chain, framework, &request))
            })
        })
    }

    /// The newest held chain from which this can be delegated, or else the newest one.
    pub fn chain_to_delegate(
        &self,
        delegation: &NewDelegation,
        now: Timestamp,
    ) -> Result<Chain, Error> {
        self.choose(now, |chain, framework| {
            framework.is_none_or(|it| delegation.draft(chain, it, now).is_ok())
        })
    }

    /// The newest held chain that is within its dates and `fits`, or else the newest one.
    /// Fails if those that fit differ in role or principal.
    pub fn choose(
        &self,
        now: Timestamp,
        fits: impl Fn(&Chain, Option<&Framework>) -> bool,
    ) -> Result<Chain, Error> {
        self.choose_for(None, now, fits)
    }

    fn choose_for(
        &self,
        request: Option<&Request>,
        now: Timestamp,
        fits: impl Fn(&Chain, Option<&Framework>) -> bool,
    ) -> Result<Chain, Error> {
        let held = self.held()?;
        let current =
            || held.iter().filter(|chain| chain.links().all(|link| link.check_dates(now).is_ok()));
        let mut fitting = Vec::new();
        for chain in current() {
            if fits(chain, self.framework(chain.root())?.as_ref()) {
                fitting.push(chain);
            }
        }
        let fitting = self.living(fitting, request);
        if fitting.iter().zip(fitting.iter().skip(1)).any(|(a, b)| standing(a) != standing(b)) {
            let choices = fitting.iter().map(|it| {
                format!(
                    "`--using {}` ({}{} for {})",
                    printable(&it.leaf().id),
                    it.root().role,
                    it.root().tenant.as_ref().map(|it| format!(" in {it}")).unwrap_or_default(),
                    it.principal()
                )
            });
            return Err(Error::Home(format!(
                "several roles or principals fit; choose {}",
                choices.collect::<Vec<_>>().join(" or ")
            )));
        }
        let chosen = fitting.into_iter().chain(current()).chain(&held).next();
        chosen.cloned().ok_or_else(|| {
            Denial::new(Code::NotPermitted, "this wallet holds no role or delegation")
                .advising("Get one with `procura join LINK`, `procura add FILE` or `procura sync --authority URL`. If you have one, check `--home`.")
                .into()
        })
    }

    /// The newest living chain of each role and principal. If all are dead, the newest of them,
    /// so that its authority explains and records the denial.
    fn living<'c>(&self, fitting: Vec<&'c Chain>, request: Option<&Request>) -> Vec<&'c Chain> {
        let mut living: Vec<&Chain> = Vec::new();
        for chain in &fitting {
            let is_passed_over = living.iter().any(|newer| standing(newer) == standing(chain));
            if fitting.len() == 1 || !is_passed_over && !self.is_dead(chain, request) {
                living.push(chain);
            }
        }
        if living.is_empty() { fitting.into_iter().take(1).collect() } else { living }
    }

    /// The held chain with this `id`.
    pub fn using(&self, id: &str) -> Result<Chain, Error> {
        let held = self.find(id)?.filter(|chain| chain.holder() == self.did());
        held.ok_or_else(|| {
            Error::Home(format!(
                "this wallet does not hold {}; `procura list` shows what it does",
                quoted(id)
            ))
        })
    }
}

fn standing(chain: &Chain) -> impl PartialEq {
    let root = chain.root();
    (&root.status_service.id, &root.role, &root.tenant, chain.principal())
}

fn covers(chain: &Chain, framework: Option<&Framework>, request: &Request) -> bool {
    let root = chain.root();
    let in_role = |framework: &Framework| {
        let own_tenant = root.tenant.is_none()
            || root.tenant.as_deref() == framework.tenant_of(&request.resource);
        own_tenant
            && framework
                .role(&root.role)
                .is_ok_and(|role| role.rules_for(&request.action, root).next().is_some())
    };
    chain.links().flat_map(|link| &link.grants).all(|grants| grants.allow(request))
        && framework.is_none_or(in_role)
}
