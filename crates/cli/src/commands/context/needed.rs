//! `procura context add --for`: pinning all the contexts that some documents lack.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use procura_authority::Plan;
use procura_vc::Digest;
use procura_vc::text::{printable, quoted};
use serde_json::{Value, json};

use crate::commands::verify::{Handed, expand};
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;

/// A context can name others without end.
const MOST_FETCHED: usize = 256;

struct Fetched {
    found_at: String,
    bytes: Vec<u8>,
}

pub(super) fn pin(session: &Session, targets: &[PathBuf]) -> Outcome {
    let (documents, mut pinned) = (documents_in(session, targets)?, session.pinned()?.clone());
    let (mut fetched, mut failed) = (BTreeMap::new(), BTreeMap::new());
    loop {
        let mut missing: BTreeSet<_> =
            documents.iter().flat_map(|it| pinned.missing_for(it)).collect();
        missing.retain(|url| !failed.contains_key(url) && !fetched.contains_key(url));
        if missing.is_empty() {
            break;
        }
        if fetched.len() + failed.len() + missing.len() > MOST_FETCHED {
            let why = format!(
                "these documents need over {MOST_FETCHED} contexts, so none was pinned; give fewer at a time"
            );
            return Err(Failure::Other(Exit::CouldNotTell, why));
        }
        for url in missing {
            let answer = procura_resolver::follow(&**session.transport()?, &url);
            match answer.and_then(|(found_at, bytes)| {
                pinned.pin(&url, &bytes).map(|()| Fetched { found_at, bytes })
            }) {
                Ok(context) => drop(fetched.insert(url, context)),
                Err(fault) => drop(failed.insert(url, fault.to_string())),
            }
        }
    }
    let mut plan = Plan::default();
    fetched.iter().for_each(|(url, it)| plan.will("pin", in_words(url, it)));
    failed
        .iter()
        .for_each(|(url, why)| plan.warn(format!("{} was not pinned: {why}", quoted(url))));
    if session.options.dry_run && !failed.is_empty() {
        if fetched.is_empty() {
            plan.warnings.iter().for_each(note);
        } else {
            crate::changing::print(session, &plan)?;
        }
        return Ok(Exit::CouldNotTell);
    }
    session.preview(|| Ok(plan.clone()))?;
    for (url, context) in &fetched {
        procura_wallet::write_pin(&session.home()?, url, &context.bytes)?;
    }
    plan.warnings.iter().for_each(note);
    let pins = fetched.iter().map(
        |(url, it)| json!({ "url": url, "digest": Digest::of(&it.bytes), "foundAt": it.found_at }),
    );
    session.show(json!({ "pinned": Vec::from_iter(pins), "failed": failed }), || {
        fetched
            .iter()
            .try_for_each(|(url, it)| output::line(format!("Pinned {}", in_words(url, it))))
    })?;
    match (fetched.is_empty(), failed.is_empty()) {
        (_, false) => {
            note("Download each one that is left, and run `procura context add URL FILE`.")
        }
        (true, true) => note("Every context that they name is at hand already."),
        (false, true) => {}
    }
    Ok(if failed.is_empty() { Exit::Yes } else { Exit::CouldNotTell })
}

fn in_words(url: &str, Fetched { found_at, bytes }: &Fetched) -> String {
    let is_moved = found_at.split('#').next() != url.split('#').next();
    let moved = if is_moved { format!(", from {}", printable(found_at)) } else { String::new() };
    format!("{} as {}{moved}", printable(url), Digest::of(bytes))
}

/// In a folder, a file that is no credential is passed over.
fn documents_in(session: &Session, targets: &[PathBuf]) -> Outcome<Vec<Value>> {
    let mut documents = Vec::new();
    for target in targets {
        for file in expand(target)? {
            match Handed::read(session, &file)
                .and_then(|it| it.map_err(|fault| crate::input::unreadable(&file, fault)))
            {
                Ok(handed) => documents.push(handed.document),
                Err(failure) if target.is_dir() => note(format!("Passed over: {failure}")),
                Err(failure) => return Err(failure),
            }
        }
    }
    if documents.is_empty() {
        return Err(Failure::usage("no credential was found, so nothing was pinned"));
    }
    Ok(documents)
}
