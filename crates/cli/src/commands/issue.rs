//! Giving a role, renewing it, signing it again, and moving it to a new key.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::Args;
use procura_authority::Authority;
use procura_issuer::NewRole;
use procura_policy::{Chain, Code, Denial, Limits, Offer, Operation, Task};
use procura_vc::status::StatusEntry;
use procura_vc::{Did, Digest, Term, TypedTime};
use serde_json::{Value, json};

use super::bulk;
use super::holdings::{not_here, private};
use super::offer::Terms;
use crate::desk::About;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;
use crate::who::Who;

#[derive(Args)]
#[command(after_help = "Examples:
  procura issue --role submitter --to did:key:z6Mk… --attr identity_check=case-1 --attr privacy_consent=form-1 > role.json
  procura issue --from members.csv --role submitter --private identity_check
  procura issue --role sovereign --to did:key:z6Mk… --attr territory=awa --attr title=deed-7 --authority https://registry.example")]
pub(crate) struct Issue {
    /// Who gets it
    #[arg(
        long,
        value_name = "DID|NAME",
        required_unless_present = "from",
        conflicts_with = "from"
    )]
    to: Option<Who>,
    #[command(flatten)]
    terms: Terms,
}

impl Issue {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (Some(to), about) = (&self.to, self.terms.about()) else {
            return self.issue_all(session);
        };
        let to = to.did(session, About { tenant: None, ..about })?;
        let desk = session.desk_if_any(about)?;
        let mut offer = self.terms.offer(session, desk.as_ref())?;
        offer.to = Some(to.clone());
        // An admin's wallet that is also trusted as an issuer signs for itself, unless `--using` is given.
        let may_sign = is_plain(&offer) && about.using.is_none();
        let desk = match desk {
            Some(desk)
                if desk.admin().is_some() && may_sign && is_issuer(session, &offer, &to)? =>
            {
                None
            }
            desk => desk,
        };
        hand_over(&match desk {
            Some(desk) => {
                let reply = desk.run(&Task::Issue { offer: offer.into() })?;
                private::join(
                    Denial::read_member(&reply, "credential")?,
                    &private::values_in(&reply)?,
                )
            }
            None if may_sign => issue_as_outsider(session, &NewRole::offered(&offer, to)?, None)?,
            None => {
                return Err(Failure::usage(
                    "`--name`, `--path` and `--fact` are for an admin or the operator, and not for an outside issuer",
                ));
            }
        })
    }

    fn issue_all(&self, session: &Session) -> Outcome {
        let done = self.terms.for_each_row(session, "did", |offers| Task::IssueAll { offers })?;
        let item = |(_, offer, reply): (_, Offer, _)| {
            bulk::with(reply, json!({ "name": offer.name, "did": offer.to, "role": offer.role }))
        };
        note(format!(
            "Each holder fetches their role with `procura sync --authority {}`.",
            session.authority_url(session.desk(self.terms.about())?.admin())?
        ));
        self.terms.sheet.print(
            session,
            &["name", "did", "role", "tenant", "state", "id"],
            &Vec::from_iter(done.into_iter().map(item)),
        )
    }
}

fn is_plain(offer: &Offer) -> bool {
    offer.name.is_none() && offer.paths.is_empty() && offer.facts.is_empty()
}

/// Whether the authority would take this role from this wallet as its issuer. A dry run asks.
fn is_issuer(session: &Session, offer: &Offer, to: &Did) -> Outcome<bool> {
    let Ok(client) = session.client(None) else { return Ok(false) };
    let (service, framework) = client.describe()?;
    let (own, concealed) =
        (session.wallet()?.did(), NewRole::offered(offer, to.clone())?.conceal(&framework));
    let Ok(draft) =
        concealed.and_then(|(it, _)| it.draft(own, &framework, &service, session.now()))
    else {
        return Ok(false);
    };
    let planned = session.plan_of(&client, &Operation::Entry { credential: draft.to_json() }, None);
    Ok(!matches!(planned, Err(Failure::Refused(denial)) if denial.code() == Code::UntrustedIssuer))
}

/// A trusted outside issuer signs with its own key, and gets the status entries from the authority.
fn issue_as_outsider(session: &Session, role: &NewRole, earlier: Option<&Chain>) -> Outcome<Value> {
    let (client, signer) = (session.client(earlier)?, session.signer()?);
    let ((service, framework), now) = (client.describe()?, session.now());
    let (role, values) = role.conceal(&framework)?;
    let draft = role.draft(signer.did(), &framework, &service, now)?;
    let reply =
        session.request(&client, &Operation::Entry { credential: draft.to_json() }, None)?;
    let credential = draft.sign(&StatusEntry::all_in(&reply)?, signer, now)?;
    let chain = Chain::read(vec![credential.clone()], &Limits::for_stored())?;
    session.wallet()?.keep(&chain, now)?;
    // So that its holder's wallet can fetch it. If this fails, the printed credential still serves.
    let leave = match values.is_empty() {
        true => Operation::KeepChain {},
        false => Operation::KeepPrivate { values: values.clone() },
    };
    let left = client.with_motion(None).request(&leave, Some(&chain), signer, session.now());
    if let (Err(fault), false) = (left, values.is_empty()) {
        note(format!(
            "Warning: only this file has the private values, since the authority did not take them: {fault}"
        ));
    }
    Ok(private::join(credential, &values))
}

fn hand_over(credentials: &Value) -> Outcome {
    for credential in procura_vc::json::one_or_many(Some(credentials)) {
        let (credential, values) = private::split(credential)?;
        let chain = Chain::read(vec![credential], &Limits::for_stored())?;
        if !values.is_empty() {
            note(
                "This file has the values of the private attributes. Give it to its holder alone.",
            );
        }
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
    #[arg(required_unless_present = "expiring")]
    id: Option<String>,
    /// Renew every role that you give and that ends within this time, each for as long as it had
    #[arg(long, value_name = "TERM", conflicts_with = "id")]
    expiring: Option<Term>,
    /// How long the new one lasts [default: the role's longest term]
    #[arg(long, value_name = "TERM")]
    valid_for: Option<Term>,
    /// The held admin's role to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Renew {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (about, valid_for) =
            (About::using(&self.using), self.valid_for.map(|it| it.to_string()));
        if let Some(within) = self.expiring {
            let reply = session
                .desk(about)?
                .run(&Task::RenewExpiring { within: within.to_string(), valid_for })?;
            let rows = procura_vc::json::one_or_many(reply.get("rows"));
            note(format!(
                "Renewed {}. Each holder fetches the new role with `procura sync`.",
                rows.len()
            ));
            return bulk::print_csv(
                session,
                false,
                &["name", "did", "role", "tenant", "validUntil", "id"],
                rows,
            );
        }
        let (id, wallet) = (super::revoke::id_of(self.id.unwrap_or_default())?, session.wallet()?);
        let known = wallet.find(&id)?;
        if let Some(earlier) =
            known.as_ref().filter(|it| !it.is_delegated() && it.leaf().issuer == *wallet.did())
        {
            let statuses = session.client(Some(earlier))?.chain_status(earlier)?;
            procura_verifier::ChainStatus::known(statuses).check(earlier)?;
            let mut role = NewRole::like(earlier.root());
            role.valid_for = self.valid_for;
            return hand_over(&issue_as_outsider(session, &role, Some(earlier))?);
        }
        match (session.desk_if_any(about)?, known) {
            (Some(desk), _) => hand_over(&Denial::read_member(
                &desk.run(&Task::Renew { id, valid_for })?,
                "credential",
            )?),
            (None, Some(_)) => Err(Failure::Other(
                Exit::No,
                "only a role is renewed, and only by its issuer or an admin; ask them".into(),
            )),
            (None, None) => Err(not_here(&id)),
        }
    }
}

#[derive(Args)]
pub(crate) struct Rebind {
    /// The DID whose key is lost or stolen, or its party's name
    #[arg(value_name = "OLD-DID")]
    old: Who,
    /// The same party's new DID
    #[arg(value_name = "NEW-DID", value_parser = Did::from_pasted)]
    new: Did,
    /// The key was stolen: revoke each finding signed from this time or day on. UTC, unless it has a zone
    #[arg(long, value_name = "TIME")]
    compromised_since: Option<TypedTime>,
    /// The held admin's role to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Rebind {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let about = About::using(&self.using);
        let (old, compromised_since) =
            (self.old.did(session, about)?, self.compromised_since.map(TypedTime::start));
        let reply = session.desk(about)?.run(&Task::Rebind {
            old: old.clone(),
            new: self.new,
            compromised_since,
        })?;
        note(format!("Revoked all that {old} held. Outside issuers must issue their roles again."));
        let moved: Vec<Value> = Denial::read_member(&reply, "credentials")?;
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
            "Each holder gets the new role with `procura sync`, or from their file with `procura add`. They then hand their agents new bundles, from `procura delegate`.",
        );
        session.show(json!({ "files": files }), || {
            files.iter().try_for_each(|(holder, file)| output::line(format!("{holder}  {file}")))
        })
    }
}
