//! Dates and times as people type them.

use procura_vc::{Timestamp, TypedTime};

#[track_caller]
fn typed(text: &str) -> TypedTime {
    text.parse().unwrap()
}

#[test]
fn each_spelling_of_a_day_runs_from_its_first_instant_to_its_last() {
    for text in [
        "2030-01-31",
        " 2030/1/31 ",
        "2030\u{2011}01\u{2011}31",
        "31 Jan 2030",
        "31\u{A0}JANUARY\u{A0}2030",
        "31-Jan-2030",
        "Jan. 31, 2030",
        "31 ene 2030",
        "31 de enero de 2030",
    ] {
        let ends = [typed(text).start(), typed(text).end()].map(|it| it.to_string());
        assert_eq!(ends, ["2030-01-31T00:00:00Z", "2030-01-31T23:59:59.999Z"], "{text}");
    }
}

#[test]
fn a_time_is_one_instant_and_is_in_utc_unless_it_has_a_zone() {
    for (text, time) in [
        ("2030-01-31T10:00:00Z", "10:00:00"),
        ("2030-01-31 10:00", "10:00:00"),
        ("2030-01-31t10:00:07.25z", "10:00:07.250"),
        ("2030-01-31 10:00:07.123456 UTC", "10:00:07.123"),
        ("31 ene 2030, 9:05", "09:05:00"),
        ("2030-01-31 10:00-05:00", "15:00:00"),
        ("2030-01-31 10:00 +0530", "04:30:00"),
        ("2030-01-30 23:00 GMT-5", "04:00:00"),
        ("Jan 31, 2030 12:30 AM", "00:30:00"),
        ("Jan 31, 2030 12:30pm", "12:30:00"),
        ("Jan 31, 2030 3:15\u{202F}PM", "15:15:00"),
    ] {
        let instant: Timestamp = format!("2030-01-31T{time}Z").parse().unwrap();
        assert_eq!([typed(text).start(), typed(text).end()], [instant; 2], "{text}");
    }
}

#[test]
fn what_could_be_misread_is_refused_with_what_to_write() {
    for (text, said) in [
        ("03/04/2030", "could be 3 April 2030 or 4 March 2030; write 2030-04-03 or 2030-03-04"),
        ("3.4.2030 10:00", "is ambiguous"),
        ("31/01/2030", "write 2030-01-31"),
        ("01/31/2030", "write 2030-01-31"),
        ("2030-02-29", "February 2030 has 28 days"),
        ("2030-13-01", "write it like 2030-01-31"),
        ("31 Jan 30", "is not a date"),
        ("1 ju 2030", "is not a date"),
        ("2030-01", "is not a date"),
        ("2030-01-31 10", "is not a date"),
        ("", "is not a date"),
        ("ñ:ñ", "is not a date"),
        ("2030-01-31-05:00", "has no time"),
        ("2030-01-31 24:00", "has no time"),
        ("2030-01-31 10:0", "has no time"),
        ("2030-01-31 13:00 pm", "has no time"),
        ("2030-01-31 10:00 CST", "has no time"),
        ("2030-01-31 10:00+ñ12", "has no time"),
    ] {
        let refusal = text.parse::<TypedTime>().unwrap_err().to_string();
        assert!(refusal.contains(said), "{refusal}");
    }
}

#[test]
fn a_day_is_judged_at_its_end_and_today_is_judged_now() {
    let day = typed("2030-01-31");
    for (now, is_today) in [
        ("2030-01-30T23:59:59.999Z", false),
        ("2030-01-31T00:00:00Z", true),
        ("2030-01-31T23:59:59.999Z", true),
        ("2030-02-01T00:00:00Z", false),
    ] {
        let instant: Timestamp = now.parse().unwrap();
        assert_eq!(day.as_of(instant), (!is_today).then_some(day.end()), "{now}");
        assert_eq!(typed(now).as_of(instant), Some(instant));
    }
}

#[test]
fn a_signed_document_still_needs_a_whole_time_with_its_zone() {
    let read = |time| procura_vc::Validity::of(&serde_json::json!({ "validUntil": time }));
    assert!(read("2030-01-31T10:00:00Z").is_ok());
    for time in ["2030-01-31", "2030-01-31 10:00", "31 Jan 2030", "2030-01-31T10:00:00"] {
        assert!(read(time).is_err(), "{time}");
    }
}
