//! `procura framework`: reading, checking and loading frameworks.

use std::path::{Path, PathBuf};

use clap::Subcommand;
use procura_policy::framework::{FrameworkError, Overlay, Role, Rule};
use procura_policy::{Framework, Task};
use serde_json::{Value, json};

use crate::desk::About;
use crate::failure::{Exit, Failure, Outcome};
use crate::session::Session;
use crate::{input, output};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List the built-in frameworks
    #[command(after_help = "Example:\n  procura framework list")]
    List,
    /// Print a framework's TOML
    #[command(after_help = "Example:\n  procura framework show cth > mine.toml")]
    Show {
        /// A built-in name or a file [default: your authority's]
        #[arg(value_name = "NAME|FILE")]
        framework: Option<String>,
        /// Print this tenant's overlay
        #[arg(long, conflicts_with = "framework")]
        tenant: Option<String>,
    },
    /// Find the mistakes in a framework or overlay file
    #[command(after_help = "Example:\n  procura framework check mine.toml")]
    Check {
        /// The file, or a built-in name
        #[arg(value_name = "NAME|FILE")]
        framework: String,
    },
    /// Print roles against actions
    #[command(after_help = "Example:\n  procura framework matrix carbon")]
    Matrix {
        /// A built-in name or a file [default: your authority's]
        #[arg(value_name = "NAME|FILE")]
        framework: Option<String>,
    },
    /// Put a new version of the framework in force, or a tenant's overlay
    #[command(after_help = "Example:\n  procura framework load mine.toml --motion motion.json")]
    Load {
        /// The TOML file, or the name of a built-in framework for its newest version
        #[arg(value_name = "FILE|NAME")]
        file: PathBuf,
        /// The file is this tenant's overlay
        #[arg(long)]
        tenant: Option<String>,
        /// The held admin's role to act under
        #[arg(long, value_name = "ID")]
        using: Option<String>,
    },
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        match self {
            Self::List => {
                let all: Vec<Framework> = Framework::built_in_names()
                    .map(Framework::built_in)
                    .collect::<Result<_, _>>()?;
                let rows: Vec<_> = all
                    .iter()
                    .map(|it| {
                        vec![
                            it.name().into(),
                            format!("{} roles", it.roles().len()),
                            it.title().into(),
                        ]
                    })
                    .collect();
                session.show(all.iter().map(summary).collect(), || output::table(&rows))
            }
            Self::Show { tenant: Some(tenant), .. } => {
                let overlay = session
                    .authority()?
                    .overlay(&tenant)?
                    .ok_or_else(|| Failure::usage(format!("{tenant} has no overlay")))?;
                session.show(json!({ "source": overlay }), || output::lines(&overlay))
            }
            Self::Show { framework, .. } => {
                let framework = named(session, framework.as_deref())?;
                session.show(
                    json!({ "framework": summary(&framework), "source": framework.source() }),
                    || output::lines(framework.source()),
                )
            }
            Self::Check { framework } => check(session, &framework),
            Self::Matrix { framework } => matrix(session, &named(session, framework.as_deref())?),
            Self::Load { file, tenant, using } => {
                load(session, &file, About { tenant: tenant.as_deref(), ..About::using(&using) })
            }
        }
    }
}

fn summary(framework: &Framework) -> Value {
    let roles: Vec<_> = framework.roles().iter().map(|role| &role.name).collect();
    json!({ "name": framework.name(), "version": framework.version(), "title": framework.title(), "digest": framework.digest(), "roles": roles })
}

fn named(session: &Session, name: Option<&str>) -> Outcome<Framework> {
    match (name, session.wallet_if_any()?) {
        (Some(name), _) => input::framework(name),
        (None, None) if session.options.authority.is_none() => Err(Failure::usage(
            "name a framework or a file; `procura framework list` shows the built-in ones",
        )),
        (None, wallet) => match wallet.map(|it| it.held()).transpose()?.unwrap_or_default().first()
        {
            Some(chain) if session.options.authority.is_none() => session.framework_of(chain),
            _ => Ok(session.client(None)?.describe()?.1),
        },
    }
}

fn check(session: &Session, name: &str) -> Outcome {
    let built_in = Framework::built_in(name).map(|it| it.source().to_owned());
    let source = built_in.or_else(|_| input::text(name.as_ref()))?;
    let checked = match Overlay::target(&source) {
        None => Framework::parse(&source).map(|it| {
            format!("{} roles and {} actions", it.roles().len(), it.actions().names().count())
        }),
        Some(target) => {
            let base = named(session, session.config()?.is_none().then_some(target.as_str()))?;
            Overlay::parse(&source, &base).map(|_| format!("an overlay of {}", base.name()))
        }
    };
    match checked {
        Ok(what) => session.show(json!({ "valid": true, "problems": [] }), || {
            output::line(format!("{name} is sound: {what}."))
        }),
        Err(error) => report(session, name, &error),
    }
}

fn report(session: &Session, name: &str, error: &FrameworkError) -> Outcome {
    session.show(json!({ "valid": false, "problems": error.problems() }), || {
        error.problems().iter().try_for_each(|it| {
            output::line(format!("{name}:{}: {}", it.line, it.message))?;
            output::line(format!("    line {} | {}", it.line, it.text))?;
            output::line(format!("    {}", it.fix))
        })
    })?;
    Ok(Exit::No)
}

fn load(session: &Session, file: &Path, about: About<'_>) -> Outcome {
    let (desk, name) = (session.desk(about)?, file.display().to_string());
    let source = match Framework::built_in(&name) {
        Ok(built_in) if !file.is_file() => built_in.source().into(),
        _ => input::text(file)?,
    };
    if let Some(tenant) = about.tenant {
        if let Err(error) = Overlay::parse(&source, &desk.framework()?) {
            return report(session, &name, &error);
        }
        desk.run(&Task::LoadOverlay { tenant: tenant.into(), source })?;
        return session
            .done(json!({ "tenant": tenant }), format!("The overlay of {tenant} is in force."));
    }
    match Framework::parse(&source) {
        Ok(framework) => {
            desk.run(&Task::LoadFramework { source })?;
            session.done(
                summary(&framework),
                format!("{} {} is in force.", framework.name(), framework.version()),
            )
        }
        Err(_) if Overlay::target(&source).is_some() => {
            Err(Failure::usage("this is an overlay; say whose, with `--tenant`"))
        }
        Err(error) => report(session, &name, &error),
    }
}

fn rules_of<'a>(role: &'a Role, action: &'a str) -> impl Iterator<Item = &'a Rule> {
    role.rules.iter().filter(move |rule| rule.actions.names().any(|name| name == action))
}

fn matrix(session: &Session, framework: &Framework) -> Outcome {
    let cells = |role: &Role| {
        let cell = |action| {
            rules_of(role, action).map(|it| json!({ "when": Some(it.limits()).filter(|it| !it.is_empty()), "delegable": it.delegable })).collect::<Value>()
        };
        let held =
            framework.actions().names().filter(|action| rules_of(role, action).next().is_some());
        (role.name.clone(), held.map(|action| (action, cell(action))).collect::<Value>())
    };
    let roles: Value = framework.roles().iter().map(cells).collect();
    session.show(
        json!({ "actions": framework.actions().names().collect::<Vec<_>>(), "roles": roles }),
        || {
            const ROLES_ABREAST: usize = 6;
            let mut notes = Vec::new();
            for roles in framework.roles().chunks(ROLES_ABREAST) {
                let held = |action: &&str| {
                    roles.len() == framework.roles().len()
                        || roles.iter().any(|role| rules_of(role, action).next().is_some())
                };
                let mut rows = vec![
                    [String::new()]
                        .into_iter()
                        .chain(roles.iter().map(|role| role.name.clone()))
                        .collect::<Vec<_>>(),
                ];
                for action in framework.actions().names().filter(held) {
                    rows.push(
                        [action.into()]
                            .into_iter()
                            .chain(roles.iter().map(|role| cell(role, action, &mut notes)))
                            .collect(),
                    );
                }
                output::table(&rows).and_then(|()| output::line(""))?;
            }
            output::line("*  in person only: no agent may carry it")?;
            (1..).zip(&notes).try_for_each(|(number, limits)| {
                output::line(format!("{number:<2} only when {limits}"))
            })
        },
    )
}

/// `yes`, `-`, or the numbers of the notes under which the role holds the action.
fn cell(role: &Role, action: &str, notes: &mut Vec<String>) -> String {
    let ways = rules_of(role, action).map(|rule| {
        let (limits, mark) = (rule.limits(), if rule.delegable { "" } else { "*" });
        if limits.is_empty() {
            return format!("yes{mark}");
        }
        if !notes.contains(&limits) {
            notes.push(limits.clone());
        }
        format!("if {}{mark}", notes.iter().take_while(|note| **note != limits).count() + 1)
    });
    Some(ways.collect::<Vec<_>>().join(", ")).filter(|ways| !ways.is_empty()).unwrap_or("-".into())
}
