//! Moving a party to a new key. Nothing that the old key could do stays with it.

use procura_issuer::NewRole;
use procura_policy::{Motion, RoleCredential};
use procura_store::params;
use procura_vc::Did;
use procura_vc::status::Status;
use serde_json::{Value, json};

use crate::credentials::{ROLE, select_issued};
use crate::status::Asker;
use crate::work::Work;
use crate::{Authority, Error, Issued};

impl Authority {
    /// Moves a party to a new key. All that the old DID holds is revoked, each of its roles from
    /// this authority is issued again until the same day, and its history and resources follow.
    /// So does a seat on the board or a council, by that body's motion.
    pub fn rebind(&self, old: &Did, new: &Did, motions: &[Motion]) -> Result<Vec<Value>, Error> {
        self.write(motions, |work| {
            work.check_rebindable(old, new)?;
            let (held, seated) = (work.by_subject(old)?, work.move_seats(old, new)?);
            if held.is_empty() && !seated {
                return Err(Error::NotFound(format!(
                    "{old} has never held a credential or a seat here; check the DID"
                )));
            }
            let mut moved = Vec::new();
            for issued in &held {
                moved.extend(work.move_role(issued, new)?);
            }
            for issued in &held {
                work.apply(issued, &Status::Revoked, &Asker::OPERATOR, None)?;
                work.move_assertions(issued, new)?;
            }
            work.bar(old, &Asker::OPERATOR)?;
            work.learn_rebinding(old, new)?;
            let change = json!({ "old": old, "new": new });
            work.append(&work.record_change("party:rebind", None, &change)?)?;
            Ok(moved)
        })
    }
}

impl Work<'_> {
    fn check_rebindable(&self, old: &Did, new: &Did) -> Result<(), Error> {
        self.check_current(old)?;
        self.check_recipient(new)?;
        if old == self.authority.did() {
            return Err(Error::forbidden(
                "this is the authority's own DID",
                "Replace its key with `procura key rotate`.",
            ));
        }
        // Dropping the entry here would end, unasked, every credential that it has issued.
        if self.rules.verifier.trust().issuers().iter().any(|it| it.did == *old) {
            return Err(Error::forbidden(
                format!("{old} is a trusted issuer, and its key could go on issuing"),
                "Run `procura trust remove` for it first, and `procura trust add` for the new DID.",
            ));
        }
        // Merging two holders into one could leave too few approvers for a rule to apply.
        if old == new || self.by_subject(new)?.iter().any(|it| it.kind == ROLE) {
            return Err(Error::forbidden(
                format!("{new} is already in use here"),
                "Rebind to a fresh key.",
            ));
        }
        Ok(())
    }

    /// Issues the role again, if it is this authority's and has time left to run.
    fn move_role(&self, issued: &Issued, new: &Did) -> Result<Option<Value>, Error> {
        if issued.kind != ROLE || issued.status == Status::Revoked {
            return Ok(None);
        }
        let (root, own) = (issued.as_role()?, issued.issuer == *self.authority.did());
        if own && root.link.valid_until < self.now {
            return Ok(None);
        }
        if !own || self.rules.verifier.trust().check(&root, self.framework()).is_err() {
            return self.guard_withdrawal(issued, &Status::Revoked).map(|()| None);
        }
        // The approval of the new credential covers the end of the old one.
        let credential = self.issue(&same_but_for(&root, new)?)?;
        if issued.status == Status::Suspended {
            let moved = self.find(procura_vc::json::string(&credential, "id")?)?;
            self.apply(&moved, &Status::Suspended, &Asker::OPERATOR, None)?;
        }
        Ok(Some(credential))
    }

    /// Findings signed under a link stay good. The right to withdraw them passes to the new key.
    fn move_assertions(&self, link: &Issued, new: &Did) -> Result<(), Error> {
        let root = link.ancestors.first().unwrap_or(&link.digest);
        let sql = select_issued!("WHERE root = ?1 AND kind = 'assertion'");
        for assertion in self.select(sql, params![root])? {
            let parties = assertion.parties.iter();
            let parties = parties.map(|it| if *it == link.subject { new } else { it }.as_str());
            self.tx.execute(
                "UPDATE credentials SET parties = ?2 WHERE digest = ?1",
                params![&assertion.digest, parties.collect::<Vec<_>>().join(" ")],
            )?;
        }
        Ok(())
    }
}

fn same_but_for(root: &RoleCredential, new: &Did) -> Result<NewRole, Error> {
    let (from, mut role) = (root.link.valid_from, NewRole::like(root));
    let term = format!("{}s", root.link.valid_until.since(from).as_secs()).parse()?;
    (role.to, role.valid_from, role.valid_for) = (new.clone(), Some(from), Some(term));
    Ok(role)
}
