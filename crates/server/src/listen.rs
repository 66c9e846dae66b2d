//! Accepting connections, with or without TLS, and letting them finish.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tower::ServiceExt;

use crate::connections::Connections;

/// How long a client may take over a handshake or its headers, or stay idle between requests.
const PATIENCE: Duration = Duration::from_secs(30);
const GRACE: Duration = Duration::from_secs(15);
const MOST_CONNECTIONS: usize = 900;

/// A certificate chain and its key.
#[derive(Clone)]
pub struct Tls(TlsAcceptor);

impl Tls {
    /// Reads both from PEM.
    pub fn from_pem(certificates: &[u8], key: &[u8]) -> io::Result<Self> {
        let invalid = |what: &str, cause: &dyn std::fmt::Display| {
            io::Error::other(format!("the TLS {what} cannot be used: {cause}"))
        };
        let chain = CertificateDer::pem_slice_iter(certificates)
            .collect::<Result<_, _>>()
            .map_err(|it| invalid("certificate", &it))?;
        let key = PrivateKeyDer::from_pem_slice(key).map_err(|it| invalid("key", &it))?;
        let builder =
            ServerConfig::builder_with_provider(crypto::aws_lc_rs::default_provider().into());
        let config = builder
            .with_safe_default_protocol_versions()
            .and_then(|it| it.with_no_client_auth().with_single_cert(chain, key));
        Ok(Self(Arc::new(config.map_err(|it| invalid("certificate or key", &it))?).into()))
    }
}

/// Serves `routes` until `stop` completes, and then gives the requests under way time to finish.
pub async fn serve(
    listener: TcpListener,
    routes: Router,
    tls: Option<Tls>,
    stop: impl Future<Output = ()>,
) {
    let (graceful, room) = (GracefulShutdown::new(), Connections::new(MOST_CONNECTIONS));
    let accepting = async {
        loop {
            match listener.accept().await {
                Ok((stream, peer)) => {
                    let Some(seat) = room.admit(peer.ip()) else { continue };
                    let connection =
                        connect(stream, peer, routes.clone(), tls.clone(), graceful.watcher());
                    tokio::spawn(seat.hold(connection));
                }
                // Most likely out of file descriptors, which passes as connections end.
                Err(cause) => {
                    tracing::warn!(%cause, "a connection could not be accepted");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    };
    tokio::select! {
        () = accepting => {}
        () = stop => {}
    }
    drop(listener);
    if timeout(GRACE, graceful.shutdown()).await.is_err() {
        tracing::warn!("some requests were still under way at shutdown");
    }
}

async fn connect(
    stream: TcpStream,
    peer: SocketAddr,
    routes: Router,
    tls: Option<Tls>,
    watcher: Watcher,
) {
    drop(stream.set_nodelay(true));
    match tls {
        None => converse(stream, peer, routes, watcher).await,
        Some(Tls(acceptor)) => {
            if let Ok(Ok(stream)) = timeout(PATIENCE, acceptor.accept(stream)).await {
                converse(stream, peer, routes, watcher).await;
            }
        }
    }
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    peer: SocketAddr,
    routes: Router,
    watcher: Watcher,
) {
    let service =
        routes.map_request(move |mut request: axum::http::Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(ConnectInfo(peer));
            request
        });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(128 << 10);
    // A client that goes away or misbehaves is nobody else's concern.
    drop(
        watcher
            .watch(http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(service)))
            .await,
    );
}
