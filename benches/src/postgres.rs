//! On PostgreSQL: against SQLite, at a distance, with two replicas, and the bytes that are stored.

use std::time::Duration;

use crate::cast::Trade;
use crate::cluster::Cluster;
use crate::load::{CONNECTIONS, Measured, free_port, send};
use crate::site::Site;
use crate::{Outcome, at_least, at_most, delay, ratio};

const ROUNDS: usize = 5;

pub(crate) fn run() -> Outcome {
    let Some(cluster) = Cluster::start(free_port()?) else { return Ok(()) };
    near_and_far(&cluster).and_then(|()| two_tenants(&cluster))
}

/// The URL of a database, through a proxy that holds each write for this long.
fn away(cluster: &Cluster, database: &str, millis: u64) -> Outcome<String> {
    let port = delay::relay(cluster.port, Duration::from_millis(millis))?;
    Ok(format!("postgres://postgres@127.0.0.1:{port}/{database}"))
}

fn per_second(rounds: &[Measured]) -> Vec<f64> {
    rounds.iter().map(|it| it.per_second).collect()
}

fn near_and_far(cluster: &Cluster) -> Outcome {
    const EACH_ROUND: usize = 6400;
    let mut sqlite = Site::new(None, Trade::Parcels)?;
    let mut postgres = Site::new(Some(cluster.database("parcels")), Trade::Parcels)?;
    sqlite.enroll(256).and(postgres.enroll(256))?;
    let stored = || -> Outcome<f64> {
        let tables = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables";
        Ok(cluster.sql("postgres", "parcels", tables)?.parse()?)
    };
    let setups = [
        ("SQLite", &sqlite, sqlite.serve(None)?),
        ("PostgreSQL nearby", &postgres, postgres.serve(None)?),
        ("PostgreSQL 2 ms away", &postgres, postgres.serve(Some(&away(cluster, "parcels", 2)?))?),
    ];
    let (before, mut rounds) = (stored()?, [(); 3].map(|()| Vec::new()));
    for _ in 0..ROUNDS {
        for ((_, site, server), rounds) in setups.iter().zip(&mut rounds) {
            rounds.push(site.load(server, CONNECTIONS, EACH_ROUND)?);
        }
    }
    let bytes = (stored()? - before) / (2 * ROUNDS * EACH_ROUND) as f64;
    for ((title, ..), rounds) in setups.iter().zip(&rounds) {
        Measured::middle(rounds).tell(&format!("{title}, 64 connections"));
    }
    let [on_sqlite, near, far] = rounds.map(|it| per_second(&it));
    at_least("PostgreSQL against SQLite", ratio(&near, &on_sqlite), 0.7);
    at_least("2 ms away against nearby", ratio(&far, &near), 0.5);
    at_most("bytes a decision, with indexes and evidence", bytes.round(), 2500.0);
    Ok(())
}

/// Each tenant has 64 connections to a replica of its own.
fn two_tenants(cluster: &Cluster) -> Outcome {
    const EACH_ROUND: usize = 2560;
    let mut site = Site::new(Some(cluster.database("tasks")), Trade::Tasks)?;
    site.enroll(256)?;
    let url = away(cluster, "tasks", 20)?;
    let (first, second) = (site.serve(Some(&url))?, site.serve(Some(&url))?);
    // The actors belong to the two tenants in turn.
    let bodies = |tenant: usize| -> Outcome<Vec<String>> {
        Ok(site.bodies(2 * EACH_ROUND)?.into_iter().skip(tenant).step_by(2).collect())
    };
    let (mut one, mut two) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        one.push(send(&[(&first, &bodies(0)?)], CONNECTIONS)?);
        two.push(send(&[(&first, &bodies(0)?), (&second, &bodies(1)?)], CONNECTIONS)?);
    }
    Measured::middle(&one).tell("PostgreSQL 20 ms away, one replica and tenant");
    Measured::middle(&two).tell("PostgreSQL 20 ms away, two replicas and tenants");
    at_least("two against one", ratio(&per_second(&two), &per_second(&one)), 1.7);
    Ok(())
}
