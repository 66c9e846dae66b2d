//! A root key that signs only when the test lets it, and what the authority does meanwhile.

use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use procura_authority::{Authority, Config, Error};
use procura_issuer::NewRole;
use procura_policy::{Code, Task};
use procura_vc::{Curve, DidDocument, Purpose, SecretKey, Signer, Timestamp};

use super::keys::{holding, verdict};
use super::*;
use crate::cluster::Cluster;
use crate::cooperative::{SUBMITTER, id_of, register_parcels};
use crate::world::{World, free_port};

/// Only so that a test that has failed comes to an end.
const FOR_EVER: Duration = Duration::from_secs(120);

enum Heard {
    /// The key waits until this is used. If it is dropped, the key fails.
    Asked(mpsc::Sender<()>),
    Done,
}

/// A `cth` registry that is served from this process. Its home keeps an earlier root key, in a file.
struct Registry {
    heard: mpsc::Receiver<Heard>,
    tell: mpsc::Sender<Heard>,
    _server: tokio::runtime::Runtime,
    authority: Arc<Authority>,
    key: Signer,
    home: Party,
    member: Party,
    reader: Holder,
    world: World,
}

fn with_keys_of(signer: &Signer, document: DidDocument) -> DidDocument {
    let (root, both) = (signer.public_key(), [Purpose::Assertion, Purpose::Authentication]);
    document
        .with_key(&root.to_string(), &root, &both)
        .with_online_key(&signer.online().public_key())
}

impl Registry {
    fn new(database: Option<String>) -> Self {
        let (world, url) = (World::new(), format!("http://127.0.0.1:{}", free_port()));
        let (home, member) = (world.home("registry"), world.wallet("member"));
        let database = database.map(|it| format!("--database {it}")).unwrap_or_default();
        let init = format!("init --framework cth --url {url} --did-web {url} {database}");
        let did = home.run(&init).ok().json()["id"].as_str().unwrap().into();
        let home = Party { did, url, ..home };
        // Two requests may wait for the key.
        home.configure("concurrent_requests = 8");
        register_parcels(&home, &member);
        let role = home.run(&format!("issue --to {} {SUBMITTER}", member.did)).ok().json();

        let [root, online] = [(); 2].map(|()| SecretKey::generate(Curve::Ed25519).unwrap());
        let (tell, heard) = mpsc::channel();
        let ask = Mutex::new(tell.clone());
        let key = Signer::elsewhere(home.did.parse().unwrap(), root.public(), move |message| {
            let (release, released) = mpsc::channel();
            drop(ask.lock().unwrap().send(Heard::Asked(release)));
            released.recv_timeout(FOR_EVER).map_err(|_| "the key in drawer 7 is away")?;
            Ok(Signer::from_key(root.clone()).sign_bytes(message))
        })
        .with_online_key(online);
        let open = |signer| {
            let config = Config::read(&home.path("")).unwrap().unwrap();
            Authority::open(&home.path(""), config, signer).unwrap()
        };
        let earlier = open(home.signer());
        earlier.set_document(&with_keys_of(&key, (*earlier.document().unwrap()).clone())).unwrap();

        let (authority, server) =
            (Arc::new(open(key.clone())), tokio::runtime::Runtime::new().unwrap());
        let listener = tokio::net::TcpListener::bind(home.url.trim_start_matches("http://"));
        let (listener, routes) =
            (server.block_on(listener).unwrap(), procura_server::router(Arc::clone(&authority)));
        server.spawn(procura_server::serve(listener, routes, None, std::future::pending()));
        let member = holding(&home, member, &role);
        let reader = holder(&member, &role);
        Self { heard, tell, _server: server, authority, key, home, member, reader, world }
    }

    fn decides(&self) {
        assert_eq!(self.reader.code_at(&self.home), "allow");
    }

    /// Runs `work`, and says how often it asked the key. Each time, `meanwhile` runs first, and says
    /// whether the key then signs.
    fn during<T: Send>(
        &self,
        work: impl FnOnce() -> T + Send,
        mut meanwhile: impl FnMut(usize) -> bool,
    ) -> (T, usize) {
        let (tell, mut asked) = (self.tell.clone(), 0);
        std::thread::scope(|scope| {
            let worker = scope.spawn(move || {
                let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
                tell.send(Heard::Done).unwrap();
                outcome.unwrap()
            });
            while let Heard::Asked(release) = self.heard.recv_timeout(FOR_EVER).unwrap() {
                asked += 1;
                if meanwhile(asked) {
                    release.send(()).unwrap();
                }
            }
            (worker.join().unwrap(), asked)
        })
    }

    /// Runs work that takes this many signatures. A decision is made while each is awaited.
    #[track_caller]
    fn signing<T: Send>(&self, signatures: usize, work: impl FnOnce() -> T + Send) -> T {
        let (made, asked) = self.during(work, |_| {
            self.decides();
            true
        });
        assert_eq!(asked, signatures);
        made
    }

    #[track_caller]
    fn check(&self, document: &Value) {
        assert_eq!(document["proof"]["verificationMethod"], self.key.key_id());
        assert_eq!(verdict(&self.world, &self.home, document), "valid");
    }

    fn stored(&self) -> String {
        self.home.run("list --json").ok().stdout
    }

    fn ordinary_credential(&self) -> Value {
        json!({ "options": { "credentialStatus": {} }, "credential": {
            "@context": [procura_vc::CREDENTIALS_V2],
            "type": ["VerifiableCredential"],
            "issuer": self.home.did,
            "credentialSubject": { "id": self.member.did },
        }})
    }

    fn issuing_service(&self) -> String {
        self.home.run("service add app --audience https://app.example --may issue").ok().line()
    }
}

fn offer(did: &str) -> Value {
    let attributes = json!({ "identity_check": "case-1", "privacy_consent": "form-1" });
    json!({ "role": "submitter", "to": did, "attributes": attributes, "private": ["identity_check"] })
}

fn submitter(did: &str) -> NewRole {
    NewRole::offered(&serde_json::from_value(offer(did)).unwrap(), did.parse().unwrap()).unwrap()
}

fn all_of(dids: &[String]) -> Task {
    let offers = dids.iter().map(|it| serde_json::from_value(offer(it)).unwrap()).collect();
    Task::IssueAll { offers }
}

fn everything_is_signed_while_decisions_go_on(database: Option<String>) {
    let it = Registry::new(database);
    let (authority, home, member, world) = (&*it.authority, &it.home, &it.member, &it.world);
    let (reach, [first, second]) =
        (format!("--allow-origin {}", home.url), [(); 2].map(|()| some_did()));

    let task = Task::Issue { offer: serde_json::from_value(offer(&first)).unwrap() };
    let given = it.signing(1, || authority.administer(&task, &[], &|_, _| {}).unwrap());
    // The value is found by the digest that was signed.
    assert_eq!(given["privateAttributes"]["identity_check"]["value"], "case-1");
    let role = given["credential"].clone();
    it.check(&role);
    it.check(&it.signing(1, || authority.renew(&id_of(&role), None, &[]).unwrap()));
    let (old, new) = (first.parse().unwrap(), second.parse().unwrap());
    let moved = it.signing(2, || authority.rebind(&old, &new, &[]).unwrap());
    assert_eq!(moved.len(), 2);
    moved.iter().for_each(|role| it.check(role));

    let rows = [world.wallet("row"), world.wallet("other-row")];
    let task = all_of(&rows.clone().map(|it| it.did));
    it.signing(2, || authority.administer(&task, &[], &|_, _| {}).unwrap());
    for row in &rows {
        row.run(&format!("sync --authority {} {reach}", home.url)).ok();
        home.run(&format!("resource set rows --fact owner={} --fact territory=none", row.did)).ok();
        assert_eq!(row.evaluate("--action data:read --resource rows/1"), "allow");
    }

    let (lab, link) = (world.wallet("lab"), home.run(&format!("invite {VALIDATOR}")).ok().line());
    it.signing(1, || lab.run(&format!("join {link} {reach}")).ok().says("Joined as validator"));
    home.run(&format!("resource set parcels --fact scope=soil --fact assignee={}", lab.did)).ok();
    let finding = it.signing(1, || lab.feed("assert - --resource parcels/7", "{}").ok().json());
    let report = world.stranger().feed(&format!("verify - {reach} --json"), finding.to_string());
    let record = report.ok().json()["assertion"]["record"].clone();
    assert_eq!(home.records("").iter().filter(|it| it["@id"] == record).count(), 1);

    let steward = world.wallet("steward");
    let role = home.run(&format!("issue --to {} {STEWARD}", steward.did)).ok().json();
    let steward = holding(home, steward, &role);
    it.signing(1, || steward.run("audit package --resource parcels/7 --purpose eudr").ok());
    world.stranger().run(&format!("verify package.zip {reach}")).ok();

    let (service, asked) = (it.issuing_service(), it.ordinary_credential());
    let (status, issued) =
        it.signing(1, || home.post("/credentials/issue", Some(&service), &asked));
    assert_eq!(status, 201, "{issued}");
    it.check(&issued["verifiableCredential"]);

    let opened = it.signing(1, || member.run("deletion request parcels/8 --json").ok().json());
    let receipt = it.signing(1, || member.run("deletion receipt parcels/8").ok().json());
    it.check(&opened["receipt"]);
    it.check(&receipt);
    assert_eq!(receipt["credentialSubject"], opened["receipt"]["credentialSubject"]);

    home.replays();
    let records = home.records("");
    let time = |record: &Value| {
        record["prov:endedAtTime"]["@value"].as_str().unwrap().parse::<Timestamp>().unwrap()
    };
    assert!(records.iter().map(time).is_sorted(), "{records:#?}");

    // Dropping the key in the home's file voids the member's role and the steward's.
    authority.set_document(&with_keys_of(&it.key, DidDocument::new(it.key.did().clone()))).unwrap();
    let (again, asked) =
        it.during(|| authority.reissue().unwrap(), |_| it.reader.code_at(home) == "bad_proof");
    assert_eq!((again.len(), asked), (2, 2));
    again.iter().for_each(|role| it.check(role));
}

#[test]
fn on_sqlite_decisions_go_on_while_the_root_key_signs_each_kind_of_document() {
    everything_is_signed_while_decisions_go_on(None);
}

#[test]
fn on_postgresql_decisions_go_on_while_the_root_key_signs_each_kind_of_document() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    everything_is_signed_while_decisions_go_on(Some(cluster.database("db")));
}

#[test]
fn a_key_that_fails_part_way_gives_no_row_its_role_and_a_dry_run_or_a_refusal_does_not_ask_it() {
    let it = Registry::new(None);
    let (authority, before) = (&*it.authority, it.stored());
    let issue = |authority: &Authority, task| authority.administer(task, &[], &|_, _| {});
    let (task, twice) = (all_of(&[(); 3].map(|()| some_did())), all_of(&vec![some_did(); 2]));
    let plan = it.signing(0, || authority.plan(|it| issue(it, &task)).unwrap());
    assert_eq!(json!(plan).to_string().matches("the role submitter").count(), 3);
    assert!(matches!(it.signing(0, || issue(authority, &twice)), Err(Error::Rows(_))));
    let (failed, asked) = it.during(|| issue(authority, &task), |asked| asked < 2);
    assert!(matches!(failed, Err(Error::CannotSign(why)) if why.contains("drawer 7")));
    assert_eq!((asked, it.stored()), (2, before.clone()));
    it.signing(3, || issue(authority, &task).unwrap());
    assert_ne!(it.stored(), before);
}

#[test]
fn what_changes_while_the_key_signs_counts() {
    let it = Registry::new(None);
    let (authority, home, dids) = (&*it.authority, &it.home, [(); 2].map(|()| some_did()));
    let role = it.signing(1, || authority.issue(&submitter(&dids[0]), &[]).unwrap());
    let revoke = |_| home.run(&format!("revoke {}", id_of(&role))).code == 0;
    let (renewed, _) = it.during(|| authority.renew(&id_of(&role), None, &[]), revoke);
    assert!(matches!(renewed, Err(Error::Refused(denial)) if denial.code() == Code::Revoked));

    // A rebinding moves the roles that were given meanwhile too, but does not try for ever.
    let [old, new] = [&dids[1], &some_did()].map(|it| it.parse().unwrap());
    let give = || home.run(&format!("issue --to {old} {SUBMITTER}")).code == 0;
    assert!(give());
    let (endless, _) = it.during(|| authority.rebind(&old, &new, &[]), |asked| asked > 9 || give());
    assert!(matches!(endless, Err(Error::CannotSign(why)) if why.contains("kept changing")));
    let (moved, asked) = it.during(|| authority.rebind(&old, &new, &[]), |it| it > 1 || give());
    let moved = moved.unwrap();
    assert_eq!(moved.len(), asked);
    assert_eq!(moved.len(), it.stored().matches(&format!("\"{old}\"")).count());
}

#[test]
fn callers_who_wait_for_the_key_leave_room_for_decisions_and_are_not_told_where_it_is() {
    let it = Registry::new(None);
    let (home, service, mut asked) = (&it.home, it.issuing_service(), it.ordinary_credential());
    // Together, two of these take nearly all the memory that large bodies may have.
    let most = it.authority.config().limits.body_bytes;
    asked["credential"]["credentialSubject"]["name"] = "x".repeat(most / 2 - 4096).into();
    let issue = |asked: &Value| home.post("/credentials/issue", Some(&service), asked);
    std::thread::scope(|scope| {
        let waiting = [(); 2].map(|()| scope.spawn(|| issue(&asked)));
        let held = [(); 2].map(|()| it.heard.recv_timeout(FOR_EVER).unwrap());
        for _ in 0..8 {
            assert_eq!(issue(&it.ordinary_credential()).0, 503);
        }
        it.decides();
        let question = json!({ "presentation": it.reader.present("parcels/7", &home.url) });
        let large = format!("{question}{}", " ".repeat(32 << 10));
        assert_eq!(code_of(&home.http("POST", "/policy/evaluate", None, large).1), "allow");

        drop(held);
        for (status, problem) in waiting.map(|it| it.join().unwrap()) {
            assert_eq!((status, code_of(&problem)), (503, "state_unavailable".into()));
            assert!(!problem.to_string().contains("drawer"), "{problem}");
        }
    });
    let asked = it.ordinary_credential();
    assert_eq!(it.signing(1, || issue(&asked)).0, 201);
}
