//! Steps 3 to 5 of the decision: proofs, links, audience and freshness.

use procura_policy::framework::Role;
use procura_policy::{Audience, Chain, Code, Delegation, Denial, Link, Request};
use procura_vc::text::quoted;
use procura_vc::{Did, Error, Purpose, Resolve, Signature, Timestamp, Validity};

use crate::answered::Answered;
use crate::holder::{self, Challenge};
use crate::{Presentation, Verifier};

/// A presentation whose root is trusted and whose every signature is genuine.
///
/// It shows who asks for whom. It does not show that the chain is in force.
#[derive(Debug, Clone)]
pub struct Authenticated<'a> {
    pub(crate) verifier: &'a Verifier,
    pub(crate) role: &'a Role,
    presentation: &'a Presentation,
    /// The periods that the links' signatures set for themselves.
    signed_for: Vec<Validity>,
    proof: HolderProof,
}

#[derive(Debug, Clone)]
enum HolderProof {
    Own(Signature),
    Answered(Answered),
}

/// A chain that narrows at each link, is within its dates, and was presented here just now.
///
/// Status, consent and the role's rules are still to be checked.
#[derive(Debug, Clone)]
pub struct VerifiedChain<'a> {
    pub(crate) authenticated: Authenticated<'a>,
    pub(crate) now: Timestamp,
    challenge: Challenge,
}

impl<'a> Authenticated<'a> {
    pub(crate) fn new(
        verifier: &'a Verifier,
        presentation: &'a Presentation,
        dids: &dyn Resolve,
    ) -> Result<Self, Denial> {
        let chain = presentation.claimed_chain();
        let role = verifier.trusted_role(chain)?;
        let signed_for = check_proofs(chain, dids)?;
        check_holder(chain, &presentation.holder)?;
        let (secured, holder) = (&presentation.secured, chain.holder());
        let proof = match presentation.is_answered {
            true => HolderProof::Answered(Answered::verify(secured.document(), chain, dids)?),
            false => HolderProof::Own(secured.verify(holder, Purpose::Authentication, dids)?),
        };
        presentation.unseen.iter().for_each(|key| verifier.known.offer(key, &presentation.read));
        Ok(Self { verifier, role, presentation, signed_for, proof })
    }

    /// The chain.
    pub fn chain(&self) -> &'a Chain {
        self.presentation.claimed_chain()
    }

    /// The request that the actor signed.
    pub fn request(&self) -> &'a Request {
        &self.presentation.request
    }

    /// The one audience that the actor signed for.
    pub fn audience(&self) -> Option<Audience> {
        match &self.proof {
            HolderProof::Own(signature) => holder::audience_of(signature),
            HolderProof::Answered(answer) => Some(answer.audience.clone()),
        }
    }

    /// Checks narrowing, dates, audience and freshness.
    pub fn verify(&self, audience: &Audience, now: Timestamp) -> Result<VerifiedChain<'a>, Denial> {
        self.verify_presented_at(audience, now, now)
    }

    /// Like [`verify`](Self::verify), for a presentation that was accepted earlier and kept.
    pub fn verify_presented_at(
        &self,
        audience: &Audience,
        presented: Timestamp,
        now: Timestamp,
    ) -> Result<VerifiedChain<'a>, Denial> {
        self.verifier.check_narrowing(self.chain(), self.role)?;
        check_dates(self.chain(), &self.signed_for, now)?;
        let challenge = match &self.proof {
            HolderProof::Own(signature) => {
                holder::check_audience(signature, audience)?;
                holder::check_fresh(signature, presented)?
            }
            HolderProof::Answered(answer) => answer.check(audience, presented)?,
        };
        Ok(VerifiedChain { authenticated: self.clone(), now, challenge })
    }
}

impl<'a> VerifiedChain<'a> {
    /// The chain.
    pub fn chain(&self) -> &'a Chain {
        self.authenticated.chain()
    }

    /// The request that the actor signed.
    pub fn request(&self) -> &'a Request {
        self.authenticated.request()
    }

    /// The challenge, which the caller must spend.
    pub fn challenge(&self) -> Challenge {
        self.challenge
    }

    /// Fails unless the request that a service saw is the one that was signed.
    pub fn check_request(&self, seen: &Request) -> Result<(), Denial> {
        if seen == self.request() {
            return Ok(());
        }
        Err(Denial::new(Code::RequestMismatch, "the request is not the one that was signed")
            .comparing(self.request(), seen))
    }
}

/// Checks each link's place and proof from the root down, so that no DID is resolved unless a
/// link that verified names it. Returns the period that each signature sets for itself.
pub(crate) fn check_proofs(chain: &Chain, dids: &dyn Resolve) -> Result<Vec<Validity>, Denial> {
    let check = |(position, link): (usize, &Link)| {
        check_place(chain, position)?;
        check_proof(link, dids).map_err(|fault| Denial::from(fault).at(position))
    };
    chain.links().enumerate().map(check).collect()
}

pub(crate) fn check_proof(link: &Link, dids: &dyn Resolve) -> Result<Validity, Error> {
    Ok(link.secured.verify(&link.issuer, Purpose::Assertion, dids)?.validity)
}

/// Whether a link's genuine signature is by a key that its issuer has since replaced.
pub fn is_by_retired_key(link: &Link, dids: &dyn Resolve) -> bool {
    // No other kind of DID can have a second key.
    link.issuer.is_hosted()
        && link
            .secured
            .verify(&link.issuer, Purpose::Assertion, dids)
            .is_ok_and(|it| it.by_retired_key)
}

/// The denial of a delegation by a retired key that was not seen before the rotation.
pub fn signed_by_retired_key() -> Denial {
    Denial::new(Code::BadProof, "its key has been retired, and it was not seen before that")
        .advising("Ask the delegator to delegate again, with the present key.")
}

/// Fails unless link `position` follows from the one above it.
pub(crate) fn check_place(chain: &Chain, position: usize) -> Result<(), Denial> {
    let hop = position
        .checked_sub(1)
        .and_then(|above| chain.delegations().iter().zip(chain.links()).nth(above));
    hop.map_or(Ok(()), |(child, parent)| {
        check_parent(child, parent).map_err(|denial| denial.at(position))
    })
}

fn check_parent(child: &Delegation, parent: &Link) -> Result<(), Denial> {
    let broken = |why| Denial::new(Code::BrokenChain, why);
    if child.link.issuer != parent.subject {
        return Err(broken("its issuer is not the subject of the link above it")
            .comparing(&parent.subject, &child.link.issuer));
    }
    if child.parent_digest != parent.digest() {
        return Err(broken("it names another parent than the link above it")
            .comparing(parent.digest(), child.parent_digest));
    }
    if child.parent_id != parent.id {
        return Err(broken("it names its parent by the wrong `id`")
            .comparing(quoted(&parent.id), quoted(&child.parent_id)));
    }
    Ok(())
}

pub(crate) fn check_holder(chain: &Chain, holder: &Did) -> Result<(), Denial> {
    if holder == chain.holder() {
        return Ok(());
    }
    Err(Denial::new(Code::BrokenChain, "the chain was not given to the one who presents it")
        .at(chain.delegations().len())
        .comparing(chain.holder(), holder))
}

pub(crate) fn check_dates(
    chain: &Chain,
    signed_for: &[Validity],
    now: Timestamp,
) -> Result<(), Denial> {
    chain.links().zip(signed_for).enumerate().try_for_each(|(position, (link, signed_for))| {
        let dates = link.check_dates(now).and_then(|()| Denial::unless_in_force(*signed_for, now));
        dates.map_err(|denial| denial.at(position))
    })
}
