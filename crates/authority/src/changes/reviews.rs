//! Closing an audit, and signing off a review of who has access.

use procura_audit::{Entity, Event};
use procura_policy::{Chain, Change, Code, Denial, Target};
use procura_vc::Digest;
use procura_vc::text::quoted;
use procura_wallet::Auditor;
use serde_json::{Value, json};

use super::status::{self, Asker};
use crate::credentials::{self, ROLE};
use crate::error::Error;
use crate::plan::counted;
use crate::transaction::Transaction;

/// The attribute that says which audit a role is for.
const MANDATE: &str = "mandate";

/// The operator ends every role of the audit, an admin those that they give, and an auditor their own.
pub(super) fn close_audit(tx: &Transaction<'_>, mandate: &str) -> Result<Value, Error> {
    let mut papers = Vec::new();
    credentials::tables::each_running(tx.db, tx.now, |paper| {
        let root = (paper.kind == ROLE).then(|| paper.as_role()).transpose()?;
        let is_for_it = root.is_some_and(|it| {
            it.attributes.values(MANDATE).any(|it| it == mandate)
                && Auditor::has_mandate(&Chain::from(it), tx.framework())
        });
        papers.extend(is_for_it.then_some(paper));
        Ok::<_, Error>(())
    })?;
    let (mut changed, mut left) = (Vec::new(), 0);
    for paper in &papers {
        let asker = match tx.admin() {
            None => Asker::Operator,
            Some(admin) if paper.subject == *admin.did() => Asker::Party(admin.did(), None),
            Some(admin) if admin.is_over(paper) => Asker::Admin(admin),
            Some(admin) => {
                left += usize::from(paper.tenant.as_deref() == admin.tenant());
                continue;
            }
        };
        let target = Target::Credential(paper.digest.to_string());
        changed.extend(status::change(
            tx,
            asker,
            Change::Revoke,
            &target,
            Some("its audit was closed"),
        )?);
    }
    if changed.is_empty() {
        return Err(Error::NotFound(format!(
            "no role that you may end reads the log under the mandate {}",
            quoted(mandate)
        )));
    }
    if left > 0 {
        tx.warn(format!(
            "This leaves {} under that mandate, which the operator can end.",
            counted(left, "role")
        ));
    }
    let mut record = tx.record(Event::Configuration, "audit:close")?;
    record.note("count", Some(changed.len()));
    tx.append(&record).map(|()| json!({ "changed": changed }))
}

/// The digest is of the roles alone, since delegations come and go while someone reads the list.
pub(super) fn review(tx: &Transaction<'_>, sign_off: Option<Digest>) -> Result<Value, Error> {
    tx.admin().map(|it| it.check_people()).transpose()?;
    let tenant = tx.admin().and_then(|it| it.tenant());
    let mut roles = Vec::new();
    credentials::tables::each_running(tx.db, tx.now, |it| {
        let is_listed =
            it.kind == ROLE && it.tenant.as_deref() == tenant && it.valid_until >= Some(tx.now);
        if is_listed && tx.admin().is_none_or(|admin| admin.sees(&it.role, tenant)) {
            roles.push(json!([it.digest, it.status]));
        }
        Ok::<_, Error>(())
    })?;
    let text = json!({ "format": 1, "roles": roles }).to_string();
    let (digest, mut record) =
        (Digest::of(&text), tx.record(Event::Configuration, "access:review")?);
    match sign_off {
        None => Ok(json!({ "digest": digest, "roles": roles.len() })),
        Some(read) if read != digest => {
            Err(Denial::new(Code::Stale, "the roles are not those that you reviewed")
                .advising("Run `procura audit review` again, and sign off what it lists.")
                .into())
        }
        Some(_) => {
            record.generated.push(Entity::document("Review", tx.keep(&text)?));
            record.note("count", Some(roles.len()));
            tx.plan.borrow_mut().will_for_good("sign off", counted(roles.len(), "role"));
            tx.append(&record)
                .map(|()| json!({ "digest": digest, "roles": roles.len(), "record": record.id }))
        }
    }
}
