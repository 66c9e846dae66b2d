//! What is read cannot be hidden, and a digest never passes for a value.

use procura_policy::Framework;
use serde_json::json;

use super::{HIDDEN, PHONE, has_phone, sync};
use crate::admitting::{outcome, role_of};
use crate::specimens::with;
use crate::world::{Party, World, code_of, holder, now, some_did};

const CLINIC: &str = r#"
format = 1
name = "clinic"
version = "1"
paths = ["wards/{ward}"]

[facts]
ward = {}

[actions]
"chart:read" = "Read a chart"

[roles.nurse]
attributes = ["ward", "phone"]
actions = ["chart:read"]
"#;
const BY_WARD: &str = r#"rules = [{ actions = ["chart:read"], when = { ward = "$attr.ward" } }]"#;
const READ: &str = "--action chart:read --resource wards/north/1";

fn by_ward() -> String {
    CLINIC.replace(r#"actions = ["chart:read"]"#, BY_WARD)
}

fn clinic(source: &str) -> (World, Party) {
    let world = World::new();
    world.write("clinic.toml", source);
    let authority = world.authority("authority", "clinic.toml");
    (world, authority)
}

#[test]
fn what_is_read_is_refused_at_issue_and_what_is_not_may_be_hidden() {
    let (world, did) = (World::new(), some_did());
    let (cth, pria) = (world.authority("cth", "cth"), world.authority("pria", "pria"));
    let submitter = "--role submitter --attr identity_check=case-1 --attr privacy_consent=form-1";
    let validator = "--role validator --attr accreditation=onac-1 --attr scope=soil";
    let agent = format!("--role agent --tenant acme --attr sponsor={}", some_did());
    let stating = |name: &str| format!("{submitter} --attr {name}=x");
    for (authority, terms, name, why) in [
        (&cth, validator.to_owned(), "scope", "a rule reads it"),
        (&cth, validator.to_owned(), "accreditation", "the registry shows it"),
        (&pria, agent, "sponsor", "it names the sponsor"),
        (&cth, stating("territory"), "territory", "consent reads it"),
        (&cth, stating("council"), "council", "it names a council"),
        (&cth, stating("party"), "party", "count people by it"),
        (&cth, stating("mandate"), "mandate", "an audit is closed by it"),
        (&cth, stating("public_name"), "public_name", "for the registry"),
    ] {
        for command in [format!("issue --to {did}"), "invite".into()] {
            authority.run(&format!("{command} {terms} --private {name}")).exits(1).says(why);
        }
    }
    let issue = format!("issue --to {did} {submitter}");
    for name in ["identity_chek", "role", "validUntil"] {
        let refused = cth.run(&format!("{issue} --private {name}")).says("no attribute");
        assert!(refused.code != 0 && refused.stdout.is_empty());
    }
    let hidden = cth.run(&format!("{issue} --private identity_check,privacy_consent")).ok().json();
    let role = hidden["role"].to_string();
    assert!(role.contains("identity_check") && !role.contains("case-1"), "{role}");
    let plain = cth.run(&issue).ok().json();
    let stated = json!({ "identity_check": "case-1", "privacy_consent": "form-1" });
    assert_eq!(plain["credentialSubject"]["attributes"], stated);
    for name in Framework::built_in_names() {
        assert!(Framework::built_in(name).unwrap().roles().iter().all(|it| it.private.is_empty()));
    }
}

#[test]
fn a_framework_makes_an_attribute_private_unless_it_reads_it() {
    let (world, authority) = clinic(&format!("{}private = [\"phone\"]\n", by_ward()));
    let _server = authority.serve();
    let ana =
        holder(&authority, "ana", &format!("--role nurse --attr ward=north --attr phone={PHONE}"));
    assert!(has_phone(&ana));
    assert_eq!(ana.evaluate(READ), "allow");
    let lacking = format!("issue --to {} --role nurse --attr ward=north", some_did());
    authority.run(&lacking).exits(1).says("needs the attributes phone");

    world.write("bad.toml", format!("{}private = [\"ward\"]\n", by_ward()));
    let checked = authority.run("framework check bad.toml").says("cannot keep `ward` private");
    assert_ne!(checked.code, 0);
}

#[test]
fn a_later_framework_that_reads_a_private_attribute_warns_and_denies() {
    let (world, authority) = clinic(CLINIC);
    let _server = authority.serve();
    let terms = format!("--role nurse --attr ward=north {HIDDEN}");
    let ana = holder(&authority, "ana", &format!("{terms} --private ward"));
    let juan = holder(&authority, "juan", &terms);
    assert_eq!(ana.evaluate(READ), "allow");

    world.write("next.toml", by_ward());
    authority.run("framework load next.toml --dry-run").ok().says("`ward` cannot be private");
    assert_eq!(ana.evaluate(READ), "allow");
    authority.run("framework load next.toml").ok().says("`ward` cannot be private");
    assert_eq!([&ana, &juan].map(|it| it.evaluate(READ)), ["untrusted_issuer", "allow"]);
    assert_eq!(outcome(&authority, &format!("renew {}", role_of(&ana))), "not_permitted");
    authority.run("framework load clinic.toml").ok();
    assert_eq!(ana.evaluate(READ), "allow");
}

#[test]
fn a_renewal_hides_what_the_framework_has_made_private_and_ends_with_what_it_renewed() {
    let (world, authority) = clinic(CLINIC);
    let _server = authority.serve();
    let ana =
        holder(&authority, "ana", &format!("--role nurse --attr ward=north --attr phone={PHONE}"));
    let first = role_of(&ana);
    world.write("next.toml", format!("{CLINIC}private = [\"phone\"]\n"));
    authority.run("framework load next.toml").ok();
    assert_eq!(ana.evaluate(READ), "allow");

    let renewed = authority.run(&format!("renew {first}")).ok();
    assert!(!renewed.stdout.contains(PHONE));
    let id = renewed.json()["id"].as_str().unwrap().to_owned();
    sync(&ana, &authority);
    ana.run(&format!("show {id}")).ok().says(&format!("private  phone={PHONE}"));
    authority.run(&format!("revoke {id}")).ok();
    assert_eq!(ana.evaluate(&format!("{READ} --using {first}")), "revoked");
}

#[test]
fn an_outside_issuers_own_software_neither_hides_what_is_read_nor_shows_what_is_private() {
    let (world, authority) = clinic(&format!("{}private = [\"phone\"]\n", by_ward()));
    let (_server, union) = (authority.serve(), world.wallet("union"));
    authority.run(&format!("trust add {} --role nurse", union.did)).ok();
    let terms = format!("--role nurse --attr ward=north {HIDDEN} --authority {}", authority.url);
    let given = union.run(&format!("issue --to {} {terms}", some_did())).ok().json();
    let mut draft = with(&given["role"], "/id", "urn:example:second");
    draft.as_object_mut().unwrap().retain(|name, _| name != "proof" && name != "credentialStatus");
    let send = |operation, chain: Option<&_>, signer: &Party| {
        let url = authority.url.parse().unwrap();
        let request =
            procura_issuer::sign_request(&signer.signer(), &operation, chain, None, &url, now());
        let (status, reply) =
            authority.post(&format!("/{}", operation.route()), None, &request.unwrap());
        if status < 300 { "done".into() } else { code_of(&reply) }
    };
    let enter = |credential| send(procura_policy::Operation::Entry { credential }, None, &union);
    let at = "/credentialSubject/attributes";
    let digest = draft.pointer(&format!("{at}/phone")).unwrap().clone();
    assert_eq!(enter(with(&draft, &format!("{at}/ward"), digest)), "untrusted_issuer");
    assert_eq!(enter(with(&draft, &format!("{at}/phone"), PHONE)), "not_permitted");
    assert_eq!(enter(draft), "done");

    let role = crate::world::chain_of(&given["role"]);
    let leave = |values: serde_json::Value, signer| {
        let values = serde_json::from_value(values).unwrap();
        send(procura_policy::Operation::KeepPrivate { values }, Some(&role), signer)
    };
    let values = &given["privateAttributes"];
    assert_eq!(leave(with(values, "/phone/value", "other"), &union), "bad_proof");
    assert_eq!(leave(values.clone(), &union), "done");
}

#[test]
fn a_motion_names_the_private_attributes_and_its_signers_see_those_that_the_role_requires() {
    let (world, authority) = clinic(&(CLINIC.replace(", \"phone\"", "") + "nominated = true\n"));
    let member = world.wallet("member");
    authority.run(&format!("board set --member {}", member.did)).ok();
    let issue = format!("issue --to {} --role nurse --attr ward=north --motion m.json", some_did());
    authority.run(&format!("{issue} --private ward")).exits(1).says("approve the role read it");
    assert_ne!(authority.run(&format!("{issue} {HIDDEN}")).code, 0);
    let motion = world.read("m.json").to_string();
    assert!(motion.contains("phone") && !motion.contains(PHONE), "{motion}");
    member.run("motion sign m.json").ok();
    assert_ne!(authority.run(&format!("{issue} {HIDDEN} --attr email=a --private email")).code, 0);
    authority.run(&format!("{issue} {HIDDEN}")).ok();
}
