//! Over HTTP on SQLite, with the durable record and the permit.

use crate::cast::Trade;
use crate::load::{CONNECTIONS, Measured};
use crate::peers::Program;
use crate::site::Site;
use crate::{Outcome, at_most, median, ratio};

pub(crate) fn on_sqlite() -> Outcome {
    let mut site = Site::new(None, Trade::Parcels)?;
    site.enroll(256)?;
    let server = site.serve(None)?;
    let mut node = Program::digital_bazaar(&site.presentations(1200)?)?;
    let (mut rounds, mut bazaar) = (Vec::new(), Vec::new());
    for _ in 0..7 {
        rounds.push(site.load(&server, CONNECTIONS, 9600)?);
        bazaar.push(node.time(&site.presentations(600)?)?);
    }
    let cpu: Vec<_> = rounds.iter().map(|it| it.cpu_micros).collect();
    Measured::middle(&rounds).tell("SQLite, 64 connections, 256 chains");
    at_most(
        &format!("share of Digital Bazaar's {:.0} µs", median(&bazaar)),
        ratio(&cpu, &bazaar),
        0.15,
    );
    let (alone, sync) = (site.load(&server, 1, 3000)?, site.sync_micros()?);
    alone.tell("SQLite, one client");
    at_most(
        &format!("median ms, less the disk's sync of {:.2} ms", sync / 1000.0),
        (median(&alone.latency_micros) - sync) / 1000.0,
        1.0,
    );
    Ok(())
}

pub(crate) fn at_scale() -> Outcome {
    const ROUNDS: usize = 5;
    let mut sites = Vec::new();
    for credentials in [100_000, 1_000_000] {
        let mut site = Site::new(None, Trade::Parcels)?;
        site.grow(credentials)?;
        sites.push((site.serve(None)?, site, Vec::new(), Vec::new()));
    }
    for _ in 0..ROUNDS {
        for (server, site, cpu, latency) in &mut sites {
            cpu.push(site.load(server, CONNECTIONS, 3200)?.cpu_micros);
            latency.extend(site.load(server, 1, 400)?.latency_micros);
        }
    }
    let [(_, _, small_cpu, small_latency), (server, _, cpu, latency)] = sites.as_slice() else {
        return Ok(());
    };
    println!(
        "1,000,000 credentials and records, against 100,000: CPU {:.0} and {:.0} µs, one client's p50 {:.0} and {:.0} µs",
        median(cpu),
        median(small_cpu),
        median(latency),
        median(small_latency)
    );
    at_most("times the CPU a decision", ratio(cpu, small_cpu), 1.2);
    at_most("times one client's median", median(latency) / median(small_latency), 1.2);
    server.peak_megabytes().map(|peak| at_most("the server's peak MB", peak, 150.0))
}
