//! `procura status`: where credentials stand, one or many, now or at another time.

mod lists;

use std::path::Path;

use clap::{ArgGroup, Args};
use procura_audit::csv_line;
use procura_authority::Issued;
use procura_policy::{Chain, Code, Denial};
use procura_vc::status::Status;
use procura_vc::{Timestamp, Validity};
use procura_verifier::{ChainStatus, Check, Report, Validness};
use serde::Serialize;
use serde_json::json;

use super::verify::{Given, Sources, expand};
use crate::failure::{Exit, Outcome};
use crate::input;
use crate::kept::{self, Kept};
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true)), after_help = "Examples:
  procura status role.json --at 2030-01-31T12:00:00Z
  procura status submissions/ --csv > summary.csv
  procura status submissions/ --log log.jsonl --checkpoint today.txt --signer \"$AUTHORITY\" --at 2030-01-31
  procura status --list https://registry.example/status/revocation-1")]
pub(crate) struct ShowStatus {
    /// Credential files, folders of them, or ids from `procura list`
    #[arg(group = "what", value_name = "FILE|FOLDER|ID")]
    targets: Vec<String>,
    /// Read a whole status list
    #[arg(long, group = "what", value_name = "URL", conflicts_with_all = ["issuer", "log"])]
    list: Option<String>,
    /// Print a summary as CSV
    #[arg(long, conflicts_with_all = ["json", "list"])]
    csv: bool,
    /// Start the CSV with a byte-order mark, which Excel needs to show letters such as Ñ
    #[arg(long, requires = "csv")]
    bom: bool,
    #[command(flatten)]
    given: Given,
}

#[derive(Serialize)]
struct Row {
    source: String,
    id: Option<String>,
    /// `good`, `suspended`, `revoked` or `unknown`; in place of `good`, the code with which a
    /// decision would deny, such as `expired`; or `invalid` or `unreadable`, which have none.
    status: &'static str,
    detail: String,
    #[serde(flatten)]
    claims: Claims,
    #[serde(skip)]
    exit: Exit,
}

/// What a credential says of itself. For a chain or a finding, the issuer and the role are its root's.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Claims {
    issuer: Option<String>,
    holder: Option<String>,
    role: Option<String>,
    valid_from: Option<Timestamp>,
    valid_until: Option<Timestamp>,
}

impl Claims {
    fn in_report(report: &Report) -> Self {
        let Some((root, leaf)) = report.chain.first().zip(report.chain.last()) else {
            let (valid_from, valid_until) =
                report.validity.map(|it| (it.from, it.until)).unwrap_or_default();
            return Self {
                issuer: report.issuer.clone(),
                holder: report.subject.clone(),
                role: None,
                valid_from,
                valid_until,
            };
        };
        // A finding outlasts the chain that it was signed under.
        let dates = match &report.assertion {
            Some(finding) => {
                (Some(finding.decided_at.to_second()), report.validity.and_then(|it| it.until))
            }
            None => (Some(leaf.valid_from), Some(leaf.valid_until)),
        };
        Self {
            issuer: Some(root.issuer.to_string()),
            holder: Some(leaf.subject.to_string()),
            role: root.role.clone(),
            valid_from: dates.0,
            valid_until: dates.1,
        }
    }

    /// `links` are a credential and those above it, root first.
    fn on_file(links: &[Issued]) -> Self {
        let Some((root, last)) = links.first().zip(links.last()) else { return Self::default() };
        let stated = Validity::of(&last.credential).ok().and_then(|it| it.from);
        let (issuer, holder) = (Some(root.issuer.to_string()), Some(last.subject.to_string()));
        let role = Some(last.role.clone()).filter(|_| last.kind != "ordinary");
        Self {
            issuer,
            holder,
            role,
            valid_from: stated.or(Some(last.created.to_second())),
            valid_until: last.valid_until,
        }
    }

    fn cells(&self) -> [String; 5] {
        let (text, time) = (
            |it: &Option<String>| it.clone().unwrap_or_default(),
            |it: Option<Timestamp>| it.map(|it| it.to_string()).unwrap_or_default(),
        );
        [
            text(&self.issuer),
            text(&self.holder),
            text(&self.role),
            time(self.valid_from),
            time(self.valid_until),
        ]
    }

    fn in_words(&self) -> String {
        let named = ["issuer", "holder", "role", "from", "until"].into_iter().zip(self.cells());
        Vec::from_iter(
            named.filter(|(_, it)| !it.is_empty()).map(|(name, it)| format!("{name}={it}")),
        )
        .join(" ")
    }
}

impl ShowStatus {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        if let Some(url) = &self.list {
            return lists::whole_list(session, url, &self.given);
        }
        let sources = self.given.sources(session)?;
        let targets = self
            .targets
            .iter()
            .map(|target| expand(target.as_ref()))
            .collect::<Outcome<Vec<_>>>()?
            .concat();
        let single =
            self.targets.len() == 1 && targets.iter().eq(self.targets.iter().map(Path::new));
        let mut rows = Vec::new();
        for (done, target) in (1..).zip(&targets) {
            rows.push(match look_up(session, &sources, target, sources.at) {
                Err(failure) if !single => Row {
                    source: target.display().to_string(),
                    id: None,
                    status: "unreadable",
                    detail: failure.to_string(),
                    claims: Claims::default(),
                    exit: failure.exit(),
                },
                row => row?,
            });
            if !single && (done % 100 == 0 || done == targets.len()) {
                note(format!("Checked {done} of {}.", targets.len()));
            }
        }
        self.print(session, &rows, single)?;
        Ok(rows.iter().fold(Exit::Yes, |exit, row| exit.or_worse(row.exit)))
    }

    fn print(&self, session: &Session, rows: &[Row], single: bool) -> Outcome {
        if self.csv {
            output::raw(output::csv_start(self.bom))?;
            output::raw(&csv_line([
                "source",
                "id",
                "status",
                "detail",
                "issuer",
                "holder",
                "role",
                "valid_from",
                "valid_until",
            ]))?;
            for it in rows {
                let (first, claims) = (
                    [&it.source, it.id.as_deref().unwrap_or_default(), it.status, &it.detail],
                    it.claims.cells(),
                );
                output::raw(&csv_line(first.into_iter().chain(claims.iter().map(String::as_str))))?;
            }
            return Ok(Exit::Yes);
        }
        let mut counts = std::collections::BTreeMap::new();
        rows.iter().for_each(|row| *counts.entry(row.status).or_insert(0) += 1);
        let summary = rows
            .first()
            .filter(|_| single)
            .map_or(json!({ "counts": counts, "credentials": rows }), |row| json!(row));
        session.show(summary, || {
            output::table(
                &rows
                    .iter()
                    .map(|it| {
                        vec![
                            it.status.into(),
                            it.source.clone(),
                            it.detail.clone(),
                            it.claims.in_words(),
                        ]
                    })
                    .collect::<Vec<_>>(),
            )?;
            let counted: Vec<_> =
                counts.iter().map(|(status, count)| format!("{count} {status}")).collect();
            if single { Ok(()) } else { output::line(counted.join(", ")) }
        })
    }
}

fn look_up(
    session: &Session,
    sources: &Sources<'_>,
    target: &Path,
    at: Option<Timestamp>,
) -> Outcome<Row> {
    let (source, is_asked) =
        (target.display().to_string(), at.is_none() && sources.timeline.is_none());
    if !target.exists()
        && let Some(kept) = Kept::find(session, &source)?
    {
        let shown = kept::checkable(session, &kept.held.to_json())?;
        return Ok(Row::of_report(source, &sources.inspect(shown, None)?));
    }
    if target.exists() || source == "-" {
        let file = input::bytes(target)?;
        if target.is_file()
            && let Ok(held) = procura_vc::read_document(&file)
        {
            let shown = kept::checkable(session, &held)?;
            if shown != held {
                return Ok(Row::of_report(source, &sources.inspect(shown, None)?));
            }
        }
        let report = sources.inspect_bytes(target, file, None)?;
        let fault = if is_asked { known_fault(session, &report)? } else { None };
        return Ok(Row::of_report(source, &report).unless(fault.as_ref()));
    }
    if let Some(chain) =
        session.wallet_if_any()?.map(|wallet| wallet.find(&source)).transpose()?.flatten()
    {
        let row = Row::of_report(source, &sources.inspect(chain.to_bundle(), None)?);
        let fault =
            (is_asked && row.exit == Exit::Yes).then(|| authoritys_word(session, &chain)).flatten();
        return Ok(row.unless(fault.as_ref()));
    }
    let authority = session.own_authority()?.filter(|_| sources.timeline.is_none()).ok_or_else(|| {
        input::unreadable(target, "it is neither a file nor an id from `procura list`; the authority's console looks up any id")
    })?;
    let mut links = authority.issued(&source)?;
    let claims = Claims::on_file(&links);
    if links
        .first()
        .is_some_and(|root| !sources.issuers.is_empty() && !sources.issuers.contains(&root.issuer))
    {
        let (id, detail) =
            (links.last().map(|it| it.id.clone()), "it comes from another issuer".into());
        return Ok(Row {
            source,
            id,
            status: Code::UntrustedIssuer.as_str(),
            detail,
            claims,
            exit: Exit::No,
        });
    }
    // An assertion stands on its own; a delegation falls with any link above it.
    let standing = links.split_off(if links.last().is_some_and(|it| it.kind == "assertion") {
        links.len() - 1
    } else {
        0
    });
    let (mut status, mut reason) = (Status::Good, None);
    for link in &standing {
        status = status
            .or_worse(at.map_or(Ok(link.status.clone()), |then| authority.status_at(link, then))?);
        reason = reason.or(authority
            .reason(link.digest)?
            .filter(|_| at.is_none() && link.status != Status::Good));
    }
    let last = standing.last();
    let period = last.and_then(|it| Validity::of(&it.credential).ok());
    let dates =
        period.and_then(|it| Denial::unless_in_force(it, at.unwrap_or(session.now())).err());
    let fault = match at {
        Some(_) => dates,
        None => authority.faults_of(&Vec::from_iter(last.cloned()))?.pop().flatten(),
    };
    let holders =
        fault.as_ref().filter(|it| it.code() == Code::Suspended).map(|it| it.detail().to_owned());
    let detail = Vec::from_iter(reason.into_iter().chain(holders)).join("; ");
    Ok(Row::new(source, last.map(|it| it.id.clone()), &status, (detail, claims))
        .unless(fault.as_ref()))
}

/// What this home's authority knows against a chain's role, and its status lists do not show.
fn known_fault(session: &Session, report: &Report) -> Outcome<Option<Denial>> {
    let root = report.chain.first().filter(|_| report.assertion.is_none());
    let (Some(root), Some(authority)) = (root, session.own_authority()?) else { return Ok(None) };
    let mut known = authority.issued(&root.id).unwrap_or_default();
    known.retain(|it| (&it.issuer, &it.subject) == (&root.issuer, &root.subject));
    Ok(authority.faults_of(&known)?.pop().flatten())
}

/// The same for a chain in this wallet, if its authority answers.
fn authoritys_word(session: &Session, chain: &Chain) -> Option<Denial> {
    let client = session.client_of(chain.root().status_service.endpoint.clone()).ok()?;
    let reply = client.call("status/chains", Some(&chain.to_bundle())).ok()?;
    if reply.get("trusted") == Some(&false.into()) {
        return Some(Denial::new(
            Code::UntrustedIssuer,
            "the authority no longer accepts this role",
        ));
    }
    ChainStatus::known(Denial::read_member(&reply, "links").ok()?).check(chain).err()
}

impl Row {
    fn new(
        source: String,
        id: Option<String>,
        status: &Status,
        (detail, claims): (String, Claims),
    ) -> Self {
        let exit = match status {
            Status::Good => Exit::Yes,
            Status::Unknown(_) => Exit::CouldNotTell,
            _ => Exit::No,
        };
        Self { source, id, status: status.as_str(), detail, claims, exit }
    }

    /// A credential that a decision would deny is never called good, whatever its bits say.
    fn unless(self, fault: Option<&Denial>) -> Self {
        match fault.filter(|_| self.exit == Exit::Yes) {
            Some(fault) => {
                let detail = if self.detail.is_empty() { fault.to_string() } else { self.detail };
                Self { status: fault.code().as_str(), detail, exit: fault.into(), ..self }
            }
            None => self,
        }
    }

    /// Any fault but one of status or dates means that there is no status to tell.
    fn of_report(source: String, report: &Report) -> Self {
        let id = report.id.clone().or(report.chain.last().map(|link| link.id.clone()));
        let faults: Vec<_> =
            report.checks.iter().filter_map(|check| check.denial.as_ref()).collect();
        let status_of = |check: &Check| match check.denial.as_ref().map(Denial::code) {
            Some(Code::Revoked) => Some(Status::Revoked),
            Some(Code::Suspended) => Some(Status::Suspended),
            None | Some(Code::Expired | Code::NotYetValid) => Some(Status::Good),
            _ if check.result == Validness::Unknown => Some(Status::Unknown(String::new())),
            _ => None,
        };
        let statuses: Option<Vec<Status>> = report.checks.iter().map(status_of).collect();
        let listed = report.checks.iter().any(|check| check.check == "status");
        let unlisted = (!listed && faults.is_empty())
            .then(|| "it has no status entry, so it cannot be revoked".to_owned());
        let notes = faults
            .iter()
            .map(ToString::to_string)
            .chain(report.warnings.iter().cloned())
            .chain(unlisted);
        let detail = notes.collect::<Vec<_>>().join("; ");
        let claims = Claims::in_report(report);
        match statuses {
            Some(statuses) => Self::new(
                source,
                id,
                &statuses.into_iter().fold(Status::Good, Status::or_worse),
                (detail, claims),
            )
            .unless(faults.first().copied()),
            None => {
                let is_of_another = faults.iter().any(|it| it.code() == Code::UntrustedIssuer);
                Self {
                    source,
                    id,
                    status: if is_of_another { Code::UntrustedIssuer.as_str() } else { "invalid" },
                    detail,
                    claims,
                    exit: Exit::No,
                }
            }
        }
    }
}
