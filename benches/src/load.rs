//! A running `procura serve`, and clients that send it requests over loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use crate::{Outcome, median, micros, quantile};

pub(crate) const CONNECTIONS: usize = 64;
pub(crate) const PASSPHRASE: &str = "a passphrase for the benchmark";

pub(crate) fn free_port() -> Outcome<u16> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?.port())
}

pub(crate) struct Server {
    child: Child,
    port: u16,
}

impl Server {
    pub(crate) fn start(home: &Path, database: Option<&str>) -> Outcome<Self> {
        let (mut command, port) =
            (Command::new(std::env::current_exe()?.with_file_name("procura")), free_port()?);
        command
            .args(["serve", "--listen", &format!("127.0.0.1:{port}")])
            .env("PROCURA_HOME", home)
            .env("PROCURA_PASSPHRASE", PASSPHRASE)
            .envs(database.map(|url| ("PROCURA_DATABASE", url)));
        let mut server = Self { child: command.stderr(Stdio::piped()).spawn()?, port };
        let mut lines =
            BufReader::new(server.child.stderr.take().ok_or("no standard error")?).lines();
        let first = lines.next().transpose()?.unwrap_or_default();
        std::thread::spawn(move || {
            lines.map_while(Result::ok).for_each(|line| eprintln!("{line}"))
        });
        if first.contains("Serving") { Ok(server) } else { Err(first.into()) }
    }

    /// User and system time so far, from Linux's count of hundredths of a second.
    fn cpu_micros(&self) -> Outcome<f64> {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
        let ticks = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(2);
        Ok(ticks.map(str::parse::<f64>).sum::<Result<f64, _>>()? * 10_000.0)
    }

    pub(crate) fn peak_megabytes(&self) -> Outcome<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let kilobytes = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next())
            .ok_or("no VmHWM")?;
        Ok(kilobytes.parse::<f64>()? * 1024.0 / 1e6)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}

pub(crate) struct Measured {
    pub per_second: f64,
    /// The servers' own, for one decision.
    pub cpu_micros: f64,
    pub latency_micros: Vec<f64>,
}

impl Measured {
    /// The rounds' medians, with all their latencies.
    pub(crate) fn middle(rounds: &[Self]) -> Self {
        let of = |figure: fn(&Self) -> f64| median(&rounds.iter().map(figure).collect::<Vec<_>>());
        Self {
            per_second: of(|it| it.per_second),
            cpu_micros: of(|it| it.cpu_micros),
            latency_micros: rounds.iter().flat_map(|it| it.latency_micros.clone()).collect(),
        }
    }

    pub(crate) fn tell(&self, title: &str) {
        let [p50, p99] = [0.5, 0.99].map(|share| quantile(&self.latency_micros, share) / 1000.0);
        println!(
            "{title}: {:.0} decisions a second, p50 {p50:.2} ms, p99 {p99:.2} ms, {:.0} µs of the server's CPU each",
            self.per_second, self.cpu_micros
        );
    }
}

/// Sends each server its bodies, over this many connections to each. Every one must get a permit.
pub(crate) fn send(loads: &[(&Server, &[String])], connections: usize) -> Outcome<Measured> {
    let cpu = || loads.iter().map(|(server, _)| server.cpu_micros()).sum::<Outcome<f64>>();
    let (cpu_before, began) = (cpu()?, Instant::now());
    let latencies = std::thread::scope(|scope| {
        let mut clients = Vec::new();
        for (server, bodies) in loads {
            for share in bodies.chunks(bodies.len().div_ceil(connections)) {
                clients.push(scope.spawn(move || client(server.port, share)));
            }
        }
        clients
            .into_iter()
            .map(|it| it.join().unwrap_or(Err("a client panicked".into())))
            .collect::<Outcome<Vec<_>>>()
    })?;
    let count = loads.iter().map(|(_, bodies)| bodies.len()).sum::<usize>() as f64;
    Ok(Measured {
        per_second: count / began.elapsed().as_secs_f64(),
        cpu_micros: (cpu()? - cpu_before) / count,
        latency_micros: latencies.concat(),
    })
}

fn client(port: u16, bodies: &[String]) -> Outcome<Vec<f64>> {
    let mut stream = BufReader::new(TcpStream::connect(("127.0.0.1", port))?);
    stream.get_ref().set_nodelay(true)?;
    let ask = |body: &String| {
        let request = format!(
            "POST /policy/evaluate HTTP/1.1\r\nhost: localhost\r\ncontent-length: {}\r\n\r\n{body}",
            body.len()
        );
        let (began, mut head) = (Instant::now(), String::new());
        stream.get_mut().write_all(request.as_bytes())?;
        while stream.read_line(&mut head)? > 2 {}
        let length = head
            .lines()
            .find_map(|line| line.strip_prefix("content-length: "))
            .ok_or("no length")?;
        let mut answer = String::new();
        stream.by_ref().take(length.parse()?).read_to_string(&mut answer)?;
        let permitted = head.starts_with("HTTP/1.1 200") && answer.contains("\"permit\":\"ey");
        if permitted { Ok(micros(began.elapsed())) } else { Err(answer.into()) }
    };
    bodies.iter().map(ask).collect()
}
