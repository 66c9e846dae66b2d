//! Freezes, an owner's consent, the archive and retention.

use procura_authority::Error;
use procura_policy::{Freeze, Operation, Task};

use super::{Key, Real, TENANTS};

impl Real {
    pub(super) fn freeze(&self, tenant: usize, is_frozen: bool) -> Result<(), Error> {
        let freeze =
            Freeze::new(format!("tenants/{}", TENANTS[tenant]).parse()?, ["write".parse()?]);
        let task = if is_frozen {
            Task::Freeze { freeze, reason: "a drill".into() }
        } else {
            Task::Unfreeze { freeze }
        };
        self.authority.administer(&task, &[], &|_, _| {}).map(drop)
    }

    pub(super) fn withdraw(&self, owner: Key) -> Result<(), Error> {
        self.request(&self.signers[owner], &Operation::OwnConsent { withdrawn: true }, None, &[])
            .map(drop)
    }

    pub(super) fn archive(&self) -> Result<(), Error> {
        self.authority.archive(self.archive.path().to_str(), "1s".parse()?)?;
        assert_eq!(self.authority.check_archive()?.damaged, [""; 0]);
        Ok(())
    }

    pub(super) fn expire(&self) -> Result<(), Error> {
        self.authority.administer(
            &Task::Retain { tenant: None, term: Some("1d".into()) },
            &[],
            &|_, _| {},
        )?;
        self.authority.expire_evidence().map(drop)
    }
}
