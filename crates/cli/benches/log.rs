//! How verifying and a lineage query scale with the log.
//!
//! `cargo bench --bench log [-- SMALL LARGE]`. It needs GNU time at `/usr/bin/time`, and about
//! 9 GB in `TMPDIR` at the default sizes.

use std::error::Error;
use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use procura_audit::merkle::{Frontier, Hash};
use procura_audit::{Ask, Filter, Query};
use procura_authority::{Authority, Config};
use procura_policy::{Chain, Limits, Request};
use procura_store::{Store, params};
use procura_vc::Signer;
use procura_wallet::{Passphrase, Wallet};
use serde_json::{Value, json};
use tempfile::TempDir;

type Outcome<T> = Result<T, Box<dyn Error>>;

const BINARY: &str = env!("CARGO_BIN_EXE_procura");
const PASSPHRASE: &str = "a passphrase for the benchmark";
/// The lineage that is asked for has this many records at either size, spread through the log.
const WANTED: u64 = 50;
const ROUNDS: usize = 3;
const QUERIES: usize = 51;

struct Log {
    folder: TempDir,
    size: u64,
    authority: Authority,
}

fn procura(folder: &Path, arguments: &str, output: &str) -> Outcome<()> {
    let mut command = Command::new("/usr/bin/time");
    command.args(["-f", "%M", "-o", "peak", BINARY, "--home", "home"]).args(arguments.split(' '));
    command.current_dir(folder).env("PROCURA_PASSPHRASE", PASSPHRASE).stderr(Stdio::piped());
    let done = command
        .stdout(File::create(folder.join(output))?)
        .output()
        .map_err(|cause| format!("/usr/bin/time: {cause}"))?;
    if done.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&done.stderr).into()) }
}

impl Log {
    fn new(size: u64) -> Outcome<Self> {
        let folder = tempfile::tempdir()?;
        procura(folder.path(), "init --framework hub --url http://127.0.0.1:8080", "did")?;
        let home = folder.path().join("home");
        let key = Wallet::open(&home)?.identity().unlock(&Passphrase::new(PASSPHRASE)?)?;
        let authority = Authority::open(&home, Config::read(&home)?.ok_or("no authority")?, key)?;
        let log = Self { folder, size, authority };
        log.fill()?;
        procura(log.folder.path(), "audit checkpoint", "checkpoint")?;
        procura(log.folder.path(), "audit export", "export")?;
        Ok(log)
    }

    /// Repeats the record of one real decision over other resources, in bulk, since a million real
    /// decisions would each wait for the disk. `audit verify` then checks the tree that this builds.
    fn fill(&self) -> Outcome<()> {
        let (farmer, authority) = (Signer::generate()?, &self.authority);
        let role =
            authority.issue(&procura_issuer::NewRole::new("farmer", farmer.did().clone()), &[])?;
        let chain = Chain::from_document(role, &Limits::default())?;
        let request = Request::new("proposal:vote".parse()?, "RESOURCE".parse()?);
        let presentation =
            procura_issuer::present(&farmer, &chain, &request, authority.url(), authority.now())?;
        let id = authority
            .evaluate(json!({ "presentation": presentation }), None)?
            .record
            .ok_or("no record")?;

        let lines = authority.audit(&Query::new(None, Ask::Export(Filter::default())))?.items;
        let lines: Vec<&str> = lines.iter().filter_map(Value::as_str).collect();
        let leaves: Vec<Hash> = lines.iter().map(|it| Hash::of_leaf(it.as_bytes())).collect();
        let (Some(model), [.., before, last]) = (lines.last(), &*leaves) else {
            return Err("no records".into());
        };
        let (first, mut previous) = (leaves.len() as u64, *last);
        let mut levels = vec![leaves.iter().copied().collect::<Frontier>()];
        levels.resize(16, Frontier::default());
        let (store, spacing) = (
            Store::open(&self.folder.path().join("home/authority.db"))?,
            (self.size - first) / WANTED,
        );
        for start in (first..self.size).step_by(10_000) {
            store.write(|tx| {
                for n in start..self.size.min(start + 10_000) {
                    let wanted = (n - first) % spacing == 0 && (n - first) / spacing < WANTED;
                    let resource = if wanted {
                        format!("proposals/wanted/{n}")
                    } else {
                        format!("proposals/{}/{n}", n % 997)
                    };
                    let new_id = format!("urn:uuid:00000000-0000-7000-8000-{n:012x}");
                    let line = model
                        .replace(&id, &new_id)
                        .replace("RESOURCE", &resource)
                        .replace(
                            &format!("\"position\":{}", first - 1),
                            &format!("\"position\":{n}"),
                        )
                        .replace(&before.to_string(), &previous.to_string());
                    previous = Hash::of_leaf(line.as_bytes());
                    let row = params![
                        n.cast_signed(),
                        previous.0.to_vec(),
                        new_id,
                        farmer.did(),
                        resource,
                        line
                    ];
                    tx.execute(
                        "INSERT INTO records VALUES ('', ?1, ?2, ?3, ?4, ?5, ?6, NULL)",
                        row,
                    )?;
                    let mut node = previous;
                    for (height, level) in (4i64..).step_by(4).zip(&mut levels) {
                        level.push(node);
                        if level.size() < 16 {
                            break;
                        }
                        node = std::mem::take(level).root();
                        tx.execute(
                            "INSERT INTO nodes VALUES ('', ?1, ?2, ?3)",
                            params![height, (n >> height).cast_signed(), node.0.to_vec()],
                        )?;
                    }
                }
                Ok::<_, procura_store::Error>(())
            })?;
        }
        Ok(())
    }

    /// Seconds, and peak memory in MB.
    fn verify(&self) -> Outcome<(f64, f64)> {
        let line = format!(
            "audit verify export --json --checkpoint checkpoint --signer {}",
            self.authority.did()
        );
        let (folder, began) = (self.folder.path(), Instant::now());
        procura(folder, &line, "verdict")?;
        let (seconds, read) =
            (began.elapsed().as_secs_f64(), |name| std::fs::read_to_string(folder.join(name)));
        if read("verdict")?.parse::<Value>()?.get("covered") != Some(&self.size.into()) {
            return Err("the checkpoint does not cover the whole log".into());
        }
        Ok((seconds, read("peak")?.trim().parse::<f64>()? * 1024.0 / 1e6))
    }

    /// Milliseconds, in process, since unlocking the key would hide the query.
    fn lineage(&self) -> Outcome<f64> {
        let mut filter = Filter::default();
        filter.resource = Some("proposals/wanted".parse()?);
        let began = Instant::now();
        let page = self.authority.audit(&Query::new(None, Ask::Records(filter)))?;
        if page.items.len() as u64 != WANTED || page.next.is_some() {
            return Err("the lineage is not the expected one".into());
        }
        Ok(began.elapsed().as_secs_f64() * 1e3)
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

fn main() -> Outcome<()> {
    let sizes: Vec<u64> = std::env::args().filter_map(|it| it.parse().ok()).collect();
    let (small, large) = match *sizes {
        // `cargo test --all-targets` runs this too, without the flag.
        _ if !std::env::args().any(|it| it == "--bench") => return Ok(()),
        [] => (Log::new(100_000)?, Log::new(1_000_000)?),
        [small, large] if small.min(large) >= 100 => (Log::new(small)?, Log::new(large)?),
        _ => return Err("give two sizes of 100 or more, or none".into()),
    };
    // The sizes take turns, so that a busy moment slows both.
    let runs: Vec<_> =
        (0..ROUNDS).map(|_| Ok((small.verify()?, large.verify()?))).collect::<Outcome<_>>()?;
    let queries: Vec<_> =
        (0..QUERIES).map(|_| Ok((small.lineage()?, large.lineage()?))).collect::<Outcome<_>>()?;
    let row = |name: &str, pairs: Vec<(f64, f64)>| {
        let (small, large) =
            (median(pairs.iter().map(|it| it.0)), median(pairs.iter().map(|it| it.1)));
        println!("{name:<24}{small:>14.2}{large:>14.2}{:>8.2}", large / small);
    };
    println!("{:<24}{:>14}{:>14}{:>8}", "median", "small", "large", "ratio");
    row("records", vec![(small.size as f64, large.size as f64)]);
    row("verify, seconds", runs.iter().map(|(small, large)| (small.0, large.0)).collect());
    row("verify, peak MB", runs.iter().map(|(small, large)| (small.1, large.1)).collect());
    row("lineage, milliseconds", queries);
    Ok(())
}
