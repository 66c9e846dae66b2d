//! `procura revoke`, `suspend` and `resume`.

use std::collections::BTreeMap;
use std::path::Path;

use clap::{ArgGroup, Args};
use procura_authority::Plan;
use procura_policy::{Audience, Chain, Change, Denial, Operation, Target, Task};
use procura_vc::{Did, Secured, json};
use procura_wallet::Client;
use serde_json::json;

use crate::desk::About;
use crate::failure::{Exit, Failure, Outcome};
use crate::input;
use crate::output::note;
use crate::session::Session;
use crate::who::Who;

#[derive(Args)]
#[command(group(ArgGroup::new("target").required(true)))]
pub(crate) struct Revoke {
    /// The credential's id, or its file
    #[arg(group = "target")]
    id: Option<String>,
    /// Every delegation to this agent beneath you, those made offline included
    #[arg(long, group = "target", value_name = "DID|NAME")]
    agent: Option<Who>,
    /// Everything that this party holds and has delegated
    #[arg(long, group = "target", value_name = "DID|NAME")]
    subject: Option<Who>,
    #[command(flatten)]
    manner: Manner,
}

#[derive(Args)]
#[command(group(ArgGroup::new("target").required(true)))]
pub(crate) struct One {
    /// The credential's id, or its file
    #[arg(group = "target")]
    id: Option<String>,
    /// All that this party holds and does here, offline delegations included
    #[arg(long, group = "target", value_name = "DID|NAME")]
    subject: Option<Who>,
    #[command(flatten)]
    manner: Manner,
}

#[derive(Args)]
struct Manner {
    /// Why; the authority keeps it
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    /// The held admin's role to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
    /// Do it even if that leaves the tenant with no owner or admin
    #[arg(long)]
    even_if_last: bool,
}

impl Revoke {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let about = About::using(&self.manner.using);
        let target = match (self.agent, self.subject) {
            (Some(agent), _) => Target::Agent(agent.did_or_agent(session, about)?),
            (_, Some(subject)) => Target::Subject(subject.did(session, about)?),
            _ => credential(self.id)?,
        };
        self.manner.apply(session, Change::Revoke, target)
    }
}

impl One {
    pub(crate) fn run(self, session: &Session, change: Change) -> Outcome {
        let target = match self.subject {
            Some(subject) => {
                Target::Subject(subject.did_or_agent(session, About::using(&self.manner.using))?)
            }
            None => credential(self.id)?,
        };
        self.manner.apply(session, change, target)
    }
}

impl Manner {
    /// What is in this wallet's own chains is changed as their party, and anything else as an admin.
    fn apply(self, session: &Session, change: Change, target: Target) -> Outcome {
        let wallet = session.wallet()?;
        let is_own = match &target {
            Target::Credential(id) => wallet.find(id)?.is_some(),
            Target::Agent(did) | Target::Subject(did) => {
                wallet.chains()?.iter().flat_map(Chain::links).any(|link| link.subject == *did)
            }
            _ => false,
        };
        let is_asked_for = self.using.is_some() || self.even_if_last;
        let desk =
            (is_asked_for || !is_own).then(|| session.desk_if_any(About::using(&self.using)));
        let Some(desk) = desk.transpose()?.flatten().filter(|it| it.admin().is_some()) else {
            return as_party(session, change, target, self.reason);
        };
        let (reason, even_if_last) = (self.reason.clone(), self.even_if_last);
        let refusal = match desk.run(&Task::Status {
            change,
            target: target.clone(),
            reason,
            even_if_last,
        }) {
            Ok(reply) => {
                let changed: Vec<String> = Denial::read_member(&reply, "changed")?;
                changed.iter().for_each(|id| note(format!("{} {id}", done(change))));
                if changed.is_empty() {
                    note("It was so already.");
                }
                return session.show(json!({ "changed": changed }), || Ok(()));
            }
            Err(refusal) => refusal,
        };
        // The wallet may have lost its copy of what is its own: a finding, or after `key import` an agent.
        match (&refusal, &target) {
            (
                Failure::NotFound(_) | Failure::Refused(_),
                Target::Credential(_) | Target::Agent(_),
            ) if !is_asked_for => match as_party(session, change, target, self.reason) {
                Err(Failure::Refused(_) | Failure::Other(Exit::Usage, _)) => Err(refusal),
                outcome => outcome,
            },
            _ => Err(refusal),
        }
    }
}

fn done(change: Change) -> &'static str {
    match change {
        Change::Revoke => "Revoked",
        Change::Suspend => "Suspended",
        _ => "Resumed",
    }
}

fn credential(named: Option<String>) -> Outcome<Target> {
    let named = named.unwrap_or_default();
    if Did::from_pasted(&named).is_ok() {
        return Err(Failure::usage(
            "that is a party and not a credential; name it with `--subject`, or revoke an agent with `--agent`",
        ));
    }
    id_of(named).map(Target::Credential)
}

/// A credential's id, or the one in its file. A bundle's file stands for its last link.
pub(super) fn id_of(named: String) -> Outcome<String> {
    let file = Path::new(&named);
    if !file.is_file() {
        return Ok(named);
    }
    let secured = Secured::new(super::holdings::private::split(&input::document(file)?)?.0)?;
    let last = json::one_or_many(secured.document().get("verifiableCredential")).last();
    let secured = last.cloned().map(Secured::new).transpose()?.unwrap_or(secured);
    let id =
        json::string(secured.document(), "id").map_err(|cause| input::unreadable(file, cause))?;
    Ok(id.into())
}

/// As the operator, or as a party to the chains concerned.
fn as_party(
    session: &Session,
    change: Change,
    mut target: Target,
    reason: Option<String>,
) -> Outcome {
    let (wallet, own) = (session.wallet()?, session.own_authority()?);
    let mut chains: Vec<Chain> = Vec::new();
    match &mut target {
        Target::Credential(id) => {
            chains.extend(wallet.find(id)?);
            chains.iter().for_each(|chain| *id = chain.leaf().digest().to_string());
        }
        Target::Subject(_) if own.is_some() => {}
        Target::Agent(did) | Target::Subject(did) => chains = chains_about(did, wallet.chains()?)?,
        _ => {}
    }
    let names_credential = matches!(target, Target::Credential(_));
    let request = Asked { session, change, target: &target, reason };

    // An agent may have delegations under several authorities, and each must hear of it.
    let mut by_authority = BTreeMap::<Audience, Vec<Chain>>::new();
    for chain in chains {
        let url = &chain.root().status_service.endpoint;
        if names_credential || session.options.authority.as_ref().is_none_or(|it| it == url) {
            by_authority.entry(url.clone()).or_default().push(chain);
        }
    }
    let mut outcomes = Vec::new();
    match own {
        Some(authority) if !names_credential || by_authority.is_empty() => {
            by_authority.remove(authority.url());
            outcomes.push(request.as_operator());
        }
        None if by_authority.is_empty() => {
            outcomes.push(request.send(&session.client(None)?, None))
        }
        _ => {}
    }
    outcomes.extend(by_authority.values().map(|chains| request.send_under_any(chains)));
    report(session, change, &target, outcomes)
}

/// Every chain in the wallet, first those that name the party. Fails if the DID looks mistyped:
/// only this wallet knows the agents that it made offline.
fn chains_about(did: &Did, mut chains: Vec<Chain>) -> Outcome<Vec<Chain>> {
    let names_it = |chain: &Chain| chain.links().any(|link| link.subject == *did);
    let known: Vec<_> = chains.iter().flat_map(Chain::links).map(|link| &link.subject).collect();
    if !known.contains(&did)
        && let Some(meant) = known.iter().find(|it| did.is_near_miss_of(it))
    {
        let why = format!("nothing was done: {did} is not known here, but {meant} is");
        return Err(Denial::malformed(why).advising("Copy the DID again.").into());
    }
    chains.sort_by_key(|chain| !names_it(chain));
    Ok(chains)
}

/// One change of status, to be put to each authority that it concerns.
struct Asked<'a> {
    session: &'a Session,
    change: Change,
    target: &'a Target,
    reason: Option<String>,
}

/// The credentials that changed, or that the authority has nothing to change.
enum Reply {
    Changed(Vec<String>),
    NotFound(String),
}

impl Reply {
    fn of(outcome: Outcome<Vec<String>>) -> Outcome<Self> {
        match outcome {
            Err(Failure::NotFound(why)) => Ok(Self::NotFound(why)),
            changed => changed.map(Self::Changed),
        }
    }
}

impl Asked<'_> {
    fn as_operator(&self) -> Outcome<Reply> {
        let (reason, motions) = (self.reason.as_deref(), self.session.motions()?);
        Reply::of(
            self.session.change(|it| it.change_status(self.change, self.target, reason, &motions)),
        )
    }

    fn send(&self, client: &Client<'_>, chain: Option<&Chain>) -> Outcome<Reply> {
        let (change, target, reason) = (self.change, self.target.clone(), self.reason.clone());
        let reply =
            self.session.request(client, &Operation::Status { change, target, reason }, chain);
        Reply::of(reply.and_then(|it| Ok(Denial::read_member(&it, "changed")?)))
    }

    /// This is the emergency stop, so a chain that the authority no longer believes must not end
    /// the attempt. Last comes no chain at all, since the authority may know the signer anyway.
    fn send_under_any(&self, chains: &[Chain]) -> Outcome<Reply> {
        let (client, mut refusal) = (self.session.client(chains.first())?, None);
        for chain in chains {
            match self.send(&client, Some(chain)) {
                Err(Failure::Refused(denial)) if denial.link().is_some() => {
                    refusal.get_or_insert(denial);
                }
                answered => return answered,
            }
        }
        match (self.send(&client, None), refusal) {
            (Ok(Reply::NotFound(_)), Some(denial)) => Err(denial.into()),
            (answered, _) => answered,
        }
    }
}

fn report(
    session: &Session,
    change: Change,
    target: &Target,
    replies: Vec<Outcome<Reply>>,
) -> Outcome {
    let (mut changed, mut heard, mut missing, mut failures) = (Vec::new(), false, None, Vec::new());
    let mut plan: Option<Plan> = None;
    for reply in replies {
        match reply {
            Ok(Reply::Changed(ids)) => {
                changed.extend(ids);
                heard = true;
            }
            Ok(Reply::NotFound(why)) => missing = Some(why),
            Err(Failure::Planned(more)) => plan.get_or_insert_default().extend(*more),
            Err(failure) => failures.push(failure),
        }
    }
    if let Some(plan) = plan.filter(|_| failures.is_empty()) {
        return Err(Failure::Planned(Box::new(plan)));
    }
    let done = done(change);
    changed.iter().for_each(|id| note(format!("{done} {id}")));
    if let Some(last) = failures.pop() {
        failures.iter().for_each(|failure| note(format!("procura: {failure}")));
        if heard {
            note("This was done at some authorities, but not at all of them.");
        }
        return Err(last);
    }
    match (target, missing) {
        (_, Some(why)) if !heard => return Err(Failure::usage(why)),
        (Target::Agent(did) | Target::Subject(did), _) if change == Change::Revoke => {
            let was_made_offline =
                |it: &Chain| it.leaf().subject == *did && it.leaf().status.is_empty();
            if changed.is_empty() && !session.wallet()?.chains()?.iter().any(was_made_offline) {
                note(format!(
                    "No credential of {did} was found in force, so none was revoked. Check the DID in `procura list`."
                ));
            }
            note(format!("Delegations made offline to {did} are barred."));
        }
        (Target::Subject(did), _) if changed.is_empty() => {
            let done = done.to_lowercase();
            note(format!(
                "No credential with a status entry here changed. Anything else that {did} holds beneath you is {done}."
            ));
        }
        _ if changed.is_empty() => note("It was so already."),
        _ => {}
    }
    session.show(json!({ "changed": changed }), || Ok(()))
}
