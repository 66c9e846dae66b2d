//! Giving a role, renewing it, signing it again, and moving it to a new key.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::Args;
use procura_authority::Authority;
use procura_issuer::NewRole;
use procura_policy::{Allow, Chain, Facts, Kind, Limits, Operation};
use procura_vc::status::StatusEntry;
use procura_vc::{Did, Digest, Term, TypedTime};
use serde_json::{Value, json};

use super::holdings::not_here;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Examples:
  procura issue --role submitter --to did:key:z6Mk… --attr identity_check=case-1 --attr privacy_consent=form-1 > role.json
  procura issue --role sovereign --to did:key:z6Mk… --attr territory=awa --attr title=deed-7 --authority https://registry.example")]
pub(crate) struct Issue {
    /// The role; `procura framework show` lists them
    #[arg(long)]
    role: String,
    /// Who gets it
    #[arg(long, value_name = "DID", value_parser = Did::from_pasted)]
    to: Did,
    /// human, organization or service [default: human, where the role allows it]
    #[arg(long)]
    kind: Option<Kind>,
    /// The tenant in which it holds
    #[arg(long)]
    tenant: Option<String>,
    /// An attribute of the holder. A repeated name makes a list
    #[arg(long, value_name = "NAME=VALUE")]
    attr: Vec<String>,
    /// Narrow the role, or name actions that it holds only when named
    #[arg(long, value_name = "ACTIONS=PATTERN")]
    allow: Vec<Allow>,
    /// How long it lasts, such as 90d [default: the role's longest term]
    #[arg(long, value_name = "TERM")]
    valid_for: Option<Term>,
    /// The time or day on which it begins. UTC, unless it has a zone [default: now]
    #[arg(long, value_name = "TIME")]
    valid_from: Option<TypedTime>,
}

impl Issue {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let mut role = NewRole::new(self.role, self.to);
        (role.kind, role.tenant, role.allow) = (self.kind, self.tenant, self.allow);
        (role.attributes, role.valid_for, role.valid_from) =
            (Facts::from_pairs(&self.attr)?, self.valid_for, self.valid_from.map(TypedTime::start));
        let motions = session.motions()?;
        hand_over(&match session.own_authority()? {
            Some(_) => session.change(|it| it.issue(&role, &motions))?,
            None => issue_as_outsider(session, &role, None)?,
        })
    }
}

/// A trusted outside issuer signs with its own key, and gets the status entries from the authority.
fn issue_as_outsider(session: &Session, role: &NewRole, earlier: Option<&Chain>) -> Outcome<Value> {
    let (client, signer) = (session.client(earlier)?, session.signer()?);
    let ((service, framework), now) = (client.describe()?, session.now());
    let draft = role.draft(signer.did(), &framework, &service, now)?;
    let reply =
        session.request(&client, &Operation::Entry { credential: draft.to_json() }, None)?;
    let credential = draft.sign(&StatusEntry::all_in(&reply)?, signer, now)?;
    session.wallet()?.keep(&Chain::read(vec![credential.clone()], &Limits::for_stored())?, now)?;
    Ok(credential)
}

fn hand_over(credentials: &Value) -> Outcome {
    for credential in procura_vc::json::one_or_many(Some(credentials)) {
        let chain = Chain::read(vec![credential.clone()], &Limits::for_stored())?;
        note(format!(
            "Issued {} as {}, from {} until {}.",
            chain.root().role,
            chain.leaf().id,
            chain.leaf().valid_from,
            chain.leaf().valid_until
        ));
    }
    output::document(credentials).map(|()| Exit::Yes)
}

#[derive(Args)]
pub(crate) struct Renew {
    /// The role credential's id, or its file
    id: String,
    /// How long the new one lasts [default: the role's longest term]
    #[arg(long, value_name = "TERM")]
    valid_for: Option<Term>,
}

impl Renew {
    pub(crate) fn run(mut self, session: &Session) -> Outcome {
        self.id = super::revoke::id_of(self.id)?;
        let wallet = session.wallet()?;
        let given = wallet
            .find(&self.id)?
            .filter(|it| !it.is_delegated() && it.leaf().issuer == *wallet.did());
        hand_over(&match (given, session.own_authority()?) {
            (Some(earlier), _) => {
                let statuses = session.client(Some(&earlier))?.chain_status(&earlier)?;
                procura_verifier::ChainStatus::known(statuses).check(&earlier)?;
                let mut role = NewRole::like(earlier.root());
                role.valid_for = self.valid_for;
                issue_as_outsider(session, &role, Some(&earlier))?
            }
            (None, Some(_)) => {
                let motions = session.motions()?;
                session.change(|it| it.renew(&self.id, self.valid_for, &motions))?
            }
            (None, None) if wallet.find(&self.id)?.is_some() => {
                return Err(Failure::Other(
                    Exit::No,
                    "only a role is renewed, and only by its issuer; ask them".into(),
                ));
            }
            (None, None) => return Err(not_here(&self.id)),
        })
    }
}

#[derive(Args)]
pub(crate) struct Rebind {
    /// The DID whose key is lost or stolen
    #[arg(value_name = "OLD-DID", value_parser = Did::from_pasted)]
    old: Did,
    /// The same party's new DID
    #[arg(value_name = "NEW-DID", value_parser = Did::from_pasted)]
    new: Did,
    /// The key was stolen: revoke each finding signed from this time or day on. UTC, unless it has a zone
    #[arg(long, value_name = "TIME")]
    compromised_since: Option<TypedTime>,
}

impl Rebind {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let motions = &session.motions()?;
        let moved = session.change(|it| match self.compromised_since {
            Some(since) => it.rebind_compromised(&self.old, &self.new, since.start(), motions),
            None => it.rebind(&self.old, &self.new, motions),
        })?;
        note(format!(
            "Revoked all that {} held. Outside issuers must issue their roles again.",
            self.old
        ));
        hand_over(&if let [one] = moved.as_slice() { one.clone() } else { moved.into() })
    }
}

#[derive(Args)]
pub(crate) struct Reissue {
    /// The folder to write the roles to, one file for each holder
    folder: PathBuf,
}

impl Reissue {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        // The folder is made first, so that a wrong name is found before anything is signed.
        if !session.options.dry_run {
            session.authority()?.plan(Authority::reissue)?;
            std::fs::create_dir_all(&self.folder).map_err(|cause| {
                Failure::usage(format!("cannot make {}: {cause}", self.folder.display()))
            })?;
        }
        let mut by_holder = BTreeMap::<Did, Vec<Value>>::new();
        for role in session.change(Authority::reissue)? {
            let holder = Chain::read(vec![role.clone()], &Limits::for_stored())?.holder().clone();
            by_holder.entry(holder).or_default().push(role);
        }
        let mut files = BTreeMap::new();
        for (holder, roles) in &by_holder {
            // A did:jwk is too long to be a file's name, and two did:webs may differ only in marks.
            let start = holder
                .as_str()
                .chars()
                .take(80)
                .map(|it| if it.is_ascii_alphanumeric() { it } else { '-' });
            let end =
                Digest::of(holder.as_str()).to_string().chars().rev().take(6).collect::<String>();
            let file = self.folder.join(format!("{}-{end}.json", String::from_iter(start)));
            procura_wallet::write_private(&file, format!("{:#}\n", json!(roles)).as_bytes())
                .map_err(|cause| {
                    Failure::usage(format!(
                        "{cause}; the roles are signed, and `procura show ID --json` prints each"
                    ))
                })?;
            files.insert(holder, file.display().to_string());
        }
        note(
            "Hand each holder their file, for `procura add`. They then hand their agents new bundles, from `procura delegate`.",
        );
        session.show(json!({ "files": files }), || {
            files.iter().try_for_each(|(holder, file)| output::line(format!("{holder}  {file}")))
        })
    }
}
