//! A number that would be rounded never passes for its neighbour.

use procura_policy::{Argument, Bound, Proposal};
use serde_json::json;

#[test]
fn a_motion_for_one_large_number_does_not_approve_the_next() {
    let proposal = |body: &str| {
        let (authority, action) = ("did:example:a".parse().unwrap(), "pay".parse().unwrap());
        Proposal::new(authority, action, "accounts".parse().unwrap(), body.as_bytes())
    };
    assert!(!proposal("[9007199254740992]").is_same(&proposal("[9007199254740993]")));
    assert!(!proposal("[0.1]").is_same(&proposal("[0.10000000000000000001]")));
    assert!(proposal("[9007199254740993]").is_same(&proposal("[9007199254740993]")));
    assert!(proposal("[0.1]").is_same(&proposal("[ 0.1 ]")));
}

#[test]
fn a_typed_argument_or_range_is_never_rounded() {
    let long = "500.00000000000000000001";
    let read = |text: &str| json!(text.parse::<Argument>().unwrap());
    assert_eq!([read(long), read("500.5")], [json!(long), json!(500.5)]);
    assert!(format!("0..{long}").parse::<Bound>().is_err());
    assert!("0..500.5".parse::<Bound>().is_ok());
}
