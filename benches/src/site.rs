//! An authority to measure, and the sub-agents that call it.

use std::io::{Seek, Write};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use procura_authority::{Authority, Config};
use procura_issuer::Draft;
use procura_policy::{Chain, Limits, Operation};
use procura_vc::status::StatusEntry;
use procura_vc::{Curve, SecretKey, Signer};
use procura_verifier::SignedRequest;
use procura_wallet::{Identity, Passphrase, Wallet};
use tempfile::TempDir;

use crate::cast::{Actor, Trade, now};
use crate::load::{CONNECTIONS, Measured, PASSPHRASE, Server, send};
use crate::{Outcome, median, micros};

pub(crate) struct Site {
    home: TempDir,
    authority: Authority,
    trade: Trade,
    actors: Vec<Actor>,
}

impl Site {
    pub(crate) fn new(database: Option<String>, trade: Trade) -> Outcome<Self> {
        let (home, passphrase) = (tempfile::tempdir()?, Passphrase::new(PASSPHRASE)?);
        let identity = Identity::seal(None, &SecretKey::generate(Curve::Ed25519)?, &passphrase)?;
        let mut config = Config::new("http://127.0.0.1:8080".parse()?);
        config.database = database;
        Authority::create(home.path(), &config, &identity.document(), &trade.framework()?)?;
        let authority = Authority::open(home.path(), config, identity.unlock(&passphrase)?)?;
        Wallet::create(home.path(), identity)?;
        Ok(Self { home, authority, trade, actors: Vec::new() })
    }

    /// Enrolls this many more chains of three, through the status service.
    pub(crate) fn enroll(&mut self, count: usize) -> Outcome {
        let (authority, framework) = (&self.authority, self.authority.framework()?);
        let register = |draft: &Draft, parent: &Chain, key: &Signer| {
            let operation = Operation::Entry { credential: draft.to_json() };
            let request = procura_issuer::sign_request(
                key,
                &operation,
                Some(parent),
                None,
                authority.url(),
                now(),
            )?;
            let reply =
                authority.carry_out(&SignedRequest::from_json(request, &Limits::default())?)?;
            Ok(draft.sign(&StatusEntry::all_in(&reply)?, key, now())?)
        };
        for farm in self.actors.len()..self.actors.len() + count {
            let human = Signer::generate()?;
            let role = authority.issue(&self.trade.role(human.did(), farm)?, &[])?;
            let actor = Actor::beneath(human, role, self.trade, farm, &framework, register)?;
            if self.trade == Trade::Parcels {
                let folder = self.trade.folder(farm).parse()?;
                authority.set_facts(&folder, &actor.facts, &[], None, &[])?;
            }
            self.actors.push(actor);
        }
        Ok(())
    }

    /// Issues this many roles, each with its record, and enrolls callers evenly among them.
    pub(crate) fn grow(&mut self, credentials: usize) -> Outcome {
        for _ in 0..CONNECTIONS {
            let (authority, issued) = (&self.authority, AtomicUsize::new(0));
            let issue = || -> Outcome {
                while issued.fetch_add(1, Ordering::Relaxed) < credentials / CONNECTIONS {
                    let stand_in = procura_vc::Digest::of(procura_vc::random::token()?);
                    let did = format!("did:example:{stand_in}").parse()?;
                    authority.issue(&self.trade.role(&did, 0)?, &[])?;
                }
                Ok(())
            };
            std::thread::scope(|scope| {
                let workers: Vec<_> = (0..CONNECTIONS).map(|_| scope.spawn(issue)).collect();
                workers
                    .into_iter()
                    .try_for_each(|it| it.join().unwrap_or(Err("a worker panicked".into())))
            })?;
            self.enroll(4)?;
        }
        Ok(())
    }

    /// Fresh presentations, signed beforehand so that signing is not measured.
    pub(crate) fn presentations(&self, count: usize) -> Outcome<Vec<String>> {
        self.actors
            .iter()
            .cycle()
            .take(count)
            .map(|actor| Ok(actor.present(self.authority.url())?.to_string()))
            .collect()
    }

    pub(crate) fn bodies(&self, count: usize) -> Outcome<Vec<String>> {
        let body = |presentation| format!(r#"{{"presentation":{presentation}}}"#);
        Ok(self.presentations(count)?.into_iter().map(body).collect())
    }

    pub(crate) fn load(
        &self,
        server: &Server,
        connections: usize,
        count: usize,
    ) -> Outcome<Measured> {
        send(&[(server, &self.bodies(count)?)], connections)
    }

    /// Starts a replica and warms it up. `database` is another way to the site's own database.
    pub(crate) fn serve(&self, database: Option<&str>) -> Outcome<Server> {
        let server = Server::start(self.home.path(), database)?;
        self.load(&server, CONNECTIONS, 1024).map(|_| server)
    }

    /// The median time that this disk takes to rewrite and sync as many bytes as a lone decision.
    pub(crate) fn sync_micros(&self) -> Outcome<f64> {
        let (mut file, pages) = (tempfile::tempfile_in(self.home.path())?, vec![7; 48 << 10]);
        let sync = |_| {
            file.rewind().and_then(|()| file.write_all(&pages))?;
            let began = Instant::now();
            Ok(file.sync_all().map(|()| micros(began.elapsed()))?)
        };
        Ok(median(&(0..300).map(sync).collect::<Outcome<Vec<_>>>()?))
    }
}
