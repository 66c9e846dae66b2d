//! Runs the commands on a page of the manual.

use std::path::Path;
use std::process::Command;

use crate::outside::repository;
use crate::world::{BINARY, World, free_port};

pub(crate) fn page(path: &str) -> String {
    std::fs::read_to_string(repository().join(path)).unwrap()
}

/// The text of each fenced block in this language.
pub(crate) fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

impl World {
    /// Runs a script that stops at its first failure, and returns what it printed.
    pub(crate) fn bash(&self, script: &str) -> String {
        let folder = Path::new(BINARY).parent().unwrap().display();
        let ran = Command::new("bash")
            .args(["-euo", "pipefail", "-c"])
            .arg(format!("trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{script}"))
            .current_dir(self.path(""))
            .env_clear()
            .env("PATH", format!("{folder}:{}", std::env::var("PATH").unwrap()))
            .output()
            .unwrap();
        assert!(ran.status.success(), "{script}\n{ran:?}");
        String::from_utf8(ran.stdout).unwrap()
    }

    /// Sets up the practice folder as its page says, and follows these pages of the manual in it.
    pub(crate) fn practise(&self, names: &[&str]) -> String {
        let practice = page("docs/practice.md");
        let pages = Vec::from_iter(names.iter().map(|it| page(&format!("docs/{it}.md"))));
        let mut steps = blocks(&practice, "sh");
        let stop = steps.pop();
        steps.extend(pages.iter().flat_map(|it| blocks(it, "sh")).chain(stop));
        self.follow(&steps)
    }

    /// Runs these `sh` blocks as one script, but for `cargo`, with ports 8080 and 7380 swapped for free ones.
    ///
    /// A command that ends in ` # TEXT` may fail, and must print those words. One that ends in `&` is
    /// a server, and is waited for.
    pub(crate) fn follow(&self, blocks: &[&str]) -> String {
        let joined = blocks.concat().replace("\\\n", "");
        let lines = joined.lines().filter(|line| !line.starts_with("cargo "));
        let script = lines.map(|line| match line.split_once(" # ") {
            Some((command, said)) => format!("{{ {command} || true; }} 2>&1 | grep -Fw '{said}'\n"),
            None if line.ends_with('&') => {
                let port = if line.contains("7380") { 7380 } else { 8080 };
                format!("{line}\nfor _ in {{1..600}}; do (: </dev/tcp/127.0.0.1/{port}) 2>/dev/null && break; sleep 0.1; done\n")
            }
            None => format!("{line}\n"),
        });
        let [authority, witness] = [(); 2].map(|()| free_port().to_string());
        let parts = Vec::from_iter(
            script.collect::<String>().split("8080").map(|it| it.replace("7380", &witness)),
        );
        self.bash(&parts.join(&authority))
    }
}
