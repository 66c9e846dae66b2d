//! The guides for validators, regulators and developers, each followed from an empty folder.

use std::path::PathBuf;

use crate::cluster::Cluster;
use crate::outside::{Peer, program, repository};
use crate::pages::{blocks, page};
use crate::world::{World, free_port};

/// Asserts that the page's sample output was printed. In a sample, `…` stands for what varies.
#[track_caller]
fn assert_shown(sample: &str, printed: &str) {
    sample.lines().flat_map(|line| line.split('…')).fold(printed, |rest, part| {
        rest.split_once(part).unwrap_or_else(|| panic!("{part:?} is not in {printed}")).1
    });
}

fn follow_alone(name: &str) {
    let guide = page(&format!("docs/{name}.md"));
    let printed = World::new().follow(&blocks(&guide, "sh"));
    blocks(&guide, "text").iter().for_each(|sample| assert_shown(sample, &printed));
}

#[test]
fn the_validators_guide_runs_and_prints_what_it_shows() {
    follow_alone("validators");
}

#[test]
fn the_regulators_guide_runs_and_prints_what_it_shows() {
    let (Some(_), Some(_)) = (program("curl"), program("jq")) else { return };
    follow_alone("regulators");
}

#[test]
fn the_page_on_filings_runs_in_the_practice_folder() {
    World::new().practise(&["filings"]);
}

fn saving(name: &str, text: &str) -> String {
    format!("cat > {name} <<'END'\n{text}END\n")
}

/// A block of code whose first line names a file, as `# agent.py` does, is saved as that file.
fn saving_code(code: &str) -> String {
    saving(code.lines().next().unwrap().trim_start_matches(['#', '/', ' ']), code)
}

/// What a reader waits for before the next command.
fn pause_after(line: &str) -> String {
    let until =
        |ready: &str| format!("for _ in {{1..600}}; do {ready} && break; sleep 0.1; done\n");
    let listens = |port| until(&format!("(: </dev/tcp/127.0.0.1/{port}) 2>/dev/null"));
    match line.strip_prefix("kill ") {
        Some(ids) => format!("wait {ids} || true\n"),
        None if !line.ends_with('&') || line.starts_with("procura") => String::new(),
        None if line.contains("$PERSON") => {
            until("[[ $(procura --home member requests --json) == *code* ]]")
        }
        None if line.contains("3000") => listens(3000),
        None => listens(8000),
    }
}

/// A developer's guide as one script. It leaves out the blocks that download packages, since
/// `tests/sdk/install` installs the same SDKs with no network.
fn script_of(guide: &str) -> String {
    let step = |block: &str| match block.split_once('\n').unwrap() {
        ("sh", text) if text.contains("pip install") || text.contains("npm install") => {
            String::new()
        }
        ("sh", text) => text.lines().map(|it| format!("{it}\n{}", pause_after(it))).collect(),
        ("python" | "js", code) => saving_code(code),
        _ => String::new(),
    };
    guide.split("```").skip(1).step_by(2).map(step).collect()
}

fn peers() -> Option<PathBuf> {
    Peer::find("mcp_client.py").and(Peer::find("jsonwebtoken.js"))?;
    program("curl").and(program("jq"))?;
    Some(repository().join("tests/peers"))
}

/// Runs a script with the SDKs installed, and with free ports in place of 8000 and 3000.
fn develop(settings: &str, script: &str) -> Option<String> {
    let (root, peers) = (repository(), peers()?);
    let (root, peers) = (root.display(), peers.display());
    let nginx = page("examples/proxies/nginx.conf");
    let nginx = nginx.lines().filter(|line| !line.trim_start().starts_with('#'));
    let nginx = nginx.fold(String::new(), |all, line| all + line + "\n");
    let world = World::new();
    world.write(
        "settings",
        format!(
            "export HOME=$PWD SOURCE=$PWD/source PYTHONPATH=$PWD/site PATH={peers}/.venv/bin:$PATH
             {root}/tests/sdk/install .
             mkdir -p source/examples
             cp -r {root}/examples/{{sdk,proxies}} source/examples
             {settings}"
        ),
    );
    let script = saving("source/examples/proxies/nginx.conf", &nginx) + script;
    // No later swap may find its port inside one of these.
    let is_apart = |port: &String| !["8080", "7380", "3000"].iter().any(|it| port.contains(it));
    let port = || std::iter::repeat_with(|| free_port().to_string()).find(is_apart).unwrap();
    let script = script.replace("8000", &port()).replace("3000", &port());
    Some(world.follow(&[". ./settings\n", &script]))
}

#[test]
fn the_agents_of_their_guide_are_approved_served_and_refused() {
    let guide = page("docs/agents.md");
    let Some(printed) = develop("", &script_of(&guide)) else { return };
    assert_shown(&blocks(&guide, "text").concat(), &printed);
}

#[test]
fn the_agents_of_their_guide_can_call_the_service_of_the_other_guide() {
    let (guide, services) = (page("docs/agents.md"), page("docs/services.md"));
    let example = "uvicorn --app-dir \"$SOURCE/examples/sdk\" fastapi_service:app";
    let script = script_of(&guide);
    let (before, after) = script.split_once(example).unwrap();
    let service = saving_code(blocks(&services, "python")[0]);
    let script = format!("{before}{service}uvicorn service:app{after}");
    let Some(printed) = develop("", &script) else { return };
    assert_shown(&blocks(&guide, "text").concat(), &printed);
}

#[test]
fn each_way_in_the_guide_for_services_runs_and_prints_what_it_shows() {
    let Some(nginx) = program("nginx") else { return };
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let settings = format!(
        "export PGHOST=127.0.0.1 PGPORT={} PGUSER=postgres PGDATABASE=postgres PATH=$PATH:{}",
        cluster.port,
        nginx.parent().unwrap().display(),
    );
    let guide = page("docs/services.md");
    let Some(printed) = develop(&settings, &script_of(&guide)) else { return };
    assert_shown(&blocks(&guide, "text").concat(), &printed);
    assert!(printed.contains("BEGIN\nparcels/huila/7\nCOMMIT\n"), "{printed}");
}

#[test]
fn the_rust_for_services_is_the_crates_tested_example_and_the_routes_are_the_example_files() {
    let (guide, source) = (page("docs/services.md"), page("crates/gate/src/lib.rs"));
    let tested = source.replace("//! ", "").replace("//!", "");
    assert!(tested.contains(blocks(&guide, "rust")[0]));
    assert!(page("examples/proxies/routes.toml").contains(blocks(&guide, "toml")[0]));
}
