//! What the columns of a spreadsheet mean, and a row as an offer of a role or as facts. It is
//! public only for the `procura` command, and may change.
#![allow(missing_docs, reason = "it is not part of the API")]

use procura_policy::framework::Role;
use procura_policy::{Denial, Facts, Framework, Label, Offer, Resource};
use procura_sheets::heading;
use procura_vc::text::quoted;
use procura_vc::{Did, TypedTime, is_slip_for};

/// The columns that are neither attributes nor facts.
const OWN: [&str; 9] =
    ["name", "role", "tenant", "did", "path", "kind", "valid_from", "valid_for", "allow"];
const ALIASES: [(&str, &str); 5] = [
    ("nombre", "name"),
    ("full_name", "name"),
    ("nombre_completo", "name"),
    ("rol", "role"),
    ("ruta", "path"),
];

/// The names that mean something, as the framework spells them.
fn known_names(framework: &Framework) -> impl Iterator<Item = &str> {
    let attributes =
        framework.roles().iter().flat_map(|it| it.attributes.iter().chain(&it.private));
    OWN.into_iter()
        .chain(["party", "public_name"])
        .chain(attributes.map(String::as_str))
        .chain(framework.fact_names())
}

fn known_as<'a>(framework: &'a Framework, column: &str) -> Option<&'a str> {
    let alias = || ALIASES.iter().find(|(alias, _)| *alias == column).map(|(_, name)| *name);
    known_names(framework).find(|name| heading(name) == column).or_else(alias)
}

pub fn is_known(framework: &Framework, column: &str) -> bool {
    known_as(framework, column).is_some()
}

/// The role whose name this is in another spelling, or else the one role with this title.
fn role_like<'a>(framework: &'a Framework, written: &str) -> Option<&'a Role> {
    let is_written = |it: &String| heading(it) == heading(written);
    framework.roles().iter().find(|it| is_written(&it.name)).or_else(|| {
        let titles = ["en", "es"].map(|language| framework.titles(language).roles);
        let has_title =
            |role: &&Role| titles.iter().filter_map(|it| it.get(&role.name)).any(is_written);
        let mut titled = framework.roles().iter().filter(has_title);
        titled.next().filter(|_| titled.next().is_none())
    })
}

/// The name of each column, or `None` for one that is left out.
pub struct Columns(Vec<Option<String>>);

impl Columns {
    pub fn new(
        framework: &Framework,
        headings: &[String],
        skip: &[String],
    ) -> Result<Self, String> {
        let skip = Vec::from_iter(skip.iter().map(|it| heading(it)));
        if let Some(missing) = skip.iter().find(|it| !headings.contains(it)) {
            return Err(format!("it has no column {} to skip", quoted(missing)));
        }
        let mut names = Vec::new();
        for column in headings {
            let leave_out = format!("leave it out with `--skip {column}`");
            let is_meant = |name: &&str| {
                column.len() > 3
                    && is_slip_for(column, &heading(name))
                    && !headings.contains(&heading(name))
            };
            let name = match (known_as(framework, column), known_names(framework).find(is_meant)) {
                _ if skip.contains(column) => None,
                (Some(name), _) => Some(name.to_owned()),
                (None, Some(meant)) => {
                    return Err(format!(
                        "the column {} looks like `{meant}`; rename it, or {leave_out}",
                        quoted(column)
                    ));
                }
                (None, None) if Facts::default().add(column, "any").is_err() => {
                    return Err(format!(
                        "the column {} needs a name in plain letters, digits and `_`; rename it, or {leave_out}",
                        quoted(column)
                    ));
                }
                (None, None) => Some(column.clone()),
            };
            if name
                .as_deref()
                .is_some_and(|it| OWN.contains(&it) && !["path", "allow"].contains(&it))
                && names.contains(&name)
            {
                return Err(format!("it has two columns for {}", quoted(column)));
            }
            names.push(name);
        }
        Ok(Self(names))
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().flatten().any(|it| it == name)
    }

    /// The columns that the framework does not name.
    pub fn unknown(&self, framework: &Framework) -> Vec<&str> {
        self.0
            .iter()
            .flatten()
            .map(String::as_str)
            .filter(|name| known_names(framework).all(|it| it != *name))
            .collect()
    }

    pub fn record<'a>(&'a self, cells: &'a [String]) -> Record<'a> {
        let named = self
            .0
            .iter()
            .zip(cells)
            .filter_map(|(name, cell)| Some((name.as_deref()?, cell.as_str())));
        Record(named.filter(|(_, cell)| !cell.is_empty()).collect())
    }
}

/// The cells of a row that are filled, by their column.
pub struct Record<'a>(Vec<(&'a str, &'a str)>);

impl Record<'_> {
    fn get(&self, column: &str) -> Option<&str> {
        self.0.iter().find(|(name, _)| *name == column).map(|(_, cell)| *cell)
    }

    /// Each value in the columns that `is_wanted` takes. A `|` or a new line in a cell makes a list.
    fn values(&self, is_wanted: impl Fn(&str) -> bool) -> impl Iterator<Item = (&str, &str)> {
        let cells = self.0.iter().filter(move |(name, _)| is_wanted(name));
        let values =
            cells.flat_map(|(name, cell)| cell.split(['|', '\n']).map(|it| (*name, it.trim())));
        values.filter(|(_, value)| !value.is_empty())
    }

    /// `NAME=VALUE` for each value in the columns that `is_wanted` takes.
    pub fn pairs(&self, is_wanted: impl Fn(&str) -> bool) -> Vec<String> {
        let values = self.values(|name| !OWN.contains(&name) && is_wanted(name));
        values.map(|(name, value)| format!("{name}={value}")).collect()
    }

    pub fn paths(&self) -> Result<Vec<Resource>, Denial> {
        let read = |path: &str| match path.split([',', ';']).filter(|it| it.contains('/')).count() {
            0 | 1 => path.parse(),
            _ => Err(Denial::malformed(format!("{} looks like several paths", quoted(path)))
                .advising("Put `|` between them.")),
        };
        self.values(|name| name == "path").map(|(_, path)| read(path)).collect()
    }

    /// `facts_of` reads the pairs that are facts.
    pub fn offer<E: From<Denial>>(
        &self,
        framework: &Framework,
        defaults: &Offer,
        facts_of: impl Fn(&[String]) -> Result<Facts, E>,
    ) -> Result<Offer, E> {
        let mut offer = defaults.clone();
        let written = self.get("role").or(Some(defaults.role.as_str()).filter(|it| !it.is_empty()));
        let written = written.ok_or_else(|| {
            Denial::malformed("it has no role").advising("Fill that in, or give `--role`.")
        })?;
        let role =
            framework.role(written).or_else(|fault| role_like(framework, written).ok_or(fault))?;
        offer.role.clone_from(&role.name);
        offer.name = self.get("name").map(Label::new).transpose()?.map(|it| it.as_str().into());
        offer.to = self.get("did").map(Did::from_pasted).transpose().map_err(Denial::from)?;
        offer.tenant = self.get("tenant").map(String::from).or(offer.tenant);
        offer.kind =
            self.get("kind").map(|it| it.to_lowercase().parse()).transpose()?.or(offer.kind);
        let from = self
            .get("valid_from")
            .map(str::parse::<TypedTime>)
            .transpose()
            .map_err(Denial::from)?;
        offer.valid_from = from.map(TypedTime::start).or(offer.valid_from);
        offer.valid_for = self.get("valid_for").map(String::from).or(offer.valid_for);
        if self.get("allow").is_some() {
            offer.allow = self.values(|name| name == "allow").map(|(_, it)| it.into()).collect();
        }
        offer.paths = self.paths()?;
        let is_fact = |name: &str| {
            framework.check_fact_name(name).is_ok()
                && role.attributes.iter().chain(&role.private).all(|it| it != name)
        };
        offer.attributes.overwrite(Facts::from_pairs(self.pairs(|name| !is_fact(name)))?);
        // A row may leave a private column empty.
        offer.private.retain(|it| offer.attributes.get(it).is_some() || self.get(it).is_some());
        // A default is for the rows that have a path.
        if offer.paths.is_empty() {
            offer.facts = Facts::default();
        }
        offer.facts.overwrite(facts_of(&self.pairs(is_fact))?);
        Ok(offer)
    }
}
