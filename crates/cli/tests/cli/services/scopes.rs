//! What a token says, set against the authority's own decisions, for the built-in frameworks.

use procura_authority::{Authority, Config};
use procura_issuer::{NewDelegation, NewRole, present};
use procura_policy::framework::{IssuedBy, Role, Tenancy};
use procura_policy::{Facts, Framework, Limits, Pattern, Request};
use procura_vc::{Signer, Term};
use serde_json::{Value, json};

use super::claims_of;
use crate::cooperative::Holder;
use crate::world::{World, chain_of, now};

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().into_iter().flatten().map(|it| it.as_str().unwrap()).collect()
}

/// A grant, read as docs/services.md tells a service to. No territory here has consented.
fn holds(grant: &Value, request: &Request, facts: &Facts) -> bool {
    let each = |member: &str| grant[member].as_object().cloned().unwrap_or_default().into_iter();
    let pattern: Pattern = grant["resource"].as_str().unwrap().parse().unwrap();
    let purpose = request.purpose.as_deref().unwrap_or_default();
    texts(&grant["actions"]).contains(&request.action.as_str())
        && pattern.matches(&request.resource)
        && grant.get("purposes").is_none_or(|it| texts(it).contains(&purpose))
        && each("when").all(|(fact, list)| facts.values(&fact).any(|it| texts(&list).contains(&it)))
        && each("within").all(|(fact, list)| {
            facts.get(&fact).is_some() && facts.values(&fact).all(|it| texts(&list).contains(&it))
        })
        && (grant.get("consent").is_none() || facts.one("territory") == Some("none"))
}

/// Registers resources that are the person's, another's, and in a blocked territory.
fn resources(authority: &Authority, framework: &Framework, person: &Signer) -> Vec<String> {
    let other = Signer::generate().unwrap();
    let roots = if framework.root_of("acme").is_ok() {
        vec!["tenants/acme/", "tenants/rival/"]
    } else {
        vec![""]
    };
    let mut paths = Vec::new();
    for root in roots {
        for (name, party, territory, visibility) in [
            ("mine", person, "none", "internal"),
            ("theirs", &other, "none", "public"),
            ("blocked", person, "awa", "public"),
        ] {
            let (path, did) = (format!("{root}things/{name}"), party.did());
            let all = [
                format!("owner={did}"),
                format!("assignee={did}"),
                format!("territory={territory}"),
                format!("visibility={visibility}"),
            ];
            let facts =
                Facts::from_pairs(all).unwrap().only(|it| framework.check_fact_name(it).is_ok());
            if !facts.is_empty() {
                authority.set_facts(&path.parse().unwrap(), &facts, &[], None, &[]).unwrap();
            }
            paths.push(path);
        }
    }
    paths
}

/// The role in person, and an agent with all that can be delegated on a part of the resources.
fn holders(
    authority: &Authority,
    framework: &Framework,
    role: &Role,
    person: &Signer,
) -> Vec<Holder> {
    let mut new = NewRole::new(&role.name, person.did().clone());
    new.tenant = matches!(role.tenancy, Tenancy::Own | Tenancy::Elevated).then(|| "acme".into());
    new.attributes =
        Facts::from_pairs(role.attributes.iter().map(|it| format!("{it}={}", authority.did())))
            .unwrap();
    let chain = chain_of(&authority.issue(&new, &[]).unwrap());

    let agent = Signer::generate().unwrap();
    let actions = role
        .rules
        .iter()
        .filter(|it| it.delegable && !it.named)
        .flat_map(|it| it.actions.actions());
    let mine = if new.tenant.is_some() { "*/*/things/mine" } else { "*/mine" };
    let mut delegation = NewDelegation::new(
        agent.did().clone(),
        actions.map(|it| format!("{it}={mine}").parse().unwrap()).collect(),
    );
    delegation.valid_for = Term::minutes(15);
    // Services cannot delegate, nor can some roles.
    let link =
        delegation.draft(&chain, framework, now()).and_then(|it| it.sign(&[], person, now()));
    let delegated = link.map(|link| Holder {
        signer: agent,
        chain: chain.clone().extended(link, &Limits::default()).unwrap(),
    });
    delegated.into_iter().chain([Holder { signer: person.clone(), chain }]).collect()
}

/// Returns how many requests were allowed by `scopes`, allowed by `grants`, and denied.
fn compare(name: &str) -> [usize; 3] {
    let party = World::new().authority("authority", name);
    let home = party.path("");
    let authority =
        Authority::open(&home, Config::read(&home).unwrap().unwrap(), party.signer()).unwrap();
    let framework = authority.framework().unwrap();
    let roles = framework
        .roles()
        .iter()
        .filter(|it| matches!(it.issued_by, IssuedBy::Any | IssuedBy::Authority));
    let mut counts = [0; 3];
    // Some roles exclude each other, so each has a person of its own.
    let each = roles.flat_map(|role| {
        let person = Signer::generate().unwrap();
        let paths = resources(&authority, &framework, &person);
        holders(&authority, &framework, role, &person)
            .into_iter()
            .map(move |it| (it, paths.clone()))
    });
    for (holder, paths) in each {
        let sign = |request: &Request| {
            present(&holder.signer, &holder.chain, request, authority.url(), now()).unwrap()
        };
        let reply = authority
            .token(json!({ "presentation": sign(&Request::for_token(None).unwrap()) }))
            .unwrap();
        let claims = claims_of(reply["access_token"].as_str().unwrap());
        let (scopes, grants) = (texts(&claims["scopes"]), claims["grants"].as_array().unwrap());
        let actions: std::collections::BTreeSet<_> =
            grants.iter().flat_map(|it| texts(&it["actions"])).chain(scopes.clone()).collect();
        for (action, path) in
            actions.iter().flat_map(|action| paths.iter().map(move |it| (action, it)))
        {
            let request = Request::new(action.parse().unwrap(), path.parse().unwrap());
            let answer = authority
                .evaluate(json!({ "presentation": sign(&request), "dryRun": true }), None)
                .unwrap();
            let facts = authority.facts(&request.resource).unwrap();
            let in_tenant =
                claims["tenant"].as_str().is_none_or(|it| facts.one("tenant") == Some(it));
            let by_scope = scopes.contains(action) && in_tenant;
            let by_grant = grants.iter().any(|grant| holds(grant, &request, &facts));
            assert!(answer.is_allowed() || !by_scope, "{request}: {answer:?}\n{claims}");
            // An owner may still ask for deletion under a block, which no token says.
            let stays_open =
                *action == "data:request_deletion" && !by_grant && path.ends_with("blocked");
            assert!(
                answer.is_allowed() == by_grant || stays_open,
                "{request}: {answer:?}\n{claims}"
            );
            for (count, met) in counts.iter_mut().zip([by_scope, by_grant, !by_grant]) {
                *count += usize::from(met);
            }
        }
    }
    counts
}

#[test]
fn scopes_never_allow_what_the_authority_denies_and_grants_agree_with_it() {
    for name in ["pria", "tiers", "hub", "carbon"] {
        let counts = compare(name);
        assert!(counts.iter().all(|count| *count > 0), "{name}: {counts:?}");
    }
}

#[test]
fn under_consent_no_action_is_a_scope_since_a_block_stops_them_all() {
    let [by_scope, by_grant, denied] = compare("cth");
    assert!(by_scope == 0 && by_grant > 0 && denied > 0, "{by_scope} {by_grant} {denied}");
}
