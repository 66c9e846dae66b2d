//! `procura invite`: links by which people join with a key of their own.

mod cards;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use procura_policy::{IfInvited, Listed, Task};
use procura_vc::{Term, json};
use serde_json::{Value, json};

use super::bulk;
use super::offer::Terms;
use crate::desk::Desk;
use crate::desk::{About, text_in};
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    after_help = "Examples:
  procura invite --role farmer --name 'Ana Rojas' --path farms/7 --qr
  procura invite --from members.xlsx --role farmer --cards cards.html > links.csv"
)]
pub(crate) struct Invite {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    terms: Terms,
    /// How long the link works, up to 90d [default: 7d]
    #[arg(long, value_name = "TERM")]
    lapses_in: Option<Term>,
    /// Give the role only once you have confirmed the key that answers
    #[arg(long)]
    confirm: bool,
    /// Give an OpenID4VCI offer in place of the link, for another kind of wallet [default: dc+sd-jwt]
    #[arg(long, value_name = "FORMAT", num_args = 0..=1, default_missing_value = "dc+sd-jwt", value_parser = ["dc+sd-jwt", "ldp_vc"], conflicts_with = "confirm")]
    offer: Option<String>,
    /// The offer also takes a code of six digits, which you send by another way
    #[arg(long, requires = "offer")]
    tx_code: bool,
    /// Also draw the link as a QR code
    #[arg(long, conflicts_with = "from")]
    qr: bool,
    /// Write a printable card with a QR code for each new link
    #[arg(long, value_name = "FILE.html")]
    cards: Option<PathBuf>,
    /// Give new links to those in the file who have not joined, and end their earlier ones
    #[arg(long, requires = "from")]
    new_links: bool,
}

#[derive(Subcommand)]
enum Command {
    /// List the invitations, and how far each has come
    #[command(after_help = "Example:\n  procura invite list")]
    List(Using),
    /// End an invitation
    #[command(after_help = "Example:\n  procura invite cancel 3f2a91c4b7e0")]
    Cancel {
        /// Its id, from `procura invite list`
        id: String,
        #[command(flatten)]
        using: Using,
    },
    /// Give the role to the key that has answered an invitation
    #[command(
        after_help = "Example:\n  procura invite confirm 3f2a91c4b7e0 --key 91c4-07be-52d1-aa30"
    )]
    Confirm {
        /// Its id, from `procura invite list`
        id: String,
        /// The code that `procura join` showed them, or their DID. Get it from the person
        #[arg(long, value_name = "CODE|DID")]
        key: String,
        #[command(flatten)]
        using: Using,
    },
}

#[derive(Args)]
struct Using {
    /// The held admin's role to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Invite {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        if let Some(command) = self.command {
            return command.run(session);
        }
        let cards = self.cards.as_deref().map(cards::Cards::at).transpose()?;
        let task = |offers, if_invited| Task::Invite {
            offers,
            lapses_in: self.lapses_in.map(|it| it.to_string()),
            confirm: self.confirm,
            if_invited,
        };
        let (desk, is_list) = (session.desk(self.terms.about())?, self.terms.sheet.from.is_some());
        let done = if is_list {
            let if_invited = if self.new_links { IfInvited::NewLink } else { IfInvited::Skip };
            self.terms.for_each_row(session, "name", |offers| task(offers, if_invited))?
        } else {
            let offer = self.terms.offer(session, Some(&desk))?;
            let reply = desk.run(&task(vec![offer.clone()], IfInvited::Again))?;
            json::one_or_many(reply.get("rows"))
                .iter()
                .map(|it| (1, offer.clone(), it.clone()))
                .collect()
        };
        let items = done.into_iter().map(|(_, offer, reply)| {
            bulk::with(reply, json!({ "name": offer.name, "role": offer.role }))
        });
        let items = Vec::from_iter(items.map(|it| self.as_offer(session, &desk, it)));
        let has_failed = items.iter().any(|it| it.get("link") == Some(&Value::Null));
        // The links are shown only once, so they are printed whatever becomes of the cards.
        let printed = match items.first().filter(|_| !is_list) {
            Some(_) if has_failed => Ok(Exit::No),
            Some(item) => self.print_one(session, item),
            None => {
                self.print_all(session, &items).map(|it| if has_failed { Exit::No } else { it })
            }
        };
        cards.map(|cards| cards.write(desk.framework()?.title(), &items)).transpose().and(printed)
    }

    /// An invitation that cannot become an offer is cancelled, since its link would take no code.
    fn as_offer(&self, session: &Session, desk: &Desk<'_>, item: Value) -> Value {
        let Some((format, (_, secret))) =
            self.offer.as_ref().zip(text_in(&item, "link").split_once('#'))
        else {
            return item;
        };
        let asked = json!({ "secret": secret, "format": format, "txCode": self.tx_code });
        let offered = || -> Outcome<Value> {
            match desk.admin() {
                Some(chain) => {
                    Ok(session.client(Some(chain))?.call("openid/offers", Some(&asked))?)
                }
                None => {
                    Ok(procura_authority::openid::issuing::offer(session.authority()?, &asked)?)
                }
            }
        };
        match offered() {
            Ok(offer) => bulk::with(item, offer),
            Err(failure) => {
                note(format!("procura: no offer was made: {failure}"));
                if let Failure::Refused(denial) = &failure {
                    note(denial.next());
                }
                drop(desk.run(&Task::Cancel { id: text_in(&item, "id").into() }));
                bulk::with(item, json!({ "state": "cancelled", "link": null }))
            }
        }
    }

    fn print_one(&self, session: &Session, item: &Value) -> Outcome {
        let [id, link, lapses] = ["id", "link", "lapses"].map(|it| text_in(item, it));
        note(format!(
            "Invitation {id} works once, until {lapses}. Whoever has the link can use it."
        ));
        if item.get("confirm") == Some(&Value::Bool(true)) {
            note(format!(
                "Ask them for the code that they get, and run `procura invite confirm {id} --key CODE`."
            ));
        }
        if let Some(code) = item.get("txCode").and_then(Value::as_str) {
            note(format!(
                "It also takes the code {code}. Send that by another way than the offer."
            ));
        }
        if self.qr {
            cards::drawn_in_text(link)?.lines().for_each(note);
        }
        session.show(item.clone(), || output::line(link))
    }

    fn print_all(&self, session: &Session, items: &[Value]) -> Outcome {
        if items.iter().any(|it| text_in(it, "state") == "invited") {
            note(
                "A link is shown only once. If earlier ones are lost, run this again with `--new-links`.",
            );
        }
        let columns = ["name", "link", "role", "tenant", "state", "lapses", "id"];
        self.terms.sheet.print(
            session,
            &Vec::from_iter(columns.into_iter().chain(self.tx_code.then_some("txCode"))),
            items,
        )
    }
}

impl Command {
    fn run(self, session: &Session) -> Outcome {
        let (Self::List(held)
        | Self::Cancel { using: held, .. }
        | Self::Confirm { using: held, .. }) = &self;
        let desk = session.desk(About::using(&held.using))?;
        match self {
            Self::List(_) => list(session, desk.list(&Listed::Invitations)?),
            Self::Cancel { id, .. } if id.contains('#') => Err(Failure::usage(
                "that is a link; give the invitation's id, from `procura invite list`",
            )),
            Self::Cancel { id, .. } => {
                session.done(desk.run(&Task::Cancel { id })?, "The invitation is cancelled.")
            }
            Self::Confirm { id, key, .. } => {
                let reply = desk.run(&Task::Confirm { id, key })?;
                session.done(reply, "The role is given. They fetch it with `procura sync`.")
            }
        }
    }
}

fn list(session: &Session, mut items: Vec<Value>) -> Outcome {
    items.sort_by_cached_key(|it| ["created", "name"].map(|name| text_in(it, name).to_owned()));
    if items.is_empty() {
        note("Nobody is invited. `procura invite --role ROLE` makes a link.");
    }
    let columns = ["id", "state", "name", "role", "tenant", "lapses", "did"];
    let row = |item| {
        Vec::from(columns.map(|it| {
            Some(text_in(item, it)).filter(|it| !it.is_empty()).unwrap_or("-").to_owned()
        }))
    };
    let rows = Vec::from_iter(
        [columns.map(str::to_uppercase).into()].into_iter().chain(items.iter().map(row)),
    );
    session.show(json!(items), || if items.is_empty() { Ok(()) } else { output::table(&rows) })
}
