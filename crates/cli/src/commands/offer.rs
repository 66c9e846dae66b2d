//! The options that describe a role to give, which `issue` and `invite` share.

use clap::Args;
use procura_policy::{Allow, Denial, Facts, Kind, Label, Offer, Resource, Task};
use procura_vc::text::quoted;
use procura_vc::{Term, TypedTime};

use super::bulk::{Done, Record, Sheet};
use crate::desk::{About, Desk};
use crate::failure::{Failure, Outcome};
use crate::output::note;
use crate::session::Session;
use crate::who;

#[derive(Args)]
pub(crate) struct Terms {
    /// The role; `procura framework show` lists them
    #[arg(long, required_unless_present = "from")]
    role: Option<String>,
    /// What to call the holder. Admins see it, and it is in no credential and no record
    #[arg(long, conflicts_with = "from", value_parser = Label::new)]
    name: Option<Label>,
    /// human, organization or service [default: human, where the role allows it]
    #[arg(long)]
    kind: Option<Kind>,
    /// The tenant in which it holds [default: an admin's own]
    #[arg(long)]
    tenant: Option<String>,
    /// An attribute of the holder. A repeated name makes a list
    #[arg(long, value_name = "NAME=VALUE")]
    attr: Vec<String>,
    /// Put only a salted digest of this attribute or column in the credential. Its holder keeps the value
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    private: Vec<String>,
    /// Narrow the role, or name actions that it holds only when named
    #[arg(long, value_name = "ACTIONS=PATTERN", value_parser = checked_allow)]
    allow: Vec<String>,
    /// How long it lasts, such as 90d [default: the role's longest term]
    #[arg(long, value_name = "TERM")]
    valid_for: Option<Term>,
    /// The time or day on which it begins. UTC, unless it has a zone [default: now]
    #[arg(long, value_name = "TIME")]
    valid_from: Option<TypedTime>,
    /// Make the holder the owner of this resource
    #[arg(long, conflicts_with = "from")]
    path: Vec<Resource>,
    /// Another fact to set on each such resource
    #[arg(long, value_name = "NAME=VALUE")]
    fact: Vec<String>,
    /// The held admin's role to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
    #[command(flatten)]
    pub sheet: Sheet,
}

fn checked_allow(text: &str) -> Result<String, Denial> {
    text.parse::<Allow>().map(|_| text.into())
}

impl Terms {
    pub(super) fn about(&self) -> About<'_> {
        About {
            using: self.using.as_deref(),
            tenant: self.tenant.as_deref(),
            role: self.role.as_deref(),
        }
    }

    /// The offer, to nobody yet.
    pub(super) fn offer(&self, session: &Session, desk: Option<&Desk<'_>>) -> Outcome<Offer> {
        let mut offer = Offer::default();
        offer.role = self.role.clone().unwrap_or_default();
        offer.name = self.name.as_ref().map(|it| it.as_str().into());
        (offer.kind, offer.tenant, offer.allow) =
            (self.kind, self.tenant.clone(), self.allow.clone());
        (offer.attributes, offer.paths) = (Facts::from_pairs(&self.attr)?, self.path.clone());
        offer.private = self.private.iter().cloned().collect();
        offer.valid_for = self.valid_for.map(|it| it.to_string());
        offer.valid_from = self.valid_from.map(TypedTime::start);
        offer.facts = match desk.filter(|_| !self.fact.is_empty()) {
            Some(desk) => who::facts(session, self.about(), &desk.framework()?, &self.fact)?,
            None => Facts::from_pairs(&self.fact)?,
        };
        Ok(offer)
    }

    /// Does a task for the offers in the spreadsheet, each of which must have the `needed` column.
    pub(super) fn for_each_row(
        &self,
        session: &Session,
        needed: &str,
        task_of: impl Fn(Vec<Offer>) -> Task,
    ) -> Outcome<Done<Offer>> {
        let desk = session.desk(self.about())?;
        let (framework, defaults) = (desk.framework()?, self.offer(session, Some(&desk))?);
        let sheet = self.sheet.read(&framework)?;
        if !sheet.0.has(needed) {
            let other = if needed == "did" {
                ", or use `procura invite --from`, which needs none"
            } else {
                ""
            };
            return Err(Failure::usage(format!(
                "the file has no column `{needed}`; add one{other}"
            )));
        }
        let is_given =
            |name: &&String| sheet.0.has(name) || defaults.attributes.get(name).is_some();
        if let Some(name) = self.private.iter().find(|it| !is_given(it)) {
            return Err(Failure::usage(format!(
                "the file has no column {} to make private; write its heading in lower case, with `_` for a space",
                quoted(name)
            )));
        }
        let mut unknown = sheet.0.unknown(&framework);
        unknown.retain(|name| !defaults.private.contains(*name));
        if !unknown.is_empty() {
            note(format!(
                "Warning: these columns become attributes, which each service that a holder uses will see: {}. Leave one out with `--skip COLUMN`, or hide it with `--private COLUMN`.",
                unknown.join(", ")
            ));
        }
        let read = |record: &Record<'_>| {
            let offer = record.offer(&framework, &defaults, |it| {
                who::facts(session, self.about(), &framework, it)
            })?;
            match (needed, &offer.name) {
                ("name", None) => {
                    Err(Failure::usage("it has no name, so nobody could tell whose link is whose"))
                }
                _ => Ok(offer),
            }
        };
        self.sheet.run(&desk, &sheet, read, task_of)
    }
}
