//! The wallet's files: their size and policy, and serving them from another site.

use serde_json::json;

use super::{ANA, Chromium, serving};
use crate::outside::repository;
use crate::world::{World, free_port, http_client};

#[test]
fn every_file_is_served_under_a_strict_policy_and_all_come_to_under_150_kb() {
    let (_world, authority, _server) = serving("hub");
    let (site, client) = (authority.url.replace("127.0.0.1", "localhost"), http_client());
    let mut names =
        Vec::from_iter(procura_server::wallet_files(&authority.url.parse().unwrap()).into_keys());
    for folder in ["app", "pages", "signing"] {
        let written =
            std::fs::read_dir(repository().join("crates/server/wallet").join(folder)).unwrap();
        let written = written.map(|it| format!("{folder}/{}", it.unwrap().file_name().display()));
        written
            .filter(|it| it.ends_with(".js"))
            .for_each(|it| assert!(names.contains(&it), "{it}"));
    }
    names.push(String::new());
    let mut total = 0;
    for name in &names {
        let get = || client.get(format!("{site}/wallet/{name}")).header("accept-encoding", "gzip");
        let response = get().send().unwrap();
        let (headers, status) = (response.headers().clone(), response.status());
        assert!(status == 200 && headers["content-encoding"] == "gzip", "{name}");
        let policy = headers["content-security-policy"].to_str().unwrap();
        assert!(
            policy.starts_with("default-src 'none'")
                && !policy.contains("unsafe")
                && !policy.contains("http")
        );
        total += response.bytes().unwrap().len();
        assert_eq!(get().header("if-none-match", &headers["etag"]).send().unwrap().status(), 304);
    }
    println!("the wallet is {total} bytes in {} files", names.len());
    assert!(total < 150_000, "{total}");
    assert_eq!(authority.get("/wallet/tsconfig.json").0, 404);
}

#[test]
fn the_same_files_work_from_a_communitys_own_site_only_if_the_authority_lists_it() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, [listed, unlisted]) = (World::new(), [free_port(), free_port()]);
    let authority = world.authority("authority", "hub");
    authority.configure("wallet_origins = ['https://wallet.example/app']");
    authority.run("list").exits(2).says("with no path");
    authority.configure(&format!("wallet_origins = ['http://localhost:{listed}/']"));
    let _server = authority.serve();
    world.stranger().run(&format!("wallet-files site/app --authority {}", authority.url)).ok();
    let link = authority.run(&format!("invite {ANA}")).ok().line();
    let (phone, secret) = (chromium.phone(), link.split_once('#').unwrap().1);
    for port in [listed, unlisted] {
        phone.step("host", json!({ "folder": world.path("site"), "port": port }));
    }
    phone
        .open(&format!("http://localhost:{unlisted}/app/#{secret}"))
        .shows("There is no connection to the authority.");
    phone
        .open(&format!("http://localhost:{listed}/app/#{secret}"))
        .tap("Join")
        .tap("Use a passkey");
    phone.tap("Later").shows("Farmer").tap("Open the console").tap("Continue").shows("My agents");
    assert!(
        !phone
            .step("sent", json!({}))
            .as_str()
            .unwrap()
            .contains(&format!("{}/wallet", authority.url))
    );

    let console = http_client().get(format!("{}/console", authority.url));
    let console = console.header("origin", format!("http://localhost:{listed}")).send().unwrap();
    assert!(!console.headers().contains_key("access-control-allow-origin"));
}

#[test]
fn the_kept_demo_ends_with_a_link_that_opens_the_wallet_and_the_console_on_its_data() {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    let Some(chromium) = Chromium::start() else { return };
    let world = World::new();
    let mut command = world.stranger().command("demo --keep");
    command.env("TMPDIR", world.path("")).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut demo = crate::world::Server(command.spawn().unwrap());
    let mut lines = BufReader::new(demo.0.stderr.take().unwrap()).lines().map(Result::unwrap);
    let mut link_of =
        |party: &str| lines.find_map(|it| Some(it.split_once(party)?.1.to_owned())).unwrap();
    let (secretary, member) = (chromium.phone(), chromium.phone());
    secretary
        .open(&link_of("as the secretary: "))
        .tap("Continue")
        .tap("Use a passkey")
        .tap("Consent")
        .shows("Resume consent");
    member
        .open(&link_of("as the member: "))
        .tap("Continue")
        .tap("Use a passkey")
        .shows("Submitter");
    member.tap("Open the console").tap("Continue").shows("parcels/huila/9");
}
