//! What a territory's sovereign last said, and whether it is in force.

use procura_policy::{ConsentCredential, Denial, RoleCredential};
use procura_vc::Timestamp;
use procura_vc::status::Status;
use procura_verifier::Verifier;

use crate::credentials::check_in_force;

pub(crate) struct Lodged {
    pub status: Status,
    /// `None` if consent was withheld before it was ever granted.
    pub credential: Option<ConsentCredential>,
    /// The sovereign's credential, with which the consent stands or falls. `None` unless it is good.
    pub(super) sovereign: Option<RoleCredential>,
}

impl Lodged {
    /// The consent, if it is granted, within its dates, and its sovereign is in office.
    pub(crate) fn in_force(
        &self,
        verifier: &Verifier,
        now: Timestamp,
    ) -> Option<&ConsentCredential> {
        let (credential, sovereign) = (self.credential.as_ref()?, self.sovereign.as_ref()?);
        let holds = self.status == Status::Good
            && check_in_force(sovereign, verifier, now).is_ok()
            && Denial::unless_in_force(credential.validity, now).is_ok();
        holds.then_some(credential)
    }
}
