//! `procura demo`: the real commands, run one by one against a real server.

mod practice;
mod stage;
mod story;

use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;

use clap::Args;
use procura_authority::{Authority, Config};
use procura_wallet::{Passphrase, Wallet};
use serde_json::json;
use stage::Stage;
use tokio::sync::oneshot;

use super::serve;
use crate::failure::{Failure, Outcome};
use crate::output::note;
use crate::session::Session;

#[derive(Args)]
pub(crate) struct Demo {
    /// Keep the scratch folder and go on serving, and print commands and a link to try
    #[arg(long)]
    keep: bool,
    /// Show nothing, and make the folder `practice` for the guides, with an authority for this port
    #[arg(long, value_name = "PORT", conflicts_with = "keep")]
    practice: Option<u16>,
}

impl Demo {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        match self.practice {
            Some(port) => make_practice_folder(session, port),
            None => self.show(session),
        }
    }

    fn show(self, session: &Session) -> Outcome {
        let mut folder = tempfile::Builder::new();
        let folder = folder
            .prefix("procura-demo-")
            .disable_cleanup(self.keep)
            .tempdir()
            .map_err(no_start)?;
        let passphrase = format!("demo-{}", procura_vc::random::token()?);
        let mut stage = Stage::new(folder.path(), passphrase, session.options.json);
        let Server { url, running, thread } = Server::start(&mut stage, 0)?;

        let told = story::tell(&mut stage, &url);
        let exit = told
            .and_then(|()| session.show(json!({ "url": url, "steps": stage.steps() }), || Ok(())));
        if self.keep && exit.is_ok() {
            note(format!(
                "Serving {url} until Ctrl-C. The folder {} stays.",
                folder.path().display()
            ));
            story::invite(&stage, &url)?;
        } else {
            drop(running);
        }
        thread.join().unwrap_or(Ok(())).and(exit)
    }
}

fn make_practice_folder(session: &Session, port: u16) -> Outcome {
    if Path::new(practice::FOLDER).exists() {
        let why = "`practice` is here already, and is kept; delete it, or start in another folder";
        return Err(Failure::usage(why));
    }
    session.will("make", "the folder `practice`")?;
    // It gets its name once it is whole.
    let draft = tempfile::Builder::new().prefix("practice-").tempdir_in(".").map_err(no_start)?;
    let mut stage = Stage::new(draft.path(), practice::PASSPHRASE.into(), true);
    let Server { url, running, thread } = Server::start(&mut stage, port)?;
    let filled = practice::fill(session, &mut stage, &url);
    drop(running);
    thread.join().unwrap_or(Ok(())).and(filled)?;
    std::fs::rename(draft.path(), practice::FOLDER).map_err(no_start)?;
    let passphrase = practice::PASSPHRASE;
    session.done(
        json!({ "folder": practice::FOLDER, "url": url, "passphrase": passphrase }),
        format!("Made the folder `practice`. Its passphrase is '{passphrase}'. In it, run `procura --home authority serve`."),
    )
}

fn no_start(cause: std::io::Error) -> Failure {
    Failure::usage(format!("the demo cannot start: {cause}"))
}

/// The demo's authority, served by this process.
struct Server {
    url: String,
    /// Dropping this stops it.
    running: oneshot::Sender<()>,
    thread: JoinHandle<Outcome<()>>,
}

impl Server {
    fn start(stage: &mut Stage, port: u16) -> Outcome<Self> {
        let listener = serve::listen_on(&format!("127.0.0.1:{port}"))?;
        let url = format!("http://{}", listener.local_addr().map_err(no_start)?);
        story::set_up(stage, &url)?;

        let home = stage.folder().join("authority");
        let signer =
            Wallet::open(&home)?.identity().unlock(&Passphrase::new(stage.passphrase())?)?;
        let config = Config::read(&home)?
            .ok_or_else(|| Failure::usage("the demo's authority was not made"))?;
        let authority = Arc::new(Authority::open(&home, config, signer)?);
        let (running, finished) = oneshot::channel::<()>();
        let stop = async {
            tokio::select! { _ = finished => {}, () = serve::interrupted() => {} }
        };
        let thread = std::thread::spawn(move || {
            serve::until_stopped(listener, procura_server::router(authority), None, stop)
        });
        Ok(Self { url, running, thread })
    }
}
