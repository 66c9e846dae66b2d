//! Fetching what a user has asked for by name, through the redirects on the way.

use procura_vc::Error;
use procura_vc::text::quoted;
use url::Url;

use crate::{Transport, unavailable};

const MOST_REDIRECTS: usize = 10;

/// The body at `url`, and the address where it was found. Each hop passes the transport's guard.
///
/// Keys and status lists are never fetched in this way, since their address is what vouches for them.
pub fn follow(transport: &dyn Transport, url: &str) -> Result<(String, Vec<u8>), Error> {
    let mut address = url.to_owned();
    for _ in 0..=MOST_REDIRECTS {
        let reply = transport.send(&address, None).map_err(|fault| match address == url {
            true => fault,
            false => fault.about(format!("{} redirects", quoted(url))),
        })?;
        let next = reply.elsewhere.and_then(|next| Url::parse(&address).ok()?.join(&next).ok());
        match (reply.status, next) {
            (200 | 300..400, Some(next)) => address = next.into(),
            (200, None) => return Ok((address, reply.body)),
            (status, _) => {
                return Err(unavailable(format!(
                    "{} answered with HTTP {status}",
                    quoted(&address)
                )));
            }
        }
    }
    Err(unavailable(format!("{} redirects over {MOST_REDIRECTS} times", quoted(url))))
}
