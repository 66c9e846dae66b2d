//! Patterns, frameworks, overlays and routes files.

use std::sync::LazyLock;

use procura_policy::framework::Overlay;
use procura_policy::{Facts, Framework, Grant, Pattern, Resource, Routes};

/// Two patterns and a resource, on three lines. The answers about them must agree.
pub(super) fn patterns(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    drop((text.parse::<Grant>(), procura_policy::path_segments(&text)));
    let [a, b, resource] = text.splitn(3, '\n').collect::<Vec<_>>()[..] else { return };
    let (Ok(a), Ok(b), Ok(resource)) =
        (a.parse::<Pattern>(), b.parse::<Pattern>(), resource.parse::<Resource>())
    else {
        return;
    };
    assert!(resource.segments().all(|it| !["", ".", ".."].contains(&it) && !it.contains('\\')));
    assert!(a.contains(&a));
    assert_eq!(a.contains(&resource.clone().into()), a.matches(&resource));
    assert!(!(a.contains(&b) && b.matches(&resource)) || a.matches(&resource));
    let both = a.intersect(&b);
    assert!(both.iter().all(|it| a.contains(it) && b.contains(it)));
    assert_eq!(
        both.is_some_and(|it| it.matches(&resource)),
        a.matches(&resource) && b.matches(&resource)
    );
}

/// A framework, an overlay or a routes file. What is accepted must also be usable.
pub(super) fn frameworks(input: &[u8]) {
    static TIERS: LazyLock<Framework> = LazyLock::new(|| Framework::built_in("tiers").unwrap());
    let Ok(text) = procura_vc::text::decode(input) else { return };
    if Overlay::target(&text).is_some() {
        return drop(Overlay::parse(&text, &TIERS).map_err(|it| it.to_string()));
    }
    if let Ok(routes) = Routes::parse(&text) {
        drop(routes.request("GET", "/farms/7?limit=1"));
    }
    let framework = match Framework::parse(&text) {
        Ok(framework) => framework,
        Err(refusal) => return assert!(!refusal.to_string().is_empty()),
    };
    for resource in ["a", "tenants/a/live/7", "projects/a/b/c"].map(|it| it.parse().unwrap()) {
        drop((framework.tenant_of(&resource), framework.facts_of(&resource, &[&Facts::default()])));
        framework.sequences().iter().for_each(|it| drop(it.instance(&resource)));
    }
    assert!(framework.roles().iter().all(|role| framework.role(&role.name).is_ok()));
}
