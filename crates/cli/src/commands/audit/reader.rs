//! The log, from the authority's own home or from a wallet.

use clap::Args;
use procura_audit::Entry;
use procura_audit::{Ask, Page, Query};
use procura_policy::Resource;
use procura_vc::Did;
use procura_wallet::Auditor;
use serde_json::Value;

use crate::desk::{About, Desk};
use crate::exports::{DidCopies, Exports, Verified};
use crate::failure::Failure;
use crate::failure::{Exit, Outcome};
use crate::output::note;
use crate::session::Session;

#[derive(Args)]
pub(crate) struct Which {
    /// This tenant's log [default: your role's tenant, or else the authority's own log]
    #[arg(long)]
    tenant: Option<String>,
    /// Read only what was done on your own authority, which takes no mandate
    #[arg(long)]
    pub(super) own: bool,
    /// Your reason, which reading another tenant's log needs
    #[arg(long)]
    purpose: Option<String>,
    /// The held credential to read under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

/// An export to read in place of the authority.
#[derive(Args)]
pub(crate) struct Offline {
    #[command(flatten)]
    exports: Exports,
    #[command(flatten)]
    copies: DidCopies,
}

impl Offline {
    /// `None` if no export was given.
    pub(super) fn verify(
        &self,
        session: &Session,
        which: &Which,
        take: impl FnMut(&Entry),
    ) -> Outcome<Option<Verified>> {
        let verified = self.exports.verify(session, &self.copies, take)?;
        if verified.is_none() && !self.copies.is_empty() {
            return Err(Failure::usage(
                "`--did-document` and `--did-log` give the keys for an export; give that with `--log`",
            ));
        }
        if verified.is_some() && (which.own || which.tenant.is_some()) {
            return Err(Failure::usage(
                "`--own` and `--tenant` choose a log at the authority; leave them out with `--log`, or narrow it with `--for`",
            ));
        }
        Ok(verified)
    }

    pub(super) fn signer(&self) -> Option<&Did> {
        self.exports.signer()
    }
}

type Pages<'a> = Box<dyn Fn(&Query) -> Outcome<Page> + 'a>;

pub(super) struct Reader<'a> {
    pub tenant: Option<String>,
    page: Pages<'a>,
}

impl Which {
    pub(super) fn about(&self) -> About<'_> {
        About { tenant: self.tenant.as_deref(), ..About::using(&self.using) }
    }

    /// The desk of an admin who reviews their own tenant, and has no mandate to read its log.
    pub(super) fn admin_alone<'a>(&self, session: &'a Session) -> Outcome<Option<Desk<'a>>> {
        let desk = (!self.own).then(|| session.desk_if_any(self.about())).transpose()?;
        let Some(desk) = desk.flatten() else { return Ok(None) };
        let Some(chain) = desk.admin() else { return Ok(None) };
        let framework = desk.framework()?;
        let is_theirs = self.tenant.is_none() || self.tenant == chain.root().tenant;
        Ok((is_theirs
            && framework.is_admin(chain.root())
            && !chain.is_delegated()
            && !Auditor::has_mandate(chain, &framework))
        .then_some(desk))
    }

    pub(super) fn reader<'a>(
        &self,
        session: &'a Session,
        about: Option<&Resource>,
    ) -> Outcome<Reader<'a>> {
        let tenant = |framework: &procura_policy::Framework| {
            self.tenant.clone().or(about.and_then(|it| framework.tenant_of(it)).map(String::from))
        };
        if let Some(authority) =
            session.own_authority()?.filter(|_| !self.own && self.using.is_none())
        {
            let (tenant, others) = (tenant(&authority.framework()?), authority.tenants()?);
            if tenant.is_none() && !others.is_empty() {
                note(format!(
                    "This is the authority's own log. Each tenant has another: add `--tenant` with one of {}.",
                    others.join(", ")
                ));
            }
            return Ok(Reader { tenant, page: Box::new(|query| Ok(authority.audit(query)?)) });
        }
        let (wallet, own) = (session.chooser()?, self.own);
        let chain = match &self.using {
            Some(id) => wallet.using(id)?,
            None => wallet.choose(session.now(), |chain, framework| {
                let in_tenant = self.tenant.is_none()
                    || chain.root().tenant.is_none()
                    || chain.root().tenant == self.tenant;
                in_tenant
                    && if own {
                        !chain.is_delegated()
                    } else {
                        framework.is_none_or(|it| Auditor::has_mandate(chain, it))
                    }
            })?,
        };
        let framework = session.framework_of(&chain)?;
        if !own && !chain.is_delegated() && !Auditor::has_mandate(&chain, &framework) {
            note(
                "Your role has no mandate to read the log. Add `--own` for what was done on your own authority.",
            );
        }
        let tenant = tenant(&framework).or(chain.root().tenant.clone());
        let mut auditor =
            Auditor::new(session.client(Some(&chain))?, chain, framework, session.signer()?);
        auditor.purpose.clone_from(&self.purpose);
        let ask = if own { Auditor::ask_own } else { Auditor::ask };
        Ok(Reader { tenant, page: Box::new(move |query| Ok(ask(&auditor, query, session.now())?)) })
    }

    /// Anyone may have a checkpoint, so this needs no chain, nor even a wallet.
    pub(super) fn checkpoint(&self, session: &Session, cosigned: Option<u32>) -> Outcome<String> {
        let held = session
            .wallet_if_any()?
            .filter(|_| self.tenant.is_none())
            .map(|it| it.held())
            .transpose()?
            .unwrap_or_default();
        let url = session.authority_url(None)?;
        let own_tenant = held
            .iter()
            .map(|it| it.root())
            .find(|it| it.status_service.endpoint == url)
            .and_then(|it| it.tenant.clone());
        let (client, tenant) = (session.client_of(url)?, self.tenant.clone().or(own_tenant));
        Ok(match cosigned {
            Some(quorum) => client.cosigned_checkpoint(tenant.as_deref(), quorum)?,
            None => client.checkpoint(tenant.as_deref())?,
        })
    }
}

impl Reader<'_> {
    /// Hands over each item of each page.
    pub(super) fn each(&self, ask: Ask, mut take: impl FnMut(Value) -> Outcome<()>) -> Outcome {
        let mut query = Query::new(self.tenant.clone(), ask);
        loop {
            let page = (self.page)(&query)?;
            page.items.into_iter().try_for_each(&mut take)?;
            match page.next {
                Some(next) if query.cursor.as_ref() != Some(&next) => query.cursor = Some(next),
                _ => return Ok(Exit::Yes),
            }
        }
    }
}
