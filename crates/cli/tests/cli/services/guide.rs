//! docs/services.md, followed line by line.

use super::example;
use super::proxies::with_ports;
use super::wire::{Upstream, port_of};
use crate::cluster::Cluster;
use crate::cooperative::{SUBMITTER, register_parcels};
use crate::outside::program;
use crate::pages::{blocks, page};
use crate::world::{PASSPHRASE, World, free_port};

#[test]
fn the_commands_of_the_guide_for_services_run_and_print_what_their_comments_say() {
    let (Some(nginx), Some(_), Some(_)) = (program("nginx"), program("curl"), program("jq")) else {
        return;
    };
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let world = World::new();
    let registry = world.authority("authority", "cth");
    let (member, agent, _server) =
        (world.wallet("member"), world.wallet("agent"), registry.serve());
    register_parcels(&registry, &member);
    registry.give(&member, SUBMITTER);
    member.delegate(&agent, "--allow data:read=parcels/huila/**");
    let table = format!(
        "CREATE ROLE app LOGIN;
         CREATE TABLE parcels (path text, owner text, territory text);
         ALTER TABLE parcels OWNER TO app;
         INSERT INTO parcels VALUES ('parcels/huila/7', '{0}', 'none'), ('parcels/cauca/1', '{0}', 'none'),
           ('parcels/huila/8', '{0}', 'awa'), ('parcels/huila/9', 'another', 'none');",
        member.did
    );
    cluster.sql("postgres", "postgres", &table).unwrap();

    let (upstream, proxy, authority) = (Upstream::start(), free_port(), port_of(&registry.url));
    world.write("nginx.conf", with_ports("nginx.conf", [proxy, upstream.port, authority]));
    world.write("routes.toml", example("routes.toml"));
    let settings = format!(
        "export PROCURA_PASSPHRASE='{PASSPHRASE}' PGHOST=127.0.0.1 PGPORT={} PGUSER=postgres PGDATABASE=postgres
         PATH=$PATH:{} PROXY={proxy} AUTHORITY={authority}",
        cluster.port,
        nginx.parent().unwrap().display(),
    );
    world.write("settings", settings);
    let wait = "for _ in {1..600}; do (: </dev/tcp/127.0.0.1/$PROXY) 2>/dev/null && break; sleep 0.1; done";
    let script = blocks(&page("docs/services.md"), "sh")
        .concat()
        .replace(":8000", ":$PROXY")
        .replace(":8080", ":$AUTHORITY")
        .replace(" &\n", &format!(" & {wait}\n"));
    let printed = world.follow(&[". ./settings\n", &script]);
    assert!(printed.ends_with("BEGIN\nparcels/huila/7\nCOMMIT\n"), "{printed}");
    assert_eq!(
        upstream.take().iter().map(|it| it.header("procura-actor").concat()).collect::<Vec<_>>(),
        [agent.did]
    );
}

#[test]
fn the_guides_rust_is_the_crates_tested_example_and_its_routes_are_the_example_files() {
    let (guide, source) = (page("docs/services.md"), page("crates/gate/src/lib.rs"));
    let tested = source.replace("//! ", "").replace("//!", "");
    assert!(tested.contains(blocks(&guide, "rust")[0]));
    assert!(example("routes.toml").contains(blocks(&guide, "toml")[0]));
}
