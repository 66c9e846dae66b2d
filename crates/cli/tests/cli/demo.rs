use crate::world::World;

#[test]
fn the_demo_tells_the_whole_story_and_leaves_nothing_behind() {
    let world = World::new();
    let scratch = world.path("scratch");
    std::fs::create_dir(&scratch).unwrap();
    let ran = world.stranger().run_with("demo", |it| it.env("TMPDIR", &scratch)).ok();

    let mut rest = ran.stdout.as_str();
    for step in [
        "ALLOW data:submit",
        "scope_exceeded",
        "VALID",
        "consent_blocked",
        "revoked at link 1",
        "prov:actedOnBehalfOf",
    ] {
        rest =
            rest.split_once(step).unwrap_or_else(|| panic!("{step} is missing or out of order")).1;
    }
    assert_eq!(scratch.read_dir().unwrap().count(), 0);
}

#[test]
fn a_practice_folder_is_made_whole_or_not_at_all_and_is_never_overwritten() {
    let world = World::new();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let line = format!("demo --practice {}", taken.local_addr().unwrap().port());
    world.stranger().run(&line).exits(2).says("use another port");
    assert_eq!(world.path("").read_dir().unwrap().count(), 0);

    world.write("practice", "mine");
    world.stranger().run("demo --practice 0").exits(2).says("is kept");
}
