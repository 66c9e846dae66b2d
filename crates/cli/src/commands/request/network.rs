//! The session's guarded transport, as the OpenID protocols need it.

use procura_openid::Network;
use procura_policy::Denial;
use procura_resolver::Transport;
use procura_vc::Error;

use crate::failure::{Exit, Failure};

pub(crate) struct Guarded<'a>(pub &'a dyn Transport);

impl Network for Guarded<'_> {
    fn get(&self, url: &str) -> Result<(u16, Vec<u8>), Error> {
        self.0.send(url, None).map(|it| (it.status, it.body))
    }

    fn post(
        &self,
        url: &str,
        body: (&str, &[u8]),
        token: Option<&str>,
    ) -> Result<(u16, Vec<u8>), Error> {
        self.0.post(url, body, token).map(|it| (it.status, it.body))
    }
}

/// The other party's refusal has its own words, and the usual advice for a document does not fit it.
pub(crate) fn failure(error: Error) -> Failure {
    let exit = Exit::from(&Denial::from(error.clone()));
    Failure::Other(exit, error.to_string())
}
