//! Calling an authority's routes without a socket.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::http::{Method, Request};
use procura_authority::Authority;
use procura_policy::Audience;
use procura_resolver::{Reply, Transport};
use procura_vc::{Error, ErrorKind};
use tower::ServiceExt;

/// A transport that answers an authority's own URLs without a socket, so that commands in its home
/// work whether or not its server is running. Do not call it from async code.
pub struct InProcess {
    url: Audience,
    router: Router,
    elsewhere: Arc<dyn Transport>,
}

impl InProcess {
    /// Other URLs go to `elsewhere`.
    pub fn new(authority: Arc<Authority>, elsewhere: Arc<dyn Transport>) -> Self {
        Self { url: authority.url().clone(), router: crate::router(authority), elsewhere }
    }

    fn answer(&self, path: &str, json: Option<&[u8]>) -> Result<Reply, Box<dyn std::error::Error>> {
        let method = if json.is_some() { Method::POST } else { Method::GET };
        let request = Request::builder().method(method).uri(format!("/{path}"));
        let request = request.body(Body::from(json.unwrap_or_default().to_vec()))?;
        tokio::runtime::Builder::new_current_thread().enable_time().build()?.block_on(async {
            let (head, body) = self.router.clone().oneshot(request).await?.into_parts();
            Ok(Reply::new(
                head.status.as_u16(),
                axum::body::to_bytes(body, usize::MAX).await?.into(),
            ))
        })
    }
}

impl Transport for InProcess {
    fn send(&self, url: &str, json: Option<&[u8]>) -> Result<Reply, Error> {
        match self.url.path_of(url) {
            Some(path) => {
                self.answer(path, json).map_err(|cause| Error::new(ErrorKind::Unavailable, cause))
            }
            None => self.elsewhere.send(url, json),
        }
    }

    fn check(&self, url: &str) -> Result<(), Error> {
        self.url.path_of(url).map_or_else(|| self.elsewhere.check(url), |_| Ok(()))
    }
}
