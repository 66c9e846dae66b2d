//! How the commands that take a spreadsheet grow with its rows.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use procura_vc::Signer;

use crate::load::PASSPHRASE;
use crate::{Outcome, at_most, median, ratio};

const ROUNDS: usize = 3;

pub(crate) fn run() -> Outcome {
    println!("A spreadsheet on SQLite, as the operator, in seconds for the whole command");
    for command in ["invite --role submitter", "issue --role submitter", "resource set"] {
        let (mut few, mut many) = (Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            few.push(time(command, 500)?);
            many.push(time(command, 10_000)?);
        }
        println!(
            "{command}: {:.2} for 500 rows, and {:.2} for 10,000",
            median(&few),
            median(&many)
        );
        at_most("times as long", ratio(&many, &few), 30.0);
    }
    Ok(())
}

/// Each row is a member with a parcel, in a new authority.
fn time(command: &str, rows: usize) -> Outcome<f64> {
    let folder = tempfile::tempdir()?;
    let is_facts = command.starts_with("resource");
    let mut file = String::from(if is_facts {
        "path,owner\n"
    } else {
        "path,did,name,identity_check,privacy_consent\n"
    });
    for row in 0..rows {
        let rest =
            if is_facts { String::new() } else { format!(",Member {row},{row:06},form-{row}") };
        file += &format!("parcels/{row},{}{rest}\n", Signer::generate()?.did());
    }
    std::fs::write(folder.path().join("list.csv"), file)?;
    procura(folder.path(), "init --framework cth --url http://127.0.0.1:8080")?;
    let start = Instant::now();
    let printed =
        procura(folder.path(), &format!("{command} --from list.csv --fact territory=none"))?;
    let seconds = start.elapsed().as_secs_f64();
    if printed.lines().count() != rows + 1 {
        return Err("not every row was done".into());
    }
    Ok(seconds)
}

fn procura(folder: &Path, line: &str) -> Outcome<String> {
    let mut command = Command::new(std::env::current_exe()?.with_file_name("procura"));
    command.args(line.split(' ')).current_dir(folder).env_clear();
    let done =
        command.env("PROCURA_HOME", "home").env("PROCURA_PASSPHRASE", PASSPHRASE).output()?;
    if !done.status.success() {
        return Err(String::from_utf8_lossy(&done.stderr).into());
    }
    Ok(String::from_utf8(done.stdout)?)
}
