//! `procura rls`: SQL that protects a PostgreSQL table.

use clap::Args;
use procura_gate::RowSecurity;
use procura_policy::{Action, Facts, Framework};
use procura_vc::Did;
use procura_verifier::Holding;
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Example:
  procura rls expenses --read expense:read --write expense:write --tenant-column workspace --fact owner=filed_by | psql -v ON_ERROR_STOP=1")]
pub(crate) struct Rls {
    /// The table, as its name is stored, perhaps with its schema
    table: String,
    /// The action that reading a row takes
    #[arg(long, value_name = "ACTION")]
    read: Action,
    /// The action that writing a row takes [default: nobody writes]
    #[arg(long, value_name = "ACTION")]
    write: Option<Action>,
    /// An action that stands in for those two, such as rls:bypass. It lifts neither tenant nor consent
    #[arg(long, value_name = "ACTION")]
    bypass: Option<Action>,
    /// The column that names a row's tenant
    #[arg(long, value_name = "COLUMN")]
    tenant_column: Option<String>,
    /// The column that names a row's territory, or `none`
    #[arg(long, value_name = "COLUMN")]
    territory_column: Option<String>,
    /// The column that holds a row's resource path, for grants on part of the table
    #[arg(long, value_name = "COLUMN")]
    resource_column: Option<String>,
    /// The column that holds a fact, for roles with conditions
    #[arg(long, value_name = "FACT=COLUMN")]
    fact: Vec<String>,
    /// The database role that the authority's `consent_mirrors` connects as
    #[arg(long, value_name = "ROLE")]
    mirror_role: Option<String>,
    /// Refuse every schema change by the table's owner, who could otherwise drop the rules. The SQL
    /// then takes a superuser
    #[arg(long)]
    lock_owner: bool,
}

impl Rls {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (service, framework) = session.client(None)?.describe()?;
        for action in [&self.read].into_iter().chain(&self.write).chain(&self.bypass) {
            framework.check_action(action)?;
            if !Holding::always_needs_decision(&framework, action) {
                continue;
            }
            let why = format!(
                "{action} is under a separation, order or approval rule, so no token carries it"
            );
            if self.resource_column.is_none() || self.bypass.as_ref() == Some(action) {
                return Err(Failure::usage(format!(
                    "{why}; as `--read` or `--write` it needs `--resource-column`"
                )));
            }
            note(format!(
                "{why}. Ask for a decision with `\"claims\": true`, and set the claims in its answer."
            ));
        }
        self.check_columns(&framework)?;
        let sql = self.into_security(service.id, &framework)?.sql()?;
        if framework.consent().is_some() {
            note(
                "Add this database to `consent_mirrors` in authority.toml. Until then, every territory's rows are blocked.",
            );
        }
        session.show(json!({ "sql": sql }), || output::lines(&sql))
    }

    /// A column left out by mistake would open the table, and one too many would hide all of it.
    fn check_columns(&self, framework: &Framework) -> Outcome<()> {
        let columns = [
            ("tenants", "--tenant-column", framework.root_of("any").is_ok(), &self.tenant_column),
            (
                "consent",
                "--territory-column",
                framework.consent().is_some(),
                &self.territory_column,
            ),
        ];
        let name = framework.name();
        columns.into_iter().try_for_each(|(what, flag, needed, given)| match (needed, given) {
            (true, None) => Err(Failure::usage(format!("{name} has {what}; give `{flag}`"))),
            (false, Some(_)) => {
                Err(Failure::usage(format!("{name} has no {what}; leave out `{flag}`")))
            }
            _ => Ok(()),
        })
    }

    fn into_security(self, authority: Did, framework: &Framework) -> Outcome<RowSecurity> {
        let mut security = RowSecurity::new(self.table, authority, self.read);
        let columns = Facts::from_pairs(&self.fact)?;
        for (fact, _) in columns.iter() {
            framework.check_fact_name(fact)?;
            let column = columns
                .one(fact)
                .ok_or_else(|| Failure::usage(format!("`{fact}` is given two columns")))?;
            security.fact_columns.insert(fact.into(), column.into());
        }
        security.fact_columns.extend(
            framework.consent().map(|rules| rules.fact.clone()).zip(self.territory_column.clone()),
        );
        (security.write, security.bypass, security.mirror_role) =
            (self.write, self.bypass, self.mirror_role);
        (security.tenant_column, security.territory_column, security.resource_column) =
            (self.tenant_column, self.territory_column, self.resource_column);
        security.lock_owner = self.lock_owner;
        Ok(security)
    }
}
