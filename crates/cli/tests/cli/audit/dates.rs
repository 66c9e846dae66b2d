//! Dates as people type them, on the command line and over HTTP.

use procura_audit::Filter;
use procura_policy::{Change, Target};
use procura_vc::Timestamp;
use serde_json::json;

use super::{ask, column, id, open, some_did, touch};
use crate::world::{Party, World};

fn at(time: &str) -> Timestamp {
    time.parse().unwrap()
}

/// A hub with records at each end of 31 January 2020, at its noon, and just outside it.
fn hub() -> Party {
    let hub = World::new().authority("hub", "hub");
    for (name, time) in [
        ("before", "2020-01-30T23:59:59.999Z"),
        ("first", "2020-01-31T00:00:00Z"),
        ("noon", "2020-01-31T12:00:00Z"),
        ("last", "2020-01-31T23:59:59.999Z"),
        ("after", "2020-02-01T00:00:00Z"),
    ] {
        touch(&open(&hub).with_clock(move || at(time)), [name.into()]);
    }
    hub
}

#[test]
fn a_period_of_one_day_holds_all_of_that_day_and_its_instants_are_printed() {
    let hub = hub();
    let found = |period: &str| column(&ask(&hub, &format!("trail {period}")), "resource").join(" ");
    for day in ["2020-01-31", "'31 Jan 2020'"] {
        assert_eq!(found(&format!("--since {day} --until {day}")), "first noon last");
    }
    assert_eq!(found("--since '2020-01-31 10:00' --until '2020-01-31 07:00-05:00'"), "noon");
    assert_eq!(found("--until 2020-01-31T00:00:00Z"), "before first");
    hub.run("audit trail --since 2020-01-31 --until 2020-01-31")
        .ok()
        .says("from 2020-01-31T00:00:00Z up to 2020-01-31T23:59:59.999Z");
    hub.run("audit trail --since 2020-02-01 --until 2020-01-31").says("swap `--since`");
    hub.run("audit trail --since 03/04/2030").exits(2).says("3 April 2030 or 4 March 2030");
}

#[test]
fn a_query_in_json_takes_in_the_whole_of_a_day_too() {
    let read = |filter| serde_json::from_value::<Filter>(filter).map(|it| [it.since, it.until]);
    let day = read(json!({ "since": "2020-01-31", "until": "2020-01-31" })).unwrap();
    assert_eq!(day, ["2020-01-31T00:00:00Z", "2020-01-31T23:59:59.999Z"].map(|it| Some(at(it))));
    assert_eq!(read(json!({ "since": null })).unwrap(), [None; 2]);
    assert!(read(json!({ "until": "03/04/2030" })).unwrap_err().to_string().contains("ambiguous"));
}

#[test]
fn a_role_begins_at_the_time_or_at_the_start_of_the_day_that_was_typed() {
    let hub = World::new().authority("hub", "hub");
    let issue =
        |from| hub.run(&format!("issue --role farmer --to {} --valid-from {from}", some_did()));
    for (typed, instant) in
        [("'31 Jan 2130'", "2130-01-31T00:00:00Z"), ("'2130-01-31 10:00'", "2130-01-31T10:00:00Z")]
    {
        let issued = issue(typed).ok().says(&format!("from {instant} until"));
        assert_eq!(issued.json()["validFrom"], instant);
    }
    assert_eq!(issue("03/04/2130").exits(2).says("ambiguous").stdout, "");
}

/// A hub, and the id of a role that it suspended at noon on 31 January 2020.
fn suspended_at_noon() -> (Party, String) {
    let hub = World::new().authority("hub", "hub");
    let on = |time: &'static str| open(&hub).with_clock(move || at(time));
    let role = procura_issuer::NewRole::new("farmer", some_did().parse().unwrap());
    let role = on("2020-01-29T12:00:00Z").issue(&role, &[]).unwrap();
    let target = Target::Credential(id(&role).into());
    on("2020-01-31T12:00:00Z").change_status(Change::Suspend, &target, None, &[]).unwrap();
    (hub, id(&role).into())
}

#[test]
fn a_status_list_for_a_day_is_the_list_at_its_end() {
    let (hub, _) = suspended_at_noon();
    let _server = hub.serve();
    let list = |time: &str| hub.get(&format!("/status/suspension-1?timestamp={time}"));
    let bits = |time| list(time).1["credentialSubject"]["encodedList"].as_str().unwrap().to_owned();
    assert_eq!(bits("2020-01-31"), bits("2020-01-31T12:00:00Z"));
    assert_ne!(bits("2020-01-31"), bits("2020-01-30"));
    for (typed, instant) in [
        ("2020-01-31", "2020-01-31T23:59:59"),
        ("2020-01-31+10:00", "2020-01-31T10:00:00"),
        ("2020-01-31T10:00:00+02:00", "2020-01-31T08:00:00"),
    ] {
        assert!(list(typed).1["validFrom"].as_str().unwrap().starts_with(instant), "{typed}");
    }
    let (status, problem) = list("03/04/2020");
    assert!(status == 400 && problem.to_string().contains("ambiguous"), "{problem}");
}

#[test]
fn the_status_on_a_day_is_the_status_at_its_end_and_the_instant_is_printed() {
    let (hub, role) = suspended_at_noon();
    let _server = hub.serve();
    let status = |at: &str| hub.run(&format!("status {role} --at '{at}'"));
    status("2020-01-30").ok().says("good").says("As of 2020-01-30T23:59:59.999Z.");
    status("2020-01-31 10:00").ok().says("As of 2020-01-31T10:00:00Z.");
    status("31 Jan 2020").exits(1).says("suspended");
    status("03/04/2020").exits(2).says("ambiguous");
    let list = format!("status --list {}/status/suspension-1 --at", hub.url);
    hub.run(&format!("{list} 2020-01-30")).ok().says(": 0 of");
    hub.run(&format!("{list} 2020-01-31")).ok().says(": 1 of");
}

#[test]
fn a_credential_of_today_is_valid_at_today_and_not_at_an_earlier_day() {
    let hub = World::new().authority("hub", "hub");
    let _server = hub.serve();
    let role = hub.run(&format!("issue --role farmer --to {}", some_did())).ok().json();
    hub.world.write("role.json", role.to_string());
    let verify = |then: Timestamp| {
        let day = &then.to_string()[..10];
        hub.run(&format!("verify role.json --allow-origin {} --at {day}", hub.url))
    };
    let issued = at(role["validFrom"].as_str().unwrap());
    verify(issued).ok().says("As of ");
    verify(issued - std::time::Duration::from_secs(2 * 86_400)).exits(1).says("not_yet_valid");
}
