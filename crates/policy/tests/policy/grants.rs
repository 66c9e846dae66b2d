use fastrand::Rng;
use procura_policy::{
    Allow, Argument, Bound, Code, Framework, Grant, Grants, Pattern, Request, Resource,
};
use serde_json::{Value, json};

/// Every path of one to `longest` of these segments.
fn paths(segments: &[&str], longest: usize) -> Vec<String> {
    let mut all: Vec<String> = segments.iter().map(|it| it.to_string()).collect();
    if longest > 1 {
        for above in paths(segments, longest - 1) {
            all.extend(segments.iter().map(|it| format!("{above}/{it}")));
        }
    }
    all
}

/// One segment longer than any pattern, and with a segment that no pattern names.
fn resources(longest: usize) -> Vec<Resource> {
    paths(&["a", "b", "c"], longest + 1).iter().map(|it| it.parse().unwrap()).collect()
}

fn patterns(longest: usize) -> Vec<Pattern> {
    paths(&["a", "b", "*", "**"], longest).iter().filter_map(|it| it.parse().ok()).collect()
}

#[test]
fn a_path_that_could_be_read_as_another_is_refused() {
    let (long, deep) = ("a".repeat(1025), ["a"; 65].join("/"));
    for text in [
        "",
        "/a",
        "a/",
        "a//b",
        "a/./b",
        "a/..",
        "a/..;x/b",
        "a\\b",
        "a\nb",
        "a\u{202e}b",
        "a/%2e",
        "a%2Fb",
        "a%5cb",
        "a%00",
        "%252e",
        "%25252F",
        "%%32%65",
        "%25%32%66",
        "a*",
        "**/a",
        "***",
        &long,
        &deep,
    ] {
        assert_eq!(text.parse::<Resource>().unwrap_err().code(), Code::Malformed, "{text}");
        assert!(text.parse::<Pattern>().is_err(), "{text}");
    }
    for text in ["a.b/...", "año/7", "100%", "a%20b", "50%+a", "a;b", &"a".repeat(1024)] {
        assert_eq!(text.parse::<Resource>().unwrap().as_str(), text);
    }
    for text in ["*", "a/*/b", "a/**"] {
        assert!(text.parse::<Pattern>().is_ok() && text.parse::<Resource>().is_err());
    }
}

#[test]
fn a_pattern_matches_by_whole_segment() {
    for (pattern, inside, outside) in [
        ("a/b", "a/b", "a/B"),
        ("a/b", "a/b", "a/b/c"),
        ("a/b/**", "a/b", "a/bc"),
        ("a/b/**", "a/b/c/d", "a"),
        ("a/*", "a/b", "a"),
        ("a/*", "a/b", "a/b/c"),
    ] {
        let matches = |it: &str| pattern.parse::<Pattern>().unwrap().matches(&it.parse().unwrap());
        assert!(matches(inside) && !matches(outside), "{pattern}");
    }
}

#[test]
fn one_pattern_contains_another_exactly_when_it_matches_all_that_the_other_does() {
    let (patterns, resources) = (patterns(3), resources(3));
    for outer in &patterns {
        for inner in &patterns {
            let covers = resources.iter().all(|it| outer.matches(it) || !inner.matches(it));
            assert_eq!(outer.contains(inner), covers, "{outer} and {inner}");
        }
    }
}

#[test]
fn containment_of_grants_agrees_with_request_matching() {
    let (mut rng, patterns) = (Rng::with_seed(11), patterns(2));
    let mut requests = Vec::new();
    for resource in resources(2) {
        for action in ["x", "y"] {
            let request = Request::new(action.parse().unwrap(), resource.clone());
            requests.extend(["p", "q", "r"].map(|it| request.clone().with_purpose(it).unwrap()));
            requests.push(request);
        }
    }
    let mut grants = |count| {
        let grant = |_| {
            let (actions, on) = (rng.choice(["x", "y", "x,y"]), rng.choice(&patterns));
            let grant: Grant = format!("{}={}", actions.unwrap(), on.unwrap()).parse().unwrap();
            match rng.choice([&[][..], &[], &["p"], &["q"], &["p", "q"]]).unwrap() {
                [] => grant,
                purposes => grant.with_purposes(purposes.iter().copied()).unwrap(),
            }
        };
        Grants::new((0..count).map(grant).collect()).unwrap()
    };
    let mut contained = 0;
    for round in 0..3000 {
        let held = 1 + round % 3;
        let (outer, inner) = (grants(held), grants(1 + round % 2));
        let covers = requests.iter().all(|it| !inner.allow(it) || outer.allow(it));
        let contains = outer.check_contains(&inner).is_ok();
        // Several grants can cover between them what none holds alone, and that is refused.
        assert!(contains == covers || (covers && held > 1), "{outer} and {inner}");
        contained += usize::from(contains);
    }
    assert!(contained > 100, "{contained}");
}

const BOUNDS: [&str; 12] =
    ["1", "2", "1,2", "1,2,3", "a", "a,1", "\"1\"", "1..1", "1..2", "1..3", "..2", "2.."];

/// Each choice and end of [`BOUNDS`], and values between and beyond them.
fn values() -> [Argument; 11] {
    ["0", "1", "1.5", "2", "2.5", "3", "4", "a", "b", "\"1\"", "true"].map(|it| it.parse().unwrap())
}

#[test]
fn one_limit_contains_another_exactly_when_it_allows_all_that_the_other_does() {
    let bounds = BOUNDS.map(|it| it.parse::<Bound>().unwrap());
    for outer in &bounds {
        for inner in &bounds {
            let covers = values().iter().all(|it| outer.allows(it) || !inner.allows(it));
            assert_eq!(outer.contains(inner), covers, "{outer} and {inner}");
        }
    }
}

#[test]
fn a_grant_contains_another_exactly_when_no_argument_or_number_of_uses_is_wider() {
    let (mut rng, plain) = (Rng::with_seed(13), "x=a".parse::<Grant>().unwrap());
    let given = |name: &str| {
        values().map(|it| Some((name.to_owned(), it))).into_iter().chain([None]).collect::<Vec<_>>()
    };
    let mut requests = Vec::new();
    for m in given("m") {
        for n in given("n") {
            let mut request = Request::new("x".parse().unwrap(), "a".parse().unwrap());
            request.arguments.extend(m.clone().into_iter().chain(n));
            requests.push(request);
        }
    }
    let mut grant = || {
        let bound = |name: &str| {
            Some((name.to_owned(), BOUNDS.get(rng.usize(..20))?.parse::<Bound>().unwrap()))
        };
        let limited =
            plain.clone().with_arguments(["m", "n"].into_iter().filter_map(bound).collect());
        let uses = rng.choice([None, None, Some(1), Some(2)]).unwrap();
        uses.into_iter().try_fold(limited.unwrap(), Grant::with_uses).unwrap()
    };
    let contains = |outer: &Grant, inner: &Grant| {
        let [outer, inner] = [outer, inner].map(|it| Grants::new(vec![it.clone()]).unwrap());
        outer.check_contains(&inner).is_ok()
    };
    let mut contained = 0;
    for _ in 0..3000 {
        let (outer, inner) = (grant(), grant());
        let covers = requests.iter().all(|it| outer.allows(it) || !inner.allows(it))
            && inner.uses().unwrap_or(u64::MAX) <= outer.uses().unwrap_or(u64::MAX);
        assert_eq!(contains(&outer, &inner), covers, "{outer} and {inner}");
        assert!(contains(&inner, &inner.clone().inheriting(&outer)), "{outer} widens {inner}");
        assert_eq!(plain.clone().inheriting(&outer), outer);
        assert_eq!(serde_json::from_value::<Grant>(json!(inner)).unwrap(), inner);
        contained += usize::from(covers);
    }
    assert!((200..2800).contains(&contained), "{contained}");
}

#[test]
fn a_limit_is_read_as_it_was_typed() {
    for (text, written) in [
        ("COP, USD", json!({ "oneOf": ["COP", "USD"] })),
        ("7,7.0,007,true", json!({ "oneOf": [7, 7, "007", true] })),
        (r#""7","a,b","..\"""#, json!({ "oneOf": ["7", "a,b", "..\""] })),
        ("-0.5 .. 2", json!({ "min": -0.5, "max": 2 })),
        ("..2", json!({ "max": 2 })),
    ] {
        assert_eq!(json!(text.parse::<Bound>().unwrap()), written);
    }
    for text in ["", "..", "2..1", "a..b", "1..2,5", "a,,b", "\"a,b"] {
        assert!(text.parse::<Bound>().is_err(), "{text}");
    }
}

#[test]
fn a_limit_to_one_long_number_does_not_admit_its_neighbour() {
    let bound: Bound = "9007199254740993".parse().unwrap();
    assert!(bound.allows(&"9007199254740993".parse().unwrap()));
    assert!(!bound.allows(&"9007199254740992".parse().unwrap()));
    assert!(Argument::try_from(json!(9007199254740993u64)).is_err());
}

#[test]
fn a_limit_that_cannot_be_read_never_means_no_limit() {
    let read = |name: &str, value: Value| {
        serde_json::from_value::<Grant>(json!({ "actions": ["x"], "resource": "a", name: value }))
    };
    assert!(read("uses", json!(1)).is_ok());
    for uses in [json!(0), json!(-1), json!(1.5), json!("1"), json!(null)] {
        assert!(read("uses", uses).is_err());
    }
    assert!(read("arguments", json!({ "n": { "max": 1 } })).is_ok());
    assert!(read("arguments", json!(null)).is_err());
    for bound in [
        json!({}),
        json!({ "oneOf": [] }),
        json!({ "oneOf": [[1]] }),
        json!({ "oneOf": [1], "max": 1 }),
        json!({ "min": 0, "max": null }),
        json!({ "max": "1" }),
        json!({ "max": 1, "step": 1 }),
    ] {
        assert!(read("arguments", json!({ "n": bound })).is_err(), "{bound}");
    }
}

#[test]
fn a_grant_needs_actions_and_a_pattern() {
    assert_eq!("b, a=x/**".parse::<Grant>().unwrap().to_string(), "a, b on x/**");
    for text in ["a", "=x", "a=", "a,=x", "*=x", "a:*=x", "a b=x"] {
        assert!(text.parse::<Grant>().is_err(), "{text}");
    }
}

#[test]
fn allow_narrows_a_role_adds_named_actions_and_spells_out_the_wildcard() {
    let pria = Framework::built_in("pria").unwrap();
    let issue = |role, allow: &str| {
        let grants = pria.role(role).unwrap().grants_at_issue(&[allow.parse::<Allow>().unwrap()]);
        grants.map(|it| it.unwrap().to_string()).map_err(|it| it.code())
    };
    assert_eq!(issue("admin", "expense:read=x").unwrap(), "expense:read on x");
    assert_eq!(issue("api_client", "dlp:scan=x").unwrap(), "dlp:scan on x; a2a:route_intent on **");
    assert_eq!(issue("admin", "*=**"), Err(Code::NotPermitted));
    let all = issue("owner", "*=x").unwrap();
    assert!(all.contains("billing:manage") && !all.contains('*') && !all.contains("rls:bypass"));
}

#[test]
fn a_grant_that_waits_for_a_yes_contains_only_grants_that_wait_too() {
    let plain: Grant = "x=a/**".parse().unwrap();
    let [plain, waiting] =
        [plain.clone(), plain.with_confirmation()].map(|it| Grants::new(vec![it]).unwrap());
    assert!(plain.check_contains(&waiting).is_ok() && waiting.check_contains(&waiting).is_ok());
    assert!(waiting.check_contains(&plain).is_err());
}
