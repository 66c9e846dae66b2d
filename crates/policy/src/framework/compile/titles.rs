//! Checking the `[titles.LANGUAGE]` tables of a framework file.

use std::collections::BTreeMap;

use procura_vc::text::printable;

use super::Names;
use crate::framework::Titles;
use crate::framework::source::File;

pub(super) fn compile(file: &File, names: &mut Names<'_>) -> BTreeMap<String, Titles> {
    let mut all = BTreeMap::new();
    for (language, written) in &file.titles {
        let tag = language.get_ref();
        if !(2..=3).contains(&tag.len()) || !tag.bytes().all(|it| it.is_ascii_lowercase()) {
            let why = format!("`{language}` is not the code of a language");
            names.problems.add(language.span(), why, "Write it like `es` or `en`.");
        }
        let mut titles = Titles {
            framework: printable(written.framework.as_deref().unwrap_or_default()),
            ..Titles::default()
        };
        for (role, title) in &written.roles {
            titles.roles.insert(names.role(role), printable(title));
        }
        for (action, title) in &written.actions {
            if !file.actions.contains_key(action) {
                names.unknown_action(action);
            }
            titles.actions.insert(action.get_ref().clone(), printable(title));
        }
        for (field, title) in &written.fields {
            titles.fields.insert(field.clone(), printable(title));
        }
        all.insert(tag.clone(), titles);
    }
    all
}
