//! Which attributes may be private: only those that nothing reads.

use super::{COUNCIL, Framework, Operand, Role};
use crate::{Code, Denial, RoleCredential};

impl Role {
    /// What reads this attribute of the role, in words. `territory` is the fact that consent goes by.
    pub(super) fn reader_of(&self, name: &str, territory: Option<&str>) -> Option<&'static str> {
        let is_required = self.attributes.iter().any(|it| it == name);
        let mut operands = self.rules.iter().flat_map(|rule| &rule.conditions).map(|it| &it.is);
        let is_in_a_rule =
            operands.any(|it| matches!(it, Operand::Attribute(read) if read == name));
        Some(match name {
            _ if is_in_a_rule => "a rule reads it",
            _ if self.sponsor.as_deref() == Some(name) => "it names the sponsor",
            _ if territory == Some(name) => "consent reads it",
            COUNCIL => "it names a council",
            "party" => "votes and separations count people by it",
            "mandate" => "an audit is closed by it",
            "public_name" => "it is for the registry",
            _ if is_required && self.listed => "the registry shows it",
            _ if is_required && (self.issue_needs.is_some() || self.nominated) => {
                "those who approve the role read it"
            }
            _ => return None,
        })
    }
}

impl Framework {
    /// Fails if the role credential keeps private an attribute that is read under this framework.
    pub fn check_private(&self, root: &RoleCredential) -> Result<(), Denial> {
        let (role, territory) = (self.role(&root.role)?, self.consent().map(|it| it.fact.as_str()));
        for name in root.private.keys() {
            if let Some(reader) = role.reader_of(name, territory) {
                let why = format!("`{name}` cannot be private in the role {}: {reader}", role.name);
                return Err(Denial::new(Code::NotPermitted, why)
                    .advising(format!("Issue the role with `{name}` in the clear.")));
            }
        }
        Ok(())
    }
}
