//! Who may approve an action that takes a motion.

use procura_policy::framework::{self, Approval, Tenancy};
use procura_policy::{Grant, Request, RoleCredential};
use procura_store::Flight;
use procura_vc::Did;
use procura_vc::status::Status;
use procura_verifier::Electorate;

use super::board::Board;
use crate::credentials::{self, AsOf, Issued};
use crate::error::Error;
use crate::loading::Loading;
use crate::people::{Identities, Standing};

/// The roles and identities of some motions' signers, of those who act, and of the board.
pub(crate) struct Approvers {
    board: Option<Board>,
    roles: Vec<Issued>,
    identities: Identities,
    standing: Standing,
}

impl Approvers {
    pub(crate) fn load(
        flight: &mut Flight,
        board: Option<&Board>,
        actors: &[&Did],
        signers: &[&Did],
    ) -> Loading<Self> {
        let board = board.filter(|_| !actors.is_empty()).cloned();
        let members = board.iter().flat_map(|it| &it.members);
        let identities =
            Identities::load(flight, actors.iter().chain(signers).copied().chain(members));
        let roles = credentials::tables::good_roles(flight, signers.iter().copied());
        let standing = Standing::load(flight, &[], signers);
        Loading::new(|replies| {
            Ok(Self {
                board,
                roles: replies.take(roles)?,
                identities: identities.finish(replies)?,
                standing: standing.finish(replies)?,
            })
        })
    }

    fn may_vote(&self, signer: &Did) -> bool {
        self.standing.of_key(signer) == Status::Good
    }

    /// A signer's role credentials that are in force.
    pub(crate) fn roles_of(
        &self,
        signer: &Did,
        as_of: AsOf<'_>,
    ) -> Result<Vec<RoleCredential>, Error> {
        let held =
            self.roles.iter().filter(|issued| issued.subject == *signer && self.may_vote(signer));
        Ok(held
            .filter_map(|issued| issued.in_force(as_of).transpose())
            .collect::<Result<_, _>>()?)
    }

    /// Who among the signers may approve what `actor` does. `None` while there is no board to ask.
    pub(crate) fn electorate<'a>(
        &self,
        approval: &Approval,
        (actor, Request { action, resource, .. }): (&Did, &Request),
        signers: impl Iterator<Item = &'a Did>,
        as_of: AsOf<'_>,
    ) -> Result<Option<Electorate>, Error> {
        let framework::Approvers::Role(role, needed) = &approval.approvers else {
            let Some(board) = &self.board else { return Ok(None) };
            let voters = signers.filter(|it| board.members.contains(it) && self.may_vote(it));
            return Ok(Some(self.identities.electorate(voters, board.quorum)));
        };
        let framework = as_of.verifier.framework();
        let (tenant, tenancy) = (framework.tenant_of(resource), framework.role(role)?.tenancy);
        let crosses = tenant.is_none() || matches!(tenancy, Tenancy::Any | Tenancy::Elevated);
        // A credential of another tenant, or one narrowed to other work, does not approve this.
        let covers =
            |it: &Grant| it.actions().any(|it| it == action) && it.resource().matches(resource);
        let approves = |root: &RoleCredential| {
            root.role == *role
                && (crosses || root.tenant.as_deref() == tenant)
                && root.link.grants.as_ref().is_none_or(|grants| grants.iter().any(covers))
        };
        let (actor, mut voters) = (self.identities.same_people([actor]), Vec::new());
        for signer in signers.filter(|signer| !actor.contains(*signer)) {
            if self.roles_of(signer, as_of)?.iter().any(approves) {
                voters.push(signer);
            }
        }
        Ok(Some(self.identities.electorate(voters, *needed)))
    }
}
