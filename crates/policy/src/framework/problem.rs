//! Mistakes in a TOML file, each with its line and its fix.

use std::fmt;
use std::ops::Range;

use procura_vc::text::printable;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::denial::listed;

/// One thing wrong in a framework or overlay file.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Problem {
    /// The line, from 1.
    pub line: usize,
    /// The text of that line.
    pub text: String,
    /// What is wrong.
    pub message: String,
    /// How to put it right.
    pub fix: String,
}

/// Everything wrong in a framework or overlay file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FrameworkError(Vec<Problem>);

impl FrameworkError {
    /// The problems, in the file's order.
    pub fn problems(&self) -> &[Problem] {
        &self.0
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}. {}", self.line, self.message, self.fix)
    }
}

impl fmt::Display for FrameworkError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Problem::to_string).collect::<Vec<_>>().join(" "))
    }
}

impl std::error::Error for FrameworkError {}

/// Reads any of Procura's TOML files, and points at the line of a mistake.
pub fn read_toml<T: DeserializeOwned>(source: &str) -> Result<T, FrameworkError> {
    Problems::read(source).map(|(file, _)| file)
}

/// Collects the problems of one file, so that its author sees them all at once.
pub(super) struct Problems<'a> {
    source: &'a str,
    found: Vec<Problem>,
}

impl<'a> Problems<'a> {
    /// Reads the TOML into its typed form, or says where its syntax or shape is wrong.
    pub(super) fn read<T: DeserializeOwned>(source: &'a str) -> Result<(T, Self), FrameworkError> {
        #[derive(serde::Deserialize)]
        struct Versioned {
            format: Option<toml::Spanned<i64>>,
        }

        let mut problems = Self { source, found: Vec::new() };
        match toml::from_str::<Versioned>(source).map(|file| file.format) {
            Ok(None) => {
                problems.add(0..0, "`format` is missing", "Start the file with `format = 1`.")
            }
            Ok(Some(format)) if *format.get_ref() != 1 => {
                problems.add(format.span(), "this Procura reads format 1", "Upgrade Procura.");
            }
            _ => match toml::from_str(source) {
                Ok(file) => return Ok((file, problems)),
                Err(fault) => problems.add_syntax(&fault),
            },
        }
        Err(FrameworkError(problems.found))
    }

    fn add_syntax(&mut self, fault: &toml::de::Error) {
        let span = fault.span().unwrap_or(0..0);
        // serde words it: unknown field `x`, expected one of `a`, `b`.
        let mut quoted = fault.message().split('`').skip(1).step_by(2);
        match (fault.message().split_once(", expected"), quoted.next()) {
            (Some((what, _)), Some(typo)) if what.starts_with("unknown") => {
                self.add(span, what, suggest(typo, quoted));
            }
            _ => self.add(span, fault.message(), "Correct the TOML on this line."),
        }
    }

    pub(super) fn add(
        &mut self,
        at: Range<usize>,
        message: impl fmt::Display,
        fix: impl fmt::Display,
    ) {
        let before = self.source.bytes().take(at.start).filter(|byte| *byte == b'\n').count();
        let problem = Problem {
            line: before + 1,
            text: printable(self.source.lines().nth(before).unwrap_or_default().trim()),
            message: printable(&message.to_string()),
            fix: printable(&fix.to_string()),
        };
        if !self.found.contains(&problem) {
            self.found.push(problem);
        }
    }

    pub(super) fn finish<T>(mut self, checked: T) -> Result<T, FrameworkError> {
        self.found.sort_by_key(|problem| problem.line);
        if self.found.is_empty() { Ok(checked) } else { Err(FrameworkError(self.found)) }
    }
}

/// A sentence that offers the nearest of the known names, or lists them.
pub(super) fn suggest<'a>(typo: &str, known: impl Iterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.collect();
    let typo: String = typo.chars().take(64).collect();
    let distances = known.iter().map(|name| (strsim::damerau_levenshtein(&typo, name), name));
    match distances.min() {
        Some((distance, name)) if distance <= (typo.len() / 3).max(1) => {
            format!("Did you mean `{name}`?")
        }
        Some(_) => format!("The choices are {}.", listed(&known)),
        None => "None is declared; declare it first.".into(),
    }
}
