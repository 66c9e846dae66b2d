//! The options that every command takes.

use std::path::PathBuf;

use clap::Args;
use procura_policy::Audience;

#[derive(Args, Clone)]
#[command(next_help_heading = "Options for every command")]
pub(crate) struct Options {
    /// The folder with your key and credentials [default: ~/.procura]
    #[arg(long, global = true, env = "PROCURA_HOME", value_name = "DIR")]
    pub home: Option<PathBuf>,
    /// Print results as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Say what would change, and change nothing
    #[arg(long, global = true)]
    pub dry_run: bool,
    /// On a terminal, do not ask before a change that cannot be undone
    #[arg(long, global = true, env = "PROCURA_YES", value_parser = clap::builder::FalseyValueParser::new())]
    pub yes: bool,
    /// Do not use the network
    #[arg(long, global = true)]
    pub offline: bool,
    /// Also fetch from this private or plain-http origin
    #[arg(long, global = true, value_name = "URL")]
    pub allow_origin: Vec<String>,
    /// Reach public addresses through the proxy that HTTPS_PROXY names
    #[arg(long, global = true, env = "PROCURA_USE_PROXY", value_parser = clap::builder::FalseyValueParser::new())]
    pub use_proxy: bool,
    /// The authority to ask, if not the one that your credential names
    #[arg(long, global = true, value_name = "URL")]
    pub authority: Option<Audience>,
    /// A signed motion. If FILE is not there, the motion that is needed is written to it
    #[arg(long, global = true, value_name = "FILE")]
    pub motion: Vec<PathBuf>,
    /// If the change takes a motion, leave that motion at the authority for its signers
    #[arg(long, global = true)]
    pub propose: bool,
    /// Keep the authority's data in this PostgreSQL database, and not in its home
    #[arg(
        long,
        global = true,
        env = "PROCURA_DATABASE",
        hide_env_values = true,
        value_name = "URL"
    )]
    pub database: Option<String>,
    /// Read the passphrase from FILE, and not from PROCURA_PASSPHRASE or a prompt
    #[arg(long, global = true, env = "PROCURA_PASSPHRASE_FILE", value_name = "FILE")]
    pub passphrase_file: Option<PathBuf>,
}
