use procura_audit::{Ask, Entry, Filter, Query};
use serde_json::json;

use super::{Cooperative, READ, SUBMITTER, ask, column, holder, id, open, touch};
use crate::world::World;

#[test]
fn lineage_agent_and_territory_find_exactly_their_records() {
    let it = Cooperative::new();
    let (registry, helper, other) =
        (&it.registry, it.world.wallet("helper"), holder(&it.registry, "other", SUBMITTER));
    it.territory("awa");
    it.agent.delegate(&helper, "--allow data:read=parcels/**");
    for (party, path) in [
        (&it.agent, "1"),
        (&helper, "1/soil"),
        (&it.member, "10"),
        (&it.agent, "awa/3 --purpose eudr"),
    ] {
        assert_eq!(party.evaluate(&format!("{READ} parcels/{path}")), "allow");
    }
    let bundle = other.delegate(&it.agent, "--allow data:read=parcels/**");
    let using = id(&bundle["verifiableCredential"][1]);
    assert_eq!(it.agent.evaluate(&format!("{READ} parcels/2 --using {using}")), "not_permitted");

    let found = |question: &str| column(&ask(registry, question), "resource").join(" ");
    assert_eq!(found("lineage parcels/1"), "parcels parcels/1 parcels/1/soil");
    let agent = format!("agent {} --action data:read", it.agent.did);
    assert_eq!(found(&agent), "parcels/1 parcels/1/soil parcels/awa/3 parcels/2");
    assert_eq!(
        found(&format!("{agent} --for {}", it.member.did)),
        "parcels/1 parcels/1/soil parcels/awa/3"
    );
    assert_eq!(found(&format!("{agent} --for {}", other.did)), "parcels/2");
    assert_eq!(found("territory awa"), "territories/awa parcels/awa territories/awa parcels/awa/3");
    assert_eq!(found("trail --outcome denied --since 2020-01-01"), "parcels/2");
    assert_eq!(found("trail --until 2020-01-01"), "");
    registry
        .run("audit lineage parcels/1/soil")
        .ok()
        .says(&format!("by {} for {}", helper.did, it.member.did));

    let csv = registry.run("audit lineage parcels/2 --format csv").ok().stdout;
    let rows: Vec<Vec<_>> = csv.lines().map(|it| it.split(',').collect()).collect();
    let cell = |name| rows[2][rows[0].iter().position(|it| *it == name).unwrap()];
    assert_eq!(rows.len(), 3);
    assert_eq!(
        ["code", "principal", "actor"].map(cell),
        ["not_permitted", &other.did, &it.agent.did]
    );
    assert_eq!(
        registry.run("audit lineage nowhere --format jsonld").ok().json()["@graph"],
        json!([])
    );
}

#[test]
fn the_access_review_shows_what_is_in_force_and_the_narrower_grant_works() {
    let it = Cooperative::new();
    for path in ["parcels/huila/1", "parcels/huila/2"] {
        assert_eq!(it.agent.evaluate(&format!("{READ} {path}")), "allow");
    }
    assert_eq!(it.agent.evaluate("--action data:submit --resource parcels/9 --dry-run"), "allow");
    for (party, own) in [(&it.registry, ""), (&it.member, "--own")] {
        let unused = party.run(&format!("audit unused --json {own}")).ok().json();
        assert_eq!(unused[0]["unused"], json!(["data:submit=parcels/**"]));
        assert_eq!(unused[0]["allow"], json!(["data:read=parcels/huila/**"]));
    }
    let advice = it.registry.run("audit unused").ok().stdout;
    let narrow = it.world.wallet("narrow");
    it.member.delegate(&narrow, advice.split_once("needs only").unwrap().1);
    assert_eq!(narrow.evaluate(&format!("{READ} parcels/huila/2")), "allow");
    assert_eq!(narrow.evaluate(&format!("{READ} parcels/9")), "scope_exceeded");

    it.member.run(&format!("revoke --agent {}", it.agent.did)).ok();
    it.registry.run(&format!("suspend {}", id(&it.role))).ok();
    let review = it.registry.run("audit access --json").ok().json();
    let review = review.as_array().unwrap();
    assert_eq!(column(review, "subject"), [&it.member.did, &narrow.did]);
    assert_eq!(column(review, "principal"), [&it.member.did; 2]);
    assert_eq!(column(review, "status"), ["suspended"; 2]);
    it.registry.run("audit access --csv").ok().says(",data:read on parcels/huila/**,");
}

#[test]
fn the_advice_to_narrow_a_grant_names_the_limits_that_an_allow_alone_would_drop() {
    let coop = crate::cooperative::Cooperative::new();
    for (name, limit) in [("free", ""), ("counted", "--uses 3")] {
        let agent = coop.world.wallet(name);
        coop.member.delegate(&agent, &format!("--allow data:read=parcels/** {limit}"));
        assert_eq!(agent.evaluate(crate::cooperative::READ), "allow");
        let advice = coop.authority.run(&format!("audit unused --agent {}", agent.did)).ok().stdout;
        let kept = "keep limits data:read on parcels/**, 3 times at most";
        assert_eq!(advice.contains(kept), !limit.is_empty(), "{advice}");
    }
}

#[test]
fn the_lineage_of_a_busy_folder_is_whole_and_in_order_in_both_directions() {
    let registry = World::new().authority("registry", "hub");
    let authority = open(&registry);
    let folder = |n: &u64| if n.is_multiple_of(20) { "other" } else { "busy" };
    touch(&authority, (1..2200).map(|n| format!("{}/{n}", folder(&n))));
    let mut expected: Vec<u64> = (1..2200).filter(|n| folder(n) == "busy").collect();
    for newest_first in [false, true] {
        let mut filter = Filter::default();
        (filter.resource, filter.newest_first) = (Some("busy".parse().unwrap()), newest_first);
        let (mut query, mut found) = (Query::new(None, Ask::Records(filter)), Vec::new());
        while found.is_empty() || query.cursor.is_some() {
            let page = authority.audit(&query).unwrap();
            assert!(!page.items.is_empty());
            found.extend(
                page.items.iter().map(|it| Entry::read(it.as_str().unwrap()).unwrap().position),
            );
            query.cursor = page.next;
        }
        assert_eq!(found, expected);
        expected.reverse();
    }
}
