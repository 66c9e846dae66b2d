//! A real authority on an injected clock, taking the steps of a history.

mod admin;
mod asking;
mod keeping;
mod voting;

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use procura_audit::{Ask, Filter, Query};
use procura_authority::{Authority, Board, Config, Error, Restore, Service};
use procura_issuer::{NewAssertion, NewConsent, NewDelegation, NewRole, present, sign_request};
use procura_policy::{
    Chain, Facts, Framework, Limits, Motion, Operation, Request, StatusService, Target, Task,
    TrustedIssuer,
};
use procura_vc::status::{ListSource, StatusEntry, StatusList};
use procura_vc::{
    Curve, Did, DidDocument, KnownDids, Purpose, SecretKey, Secured, Signer, Timestamp,
};
use procura_verifier::{Inspector, SignedRequest, Validness};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::model::{ALL_SIGN, Kind, Model};
use super::step::*;
use crate::web_host::WebHost;

const TENANTS: [&str; 2] = ["acme", "globex"];
const FRAMEWORK: &str = include_str!("framework.toml");
const START: i64 = 1_900_000_000;

thread_local! {
    /// Hosts the first person's DID document, for every history of one test.
    static HOST: WebHost = WebHost::new();
}

pub(super) struct Real {
    folder: TempDir,
    /// It outlasts a restore.
    archive: TempDir,
    config: Config,
    authority: Authority,
    clock: Arc<AtomicI64>,
    signers: Vec<Signer>,
    /// The earlier keys of the first person, and those of the authority that it has not dropped.
    retired: [Vec<Signer>; 2],
    clerk: Signer,
    council: [Signer; 3],
    /// Each paper of the model, as it was signed.
    papers: Vec<Value>,
    /// The same when the backup was made. A restore forgets new proofs.
    at_backup: Vec<Value>,
    admin: Option<Chain>,
    /// That of each invitation of the model.
    secrets: Vec<String>,
}

fn new_key(did: &Did) -> Signer {
    Signer::new(did.clone(), SecretKey::generate(Curve::Ed25519).unwrap())
}

fn document(current: &Signer, retired: &[Signer]) -> DidDocument {
    let with = |document: DidDocument, key: &Signer, purposes: &[Purpose]| {
        document.with_key(&key.public_key().to_string(), &key.public_key(), purposes)
    };
    let first = with(
        DidDocument::new(current.did().clone()),
        current,
        &[Purpose::Assertion, Purpose::Authentication],
    );
    retired.iter().fold(first, |document, key| with(document, key, &[Purpose::Assertion]))
}

fn open(
    home: &std::path::Path,
    config: &Config,
    signer: &Signer,
    clock: &Arc<AtomicI64>,
) -> Authority {
    let clock = Arc::clone(clock);
    let authority = Authority::open(home, config.clone(), signer.clone()).unwrap();
    authority
        .with_clock(move || Timestamp::from_millis((START + clock.load(Ordering::Relaxed)) * 1000))
}

impl Real {
    pub(super) fn new() -> Self {
        let (folder, host) = (tempfile::tempdir().unwrap(), HOST.with(|host| host.url.clone()));
        let mut signers: Vec<_> = (0..=AUTHORITY).map(|_| Signer::generate().unwrap()).collect();
        signers[PEOPLE[0]] = new_key(&Did::from_web_url(&host).unwrap());
        signers[AUTHORITY] = new_key(&"did:web:authority.example".parse().unwrap());
        let mut config = Config::new("https://authority.example".parse().unwrap());
        (config.allow_origins, config.longest_cache_ms, config.stranger_records_per_day) =
            (vec![host], 0, u32::MAX);
        let framework = Framework::parse(FRAMEWORK).unwrap();
        Authority::create(folder.path(), &config, &document(&signers[AUTHORITY], &[]), &framework)
            .unwrap();
        let clock = Arc::default();
        let authority = open(folder.path(), &config, &signers[AUTHORITY], &clock);
        let (clerk, council) =
            (Signer::generate().unwrap(), [(); 3].map(|()| Signer::generate().unwrap()));
        let (retired, papers, at_backup, admin, secrets) = Default::default();
        let mut real = Self {
            folder,
            archive: tempfile::tempdir().unwrap(),
            config,
            authority,
            clock,
            signers,
            retired,
            clerk,
            council,
            papers,
            at_backup,
            admin,
            secrets,
        };
        real.publish();
        real.admin = Some(real.appoint_admin());
        real.set_up();
        real
    }

    fn set_up(&self) {
        let (authority, clerks) = (&self.authority, Signer::generate().unwrap());
        authority.add_issuer(&TrustedIssuer::new(clerks.did().clone(), "clerk"), &[]).unwrap();
        self.issue_as(&clerks, &NewRole::new("clerk", self.clerk.did().clone()), &[]).unwrap();
        let mut community = TrustedIssuer::new(self.did(COMMUNITY), "sovereign");
        let seats = self.council.iter().map(|it| format!("council={}", it.did()));
        community.attributes = Facts::from_pairs(seats.chain(["territory=awa".into()])).unwrap();
        authority.add_issuer(&community, &[]).unwrap();
        let set = |path: String, fact: String| {
            authority
                .set_facts(
                    &path.parse().unwrap(),
                    &Facts::from_pairs([fact]).unwrap(),
                    &[],
                    None,
                    &[],
                )
                .unwrap()
        };
        set("open".into(), "territory=none".into());
        for (tenant, name) in TENANTS.iter().enumerate() {
            self.trust(tenant).unwrap();
            set(format!("tenants/{name}"), "territory=none".into());
            set(format!("tenants/{name}/land"), "territory=awa".into());
            PEOPLE.iter().for_each(|it| {
                _ = set(format!("tenants/{name}/of-{it}"), format!("owner={}", self.did(*it)))
            });
        }
        authority
            .set_board(&Board::new((0..3).map(|it| self.did(it)).collect(), None), &[])
            .unwrap();
    }

    pub(super) fn set_clock(&self, seconds: i64) {
        self.clock.store(seconds, Ordering::Relaxed);
    }

    fn did(&self, key: Key) -> Did {
        self.signers[key].did().clone()
    }

    fn documents(&self) -> [DidDocument; 2] {
        [
            document(&self.signers[PEOPLE[0]], &self.retired[0]),
            document(&self.signers[AUTHORITY], &self.retired[1]),
        ]
    }

    fn dids(&self) -> KnownDids {
        let mut dids = KnownDids::default();
        self.documents().into_iter().for_each(|it| dids.insert(it));
        dids
    }

    fn publish(&self) {
        HOST.with(|host| host.put("/.well-known/did.json", self.documents()[0].to_json()));
    }

    fn chain(&self, model: &Model, paper: usize) -> Chain {
        Chain::read(
            model.chain(paper).iter().map(|it| self.papers[*it].clone()).collect(),
            &Limits::default(),
        )
        .unwrap()
    }

    fn id(&self, paper: usize) -> String {
        Secured::new(self.papers[paper].clone()).unwrap().digest().to_string()
    }

    fn trust(&self, tenant: usize) -> Result<(), Error> {
        ["member", "lab"].into_iter().try_for_each(|role| {
            let mut entry = TrustedIssuer::new(self.did(OUTSIDER), role);
            entry.tenant = Some(TENANTS[tenant].into());
            self.authority.add_issuer(&entry, &[])
        })
    }

    fn request(
        &self,
        signer: &Signer,
        operation: &Operation,
        chain: Option<&Chain>,
        motions: &[Motion],
    ) -> Result<Value, Error> {
        let signed = sign_request(
            signer,
            operation,
            chain,
            motions.first(),
            self.authority.url(),
            self.authority.now(),
        )?;
        self.authority.carry_out(&SignedRequest::from_json(signed, &Limits::default())?)
    }

    fn issue_as(
        &self,
        issuer: &Signer,
        role: &NewRole,
        motions: &[Motion],
    ) -> Result<Value, Error> {
        let (authority, now) = (&self.authority, self.authority.now());
        let service = StatusService::new(authority.did().clone(), authority.url().clone());
        let draft = role.draft(issuer.did(), &authority.framework()?, &service, now)?;
        let reply =
            self.request(issuer, &Operation::Entry { credential: draft.to_json() }, None, motions)?;
        Ok(draft.sign(&StatusEntry::all_in(&reply)?, issuer, now)?)
    }

    /// Takes a step that the model has still to take.
    pub(super) fn take(&mut self, step: &Step, model: &Model) -> Result<(), String> {
        self.set_clock(model.now);
        let made = self.make(step, model).map_err(|fault| fault.to_string())?;
        self.papers.extend(made);
        Ok(())
    }

    /// Returns the new papers.
    fn make(&mut self, step: &Step, model: &Model) -> Result<Vec<Value>, Error> {
        let (authority, now) = (&self.authority, self.authority.now());
        match *step {
            Step::Wait { .. } => {}
            Step::Issue { issuer, to, role, tenant, days, votes } => {
                let (name, attributes) = match role {
                    Role::Member => ("member", None),
                    Role::Lab => ("lab", None),
                    Role::Bot { sponsor } => {
                        ("bot", Some(format!("sponsor={}", self.did(sponsor))))
                    }
                    Role::Sovereign => ("sovereign", Some("territory=awa".into())),
                };
                let mut new = NewRole::new(name, self.did(to));
                new.tenant = (role != Role::Sovereign).then(|| TENANTS[tenant].into());
                (new.attributes, new.valid_for) =
                    (Facts::from_pairs(attributes)?, Some(format!("{days}d").parse()?));
                return Ok(vec![self.voting(model, votes, |motions| match issuer {
                    AUTHORITY => authority.issue(&new, motions),
                    _ => self.issue_as(&self.signers[issuer], &new, motions),
                })?]);
            }
            Step::Invite { role } => self.secrets.push(self.invite(role)?),
            Step::Join { invitation, to } => return Ok(vec![self.join(invitation, to)?]),
            Step::Renew { paper } => {
                return Ok(vec![authority.renew(&self.id(paper), None, &[])?]);
            }
            Step::Delegate { paper, to, is_offline, by_retired_key } => {
                return Ok(vec![self.delegate(model, paper, to, is_offline, by_retired_key)?]);
            }
            Step::Assert { paper } => return Ok(vec![self.assert(model, paper)?]),
            Step::Status { change, asker, paper, whole, votes } => {
                let target = if whole {
                    Target::Subject(self.did(model.papers[paper].holder))
                } else {
                    Target::Credential(self.id(paper))
                };
                let chain = model.needs_its_chain(paper).then(|| self.chain(model, paper));
                let operation = Operation::Status { change, target: target.clone(), reason: None };
                self.voting(model, votes, |motions| match asker {
                    Asker::Key(ADMIN) => self
                        .as_admin(
                            Task::Status {
                                change,
                                target: target.clone(),
                                reason: None,
                                even_if_last: false,
                            },
                            motions,
                        )
                        .map(drop),
                    Asker::Key(key) => self
                        .request(&self.signers[key], &operation, chain.as_ref(), motions)
                        .map(drop),
                    _ => authority.change_status(change, &target, None, motions).map(drop),
                })?;
            }
            Step::Rebind { old, stolen_for, votes } => {
                let (old, new) = (self.did(old), Signer::generate()?);
                let moved = self.voting(model, votes, |motions| match stolen_for {
                    Some(seconds) => authority.rebind_compromised(
                        &old,
                        new.did(),
                        Timestamp::from_millis(now.millis() - seconds * 1000),
                        motions,
                    ),
                    None => authority.rebind(&old, new.did(), motions),
                })?;
                self.signers.push(new);
                return Ok(moved);
            }
            Step::RotatePerson => {
                let next = new_key(&self.did(PEOPLE[0]));
                self.retired[0].push(std::mem::replace(&mut self.signers[PEOPLE[0]], next));
                self.publish();
            }
            Step::RotateAuthority { is_compromised } => {
                let next = new_key(&self.did(AUTHORITY));
                let old = std::mem::replace(&mut self.signers[AUTHORITY], next);
                self.retired[1].extend((!is_compromised).then_some(old));
                authority.set_document(&self.documents()[1])?;
                self.authority =
                    open(self.folder.path(), &self.config, &self.signers[AUTHORITY], &self.clock);
            }
            Step::Reissue => {
                for role in authority.reissue()? {
                    let place = self.papers.iter().position(|it| it["id"] == role["id"]).unwrap();
                    self.papers[place] = role;
                }
            }
            Step::Trust { tenant, is_trusted: true } => self.trust(tenant)?,
            Step::Trust { tenant, is_trusted: false } => {
                self.voting(model, ALL_SIGN, |motions| {
                    authority.remove_issuer(
                        &self.did(OUTSIDER),
                        None,
                        Some(TENANTS[tenant]),
                        motions,
                    )
                })?;
            }
            Step::Consent { paper, change, votes } => {
                let (chain, signer) =
                    (self.chain(model, paper), &self.signers[model.papers[paper].holder]);
                let consent =
                    NewConsent::new("awa", vec!["study".into()]).sign(signer, &chain, now)?;
                let operation = match change {
                    Some(change) => Operation::ChangeConsent { change, territory: "awa".into() },
                    None => Operation::GrantConsent { credential: consent.secured.to_json() },
                };
                self.voting(model, votes, |motions| {
                    self.request(signer, &operation, Some(&chain), motions)
                })?;
            }
            Step::Vote { votes } => {
                let board = Board::new(model.board.iter().map(|it| self.did(*it)).collect(), None);
                self.voting(model, votes, |motions| authority.set_board(&board, motions))?;
            }
            Step::Load { is_short, may_write } => {
                let mut source = FRAMEWORK.replace(
                    "max_term = \"90d\"\nactions",
                    if is_short { "max_term = \"30d\"\nactions" } else { "actions" },
                );
                source = source.replace(
                    "\"read\", \"write\"",
                    if may_write { "\"read\", \"write\"" } else { "\"read\"" },
                );
                authority.load_framework(&Framework::parse(&source).unwrap(), &[])?;
            }
            Step::Erase { who } => _ = authority.erase(&self.did(who))?,
            Step::Freeze { tenant, is_frozen } => self.freeze(tenant, is_frozen)?,
            Step::Withdraw => self.withdraw(model.current(PEOPLE[1]))?,
            Step::Archive => self.archive()?,
            Step::Expire => self.expire()?,
            Step::Backup => {
                drop(std::fs::remove_file(self.folder.path().join("backup")));
                authority.back_up(&self.folder.path().join("backup"))?;
                self.at_backup = self.papers.clone();
            }
            Step::Restore { with_log } => self.restore(with_log)?,
        }
        Ok(Vec::new())
    }

    fn delegate(
        &self,
        model: &Model,
        paper: usize,
        to: Key,
        is_offline: bool,
        by_retired_key: bool,
    ) -> Result<Value, Error> {
        let (chain, above, now) =
            (self.chain(model, paper), &model.papers[paper], self.authority.now());
        let actions = match model.root(paper).kind {
            Kind::Role(Role::Lab) => "read,attest",
            _ if model.may_write && above.may_write => "read,edit,write",
            _ => "read,edit",
        };
        let mut new = NewDelegation::new(self.did(to), vec![format!("{actions}=**").parse()?]);
        new.valid_for = if is_offline { "15m" } else { "60d" }.parse()?;
        new.depth = u32::from(!chain.is_delegated());
        let (draft, signer) =
            (new.draft(&chain, &self.authority.framework()?, now)?, &self.signers[above.holder]);
        if is_offline {
            return Ok(draft.sign(
                &[],
                self.retired[0].last().filter(|_| by_retired_key).unwrap_or(signer),
                now,
            )?);
        }
        let asked = self.ask(to, signer, actions).filter(|_| paper.is_multiple_of(2));
        let entry = Operation::Entry { credential: draft.to_json() };
        let reply = self.request(signer, &entry, Some(&chain), &[])?;
        let link = draft.sign(&StatusEntry::all_in(&reply)?, signer, now)?;
        asked.into_iter().for_each(|id| self.approve(id, (signer, to), &chain, &link));
        Ok(link)
    }

    fn assert(&self, model: &Model, paper: usize) -> Result<Value, Error> {
        let (chain, signer, now) = (
            self.chain(model, paper),
            &self.signers[model.papers[paper].holder],
            self.authority.now(),
        );
        let resource = format!("tenants/{}/sample", TENANTS[model.papers[paper].tenant]);
        let (new, framework) = (
            NewAssertion::new(resource.parse()?, json!({ "is": "clean" })),
            self.authority.framework()?,
        );
        let (draft, mut request) = (new.draft(&chain, &framework, now)?, new.request(&framework)?);
        request.body_digest = Some(draft.finding_digest()?);
        let presentation = present(signer, &chain, &request, self.authority.url(), now)?;
        let reply = self.authority.allow_assertion(
            json!({ "presentation": presentation, "assertion": draft.to_json() }),
        )?;
        Ok(draft.sign(
            &StatusEntry::from_json(&reply["credentialStatus"])?,
            &chain,
            &reply["receipt"],
            signer,
            now,
        )?)
    }

    fn restore(&mut self, with_log: bool) -> Result<(), Error> {
        let mut restore = Restore::open(&self.folder.path().join("backup"), &self.did(AUTHORITY))?
            .at(self.authority.now());
        for tenant in
            [None].into_iter().chain(TENANTS.map(|it| Some(it.into()))).filter(|_| with_log)
        {
            let mut query = Query::new(tenant, Ask::Export(Filter::default()));
            loop {
                let page = self.authority.audit(&query)?;
                page.items
                    .iter()
                    .try_for_each(|line| restore.add_record(line.as_str().unwrap()))?;
                query.cursor = page.next;
                if query.cursor.is_none() {
                    break;
                }
            }
        }
        let (folder, signer) = (tempfile::tempdir().unwrap(), &self.signers[AUTHORITY]);
        restore.run(folder.path(), &self.config, signer, &self.documents()[1])?;
        self.authority = open(folder.path(), &self.config, signer, &self.clock);
        self.folder = folder;
        self.papers.splice(..self.at_backup.len(), self.at_backup.clone());
        Ok(())
    }

    fn presented(&self, model: &Model, paper: usize, request: &Request) -> Value {
        let (signer, chain) = (&self.signers[model.papers[paper].holder], self.chain(model, paper));
        present(signer, &chain, request, self.authority.url(), self.authority.now()).unwrap()
    }

    pub(super) fn allows(&self, model: &Model, paper: usize, question: Question) -> bool {
        let root = model.root(paper);
        let inside = |tenant: usize, name: &str| format!("tenants/{}/{name}", TENANTS[tenant]);
        let first_key = model.keys_of(root.holder).pop_first().unwrap_or(root.holder);
        let (action, resource) = match question {
            Question::Read if root.kind == Kind::Role(Role::Sovereign) => ("read", "open".into()),
            Question::Read => ("read", inside(root.tenant, "report")),
            Question::Write => ("write", inside(root.tenant, "report")),
            Question::EditOwn => ("edit", inside(root.tenant, &format!("of-{first_key}"))),
            Question::Inspect => ("inspect", inside(root.tenant, "of-1")),
            Question::ReadLand => ("read", inside(root.tenant, "land")),
            Question::ReadOtherTenant => ("read", inside(1 - root.tenant, "report")),
        };
        let request = Request::new(action.parse().unwrap(), resource.parse().unwrap())
            .with_purpose("study")
            .unwrap();
        let question = json!({ "presentation": self.presented(model, paper, &request) });
        self.authority.evaluate(question, None).unwrap().is_allowed()
    }

    /// `None` if no active token is given. Inside, the keys whose resources it lets its holder edit.
    pub(super) fn token(&self, model: &Model, paper: usize) -> Option<Option<BTreeSet<Key>>> {
        let presentation = self.presented(model, paper, &Request::for_token(None).unwrap());
        let reply = self.authority.token(json!({ "presentation": presentation })).ok()?;
        let service = Service::new("api", self.authority.url().clone());
        let claims =
            self.authority.introspect(reply["access_token"].as_str().unwrap(), &service).unwrap();
        let owners =
            claims["grants"].as_array()?.iter().find_map(|it| it["when"]["owner"].as_array());
        let key_of =
            |did: &Value| self.signers.iter().position(|it| did == it.did().as_str()).unwrap();
        Some(owners.map(|dids| dids.iter().map(key_of).collect()))
    }

    pub(super) fn status(&self, paper: usize) -> bool {
        let issued = self.authority.issued(&self.id(paper)).unwrap().pop().unwrap();
        self.authority.faults_of(&[issued]).unwrap() == [None]
    }

    /// The papers that the registry calls good.
    pub(super) fn registry(&self) -> Vec<usize> {
        let good = self
            .authority
            .registry(None, 100)
            .unwrap()
            .into_iter()
            .filter(|it| it.status == "good");
        good.map(|listing| {
            self.papers.iter().position(|it| it["id"] == listing.credential).unwrap()
        })
        .collect()
    }

    /// Whether a paper verifies, for someone who has only what the authority publishes.
    pub(super) fn outsider(&self) -> impl Fn(&Model, usize) -> bool {
        let lists = Published { real: self, read: RefCell::default() };
        move |model, paper| {
            let (dids, ask) =
                (self.dids(), |chain: &Chain| self.authority.chain_status(chain).ok());
            let mut inspector = Inspector::new(self.authority.now(), &dids, &lists);
            inspector.ask_authority = Some(&ask);
            let is_finding = model.papers[paper].kind == Kind::Finding;
            let document = if is_finding {
                self.papers[paper].clone()
            } else {
                self.chain(model, paper).to_bundle()
            };
            inspector.inspect(document).verdict == Validness::Valid
        }
    }
}

struct Published<'a> {
    real: &'a Real,
    read: RefCell<HashMap<String, Arc<StatusList>>>,
}

impl ListSource for Published<'_> {
    fn status_list(
        &self,
        url: &str,
        signer: &Did,
        _: Timestamp,
    ) -> Result<Arc<StatusList>, procura_vc::Error> {
        if let Some(list) = self.read.borrow().get(url) {
            return Ok(Arc::clone(list));
        }
        let text = self.real.authority.status_list(url.rsplit('/').next().unwrap(), None);
        let text = text
            .map_err(|cause| procura_vc::Error::new(procura_vc::ErrorKind::Unavailable, cause))?;
        let list = StatusList::verify(
            Secured::new(serde_json::from_str(&text).unwrap())?,
            signer,
            &self.real.dids(),
            usize::MAX,
        )?;
        Ok(Arc::clone(self.read.borrow_mut().entry(url.into()).or_insert(Arc::new(list))))
    }
}
