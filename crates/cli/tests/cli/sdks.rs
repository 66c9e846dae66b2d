//! The Python and JavaScript SDKs, each built, installed outside the checkout and run against the
//! real server, with the examples.

use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::cooperative::Cooperative;
use crate::outside::{Peer, repository};
use crate::services::eventually;
use crate::world::{BINARY, PASSPHRASE, Server, World, free_port};

struct Installed(World);

#[track_caller]
fn run(command: &mut Command) -> String {
    let done = command.output().unwrap();
    let said = String::from_utf8_lossy(&done.stdout).into_owned();
    assert!(
        done.status.success(),
        "{command:?}\n{said}\n{}",
        String::from_utf8_lossy(&done.stderr)
    );
    said
}

fn peers(path: &str) -> PathBuf {
    repository().join("tests/peers").join(path)
}

impl Installed {
    fn new() -> Option<Self> {
        Peer::find("mcp_client.py").and(Peer::find("jsonwebtoken.js"))?;
        let world = World::new();
        run(Command::new(repository().join("tests/sdk/install")).arg(world.path("")));
        Some(Self(world))
    }

    fn command(&self, program: &str, variables: &[(&str, &str)]) -> Command {
        let mut command = Command::new(if program == "node" {
            program.into()
        } else {
            peers(".venv/bin/python")
        });
        command
            .current_dir(self.0.path(""))
            .env("PYTHONPATH", self.0.path("site"))
            .envs(variables.iter().copied());
        command
    }

    fn serve(mut command: Command, port: u16) -> Server {
        let mut server =
            Server(command.arg(port.to_string()).stdout(Stdio::null()).spawn().unwrap());
        eventually("the example listens", || {
            assert!(server.0.try_wait().unwrap().is_none(), "{command:?}");
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        server
    }

    fn uvicorn(&self, module: &str, variables: &[(&str, &str)], port: u16) -> Server {
        let mut command = self.command("python", variables);
        command.args(["-m", "uvicorn", &format!("{module}:app"), "--log-level", "error", "--port"]);
        Self::serve(command, port)
    }

    /// Each SDK's agent calls the FastAPI and the Express example.
    fn agents_and_services_work_together(&self) {
        let mut coop = Cooperative::new();
        let (authority, ports) = (coop.authority.clone(), [free_port(), free_port()]);
        let urls = ports.map(|it| format!("http://127.0.0.1:{it}"));
        let add =
            |name, url| authority.run(&format!("service add {name} --audience {url}")).ok().line();
        let (python, node) = (add("fastapi", &urls[0]), add("express", &urls[1]));
        let variables =
            |token| [("PROCURA_AUTHORITY", &*authority.url), ("PROCURA_SERVICE_TOKEN", token)];
        let mut express = self.command("node", &variables(&node));
        express.arg("express-service.mjs");
        let _servers = (
            self.uvicorn("fastapi_service", &variables(&python), ports[0]),
            Self::serve(express, ports[1]),
        );

        let home = coop.member.path("");
        let given = json!({ "authority": authority.url, "services": urls, "person": coop.member.did, "procura": [BINARY, "--home", home.to_str().unwrap()] });
        let check = |program: &str, script: &str, part: &str| {
            run(self.command(program, &[("PROCURA_PASSPHRASE", PASSPHRASE)]).args([
                script,
                &given.to_string(),
                part,
            ]));
        };
        check("python", "check.py", "serving");
        check("node", "check.mjs", "serving");
        authority.replays();
        coop.server = None;
        check("python", "check.py", "away");
        check("node", "check.mjs", "away");
    }

    fn one_agent_calls_another_through_a2a_with_the_sub_delegation_on_record(&self) {
        let (world, port) = (World::new(), free_port());
        let (authority, ana, url) = (
            world.authority("authority", "pria"),
            world.wallet("ana"),
            format!("http://127.0.0.1:{port}"),
        );
        let token = authority.run(&format!("service add specialist --audience {url}")).ok().line();
        let _server = authority.serve();
        authority.give(&ana, "--role employee --tenant acme");
        let variables = [
            ("PROCURA_AUTHORITY", &*authority.url),
            ("PROCURA_SERVICE_TOKEN", &token),
            ("A2A_URL", &url),
        ];
        let _specialist = self.uvicorn("a2a_specialist", &variables, port);
        let agent = |code: &str| {
            let code = format!(
                "import procura_sdk; agent = procura_sdk.Agent.open('caller', 'http://127.0.0.1'); {code}"
            );
            run(self.command("python", &[]).args(["-c", &code])).trim().to_owned()
        };
        let caller = agent("print(agent.did)");
        let delegate = format!(
            "delegate --to {caller} --allow workspace:read,a2a:route_intent=tenants/acme/** --depth 1"
        );
        self.0.write("bundle.json", ana.run(&delegate).ok().stdout);
        agent("agent.add(open('bundle.json').read())");

        let call = |workspace| {
            run(self.command("python", &variables).args(["a2a_caller.py", &url, workspace]))
        };
        assert!(call("tenants/acme/payroll").starts_with("Denied: scope_exceeded"));
        assert_eq!(call("tenants/acme"), "I have read tenants/acme.\n");
        let record: Value = authority.records("--tenant acme").pop().unwrap();
        let above = &record["prov:wasAssociatedWith"]["prov:actedOnBehalfOf"];
        assert_eq!(record["actor"]["@id"], self.0.read("specialist/key.json")["controller"]);
        assert_eq!(
            (&above["@id"], &above["prov:actedOnBehalfOf"]["@id"]),
            (&json!(caller), &json!(ana.did))
        );
        let unsigned = crate::world::http_client().post(&url).body("{}").send().unwrap();
        assert_eq!(unsigned.status(), 401);
    }
}

/// One test, since both parts need the one build.
#[test]
fn the_installed_sdks_govern_agents_and_protect_the_example_services() {
    let Some(installed) = Installed::new() else { return };
    installed.one_agent_calls_another_through_a2a_with_the_sub_delegation_on_record();
    installed.agents_and_services_work_together();
}
