//! `procura serve`: running an authority's server until it is told to stop.

use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use procura_resolver::is_loopback;
use procura_server::Tls;
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

use crate::failure::{Exit, Failure, Outcome};
use crate::input;
use crate::output::note;
use crate::session::Session;

#[derive(Args)]
pub(crate) struct Serve {
    /// The address to listen on [default: from the authority's URL, when that is loopback]
    #[arg(long, value_name = "ADDR", env = "PROCURA_LISTEN")]
    listen: Option<String>,
    /// Serve https with this PEM certificate chain
    #[arg(long, value_name = "FILE", env = "PROCURA_TLS_CERT", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM key
    #[arg(long, value_name = "FILE", env = "PROCURA_TLS_KEY", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl Serve {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let authority = Arc::clone(session.authority()?);
        // The key file's log is the longer at the first start, and after a restore.
        session
            .wallet()?
            .identity()
            .did_log()?
            .iter()
            .try_for_each(|it| authority.set_did_log(it))?;
        let tls = tls_from(self.tls_cert.zip(self.tls_key))?;
        let url = authority.url().to_string();
        let own_address =
            url::Url::parse(&url).ok().filter(|_| is_loopback(&url)).and_then(|url| {
                Some(format!(
                    "{}:{}",
                    url.host_str()?.replace("localhost", "127.0.0.1"),
                    url.port_or_known_default()?
                ))
            });
        let address = self.listen.or(own_address).ok_or_else(|| {
            Failure::usage(format!(
                "{url} is not on this machine; give `--listen ADDR` for its proxy to reach"
            ))
        })?;
        let listener = listen_on(&address)?;
        let (json, address) =
            (authority.config().json_logs, listener.local_addr().map_err(Failure::usage)?);
        log_to_stderr(json);
        let serving = format!("Serving {url} on {address} as {}", authority.did());
        let stop = async move {
            // Whoever reads that it is serving may send a signal at once.
            let interrupted = interrupted_from_now();
            outlive_file_size_limit();
            if json {
                tracing::info!("{serving}")
            } else {
                note(serving)
            }
            interrupted.await;
            tracing::info!("stopping, once the requests under way are answered");
        };
        let _upkeep = procura_server::Upkeep::start(Arc::clone(&authority));
        until_stopped(listener, procura_server::router(authority), tls, stop).map(|()| Exit::Yes)
    }
}

pub(super) fn listen_on(address: &str) -> Outcome<TcpListener> {
    TcpListener::bind(address).map_err(|cause| {
        let next = match cause.kind() {
            std::io::ErrorKind::AddrInUse => "stop the program that has it, or use another port",
            _ => "give an address of this machine, such as 127.0.0.1:8080",
        };
        Failure::usage(format!("cannot listen on {address}: {cause}; {next}"))
    })
}

/// Reads a certificate chain and its key.
pub(super) fn tls_from(files: Option<(PathBuf, PathBuf)>) -> Outcome<Option<Tls>> {
    let Some((chain, key)) = files else { return Ok(None) };
    Tls::from_pem(input::text(&chain)?.as_bytes(), input::text(&key)?.as_bytes())
        .map(Some)
        .map_err(Failure::usage)
}

pub(crate) fn log_to_stderr(json: bool) {
    let logs = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    if json { logs.json().flatten_event(true).init() } else { logs.init() }
}

pub(crate) fn until_stopped(
    listener: TcpListener,
    routes: axum::Router,
    tls: Option<Tls>,
    stop: impl Future<Output = ()> + Send + 'static,
) -> Outcome<()> {
    let served = tokio::runtime::Runtime::new().and_then(|runtime| {
        listener.set_nonblocking(true)?;
        let served = runtime.block_on(async {
            procura_server::serve(tokio::net::TcpListener::from_std(listener)?, routes, tls, stop)
                .await;
            Ok(())
        });
        // Work that still waits for the database has nobody left to answer.
        runtime.shutdown_timeout(Duration::from_secs(1));
        served
    });
    served
        .map_err(|cause| Failure::Other(Exit::CouldNotTell, format!("the server stopped: {cause}")))
}

/// Completes on Ctrl-C, or when a service manager asks. Call it inside the runtime.
pub(super) fn interrupted_from_now() -> impl Future<Output = ()> {
    #[cfg(unix)]
    let signals = (signal(SignalKind::terminate()), signal(SignalKind::interrupt()));
    async {
        #[cfg(unix)]
        if let (Ok(mut terminate), Ok(mut interrupt)) = signals {
            return tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            };
        }
        drop(tokio::signal::ctrl_c().await);
    }
}

/// The same, from when it is first awaited.
pub(crate) async fn interrupted() {
    interrupted_from_now().await;
}

/// With SIGXFSZ handled, a write past `ulimit -f` fails like any other on a full disk.
fn outlive_file_size_limit() {
    #[cfg(unix)]
    drop(signal(SignalKind::from_raw(25)));
}
