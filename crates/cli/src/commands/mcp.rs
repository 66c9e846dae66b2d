//! Running the MCP signer and gate.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgGroup, Args, Subcommand};
use procura_gate::Gatekeeper;
use procura_gate::mcp::{self, Gate, Mapping, Relay, Signer, Upstream};
use procura_policy::Audience;

use super::serve;
use crate::failure::{Exit, Failure, Outcome};
use crate::input;
use crate::output::note;
use crate::session::Session;

const TOKEN: &str = "PROCURA_SERVICE_TOKEN";

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run beside an agent, and add a presentation to each of its calls
    #[command(
        after_help = "Example:\n  procura mcp sign --map files.toml --audience https://files.example --upstream https://files.example/mcp"
    )]
    Sign {
        /// The audience that the gate's service was added with
        #[arg(long, value_name = "URL")]
        audience: Audience,
        /// The purpose of every call [default: the one that the delegation is limited to]
        #[arg(long)]
        purpose: Option<String>,
        /// The held credential to act under
        #[arg(long, value_name = "ID")]
        using: Option<String>,
        #[command(flatten)]
        onward: Onward,
    },
    /// Run before an MCP server, and forward only the calls that the authority allows
    #[command(
        after_help = "Example:\n  procura mcp gate --map files.toml --authority https://registry.example --token-file token -- mcp-server-filesystem /srv/files"
    )]
    Gate {
        /// The file with the service token [default: the one in PROCURA_SERVICE_TOKEN]
        #[arg(long, value_name = "FILE")]
        token_file: Option<PathBuf>,
        /// Serve streamable HTTP on this address, and not stdio. It needs --upstream
        #[arg(long, value_name = "ADDR")]
        listen: Option<String>,
        /// Let hosted clients connect with OAuth. URL is the gate's endpoint, as people will paste it
        #[arg(long, value_name = "URL", requires_all = ["listen", "oauth_folder"])]
        oauth: Option<String>,
        /// The folder in which OAuth connections are kept
        #[arg(long, value_name = "DIR", requires = "oauth")]
        oauth_folder: Option<PathBuf>,
        /// The purpose of every call that comes with OAuth
        #[arg(long, requires = "oauth")]
        purpose: Option<String>,
        #[command(flatten)]
        onward: Onward,
    },
}

#[derive(Args)]
#[command(group(ArgGroup::new("next").required(true)))]
pub(crate) struct Onward {
    /// The file that maps calls to actions and resources
    #[arg(long, value_name = "FILE")]
    map: PathBuf,
    /// The folder or URL that path arguments lie in, in place of the file's `root`
    #[arg(long, value_name = "DIR")]
    root: Option<String>,
    /// Pass calls on to this streamable HTTP endpoint
    #[arg(long, group = "next", value_name = "URL", value_parser = endpoint)]
    upstream: Option<url::Url>,
    /// The file with a bearer token that the endpoint wants
    #[arg(long, value_name = "FILE", conflicts_with = "program")]
    upstream_token_file: Option<PathBuf>,
    /// Or launch this program, and pass calls on to it
    #[arg(last = true, group = "next", value_name = "PROGRAM")]
    program: Vec<OsString>,
}

fn endpoint(text: &str) -> Result<url::Url, &'static str> {
    let url = url::Url::parse(text).ok().filter(|it| ["http", "https"].contains(&it.scheme()));
    url.ok_or("write it like http://127.0.0.1:3000/mcp")
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        serve::log_to_stderr(false);
        match self {
            Self::Sign { audience, purpose, using, onward } => {
                let mut signer = Signer::new(
                    onward.mapping()?,
                    session.chooser()?,
                    session.signer()?.clone(),
                    audience,
                );
                (signer.purpose, signer.using) = (purpose, using);
                // The program is the gate, which takes its token and passes none of these on.
                onward.relay(Relay::Sign(signer.into()), |name| {
                    name.starts_with("PROCURA_") && name != TOKEN
                })
            }
            Self::Gate { token_file, listen, oauth, oauth_folder, purpose, onward } => {
                if listen.is_some() && onward.upstream.is_none() {
                    return Err(Failure::usage(
                        "`--listen` stands before an HTTP server, named with `--upstream URL`; a program is gated over stdio",
                    ));
                }
                let from_environment = || {
                    std::env::var(TOKEN).map_err(|_| {
                        Failure::usage(format!(
                            "give the service's token with `--token-file` or {TOKEN}"
                        ))
                    })
                };
                let token = token_file.map_or_else(from_environment, |file| input::text(&file))?;
                let authority = session.options.authority.as_ref().ok_or_else(|| {
                    Failure::usage("say which authority decides, with `--authority URL`")
                })?;
                let gate = Gate::new(onward.mapping()?, Gatekeeper::new(authority, &token)?);
                let (Some(address), Some(upstream)) = (listen, &onward.upstream) else {
                    return onward.relay(Relay::Check(gate), |name| name.starts_with("PROCURA_"));
                };
                let mut proxy = mcp::Proxy::new(gate.clone(), upstream.as_str())?;
                if let Some(token) = onward.token()? {
                    proxy = proxy.with_token(&token).map_err(Failure::usage)?;
                }
                if let Some((url, folder)) = oauth.zip(oauth_folder) {
                    let mut oauth = mcp::OAuth::new(url, folder);
                    (oauth.purpose, oauth.transport) =
                        (purpose, session.transport_for_strangers()?);
                    proxy = proxy.with_oauth(oauth).map_err(Failure::usage)?;
                }
                let listener = serve::listen_on(&address)?;
                note(format!("Serving MCP on {}", listener.local_addr().map_err(Failure::usage)?));
                serve::until_stopped(listener, proxy.into_router(), None, async move {
                    serve::interrupted().await;
                    gate.finish().await;
                })
                .map(|()| Exit::Yes)
            }
        }
    }
}

impl Onward {
    fn mapping(&self) -> Outcome<Mapping> {
        let mapping = Mapping::parse(&input::text(&self.map)?)
            .map_err(|problems| input::unreadable(&self.map, problems))?;
        let rooted = self.root.iter().try_fold(mapping, |mapping, root| mapping.with_root(root));
        rooted.map_err(Failure::usage)
    }

    fn token(&self) -> Outcome<Option<String>> {
        self.upstream_token_file.as_deref().map(input::text).transpose()
    }

    /// The program does not inherit the variables for which `secret` holds.
    fn relay(self, relay: Relay, secret: fn(&str) -> bool) -> Outcome {
        let upstream = match self.program.split_first() {
            None => {
                let url = self.upstream.as_ref().map(url::Url::to_string).unwrap_or_default();
                match self.token()? {
                    Some(token) => Upstream::UrlWithToken(url, token),
                    None => Upstream::Url(url),
                }
            }
            Some((program, arguments)) => {
                let mut command = std::process::Command::new(program);
                command.args(arguments);
                std::env::vars_os()
                    .filter(|(name, _)| name.to_str().is_some_and(secret))
                    .for_each(|(name, _)| _ = command.env_remove(name));
                Upstream::Program(command)
            }
        };
        let gate = if let Relay::Check(gate) = &relay { Some(gate.clone()) } else { None };
        let relayed = tokio::runtime::Runtime::new().and_then(|runtime| {
            let relayed = runtime.block_on(async {
                tokio::select! {
                    relayed = mcp::relay_stdio(relay, upstream) => return relayed,
                    () = serve::interrupted() => {}
                }
                if let Some(gate) = gate {
                    gate.finish().await;
                }
                Ok(())
            });
            // A read of standard input may still be waiting, and would hold up the exit.
            runtime.shutdown_background();
            relayed
        });
        relayed
            .map(|()| Exit::Yes)
            .map_err(|cause| Failure::Other(Exit::CouldNotTell, cause.to_string()))
    }
}
