//! PostgreSQL with the URLs, certificates, poolers and neighbours that it really has.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use crate::cluster::Cluster;
use crate::cooperative::{Cooperative, MAY_READ, READ};
use crate::outside::program;
use crate::production::eventually;
use crate::world::{Party, Ran, Server, World, at_once, free_port};

fn init(party: &Party, database: &str) -> Ran {
    party.run(&format!("init --framework hub --url http://127.0.0.1:8080 --database {database}"))
}

fn restart_with(cluster: &Cluster, settings: &str, access: &str) {
    cluster.crash();
    cluster.configure(settings);
    std::fs::write(cluster.data().join("pg_hba.conf"), access).unwrap();
    cluster.resume();
}

#[test]
fn the_parameters_that_psql_takes_work_and_any_other_is_named() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let (hub, url) = (World::new().home("hub"), cluster.database("db"));
    let usual = "gssencmode=disable&client_encoding=utf8&keepalives_count=3&keepalives_interval=5\
                 &target_session_attrs=primary&connect_timeout=10&application_name=registry&tcp_user_timeout=9000";
    init(&hub, &format!("{url}?{usual}")).ok();
    for (pair, named) in [
        ("gssencmode=require", "`gssencmode`"),
        ("sslcrl=revoked.pem", "`sslcrl`"),
        ("keepalives_count=many", "`keepalives_count`"),
        ("target_session_attrs=standby", "`target_session_attrs`"),
        ("sslcert=missing.crt", "`sslkey`"),
        ("sslcert=missing.crt&sslkey=missing.key", "`sslkey`"),
    ] {
        let url = format!("{}?{pair}", url.replace("postgres@", "postgres:hunter2@"));
        let ran = hub.run(&format!("list --database {url}")).says(named);
        assert!(ran.code != 0 && !ran.stderr.contains("hunter2"), "{ran:?}");
    }
}

#[test]
fn a_password_is_read_from_the_password_file() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let (world, url) = (World::new(), cluster.database("db"));
    let hub = world.home("hub");
    init(&hub, &url).ok();
    cluster.sql("postgres", "db", r"ALTER USER postgres PASSWORD 'a:b\c'").unwrap();
    restart_with(&cluster, "", "host all all 127.0.0.1/32 scram-sha-256");
    let lines = format!(
        "# A comment\nother:*:*:*:wrong\n127.0.0.1:{}:*:postgres:a\\:b\\\\c\n",
        cluster.port
    );
    world.write(".pgpass", lines);

    let named = format!("list --database {url}?passfile=.pgpass");
    hub.run(&named).exits(3).says("chmod 600");
    world.bash("chmod 600 .pgpass");
    hub.run(&named).ok();
    hub.run_with("list", |it| it.env("PGPASSFILE", ".pgpass")).ok();
    hub.run_with("list", |it| it.env("HOME", world.path("")).env("PGPASSWORD", "")).ok();
    hub.run_with("list", |it| it.env("HOME", world.path("hub"))).exits(3).says("~/.pgpass");
}

#[test]
fn a_self_signed_server_certificate_is_believed_when_named_and_a_clients_is_shown() {
    let (Some(_), Some(cluster)) = (program("openssl"), Cluster::start(free_port())) else {
        return;
    };
    let (world, url) = (World::new(), cluster.database("db"));
    // The first is PostgreSQL's own recipe.
    world.bash(&format!(
        "make() {{ openssl req -new -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -out $1.crt -keyout $1.key \"${{@:2}}\"; }}
         make server -subj /CN=db.example; make other -subj /CN=db.example; make client -subj /CN=postgres
         make elsewhere -subj /CN=db.example -addext subjectAltName=DNS:db.example
         cp server.* elsewhere.* client.crt {0}; chown --reference={0} {0}/*.crt {0}/*.key",
        cluster.data().display()
    ));
    restart_with(
        &cluster,
        "ssl = on\nssl_ca_file = 'client.crt'",
        "hostssl all all 127.0.0.1/32 cert",
    );
    let (hub, own) = (world.home("hub"), "sslcert=client.crt&sslkey=client.key");
    let list = |query: &str| hub.run(&format!("list --database {url}?{query}"));
    init(&hub, &format!("{url}?sslrootcert=server.crt&{own}")).ok();
    list("sslrootcert=server.crt").exits(3).says("certificate");
    list(&format!("sslrootcert=other.crt&{own}")).exits(3).says("`sslrootcert`");

    let by_variables = |roots: &'static str| {
        let files =
            [("PGSSLROOTCERT", roots), ("PGSSLCERT", "client.crt"), ("PGSSLKEY", "client.key")];
        hub.run_with(&format!("list --database {url}"), |it| {
            it.env("PGSSLMODE", "require").envs(files)
        })
    };
    by_variables("server.crt").ok();
    by_variables("other.crt").exits(3).says("`sslrootcert`");

    let another = "ssl_cert_file = 'elsewhere.crt'\nssl_key_file = 'elsewhere.key'";
    restart_with(&cluster, another, "hostssl all all 127.0.0.1/32 cert");
    list(&format!("sslrootcert=elsewhere.crt&{own}")).exits(3).says("not valid for name");
}

#[test]
fn another_applications_tables_and_a_narrow_encoding_are_refused_and_left_alone() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let world = World::new();
    let tables = |name| {
        cluster.sql("postgres", name, "SELECT COUNT(*) FROM pg_tables WHERE schemaname = 'public'")
    };
    for (name, version) in [("zero", "0"), ("one", "1"), ("three", "3"), ("text", "'v7'")] {
        let url = cluster.database(name);
        cluster
            .sql(
                "postgres",
                name,
                &format!("CREATE TABLE schema_version AS SELECT {version} AS version"),
            )
            .unwrap();
        assert_ne!(
            init(&world.home(name), &url).says("another application's table `schema_version`").code,
            0
        );
        let kept = cluster.sql("postgres", name, "SELECT version FROM schema_version");
        assert_eq!((kept, tables(name)), (Ok(version.replace('\'', "")), Ok("1".into())));
    }
    cluster
        .sql("postgres", "postgres", "CREATE DATABASE latin ENCODING LATIN1 TEMPLATE template0")
        .unwrap();
    assert_ne!(
        init(&world.home("latin"), &cluster.url("postgres", "latin")).says("LATIN1").code,
        0
    );
    assert_eq!(tables("latin"), Ok("0".into()));

    let shared = cluster.database("shared");
    cluster.sql("postgres", "shared", "CREATE TABLE invoices (n INT)").unwrap();
    init(&world.home("shared"), &shared).ok();
}

#[test]
fn it_works_through_pgbouncer_in_transaction_mode_and_leaves_nothing_on_the_connections() {
    let (Some(pgbouncer), Some(cluster)) = (program("pgbouncer"), Cluster::start(free_port()))
    else {
        return;
    };
    let (mut coop, port) = (Cooperative::new(), free_port());
    cluster.database("db");
    let is_root = coop.world.bash("id -u") == "0\n";
    let settings = format!(
        "[databases]\ndb = host=127.0.0.1 port={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\n\
         default_pool_size = 3\nserver_round_robin = 1\n{}",
        cluster.port,
        if is_root { "user = postgres" } else { "" }
    );
    coop.world.write("pgbouncer.ini", settings);
    let _pooler = Server(
        Command::new(pgbouncer)
            .arg(coop.world.path("pgbouncer.ini"))
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    eventually("the pooler listens", || TcpStream::connect(("127.0.0.1", port)).ok());

    let url = format!("postgres://postgres@127.0.0.1:{port}/db");
    coop.server = None;
    coop.authority.run(&format!("db move {url}")).ok();
    let (_server, agent, holder) =
        (coop.authority.serve(), coop.world.wallet("agent"), coop.holder());
    coop.member.delegate(&agent, MAY_READ);
    assert_eq!(at_once(16, |_| holder.code_at(&coop.authority)), ["allow"; 16]);
    coop.member.run(&format!("revoke --agent {}", agent.did)).ok();
    assert_eq!(agent.evaluate(READ), "revoked");
    coop.authority.run(&format!("audit erase --subject {}", agent.did)).ok();

    let left = "SELECT (SELECT COUNT(*) FROM pg_settings WHERE source = 'session' AND name <> 'application_name') \
                + (SELECT COUNT(*) FROM pg_prepared_statements)";
    let psql = format!("psql -XqAt {url} -c \"{left}\"; ");
    assert_eq!(coop.world.bash(&psql.repeat(6)), "0\n".repeat(6));
}

#[test]
fn a_mirror_that_never_answers_does_not_make_a_suspension_look_like_a_failure() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let mirrors = format!(
        "consent_mirrors = [\"postgres://a@{}/b?connect_timeout=60\"]",
        silent.local_addr().unwrap()
    );
    let coop = Cooperative::configured(&[&mirrors]);
    let [community, sovereign] = ["community", "sovereign"].map(|name| coop.world.wallet(name));
    let council =
        [(); 5].map(|()| format!("--attr council={}", crate::world::some_did())).join(" ");
    let role = "--role sovereign --attr territory=awa";
    coop.authority.run(&format!("trust add {} {role} {council}", community.did)).ok();
    community.give(
        &sovereign,
        &format!("{role} --attr title=deed-1 --authority {}", coop.authority.url),
    );
    sovereign
        .run("consent suspend --territory awa")
        .ok()
        .says("awa: suspended")
        .says("could not be told");
}
