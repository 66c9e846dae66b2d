//! What the README, the docs and the demo tell a newcomer is true.

mod command_lines;
mod guides;
mod help;
mod lists;
mod on_phones;
mod reference;
mod topics;
mod troubleshooting;

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use procura_vc::{Did, KnownDids, Timestamp};
use procura_verifier::Permit;
use serde_json::Value;

use crate::outside::{program, read_json, repository};
use crate::pages::{blocks, page};
use crate::specimens::{SPECIMENS, with};
use crate::world::{Server, World};

#[test]
fn the_quick_start_runs_and_each_command_prints_what_its_comment_says() {
    let printed = World::new().follow(&blocks(&page("README.md"), "sh"));
    assert!(printed.contains("revoked at link 1"), "{printed}");
}

#[test]
fn the_operators_guide_and_the_page_on_dids_run_in_an_empty_folder() {
    let Some(_) = program("curl") else { return };
    for name in ["docs/operators.md", "docs/dids.md"] {
        World::new().follow(&blocks(&page(name), "sh"));
    }
}

#[test]
fn the_index_leads_to_every_page() {
    let index = page("docs/README.md");
    for entry in std::fs::read_dir(repository().join("docs")).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let is_page = name.ends_with(".md") && name != "README.md";
        assert!(!is_page || index.contains(&format!("]({name})")), "docs/README.md lacks {name}");
    }
}

#[test]
fn the_pages_on_single_topics_run_in_the_practice_folder() {
    let (Some(_), Some(_)) = (program("curl"), program("jq")) else { return };
    World::new().practise(&["witnesses", "emergencies", "retention", "openid"]);
}

#[test]
fn each_shell_gets_a_completion_script_and_bash_completes_with_its_own() {
    let world = World::new();
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        assert!(
            world.stranger().run(&format!("completions {shell}")).ok().stdout.contains("delegate")
        );
    }
    let offered = world.bash(
        "source <(procura completions bash); COMP_WORDS=(procura audit lin); COMP_CWORD=2
         _procura procura lin audit; echo ${COMPREPLY[@]}",
    );
    assert_eq!(offered.trim(), "lineage");
}

#[test]
fn every_link_in_the_docs_leads_to_a_file_and_heading() {
    let folders = ["", "docs", "docs/es", "examples"].map(|it| repository().join(it));
    let pages =
        folders.iter().flat_map(|it| std::fs::read_dir(it).unwrap()).map(|it| it.unwrap().path());
    let anchor = |heading: &str| {
        let kept = heading.chars().filter(|c| c.is_alphanumeric() || " -".contains(*c));
        kept.collect::<String>().trim().to_lowercase().replace(' ', "-")
    };
    for from in pages.filter(|path| path.extension().is_some_and(|it| it == "md")) {
        let text = std::fs::read_to_string(&from).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let to = if file.is_empty() { from.clone() } else { from.with_file_name(file) };
            let has_heading = || {
                let target = std::fs::read_to_string(&to).unwrap();
                target.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(to.exists() && (heading.is_empty() || has_heading()), "{from:?}: {link}");
        }
    }
}

#[test]
fn the_kept_demo_goes_on_serving_and_the_commands_that_it_prints_work() {
    let Some(_) = program("curl") else { return };
    let world = World::new();
    let mut command = world.stranger().command("demo --keep");
    command.env("TMPDIR", world.path("")).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut demo = Server(command.spawn().unwrap());
    let mut lines = BufReader::new(demo.0.stderr.take().unwrap()).lines().map(Result::unwrap);
    let commands = lines.by_ref().skip_while(|line| !line.starts_with("Try these")).skip(1);
    let commands: Vec<_> = commands.take_while(|line| line.starts_with("  ")).collect();
    let printed = world.bash(&commands.join("\n"));
    for result in ["ALLOW data:read", "granted for eudr", "\"holders\""] {
        assert!(printed.contains(result), "{result} is not in {printed}");
    }
}

const SIGNED: [&str; 7] =
    ["role", "bundle", "presentation", "signed-request", "motion", "consent", "assertion"];

#[test]
fn the_signatures_of_the_documented_examples_verify_and_those_of_tampered_twins_do_not() {
    let folder = repository().join("docs/examples");
    if std::env::var_os("PROCURA_WRITE_EXAMPLES").is_some() {
        for name in SIGNED.into_iter().chain(["record"]) {
            let text = format!("{:#}\n", SPECIMENS[name]);
            std::fs::write(folder.join(format!("{name}.json")), text).unwrap();
        }
        std::fs::write(folder.join("permit.jwt"), SPECIMENS["permit"].as_str().unwrap()).unwrap();
    }
    let stranger = World::new().stranger();
    for name in SIGNED {
        let document = read_json(folder.join(format!("{name}.json")));
        // A bundle has no proof of its own.
        let at = if name == "bundle" { "/verifiableCredential/1/id" } else { "/id" };
        let twin = with(&document, at, "urn:uuid:00000000-0000-4000-8000-000000000000");
        let command = if name == "motion" { "motion show -" } else { "verify --proof-only -" };
        stranger.feed(command, document.to_string()).ok();
        stranger.feed(command, twin.to_string()).exits(1).says("bad_proof");
    }

    let [role, record] = ["role.json", "record.json"].map(|name| read_json(folder.join(name)));
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let then: Timestamp = text(&record["prov:endedAtTime"]["@value"]).parse().unwrap();
    let authority: Did = text(&role["issuer"]).parse().unwrap();
    let audience = text(&role["statusService"]["serviceEndpoint"]).parse().unwrap();
    let token = page("docs/examples/permit.jwt");
    let permit = Permit::verify(token.trim(), &authority, &audience, &KnownDids::default(), then);
    assert_eq!(permit.unwrap().record(), record["@id"]);
}
