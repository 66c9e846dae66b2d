//! Writing the row security of a PostgreSQL table.

use std::collections::BTreeMap;

use procura_policy::{Action, Denial};
use procura_vc::Did;
use procura_vc::text::quoted;

/// Row security for one PostgreSQL table, by tenant, scope and consent.
///
/// The application verifies an access token and puts its claims in the transaction's
/// `request.jwt.claims` setting. Without them no row is visible.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RowSecurity {
    /// The table, perhaps with its schema.
    pub table: String,
    /// The authority whose tokens and consents count.
    pub authority: Did,
    /// The action that reading a row takes.
    pub read: Action,
    /// The action that writing one takes. Without it nobody writes.
    pub write: Option<Action>,
    /// A scope that stands in for those two. It lifts neither the tenant nor consent.
    pub bypass: Option<Action>,
    /// The column that names a row's tenant. Without it, no tenant's token counts.
    pub tenant_column: Option<String>,
    /// The column that names a row's territory, or `none`.
    pub territory_column: Option<String>,
    /// The column that holds a row's resource path. Without it, only grants for everywhere count.
    pub resource_column: Option<String>,
    /// By fact, such as `owner`, the column that holds it as text or a list of texts.
    pub fact_columns: BTreeMap<String, String>,
    /// The database role with which the authority keeps the consent state current.
    pub mirror_role: Option<String>,
    /// Refuses every schema change by the table's owner, who could otherwise drop the rules. The
    /// SQL then takes a superuser.
    pub lock_owner: bool,
}

impl RowSecurity {
    /// A table that is only read, by scope alone.
    pub fn new(table: impl Into<String>, authority: Did, read: Action) -> Self {
        Self {
            table: table.into(),
            authority,
            read,
            write: None,
            bypass: None,
            tenant_column: None,
            territory_column: None,
            resource_column: None,
            fact_columns: BTreeMap::new(),
            mirror_role: None,
            lock_owner: false,
        }
    }

    /// The SQL. Running it again replaces the table's earlier rules.
    pub fn sql(&self) -> Result<String, Denial> {
        let table =
            self.table.splitn(2, '.').map(identifier).collect::<Result<Vec<_>, _>>()?.join(".");
        let mut sql = format!("BEGIN;\n\n{}\n", include_str!("rows.sql"));
        if self.lock_owner {
            sql += concat!(include_str!("rows_lock.sql"), "\n");
        }
        if let Some(role) = self.mirror_role.as_deref().map(identifier).transpose()? {
            sql += &format!("GRANT SELECT, INSERT, DELETE ON procura.consents TO {role};\n");
        }
        sql += &format!("CALL procura.enable({});\n\n", literal(&table));
        // Every rule is restrictive, so that no policy added later can widen it.
        for (name, rule) in self.policies()? {
            sql += &format!("DROP POLICY IF EXISTS procura_{name} ON {table};\n");
            if let Some(rule) = rule {
                sql +=
                    &format!("CREATE POLICY procura_{name} ON {table} AS RESTRICTIVE\n  {rule};\n");
            }
        }
        let territory = self.territory_column.as_deref();
        for (name, event, each, wanted) in [
            ("rows", "INSERT OR UPDATE OR DELETE", "ROW", territory.is_some()),
            ("truncate", "TRUNCATE", "STATEMENT", true),
        ] {
            sql += &format!("DROP TRIGGER IF EXISTS procura_{name} ON {table};\n");
            if wanted {
                sql += &format!(
                    "CREATE TRIGGER procura_{name} AFTER {event} ON {table}\n  \
                     FOR EACH {each} EXECUTE FUNCTION procura.guard({}, {});\n",
                    literal(self.authority.as_str()),
                    literal(territory.unwrap_or_default()),
                );
            }
        }
        Ok(sql + "\nCOMMIT;\n")
    }

    /// Every policy that a table can have, and its rule if this one has it. What does not depend
    /// on the row is a subquery, which PostgreSQL runs once for each statement.
    fn policies(&self) -> Result<[(&'static str, Option<String>); 8], Denial> {
        let authority = literal(self.authority.as_str());
        let (read, write) = (self.allows(Some(&self.read))?, self.allows(self.write.as_ref())?);
        let tenant = column(&self.tenant_column)?.map_or("IS NULL".into(), |it| format!("= {it}"));
        let consent = column(&self.territory_column)?.map(|it| {
            format!("USING ({it} = ANY ((SELECT procura.territories({authority}))::text[]))")
        });
        Ok([
            ("issuer", Some(format!("USING ((SELECT procura.claims() ->> 'iss') = {authority})"))),
            ("tenant", Some(format!("USING ((SELECT procura.claims() ->> 'tenant') {tenant})"))),
            ("consent", consent),
            ("select", Some(format!("FOR SELECT USING ({read})"))),
            ("insert", Some(format!("FOR INSERT WITH CHECK ({write})"))),
            ("update", Some(format!("FOR UPDATE USING ({write})"))),
            ("delete", Some(format!("FOR DELETE USING ({write})"))),
            // A mark for the event trigger.
            ("locked", self.lock_owner.then(|| "USING (true)".into())),
        ])
    }

    fn allows(&self, action: Option<&Action>) -> Result<String, Denial> {
        let Some(action) = action else { return Ok("false".into()) };
        let actions: Vec<_> =
            [action].into_iter().chain(&self.bypass).map(|it| literal(it.as_str())).collect();
        let actions = format!("ARRAY[{}]", actions.join(", "));
        let pair = |(fact, name): (&String, &String)| {
            identifier(fact)?;
            Ok(format!("{}, {}", literal(fact), identifier(name)?))
        };
        let facts =
            self.fact_columns.iter().map(pair).collect::<Result<Vec<_>, Denial>>()?.join(", ");
        Ok(format!(
            "(SELECT procura.claims() -> 'scopes' ?| {actions})\n    \
             OR jsonb_build_object('resource', {}, 'facts', jsonb_build_object({facts}))\n      \
             @@ (SELECT procura.rule(procura.claims(), {actions}, {}))",
            column(&self.resource_column)?.unwrap_or("NULL".into()),
            self.territory_column.is_some(),
        ))
    }
}

fn column(name: &Option<String>) -> Result<Option<String>, Denial> {
    name.as_deref().map(|name| Ok(format!("{}::text", identifier(name)?))).transpose()
}

fn identifier(name: &str) -> Result<String, Denial> {
    // A backslash would make a literal depend on the server's settings.
    if !(1..=63).contains(&name.len())
        || name.contains(|c| c == '\\' || procura_vc::text::is_disruptive(c))
    {
        return Err(Denial::malformed(format!(
            "{} is not a name of 1 to 63 plain bytes",
            quoted(name)
        )));
    }
    Ok(format!("\"{}\"", name.replace('"', "\"\"")))
}

fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
