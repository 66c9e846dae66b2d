//! From bytes to a decision, in process.

use cpu_time::ThreadTime;
use procura_issuer::NewStatusList;
use procura_policy::{Audience, Framework, Limits, StatusService, Trust};
use procura_vc::status::{KnownLists, StatusEntry, StatusList, StatusPurpose};
use procura_vc::{KnownDids, ProofOptions, Secured, Signer, Suite};
use procura_verifier::{Inquiry, Inspector, Validness, Verifier};
use serde_json::json;

use crate::cast::{Actor, Trade, now};
use crate::peers::{self, Program};
use crate::{Outcome, at_least, at_most, median, micros, ratio};

/// The contenders take turns, so that a change in the machine's speed falls on them all alike.
const ROUNDS: usize = 41;
const EACH_ROUND: usize = 100;
const COUNT: usize = ROUNDS * EACH_ROUND;
const PURPOSES: [StatusPurpose; 2] = [StatusPurpose::Revocation, StatusPurpose::Suspension];

pub(crate) fn run() -> Outcome {
    let (authority, framework, url): (_, _, Audience) =
        (Signer::generate()?, Framework::built_in("cth")?, "https://registry.example".parse()?);
    let list_url = |purpose| format!("{url}/status/{purpose}-1");
    let entries = |index: usize| {
        PURPOSES.map(|purpose| StatusEntry::new(purpose, list_url(purpose), 80_000 + index as u64))
    };
    let (dids, mut lists, limits) =
        (KnownDids::default(), KnownLists::default(), Limits::default());
    for purpose in PURPOSES {
        let signed =
            Secured::new(NewStatusList::new(list_url(purpose), purpose).sign(&authority, now())?)?;
        lists.insert(StatusList::verify(signed, authority.did(), &dids, limits.status_list_bytes)?);
    }
    let service = StatusService::new(authority.did().clone(), url.clone());
    let actor = |farm| {
        let human = Signer::generate()?;
        let role = Trade::Parcels
            .role(human.did(), farm)?
            .draft(authority.did(), &framework, &service, now())?
            .sign(&entries(farm), &authority, now())?;
        Actor::beneath(human, role, Trade::Parcels, farm, &framework, |draft, _, key| {
            Ok(draft.sign(&entries(farm), key, now())?)
        })
    };
    let question = |actor: &Actor| {
        Ok((
            actor.present(&url)?.to_string(),
            Inquiry::new(url.clone(), actor.request.clone(), now()).with_facts(actor.facts.clone()),
        ))
    };
    let regular = actor(0)?;
    let unseen: Vec<_> = (0..COUNT).map(|farm| question(&actor(farm)?)).collect::<Outcome<_>>()?;
    let seen: Vec<_> = (0..COUNT).map(|_| question(&regular)).collect::<Outcome<_>>()?;
    let graphs: Vec<String> = (0..COUNT).map(|_| over_a_graph()).collect::<Outcome<_>>()?;

    let verifier = Verifier::new(framework.clone(), Trust::new(authority.did().clone()));
    let decide = |question: Option<&(String, Inquiry)>| {
        let (bytes, inquiry) = question.ok_or("too few inputs")?;
        verifier
            .decide(&verifier.read(bytes.as_bytes(), &limits)?, inquiry, &dids, &lists)
            .into_result()?;
        Ok(())
    };
    let inspect = |n: usize| {
        let document = limits.parse(graphs.get(n).ok_or("too few inputs")?.as_bytes())?;
        let valid =
            Inspector::new(now(), &dids, &lists).inspect(document).verdict == Validness::Valid;
        Ok(valid.then_some(()).ok_or("the credential did not verify")?)
    };
    let presentations: Vec<String> = unseen.iter().map(|(bytes, _)| bytes.clone()).collect();
    let (verify_strict, token) = (peers::bare(COUNT)?, peers::biscuit()?);
    let (mut node, mut ssi_peer) = (Program::digital_bazaar(&presentations)?, Program::ssi()?);
    let [mut bare, mut biscuit, mut bazaar, mut ssi, mut cold, mut warm, mut rdfc] =
        [(); 7].map(|()| Vec::new());
    let shares = presentations.chunks(EACH_ROUND).zip(graphs.chunks(EACH_ROUND));
    for (round, (presentations, graphs)) in shares.enumerate() {
        biscuit.push(time(round, &token)?);
        warm.push(time(round, &|n| decide(seen.get(n)))?);
        bare.push(time(round, &verify_strict)?);
        cold.push(time(round, &|n| decide(unseen.get(n)))?);
        bazaar.push(node.time(presentations)?);
        rdfc.push(time(round, &inspect)?);
        ssi.extend(ssi_peer.as_mut().map(|it| it.time(graphs)).transpose()?);
    }

    let bytes = presentations.first().map_or(0, String::len);
    let [strict, by_biscuit, by_bazaar] = [&bare, &biscuit, &bazaar].map(|it| median(it));
    println!(
        "In process, CPU µs: verify_strict {strict:.1}, biscuit {by_biscuit:.0}, Digital Bazaar {by_bazaar:.0}"
    );
    println!(
        "A presentation of {bytes} bytes with 3 credentials never seen before: {:.1}",
        median(&cold)
    );
    at_most("times four bare verify_strict", ratio(&cold, &bare) / 4.0, 1.5);
    at_least("times faster than Digital Bazaar", ratio(&bazaar, &cold), 6.0);
    println!("The chain seen before, with a fresh presentation: {:.1}", median(&warm));
    at_most("times one verify_strict", ratio(&warm, &bare), 2.0);
    at_least("times faster than biscuit", ratio(&biscuit, &warm), 2.0);
    println!("One eddsa-rdfc-2022 credential: {:.0}", median(&rdfc));
    if !ssi.is_empty() {
        at_least(&format!("times faster than ssi's {:.0}", median(&ssi)), ratio(&ssi, &rdfc), 4.0);
    }
    Ok(())
}

/// This round's CPU microseconds for one piece of the work.
fn time(round: usize, work: &dyn Fn(usize) -> Outcome) -> Outcome<f64> {
    let began = ThreadTime::now();
    (round * EACH_ROUND..(round + 1) * EACH_ROUND).try_for_each(work)?;
    Ok(micros(began.elapsed()) / EACH_ROUND as f64)
}

/// An ordinary credential of about 1 KB, from an issuer never seen before.
fn over_a_graph() -> Outcome<String> {
    let (issuer, mut options) = (Signer::generate()?, ProofOptions::assertion(now()));
    options.suite = Some(Suite::EddsaRdfc);
    let credential = json!({
        "@context": [procura_vc::CREDENTIALS_V2, "https://www.w3.org/ns/credentials/examples/v2"],
        "id": procura_vc::random::urn()?,
        "type": ["VerifiableCredential", "MembershipCredential"],
        "issuer": issuer.did(),
        "validFrom": "2025-01-01T00:00:00Z",
        "validUntil": "2095-01-01T00:00:00Z",
        "credentialSubject": {
            "id": Signer::generate()?.did(),
            "name": "A made-up member",
            "membership": { "type": "Membership", "cooperative": "A made-up cooperative", "plots": 3, "organic": true },
        },
    });
    Ok(issuer.sign(credential, &options)?.to_string())
}
