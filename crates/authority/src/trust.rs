//! The outside issuers that this authority believes.

use procura_policy::{Motion, Resource, TrustedIssuer};
use procura_store::params;
use procura_vc::{Did, Digest};
use serde_json::json;

use crate::issue::holding;
use crate::work::Work;
use crate::{Authority, Error};

impl Authority {
    /// The outside issuers, each with its bounds.
    pub fn trusted_issuers(&self) -> Result<Vec<TrustedIssuer>, Error> {
        Ok(self.rules()?.verifier.trust().issuers().to_vec())
    }

    /// Believes an outside issuer for one role. Adding the same entry again changes nothing.
    pub fn add_issuer(&self, entry: &TrustedIssuer, motions: &[Motion]) -> Result<(), Error> {
        self.write(motions, |work| {
            let (trust, change) = (work.rules.verifier.trust(), json!(entry));
            trust.check_entry(entry, work.framework())?;
            work.check_recipient(&entry.did)?;
            if trust.issuers().contains(entry) {
                return Ok(());
            }
            // Trusting an issuer of a role is a way of giving that role.
            for action in work.framework().role(&entry.role)?.issue_needs.iter() {
                work.approvers_approve(
                    action,
                    holding(&entry.role, &entry.did)?,
                    change.to_string().as_bytes(),
                )?;
            }
            work.recognize(entry)?.iter().try_for_each(|replaced| work.forget(replaced))?;
            work.tx.execute(
                "INSERT INTO issuers VALUES (?1, ?2)",
                params![&Digest::of_json(&change)?, &change],
            )?;
            work.change_rules("trust:add", work.place(entry).as_ref(), &change)
        })
    }

    /// Stops believing an issuer, for one role and tenant or for all. Its credentials fail at once.
    pub fn remove_issuer(
        &self,
        did: &Did,
        role: Option<&str>,
        tenant: Option<&str>,
        motions: &[Motion],
    ) -> Result<Vec<TrustedIssuer>, Error> {
        self.write(motions, |work| {
            let mut entries = work.rules.verifier.trust().issuers().to_vec();
            entries.retain(|it| it.did == *did && role.is_none_or(|role| it.role == role));
            entries.retain(|it| tenant.is_none() || it.tenant.as_deref() == tenant);
            if entries.is_empty() {
                return Err(Error::NotFound(format!(
                    "{did} is not trusted for that; `procura trust list` shows who is"
                )));
            }
            for entry in &entries {
                work.guard_derecognition(entry)?;
                if let Some(action) =
                    work.framework().role(&entry.role).ok().and_then(|it| it.revoke_needs.as_ref())
                {
                    work.approvers_approve(action, holding(&entry.role, did)?, b"")?;
                }
                work.forget(entry)?;
                work.change_rules("trust:remove", work.place(entry).as_ref(), &json!(entry))?;
            }
            Ok(entries)
        })
    }
}

impl Work<'_> {
    fn forget(&self, entry: &TrustedIssuer) -> Result<(), Error> {
        self.tx.execute(
            "DELETE FROM issuers WHERE digest = ?1",
            params![&Digest::of_json(&json!(entry))?],
        )?;
        Ok(())
    }

    /// Puts the record in the log of the tenant that the entry is for.
    fn place(&self, entry: &TrustedIssuer) -> Option<Resource> {
        self.framework().root_of(entry.tenant.as_ref()?).ok()
    }
}
