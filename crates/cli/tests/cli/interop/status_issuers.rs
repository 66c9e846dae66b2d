//! Status lists that someone other than the credential's issuer has signed.

use procura_vc::status::StatusEntry;
use procura_vc::status::StatusPurpose::Revocation;
use serde_json::json;

use super::samples::{Issuer, JCS, LIST, entry};
use crate::cooperative::Cooperative;
use crate::web_host::WebHost;
use crate::world::{World, now, some_did};

#[test]
fn anothers_list_counts_once_its_signer_is_named_and_until_then_both_are_named() {
    let (world, issuer, service) = (World::new(), Issuer::new(), Issuer::new());
    let signed = issuer.issue(JCS, json!({ "credentialStatus": entry(Revocation, 4) }));
    world.write("vc.json", signed.to_string());
    let (user, named) = (world.stranger(), service.signer.did().as_str());
    for (set, exit) in [(&[][..], 0), (&[4], 1)] {
        world.write("list.json", service.list(LIST, Revocation, set, now()).to_string());
        for command in ["verify", "status"] {
            let line = format!("{command} vc.json --offline --status-list list.json");
            user.run(&line)
                .exits(3)
                .says(named)
                .says(issuer.signer.did().as_str())
                .says("--status-issuer");
            user.run(&format!("{line} --status-issuer {}", some_did())).exits(3);
            user.run(&format!("{line} --status-issuer {named}"))
                .exits(exit)
                .says("the status issuer");
            user.run_with(&line, |it| it.env("PROCURA_STATUS_ISSUERS", named)).exits(exit);
        }
    }
    let mut forged = service.list(LIST, Revocation, &[], now());
    forged.as_object_mut().unwrap().remove("proof");
    world.write("list.json", Issuer::new().try_sign(JCS, forged).unwrap().to_string());
    user.run(&format!("verify vc.json --offline --status-list list.json --status-issuer {named}"))
        .exits(3);
}

#[test]
fn a_server_takes_its_status_issuers_from_its_settings() {
    let (host, issuer, service) = (WebHost::new(), Issuer::new(), Issuer::new());
    let (authority, url) = (World::new().authority("registry", "cth"), format!("{}/1", host.url));
    host.put("/1", service.list(&url, Revocation, &[4], now()));
    let statuses = || {
        let _server = authority.serve_with(&format!("--allow-origin {}", host.url));
        [4, 5].map(|index| {
            let entry = StatusEntry::new(Revocation, &url, index).to_json();
            let signed = issuer.issue(JCS, json!({ "credentialStatus": entry }));
            authority
                .post("/credentials/verify", None, &json!({ "verifiableCredential": signed }))
                .0
        })
    };
    assert_eq!(statuses(), [422, 422]);
    authority.configure(&format!("status_issuers = [\"{}\"]", service.signer.did()));
    assert_eq!(statuses(), [400, 200]);
    authority.configure("status_issuers = [\"the ministry\"]");
    authority.run("list").exits(2).says("status_issuers");
}

#[test]
fn a_status_issuer_never_speaks_for_a_role() {
    let (it, service) = (Cooperative::new(), Issuer::new());
    let world = &it.authority.world;
    let role = it.authority.give(&world.wallet("auditor"), "--role auditor --attr mandate=m");
    world.write("role.json", role.to_string());
    let own = Issuer { signer: it.authority.signer(), ..Issuer::new() };
    for (signer, exit) in [(&own, 0), (&service, 3)] {
        let mut line =
            format!("verify role.json --offline --status-issuer {}", service.signer.did());
        for entry in StatusEntry::all_in(&role).unwrap() {
            let file = format!("{}.json", entry.purpose);
            world.write(&file, signer.list(&entry.list, entry.purpose, &[], now()).to_string());
            line += &format!(" --status-list {file}");
        }
        world.stranger().run(&line).exits(exit);
    }
}
