//! How many bytes a decision takes before and after it is archived.
//!
//! `cargo bench --bench archive [-- DECISIONS]`. Each is a real decision, with its evidence.

use std::error::Error;
use std::path::Path;
use std::time::Duration;

use procura_authority::{Authority, Config};
use procura_issuer::{NewDelegation, NewRole, present};
use procura_policy::{Chain, Facts, Framework, Limits, Request};
use procura_vc::{DidDocument, Signer};
use serde_json::json;

type Outcome<T> = Result<T, Box<dyn Error>>;

const MEMBERS: usize = 50;

fn size_of(path: &Path) -> Outcome<u64> {
    match path.is_dir() {
        true => path.read_dir()?.map(|it| size_of(&it?.path())).sum(),
        false => Ok(path.metadata()?.len()),
    }
}

/// An agent of a new member, who owns `parcels/NUMBER`.
fn agent(authority: &Authority, number: usize) -> Outcome<(Signer, Chain)> {
    let (member, agent, now) = (Signer::generate()?, Signer::generate()?, authority.now());
    let mut role = NewRole::new("submitter", member.did().clone());
    role.attributes = Facts::from_pairs([
        format!("identity_check=case-{number}"),
        format!("privacy_consent=form-{number}"),
    ])?;
    let chain = Chain::from_document(authority.issue(&role, &[])?, &Limits::default())?;
    let facts = Facts::from_pairs([format!("owner={}", member.did()), "territory=none".into()])?;
    authority.set_facts(&format!("parcels/{number}").parse()?, &facts, &[], None, &[])?;
    let mut new = NewDelegation::new(
        agent.did().clone(),
        vec![format!("data:read=parcels/{number}/**").parse()?],
    );
    new.valid_for = "15m".parse()?;
    let link = new.draft(&chain, &authority.framework()?, now)?.sign(&[], &member, now)?;
    Ok((agent, chain.extended(link, &Limits::default())?))
}

fn main() -> Outcome<()> {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|it| it == "--bench") {
        return Ok(());
    }
    let count: usize = std::env::args().find_map(|it| it.parse().ok()).unwrap_or(20_000);
    let (folder, key) = (tempfile::tempdir()?, Signer::generate()?);
    let (home, archive) = (folder.path(), folder.path().join("archive"));
    let (config, document) = (
        Config::new("http://127.0.0.1:8080".parse()?),
        DidDocument::implied_by(key.did()).ok_or("no document")??,
    );
    Authority::create(home, &config, &document, &Framework::built_in("cth")?)?;
    let authority = Authority::open(home, config, key)?;
    let agents = (0..MEMBERS).map(|it| agent(&authority, it)).collect::<Outcome<Vec<_>>>()?;
    // A backup has no free pages.
    let database = |authority: &Authority, name: &str| {
        authority.back_up(&home.join(name))?;
        size_of(&home.join(name))
    };
    let empty = database(&authority, "empty")?;

    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..count {
        let (number, (agent, chain)) =
            random.choice(agents.iter().enumerate()).ok_or("no agent")?;
        let request = Request::new(
            "data:read".parse()?,
            format!("parcels/{number}/samples/{}", random.u32(..100_000)).parse()?,
        );
        let presentation = present(agent, chain, &request, authority.url(), authority.now())?;
        authority
            .evaluate(json!({ "presentation": presentation }), None)?
            .denial
            .map_or(Ok(()), Err)?;
    }
    let (before, later) = (
        database(&authority, "before")? - empty,
        authority.now() + Duration::from_secs(91 * 86_400),
    );
    let authority = authority.with_clock(move || later);
    while authority.prune()? {}
    authority.archive(archive.to_str(), "90d".parse()?)?;
    let (moved, left) = (size_of(&archive)?, database(&authority, "after")?.saturating_sub(empty));

    println!("bytes a decision, over {count} by the agents of {MEMBERS} members");
    for (name, bytes) in [
        ("in the database, before", before),
        ("in the archive", moved),
        ("left in the database", left),
        ("both", moved + left),
    ] {
        println!(
            "{name:<26}{:>8.0}{:>8.3}",
            bytes as f64 / count as f64,
            bytes as f64 / before as f64
        );
    }
    Ok(())
}
