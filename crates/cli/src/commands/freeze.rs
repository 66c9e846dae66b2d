//! `procura freeze` and `unfreeze`, and the emergency patches that the board ratifies.

use clap::{Args, Subcommand};
use procura_policy::{Action, Denial, Framework, Listed, Pattern, RoleCredential, Task};
use procura_vc::json::one_or_many;
use serde_json::{Value, json};

use crate::desk::{Desk, text_in, time_in};
use crate::failure::Outcome;
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Examples:
  procura freeze parcels/huila/7 --reason 'its data may be forged'
  procura freeze '**' --action cip:anchor --reason 'incident 12'
  procura freeze --list")]
pub(crate) struct Freeze {
    /// The resources, with all beneath them: a path, a tenant's folder, or '**' for everything
    #[arg(required_unless_present = "list")]
    pattern: Option<Pattern>,
    /// Stop only this action [default: each that you may stop]
    #[arg(long, value_delimiter = ',')]
    action: Vec<Action>,
    /// Why. The authority keeps it, and the log holds only its digest
    #[arg(long, value_name = "TEXT", required_unless_present = "list")]
    reason: Option<String>,
    /// List the freezes that stand
    #[arg(long, conflicts_with_all = ["pattern", "action", "reason"])]
    list: bool,
    /// The held role to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

#[derive(Args)]
#[command(after_help = "Example:\n  procura unfreeze parcels/huila/7")]
pub(crate) struct Unfreeze {
    /// The pattern, as it was frozen
    pattern: Pattern,
    /// Lift only the freeze of exactly these actions [default: each freeze of the pattern]
    #[arg(long, value_delimiter = ',')]
    action: Vec<Action>,
    /// The held role to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

fn desk<'a>(
    session: &'a Session,
    using: &Option<String>,
    pattern: Option<&Pattern>,
) -> Outcome<Desk<'a>> {
    session.desk_with(using, |root: &RoleCredential, framework: &Framework| {
        let home = root.tenant.as_deref().and_then(|it| framework.root_of(it).ok());
        framework
            .freeze_rights()
            .iter()
            .any(|it| framework.request_to_administer(root, &it.action).is_some())
            && home.zip(pattern).is_none_or(|(home, pattern)| pattern.is_in_line_with(&home.into()))
    })
}

fn tell(session: &Session, reply: Value, done: &str) -> Outcome {
    let changed: Vec<procura_policy::Freeze> = Denial::read_member(&reply, "changed")?;
    changed.iter().for_each(|it| note(format!("{done}: {it}.")));
    if changed.is_empty() {
        note("It was so already.");
    }
    session.show(reply, || Ok(()))
}

impl Freeze {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let desk = desk(session, &self.using, self.pattern.as_ref())?;
        if let Some((pattern, reason)) = self.pattern.zip(self.reason) {
            return tell(
                session,
                desk.run(&Task::Freeze {
                    freeze: procura_policy::Freeze::new(pattern, self.action),
                    reason,
                })?,
                "Frozen",
            );
        }
        let items = desk.list(&Listed::Freezes)?;
        let row = |it: &Value| {
            let actions =
                Vec::from_iter(one_or_many(it.get("actions")).iter().filter_map(Value::as_str))
                    .join(",");
            let or =
                |text: &str, empty: &str| if text.is_empty() { empty } else { text }.to_owned();
            vec![
                text_in(it, "pattern").into(),
                or(&actions, "every action"),
                time_in(it, "at"),
                or(text_in(it, "by"), "the operator"),
                text_in(it, "reason").into(),
            ]
        };
        if items.is_empty() {
            note("Nothing is frozen.");
        }
        session.show(json!(items), || output::table(&Vec::from_iter(items.iter().map(row))))
    }
}

impl Unfreeze {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let desk = desk(session, &self.using, Some(&self.pattern))?;
        tell(
            session,
            desk.run(&Task::Unfreeze {
                freeze: procura_policy::Freeze::new(self.pattern, self.action),
            })?,
            "Lifted",
        )
    }
}

#[derive(Subcommand)]
pub(crate) enum Patch {
    /// List the emergency patches, and whether the board has ratified each
    #[command(after_help = "Example:\n  procura patch list")]
    List {
        /// The held role to act under
        #[arg(long, value_name = "ID")]
        using: Option<String>,
    },
    /// Ratify one, by a motion of the board
    #[command(after_help = "Example:\n  procura patch ratify urn:uuid:… --propose")]
    Ratify {
        /// Its id, from `procura patch list`
        id: String,
        /// The held role to act under
        #[arg(long, value_name = "ID")]
        using: Option<String>,
    },
}

impl Patch {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (Self::List { using } | Self::Ratify { using, .. }) = &self;
        let desk = session.desk_with(using, |root, framework| {
            framework
                .emergency_patch()
                .is_some_and(|(it, _)| framework.request_to_administer(root, it).is_some())
        })?;
        if let Self::Ratify { id, .. } = self {
            return session.done(desk.run(&Task::Ratify { id })?, "The patch is ratified.");
        }
        let items = desk.list(&Listed::Patches)?;
        let row = |it: &Value| {
            vec![
                text_in(it, "state").into(),
                text_in(it, "resource").into(),
                format!("due {}", time_in(it, "due")),
                text_in(it, "by").into(),
                text_in(it, "id").into(),
            ]
        };
        if items.is_empty() {
            note("No emergency patch is on record.");
        }
        session.show(json!(items), || output::table(&Vec::from_iter(items.iter().map(row))))
    }
}
