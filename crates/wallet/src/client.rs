//! A wallet's client of one authority.

use procura_issuer::{Draft, UnsignedAssertion, present, sign_request};
use procura_policy::{
    Answer, Audience, Chain, Change, Denial, Framework, Motion, Operation, Request, StatusService,
    Target,
};
use procura_resolver::Transport;
use procura_vc::status::{Status, StatusEntry};
use procura_vc::text::printable;
use procura_vc::{Signer, Timestamp, json};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::Error;

/// Speaks to one authority.
pub struct Client<'a> {
    pub(crate) transport: &'a dyn Transport,
    pub(crate) authority: Audience,
    motion: Option<Motion>,
}

/// What a change of status did.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Changed {
    /// The `id` of each credential whose status changed, those beneath the named ones included.
    pub changed: Vec<String>,
}

impl<'a> Client<'a> {
    /// A client of the authority at this URL.
    pub fn new(transport: &'a dyn Transport, authority: Audience) -> Self {
        Self { transport, authority, motion: None }
    }

    /// Sends this motion with each request.
    #[must_use]
    pub fn with_motion(self, motion: Option<Motion>) -> Self {
        Self { motion, ..self }
    }

    /// The authority's DID and URL, and the framework that it runs.
    pub fn describe(&self) -> Result<(StatusService, Framework), Error> {
        let about = self.call("framework", None)?;
        let service = StatusService::new(
            Denial::read_member(&about, "authority")?,
            Denial::read_member(&about, "url")?,
        );
        let framework = Framework::parse(json::string(&about, "source")?);
        Ok((service, framework.map_err(|cause| self.unreadable(cause))?))
    }

    /// Asks for a decision. A denial is an answer, not an error.
    pub fn evaluate(&self, presentation: &Value, dry_run: bool) -> Result<Answer, Error> {
        let motion = self.motion.as_ref().map(|motion| motion.secured.document());
        let question = json!({ "presentation": presentation, "dryRun": dry_run, "motion": motion });
        let (status, body) = self.exchange("policy/evaluate", Some(&question))?;
        let answer =
            Answer::deserialize(&body).ok().filter(|it| it.is_allowed() == (status == 200));
        answer.ok_or_else(|| self.refusal(status, &body))
    }

    /// Gets status entries for a draft and signs it: a delegation beneath `parent`, or with no
    /// parent a role that this signer is trusted to give.
    pub fn register(
        &self,
        draft: &Draft,
        parent: Option<&Chain>,
        signer: &Signer,
        now: Timestamp,
    ) -> Result<Value, Error> {
        let operation = Operation::Entry { credential: draft.to_json() };
        let entries = StatusEntry::all_in(&self.request(&operation, parent, signer, now)?)?;
        Ok(draft.sign(&entries, signer, now)?)
    }

    /// Revokes, suspends or resumes. `chain` shows the authority a delegation made offline.
    pub fn change_status(
        &self,
        change: Change,
        target: Target,
        reason: Option<String>,
        chain: Option<&Chain>,
        signer: &Signer,
        now: Timestamp,
    ) -> Result<Changed, Error> {
        let reply =
            self.request(&Operation::Status { change, target, reason }, chain, signer, now)?;
        Changed::deserialize(reply).map_err(|cause| self.unreadable(cause))
    }

    /// The status of each link as the chain's authority knows it, offline delegations included.
    pub fn chain_status(&self, chain: &Chain) -> Result<Vec<Status>, Error> {
        Ok(Denial::read_member(&self.call("status/chains", Some(&chain.to_bundle()))?, "links")?)
    }

    /// Has the authority allow an assertion, and signs it.
    pub fn assert(
        &self,
        draft: &UnsignedAssertion,
        mut request: Request,
        chain: &Chain,
        signer: &Signer,
        now: Timestamp,
    ) -> Result<Value, Error> {
        request.body_digest = Some(draft.finding_digest()?);
        let presentation = present(signer, chain, &request, &self.authority, now)?;
        let reply = self.call(
            "assertions",
            Some(&json!({ "presentation": presentation, "assertion": draft.to_json() })),
        )?;
        let entry = StatusEntry::from_json(reply.get("credentialStatus").unwrap_or(&Value::Null))?;
        Ok(draft.sign(&entry, chain, &Denial::read_member(&reply, "receipt")?, signer, now)?)
    }

    /// Signs and sends any operation, and returns the authority's reply.
    pub fn request(
        &self,
        operation: &Operation,
        chain: Option<&Chain>,
        signer: &Signer,
        now: Timestamp,
    ) -> Result<Value, Error> {
        self.call(
            operation.route(),
            Some(&sign_request(
                signer,
                operation,
                chain,
                self.motion.as_ref(),
                &self.authority,
                now,
            )?),
        )
    }

    /// Calls any route beneath the authority's URL: a GET, or with a body a POST.
    pub fn call(&self, path: &str, body: Option<&Value>) -> Result<Value, Error> {
        match self.exchange(path, body)? {
            (200..300, reply) => Ok(reply),
            (status, problem) => Err(self.refusal(status, &problem)),
        }
    }

    fn exchange(&self, path: &str, body: Option<&Value>) -> Result<(u16, Value), Error> {
        let body = body.map(Value::to_string);
        let reply = self
            .transport
            .send(&format!("{}/{path}", self.authority), body.as_ref().map(String::as_bytes));
        let reply = reply.map_err(|cause| {
            let next = match body.is_some() && cause.to_string().contains("timed out") {
                true => "The request may still have gone through, so look for its effect before you repeat it",
                false => "Is the authority running `procura serve`?",
            };
            Error::Unreachable(format!("{cause}. {next}"))
        })?;
        let body = json::parse(&reply.body)
            .map_err(|_| self.unreadable(format!("HTTP {} without JSON", reply.status)))?;
        Ok((reply.status, body))
    }

    fn refusal(&self, status: u16, problem: &Value) -> Error {
        let row = |it| {
            Ok::<_, Denial>((Denial::read_member(it, "row")?, Denial::read_member(it, "denial")?))
        };
        if let Some(Ok(rows)) =
            problem.get("rows").and_then(Value::as_array).map(|it| it.iter().map(row).collect())
        {
            return Error::Rows(rows);
        }
        match (Denial::deserialize(problem), Denial::read_member(problem, "proposal")) {
            (Ok(denial), Ok(proposal)) => Error::NeedsMotion(denial, proposal),
            (Ok(denial), Err(_)) => Error::Refused(denial),
            (Err(_), _)
                if status == 404
                    && let Ok(detail) = json::string(problem, "detail") =>
            {
                Error::NotFound(format!("{}: {}", self.authority, printable(detail)))
            }
            (Err(_), _) => self.unreadable(format!(
                "HTTP {status}, {}",
                json::string(problem, "detail").unwrap_or("with no detail")
            )),
        }
    }

    fn unreadable(&self, cause: impl ToString) -> Error {
        Error::Unreachable(format!(
            "{} gave no usable answer: {}",
            self.authority,
            printable(&cause.to_string())
        ))
    }
}
