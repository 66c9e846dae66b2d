//! Who administers whom in each built-in framework, and under which motions.

use procura_policy::{Framework, Operation};
use serde_json::json;

use super::{Office, items, outcome, role_of};
use crate::governance::{by_motion, load_edited};
use crate::world::{Party, chain_of, holder, now, some_did};

const STEWARD: &str = "--role steward --attr nomination=n";
const VALIDATOR: &str = "--role validator --attr accreditation=a --attr scope=land-use";

fn seat_a_board(it: &Office) -> Party {
    let member = it.world.wallet("board");
    it.authority.run(&format!("board set --member {}", member.did)).ok();
    member
}

#[test]
fn a_steward_is_nominated_by_the_board_and_with_no_board_only_by_the_operator() {
    let it = Office::new("cth", STEWARD);
    let (second, give) =
        (holder(&it.authority, "second", STEWARD), format!("issue --to {} {STEWARD}", some_did()));
    for line in
        [give.clone(), format!("invite {STEWARD}"), format!("suspend --subject {}", second.did)]
    {
        it.admin.run(&line).exits(1).says("there is no board");
    }
    let board = seat_a_board(&it);
    for asker in [&it.admin, &it.authority] {
        assert_eq!(outcome(asker, &give), "approval_required");
        assert_eq!(by_motion(asker, &give, &[&it.admin, &second]), "approval_required");
        assert_eq!(by_motion(asker, &give, &[&board]), "done");
    }
    let revoke = format!("revoke --subject {}", second.did);
    assert_eq!(outcome(&it.admin, &revoke), "approval_required");
    let load = load_edited(&it.authority, "nominated = true\n", "");
    let approved = crate::governance::motion_for(&it.authority, &load, &[&it.admin, &second]);
    it.authority.run(&format!("{load} --motion {approved}")).exits(1).says("board");
    assert_eq!(by_motion(&it.admin, &revoke, &[&board]), "done");
}

#[test]
fn an_invitation_to_a_role_that_takes_a_motion_waits_for_that_motion() {
    let it = Office::new("cth", STEWARD);
    let early = it.admin.run(&format!("invite {VALIDATOR} --json")).ok().json();
    let board = seat_a_board(&it);
    let late =
        it.admin.run(&format!("invite {VALIDATOR} --json")).ok().says("takes a motion").json();
    for (name, invitation) in [("early", early), ("late", late)] {
        let lab = it.world.wallet(name);
        let code = lab.run(&format!("join {}", invitation["link"].as_str().unwrap())).ok().line();
        let confirm = format!("invite confirm {} --key {code}", invitation["id"].as_str().unwrap());
        assert_eq!(outcome(&it.admin, &confirm), "approval_required");
        assert_eq!(by_motion(&it.admin, &confirm, &[&it.admin, &board]), "done");
        lab.run(&format!("sync --authority {}", it.authority.url))
            .ok()
            .says("Added the role validator");
        assert_eq!(outcome(&it.admin, &format!("revoke {}", role_of(&lab))), "approval_required");
    }
}

#[test]
fn a_steward_loads_a_framework_under_the_operators_motions_and_never_widens_their_own_role_alone() {
    let it = Office::new("cth", STEWARD);
    let wider = load_edited(&it.authority, "attributes = [\"nomination\"]", "attributes = []");
    it.admin.run(&wider).exits(1).says("your own rights");
    it.admin.run(&load_edited(&it.authority, "version = \"1.3\"", "version = \"1.3.1\"")).ok();
    let second = holder(&it.authority, "second", STEWARD);
    let load = load_edited(&it.authority, "version = \"1.3.1\"", "version = \"2\"");
    assert_eq!(by_motion(&it.admin, &load, &[&it.admin]), "approval_required");
    assert_eq!(by_motion(&it.admin, &load, &[&it.admin, &second]), "done");
    it.authority.run("framework show").ok().says("version = \"2\"");
}

#[test]
fn a_steward_has_no_say_over_a_community_and_gives_no_right_by_name_that_they_lack() {
    let it = Office::new("cth", STEWARD);
    let (community, sovereign) = (it.world.wallet("community"), it.world.wallet("sovereign"));
    let (role, seats) = (
        "--role sovereign --attr territory=awa",
        [(); 5].map(|()| format!(" --attr council={}", some_did())),
    );
    it.authority.run(&format!("trust add {} {role}{}", community.did, seats.concat())).ok();
    community.give(&sovereign, &format!("{role} --attr title=t --authority {}", it.authority.url));
    it.admin.run("resource set parcels/1 --fact territory=awa").ok();
    let auditor = format!("issue --to {} --role auditor --attr mandate=m", some_did());
    for (line, code) in [
        (format!("suspend {}", role_of(&sovereign)), "not_permitted"),
        (format!("invite {role} --attr title=t"), "not_permitted"),
        ("resource set parcels/1 --fact territory=none".into(), "approval_required"),
        ("resource set parcels/1 --fact visibility=public".into(), "not_permitted"),
        (format!("{auditor} --allow audit:replay=**"), "not_permitted"),
        (auditor, "done"),
    ] {
        assert_eq!(outcome(&it.admin, &line), code, "{line}");
    }
    let member = it.joined(
        "member",
        "--role submitter --attr identity_check=1 --attr privacy_consent=1 --path parcels/1/7",
    );
    assert_eq!(
        member.evaluate("--action data:read --resource parcels/1/7 --purpose eudr"),
        "consent_blocked"
    );
}

#[test]
fn a_registry_admin_accredits_validators_whom_neither_the_operator_nor_a_tenant_can() {
    let it = Office::new("carbon", "--role company_admin --tenant acme");
    let (federation, registrar) = (it.world.wallet("federation"), it.world.wallet("registrar"));
    it.authority.run(&format!("trust add {} --role ivu_registry_admin", federation.did)).ok();
    federation
        .give(&registrar, &format!("--role ivu_registry_admin --authority {}", it.authority.url));
    for asker in [&it.authority, &it.admin] {
        asker.run("invite --role ivu_validator").exits(1);
        asker.run(&format!("issue --to {} --role ivu_validator", some_did())).exits(1);
    }
    let (lab, analyst) =
        (it.world.wallet("lab"), it.joined("analyst", "--role scm_analyst --name Eva"));
    let link = registrar
        .run("invite --role ivu_validator --name 'Ana Rojas' --attr 'public_name=Lab One'")
        .ok()
        .line();
    analyst.run(&format!("join {link}")).exits(1).says("outside-the-tenants");
    lab.run(&format!("join {link}")).ok();
    let registry = it.authority.get("/registry").1.to_string();
    assert!(registry.contains("Lab One") && !registry.contains("Ana"), "{registry}");
    assert!(!registrar.run("list").ok().says("Ana Rojas").stdout.contains("Eva"));
    it.authority.run(&format!("renew {}", role_of(&lab))).exits(1);
    registrar.run(&format!("suspend {}", role_of(&lab))).ok();
    it.admin.run("audit access").ok().says("(Eva)");
}

#[test]
fn a_sponsor_registers_a_service_agent_with_its_scopes_and_it_falls_with_them() {
    let it = Office::new("pria", "--role owner --tenant acme");
    let (sponsor, employee) =
        (it.joined("sponsor", "--role admin"), it.joined("employee", "--role employee"));
    let register = |by: &Party, agent: &Party, scope: &str| {
        let chain = chain_of(&by.run(&format!("show {} --json", role_of(by))).ok().json());
        let operation = json!({ "operation": "agent:register", "agent": agent.did, "scopes": [scope], "name": "Expenses" });
        let (operation, url): (Operation, _) =
            (serde_json::from_value(operation).unwrap(), it.authority.url.parse().unwrap());
        let request =
            procura_issuer::sign_request(&by.signer(), &operation, Some(&chain), None, &url, now());
        it.authority.post("/agents/register", None, &request.unwrap())
    };
    let (posted, invited) = (it.world.wallet("posted"), it.world.wallet("invited"));
    assert_eq!(register(&employee, &posted, "can_handle:expense").0, 403);
    assert_eq!(register(&sponsor, &posted, "pii:unmask").0, 403);
    let (status, reply) = register(&sponsor, &posted, "can_handle:expense");
    assert_eq!(status, 200, "{reply}");
    posted.feed("add -", reply["credential"].to_string()).ok();
    sponsor
        .run(&format!("invite --role agent --attr sponsor={}", employee.did))
        .exits(1)
        .says("is its sponsor");
    let link = sponsor.run("invite --role agent --allow can_handle:expense=**").ok().line();
    invited.run(&format!("join {link}")).ok();
    let asks = |action: &str| {
        [&posted, &invited]
            .map(|it| it.evaluate(&format!("--action {action} --resource tenants/acme/1")))
    };
    assert_eq!(asks("can_handle:expense"), ["allow"; 2]);
    assert_ne!(asks("can_handle:payroll")[0], "allow");
    it.admin.run(&format!("revoke --subject {}", sponsor.did)).ok();
    assert_eq!(asks("can_handle:expense"), ["revoked"; 2]);

    assert!(it.admin.run("audit trail").ok().stdout.contains("can_handle:expense"));
    employee.run("audit trail").exits(1);
}

#[test]
fn an_authority_keeps_its_earlier_framework_and_its_admins_begin_once_it_loads_the_new_one() {
    let it = Office::hub();
    let source = Framework::built_in("hub")
        .unwrap()
        .source()
        .split("\n[administration")
        .next()
        .unwrap()
        .to_owned();
    it.world.write("earlier.toml", source);
    it.authority.run("framework load earlier.toml").ok();
    it.admin.run("sync").ok();
    assert_eq!(outcome(&it.admin, "invite --role farmer"), "not_permitted");
    it.authority.run("framework load hub").ok();
    assert_eq!(outcome(&it.admin, "invite --role farmer"), "done");
    assert_eq!(items(&it.admin, "invite list").len(), 1);
    let approval =
        "[approvals.two]\nactions = [\"member:manage\"]\nrole = \"admin\"\n\n[administration";
    it.authority.run(&load_edited(&it.authority, "[administration", approval)).ok();
    assert_eq!(outcome(&it.admin, "invite --role farmer"), "not_permitted");
}

#[test]
fn a_mistake_in_a_right_to_administer_is_found_when_the_framework_is_read() {
    let source = Framework::built_in("cth").unwrap().source().to_owned();
    for (old, new, problem) in [
        ("roles = [\"submitter\",", "roles = [\"sovereign\",", "only an outside issuer"),
        ("roles = [\"submitter\",", "roles = [\"submiter\",", "unknown role"),
        ("facts = [\"owner\",", "facts = [\"onwer\",", "onwer"),
    ] {
        let fault = Framework::parse(&source.replacen(old, new, 1)).unwrap_err().to_string();
        assert!(fault.contains(problem), "{fault}");
    }
}
