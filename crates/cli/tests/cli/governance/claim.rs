//! A carbon claim's ten steps, and the duties that one party may not combine.

use super::*;
use crate::cluster::Cluster;
use crate::cooperative::{SUBMITTER, id_of};
use crate::world::{Server, World, at_once, free_port};

/// Each step, with the role that takes it.
pub(super) const STEPS: [(&str, &str); 10] = [
    ("supply:upload", "scm_analyst"),
    ("cip:submit", "carbon_officer"),
    ("cip:check", "data_steward"),
    ("cip:calculate", "emission_engine"),
    ("cip:review", "internal_reviewer"),
    ("cip:validate", "ivu_validator"),
    ("cip:approve", "compliance_officer"),
    ("cip:seal", "emission_engine"),
    ("cip:anchor", "blockchain_operator"),
    ("disclosure:sign", "disclosure_officer"),
];
pub(super) const SUBMIT: usize = 1;
pub(super) const VALIDATE: usize = 5;
pub(super) const APPROVE: usize = 6;
pub(super) const SEAL: usize = 7;
pub(super) const SEPARATED: &str = "separation_of_duties";

pub(super) struct Platform {
    pub world: World,
    pub authority: Party,
    pub federation: Party,
    pub service: Service,
    /// A different party for each step.
    pub staff: Vec<(Party, Holder)>,
    _server: Server,
}

impl Platform {
    pub(super) fn new() -> Self {
        let world = World::new();
        let (authority, federation) =
            (world.authority("platform", "carbon"), world.wallet("federation"));
        for role in ["ivu_validator", "blockchain_operator"] {
            authority.run(&format!("trust add {} --role {role}", federation.did)).ok();
        }
        let service = Service::of(&authority, "methodology,hashBefore,hashAfter,address,device");
        let _server = authority.serve();
        let mut platform =
            Self { world, authority, federation, service, staff: Vec::new(), _server };
        for step in 0..STEPS.len() {
            let party = platform.world.wallet(&format!("step-{step}"));
            let holder = platform.appoint(&party, step, "");
            platform.staff.push((party, holder));
        }
        platform.assign(&[]);
        platform.authority.run("resource set tenants/acme/cips --fact methodology=ghg-1").ok();
        platform
    }

    fn appoint(&self, party: &Party, step: usize, options: &str) -> Holder {
        let role = format!("--role {} {options}", STEPS[step].1);
        let credential = match STEPS[step].1 {
            "ivu_validator" | "blockchain_operator" => {
                self.federation.give(party, &format!("{role} --authority {}", self.authority.url))
            }
            "emission_engine" => self.authority.give(party, &role),
            _ => self.authority.give(party, &format!("{role} --tenant acme")),
        };
        holder(party, &credential)
    }

    fn assign(&self, others: &[&Party]) {
        let all = others.iter().copied().chain([&self.staff[VALIDATE].0]);
        let facts: String = all.map(|it| format!(" --fact assignee={}", it.did)).collect();
        self.authority.run(&format!("resource set tenants/acme/cips{facts}")).ok();
    }

    fn step_by(&self, holder: &Holder, step: usize, claim: &str) -> String {
        self.service.act(holder, STEPS[step].0, &format!("tenants/acme/cips/{claim}"))
    }

    pub(super) fn step(&self, step: usize, claim: &str) -> String {
        self.step_by(&self.staff[step].1, step, claim)
    }

    #[track_caller]
    pub(super) fn advance(&self, steps: std::ops::Range<usize>, claim: &str) {
        for step in steps {
            assert_eq!(self.step(step, claim), "allow", "{} on {claim}", STEPS[step].0);
        }
    }
}

#[test]
fn a_claim_takes_its_ten_steps_in_order_and_every_other_step_is_denied_at_each() {
    let it = Platform::new();
    let (claim, counsel) = ("tenants/acme/cips/1", it.world.wallet("counsel"));
    let counsel =
        holder(&counsel, &it.authority.give(&counsel, "--role legal_counsel --tenant acme"));
    for (step, (action, _)) in STEPS.iter().enumerate() {
        for other in (0..STEPS.len()).filter(|other| *other != step) {
            assert_eq!(it.step(other, "1"), "out_of_order", "{} before {action}", STEPS[other].0);
        }
        let (party, sealed) = (&it.staff[step].0, step > SEAL);
        assert_eq!(it.service.act(&counsel, "cip:read", claim) == "allow", sealed);
        let asked = format!("--action {action} --resource {claim}");
        assert_eq!(party.evaluate(&asked), "allow", "a permit alone takes no step");
        let presentation =
            party.run(&format!("present {asked} --audience {}", Service::AUDIENCE)).ok().json();
        let facts = json!({
            "methodology": "ghg-1",
            "hashBefore": format!("hash-{step}"),
            "hashAfter": format!("hash-{}", step + 1),
            "address": "192.0.2.7",
            "device": "laptop-7",
        });
        let question = json!({ "presentation": presentation, "request": request(action, claim), "facts": facts });
        assert_eq!(it.service.post("/policy/evaluate", &question), "allow");
    }
    assert!((0..STEPS.len()).all(|step| it.step(step, "1") == "out_of_order"));

    let records: Vec<_> =
        it.authority.records("--tenant acme").iter().map(Value::to_string).collect();
    let steps: Vec<_> = records.iter().filter(|it| it.contains("laptop-7")).collect();
    assert_eq!(steps.len(), STEPS.len());
    for (step, (record, (action, role))) in steps.iter().zip(STEPS).enumerate() {
        let hashes = [step, step + 1].map(|it| format!("\"hash-{it}\""));
        for part in
            [action, role, &it.staff[step].0.did, "GRANTED", "192.0.2.7", &hashes[0], &hashes[1]]
        {
            assert!(record.contains(part), "{part} is not in {record}");
        }
    }
}

#[test]
fn nobody_does_two_of_the_four_duties_whatever_credentials_keys_or_agents_they_have() {
    let it = Platform::new();
    let [both, twin, agent] = ["both", "twin", "agent"].map(|name| it.world.wallet(name));
    it.assign(&[&both, &twin]);
    // The separation must hold by itself, where no rule keeps the roles apart.
    let source = it.authority.run("framework show").ok().stdout;
    let exclusions =
        &source[source.find("[exclusions").unwrap()..source.find("[sequences").unwrap()];
    it.authority.run(&load_edited(&it.authority, exclusions, "")).ok();
    it.authority.run(&format!("party share {} {}", it.authority.did, it.federation.did)).ok();
    let duties = [SUBMIT, VALIDATE, APPROVE, SEAL];
    let roles_of = |party| duties.map(|step| it.appoint(party, step, "--attr party=p-1"));
    let (own, twins) = (roles_of(&both), roles_of(&twin));
    for (earlier, later) in [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)] {
        let (first, second, claim) = (duties[earlier], duties[later], format!("{earlier}-{later}"));
        it.advance(0..first, &claim);
        assert_eq!(it.step_by(&own[earlier], first, &claim), "allow");
        it.advance(first + 1..second, &claim);
        assert_eq!(it.step_by(&own[later], second, &claim), SEPARATED, "{claim}");
        assert_eq!(it.step_by(&twins[later], second, &claim), SEPARATED, "{claim}");
        assert_eq!(it.step_by(&own[later], second, &format!("{claim}/annex")), SEPARATED);
        it.advance(second..second + 1, &claim);
    }

    let agent_of = |human: &Party, step: usize| {
        holder(&agent, &human.delegate(&agent, &format!("--allow {}=**", STEPS[step].0)))
    };
    it.advance(0..SUBMIT, "by-agent");
    assert_eq!(it.step_by(&agent_of(&both, SUBMIT), SUBMIT, "by-agent"), "allow");
    it.advance(SUBMIT + 1..VALIDATE, "by-agent");
    assert_eq!(it.step_by(&own[1], VALIDATE, "by-agent"), SEPARATED);
    let for_another = agent_of(&it.staff[VALIDATE].0, VALIDATE);
    assert_eq!(it.step_by(&for_another, VALIDATE, "by-agent"), SEPARATED);
    it.advance(0..VALIDATE, "by-others");
    assert_eq!(it.step_by(&for_another, VALIDATE, "by-others"), "allow");
}

#[test]
fn a_rejected_claim_is_submitted_again_under_its_first_methodology() {
    let it = Platform::new();
    let (claim, (lab, validator)) = ("tenants/acme/cips/1", &it.staff[VALIDATE]);
    let set = |path: &str, name: &str| {
        outcome(&it.authority, &format!("resource set {path} --fact methodology={name}"))
    };
    let reject = || it.service.act(validator, "cip:reject", claim);
    assert_eq!([set(claim, "ghg-0"), set(claim, "ghg-1")], [DONE; 2]);
    it.advance(0..SUBMIT, "1");
    assert_eq!(reject(), "out_of_order");
    it.advance(SUBMIT..VALIDATE, "1");
    assert_eq!(reject(), "allow");
    assert_eq!(it.step(VALIDATE, "1"), "out_of_order");

    assert_eq!(set(claim, "ghg-2"), "fact_conflict");
    assert_eq!(set(&format!("{claim}/annex"), "ghg-2"), "fact_conflict");
    let submit = |name: &str| {
        let facts = json!({ "methodology": name });
        it.service.ask(&it.staff[SUBMIT].1, &request("cip:submit", claim), &facts)
    };
    assert_eq!(["ghg-2", "ghg-1"].map(submit), ["fact_conflict", "allow"]);

    // Signing a finding is the validation step itself.
    it.world.write("finding.json", r#"{"tonnes": 120}"#);
    let signs = || outcome(lab, &format!("assert finding.json --resource {claim}"));
    assert_eq!(signs(), "out_of_order");
    it.advance(SUBMIT + 1..VALIDATE, "1");
    assert_eq!([signs(), signs()], [DONE, "out_of_order"]);
    it.advance(APPROVE..SEAL + 1, "1");
    assert_eq!(reject(), "out_of_order");
}

/// Sends each question at the same moment, to the servers in turn, and sorts the codes.
fn race(servers: &[Service; 2], questions: &[Value]) -> Vec<String> {
    let mut codes =
        at_once(questions.len(), |n| servers[n % 2].post("/policy/evaluate", &questions[n]));
    codes.sort();
    codes
}

/// Two server processes share one store, so only its transaction can keep racers apart.
fn only_one_of_racing_requests_passes(database: impl Fn(&str) -> Option<String>) {
    let world = World::new();
    let person = world.wallet("person");
    let start = |framework: &str| {
        let authority = world.authority(framework, framework);
        if let Some(url) = database(framework) {
            authority.run(&format!("db move {url}")).ok();
        }
        let (service, address) =
            (Service::of(&authority, "owner"), format!("127.0.0.1:{}", free_port()));
        let running = [authority.serve(), authority.serve_with(&format!("--listen {address}"))];
        let replica = Party { url: format!("http://{address}"), ..authority.clone() };
        (authority, [Service { authority: replica, ..service.clone() }, service], running)
    };

    let (platform, servers, _running) = start("carbon");
    let analyst = holder(&person, &platform.give(&person, "--role scm_analyst --tenant acme"));
    platform.run("resource set tenants/acme --fact methodology=ghg-1").ok();
    for claim in 0..8 {
        let upload = request("supply:upload", &format!("tenants/acme/cips/{claim}"));
        let questions = [(); 4].map(|()| Service::question(&analyst, &upload, &Value::Null));
        assert_eq!(
            race(&servers, &questions),
            ["allow", "out_of_order", "out_of_order", "out_of_order"]
        );
    }

    // One agent submits for the owner while it validates for the laboratory.
    let (registry, servers, _running) = start("cth");
    let [owner, lab] = ["owner", "lab"].map(|name| world.wallet(name));
    let facts = format!("--fact owner={} --fact assignee={}", owner.did, lab.did);
    registry
        .run(&format!("resource set parcels {facts} --fact territory=none --fact scope=soil"))
        .ok();
    let duties = [(&owner, SUBMITTER, "data:submit"), (&lab, VALIDATOR, "data:validate")];
    let chains = duties.map(|(human, role, action)| {
        let using = id_of(&registry.give(human, role));
        let bundle = human.delegate(&person, &format!("--allow {action}=** --using {using}"));
        (holder(&person, &bundle), action)
    });
    for parcel in 0..8 {
        let questions = chains.each_ref().map(|(agent, action)| {
            Service::question(agent, &request(action, &format!("parcels/{parcel}")), &Value::Null)
        });
        assert_eq!(race(&servers, &questions), ["allow", SEPARATED]);
    }
}

#[test]
fn racing_requests_neither_take_a_step_twice_nor_double_a_duty_on_sqlite() {
    only_one_of_racing_requests_passes(|_| None);
}

#[test]
fn racing_requests_neither_take_a_step_twice_nor_double_a_duty_on_postgresql() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    only_one_of_racing_requests_passes(|name| Some(cluster.database(name)));
}

#[test]
fn a_grant_on_part_of_a_claim_cannot_take_a_step_for_all_of_it() {
    let it = Platform::new();
    it.advance(0..SUBMIT, "7");
    let submit_under = |name: &str, pattern: &str| {
        let (agent, allow) =
            (it.world.wallet(name), format!("cip:submit=tenants/acme/cips/{pattern}"));
        let bundle = it.staff[SUBMIT].0.delegate(&agent, &format!("--allow {allow}"));
        it.step_by(&holder(&agent, &bundle), SUBMIT, "7/notes/x")
    };
    assert_eq!(submit_under("narrow", "7/notes/**"), "scope_exceeded");
    assert_eq!(submit_under("wide", "7/**"), "allow");
}
