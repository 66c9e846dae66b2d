//! Whether each delegation of a chain fits inside the link above it.

use procura_vc::CLOCK_SKEW;

use crate::framework::Role;
use crate::{ActionSet, Chain, Code, Delegation, Denial, Kind, Link};

impl Chain {
    /// Fails unless each delegation fits inside its parent, and inside the role if that is given.
    pub fn check_narrowing(&self, role: Option<&Role>) -> Result<(), Denial> {
        self.check_narrowing_without(role, &ActionSet::default())
    }

    /// The same, where an earlier framework let the role's agents carry the `dropped` actions.
    /// A delegation that names one of those keeps its other rights.
    pub fn check_narrowing_without(
        &self,
        role: Option<&Role>,
        dropped: &ActionSet,
    ) -> Result<(), Denial> {
        let mut room = None;
        for (position, (child, parent)) in (1..).zip(self.delegations().iter().zip(self.links())) {
            self.check_hop(child, parent, room, role, dropped)
                .map_err(|denial| denial.at(position))?;
            room = Some(child.max_depth);
        }
        Ok(())
    }

    fn check_hop(
        &self,
        child: &Delegation,
        parent: &Link,
        room: Option<u32>,
        role: Option<&Role>,
        dropped: &ActionSet,
    ) -> Result<(), Denial> {
        if self.root().kind != Kind::Human {
            return Err(Denial::new(Code::NotDelegable, "only a human can delegate a role")
                .comparing(Kind::Human, self.root().kind));
        }
        check_depth(child.max_depth, room)?;
        for grants in child.link.grants.iter() {
            role.iter().try_for_each(|role| role.check_delegable(grants, self.root(), dropped))?;
            parent.grants.iter().try_for_each(|held| held.check_contains(grants))?;
        }
        check_lifetime(&child.link, parent)
    }
}

fn check_depth(depth: u32, room: Option<u32>) -> Result<(), Denial> {
    let deny = |why| Denial::new(Code::DepthExceeded, why);
    match room {
        Some(0) => Err(deny("its parent allows no further delegation")
            .comparing("a parent with maxDepth 1 or more", "maxDepth 0")),
        Some(room) if depth >= room => Err(deny("it allows more hops than its parent has left")
            .comparing(format!("maxDepth {} or less", room - 1), depth)),
        _ => Ok(()),
    }
}

fn check_lifetime(child: &Link, parent: &Link) -> Result<(), Denial> {
    if child.valid_until <= parent.valid_until && child.valid_from >= parent.valid_from - CLOCK_SKEW
    {
        return Ok(());
    }
    let period = |link: &Link| format!("{} to {}", link.valid_from, link.valid_until);
    Err(Denial::new(Code::ScopeExceeded, "its lifetime is not inside its parent's")
        .comparing(format!("within {}", period(parent)), period(child))
        .advising("Delegate again with a shorter `--valid-for`."))
}
