//! The session's guarded transport, as the OpenID protocols need it.

use procura_openid::Network;
use procura_resolver::Transport;
use procura_vc::Error;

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
