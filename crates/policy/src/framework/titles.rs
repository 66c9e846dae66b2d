//! What people call a framework's roles, actions and fields, in each language.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use procura_vc::text::printable;
use serde::{Deserialize, Serialize};

use super::Framework;

type ByLanguage = BTreeMap<String, Titles>;

/// By framework. They are kept apart from the rules, so that an authority has them
/// whichever version it runs, and no motion is needed to mend a word.
static BUILT_IN: LazyLock<BTreeMap<String, (Framework, ByLanguage)>> = LazyLock::new(|| {
    let all: BTreeMap<String, _> =
        toml::from_str(include_str!("../../frameworks/titles.toml")).unwrap_or_default();
    let with_rules = |(name, titles): (String, _)| {
        Framework::built_in(&name).ok().map(|framework| (name, (framework, titles)))
    };
    all.into_iter().filter_map(with_rules).collect()
});

/// A framework's words in one language.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Titles {
    /// What the framework is for.
    pub framework: String,
    /// By role.
    pub roles: BTreeMap<String, String>,
    /// By action, or by family such as `can_handle:*`.
    pub actions: BTreeMap<String, String>,
    /// By fact or attribute.
    pub fields: BTreeMap<String, String>,
}

impl Titles {
    fn overwrite(&mut self, other: Self) {
        if !other.framework.is_empty() {
            self.framework = other.framework;
        }
        self.roles.extend(other.roles);
        self.actions.extend(other.actions);
        self.fields.extend(other.fields);
    }
}

/// `company_admin` as `Company admin`.
fn spelled_out(name: &str) -> (String, String) {
    let mut letters = name.chars().map(|it| if it == '_' { ' ' } else { it });
    (name.into(), letters.next().iter().flat_map(|it| it.to_uppercase()).chain(letters).collect())
}

impl Framework {
    /// A title for everything that the framework names, in a language such as `es`. What has none
    /// in that language has its English one, or else its description or its name.
    pub fn titles(&self, language: &str) -> Titles {
        let attributes = self.roles.iter().flat_map(|it| it.attributes.iter().chain(&it.private));
        let fields = attributes.map(String::as_str).chain(self.fact_names());
        let mut titles = Titles {
            framework: self.title.clone(),
            roles: self.roles.iter().map(|it| spelled_out(&it.name)).collect(),
            actions: self.descriptions.iter().map(|(k, v)| (k.clone(), printable(v))).collect(),
            fields: fields.map(spelled_out).collect(),
        };
        for language in ["en", language] {
            titles.overwrite(self.built_in_titles(language).unwrap_or_default());
            titles.overwrite(self.titles.get(language).cloned().unwrap_or_default());
        }
        titles
    }

    /// A translation holds only while this framework says in English what the built-in one does.
    fn built_in_titles(&self, language: &str) -> Option<Titles> {
        let (original, all) = BUILT_IN.get(&self.name)?;
        let mut titles = all.get(language)?.clone();
        titles.actions.retain(|action, _| self.describe(action) == original.describe(action));
        if self.title != original.title {
            titles.framework.clear();
        }
        Some(titles)
    }
}
