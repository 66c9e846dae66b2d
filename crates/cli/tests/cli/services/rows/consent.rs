//! Row security by consent, with the state that a running authority keeps in the database.

use serde_json::Value;

use super::{Database, POLICY, claims, with};
use crate::services::eventually;
use crate::world::{Party, Server, World};

const READ: &str = "SELECT id FROM plots";
const SUSPEND: &str = "consent suspend --territory awa";

/// Plot 1 is in no territory, 2 and 3 are in `awa`, and 4 is in one that never consents. Plot 5 has
/// no territory stated, and 6 is another tenant's.
struct Lands {
    server: Option<Server>,
    db: Database,
    authority: Party,
    secretary: Party,
}

impl Lands {
    fn start(options: &str) -> Option<Self> {
        let db = Database::start(
            "CREATE TABLE farms (id int PRIMARY KEY); INSERT INTO farms VALUES (1), (2);
             CREATE TABLE plots (id int PRIMARY KEY, tenant text, territory text, crops text[],
               farm int REFERENCES farms ON DELETE CASCADE);
             INSERT INTO plots VALUES (1, 'acme', 'none', '{coffee}', 1), (2, 'acme', 'awa', '{coffee}', 2),
               (3, 'acme', 'awa', '{coffee,cacao}', NULL), (4, 'acme', 'nasa', '{coffee}', NULL),
               (5, 'acme', NULL, '{coffee}', NULL), (6, 'rival', 'awa', '{coffee}', NULL);",
        )?;
        let world = World::new();
        world.write("lands.toml", include_str!("../lands.toml"));
        let authority = world.authority("authority", "lands.toml");
        let rules = "--read plot:read --write plot:write --bypass rls:bypass --tenant-column tenant \
                     --territory-column territory --fact crop=crops --mirror-role mirror";
        db.admin(&authority.run(&format!("rls plots {rules} {options}")).ok().stdout);
        authority.configure(&format!("consent_mirrors = ['{}']", db.0.url("mirror", "postgres")));
        let server = Some(authority.serve());

        let (community, secretary) = (world.wallet("community"), world.wallet("secretary"));
        let role = "--role sovereign --attr territory=awa";
        authority
            .run(&format!("trust add {} {role} --attr council={}", community.did, secretary.did))
            .ok();
        community.give(&secretary, &format!("{role} --authority {}", authority.url));
        Some(Self { server, db, authority, secretary })
    }

    fn holder(&self, role: &str) -> (Party, Value) {
        let party = self.authority.world.wallet(role.split(' ').next().unwrap());
        self.authority.give(&party, &format!("--tenant acme --role {role}"));
        let claims = claims(&party, "--purpose eudr");
        (party, claims)
    }

    fn grant(&self, options: &str) {
        self.secretary.run(&format!("consent grant --territory awa --purpose eudr {options}")).ok();
    }
}

#[test]
fn a_blocked_territorys_rows_are_neither_read_nor_written_by_the_owner_or_with_a_bypass() {
    let Some(lands) = Lands::start("--lock-owner") else { return };
    let (db, (party, manager), (_, robot)) =
        (&lands.db, lands.holder("manager"), lands.holder("robot"));
    let insert = "INSERT INTO plots VALUES (9, 'acme', 'awa') RETURNING id";
    let touched = |claims| {
        [READ, "UPDATE plots SET crops = '{}' RETURNING id", "DELETE FROM plots RETURNING id"]
            .map(|it| db.ids(claims, it))
    };
    assert_eq!(touched(&manager), ["1"; 3]);

    lands.grant("");
    for claims in [&manager, &robot] {
        assert_eq!(touched(claims), ["1 2 3"; 3]);
        assert_eq!(db.ids(claims, insert), "9");
        db.run(claims, "DELETE FROM farms WHERE id = 2").unwrap();
        db.refuses(claims, "UPDATE plots SET territory = 'none'", "cannot leave its territory");
    }
    for purpose in ["--purpose carbon-market", ""] {
        assert_eq!(db.ids(&claims(&party, purpose), READ), "1");
    }

    // No waiting: the database knows by the time that the sovereign has the answer.
    lands.secretary.run(SUSPEND).ok();
    let invented = with(&manager, "scopes", ["plot:read", "plot:write", "rls:bypass"]);
    for claims in [&manager, &robot, &invented] {
        assert_eq!(touched(claims), ["1"; 3]);
        db.refuses(claims, insert, POLICY);
    }
    assert_eq!(db.run(&invented, "COPY plots (id) TO STDOUT").unwrap(), "1");
    db.run(&invented, "DELETE FROM farms WHERE id = 1").unwrap();
    for (statement, cause) in [
        ("UPDATE plots SET territory = 'awa'", POLICY),
        (
            "INSERT INTO plots VALUES (2, 'acme', 'none') ON CONFLICT (id) DO UPDATE SET crops = '{}'",
            POLICY,
        ),
        ("DELETE FROM farms WHERE id = 2", "no community consent"),
        ("TRUNCATE farms CASCADE", "use DELETE"),
        ("SET row_security = off; SELECT id FROM plots", "row-level security"),
        ("INSERT INTO procura.consents SELECT * FROM procura.consents", "permission denied"),
        ("ALTER TABLE plots NO FORCE ROW LEVEL SECURITY", "locked table"),
        ("DROP POLICY procura_consent ON plots", "locked table"),
        ("ALTER TABLE plots ADD CHECK (crops::text::int > 0)", "locked table"),
        ("DROP TABLE plots", "locked table"),
    ] {
        db.refuses(&invented, statement, cause);
    }
    db.admin("ALTER TABLE plots ADD COLUMN note text");

    lands.secretary.run("consent resume --territory awa").ok();
    assert_eq!(touched(&robot), ["1 2 3"; 3]);
}

#[test]
fn the_database_follows_terms_and_the_end_of_a_consent_and_blocks_when_it_is_not_renewed() {
    let Some(mut lands) = Lands::start("") else { return };
    let ((inspector, coffee), (_, manager)) =
        (lands.holder("inspector --attr crop=coffee"), lands.holder("manager"));
    lands.authority.world.write("terms", "A tenth goes to the community.");
    lands.grant("--terms terms");
    assert_eq!([&coffee, &manager].map(|it| lands.db.ids(it, READ)), ["1", "1 2 3"]);
    inspector.run("consent accept --territory awa").ok();
    // Plot 3 has a crop beyond the inspector's.
    assert_eq!(lands.db.ids(&coffee, READ), "1 2");
    for unknown in ["NULL", "'{}'", "'{coffee,NULL}'"] {
        let change = format!("UPDATE plots SET crops = {unknown} WHERE id = 1");
        let then = format!("{change}; SET LOCAL request.jwt.claims = '{coffee}'; {READ}");
        assert_eq!(lands.db.run(&manager, &then).unwrap(), "2");
    }

    // A block that cannot be written still holds at the authority, and is written when it can be.
    lands.db.0.crash();
    lands.secretary.run(&format!("{SUSPEND} --json")).ok().says("could not be told");
    lands.db.0.resume();
    let copies = "SELECT count(*) FROM procura.consents";
    eventually("the block is written", || lands.db.admin(copies) == "0");
    lands.grant("");
    eventually("the consent is written", || lands.db.ids(&manager, READ) == "1 2 3");

    // Winding the lease back stands in for 30 seconds without the authority.
    lands.server = None;
    lands.db.admin("UPDATE procura.consents SET fresh_until = fresh_until - interval '30 seconds'");
    assert_eq!(lands.db.ids(&manager, READ), "1");
    lands.server = Some(lands.authority.serve());
    eventually("the lease is renewed", || lands.db.ids(&manager, READ) == "1 2 3");

    // The operator's command ends the sovereign's role, and with it the consent.
    let revoke = format!("revoke --subject {} --motion motion.json", lands.secretary.did);
    lands.authority.run(&revoke).exits(1);
    lands.secretary.run("motion sign motion.json").ok();
    lands.authority.run(&revoke).ok();
    eventually("the lapsed consent is removed", || lands.db.ids(&manager, READ) == "1");
}

#[test]
fn a_superuser_with_no_token_writes_a_territorys_rows_only_while_it_consents() {
    let Some(lands) = Lands::start("") else { return };
    let write = |role, id| {
        lands.db.0.sql(
            role,
            "postgres",
            &format!("UPDATE plots SET crops = '{{}}' WHERE id = {id}"),
        )
    };
    assert!(write("postgres", 1).is_ok() && write("postgres", 2).is_err());
    lands.grant("");
    assert!(write("postgres", 2).is_ok() && write("postgres", 4).is_err());
    assert!(lands.db.0.sql("app", "postgres", "DELETE FROM farms WHERE id = 2").is_err());
    lands.secretary.run(SUSPEND).ok();
    assert!(write("postgres", 2).unwrap_err().contains("no community consent"));
}

#[test]
fn a_submission_is_written_under_the_claims_of_its_decision_and_no_other_row_is() {
    let Some(db) = Database::start("CREATE TABLE parcels (path text, territory text)") else {
        return;
    };
    let crate::cooperative::Cooperative { authority, member, .. } =
        &crate::cooperative::Cooperative::new();
    let rules =
        "--read data:read --write data:submit --resource-column path --territory-column territory";
    db.admin(&authority.run(&format!("rls parcels {rules}")).ok().says("\"claims\": true").stdout);
    let token = crate::services::register(authority);
    let header = format!(
        "header --action data:submit --resource parcels/7 --purpose eudr --audience {}",
        crate::services::AUDIENCE
    );
    let header = member.run(&header).ok().line();
    let request = serde_json::json!({ "action": "data:submit", "resource": "parcels/7" });
    let question = serde_json::json!({ "presentation": header.split_once(": ").unwrap().1, "request": request, "claims": true });
    let decided = &authority.post("/policy/evaluate", Some(&token), &question).1["claims"];
    let insert = |path| format!("INSERT INTO parcels VALUES ('{path}', 'none')");
    db.run(decided, &insert("parcels/7")).unwrap();
    db.refuses(decided, &insert("parcels/8"), POLICY);
    db.refuses(&claims(member, ""), &insert("parcels/7"), POLICY);
}
