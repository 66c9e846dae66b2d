//! Decisions in batches: the same answers as alone, few round trips, and no tenant waits for another.

mod lanes;
mod same_as_alone;
mod together;
mod trips;

use procura_authority::batch::{self, Question};
use procura_authority::{Authority, Config};
use procura_policy::{Answer, Request};
use procura_vc::Timestamp;
use procura_wallet::Wallet;
use serde_json::Value;

use crate::cooperative::Holder;
use crate::stored::Stored;
use crate::world::Party;

/// The newest chain of this role in a stored wallet, or of any role.
fn holder(stored: &Stored, name: &str, role: Option<&str>) -> Holder {
    let party = stored.world.home(&format!("homes/{name}"));
    let mut held = Wallet::open(&party.path("")).unwrap().held().unwrap().into_iter();
    let chain = held.find(|it| role.is_none_or(|role| it.root().role == role)).unwrap();
    Holder { signer: party.signer(), chain }
}

/// An agent that may read `parcels` this many times.
fn counted_agent(authority: &Authority, member: &Holder, uses: u64) -> Holder {
    let signer = procura_vc::Signer::generate().unwrap();
    let allow = vec!["data:read=parcels/**".parse().unwrap()];
    let mut new = procura_issuer::NewDelegation::new(signer.did().clone(), allow);
    (new.uses, new.valid_for) = (Some(uses), procura_vc::Term::minutes(15));
    let draft = new.draft(&member.chain, &authority.framework().unwrap(), authority.now()).unwrap();
    let link = draft.sign(&[], &member.signer, authority.now()).unwrap();
    Holder { signer, chain: member.chain.clone().extended(link, &Default::default()).unwrap() }
}

fn open_at(party: &Party, now: Timestamp, adjust: impl FnOnce(&mut Config)) -> Authority {
    let mut config = Config::read(&party.path("")).unwrap().unwrap();
    adjust(&mut config);
    Authority::open(&party.path(""), config, party.signer()).unwrap().with_clock(move || now)
}

fn request(action: &str, resource: &str) -> Request {
    Request::new(action.parse().unwrap(), resource.parse().unwrap()).with_purpose("eudr").unwrap()
}

fn present(authority: &Authority, holder: &Holder, request: &Request) -> Value {
    procura_issuer::present(
        &holder.signer,
        &holder.chain,
        request,
        authority.url(),
        authority.now(),
    )
    .unwrap()
}

fn settle(
    authority: &Authority,
    questions: impl IntoIterator<Item = Question>,
) -> Vec<batch::Decided> {
    let checked = questions.into_iter().map(|it| batch::check(authority, it).unwrap()).collect();
    batch::settle(authority, checked).into_iter().map(|it| it.unwrap().unwrap()).collect()
}

fn code(answer: &Answer) -> String {
    crate::world::code_of(&answer.to_json())
}
