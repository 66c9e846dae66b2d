//! Keys that a wallet does not hold: on a PKCS#11 token, or in an ssh-agent.

mod agent;
mod token;
mod uri;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use procura_vc::{Curve, Did, PublicKey, Signer};
pub use uri::KeyUri;
use uri::Place;

use crate::Error;

impl KeyUri {
    /// The public key. A token that has no such key makes one on `curve`.
    pub(crate) fn find_or_make(&self, curve: Curve) -> Result<PublicKey, Error> {
        let found = match &self.place {
            Place::Token(token) => token::find_or_make(token, self.pin.as_ref(), curve),
            Place::Agent(fingerprint) => agent::find(fingerprint),
        };
        found.map_err(|cause| Error::Unreachable(format!("cannot use the key {self}: {cause}")))
    }

    /// A signer that gives up on a signature after `patience`. It reaches the key only to sign.
    pub(crate) fn signer(&self, did: Did, key: PublicKey, patience: Duration) -> Signer {
        let (uri, curve, overdue) = (self.clone(), key.curve(), Arc::default());
        Signer::elsewhere(did, key, move |message| {
            let (asked, message) = (uri.clone(), message.to_vec());
            let sign = move || match &asked.place {
                Place::Token(token) => token::sign(token, asked.pin.as_ref(), curve, &message),
                Place::Agent(fingerprint) => agent::sign(fingerprint, &message),
            };
            within(patience, &overdue, sign)
                .map_err(|cause| format!("the key {uri} did not sign: {cause}"))
        })
    }
}

/// Runs `sign` on a thread of its own, since a call into a token's driver cannot be cancelled.
/// While an earlier call is `overdue`, it fails at once, so that callers do not queue behind it.
fn within(
    patience: Duration,
    overdue: &Arc<AtomicUsize>,
    sign: impl FnOnce() -> Result<Vec<u8>, String> + Send + 'static,
) -> Result<Vec<u8>, String> {
    const SILENT: &str = "it does not answer; reconnect it, and try again";
    if overdue.load(Ordering::SeqCst) > 0 {
        return Err(SILENT.into());
    }
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new()
        .spawn(move || drop(sender.send(sign())))
        .map_err(|cause| cause.to_string())?;
    if let Ok(outcome) = receiver.recv_timeout(patience) {
        return outcome;
    }
    let waiting = Arc::clone(overdue);
    overdue.fetch_add(1, Ordering::SeqCst);
    let watcher = std::thread::Builder::new().spawn(move || {
        drop(receiver.recv());
        waiting.fetch_sub(1, Ordering::SeqCst);
    });
    if watcher.is_err() {
        overdue.fetch_sub(1, Ordering::SeqCst);
    }
    Err(SILENT.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_that_hangs_is_not_asked_again_until_it_has_answered() {
        let (overdue, (release, held)) = (Arc::default(), mpsc::channel::<()>());
        let hang = move || held.recv().map(|()| vec![1]).map_err(|it| it.to_string());
        assert!(within(Duration::ZERO, &overdue, hang).is_err());
        assert!(within(Duration::MAX, &overdue, || Ok(vec![2])).is_err());
        release.send(()).unwrap();
        while overdue.load(Ordering::SeqCst) > 0 {
            std::thread::yield_now();
        }
        assert_eq!(within(Duration::MAX, &overdue, || Ok(vec![3])), Ok(vec![3]));
    }
}
