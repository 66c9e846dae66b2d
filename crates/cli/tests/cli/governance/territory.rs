//! The cast of the consent tests: a community that has consented to one purpose.

use serde_json::Value;

use crate::cooperative::SUBMITTER;
use crate::world::{Party, Server, World};

pub(super) const SOVEREIGN: &str = "--role sovereign --attr territory=awa";
pub(super) const READ: &str = "--action data:read --resource parcels/awa/1 --purpose eudr";
pub(super) const GRANT: &str = "consent grant --territory awa --purpose eudr";
pub(super) const SUSPEND: &str = "consent suspend --territory awa";
pub(super) const RESUME: &str = "consent resume --territory awa";
pub(super) const REVOKE: &str = "consent revoke --territory awa";
pub(super) const BLOCKED: &str = "consent_blocked";

/// The member owns all `parcels`. Only those beneath `parcels/awa` lie in a territory.
pub(super) struct Awa {
    pub world: World,
    pub registry: Party,
    pub community: Party,
    pub council: [Party; 5],
    pub secretary: Party,
    pub sovereign: Value,
    pub member: Party,
    pub role: Value,
    pub server: Option<Server>,
}

impl Awa {
    pub(super) fn new() -> Self {
        let awa = Self::before_consent();
        awa.secretary.run(GRANT).ok();
        awa
    }

    pub(super) fn before_consent() -> Self {
        let world = World::new();
        let registry = world.authority("registry", "cth");
        let [community, secretary, member] =
            ["community", "secretary", "member"].map(|name| world.wallet(name));
        let council = [1, 2, 3, 4, 5].map(|seat| world.wallet(&format!("elder-{seat}")));
        let server = Some(registry.serve());
        registry.run(&recognize(&community.did, council.each_ref().map(|it| &it.did))).ok();
        let owned = format!("--fact owner={} --fact scope=soil", member.did);
        registry.run(&format!("resource set parcels {owned} --fact territory=none")).ok();
        registry.run("resource set parcels/awa --fact territory=awa").ok();
        let sovereign = community.give(&secretary, &sovereign_at(&registry));
        let role = registry.give(&member, SUBMITTER);
        Self { world, registry, community, council, secretary, sovereign, member, role, server }
    }

    /// The first `count` members of the council.
    pub(super) fn elders(&self, count: usize) -> Vec<&Party> {
        self.council.iter().take(count).collect()
    }

    pub(super) fn seats(&self) -> [&String; 5] {
        self.council.each_ref().map(|it| &it.did)
    }
}

pub(super) fn sovereign_at(authority: &Party) -> String {
    format!("{SOVEREIGN} --attr title=deed-1 --authority {}", authority.url)
}

pub(super) fn recognize<'a>(
    community: &str,
    seats: impl IntoIterator<Item = &'a String>,
) -> String {
    let council: String = seats.into_iter().map(|did| format!(" --attr council={did}")).collect();
    format!("trust add {community} {SOVEREIGN}{council}")
}
