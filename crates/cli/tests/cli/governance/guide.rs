//! The commands of `docs/validators.md`, run as they are written.

use crate::outside::program;
use crate::pages::{blocks, page};
use crate::world::World;

#[test]
fn the_validators_guide_runs_and_each_command_prints_what_its_comment_says() {
    let Some(_) = program("jq") else { return };
    let (practice, page) = (page("docs/practice.md"), page("docs/validators.md"));
    let mut steps = blocks(&practice, "sh");
    steps.pop();
    let again = "procura verify by-agent.json --allow-origin http://127.0.0.1:8080\n";
    let printed = World::new().follow(&[steps, blocks(&page, "sh"), vec![again]].concat());

    // The page's sample report is the real one, with `…` for what varies.
    let report =
        printed[printed.rfind("by-agent.json: ").unwrap()..].replace("[revoked]", "[good]");
    let sample = blocks(&page, "text")[0];
    sample.lines().flat_map(|line| line.split('…')).fold(report.as_str(), |rest, part| {
        rest.split_once(part).unwrap_or_else(|| panic!("{part:?} is not in {report}")).1
    });
}
