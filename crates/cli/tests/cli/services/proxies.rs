//! nginx, Caddy, Traefik and Envoy themselves, run from `examples/proxies` with only the ports changed.

use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use super::wire::{Message, Upstream, port_of, send};
use super::{AUDIENCE, behind, eventually, example, to_read};
use crate::cooperative::{Cooperative, Holder, READ};
use crate::outside::program;
use crate::world::free_port;

const PARCEL: &str = "GET /parcels/7";

pub(super) fn with_ports(name: &str, [proxy, service, authority]: [u16; 3]) -> String {
    let ports = [("8000", proxy), ("3000", service), ("8080", authority)];
    ports.iter().fold(example(name), |text, (old, new)| {
        text.replace(&format!(":{old}"), &format!(":{new}"))
            .replace(&format!("port_value: {old}}}"), &format!("port_value: {new}}}"))
    })
}

struct Site {
    cooperative: Cooperative,
    upstream: Upstream,
    proxy: Child,
    port: u16,
    tidies_paths: bool,
    /// The last of a chain of four credentials.
    agent: Holder,
}

impl Site {
    fn start(kind: &str) -> Option<Self> {
        Self::start_with(kind, |config| config)
    }

    fn start_with(kind: &str, change: impl Fn(String) -> String) -> Option<Self> {
        let mut command = Command::new(program(kind)?);
        let ((cooperative, token), upstream, port) = (behind(kind), Upstream::start(), free_port());
        let (world, folder) = (&cooperative.world, cooperative.world.path(""));
        let file = match kind {
            "nginx" => "nginx.conf",
            "caddy" => "Caddyfile",
            "traefik" => "traefik-routes.yml",
            _ => "envoy.yaml",
        };
        let ports = [port, upstream.port, port_of(&cooperative.authority.url)];
        world.write(
            file,
            change(with_ports(file, ports)).replace("value: THE_TOKEN", &format!("value: {token}")),
        );
        world.write("token.conf", format!("proxy_set_header Procura-Service-Token {token};"));
        command
            .current_dir(&folder)
            .env_clear()
            .env("HOME", &folder)
            .env("PROCURA_SERVICE_TOKEN", token);
        match kind {
            "nginx" => command.arg("-p").arg(&folder).args(["-c", file]),
            "caddy" => command.args(["run", "--config", file]),
            "traefik" => command.args([
                format!("--entryPoints.web.address=127.0.0.1:{port}"),
                format!("--providers.file.filename={file}"),
                "--global.checkNewVersion=false".into(),
            ]),
            _ => command.args(["-c", file, "--disable-hot-restart", "--concurrency", "1"]),
        };
        let agent = cooperative.holder().agent(2).agent(1).agent(0);
        let log = std::fs::File::create(world.path("proxy.log")).unwrap();
        let proxy = command.stdout(Stdio::null()).stderr(log).spawn().unwrap();
        let mut site =
            Self { cooperative, upstream, proxy, port, tidies_paths: kind == "traefik", agent };
        eventually("the proxy listens", || {
            let said = std::fs::read_to_string(folder.join("proxy.log"));
            assert!(site.proxy.try_wait().unwrap().is_none(), "{said:?}");
            // Traefik listens before it has read its routes.
            TcpStream::connect(("127.0.0.1", port)).is_ok()
                && send(port, PARCEL, &[], "").status() == 401
        });
        Some(site)
    }

    fn fresh(&self) -> String {
        to_read(&self.agent, "parcels/7")
    }

    /// The request as the service got it.
    #[track_caller]
    fn passes(&self, line: &str, headers: &[&str], body: &str) -> Message {
        let reply = send(self.port, line, headers, body);
        assert_eq!((reply.status(), reply.body()), (200, "served"), "{reply:?}");
        let [seen] = self.upstream.take().try_into().unwrap();
        assert!(seen.0.starts_with(&format!("{line} HTTP/")), "{seen:?}");
        seen
    }

    #[track_caller]
    fn stops(&self, line: &str, headers: &[&str]) -> String {
        let reply = send(self.port, line, headers, "");
        assert!(reply.status() >= 400 && self.upstream.take().is_empty(), "{line}: {reply:?}");
        reply.outcome()
    }

    #[track_caller]
    fn check_identity(&self, seen: &Message) {
        assert_eq!(seen.header("procura-principal"), [&self.cooperative.member.did]);
        assert_eq!(seen.header("procura-actor"), [self.agent.signer.did().as_str()]);
        assert_eq!(seen.header("procura-role"), ["submitter"]);
    }

    fn passes_what_is_allowed(&self) {
        assert_eq!(self.agent.chain.links().count(), 4);
        let seen = self.passes(
            "GET /parcels/7?view=a%20b",
            &[&self.fresh(), "Authorization: Basic eDp5"],
            "",
        );
        self.check_identity(&seen);
        assert_eq!(seen.header("authorization"), ["Basic eDp5"]);
        for kept_back in ["procura-service-token", "procura-presentation"] {
            assert!(seen.header(kept_back).is_empty(), "{seen:?}");
        }
        let record = self.cooperative.authority.records("").pop().unwrap();
        assert_eq!(seen.header("procura-record"), [record["@id"].as_str().unwrap()]);

        self.passes(
            "GET /parcels/caf%C3%A9%20alto",
            &[&to_read(&self.agent, "parcels/café alto")],
            "",
        );
        let submit = "--action data:submit --resource parcels/huila/7 --arg hectares=3";
        let header = self.cooperative.member.run(&format!("header {submit} --audience {AUDIENCE}"));
        let seen = self.passes("PUT /parcels/huila/7?hectares=3", &[&header.ok().line()], "coffee");
        assert_eq!(seen.body(), "coffee");
    }

    fn stops_what_is_denied_or_replayed(&self) {
        let once = self.fresh();
        self.passes(PARCEL, &[&once], "");
        assert_eq!(self.stops(PARCEL, &[&once]), "403 replayed");
        assert_eq!(self.stops(PARCEL, &[]), "401");
        // Envoy joins the two with a comma.
        let twice = self.stops(PARCEL, &[&self.fresh(), &self.fresh()]);
        assert!(["401", "403 malformed"].contains(&twice.as_str()), "{twice}");
        assert_eq!(self.stops(PARCEL, &["Procura-Presentation: x"]), "403 malformed");
        assert_eq!(self.stops("GET /parcels/8", &[&self.fresh()]), "403 request_mismatch");
        assert_eq!(self.stops("DELETE /parcels/7", &[&self.fresh()]), "403 not_permitted");
        let elsewhere = self.cooperative.member.run(&format!("header {READ}")).ok().line();
        assert_eq!(self.stops(PARCEL, &[&elsewhere]), "403 wrong_audience");
        let submit = procura_policy::Request::new(
            "data:submit".parse().unwrap(),
            "parcels/huila/7".parse().unwrap(),
        );
        let beyond = super::signed(&self.agent, &submit);
        assert_eq!(self.stops("PUT /parcels/huila/7", &[&beyond]), "403 scope_exceeded");
    }

    fn stops_forged_headers(&self) {
        assert_eq!(self.stops(PARCEL, &["Procura-Principal: did:example:forged"]), "401");
        for name in ["Principal", "Actor", "Role", "Record"] {
            let forged = format!("Procura-{name}: forged");
            assert_eq!(self.stops(PARCEL, &[&self.fresh(), &forged]), "403 malformed");
        }
        assert_eq!(
            self.stops(PARCEL, &[&self.fresh(), "X-HTTP-Method-Override: DELETE"]),
            "403 malformed"
        );
        let disguise = [
            &self.fresh(),
            "X-Original-Method: GET",
            "X-Original-URI: /parcels/7",
            "X-Forwarded-Method: GET",
            "X-Forwarded-Uri: /parcels/7",
        ];
        assert_eq!(self.stops("DELETE /admin", &disguise), "403 not_permitted");

        // A proxy may drop these before /auth sees them. Then the service must get the truth.
        for forged in [
            &["Procura_Principal: forged"][..],
            &["Connection: Procura-Principal", "Procura-Principal: forged"],
            &["Connection: Procura-Principal, Procura-Actor, Procura-Role"],
            &["Procura-Service-Token: forged"],
        ] {
            let reply = send(self.port, PARCEL, &[&[self.fresh().as_str()], forged].concat(), "");
            match self.upstream.take().as_slice() {
                [] => assert_eq!(reply.outcome(), "403 malformed"),
                seen => seen.iter().for_each(|it| self.check_identity(it)),
            }
        }
    }

    fn stops_odd_paths(&self) {
        for path in [
            "/parcels/8/../7",
            "/parcels/7/../../admin",
            "/admin/../parcels/7",
            "/parcels/./7",
            "/parcels/7/%2e%2e/%2E%2E/admin",
            "/parcels/7/%252e%252e",
            "/parcels%2F7",
            "/parcels/7%5c..",
            "//parcels/7",
            "/parcels//7",
            "/parcels/7/",
            "/parcels/7;x=1",
            "/parcels/7#/../../admin",
            "/parcels/7%00",
            "/parcels/%ff",
            "/PARCELS/7",
            "/parcels/7?_method=DELETE",
            "/.procura",
        ] {
            // Traefik tidies some of these. Then the service must get the very path that was decided.
            let reply = send(self.port, &format!("GET {path}"), &[&self.fresh()], "");
            match self.upstream.take().as_slice() {
                [] => assert!(reply.status() >= 400, "{path}: {reply:?}"),
                seen => assert!(
                    self.tidies_paths && seen[0].0.starts_with("GET /parcels/7 "),
                    "{path}: {seen:?}"
                ),
            }
        }
        assert_eq!(send(self.port, "GET /parcels/%37", &[&self.fresh()], "").status(), 200);
        let seen = if self.tidies_paths { "GET /parcels/7 " } else { "GET /parcels/%37 " };
        assert!(self.upstream.take()[0].0.starts_with(seen));
    }

    fn stops_after_a_revocation_and_without_the_authority(&mut self) {
        let member = self.cooperative.holder();
        let first = &self.agent.chain.delegations()[0].link.id;
        self.cooperative.member.run(&format!("revoke {first}")).ok();
        assert_eq!(self.stops(PARCEL, &[&self.fresh()]), "403 revoked");
        self.passes(PARCEL, &[&to_read(&member, "parcels/7")], "");
        self.cooperative.server = None;
        assert!(self.stops(PARCEL, &[&to_read(&member, "parcels/7")]).starts_with('5'));
    }

    fn prove(mut self) {
        self.passes_what_is_allowed();
        self.stops_what_is_denied_or_replayed();
        self.stops_forged_headers();
        self.stops_odd_paths();
        self.stops_after_a_revocation_and_without_the_authority();
    }
}

impl Drop for Site {
    /// Killed outright, nginx would leave its worker behind.
    fn drop(&mut self) {
        drop(Command::new("sh").args(["-c", &format!("kill {}", self.proxy.id())]).status());
        drop(self.proxy.wait());
    }
}

#[test]
fn nginx_passes_a_chain_of_four_with_its_identity_and_stops_denied_replayed_and_forged_requests() {
    Site::start("nginx").into_iter().for_each(Site::prove);
}

#[test]
fn caddy_passes_a_chain_of_four_with_its_identity_and_stops_denied_replayed_and_forged_requests() {
    Site::start("caddy").into_iter().for_each(Site::prove);
}

#[test]
fn the_longest_chain_allowed_fits_the_default_header_limit_of_nginx() {
    let Some(site) = Site::start("nginx") else { return };
    let last = (0..9).rev().fold(site.cooperative.holder(), |holder, depth| holder.agent(depth));
    site.passes(PARCEL, &[&to_read(&last, "parcels/7")], "");
}

#[test]
fn traefik_passes_a_chain_of_four_with_its_identity_and_stops_denied_replayed_and_forged_requests()
{
    Site::start("traefik").into_iter().for_each(Site::prove);
}

#[test]
fn envoy_passes_a_chain_of_four_with_its_identity_and_stops_denied_replayed_and_forged_requests() {
    Site::start("envoy").into_iter().for_each(Site::prove);
}

#[test]
fn nginx_asks_once_and_keeps_the_identity_when_try_files_leads_to_another_location() {
    let two_locations = |config: String| {
        let (before, rest) = config.split_once("    location / {\n").unwrap();
        let (checks, after) = rest.split_once("      # With no path after").unwrap();
        format!(
            "{before}{checks}location / {{ try_files /absent @service; }}\nlocation @service {{\n#{after}"
        )
    };
    let Some(site) = Site::start_with("nginx", two_locations) else { return };
    let once = site.fresh();
    site.check_identity(&site.passes(PARCEL, &[&once], ""));
    assert_eq!(site.stops(PARCEL, &[&once]), "403 replayed");
}
