//! What an admin may not do, although the operator may. Each check passes if there is no admin.

use procura_policy::framework::{IssuedBy, Overlay, Role};
use procura_policy::{Code, Denial, Facts, Framework, Grant, Grants, Resource, RoleCredential};
use procura_vc::Did;
use procura_vc::status::Status;

use crate::changes::motions;
use crate::credentials::{self, ROLE};
use crate::error::Error;
use crate::governance::seats;
use crate::loading::fetch;
use crate::log::{self, Allowances};
use crate::people::{self, Admin, Identities, Placer};
use crate::resources;
use crate::transaction::Transaction;

const ASK_ANOTHER: &str = "Ask another admin, or the operator.";

/// Whether the DID is the admin's, under any name that this authority knows to be the same party.
pub(crate) fn is_own(tx: &Transaction<'_>, admin: &Admin, did: &Did) -> Result<bool, Error> {
    let identities = fetch(tx.db, |flight| Identities::load(flight, [admin.did()].into_iter()))?;
    Ok(did == admin.did() || identities.same_people([admin.did()]).contains(did))
}

pub(crate) fn check_not_own(tx: &Transaction<'_>, did: &Did, what: &str) -> Result<(), Error> {
    match tx.admin() {
        Some(admin) if is_own(tx, admin, did)? => {
            Err(Error::forbidden(format!("an admin may not {what}"), ASK_ANOTHER))
        }
        _ => Ok(()),
    }
}

/// Whether the asker may give this role at all, to whomever.
pub(crate) fn check_gives(
    tx: &Transaction<'_>,
    role: &str,
    tenant: Option<&str>,
) -> Result<(), Error> {
    let role = tx.framework().role(role)?;
    match tx.admin() {
        Some(admin) => {
            admin.check_role(&role.name, tenant)?;
            check_board_sits(tx, role)
        }
        None if role.issued_by == IssuedBy::Admins => Err(Denial::new(
            Code::UntrustedIssuer,
            format!("the role {} is given only by an outside issuer or an admin, and not by the operator", role.name),
        )
        .advising("Trust an issuer for it with `procura trust add`, or ask its admin.")
        .into()),
        None => Ok(()),
    }
}

/// Without a board, an admin could make a second key their own second signature.
pub(crate) fn check_board_sits(tx: &Transaction<'_>, role: &Role) -> Result<(), Error> {
    if role.nominated && tx.admin().is_some() && tx.rules.board.is_none() {
        let why = format!("the board nominates each {}, and there is no board", role.name);
        return Err(Error::forbidden(why, "Ask the operator."));
    }
    Ok(())
}

/// An action that a role holds only when it is named is given only by an admin who has it, or may name it.
pub(crate) fn check_named(tx: &Transaction<'_>, root: &RoleCredential) -> Result<(), Error> {
    let (Some(admin), role) = (tx.admin(), tx.framework().role(&root.role)?) else { return Ok(()) };
    for action in root.link.grants.iter().flat_map(Grants::iter).flat_map(Grant::actions) {
        if role.rules_for(action, root).any(|rule| rule.named)
            && !admin.may_name(&role.name, action)
            && !admin.holds(&tx.rules.verifier, action)
        {
            let why = format!("an admin who lacks {action} may not give it by name");
            return Err(Error::forbidden(why, "Leave it out, or ask the operator."));
        }
    }
    Ok(())
}

/// Nobody is let back in by being given a role afresh.
pub(crate) fn check_recipient(tx: &Transaction<'_>, root: &RoleCredential) -> Result<(), Error> {
    let (Some(_), subject) = (tx.admin(), &root.link.subject) else { return Ok(()) };
    check_not_own(tx, subject, "give or renew a role of their own")?;
    if tx.rules.did() == subject {
        return Err(Error::forbidden("this is the authority's own DID", "Check the DID."));
    }
    tx.check_key(subject)?;
    for paper in credentials::tables::by_subject(tx.db, subject)? {
        if paper.kind != ROLE || paper.tenant != root.tenant {
            continue;
        }
        let holds = people::tables::holds_on(tx.db, &paper.digest)?;
        let next = match paper.status {
            Status::Revoked if holds.contains(&Placer::Operator) => {
                "Ask the operator to run `procura resume --subject` for its holder."
            }
            _ if holds.contains(&Placer::Operator) => "Ask the operator to resume it first.",
            Status::Suspended if holds.iter().any(|it| matches!(it, Placer::Admin(_))) => {
                "Resume it first."
            }
            _ => continue,
        };
        let why =
            format!("the {} was suspended, so its holder is given nothing new", paper.in_words());
        return Err(Denial::new(Code::Suspended, why).advising(next).into());
    }
    Ok(())
}

/// Lets `learn` note a role's `party` attribute. DIDs that it joins count as one person in every tenant.
pub(crate) fn joining(
    tx: &Transaction<'_>,
    subject: &Did,
    learn: impl FnOnce() -> Result<(), Error>,
) -> Result<(), Error> {
    let Some(admin) = tx.admin() else { return learn() };
    let same_people = || {
        let identities = fetch(tx.db, |flight| Identities::load(flight, [subject].into_iter()))?;
        Ok::<_, Error>(identities.same_people([subject]))
    };
    let before = same_people()?;
    learn()?;
    let after = same_people()?;
    if after.len() <= before.len().max(1) {
        return Ok(());
    }
    check_not_own(tx, subject, "give or renew a role of their own")?;
    if !credentials::tables::by_subject(tx.db, subject)?.is_empty() {
        let why = "this `party` number would make one person of two who are both known here";
        return Err(Error::forbidden(
            why,
            "Check the number, or ask the operator to run `procura party join`.",
        ));
    }
    for did in &after {
        if credentials::tables::by_subject(tx.db, did)?
            .iter()
            .any(|it| it.tenant.as_deref() != admin.tenant())
        {
            let why =
                "this `party` number would join keys of which one is in use beyond your tenant";
            return Err(Error::forbidden(why, "Check the number, or ask the operator."));
        }
    }
    Ok(())
}

pub(crate) fn check_operator(tx: &Transaction<'_>, what: &str) -> Result<(), Error> {
    match tx.admin() {
        Some(_) => {
            Err(Error::forbidden(format!("only the operator may {what}"), "Ask the operator."))
        }
        None => Ok(()),
    }
}

/// Counts one more role, invitation or path against the admin's day.
pub(crate) fn take_allowance(tx: &Transaction<'_>, what: &str) -> Result<(), Error> {
    let Some(admin) = tx.admin() else { return Ok(()) };
    let (name, most) = (format!("{what} {}", admin.did()), tx.config.entries_per_day);
    let mut allowances =
        fetch(tx.db, |flight| Allowances::load(flight, [name.clone()].into_iter(), most))?;
    if allowances.take(&name, 0, tx.now).is_none() {
        let why = format!(
            "this would pass the limit `entries_per_day`, which is {most} {what} for each admin"
        );
        let next = "Give fewer today, or ask the operator to raise the limit.";
        return Err(Error::OverQuota(Denial::new(Code::LimitExceeded, why).advising(next)));
    }
    Ok(tx.db.send(|flight| allowances.store(flight))?)
}

pub(crate) fn check_facts(
    tx: &Transaction<'_>,
    path: &Resource,
    facts: &Facts,
    clear: &[String],
) -> Result<(), Error> {
    let Some(admin) = tx.admin() else { return Ok(()) };
    admin.check_fact(&tx.rules.verifier, path, None)?;
    for name in facts.iter().map(|(name, _)| name).chain(clear.iter().map(String::as_str)) {
        tx.framework().check_fact_name(name)?;
        admin.check_fact(&tx.rules.verifier, path, Some(name))?;
    }
    Ok(())
}

/// A fact that names someone gives them rights, whether it is set here or comes to hold from above.
pub(crate) fn check_no_gain(
    tx: &Transaction<'_>,
    before: &Facts,
    after: &Facts,
) -> Result<(), Error> {
    for (name, values) in after.iter() {
        let added = values.iter().filter(|it| before.values(name).all(|old| old != *it));
        for did in added.filter_map(|it| it.parse::<Did>().ok()) {
            check_not_own(tx, &did, &format!("make themselves the {name} of a resource"))?;
        }
    }
    Ok(())
}

pub(crate) fn check_overlay(
    tx: &Transaction<'_>,
    tenant: &str,
    next: &Overlay,
) -> Result<(), Error> {
    let Some(admin) = tx.admin() else { return Ok(()) };
    admin.check_overlay(tenant)?;
    let present = tx.rules.verifier.overlay_for(&tx.framework().root_of(tenant)?);
    if present.is_some_and(|present| !next.keeps_rules_of(present, &admin.root().role)) {
        return Err(Error::forbidden(
            "this overlay would lift or change a restriction on your own role",
            "Keep each such rule as it is, or ask the operator.",
        ));
    }
    Ok(())
}

pub(crate) fn check_framework(tx: &Transaction<'_>, next: &Framework) -> Result<(), Error> {
    let (Some(admin), present) = (tx.admin(), tx.framework()) else { return Ok(()) };
    let action = present.load_needs().filter(|it| admin.holds(&tx.rules.verifier, it));
    let (Some(action), None) = (action, admin.tenant()) else {
        let why = format!("this {} role may not replace the framework", admin.root().role);
        return Err(Error::forbidden(why, "Ask the operator."));
    };
    let own = &admin.root().role;
    let touches_own = present.role(own).ok() != next.role(own).ok()
        || present.administration() != next.administration()
        || present.approval(action) != next.load_needs().and_then(|it| next.approval(it));
    if touches_own && motions::approvers_of(tx, action)?.is_none() {
        return Err(Error::forbidden(
            "this framework changes your own rights, and there is nobody yet to approve that",
            "Ask the operator.",
        ));
    }
    Ok(())
}

/// A rebinding holds for the whole authority, and hands the new key all that names the old one. So
/// an admin moves only a key that has been used in their tenant, and is known nowhere else.
pub(crate) fn check_rebinding(tx: &Transaction<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    let Some(admin) = tx.admin() else { return Ok(()) };
    admin.check_people()?;
    for did in [old, new] {
        check_not_own(tx, did, "rebind their own key, or rebind another's to it")?;
    }
    let (mut is_held, mut has_acted) = (false, false);
    let is_rebound = people::tables::successor(tx.db, old)?.as_ref() == Some(new);
    let mut is_elsewhere = !is_rebound && credentials::tables::knows(tx.db, new)?;
    let bodies = seats::bodies(tx.db, tx.framework())?;
    for did in people::former_dids(tx.db, old)?.iter().chain([old]) {
        for issued in credentials::tables::by_subject(tx.db, did)? {
            is_held |= admin.is_over(&issued);
            is_elsewhere |= !admin.is_over(&issued) && issued.is_running(tx.now);
        }
        has_acted |= log::tables::has_acted(tx.db, admin.tenant().unwrap_or_default(), did)?;
        is_elsewhere |= bodies.iter().any(|body| body.members.contains(did))
            || credentials::tables::sponsored_by(tx.db, tx.framework(), did)?
                .iter()
                .any(|it| !admin.is_over(it))
            || resources::tables::paths_naming(tx.db, did)?
                .iter()
                .any(|it| tx.framework().tenant_of(it) != admin.tenant());
        for log in log::tables::all_logs(tx.db)? {
            let is_another = !log.is_empty() && Some(log.as_str()) != admin.tenant();
            is_elsewhere |= is_another && log::tables::has_acted(tx.db, &log, did)?;
        }
    }
    match (is_held, is_elsewhere, has_acted) {
        (false, ..) => Err(Error::NotFound(format!(
            "{old} has never held a role that you administer; check the DID"
        ))),
        (_, true, _) => Err(Error::forbidden(
            "one of these keys is in use beyond the roles that you administer",
            "Ask the operator, unless it is the new key that is not fresh.",
        )),
        (_, _, false) => Err(Error::forbidden(
            format!("{old} has never been used here, so nothing shows that it was this member's"),
            "Revoke its role, and invite its holder again.",
        )),
        // A theft is often dated only after the key has been replaced.
        _ if is_rebound => Ok(()),
        _ => tx.check_key(old),
    }
}
