//! The Digital Credentials Query Language: which credentials and claims a verifier asks for.

use std::collections::{BTreeMap, BTreeSet};

use procura_vc::json::pointer_to;
use procura_vc::text::{quoted, shortened};
use procura_vc::{Error, ErrorKind, Pinned, json};
use serde::Deserialize;
use serde_json::Value;

use crate::{Format, Held, malformed, read};

const MOST_CREDENTIALS: usize = 32;
const MOST_CLAIMS: usize = 200;
const LONGEST_PATH: usize = 32;

/// A query that is well formed.
#[derive(Debug, Clone, Deserialize)]
pub struct Query {
    credentials: Vec<Wanted>,
    credential_sets: Option<Vec<Choice>>,
}

#[derive(Debug, Clone, Deserialize)]
struct Wanted {
    id: String,
    format: String,
    meta: Meta,
    claims: Option<Vec<Claim>>,
    claim_sets: Option<Vec<Vec<String>>>,
    #[serde(default = "yes")]
    require_cryptographic_holder_binding: bool,
}

#[derive(Debug, Clone, Deserialize)]
struct Meta {
    vct_values: Option<Vec<String>>,
    type_values: Option<Vec<BTreeSet<String>>>,
}

#[derive(Debug, Clone, Deserialize)]
struct Claim {
    id: Option<String>,
    path: Vec<Value>,
    values: Option<Vec<Value>>,
}

#[derive(Debug, Clone, Deserialize)]
struct Choice {
    options: Vec<Vec<String>>,
    #[serde(default = "yes")]
    required: bool,
}

fn yes() -> bool {
    true
}

/// The credential that answers one part of a query.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Match {
    /// Its place among those that were offered.
    pub index: usize,
    /// A JSON pointer to each claim that is asked for.
    pub pointers: Vec<String>,
}

/// JSON pointers to what a claims path selects. It is empty if the path does not fit the claims.
pub fn select(claims: &Value, path: &[Value]) -> Vec<String> {
    let mut selected = vec![(String::new(), claims)];
    for step in path {
        let mut next = Vec::new();
        for (place, value) in selected {
            match (step, value) {
                (Value::String(name), Value::Object(members)) => {
                    next.extend(members.get(name).map(|it| (pointer_to(&place, name), it)));
                }
                (Value::Null | Value::Number(_), Value::Array(items)) => {
                    let chosen = (0_u64..)
                        .zip(items)
                        .filter(|(index, _)| step.is_null() || step.as_u64() == Some(*index));
                    next.extend(chosen.map(|(index, it)| (format!("{place}/{index}"), it)));
                }
                _ => return Vec::new(),
            }
        }
        selected = next;
    }
    selected.into_iter().map(|(place, _)| place).collect()
}

fn distinct<'a>(ids: impl Iterator<Item = &'a String>) -> Result<BTreeSet<&'a String>, Error> {
    let mut seen = BTreeSet::new();
    for id in ids {
        let is_plain = (1..=200).contains(&id.len())
            && id.bytes().all(|it| it.is_ascii_alphanumeric() || b"_-".contains(&it));
        if !is_plain || !seen.insert(id) {
            return Err(malformed(format!(
                "the query's id {} is not a plain name, or comes twice",
                quoted(id)
            )));
        }
    }
    Ok(seen)
}

fn check_options(options: &[Vec<String>], known: &BTreeSet<&String>) -> Result<(), Error> {
    let is_sound = |option: &Vec<String>| {
        (1..=MOST_CLAIMS).contains(&option.len()) && option.iter().all(|id| known.contains(id))
    };
    match (1..=MOST_CLAIMS).contains(&options.len()) && options.iter().all(is_sound) {
        true => Ok(()),
        false => Err(malformed(
            "a set in the query is empty, too long, or names an id that it does not have",
        )),
    }
}

impl Query {
    /// Reads the value of `dcql_query`.
    pub fn read(query: &Value) -> Result<Self, Error> {
        let query: Self = read(query, "the DCQL query")?;
        let (ids, sets) = (
            distinct(query.credentials.iter().map(|it| &it.id))?,
            query.credential_sets.as_deref(),
        );
        if !(1..=MOST_CREDENTIALS).contains(&ids.len())
            || sets.is_some_and(|it| !(1..=MOST_CREDENTIALS).contains(&it.len()))
        {
            return Err(Error::new(
                ErrorKind::LimitExceeded,
                format!("a query has 1 to {MOST_CREDENTIALS} credentials, and as many sets"),
            ));
        }
        sets.into_iter().flatten().try_for_each(|it| check_options(&it.options, &ids))?;
        query.credentials.iter().try_for_each(Wanted::check)?;
        Ok(query)
    }

    /// By the id of each part, the first of `held` that answers it. `None` if something that is
    /// required is lacking. What is optional is left out.
    ///
    /// Each credential comes with whether its holder can prove possession.
    pub fn answer(
        &self,
        held: &[(Held, bool)],
        pinned: &Pinned,
    ) -> Option<BTreeMap<String, Match>> {
        let find = |wanted: &Wanted| {
            let usable = held.iter().enumerate().filter(|(_, (_, is_bound))| {
                *is_bound || !wanted.require_cryptographic_holder_binding
            });
            let found = usable
                .filter_map(|(index, (it, _))| {
                    Some(Match { index, pointers: wanted.pointers_in(it, pinned)? })
                })
                .next();
            Some((wanted.id.clone(), found?))
        };
        let mut found: BTreeMap<_, _> = self.credentials.iter().filter_map(find).collect();
        let Some(sets) = &self.credential_sets else {
            return (found.len() == self.credentials.len()).then_some(found);
        };
        let mut needed = BTreeSet::new();
        for set in sets.iter().filter(|it| it.required) {
            needed.extend(
                set.options.iter().find(|ids| ids.iter().all(|id| found.contains_key(id)))?,
            );
        }
        found.retain(|id, _| needed.contains(id));
        Some(found).filter(|it| !it.is_empty())
    }

    /// Each credential that is asked for, in a few words.
    pub fn in_words(&self) -> Vec<String> {
        let words = |it: &Wanted| {
            let types = it.meta.type_values.iter().flatten().flatten();
            let kinds = Vec::from_iter(
                it.meta.vct_values.iter().flatten().chain(types).take(4).map(|it| quoted(it)),
            );
            let claim = |it: &Claim| {
                let values = it
                    .values
                    .as_ref()
                    .map(|all| format!("={}", Value::from(all.clone())))
                    .unwrap_or_default();
                format!(
                    ", with {}",
                    shortened(&format!("{}{values}", Value::from(it.path.clone())), 120)
                )
            };
            format!(
                "{} {}{}",
                quoted(&it.format),
                kinds.join(", "),
                String::from_iter(it.claims.iter().flatten().take(8).map(claim))
            )
        };
        self.credentials.iter().map(words).collect()
    }
}

impl Wanted {
    fn check(&self) -> Result<(), Error> {
        let claims = self.claims.as_deref().unwrap_or_default();
        let is_step = |step: &Value| step.is_string() || step.is_null() || step.is_u64();
        let is_sound = |it: &Claim| {
            (1..=LONGEST_PATH).contains(&it.path.len())
                && it.path.iter().all(is_step)
                && it.values.as_ref().is_none_or(|all| !all.is_empty())
                && (it.id.is_some() || self.claim_sets.is_none())
        };
        if self.claims.is_some() && !(1..=MOST_CLAIMS).contains(&claims.len())
            || !claims.iter().all(is_sound)
        {
            return Err(malformed(format!(
                "the claims of {} are none or too many, or one has no sound `path` or `id`",
                quoted(&self.id)
            )));
        }
        let ids = distinct(claims.iter().flat_map(|it| &it.id))?;
        self.claim_sets.iter().try_for_each(|it| check_options(it, &ids))
    }

    fn pointers_in(&self, held: &Held, pinned: &Pinned) -> Option<Vec<String>> {
        let claims = held.claims();
        let is_of_the_kind = Format::named(&self.format) == Some(held.format())
            && match held.format() {
                Format::SdJwt => {
                    let own = || {
                        claims
                            .get("vct")
                            .into_iter()
                            .chain(json::one_or_many(claims.get("aka_vcts")))
                    };
                    self.meta
                        .vct_values
                        .as_ref()
                        .is_none_or(|all| all.iter().any(|vct| own().any(|it| it == vct)))
                }
                _ => self.meta.type_values.as_ref().is_none_or(|all| {
                    let own = held.expanded_types(pinned);
                    all.iter().any(|types| types.is_subset(&own))
                }),
            };
        let of_claim = |claim: &Claim| {
            let mut pointers = select(claims, &claim.path);
            pointers.retain(|it| {
                claim
                    .values
                    .as_ref()
                    .is_none_or(|all| claims.pointer(it).is_some_and(|it| all.contains(it)))
            });
            Some(pointers).filter(|it| !it.is_empty())
        };
        let found = Vec::from_iter(
            self.claims
                .iter()
                .flatten()
                .filter(|_| is_of_the_kind)
                .map(|it| (&it.id, of_claim(it))),
        );
        let with = |ids: Option<&Vec<String>>| {
            let chosen = found.iter().filter(|(id, _)| {
                ids.is_none_or(|ids| id.as_ref().is_some_and(|it| ids.contains(it)))
            });
            chosen
                .map(|(_, pointers)| pointers.clone())
                .collect::<Option<Vec<_>>>()
                .map(|it| it.concat())
        };
        match &self.claim_sets {
            _ if !is_of_the_kind => None,
            None => with(None),
            Some(sets) => sets.iter().find_map(|ids| with(Some(ids))),
        }
    }
}
