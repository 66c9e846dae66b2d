//! Keys on a SoftHSM token and in an ssh-agent, each of which the test sets up for itself.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::object::{Attribute, AttributeInfo, AttributeType, ObjectClass};
use cryptoki::session::UserType;
use cryptoki::types::AuthPin;
use serde_json::json;

use super::keys::{SUPPORT, holding, hub, list_of, verdict};
use crate::outside::{absent, program};
use crate::world::{Party, Ran, Server, World, some_did};

const MODULE: &str = "/usr/lib/softhsm/libsofthsm2.so";
const PIN: &str = "pin-of-the-test";

struct Token {
    settings: PathBuf,
    folder: PathBuf,
}

impl Token {
    fn new(world: &World, name: &str) -> Option<Self> {
        let tool = program("softhsm2-util")?;
        Path::new(MODULE).exists().then_some(()).or_else(|| absent(MODULE))?;
        let (settings, all) = (world.path(&format!("{name}.conf")), world.path(name));
        std::fs::create_dir(&all).unwrap();
        std::fs::write(&settings, format!("directories.tokendir = {}\n", all.display())).unwrap();
        let mut init = Command::new(tool);
        init.args(["--init-token", "--free", "--label", "the hub", "--pin", PIN, "--so-pin", PIN]);
        assert!(init.env("SOFTHSM2_CONF", &settings).output().unwrap().status.success());
        Some(Self { settings, folder: all.read_dir().unwrap().next()?.unwrap().path() })
    }

    fn reach<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.env("SOFTHSM2_CONF", &self.settings).env("PROCURA_PKCS11_PIN", PIN)
    }

    fn run(&self, party: &Party, line: &str) -> Ran {
        party.run_with(line, |it| self.reach(it))
    }
}

fn uri(object: &str) -> String {
    format!("pkcs11:token=the%20hub;object={object}?module-path={MODULE}")
}

#[test]
fn with_its_token_pulled_out_an_authority_decides_and_issues_nothing_until_it_is_back() {
    for curve in ["Ed25519", "P-256"] {
        let world = World::new();
        let Some(token) = Token::new(&world, "tokens") else { return };
        let options = format!("--curve {curve} --key {}", uri("root"));
        let hub =
            hub(&world, |home, line| token.run(home, &format!("{line} {options}")).ok().json());
        let add = "service add app --audience https://app.example --may issue";
        let service = hub.run(add).ok().line();
        let mut serve = hub.command("serve");
        let mut server = Server(token.reach(&mut serve).stderr(Stdio::piped()).spawn().unwrap());
        let mut log = BufReader::new(server.0.stderr.take().unwrap()).lines();
        assert!(log.any(|line| line.unwrap().contains("Serving")));
        let clerk = world.wallet("clerk");
        let issue = |to: &str| token.run(&hub, &format!("issue --role clerk --to {to}"));
        let role = issue(&clerk.did).ok().json();
        let clerk = holding(&hub, clerk, &role);
        let credential = json!({ "credential": {
            "@context": [procura_vc::CREDENTIALS_V2],
            "type": ["VerifiableCredential"],
            "issuer": hub.did,
            "credentialSubject": { "id": clerk.did },
        }});
        let serve_one = || hub.post("/credentials/issue", Some(&service), &credential);
        assert_eq!(serve_one().0, 201);

        std::fs::rename(&token.folder, world.path("drawer")).unwrap();
        let (status, problem) = serve_one();
        assert_eq!(status, 503, "{problem}");
        assert_eq!(problem["detail"], "the authority cannot sign just now");
        assert!(!problem.to_string().contains("pkcs11"), "{problem}");
        let (held, late) = (hub.run("list --json").ok().stdout, some_did());
        issue(&late).exits(3).says("the token is not there").says("pkcs11:token=the%20hub");
        token.run(&hub, &format!("issue --role clerk --to {late} --dry-run")).ok();
        assert_eq!(hub.run("list --json").ok().stdout, held);
        assert_eq!(clerk.evaluate(SUPPORT), "allow");
        clerk.run("token --audience https://app.example").ok();
        hub.run("audit checkpoint").ok();
        assert_eq!([&role, &list_of(&hub)].map(|it| verdict(&world, &hub, it)), ["valid"; 2]);

        std::fs::rename(world.path("drawer"), &token.folder).unwrap();
        assert_eq!(serve_one().0, 201);
        issue(&late).ok();
        assert_ne!(hub.run("list --json").ok().stdout, held);
        assert!(!world.read("hub/identity.json").to_string().contains(PIN));
        hub.run("key export --unencrypted").exits(2).says("cannot leave");
        drop(server);
        assert!(log.any(|line| line.unwrap().contains("pkcs11:token=the%20hub")));
    }
}

#[test]
fn a_key_that_is_made_on_a_token_cannot_be_read_or_exported() {
    const AS_READER: &str = "PROCURA_TEST_READS_TOKEN";
    if std::env::var_os(AS_READER).is_some() {
        return try_to_read_keys();
    }
    let world = World::new();
    let Some(token) = Token::new(&world, "tokens") else { return };
    for curve in ["Ed25519", "P-256"] {
        token.run(&world.home(curve), &format!("init --curve {curve} --key {}", uri(curve))).ok();
    }
    // SoftHSM finds its tokens by the environment, so the test goes on in a process of its own.
    let mut reader = Command::new(std::env::current_exe().unwrap());
    reader.arg("a_key_that_is_made_on_a_token_cannot_be_read_or_exported").env(AS_READER, "1");
    let output = token.reach(&mut reader).output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && said.contains(" 1 passed"), "{said}");
}

fn try_to_read_keys() {
    let driver = Pkcs11::new(MODULE).unwrap();
    driver.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)).unwrap();
    let slot = driver.get_slots_with_initialized_token().unwrap()[0];
    let session = driver.open_rw_session(slot).unwrap();
    session.login(UserType::User, Some(&AuthPin::from(PIN))).unwrap();
    let keys = session.find_objects(&[Attribute::Class(ObjectClass::PRIVATE_KEY)]).unwrap();
    assert_eq!(keys.len(), 2);
    let guarded = [
        Attribute::Sensitive(true),
        Attribute::AlwaysSensitive(true),
        Attribute::Extractable(false),
        Attribute::NeverExtractable(true),
    ];
    for key in keys {
        let names = guarded.each_ref().map(Attribute::attribute_type);
        assert_eq!(session.get_attributes(key, &names).unwrap(), guarded);
        let value = session.get_attribute_info(key, &[AttributeType::Value]).unwrap();
        assert!(matches!(value[..], [AttributeInfo::Sensitive | AttributeInfo::Unavailable]));
        assert_eq!(session.get_attributes(key, &[AttributeType::Value]).unwrap(), []);
        for loosened in [Attribute::Sensitive(false), Attribute::Extractable(true)] {
            assert!(session.update_attributes(key, &[loosened]).is_err());
        }
    }
}

#[test]
fn an_authority_moves_to_a_token_and_replaces_one_that_is_lost_or_stolen() {
    let world = World::new();
    let tokens = ["first", "second"].map(|it| Token::new(&world, it));
    let [Some(first), Some(second)] = tokens else { return };
    let hub = hub(&world, |home, line| home.run(line).ok().json());
    let _server = hub.serve();
    let issue = |token: &Token| {
        token.run(&hub, &format!("issue --role clerk --to {}", some_did())).ok().json()
    };
    let rotate = |token: &Token, object: &str, more: &str| {
        token.run(&hub, &format!("key rotate --key {} {more}", uri(object)))
    };
    let by_file = issue(&first);
    let objects = || first.folder.read_dir().unwrap().count();
    let empty = objects();
    rotate(&first, "root", "--dry-run").ok();
    assert_eq!(objects(), empty);
    rotate(&first, "root", "--curve P-256").ok();
    let by_lost = issue(&first);
    rotate(&first, "root", "").exits(2).says("used here before");
    hub.run("key rotate").exits(2).says("--key URI");

    // Another token under the same names signs with another key, which is noticed.
    second.run(&world.home("other"), &format!("init --curve P-256 --key {}", uri("root"))).ok();
    let line = format!("issue --role clerk --to {}", some_did());
    second.run(&hub, &line).exits(3).says("another key");

    rotate(&second, "next", "").ok();
    let by_stolen = issue(&second);
    rotate(&second, "last", "--compromised").ok();
    let verdicts = [&by_file, &by_lost, &by_stolen].map(|it| verdict(&world, &hub, it));
    assert_eq!(verdicts, ["valid", "valid", "bad_proof"]);
    let files = second.run(&hub, "reissue roles --json").ok().json()["files"].clone();
    let file = files.as_object().unwrap().values().next().unwrap().as_str().unwrap();
    assert_eq!(verdict(&world, &hub, &world.read(file)[0]), "valid");
}

#[test]
fn with_the_root_key_on_a_token_an_sd_jwt_is_offered_only_under_a_certificate() {
    let world = World::new();
    let Some(token) = Token::new(&world, "tokens") else { return };
    let hub = hub(&world, |home, line| {
        token.run(home, &format!("{line} --key {}", uri("root"))).ok().json()
    });
    let offer = |format: &str| token.run(&hub, &format!("invite --role clerk --offer {format}"));
    let refused = offer("").says("no key for SD-JWTs").says("certificate.pem");
    assert!(refused.code != 0 && refused.stdout.is_empty(), "{refused:?}");
    let listed = hub.run("invite list --json").ok().json();
    assert!(listed.as_array().unwrap().iter().all(|it| it["state"] != "open"), "{listed}");
    offer("ldp_vc").ok().says("credential_offer");
    let Some(_) = crate::openid::certify(&hub) else { return };
    offer("").ok().says("credential_offer");
}

#[test]
fn a_pin_comes_from_the_environment_or_a_file_and_is_never_repeated() {
    let world = World::new();
    let Some(token) = Token::new(&world, "tokens") else { return };
    let init = |name: &str, more: &str| {
        let line = format!("init --key {}{more}", uri("mine"));
        world.home(name).run_with(&line, |it| token.reach(it).env_remove("PROCURA_PKCS11_PIN"))
    };
    let from_file = format!("&pin-source=file:{}", world.path("pin").display());
    init("ana", "").exits(3).says("PROCURA_PKCS11_PIN");
    let inline = init("ana", &format!("&pin-value={PIN}")).exits(2).says("no PIN");
    world.write("pin", format!("not-{PIN}\n"));
    let wrong = init("ana", &from_file).exits(3).says("refused the PIN");
    assert!(!inline.stderr.contains(PIN) && !wrong.stderr.contains(PIN));
    world.write("pin", format!("{PIN}\n"));
    // The second finds the key that the first made.
    assert_eq!(init("ana", &from_file).ok().line(), init("again", &from_file).ok().line());
    init("hub", &format!("{from_file} --url http://127.0.0.1:1")).exits(2).says("--did-web");
}

#[test]
fn a_person_signs_with_a_key_in_their_ssh_agent_for_as_long_as_it_is_there() {
    let tools = ["ssh-agent", "ssh-add", "ssh-keygen"].map(program);
    let [Some(agent), Some(add), Some(keygen)] = tools else { return };
    let world = World::new();
    let (hub, socket) = (world.authority("hub", "hub"), world.path("agent"));
    let _server = hub.serve();
    let mut start = Command::new(agent);
    let mut agent = Server(start.arg("-Da").arg(&socket).stdout(Stdio::piped()).spawn().unwrap());
    // It prints its socket once it listens.
    let mut said = BufReader::new(agent.0.stdout.take().unwrap());
    said.read_line(&mut String::new()).unwrap();
    let tool = |program: &Path, arguments: &[&str]| {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(world.path("")).env("SSH_AUTH_SOCK", &socket);
        let output = command.output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    for kind in ["ed25519", "ecdsa"] {
        tool(&keygen, &["-q", "-t", kind, "-N", "", "-f", kind]);
        let listed = tool(&keygen, &["-l", "-f", kind]);
        let init = format!("init --key ssh-agent:{}", listed.split(' ').nth(1).unwrap());
        let home = world.home(&format!("{kind}-home"));
        let run = |line: &str| {
            home.run_with(line, |it| {
                it.env("SSH_AUTH_SOCK", &socket).env_remove("PROCURA_PASSPHRASE")
            })
        };
        run(&init).exits(3).says("ssh-add");
        tool(&add, &[kind]);
        let did = run(&init).ok().line();
        world.write("role.json", hub.run(&format!("issue --role clerk --to {did}")).ok().stdout);
        run("add role.json").ok();
        let evaluate = format!("evaluate {SUPPORT}");
        run(&evaluate).ok();
        run("key passphrase").exits(2).says("no passphrase");
        tool(&add, &["-d", kind]);
        run(&evaluate).exits(3).says("ssh-add");
    }
}

#[test]
fn a_did_webvh_keeps_its_root_key_and_its_update_key_on_a_token() {
    let world = World::new();
    let Some(token) = Token::new(&world, "tokens") else { return };
    token.run(&world.home("vault"), &format!("init --key {}", uri("update"))).ok();
    token.run(&world.home("unfit"), &format!("init --curve P-256 --key {}", uri("p256"))).ok();
    let hub = super::key_history::logged_hub(&world, |home, line| {
        token.run(home, &format!("{line} --update-key unfit")).exits(2).says("must be Ed25519");
        token.run(home, &format!("{line} --key {} --update-key vault", uri("root"))).ok().stdout
    });
    let _server = hub.serve();
    hub.run("key rotate --online --update-key vault").exits(3);
    token.run(&hub, &format!("key rotate --key {} --update-key vault", uri("next"))).ok();
    assert_eq!(hub.run("did --log").ok().stdout.lines().count(), 2);
    let role = token.run(&hub, &format!("issue --role clerk --to {}", some_did())).ok().json();
    assert_eq!(verdict(&world, &hub, &role), "valid");
}
