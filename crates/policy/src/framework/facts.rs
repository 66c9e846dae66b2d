//! The facts that a framework declares, and those that it reads off a path.

use procura_vc::Did;
use procura_vc::text::quoted;

use super::{Framework, Sequence, problem};
use crate::denial::listed;
use crate::resource::fold;
use crate::{Code, Denial, Facts, Pattern, Resource};

/// The fact that places a resource in a tenant. Only a path template can set it.
pub(super) const TENANT: &str = "tenant";

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Declared {
    pub did: bool,
    pub many: bool,
    pub values: Vec<String>,
    pub default: Option<String>,
    pub recorded: bool,
    pub personal: bool,
}

/// The start of a path, such as `tenants/{tenant}`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Template(pub Vec<Segment>);

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Segment {
    Literal(String),
    Fact(String),
}

impl Template {
    pub(super) fn sets(&self, fact: &str) -> bool {
        self.0.iter().any(|segment| matches!(segment, Segment::Fact(name) if name == fact))
    }

    fn read<'a>(&'a self, resource: &'a Resource) -> Option<Vec<(&'a str, &'a str)>> {
        let mut segments = resource.segments();
        let mut found = Vec::new();
        for expected in &self.0 {
            match (expected, segments.next()?) {
                (Segment::Fact(name), value) => found.push((name.as_str(), value)),
                (Segment::Literal(literal), segment) if literal == segment => {}
                _ => return None,
            }
        }
        Some(found)
    }

    /// Whether the resource reads in another way once its spelling is set aside.
    fn is_dodged_by(&self, resource: &Resource, folded: &str) -> bool {
        // A tenant's name may have these marks in it, and is still one segment.
        let whole = |folded: &str| folded.replace("/#", "#").replace("/?", "?");
        let folded = whole(folded);
        let (mut segments, mut values) = (folded.split('/'), Vec::new());
        for expected in &self.0 {
            match (expected, segments.next()) {
                (Segment::Fact(_), Some(value)) => values.push(value),
                (Segment::Literal(literal), Some(segment)) if fold(literal) == segment => {}
                _ => return false,
            }
        }
        self.read(resource)
            .is_none_or(|read| read.iter().map(|(_, it)| whole(&fold(it))).ne(values))
    }
}

impl Framework {
    /// The tenant that the resource's path names.
    pub fn tenant_of<'a>(&'a self, resource: &'a Resource) -> Option<&'a str> {
        self.read_path(resource).find(|(name, _)| *name == TENANT).map(|(_, tenant)| tenant)
    }

    /// The path at which a tenant's resources begin.
    pub fn root_of(&self, tenant: &str) -> Result<Resource, Denial> {
        crate::credential::check_tenant(tenant)?;
        let template = self.paths.iter().find(|path| path.sets(TENANT)).ok_or_else(|| {
            Denial::new(Code::WrongTenant, format!("{} has no tenants", self.name))
                .advising("Leave out `--tenant`.")
        })?;
        let literals = template.0.iter().map_while(|segment| match segment {
            Segment::Literal(literal) => Some(literal.as_str()),
            Segment::Fact(_) => None,
        });
        literals.chain([tenant]).collect::<Vec<_>>().join("/").parse()
    }

    /// Whether the pattern matches anything inside a tenant.
    pub fn reaches_a_tenant(&self, pattern: &Pattern) -> bool {
        self.paths.iter().filter(|path| path.sets(TENANT)).any(|path| {
            let mut segments = pattern.as_str().split('/');
            for expected in &path.0 {
                match (expected, segments.next()) {
                    (_, Some("**")) => return true,
                    (Segment::Fact(_), Some(_)) | (_, Some("*")) => {}
                    (Segment::Literal(literal), Some(segment)) if literal == segment => {}
                    _ => return false,
                }
            }
            true
        })
    }

    /// Whether a request for this resource counts as entering every tenant, since they lie in it.
    pub fn enters_every_tenant(&self, resource: &Resource) -> bool {
        let holds_them = |tenant: Resource| {
            let folder = resource.folded();
            tenant.lineage().any(|above| above != tenant && above.folded() == folder)
        };
        self.folder_enters_tenants && self.root_of("any").is_ok_and(holds_them)
    }

    fn read_path<'a>(&'a self, resource: &'a Resource) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.paths.iter().filter_map(|template| template.read(resource)).flatten()
    }

    /// The facts of a resource: its path's, each source's, and then the defaults.
    ///
    /// Fails when two of them disagree.
    pub fn facts_of(&self, resource: &Resource, sources: &[&Facts]) -> Result<Facts, Denial> {
        let mut facts = Facts::default();
        self.read_path(resource).try_for_each(|(name, value)| facts.add(name, value))?;
        for source in sources {
            for (name, values) in source.iter() {
                let outside_tenants = name == TENANT && facts.get(name).is_none();
                if outside_tenants || facts.get(name).is_some_and(|known| known != values) {
                    let why = format!("two sources disagree about the resource's `{name}`");
                    return Err(Denial::new(Code::FactConflict, why));
                }
            }
            facts.overwrite((*source).clone());
        }
        for (name, declared) in &self.facts {
            if let (None, Some(default)) = (facts.get(name), &declared.default) {
                facts.add(name, default)?;
            }
        }
        Ok(facts)
    }

    /// Fails if the path is another spelling of one that names a tenant or another fact, or that
    /// moves through a sequence.
    pub fn check_spelling(&self, resource: &Resource) -> Result<(), Denial> {
        let folded = resource.folded();
        let dodges_sequence = |sequence: &Sequence| {
            sequence.instance(resource).is_none()
                && resource.lineage().any(|it| sequence.resource.matches_a_spelling_of(&it))
        };
        if self.paths.iter().any(|template| template.is_dodged_by(resource, &folded))
            || self.sequences().iter().any(dodges_sequence)
        {
            let why = format!("{resource} is another spelling of a path that has rules of its own");
            return Err(Denial::new(Code::FactConflict, why)
                .advising("Spell its folders as `procura framework show` does."));
        }
        Ok(())
    }

    /// The facts among these that records may hold.
    pub fn recorded(&self, facts: &Facts) -> Facts {
        facts.only(|name| self.facts.get(name).is_some_and(|declared| declared.recorded))
    }

    /// Fails unless the framework has a fact of this name.
    pub fn check_fact_name(&self, name: &str) -> Result<(), Denial> {
        if self.facts.contains_key(name) {
            return Ok(());
        }
        Err(Denial::malformed(format!("{} has no fact {}", self.name, quoted(name)))
            .advising(problem::suggest(name, self.facts.keys().map(String::as_str))))
    }

    /// The name of each fact that can be set.
    pub fn fact_names(&self) -> impl Iterator<Item = &str> {
        self.facts.keys().map(String::as_str).filter(|name| *name != TENANT)
    }

    /// Whether a fact's values are DIDs.
    pub fn is_fact_a_did(&self, name: &str) -> bool {
        self.facts.get(name).is_some_and(|it| it.did)
    }

    /// Fails unless each fact is declared and has a value of the declared form.
    pub fn check_facts(&self, facts: &Facts) -> Result<(), Denial> {
        for (name, values) in facts.iter() {
            self.check_fact_name(name)?;
            let Some(declared) = self.facts.get(name) else { continue };
            if values.len() > 1 && !declared.many {
                return Err(Denial::malformed(format!("the fact `{name}` takes one value")));
            }
            for value in values {
                if declared.did {
                    value.parse::<Did>()?.check_usable()?;
                }
                if !declared.values.is_empty() && !declared.values.contains(value) {
                    return Err(Denial::malformed(format!(
                        "the fact `{name}` has a value that is not allowed"
                    ))
                    .comparing(format!("one of {}", listed(&declared.values)), quoted(value)));
                }
            }
        }
        Ok(())
    }
}
