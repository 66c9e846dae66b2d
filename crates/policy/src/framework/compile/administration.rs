//! Checking a framework file's rights to administer.

use super::Names;
use crate::framework::source::File;
use crate::framework::{Administration, Framework, IssuedBy};

pub(super) fn compile(
    file: &File,
    framework: &Framework,
    names: &mut Names<'_>,
) -> Vec<Administration> {
    let mut all = Vec::new();
    for (name, right) in &file.administration {
        let Some(action) = names.action(&right.action) else { continue };
        for role in &right.roles {
            if framework.role(role.get_ref()).is_ok_and(|it| it.issued_by == IssuedBy::Outside) {
                let why = format!("only an outside issuer gives `{role}`");
                names.problems.add(role.span(), why, "Give that role `issued_by = \"admins\"`.");
            }
        }
        if right.roles.is_empty() && right.facts.is_empty() && !right.overlay {
            let why = format!("`{name}` administers nothing");
            names.problems.add(name.span(), why, "List `roles` or `facts`, or set `overlay`.");
        }
        all.push(Administration {
            action,
            by: right.by.iter().map(|role| names.role(role)).collect(),
            roles: right.roles.iter().map(|role| names.role(role)).collect(),
            may_name: names.actions(&right.may_name),
            facts: right.facts.iter().map(|fact| names.fact(fact)).collect(),
            overlay: right.overlay,
        });
    }
    all
}
