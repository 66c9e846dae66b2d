//! The commands on the pages about single topics give the results that those pages state.

use crate::outside::{program, repository};
use crate::pages::{blocks, page};
use crate::world::World;

#[test]
fn the_page_on_governance_runs_in_the_practice_folder() {
    let Some(_) = program("jq") else { return };
    World::new().practise(&["governance"]);
}

#[test]
fn the_page_on_the_life_cycle_runs_in_the_practice_folder() {
    World::new().practise(&["life-cycle"]);
}

#[test]
fn the_page_on_auditing_runs_in_the_practice_folder() {
    let Some(_) = program("jq") else { return };
    World::new().practise(&["audit"]);
}

#[test]
fn the_page_on_formats_has_a_command_for_each_example_and_each_prints_what_it_says() {
    let Some(_) = program("jq") else { return };
    let (world, formats) = (World::new(), page("docs/formats.md"));
    let commands = blocks(&formats, "sh").concat();
    for example in std::fs::read_dir(repository().join("docs/examples")).unwrap() {
        let name = example.unwrap().file_name().into_string().unwrap();
        let is_checked = |line: &str| line.contains(&format!(" {name} ")) && line.contains(" # ");
        assert!(commands.lines().any(is_checked), "docs/formats.md has no command for {name}");
        world.write(&name, page(&format!("docs/examples/{name}")));
    }
    world.follow(&[&commands]);
}

#[test]
fn the_page_on_frameworks_runs_on_its_worked_framework() {
    let world = World::new();
    world.write("clinic.toml", page("examples/frameworks/clinic.toml"));
    world.follow(&blocks(&page("docs/frameworks.md"), "sh"));
    assert!(world.path("clinic/authority.toml").exists());
}
