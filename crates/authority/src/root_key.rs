//! Signing with a root key that is elsewhere, such as on a token, while no transaction is open.
//!
//! The rules, which every transaction has, get only a signer that cannot reach such a key. Work that
//! needs signatures is rehearsed: it runs with stand-in proofs and is undone, the key signs what it
//! asked for, and it runs again. That run makes every check afresh, and only it is kept.

use std::any::Any;
use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, PoisonError};

use procura_policy::{Code, Denial};
use procura_vc::{Digest, ProofOptions, SecretKey, Signer, Timestamp};
use serde_json::{Value, json};

use crate::config::Config;
use crate::error::Error;
use crate::rules::Rules;

/// How often the key is turned to for one piece of work, while others change what it must sign.
const MOST_ROUNDS: usize = 4;

/// Each caller that waits for the key holds a thread.
const MOST_WAITING: u32 = 32;

pub(crate) struct RootKey {
    /// By key id, the signers that can reach a key that is elsewhere.
    set_aside: Mutex<HashMap<String, Signer>>,
    waiting: AtomicU32,
    most_waiting: u32,
}

/// One caller's place among those who wait for the key.
struct Waiting<'a>(&'a AtomicU32);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::SeqCst);
    }
}

impl RootKey {
    pub(crate) fn new(config: &Config) -> Self {
        // Callers without a token share half of the server's places, so this leaves them some too.
        let most_waiting = (config.concurrent_requests / 4).clamp(1, MOST_WAITING);
        Self { set_aside: Mutex::default(), waiting: AtomicU32::new(0), most_waiting }
    }

    /// Keeps a signer whose key is elsewhere, and returns the one that the rules may have.
    pub(crate) fn set_aside(&self, signer: Signer) -> Signer {
        if !signer.is_elsewhere() {
            return signer;
        }
        let for_rules = signer.out_of_reach();
        let mut set_aside = self.set_aside.lock().unwrap_or_else(PoisonError::into_inner);
        set_aside.insert(signer.key_id().into(), signer);
        for_rules
    }

    /// Runs `sign` with the root key of `rules`. Never use this inside a transaction.
    pub(crate) fn with<T>(
        &self,
        rules: &Rules,
        sign: impl FnOnce(&Signer) -> Result<T, Denial>,
    ) -> Result<T, Error> {
        match rules.signer.is_elsewhere() {
            true => self.wait_for(rules.signer.key_id(), sign),
            false => Ok(sign(&rules.signer)?),
        }
    }

    fn wait_for<T>(
        &self,
        key_id: &str,
        sign: impl FnOnce(&Signer) -> Result<T, Denial>,
    ) -> Result<T, Error> {
        let set_aside = self.set_aside.lock().unwrap_or_else(PoisonError::into_inner);
        let signer = set_aside.get(key_id).cloned();
        drop(set_aside);
        let signer = signer.ok_or_else(|| Error::CannotSign(format!("{key_id} is not at hand")))?;
        let (ahead, _place) = (self.waiting.fetch_add(1, Ordering::SeqCst), Waiting(&self.waiting));
        if ahead >= self.most_waiting {
            let why = format!("{ahead} requests wait for the root key already; try again");
            return Err(Error::CannotSign(why));
        }
        sign(&signer).map_err(|denial| match denial.code() {
            Code::StateUnavailable => Error::CannotSign(denial.to_string()),
            _ => denial.into(),
        })
    }

    /// Calls `run` until it lacks no signature. `run` opens a transaction, and does its work through
    /// [`Transaction::rehearsed`](crate::transaction::Transaction::rehearsed). With a key in memory
    /// it lacks none, and so runs once.
    pub(crate) fn rehearse<T>(
        &self,
        mut run: impl FnMut(&Rehearsal) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let rehearsal = Rehearsal::default();
        for rounds_left in (0..=MOST_ROUNDS).rev() {
            let outcome = run(&rehearsal);
            let mut notes = rehearsal.0.borrow_mut();
            let unsigned = std::mem::take(&mut notes.unsigned);
            let Some(Basis { key_id, dated, .. }) = notes.basis.clone() else { return outcome };
            if unsigned.is_empty() {
                return outcome;
            }
            if rounds_left == 0 {
                break;
            }
            self.wait_for(&key_id, |signer| {
                for (digest, document) in unsigned {
                    let signed = signer.sign(document, &ProofOptions::assertion(dated))?;
                    notes.signed.insert(digest, signed);
                }
                Ok(())
            })?;
        }
        Err(Error::CannotSign("what was to be signed kept changing; try again".into()))
    }
}

/// What the runs of one piece of work pass on to each other.
#[derive(Default)]
pub(crate) struct Rehearsal(RefCell<Notes>);

#[derive(Default)]
struct Notes {
    basis: Option<Basis>,
    /// What has been drawn, by what it is for and how many were drawn for that before it.
    drawn: HashMap<(String, usize), Box<dyn Any>>,
    /// How many this run has drawn for each thing.
    draws: HashMap<String, usize>,
    /// What this run lacks a signature for.
    unsigned: Vec<(Digest, Value)>,
    signed: HashMap<Digest, Value>,
}

/// What all the notes rest on.
#[derive(Clone)]
struct Basis {
    key_id: String,
    framework: Digest,
    dated: Timestamp,
}

impl Rehearsal {
    /// Runs `work` once. It fails if it lacked a signature, so that its transaction is undone.
    pub(crate) fn run<T>(
        &self,
        (rules, now): (&Rules, Timestamp),
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.begin(rules, now);
        let outcome = work();
        let unsigned = &mut self.0.borrow_mut().unsigned;
        match outcome {
            Ok(_) if !unsigned.is_empty() => Err(Error::CannotSign("it was a rehearsal".into())),
            outcome => {
                unsigned.clear();
                outcome
            }
        }
    }

    fn begin(&self, rules: &Rules, now: Timestamp) {
        let (key_id, framework) = (rules.signer.key_id(), rules.framework().digest());
        let mut notes = self.0.borrow_mut();
        notes.draws.clear();
        if !notes.basis.as_ref().is_some_and(|it| it.key_id == key_id && it.framework == framework)
        {
            let basis = Some(Basis { key_id: key_id.into(), framework, dated: now });
            *notes = Notes { basis, ..Notes::default() };
        }
    }

    /// The time of the first run.
    pub(crate) fn dated(&self) -> Option<Timestamp> {
        self.0.borrow().basis.as_ref().map(|it| it.dated)
    }

    /// Gives `draw` what it returned for the same purpose in the run before.
    pub(crate) fn draw<T: Clone + 'static>(
        &self,
        purpose: String,
        draw: impl FnOnce(Option<T>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut notes = self.0.borrow_mut();
        let count = notes.draws.entry(purpose.clone()).or_default();
        *count += 1;
        let name = (purpose, *count);
        let earlier = notes.drawn.get(&name).and_then(|it| it.downcast_ref()).cloned();
        drop(notes);
        let drawn = draw(earlier)?;
        self.0.borrow_mut().drawn.insert(name, Box::new(drawn.clone()));
        Ok(drawn)
    }

    /// The document as the key has signed it. If it has not, it will be asked to.
    pub(crate) fn signed(&self, document: &Value) -> Result<Option<Value>, Error> {
        let (digest, mut notes) = (Digest::of_json(document)?, self.0.borrow_mut());
        let signed = notes.signed.get(&digest).cloned();
        if signed.is_none() {
            notes.unsigned.push((digest, document.clone()));
        }
        Ok(signed)
    }
}

/// The document with a proof that looks like one by `signer`, and that no verifier accepts.
pub(crate) fn with_stand_in_proof(
    document: Value,
    signer: &Signer,
    options: &ProofOptions,
) -> Result<Value, Error> {
    let stand_in = Signer::from_key(SecretKey::generate(signer.public_key().curve())?);
    let mut document = stand_in.sign(document, options)?;
    if let Some(key) = document.pointer_mut("/proof/verificationMethod") {
        *key = json!(signer.key_id());
    }
    Ok(document)
}

#[cfg(test)]
mod tests {
    use procura_vc::{Curve, Did};

    use super::*;

    #[test]
    fn the_signer_in_the_rules_cannot_reach_a_key_that_is_elsewhere() {
        let [root, online] = [(); 2].map(|()| SecretKey::generate(Curve::Ed25519).unwrap());
        let (public, here) = (root.public(), Signer::from_key(root));
        let sign = move |message: &[u8]| Ok(here.sign_bytes(message));
        let signer = Signer::elsewhere(Did::from_key(&public), public, sign);
        let key = RootKey { set_aside: Mutex::default(), waiting: 0.into(), most_waiting: 1 };
        let for_rules = key.set_aside(signer.with_online_key(online));
        let signs = |it: &Signer| it.attempt(|it| it.sign_bytes(b"a role")).is_ok();
        assert!(!signs(&for_rules) && signs(for_rules.online()));
        assert!(key.wait_for(for_rules.key_id(), |it| Ok(signs(it))).unwrap());
    }
}
