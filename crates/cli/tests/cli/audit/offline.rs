//! A regulator with a folder and no server.

use super::*;

/// Saves the log and a checkpoint, and returns the options that name them.
fn exported(registry: &Party) -> String {
    save(registry, "audit checkpoint", "today.txt");
    save(registry, "audit export", "log.jsonl");
    format!("--offline --log log.jsonl --checkpoint today.txt --signer {}", registry.did)
}

#[test]
fn status_comes_from_a_verified_log_and_is_unknown_beyond_its_reach() {
    let it = Cooperative::new();
    let (lab, role) = it.lab();
    it.world.write("verdict.json", r#"{"verdict":"pass"}"#);
    std::fs::create_dir(it.world.path("filed")).unwrap();
    save(&lab, "assert verdict.json --resource parcels/7", "filed/finding.json");
    it.world.write("filed/lab.json", role.to_string());
    let bundle = it.member.delegate(&it.agent, "--allow data:read=parcels/7");
    it.world.write("filed/agent.json", bundle.to_string());
    let mut instants = vec![now()];
    for change in [
        format!("suspend {}", id(&it.role)),
        format!("resume {}", id(&it.role)),
        format!("revoke {}", id(&role)),
    ] {
        it.registry.run(&change).ok();
        instants.push(now());
    }
    touch(&open(&it.registry), ["later".into()]);
    let (from, regulator) = (exported(&it.registry), it.world.stranger());
    drop(it.server);

    let statuses = |at: &dyn std::fmt::Display| {
        let listed = regulator.run(&format!("status filed {from} --at {at} --json")).json();
        column(listed["credentials"].as_array().unwrap(), "status").join(" ")
    };
    let told: Vec<_> = instants.iter().map(|at| statuses(at)).collect();
    assert_eq!(
        told,
        ["good good good", "suspended good good", "good good good", "good good revoked"]
    );
    assert_eq!(statuses(&now()), "unknown unknown revoked", "only a revocation is for good");
    regulator.run(&format!("status filed/agent.json {from}")).exits(3);

    let log = std::fs::read_to_string(it.world.path("log.jsonl")).unwrap();
    it.world.write("log.jsonl", log.replace("credential:revoke", "credential:resume"));
    let refused = regulator.run(&format!("status filed {from} --at {}", instants[3])).exits(1);
    assert_eq!(refused.says("does not verify").stdout, "");
}

#[test]
fn questions_get_the_same_answers_from_an_export_and_none_from_records_that_nothing_signed() {
    let it = Cooperative::new();
    it.agent.evaluate(&format!("{READ} parcels/7"));
    it.member.evaluate(&format!("{READ} parcels/8"));
    let before = now();
    it.member.run(&format!("revoke --agent {}", it.agent.did)).ok();
    let after = now();
    touch(&open(&it.registry), ["later".into()]);
    let (from, regulator) = (exported(&it.registry), it.world.stranger());
    for question in ["trail".into(), "lineage parcels/7".into(), format!("agent {}", it.agent.did)]
    {
        let answer = ask(&regulator, &format!("{question} {from}"));
        assert!(!answer.is_empty() && answer == ask(&it.registry, &question), "{question}");
    }
    let holders = |at| {
        let listed = regulator.run(&format!("audit access --at {at} {from} --json")).ok().json();
        column(listed.as_array().unwrap(), "subject").join(" ")
    };
    assert_eq!(holders(before), format!("{} {}", it.member.did, it.agent.did));
    assert_eq!(holders(after), it.member.did);
    regulator.run(&format!("audit access {from}")).exits(3).says("cannot tell");

    it.member.evaluate(&format!("{READ} parcels/9"));
    save(&it.registry, "audit export", "log.jsonl");
    let late =
        regulator.run(&format!("audit lineage parcels/9 {from} --json")).ok().says("not used");
    assert!(!late.stdout.contains("data:read"));
}

#[test]
fn a_made_up_authority_shows_in_the_summary_and_is_refused_by_issuer() {
    let it = Cooperative::new();
    let ((lab, role), fake) = (it.lab(), it.world.authority("fake", "cth"));
    let _server = fake.serve();
    it.world.write("real.json", role.to_string());
    save(
        &fake,
        &format!(
            "issue --to {} --role validator --attr accreditation=x --attr scope=soil",
            lab.did
        ),
        "fake.json",
    );
    let (regulator, origins) = (
        it.world.stranger(),
        format!("--allow-origin {} --allow-origin {}", it.registry.url, fake.url),
    );
    let csv = regulator.run(&format!("status real.json fake.json --csv {origins}")).ok().stdout;
    let rows: Vec<Vec<&str>> = csv.lines().map(|it| it.split(',').collect()).collect();
    assert_eq!(
        rows[0].join(","),
        "source,id,status,detail,issuer,holder,role,valid_from,valid_until"
    );
    assert_eq!(
        rows[1][2..],
        [
            "good",
            "",
            &it.registry.did,
            &lab.did,
            "validator",
            role["validFrom"].as_str().unwrap(),
            role["validUntil"].as_str().unwrap()
        ]
    );
    assert_eq!((rows[2][2], rows[2][4]), ("good", &*fake.did));
    for command in ["status", "verify"] {
        let only = format!("--issuer {} {origins}", it.registry.did);
        regulator.run(&format!("{command} real.json {only}")).ok();
        regulator.run(&format!("{command} fake.json {only}")).exits(1).says("untrusted_issuer");
    }
}

#[test]
fn the_files_of_a_finding_are_compared_or_said_not_to_be() {
    let it = Cooperative::new();
    let (lab, regulator) = (it.lab().0, it.world.stranger());
    for (name, content) in [
        ("report.pdf", "%PDF one"),
        ("map.png", "a map"),
        ("edited.pdf", "%PDF two"),
        ("verdict.json", r#"{"verdict":"pass"}"#),
    ] {
        it.world.write(name, content);
    }
    let verify = |options: &str| {
        regulator.run(&format!("verify finding.json --allow-origin {} {options}", it.registry.url))
    };
    save(&lab, "assert report.pdf --resource parcels/7", "finding.json");
    verify("").ok().says("not compared");
    assert!(!verify("--attachment report.pdf").ok().stdout.contains("not compared"));
    verify("--attachment edited.pdf").exits(1);
    for format in ["", "--format dcc"] {
        let both = format!(
            "assert verdict.json --attach report.pdf --attach map.png --resource parcels/7 {format}"
        );
        save(&lab, &both, "finding.json");
        verify("--attachment report.pdf").ok().says("map.png").says("not compared");
        assert!(
            !verify("--attachment map.png --attachment report.pdf")
                .ok()
                .stdout
                .contains("not compared")
        );
        verify("--attachment report.pdf --attachment edited.pdf").exits(1).says("edited.pdf");
    }
    it.world.write("finding.json", it.role.to_string());
    verify("--attachment report.pdf").exits(1);
}
