//! Procura beside its peers, on the same documents in the same run. Start it with `benches/run`.

mod bulk;
mod cast;
#[path = "../../tests/support/cluster.rs"]
#[allow(clippy::unwrap_used, reason = "test support, which fails by panicking")]
mod cluster;
mod delay;
mod encoding;
mod load;
#[path = "../../tests/support/outside.rs"]
#[allow(clippy::unwrap_used, clippy::panic, reason = "test support, which fails by panicking")]
mod outside;
mod peers;
mod postgres;
mod server;
mod site;
mod verify;

use std::time::Duration;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// As in the `procura` binary. The peers that are written in Rust get it too.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> Outcome {
    let asked: Vec<String> = std::env::args().skip(1).collect();
    let wants = |part: &str| asked.is_empty() || asked.iter().any(|it| it == part);
    if let Some(unknown) = asked.iter().find(|it| {
        !["verify", "multibase", "bulk", "server", "postgres", "scale"].contains(&it.as_str())
    }) {
        return Err(
            format!("{unknown} is not verify, multibase, bulk, server, postgres or scale").into()
        );
    }
    wants("verify").then(verify::run).transpose()?;
    wants("multibase").then(encoding::run).transpose()?;
    wants("bulk").then(bulk::run).transpose()?;
    wants("server").then(server::on_sqlite).transpose()?;
    wants("postgres").then(postgres::run).transpose()?;
    wants("scale").then(server::at_scale).transpose()?;
    Ok(())
}

fn micros(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e6
}

/// The value that this share of the samples lies at or below.
fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
        .get((sorted.len().saturating_sub(1) as f64 * share).round() as usize)
        .copied()
        .unwrap_or(f64::NAN)
}

fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}

/// The median of the rounds' ratios.
fn ratio(over: &[f64], under: &[f64]) -> f64 {
    median(&over.iter().zip(under).map(|(over, under)| over / under).collect::<Vec<_>>())
}

fn at_most(what: &str, figure: f64, target: f64) {
    println!(
        "  {what}: {figure:.2} (target at most {target}: {})",
        if figure <= target { "met" } else { "MISSED" }
    );
}

fn at_least(what: &str, figure: f64, target: f64) {
    println!(
        "  {what}: {figure:.2} (target at least {target}: {})",
        if figure >= target { "met" } else { "MISSED" }
    );
}
