//! Renewing all the roles that are about to end.

use std::time::Duration;

use procura_policy::framework::IssuedBy;
use procura_vc::Term;
use serde_json::{Value, json};

use super::limits;
use super::rows::{self, Progress};
use crate::changes::issuing;
use crate::changes::status::appointments;
use crate::credentials::{Issued, ROLE, tables};
use crate::error::Error;
use crate::people::labels;
use crate::transaction::Transaction;

/// A role that a renewal would lengthen by less than this has just been given.
const WORTH_RENEWING: Duration = Duration::from_secs(86_400);

/// Unless a term is given, each is renewed for as long as it had, so that a short one stays short.
pub(super) fn expiring(
    tx: &Transaction<'_>,
    within: Term,
    valid_for: Option<Term>,
    progress: Progress<'_>,
) -> Result<Value, Error> {
    tx.admin().map(|admin| admin.check_people()).transpose()?;
    let mut due = Vec::new();
    tables::each_running(tx.db, tx.now, |issued| {
        let is_due = issued.kind == ROLE
            && issued.valid_until.is_some_and(|until| until <= tx.now + within)
            && tx.admin().is_none_or(|admin| admin.is_over(&issued));
        if !is_due || appointments::is_renewed(tx, &issued)? {
            return Ok(());
        }
        let link = issued.as_role()?.link;
        let longest = tx.framework().role(&issued.role).map(|it| it.max_term).ok();
        let had: Term =
            format!("{}s", link.valid_until.since(link.valid_from).as_secs()).parse()?;
        // A year of twelve months may be a day longer than the next.
        let is_longest =
            |it: &Term| link.valid_from + *it <= link.valid_until || tx.now + *it < tx.now + had;
        let term = valid_for.or(longest.filter(is_longest)).unwrap_or(had);
        match obstacle(tx, &issued)? {
            Some(why) => tx.warn(format!("The {} is not renewed, since {why}.", issued.in_words())),
            None if tx.now + term > link.valid_until + WORTH_RENEWING => due.push((issued, term)),
            None => tx.warn("A role that has only just been given is not renewed, since it would last no longer. `--valid-for` gives it a longer term."),
        }
        Ok::<_, Error>(())
    })?;
    let renewed = rows::each(&due, progress, |(issued, term)| {
        let credential = issuing::renew(tx, &issued.digest.to_string(), Some(*term))?;
        Ok(json!({
            "name": labels::of_holder(tx.db, issued)?,
            "role": issued.role,
            "tenant": issued.tenant,
            "did": issued.subject,
            "id": credential.get("id"),
            "validUntil": credential.get("validUntil"),
        }))
    });
    // Nobody gave these rows, so their numbers would mean nothing.
    let Err(Error::Rows(refused)) = &renewed else { return renewed };
    let Some((issued, denial)) =
        refused.first().and_then(|(row, it)| Some((&due.get(*row)?.0, it)))
    else {
        return renewed;
    };
    let why = format!("nothing was renewed, since the {} cannot be: {denial}", issued.in_words());
    Err(Error::forbidden(why, denial.next()))
}

/// Why a role must be renewed by itself, or by someone else.
fn obstacle(tx: &Transaction<'_>, issued: &Issued) -> Result<Option<String>, Error> {
    if let Some(fault) = tx.fault_of(issued)? {
        return Ok(Some(format!("it is not in force: {}", fault.detail())));
    }
    let role = tx.framework().role(&issued.role)?;
    let why = match tx.admin() {
        _ if issued.issuer != *tx.rules.did() => "it is another issuer's",
        None if role.issued_by == IssuedBy::Admins => "only an admin gives it",
        Some(admin) if limits::is_own(tx, admin, &issued.subject)? => "it is your own",
        _ if issuing::takes_a_motion(tx, role)? => "it takes a motion; renew it by its id",
        _ => return Ok(None),
    };
    Ok(Some(why.into()))
}
