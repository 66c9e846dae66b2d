//! What a home holds and has given.

pub(super) mod private;

use std::path::PathBuf;

use clap::Args;
use procura_authority::Plan;
use procura_policy::{Chain, Denial, Grants, Limits, Listed};
use procura_vc::Did;
use procura_verifier::LinkSummary;
use serde_json::{Value, json};

use crate::desk::{About, text_in};
use crate::failure::{Exit, Failure, Outcome};
use crate::kept::Kept;
use crate::output::{self, note};
use crate::session::Session;
use crate::{input, tree};

#[derive(Args)]
pub(crate) struct ShowDid {
    /// Print the whole DID document
    #[arg(long, group = "form")]
    document: bool,
    /// Print the did.jsonl of a did:webvh, as its key file has it
    #[arg(long, group = "form")]
    log: bool,
    /// Print the did.json to host beside that log, for verifiers that know only did:web
    #[arg(long, group = "form")]
    twin: bool,
}

impl ShowDid {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let wallet = session.wallet()?;
        if self.log || self.twin {
            let log = wallet.identity().did_log()?.ok_or_else(|| {
                Failure::usage("only a did:webvh has a log and a twin; use `--document`")
            })?;
            let printed = if self.log {
                output::raw(log.as_str())
            } else {
                output::document(&log.twin_document()?)
            };
            return printed.map(|()| Exit::Yes);
        }
        if self.document {
            return output::document(&wallet.identity().document().to_json()).map(|()| Exit::Yes);
        }
        session.show(json!({ "did": wallet.did() }), || output::line(wallet.did().as_str()))
    }
}

#[derive(Args)]
pub(crate) struct Add {
    /// What `procura issue` or `procura delegate` printed, or an ordinary credential; `-` reads standard input
    file: PathBuf,
}

impl Add {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (wallet, now, document) =
            (session.wallet()?, session.now(), input::document(&self.file)?);
        if let Some(ordinary) = Kept::in_document(&document) {
            return session.show(ordinary.add(session)?, || Ok(()));
        }
        let (mut added, mut plan) = (Vec::new(), Plan::default());
        for document in procura_vc::json::one_or_many(Some(&document)) {
            let (document, values) = private::split(document)?;
            let chain = Chain::from_document(document, &Limits::default()).map_err(|denial| {
                denial.advising(
                    "Add a role credential, or the whole bundle that `procura delegate` printed.",
                )
            })?;
            // After a rebinding, the file of the old key's role has the values of the new key's.
            let fits = |it: &Chain| !it.is_delegated() && values.check(it.root()).is_ok();
            if !values.is_empty()
                && chain.holder() != wallet.did()
                && let Some(moved) = wallet.held()?.into_iter().find(fits)
            {
                let what = format!("private attributes to the role {}", moved.root().role);
                plan.will("add", &what);
                if !session.options.dry_run {
                    wallet.keep_private(moved.root(), &values)?;
                    note(format!("Added {what}."));
                    added.push(entry(&moved, wallet.did()));
                }
                continue;
            }
            let (root, leaf) = (chain.root(), chain.leaf());
            values.check(root)?;
            let what =
                if chain.is_delegated() { "a delegation under the role" } else { "the role" };
            if session.options.dry_run {
                wallet.check(&chain, session.resolver()?, now)?;
                plan.will("add", format!("{what} {}, until {}", root.role, leaf.valid_until));
                continue;
            }
            wallet.add(&chain, session.resolver()?, now)?;
            wallet.keep_private(root, &values)?;
            note(format!(
                "Added {what} {} from {}, until {}.",
                root.role, root.status_service.endpoint, leaf.valid_until
            ));
            if let Err(denial) = leaf.check_dates(now) {
                note(format!("Note: {denial}"));
            }
            // Kept now, so that delegating works offline later. It is fetched again when needed.
            if wallet.framework(root)?.is_none() {
                let authority = root.status_service.endpoint.as_str();
                drop(session.allowing(authority).framework_of(&chain));
            }
            added.push(entry(&chain, wallet.did()));
        }
        session.preview(|| Ok(plan))?;
        session
            .show(if let [one] = added.as_slice() { one.clone() } else { added.into() }, || Ok(()))
    }
}

pub(super) fn entry(chain: &Chain, own: &Did) -> Value {
    let (root, leaf) = (chain.root(), chain.leaf());
    json!({
        "id": leaf.id,
        "digest": leaf.digest(),
        "held": leaf.subject == *own,
        "kind": if chain.is_delegated() { "delegation" } else { "role" },
        "role": root.role,
        "tenant": root.tenant,
        "principal": chain.principal(),
        "issuer": leaf.issuer,
        "subject": leaf.subject,
        "grants": leaf.grants,
        "validUntil": leaf.valid_until,
        "authority": root.status_service.endpoint,
    })
}

#[derive(Args)]
pub(crate) struct List {
    /// The held admin's role under which to list other people's
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl List {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (wallet, names) = (session.wallet()?, session.wallet()?.names()?);
        let named = |chain: &Chain| match names.get(chain.holder()) {
            Some(name) => super::bulk::with(entry(chain, wallet.did()), json!({ "name": name })),
            None => entry(chain, wallet.did()),
        };
        let mut entries: Vec<Value> = wallet.chains()?.iter().map(named).collect();
        let is_needed = self.using.is_some() || session.own_authority()?.is_some();
        let desk = session.desk_if_any(About::using(&self.using));
        let mut administered = match desk
            .and_then(|it| it.map(|it| it.list(&Listed::Credentials)).transpose())
        {
            Err(fault) if !is_needed => {
                note(format!(
                    "Only this wallet's own are listed, and not those that you administer: {fault}"
                ));
                Vec::new()
            }
            listed => listed?.unwrap_or_default(),
        };
        if !is_needed || self.using.is_some() {
            administered
                .retain(|it| entries.iter().all(|own| own.get("digest") != it.get("digest")));
        }
        administered
            .sort_by_cached_key(|it| text_in(it, "created").parse::<procura_vc::Timestamp>().ok());
        entries.extend(Kept::all(session)?.iter().map(Kept::to_json).chain(administered));
        print(session, &entries)
    }
}

fn print(session: &Session, entries: &[Value]) -> Outcome {
    let cell =
        |entry: &Value, name| entry.get(name).and_then(Value::as_str).unwrap_or("-").to_owned();
    let row = |entry: &Value| {
        let held = entry.get("held") == Some(&Value::Bool(true));
        let subject = match text_in(entry, "name") {
            "" => cell(entry, "subject"),
            name => format!("{name} {}", cell(entry, "subject")),
        };
        let party = if held {
            format!("held, from {}", cell(entry, "issuer"))
        } else if cell(entry, "kind") == "assertion" {
            format!("signed by {subject}")
        } else {
            format!("given to {subject}")
        };
        let ended = cell(entry, "validUntil")
            .parse()
            .is_ok_and(|until: procura_vc::Timestamp| until < session.now());
        let state = entry
            .get("standing")
            .and_then(Value::as_str)
            .filter(|it| *it != "good")
            .or(ended.then_some("expired"));
        vec![
            cell(entry, "id"),
            cell(entry, "kind"),
            match text_in(entry, "tenant") {
                "" => cell(entry, "role"),
                tenant => format!("{} in {tenant}", cell(entry, "role")),
            },
            state.map_or_else(|| cell(entry, "validUntil"), String::from),
            party,
            match cell(entry, "kind").as_str() {
                "ordinary" if held => {
                    format!("{} as {}", cell(entry, "type"), cell(entry, "format"))
                }
                "assertion" => {
                    format!("about {}, signed {}", cell(entry, "resource"), cell(entry, "created"))
                }
                _ => Denial::read_member(entry, "grants")
                    .as_ref()
                    .map_or(String::new(), Grants::to_string),
            },
        ]
    };
    let heading =
        ["ID", "KIND", "ROLE", "UNTIL", "PARTY", "GRANTS OR FINDING"].map(String::from).to_vec();
    let rows: Vec<_> = [heading].into_iter().chain(entries.iter().map(row)).collect();
    if entries.is_empty() {
        note("Nothing here yet. `procura join LINK` or `procura add FILE` puts a credential in.");
    } else if entries.iter().any(|entry| entry.get("status").is_none()) && !session.options.json {
        note(
            "A wallet does not know what has been revoked among its own credentials. `procura status ID` asks.",
        );
    }
    session.show(json!(entries), || if entries.is_empty() { Ok(()) } else { output::table(&rows) })
}

#[derive(Args)]
pub(crate) struct Show {
    /// An id from `procura list`, or its first 8 characters. With --json, prints the credential itself
    #[arg(required_unless_present = "revealed")]
    id: Option<String>,
    /// Print the role with the value of this private attribute, for someone who needs it
    #[arg(long, value_name = "NAME", value_delimiter = ',', group = "private")]
    reveal: Vec<String>,
    /// Check what someone has revealed to you against their role
    #[arg(long, value_name = "FILE", conflicts_with = "id", group = "private")]
    revealed: Option<PathBuf>,
    /// Text that the checker chose. The holder signs it, which shows that the role is theirs
    #[arg(long, requires = "private", allow_hyphen_values = true)]
    challenge: Option<String>,
    /// Refuse a revealed value that this issuer did not sign. Repeat it to accept several
    #[arg(long, value_name = "DID", conflicts_with = "id", value_parser = Did::from_pasted)]
    issuer: Vec<Did>,
}

impl Show {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (id, challenge) = (self.id.unwrap_or_default(), self.challenge.as_deref());
        if let Some(file) = &self.revealed {
            return private::check(session, file, &self.issuer, challenge);
        }
        if let Some(ordinary) = Kept::find(session, &id)?.filter(|_| self.reveal.is_empty()) {
            if ordinary.held.to_json().is_string() {
                format!("{:#}", ordinary.held.claims()).lines().for_each(note);
            }
            return output::document(&ordinary.held.to_json()).map(|()| Exit::Yes);
        }
        let (chain, statuses) = match (session.wallet()?.find(&id)?, session.config()?) {
            (Some(chain), _) => (chain, Vec::new()),
            (None, Some(_)) => {
                let mut links = session.authority()?.issued(&id)?;
                links.retain(|it| !it.credential.is_null());
                let faults = session.authority()?.faults_of(&links)?;
                let (credentials, statuses): (_, Vec<_>) =
                    links.into_iter().map(|it| (it.credential, it.status)).unzip();
                (
                    Chain::read(credentials, &Limits::for_stored())?,
                    statuses.into_iter().zip(faults).collect(),
                )
            }
            (None, None) => return Err(not_here(&id)),
        };
        if !self.reveal.is_empty() {
            return private::reveal(session, &chain, &self.reveal, challenge);
        }
        let mut summary = LinkSummary::of(&chain);
        for (link, (status, fault)) in summary.iter_mut().zip(statuses) {
            (link.status, link.lapse) = (Some(status), fault.map(|it| it.code()));
        }
        let document =
            if chain.is_delegated() { chain.to_bundle() } else { chain.leaf().secured.to_json() };
        session.show(document, || {
            let private = private::lines(session, chain.root())?;
            tree::lines(&summary).iter().chain(&private).try_for_each(output::line)
        })
    }
}

pub(crate) fn not_here(id: &str) -> Failure {
    Failure::usage(format!(
        "this home has no credential {}; `procura list` shows each id",
        procura_vc::text::quoted(id)
    ))
}
