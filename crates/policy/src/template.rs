//! Resources with named holes, filled from a route or a tool call.

use std::fmt;
use std::str::FromStr;

use procura_vc::text::quoted;

use crate::values::check_name;
use crate::{Denial, Pattern, Resource};

/// A path with holes: `{name}` for one segment, and a last `{name*}` for any number of them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Template(String);

enum Part<'a> {
    Literal(&'a str),
    One(&'a str),
    Rest(&'a str),
}

impl Template {
    fn parts(&self) -> impl Iterator<Item = Part<'_>> {
        self.0.split('/').map(|segment| {
            match segment.strip_prefix('{').and_then(|it| it.strip_suffix('}')) {
                None => Part::Literal(segment),
                Some(name) => name.strip_suffix('*').map_or(Part::One(name), Part::Rest),
            }
        })
    }

    /// The name of each hole, and whether it takes several segments.
    pub fn holes(&self) -> impl Iterator<Item = (&str, bool)> {
        self.parts().filter_map(|part| match part {
            Part::Literal(_) => None,
            Part::One(name) => Some((name, false)),
            Part::Rest(name) => Some((name, true)),
        })
    }

    /// Every resource that this can become.
    pub fn pattern(&self) -> Result<Pattern, Denial> {
        let segments = self.parts().map(|part| match part {
            Part::Literal(literal) => literal,
            Part::One(_) => "*",
            Part::Rest(_) => "**",
        });
        segments.collect::<Vec<_>>().join("/").parse()
    }

    /// The resource with each hole filled. A value cannot add segments unless its hole allows it.
    pub fn fill<'v>(&self, value_of: impl Fn(&str) -> Option<&'v str>) -> Result<Resource, Denial> {
        let value =
            |name| value_of(name).ok_or_else(|| Denial::malformed(format!("`{name}` is missing")));
        let mut segments = Vec::new();
        for part in self.parts() {
            match part {
                Part::Literal(literal) => segments.push(literal),
                Part::One(name) if value(name)?.contains('/') => {
                    return Err(Denial::malformed(format!("`{name}` must not contain `/`")));
                }
                Part::One(name) => segments.push(value(name)?),
                Part::Rest(name) => {
                    segments.extend(Some(value(name)?).filter(|rest| !rest.is_empty()))
                }
            }
        }
        segments.join("/").parse()
    }

    /// The value of each hole, if the path has this shape.
    pub(crate) fn capture(&self, segments: &[String]) -> Option<Vec<(&str, String)>> {
        let (mut rest, mut found) = (segments.iter(), Vec::new());
        for part in self.parts() {
            match part {
                Part::Literal(literal) => rest.next().filter(|it| *it == literal).map(drop)?,
                Part::One(name) => found.push((name, rest.next()?.clone())),
                Part::Rest(name) => {
                    found.push((name, rest.by_ref().cloned().collect::<Vec<_>>().join("/")))
                }
            }
        }
        rest.next().is_none().then_some(found)
    }
}

impl FromStr for Template {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        let template = Self(text.into());
        template.holes().try_for_each(|(name, _)| check_name(name))?;
        let stray = template
            .parts()
            .any(|part| matches!(part, Part::Literal(it) if it.contains(['{', '}', '*'])));
        if stray || template.pattern().is_err() {
            return Err(Denial::malformed(format!(
                "{} is not a template; write it like parcels/{{id}} or files/{{path*}}",
                quoted(text)
            )));
        }
        Ok(template)
    }
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

procura_vc::serde_as_string!(Template);
