//! `procura ask`: an agent asks a person for a delegation, and waits for the answer.

use std::time::Duration;

use clap::Args;
use procura_policy::{Audience, Denial, Grants, Operation};
use procura_vc::{Did, Term, Timestamp};
use serde_json::{Value, json};

use super::bulk::with;
use super::delegate::GrantLimits;
use super::holdings::entry;
use super::join;
use crate::desk::text_in;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Example:
  procura ask --authority https://registry.example --from did:key:z6Mk… \\
    --allow 'data:read=parcels/huila/**' --reason 'To draft your report' --valid-for 8h --wait")]
pub(crate) struct Ask {
    /// The person to ask
    #[arg(long, value_name = "DID", value_parser = Did::from_pasted)]
    from: Did,
    /// What you want to do. In the pattern, `*` is one segment and a last `**` is all beneath
    #[arg(long, required = true, num_args = 1.., value_name = "ACTIONS=PATTERN")]
    allow: Vec<procura_policy::Grant>,
    /// Why, in a sentence or two. The person sees it as your own words
    #[arg(long, value_name = "TEXT")]
    reason: String,
    /// For how long
    #[arg(long, default_value = "1h", value_name = "TERM")]
    valid_for: Term,
    #[command(flatten)]
    limits: GrantLimits,
    /// Wait for the answer, and put the delegation in this wallet
    #[arg(long)]
    wait: bool,
}

impl Ask {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let url = session.authority_url(None)?;
        let grants = self.allow.into_iter().map(|grant| self.limits.put_on(grant));
        let ask = Operation::Ask {
            from: self.from,
            grants: Grants::new(grants.collect::<Outcome<_>>()?)?,
            valid_for: self.valid_for.to_string(),
            reason: self.reason,
        };
        let asked = session.request(&session.client_of(url.clone())?, &ask, None)?;
        let [id, link, code, lapses] =
            ["id", "link", "code", "lapses"].map(|it| text_in(&asked, it));
        let rows = [("id", id), ("link", link), ("code", code)];
        let lines = rows.map(|(name, value)| format!("{name:<6}{value}"));
        note(format!("Give the person the link and the code. They can answer until {lapses}."));
        if !self.wait {
            note(format!("Then fetch the delegation with `procura sync --authority {url}`."));
            return session.show(asked.clone(), || lines.iter().try_for_each(output::line));
        }
        // Standard output is to hold one JSON document, which comes with the answer.
        match session.options.json {
            true => lines.iter().for_each(note),
            false => lines.iter().try_for_each(output::line)?,
        }
        wait_for_yes(session, &url, id)?;
        let added = join::fetch(session, &url, &session.wallet()?.held()?)?;
        added.iter().for_each(|it| note(format!("Added {}.", join::in_words(it))));
        let own = session.wallet()?.did();
        let added = Vec::from_iter(added.iter().map(|it| entry(it, own)));
        session.show(with(asked.clone(), json!({ "state": "approved", "added": added })), || Ok(()))
    }
}

/// Returns once the request is approved. It waits out an authority that is down, until the request
/// would have lapsed.
pub(super) fn wait_for_yes(session: &Session, url: &Audience, id: &str) -> Outcome<()> {
    const LONGEST_PAUSE: Duration = Duration::from_secs(3);
    let (client, question) = (session.client_of(url.clone())?, json!({ "id": id }));
    let (mut pause, mut lapses) = (Duration::from_millis(200), session.now() + LONGEST_PAUSE * 20);
    note("Waiting for the answer…");
    loop {
        let reply: Outcome<Value> =
            client.call("requests/state", Some(&question)).map_err(Failure::from);
        match reply {
            Ok(reply) => match text_in(&reply, "state") {
                "open" => lapses = Denial::read_member::<Timestamp>(&reply, "lapses")?,
                "approved" => return Ok(()),
                "declined" => {
                    return Err(Failure::Other(Exit::No, "the request was declined".into()));
                }
                "used" => {
                    return Err(Failure::Other(
                        Exit::No,
                        "the yes has been used; ask again".into(),
                    ));
                }
                _ => {
                    return Err(Failure::Other(
                        Exit::No,
                        "the request has lapsed unanswered; ask again".into(),
                    ));
                }
            },
            Err(Failure::NotFound(why)) => return Err(Failure::Other(Exit::No, why)),
            Err(failure) if session.now() > lapses => return Err(failure),
            Err(_) => {}
        }
        std::thread::sleep(pause);
        pause = LONGEST_PAUSE.min(pause * 5 / 4);
    }
}
