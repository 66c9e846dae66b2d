//! A seeded run of questions gives the same answers and the same logs however it is cut into batches.

use std::collections::BTreeSet;

use fastrand::Rng;
use procura_audit::merkle::{Frontier, Hash};
use procura_audit::{Ask, Checkpoint, Filter, Query};
use procura_authority::{Authority, Config, Restore, batch};
use procura_issuer::NewRole;
use procura_policy::{Answer, Facts, Proposal};
use procura_vc::{KnownDids, Signer, Term, Timestamp};
use serde_json::{Value, json};

use super::{code, counted_agent, holder, open_at, present, request, settle};
use crate::cluster::Cluster;
use crate::cooperative::Holder;
use crate::stored::Stored;
use crate::world::{Party, chain_of, free_port, now};

/// Enough for a log to complete a tile on its second stored level.
const QUESTIONS: usize = 330;

/// A body, and whether a service sends it.
type Asked = (String, bool);

/// What someone may ask: their chain, an action, the resources for it, and any motion.
struct Habit {
    holder: Holder,
    action: &'static str,
    resources: &'static [&'static str],
    motion: Option<Value>,
}

fn habit(holder: Holder, action: &'static str, resources: &'static [&'static str]) -> Habit {
    Habit { holder, action, resources, motion: None }
}

fn new_holder(
    authority: &Authority,
    role: &str,
    tenant: Option<&str>,
    attributes: &[&str],
    signer: Signer,
) -> Holder {
    let mut role = NewRole::new(role, signer.did().clone());
    (role.tenant, role.attributes) =
        (tenant.map(String::from), Facts::from_pairs(attributes).unwrap());
    Holder { chain: chain_of(&authority.issue(&role, &[]).unwrap()), signer }
}

fn at_the_registry(stored: &Stored, authority: &Authority) -> Vec<Habit> {
    const PARCELS: &[&str] =
        &["parcels/7", "parcels/awa/1", "parcels/Nariño/1", "parcels/nariño", "parcels"];
    const SHARED: &[&str] =
        &["parcels/shared/1", "parcels/shared/1/a", "parcels/shared/2", "parcels/shared/3"];
    let of = |name, role| holder(stored, name, role);
    // The laboratory's agent can submit for the member, and so bar itself from validating for the laboratory.
    let (member, lab) = (of("member", None), of("lab", Some("validator")));
    let allow = vec!["data:submit=parcels/**".parse().unwrap()];
    let mut new = procura_issuer::NewDelegation::new(lab.signer.did().clone(), allow);
    new.valid_for = Term::minutes(15);
    let draft = new.draft(&member.chain, &authority.framework().unwrap(), authority.now()).unwrap();
    let link = draft.sign(&[], &member.signer, authority.now()).unwrap();
    let chain = member.chain.clone().extended(link, &Default::default()).unwrap();
    let for_the_member = Holder { signer: lab.signer.clone(), chain };

    let steward =
        || new_holder(authority, "steward", None, &["nomination=1"], Signer::generate().unwrap());
    let (first, second) = (steward(), steward());
    let proposal =
        Proposal::of_request(authority.did().clone(), &request("emergency:patch", "platform"));
    let motion = procura_issuer::new_motion(&proposal, Term::minutes(60), authority.now()).unwrap();
    let motion =
        procura_issuer::sign_motion(motion, &second.signer, &KnownDids::default(), authority.now());
    vec![
        habit(counted_agent(authority, &member, 4), "data:read", PARCELS),
        habit(member, "data:read", PARCELS),
        habit(of("sub-agent", None), "data:read", PARCELS),
        habit(of("revoked", None), "data:read", PARCELS),
        habit(for_the_member, "data:submit", SHARED),
        habit(lab, "data:validate", SHARED),
        Habit {
            motion: Some(motion.unwrap().secured.to_json()),
            ..habit(first, "emergency:patch", &["platform"])
        },
    ]
}

fn at_the_claims(stored: &Stored, authority: &Authority) -> Vec<Habit> {
    const CLAIMS: &[&str] = &[
        "tenants/acme/cips/a",
        "tenants/acme/cips/A",
        "tenants/acme/cips/b",
        "tenants/acme/cips/c",
    ];
    let of = |name| holder(stored, name, None);
    let checker =
        new_holder(authority, "data_steward", Some("acme"), &[], Signer::generate().unwrap());
    let public = new_holder(authority, "public_verifier", None, &[], Signer::generate().unwrap());
    vec![
        habit(of("analyst"), "supply:upload", CLAIMS),
        habit(of("officer"), "cip:submit", CLAIMS),
        habit(checker, "cip:check", CLAIMS),
        habit(of("outsider"), "cip:read", &["tenants/acme/cips/a", "tenants/globex/cips/a"]),
        habit(
            public,
            "cip:verify",
            &["tenants/acme/cips/a", "tenants/new/cips/a", "tenants/NEW/cips/a"],
        ),
    ]
}

fn questions(authority: &Authority, habits: &[Habit], random: &mut Rng) -> Vec<Asked> {
    let mut all: Vec<Asked> = Vec::new();
    while all.len() < QUESTIONS {
        let habit = random.choice(habits).unwrap();
        let request = request(habit.action, random.choice(habit.resources).unwrap());
        let mut presentation = present(authority, &habit.holder, &request);
        let kind = random.u8(..20);
        if kind == 0 {
            presentation["request"]["purpose"] = json!("forged");
        }
        let body = json!({ "presentation": presentation, "request": request, "motion": habit.motion, "dryRun": kind == 1 });
        all.push(match kind {
            2 | 3 if !all.is_empty() => {
                all[all.len() - 1 - random.usize(..all.len().min(5))].clone()
            }
            _ => (body.to_string(), kind > 6),
        });
    }
    all
}

/// An answer without what is random in it.
fn comparable(answer: &Answer) -> Value {
    let mut json = answer.to_json();
    for name in ["record", "permit"] {
        json[name] = json[name].is_string().into();
    }
    json
}

/// Each log's lines without their ids, once its checkpoint is known to be the root over them.
fn logs(authority: &Authority) -> Vec<String> {
    let mut all = Vec::new();
    for tenant in authority.tenants().unwrap().into_iter().map(Some).chain([None]) {
        let (mut query, mut lines) =
            (Query::new(tenant.clone(), Ask::Export(Filter::default())), Vec::new());
        loop {
            let page = authority.audit(&query).unwrap();
            lines.extend(page.items.iter().map(|it| it.as_str().unwrap().to_owned()));
            query.cursor = page.next;
            if query.cursor.is_none() {
                break;
            }
        }
        let note = authority.checkpoint(tenant.as_deref()).unwrap();
        let tree: Frontier = lines.iter().map(|it| Hash::of_leaf(it.as_bytes())).collect();
        assert_eq!(
            Checkpoint::verify(&note, &authority.document().unwrap()).unwrap().root,
            tree.root()
        );
        all.extend(lines.iter().map(|line| {
            let record: Value = serde_json::from_str(line).unwrap();
            let random = ["@id", "previous"].map(|name| record[name].as_str().unwrap_or("none"));
            line.replace(random[0], "").replace(random[1], "")
        }));
    }
    all
}

/// Returns the codes that came up.
fn compare(name: &str, seed: u64, database: Option<&str>) -> BTreeSet<String> {
    let (first, second, at): (_, _, Timestamp) = (Stored::new(), Stored::new(), now());
    let open = |party: &Party| open_at(party, at, |config| config.stranger_records_per_day = 12);
    let (party, copy) = (first.party(name), second.emptied(name, database));
    let alone = open(&party);
    let habits = if name == "registry" {
        at_the_registry(&first, &alone)
    } else {
        at_the_claims(&first, &alone)
    };
    alone.back_up(&second.world.path("now.backup")).unwrap();
    // A restore leaves a record, so both sides begin with one.
    let [alone, together] = [&Stored::new().emptied(name, None), &copy].map(|party| {
        let (home, signer) = (party.path(""), party.signer());
        let mut restore =
            Restore::open(&second.world.path("now.backup"), signer.did()).unwrap().at(at);
        restore
            .run(&home, &Config::read(&home).unwrap().unwrap(), &signer, &alone.document().unwrap())
            .unwrap();
        (open(party), party.clone())
    });
    let (alone, together) = (&alone.0, &together.0);
    let token = std::fs::read_to_string(first.world.path(&format!("{name}.token"))).unwrap();
    let (token, mut random) = (token.trim(), Rng::with_seed(seed));
    let service = alone.authenticate(token).unwrap();

    let (questions, mut codes) = (questions(alone, &habits, &mut random), BTreeSet::new());
    let mut rest = questions.as_slice();
    while !rest.is_empty() {
        let batch;
        (batch, rest) = rest.split_at(random.usize(1..90).min(rest.len()));
        let read = |(body, served): &Asked| {
            batch::to_evaluate(together, body.as_bytes(), served.then_some(token)).unwrap()
        };
        for ((body, served), decided) in batch.iter().zip(settle(together, batch.iter().map(read)))
        {
            let expected =
                alone.evaluate_bytes(body.as_bytes(), served.then_some(&service)).unwrap();
            assert_eq!(comparable(&decided.answer()), comparable(&expected), "seed {seed}");
            codes.insert(code(&expected));
        }
    }
    assert!(logs(together) == logs(alone), "the logs differ, with seed {seed}");
    codes
}

fn check_both_frameworks(seed: u64, database: impl Fn(&str) -> Option<String>) {
    let mut codes = compare("registry", seed, database("registry").as_deref());
    codes.extend(compare("claims", seed, database("claims").as_deref()));
    let meant = "allow bad_proof consent_blocked fact_conflict out_of_order replayed revoked \
                 separation_of_duties uses_exhausted wrong_tenant";
    assert!(meant.split_whitespace().all(|code| codes.contains(code)), "only {codes:?} came up");
}

#[test]
fn batches_on_sqlite_give_the_answers_and_logs_of_their_questions_one_by_one() {
    check_both_frameworks(1, |_| None);
}

#[test]
fn batches_on_postgresql_give_the_answers_and_logs_of_their_questions_one_by_one() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    check_both_frameworks(2, |name| Some(cluster.database(name)));
}
