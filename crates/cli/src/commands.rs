//! The commands. Each parses its arguments, calls one use case and prints.

mod answer;
mod ask;
mod assert;
mod audit;
mod board;
mod bulk;
mod completions;
mod consent;
mod console;
mod context;
mod db;
mod delegate;
mod demo;
mod disclose;
mod framework;
mod freeze;
mod holdings;
mod init;
mod invite;
mod issue;
mod join;
mod key;
mod man_pages;
mod mcp;
pub(crate) mod motion;
mod name;
mod offer;
mod owned;
mod party;
mod request;
mod resolve;
mod resource;
mod retention;
mod revoke;
mod rls;
mod serve;
mod service;
mod sign;
mod status;
mod token;
mod trust;
mod verify;
mod wallet_files;
mod webhook;
mod witness;

use clap::Subcommand;
use procura_policy::Change;

use crate::failure::{Failure, Outcome};
use crate::session::Session;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// See the whole job done, in a scratch folder against a real server
    #[command(after_help = "Example:\n  procura demo --keep")]
    Demo(demo::Demo),
    /// Make a wallet, or with --framework and --url an authority
    Init(init::Init),
    /// Print this wallet's DID
    #[command(after_help = "Example:\n  procura did")]
    Did(holdings::ShowDid),
    /// Put a role credential or a delegation into this wallet
    #[command(after_help = "Example:\n  procura add role.json")]
    Add(holdings::Add),
    /// Accept an invitation, and get its role
    #[command(after_help = "Example:\n  procura join 'https://registry.example/join#…'")]
    Join(join::Join),
    /// Fetch what an authority holds for this wallet, such as a renewal or a delegation
    #[command(
        after_help = "Examples:\n  procura sync\n  procura sync --authority https://registry.example"
    )]
    Sync,
    /// List what this home holds, has given and administers
    #[command(after_help = "Example:\n  procura list")]
    List(holdings::List),
    /// Show a chain as a tree
    #[command(after_help = "Example:\n  procura show 3f2a91c4")]
    Show(holdings::Show),
    /// Pass part of your rights to an agent
    Delegate(delegate::Delegate),
    /// As an agent, ask a person for a delegation
    Ask(ask::Ask),
    /// List what agents have asked of you
    #[command(after_help = "Example:\n  procura requests")]
    Requests,
    /// Say yes to an agent's request, as asked or narrower
    Approve(answer::Approve),
    /// Say no to an agent's request
    #[command(after_help = "Example:\n  procura decline KQZM-BXPD")]
    Decline(answer::Decline),
    /// Sign one request, and print the presentation
    Present(request::Present),
    /// Sign one request, ask the authority, and print the decision
    Evaluate(request::Evaluate),
    /// Sign one request, and print it as an HTTP header
    Header(request::Header),
    /// Get an access token, for a service that reads JWTs
    Token(token::Token),
    /// Get a link that signs you in to the authority's web console
    Console(console::Console),
    /// Sign an agent's MCP calls, or gate an MCP server
    #[command(subcommand)]
    Mcp(mcp::Command),
    /// Sign a finding about a resource
    Assert(assert::Assert),
    /// List the findings and flags on what you own
    Findings(owned::Findings),
    /// Ask that your data be deleted, and see how that stands
    #[command(subcommand)]
    Deletion(owned::Deletion),
    /// Sign an ordinary credential or presentation
    Sign(sign::Sign),
    /// Show some of a credential's claims, and hide the rest
    Disclose(disclose::Disclose),
    /// Check that documents are genuine and in force
    Verify(verify::Verify),
    /// Print the document of a DID
    Resolve(resolve::Resolve),
    /// Say whether credentials are good, suspended or revoked
    Status(status::ShowStatus),
    /// End a credential for good, with everything beneath it
    #[command(
        after_help = "Examples:\n  procura revoke 3f2a91c4 --reason 'the laptop was stolen'\n  procura revoke --agent did:key:z6Mk…"
    )]
    Revoke(revoke::Revoke),
    /// Stop a credential until it is resumed
    #[command(after_help = "Example:\n  procura suspend 3f2a91c4")]
    Suspend(revoke::One),
    /// End a suspension
    #[command(after_help = "Example:\n  procura resume 3f2a91c4")]
    Resume(revoke::One),
    /// Invite people to a role, each with a link
    Invite(invite::Invite),
    /// Give a party or an agent a name
    #[command(after_help = "Example:\n  procura name did:key:z6Mk… 'Ana Rojas'")]
    Name(name::Name),
    /// Give a role
    Issue(issue::Issue),
    /// Give the same role again, for a new term
    #[command(
        after_help = "Examples:\n  procura renew 3f2a91c4 --valid-for 90d > role.json\n  procura renew --expiring 30d"
    )]
    Renew(issue::Renew),
    /// Move a party to a new key, and keep its history
    #[command(
        after_help = "Examples:\n  procura rebind \"$OLD\" \"$NEW\" > role.json\n  procura rebind \"$OLD\" \"$NEW\" --compromised-since 2030-01-31 > role.json"
    )]
    Rebind(issue::Rebind),
    /// Sign all roles again, after the authority's `key rotate --compromised`
    #[command(after_help = "Example:\n  procura reissue signed-again/")]
    Reissue(issue::Reissue),
    /// See and correct which DIDs count as one person
    #[command(subcommand)]
    Party(party::Command),
    /// Run the authority's server
    #[command(after_help = "Example:\n  procura serve --listen 127.0.0.1:8080")]
    Serve(serve::Serve),
    /// Keep the register of facts about resources
    #[command(subcommand)]
    Resource(resource::Command),
    /// Add and remove the services that rely on this authority
    #[command(subcommand)]
    Service(service::Command),
    /// Recognize outside issuers and communities
    #[command(subcommand)]
    Trust(trust::Command),
    /// Give or withhold a community's consent, or your own
    #[command(subcommand)]
    Consent(consent::Command),
    /// Have several people approve one change
    #[command(subcommand)]
    Motion(motion::Command),
    /// Name the governance board
    #[command(subcommand)]
    Board(board::Command),
    /// Read, check and load frameworks
    #[command(subcommand)]
    Framework(framework::Command),
    /// Read and check the records
    #[command(subcommand)]
    Audit(audit::Command),
    /// Print SQL that protects a PostgreSQL table by tenant, action and consent
    Rls(rls::Rls),
    /// Back up, restore and move the authority's database
    #[command(subcommand)]
    Db(db::Command),
    /// Send signed alerts to other systems
    Webhook(webhook::Webhooks),
    /// Have others cosign the log, or cosign an authority's yourself
    #[command(subcommand)]
    Witness(witness::Command),
    /// Say how long evidence is kept, and place legal holds
    Retention(retention::Retention),
    /// Stop a resource, a tenant or an action, from the next decision on
    Freeze(freeze::Freeze),
    /// Lift a freeze
    Unfreeze(freeze::Unfreeze),
    /// See emergency patches, and have the board ratify them
    #[command(subcommand)]
    Patch(freeze::Patch),
    /// Pin JSON-LD contexts and JSON Schemas
    #[command(subcommand)]
    Context(context::Command),
    /// Rotate, back up and restore this wallet's key
    #[command(subcommand)]
    Key(key::Command),
    /// Write the browser wallet as static files, to serve from a site of your own
    WalletFiles(wallet_files::WalletFiles),
    /// Print a completion script for a shell
    Completions(completions::Completions),
    /// Write a manual page for each command
    #[command(hide = true)]
    ManPages(man_pages::ManPages),
}

impl Command {
    /// `describe` gives the whole command line, for shells to complete.
    pub(crate) fn run(self, session: &Session, describe: fn() -> clap::Command) -> Outcome {
        match self {
            Self::Demo(_) | Self::Serve(_) | Self::Mcp(_) | Self::Token(_) | Self::Console(_)
                if session.options.dry_run =>
            {
                Err(Failure::usage(
                    "this command has no dry run, and nothing was done; leave out `--dry-run`",
                ))
            }
            Self::Reissue(it) => it.run(session),
            Self::Party(it) => it.run(session),
            Self::Demo(it) => it.run(session),
            Self::Init(it) => it.run(session),
            Self::Did(it) => it.run(session),
            Self::Add(it) => it.run(session),
            Self::List(it) => it.run(session),
            Self::Join(it) => it.run(session),
            Self::Sync => join::sync(session),
            Self::Invite(it) => it.run(session),
            Self::Name(it) => it.run(session),
            Self::Show(it) => it.run(session),
            Self::Delegate(it) => it.run(session),
            Self::Ask(it) => it.run(session),
            Self::Requests => answer::list(session),
            Self::Approve(it) => it.run(session),
            Self::Decline(it) => it.run(session),
            Self::WalletFiles(it) => it.run(session),
            Self::Present(it) => it.run(session),
            Self::Evaluate(it) => it.run(session),
            Self::Assert(it) => it.run(session),
            Self::Verify(it) => it.run(session),
            Self::Resolve(it) => it.run(session),
            Self::Status(it) => it.run(session),
            Self::Revoke(it) => it.run(session),
            Self::Suspend(it) => it.run(session, Change::Suspend),
            Self::Resume(it) => it.run(session, Change::Resume),
            Self::Issue(it) => it.run(session),
            Self::Renew(it) => it.run(session),
            Self::Rebind(it) => it.run(session),
            Self::Serve(it) => it.run(session),
            Self::Resource(it) => it.run(session),
            Self::Service(it) => it.run(session),
            Self::Trust(it) => it.run(session),
            Self::Consent(it) => it.run(session),
            Self::Motion(it) => it.run(session),
            Self::Board(it) => it.run(session),
            Self::Framework(it) => it.run(session),
            Self::Audit(it) => it.run(session),
            Self::Sign(it) => it.run(session),
            Self::Disclose(it) => it.run(session),
            Self::Context(it) => it.run(session),
            Self::Webhook(it) => it.run(session),
            Self::Witness(it) => it.run(session),
            Self::Retention(it) => it.run(session),
            Self::Freeze(it) => it.run(session),
            Self::Unfreeze(it) => it.run(session),
            Self::Patch(it) => it.run(session),
            Self::Findings(it) => it.run(session),
            Self::Deletion(it) => it.run(session),
            Self::Header(it) => it.run(session),
            Self::Token(it) => it.run(session),
            Self::Console(it) => it.run(session),
            Self::Mcp(it) => it.run(session),
            Self::Rls(it) => it.run(session),
            Self::Db(it) => it.run(session),
            Self::Key(it) => it.run(session),
            Self::Completions(it) => it.run(describe()),
            Self::ManPages(it) => it.run(session, describe()),
        }
    }
}
