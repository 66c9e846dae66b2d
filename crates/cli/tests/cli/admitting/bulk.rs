//! Spreadsheets of people and of resources: all rows or none, and no duplicates.

use procura_issuer::{present, sign_request};
use procura_policy::{Operation, Request};
use procura_vc::Signer;
use serde_json::json;

use super::{Office, column, items};
use crate::world::{chain_of, code_of, now, some_did};

#[test]
fn two_hundred_members_go_from_one_spreadsheet_to_two_hundred_allowed_requests() {
    let it = Office::new("cth", "--role steward --attr nomination=n");
    let rows = (1..=200).map(|n| format!("Member {n};{n:05};form-{n};parcels/{n}\r\n"));
    it.world.write(
        "members.csv",
        format!("Name;Identity check;Privacy consent;Path\r\n{}", String::from_iter(rows)),
    );
    let printed = it
        .admin
        .run("invite --from members.csv --role submitter --fact territory=none")
        .ok()
        .says("200 rows")
        .stdout;
    let (url, mut allowed) = (it.authority.url.parse().unwrap(), 0);
    for (n, line) in (1..).zip(printed.lines().skip(1)) {
        let (key, link) =
            (Signer::generate().unwrap(), line.strip_prefix(&format!("Member {n},")).unwrap());
        let secret = link.split(['#', ',']).nth(1).unwrap().into();
        let join =
            sign_request(&key, &Operation::Join { secret }, None, None, &url, now()).unwrap();
        let role = it.authority.post("/invitations/accept", None, &join).1["credential"].take();
        assert!(
            role["credentialSubject"]["attributes"].to_string().contains(&format!("\"{n:05}\"")),
            "{role}"
        );
        let ask = |parcel: u32| {
            let request = Request::new(
                "data:submit".parse().unwrap(),
                format!("parcels/{parcel}").parse().unwrap(),
            );
            let presentation = present(&key, &chain_of(&role), &request, &url, now()).unwrap();
            code_of(
                &it.authority
                    .post("/policy/evaluate", None, &json!({ "presentation": presentation }))
                    .1,
            )
        };
        allowed += usize::from(ask(n) == "allow");
        assert!(n == 1 || n % 50 != 0 || ask(n - 1) == "not_permitted");
    }
    assert_eq!(allowed, 200);
    assert_eq!(
        [items(&it.admin, "list").len(), items(&it.admin, "resource list").len()],
        [201, 200]
    );
    assert!(column(&items(&it.admin, "invite list"), "state") == ["joined"; 200]);
}

#[test]
fn every_bad_row_is_named_by_its_line_and_nothing_is_done() {
    let it = Office::new("pria", "--role admin --tenant acme");
    let [a, b, c, d] = [(); 4].map(|()| some_did());
    let rows = [
        "Staff list".into(),
        "name,did,role,tenant".into(),
        format!("Good,{a},Employee,"),
        String::new(),
        format!("Typo,{b},employe,"),
        format!("Cut,{},viewer,", &c[..30]),
        format!("Owner,{c},owner,"),
        format!("Rojas, Ana,{d},viewer,acme"),
        format!("Elsewhere,{d},viewer,globex"),
        format!("Twice,{a},employee,acme"),
        "Keyless,,viewer,".into(),
    ];
    it.world.write("staff.csv", rows.join("\n"));
    let ran = it.admin.run("issue --from staff.csv --json").exits(1).says("nothing was done");
    let lines = Vec::from_iter(
        ran.json()["lines"].as_array().unwrap().iter().map(|it| it["line"].as_u64().unwrap()),
    );
    assert_eq!(lines, [5, 6, 7, 8, 9, 10, 11]);
    it.world.write("staff.csv", [&rows[..3], &rows[6..7]].concat().join("\n"));
    it.admin
        .run("issue --from staff.csv")
        .exits(1)
        .says("line 4: this admin role may not administer the role owner");
    assert_eq!(items(&it.authority, "list").len(), 1);
    for (file, cause) in [
        ("nmae,did\nAna,x", "looks like `name`"),
        ("name,role\nAna,viewer", "no column `did`"),
        ("name,did", "no rows"),
        ("a,b\n1,2", "no header"),
        ("name,Name,did\na,b,c", "two columns"),
    ] {
        it.admin.feed("issue --from -", file).exits(2).says(cause);
    }
}

#[test]
fn issuing_a_list_again_makes_no_duplicate_and_lets_nobody_back_in() {
    let it = Office::hub();
    let (ana, eva, late) = (it.world.wallet("ana"), some_did(), some_did());
    let mut file =
        format!("name,did,path,village\nAna,{},farms/1|farms/2,Huila\nEva,{eva},,Cauca\n", ana.did);
    let states = |file: &str| {
        column(
            it.admin
                .feed("issue --from - --role farmer --json", file)
                .ok()
                .says("village")
                .json()
                .as_array()
                .unwrap(),
            "state",
        )
    };
    it.admin
        .feed("issue --from - --role farmer --dry-run", &file)
        .ok()
        .says("issue the role farmer");
    assert_eq!(states(&file), ["issued"; 2]);
    it.admin.run("revoke --subject Eva").ok();
    file += &format!("Late,{late},,Huila\n");
    assert_eq!(states(&file), ["held", "revoked", "issued"]);
    it.admin
        .feed("issue --from - --role farmer", file.replace("Huila", "Meta"))
        .exits(1)
        .says("line 2: this DID holds the role on other terms");
    it.admin
        .feed("issue --from - --role farmer", format!("did,path\n{},farms/2", some_did()))
        .exits(1)
        .says("another owner");
    assert_eq!(items(&it.authority, "list").len(), 4);
    ana.run(&format!("sync --authority {}", it.authority.url)).ok();
    assert_eq!(ana.evaluate("--action farm:read --resource farms/2"), "allow");
}

#[test]
fn inviting_a_list_again_makes_links_only_for_those_who_have_none() {
    let it = Office::hub();
    it.world.write("list.csv", "name\nAna\nEva\nLuz\n");
    let invite = |options: &str| {
        items(&it.admin, &format!("invite --from list.csv --role farmer {options}"))
    };
    let (first, join) = (invite(""), |name: &str, row: &serde_json::Value| {
        it.world.home(name).run(&format!("join {}", row["link"].as_str().unwrap()))
    });
    join("ana", &first[0]).ok();
    it.admin.run(&format!("invite cancel {}", first[2]["id"].as_str().unwrap())).ok();
    it.world.write("list.csv", "name\nANA\nEva\nLuz\nSol\n");
    let second = invite("");
    assert_eq!(column(&second, "state"), ["joined", "invited", "cancelled", "new"]);
    assert_eq!(column(&second, "link").iter().filter(|it| !it.is_empty()).count(), 1);
    let third = invite("--new-links");
    assert_eq!(column(&third, "state"), ["joined", "new", "new", "new"]);
    join("eva", &first[1]).exits(1).says("cancelled");
    join("eva", &third[1]).ok();
    it.admin
        .feed(
            "invite --from - --role farmer",
            "name,path\nA,farms/1\nB,Farms/1\nA,farms/1\n,farms/3",
        )
        .exits(2)
        .says("correct those 3 lines");
}

#[test]
fn a_name_stays_text_in_the_csv_and_on_the_cards_and_each_card_has_its_own_link() {
    let it = Office::hub();
    it.world.write("list.csv", "name\n=1+1\n<script>alert(1)</script>\n");
    let invite = "invite --from list.csv --role farmer --cards cards.html";
    it.admin.run(&invite.replace("cards.html", "gone/cards.html")).exits(2).says("folder");
    let printed = it.admin.run(invite).ok().says("\n'=1+1,http").stdout;
    let cards = std::fs::read_to_string(it.world.path("cards.html")).unwrap();
    assert!(
        !cards.contains("<script")
            && cards.contains("&lt;script")
            && cards.matches("<svg").count() == 2
    );
    assert!(printed.lines().skip(1).all(|line| cards.contains(line.split(',').nth(1).unwrap())));
    it.admin.run(&format!("{invite} --new-links")).ok().says("cards-2.html");
    assert_eq!(std::fs::read_to_string(it.world.path("cards.html")).unwrap(), cards);
}

/// Each character on the terminal is two squares, one above the other.
#[test]
fn the_qr_code_on_a_terminal_is_its_link() {
    let it = Office::hub();
    let drawn = it.admin.run("invite --role farmer --qr").ok().stderr;
    let lines = Vec::from_iter(drawn.lines().filter(|line| line.contains(['█', '▀'])));
    let row = |line: &str, lit: &str| {
        Vec::from_iter(line.chars().map(|it| if lit.contains(it) { 255 } else { 0 }))
    };
    let pixels =
        Vec::from_iter(lines.iter().flat_map(|line| [row(line, "█▀"), row(line, "█▄")].concat()));
    let file = std::fs::File::create(it.world.path("card.png")).unwrap();
    let encoder = png::Encoder::new(file, lines[0].chars().count() as u32, 2 * lines.len() as u32);
    encoder.write_header().unwrap().write_image_data(&pixels).unwrap();
    it.world.home("member").run("join card.png").ok().says("Joined as farmer");
}

#[test]
fn facts_come_from_a_list_with_owners_by_name_and_a_second_run_records_nothing() {
    let it = Office::new("cth", "--role steward --attr nomination=n");
    let ana = it.joined(
        "ana",
        "--role submitter --attr identity_check=1 --attr privacy_consent=1 --name Ana",
    );
    let (set, file) = (
        "resource set --from - --fact territory=none --json",
        "Path\tOwner\nparcels/1\tana\nparcels/2\t\n",
    );
    it.admin
        .feed(set, format!("{file}parcels/3\tNobody\nparcels/../4\tana\n"))
        .exits(2)
        .says("line 4")
        .says("line 5");
    it.admin.feed(set, "path,colour\np/1,red").exits(2).says("--skip colour");
    assert!(items(&it.authority, "resource list").is_empty());
    for (state, records) in [("set", 2), ("unchanged", 0)] {
        let before = it.authority.records("").len();
        assert_eq!(
            column(it.admin.feed(set, file).ok().json().as_array().unwrap(), "state"),
            [state; 2]
        );
        assert_eq!(it.authority.records("").len() - before, records);
    }
    assert_eq!(ana.evaluate("--action data:submit --resource parcels/1"), "allow");
}

#[test]
fn only_current_roles_that_end_soon_are_renewed_each_for_as_long_as_it_had() {
    let it = Office::tiers();
    let began = (now() - std::time::Duration::from_secs(80 * 86_400)).to_second();
    let give = |name: &str, options: &str| {
        it.authority
            .run(&format!("issue --to {} --name {name} --role viewer {options}", some_did()))
            .ok()
            .json()
    };
    let ending = format!("--valid-from {began} --valid-for 90d");
    give("Due", &format!("--tenant acme {ending}"));
    give("Held", &format!("--tenant acme {ending}"));
    give("Elsewhere", &format!("--tenant globex {ending}"));
    give("Later", "--tenant acme");
    give("Visitor", "--tenant acme --valid-for 5d");
    it.admin.run("suspend --subject Held").ok();
    it.authority.give(&it.admin, &format!("--role viewer --tenant acme {ending}"));
    let ran = it
        .admin
        .run("renew --expiring 30d --json")
        .ok()
        .says("not in force")
        .says("it is your own");
    let renewed = ran.json().as_array().unwrap().clone();
    assert_eq!(column(&renewed, "name"), ["Due"]);
    let until: procura_vc::Timestamp = renewed[0]["validUntil"].as_str().unwrap().parse().unwrap();
    assert_eq!((until.since(now()).as_secs() + 3600) / 86_400, 90);
    assert!(items(&it.admin, "renew --expiring 30d").is_empty());
    assert_eq!(items(&it.authority, "renew --expiring 30d").len(), 2);
    it.admin.run("sync").ok().says("Added the role viewer");
}

#[test]
fn an_admins_day_has_a_limit_and_a_list_that_would_pass_it_is_not_half_done() {
    let mut it = Office::hub();
    it.server = None;
    it.authority.configure("entries_per_day = 2");
    let _server = it.authority.serve();
    let invite =
        |party: &crate::world::Party, file: &str| party.feed("invite --from - --role farmer", file);
    invite(&it.admin, "name\nA\nB\nC").exits(2).says("entries_per_day");
    assert!(items(&it.admin, "invite list").is_empty());
    invite(&it.admin, "name\nA\nB").ok();
    invite(&it.authority, "name\nA\nB\nC\nD\nE").ok().says("2 invited, 3 new");
}

#[test]
fn a_row_that_was_changed_is_the_same_person_and_a_second_row_of_one_name_is_another() {
    let it = Office::hub();
    let invite = |file: &str, options: &str| {
        let ran =
            it.admin.feed(&format!("invite --from - --role farmer --json {options}"), file).ok();
        ran.json().as_array().unwrap().clone()
    };
    let first = invite("name,village\nAna,Huila\nEva,Huila", "");
    it.world.home("ana").run(&format!("join {}", first[0]["link"].as_str().unwrap())).ok();
    let changed = "name,village\nAna,Cauca\nEva,Cauca";
    assert_eq!(column(&invite(changed, ""), "state"), ["namesake"; 2]);
    assert_eq!(column(&invite(changed, "--new-links"), "state"), ["namesake", "new"]);
    it.world
        .home("eva")
        .run(&format!("join {}", first[1]["link"].as_str().unwrap()))
        .exits(1)
        .says("cancelled");
    assert_eq!(
        column(&invite("name,village\nAna,Meta\nAna,Huila", ""), "state"),
        ["new", "joined"]
    );
    it.authority
        .run("audit erase --subject Ana")
        .ok()
        .says("An unused invitation has the same name");
}

#[test]
fn no_invitation_takes_part_of_anothers_resource_or_another_spelling_of_it() {
    let it = Office::hub();
    let late = it.admin.run("invite --role farmer --path farms/a").ok().line();
    it.joined("ana", "--role farmer --path farms/a");
    for path in ["farms/a", "farms/a/plot", "farms/A"] {
        it.admin.run(&format!("invite --role farmer --path {path}")).exits(1).says("another owner");
    }
    it.admin.run("invite --role farmer --path farms/b").ok();
    it.world.home("eva").run(&format!("join {late}")).exits(1).says("Show this to your inviter");
    it.admin
        .feed("invite --from - --role farmer", "name;path\nLuz;farms/c, farms/d")
        .exits(2)
        .says("several paths");
}
