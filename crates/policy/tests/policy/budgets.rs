//! Exact amounts, periods, and text patterns.

use fastrand::Rng;
use procura_policy::{Amount, Argument, Bound, Budget, Grant, Grants, Period, Request};
use serde_json::{Value, json};

fn amount_of(value: Value) -> Option<String> {
    let request = json!({ "action": "a:b", "resource": "c", "arguments": { "n": value } });
    serde_json::from_value::<Request>(request).unwrap().amount("n").map(String::from)
}

#[test]
fn an_amount_is_the_digits_that_were_signed_and_never_negative_or_rounded() {
    for (value, digits) in [
        (json!(0.1), "0.1"),
        (json!(100), "100"),
        (json!(0), "0"),
        (json!(1e-7), "0.0000001"),
        (json!(9_007_199_254_740_991u64), "9007199254740991"),
        (json!("12.50"), "12.5"),
    ] {
        assert_eq!(amount_of(value).as_deref(), Some(digits));
    }
    let numbers = [json!(-1), json!(-0.01), json!(1e-19), json!(true)];
    let texts = ["-1", "+1", "1e3", "1,000", "010", ".5", "5.", " 5", "0x10", "١٢", "1.2.3"];
    for value in numbers.into_iter().chain(texts.map(Value::from)) {
        assert_eq!(amount_of(value.clone()), None, "{value}");
    }
    let [tenth, fifth]: [Amount; 2] = ["0.1", "0.2"].map(|it| it.parse().unwrap());
    assert_eq!(tenth.plus(fifth).to_string(), "0.3");
    assert_eq!(tenth.minus(fifth).to_string(), "0");
}

#[test]
fn a_period_follows_the_calendar_in_utc() {
    let time = "2026-12-31T23:59:59.5-05:00".parse().unwrap();
    let names =
        [Period::Minute, Period::Hour, Period::Day, Period::Month].map(|it| it.holding(time));
    assert_eq!(names, ["2027-01-01T04:59", "2027-01-01T04", "2027-01-01", "2027-01"]);
    for text in ["", "5/", "/day", "5/week", "5/day/day", "-5"] {
        assert!(text.parse::<Budget>().is_err(), "{text}");
    }
}

#[test]
fn a_sub_agents_cap_is_no_larger_than_its_parents_unless_it_lasts_longer() {
    let grants = |budget: &str| {
        let budgets = budget.parse().map(|it| ("n".into(), it)).into_iter().collect();
        let grant = "a:b=**".parse::<Grant>().unwrap().with_budgets(budgets).unwrap();
        Grants::new(vec![grant]).unwrap()
    };
    for (parent, child, fits) in [
        ("500/day", "500/day", true),
        ("500/day", "500.01/day", false),
        ("500/day", "501/hour", false),
        ("500/day", "2000/month", true),
        ("500/day", "2000", true),
        ("500", "501/day", false),
        ("500", "10/day", true),
        ("500", "none", false),
    ] {
        assert_eq!(grants(parent).check_contains(&grants(child)).is_ok(), fits, "{parent} {child}");
    }
}

fn allows(bound: &Bound, text: &str) -> bool {
    bound.allows(&Argument::try_from(json!(text)).unwrap())
}

#[test]
fn a_star_stands_for_one_word_and_never_for_a_second_address() {
    let bound: Bound = "*@coop.example, *@*.coop.example, boss@gov.example".parse().unwrap();
    for text in ["ana@coop.example", "a.b+c@coop.example", "ñ@x.y.coop.example", "boss@gov.example"]
    {
        assert!(allows(&bound, text), "{text}");
    }
    for text in [
        "@coop.example",
        "x@evil.example,ana@coop.example",
        "x@evil.example ana@coop.example",
        "x@evil.example#.coop.example",
        "x%evil.example@coop.example",
        "ana@coop.example.evil.example",
        "ana@evilcoop.example",
        "*@coop.example",
    ] {
        assert!(!allows(&bound, text), "{text}");
    }
    let files = "docs/*".parse().unwrap();
    assert_eq!(
        ["docs/a.txt", "docs/..", "docs/a/b"].map(|it| allows(&files, it)),
        [true, false, false]
    );
    assert!(matches!("\"*\"".parse(), Ok(Bound::OneOf(_))), "quotes keep a star plain");
    for text in ["a**", "*a*a*a*a*", "*,\"b\""] {
        assert!(text.parse::<Bound>().is_err(), "{text}");
    }
}

#[test]
fn a_pattern_that_contains_another_allows_all_that_the_other_does() {
    let mut rng = Rng::with_seed(18);
    let mut word = |letters: &str, most| -> String {
        (0..rng.usize(1..=most))
            .map(|_| rng.choice(letters.as_bytes()).map(|it| *it as char).unwrap())
            .collect()
    };
    let texts: Vec<_> = (0..300).map(|_| word("aab.@", 6)).collect();
    let like = |text| serde_json::from_value::<Bound>(json!({ "like": [text] })).ok();
    let patterns: Vec<_> = (0..120).filter_map(|_| like(word("a**.@", 4))).collect();
    let mut compared = 0;
    for (outer, inner) in patterns.iter().flat_map(|a| patterns.iter().map(move |b| (a, b))) {
        if outer != inner && outer.contains(inner) {
            for text in texts.iter().filter(|it| allows(inner, it)) {
                assert!(allows(outer, text), "{outer} {inner} {text}");
                compared += 1;
            }
        }
    }
    assert!(compared > 1000, "{compared}");
}
