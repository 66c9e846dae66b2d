//! A role with the values of its private attributes: handing it over, revealing some, and checking them.

use std::path::Path;

use procura_policy::{Chain, Denial, Limits, PrivateAttributes, RoleCredential};
use procura_vc::text::quoted;
use procura_vc::{Did, ProofOptions};
use procura_verifier::{Inspector, LinkSummary, Validness};
use serde_json::{Value, json};

use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;
use crate::{input, tree};

/// Not `credential`, which `verify` would unwrap and call valid without checking the values.
const ROLE: &str = "role";
const VALUES: &str = "privateAttributes";

/// The `domain` of a holder's proof that reveals values. No authority or service has it as its audience.
const DOMAIN: &str = "urn:procura:reveal";

/// The credential alone if there are no values, and else a file that has both.
pub(in crate::commands) fn join(credential: Value, values: &PrivateAttributes) -> Value {
    match values.is_empty() {
        true => credential,
        false => json!({ ROLE: credential, VALUES: values }),
    }
}

/// What [`join`] put together.
pub(in crate::commands) fn split(document: &Value) -> Result<(Value, PrivateAttributes), Denial> {
    match document.get(VALUES) {
        Some(_) => Ok((Denial::read_member(document, ROLE)?, values_in(document)?)),
        None => Ok((document.clone(), PrivateAttributes::default())),
    }
}

/// The values in a file or a reply, which may have none.
pub(in crate::commands) fn values_in(reply: &Value) -> Result<PrivateAttributes, Denial> {
    Ok(Denial::read_member::<Option<_>>(reply, VALUES)?.unwrap_or_default())
}

/// A line for each private attribute, with its value if this wallet has it.
pub(super) fn lines(session: &Session, root: &RoleCredential) -> Outcome<Vec<String>> {
    let known = session.wallet()?.private_of(root)?.check(root)?;
    let line = |name: &String| match known.get(name) {
        Some(_) => format!("private  {}", known.only(|it| it == name)),
        None => format!("private  {name}, whose value is not in this home"),
    };
    Ok(root.private.keys().map(line).collect())
}

/// Prints the role with the values of these attributes, and of no others.
pub(super) fn reveal(
    session: &Session,
    chain: &Chain,
    names: &[String],
    challenge: Option<&str>,
) -> Outcome {
    let (root, wallet) = (chain.root(), session.wallet()?);
    if root.link.subject != *wallet.did() {
        let why = "only the holder of a role reveals its private attributes; ask them";
        return Err(Failure::Other(Exit::No, why.into()));
    }
    let values = wallet.private_of(root)?.only(|name| names.iter().any(|it| it == name));
    let known = values.check(root)?;
    if let Some(name) = names.iter().find(|it| known.get(it).is_none()) {
        return Err(Failure::usage(match root.private.contains_key(name) {
            true => format!(
                "this wallet lacks the value of `{name}`; run `procura sync`, add a file that has it, or have the role issued again"
            ),
            false => format!(
                "this role has no private attribute {}; leave out `--reveal` to see them",
                quoted(name)
            ),
        }));
    }
    let credential = match challenge {
        None => root.link.secured.to_json(),
        Some(challenge) => {
            let mut presentation = chain.down_to(0).to_bundle();
            if let Some(members) = presentation.as_object_mut() {
                members.insert("holder".into(), json!(wallet.did()));
            }
            let options = ProofOptions::authentication(session.now(), challenge, DOMAIN);
            session.signer()?.sign(presentation, &options)?
        }
    };
    note(format!("Whoever gets this learns {known}, and can prove it to others."));
    output::document(&join(credential, &values)).map(|()| Exit::Yes)
}

/// Says whether revealed values are those of a role that is genuine and in force.
pub(super) fn check(
    session: &Session,
    file: &Path,
    issuers: &[Did],
    challenge: Option<&str>,
) -> Outcome {
    let (document, values) = split(&input::document(file)?)?;
    if values.is_empty() {
        let why = "it reveals nothing; its holder makes one with `procura show ID --reveal NAME`";
        return Err(input::unreadable(file, why));
    }
    let chain = Chain::from_document(document.clone(), &Limits::default())?;
    if chain.is_delegated() {
        return Err(input::unreadable(file, "it has a delegation, where only the role belongs"));
    }
    let (root, resolver) = (chain.root(), session.resolver()?);
    let revealed = values.check(root)?;
    let mut inspector = Inspector::new(session.now(), resolver, resolver);
    (inspector.issuers, inspector.challenge) = (issuers, challenge);
    inspector.domain = challenge.map(|_| DOMAIN);
    // A proof for a challenge that the checker did not choose shows nothing, so it is left out.
    let report =
        inspector.inspect(if challenge.is_some() { document } else { root.link.secured.to_json() });
    if let Some(denial) = report.first_fault().and_then(|it| it.denial.clone()) {
        return Err(denial.into());
    }
    if report.verdict != Validness::Valid {
        let why = "the role could not be checked; `procura verify` on the file's `role` says why";
        return Err(Failure::Other(Exit::CouldNotTell, why.into()));
    }
    if issuers.is_empty() {
        note(
            "Anyone can sign a role. Check that you trust its issuer, or name it with `--issuer`.",
        );
    }
    if challenge.is_none() {
        note("Anyone who has seen this file can send it. `--challenge` shows that its holder did.");
    }
    let summary = LinkSummary::of(&chain);
    let shown = json!({
        "valid": true,
        "revealed": revealed,
        "issuer": root.link.issuer,
        "holder": root.link.subject,
        "role": root.role,
        "id": root.link.id,
        "answersChallenge": challenge.is_some(),
    });
    session.show(shown, || {
        output::line(format!("{}: VALID, genuine and in force", file.display()))?;
        tree::lines(&summary).iter().try_for_each(output::line)?;
        output::line(format!("revealed  {revealed}"))
    })
}
