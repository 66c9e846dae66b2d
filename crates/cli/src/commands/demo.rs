//! `procura demo`: the real commands, run one by one against a real server.

mod stage;
mod story;

use std::net::TcpListener;
use std::sync::Arc;

use clap::Args;
use procura_authority::{Authority, Config};
use procura_wallet::{Passphrase, Wallet};
use serde_json::json;
use stage::Stage;

use super::serve;
use crate::failure::{Failure, Outcome};
use crate::output::note;
use crate::session::Session;

#[derive(Args)]
pub(crate) struct Demo {
    /// Keep the scratch folder and go on serving, and print commands and a link to try
    #[arg(long)]
    keep: bool,
}

impl Demo {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let failed = |cause| Failure::usage(format!("the demo cannot start: {cause}"));
        let folder = tempfile::Builder::new()
            .prefix("procura-demo-")
            .disable_cleanup(self.keep)
            .tempdir()
            .map_err(failed)?;
        let listener = TcpListener::bind("127.0.0.1:0").map_err(failed)?;
        let url = format!("http://{}", listener.local_addr().map_err(failed)?);
        let mut stage = Stage::new(folder.path(), session.options.json)?;
        story::set_up(&mut stage, &url)?;

        let home = folder.path().join("registry");
        let signer =
            Wallet::open(&home)?.identity().unlock(&Passphrase::new(stage.passphrase())?)?;
        let config = Config::read(&home)?
            .ok_or_else(|| Failure::usage("the demo's authority was not made"))?;
        let authority = Arc::new(Authority::open(&home, config, signer)?);
        let (serving, finished) = tokio::sync::oneshot::channel::<()>();
        let stop = async {
            tokio::select! { _ = finished => {}, () = serve::interrupted() => {} }
        };
        let server = std::thread::spawn(move || {
            serve::until_stopped(listener, procura_server::router(authority), None, stop)
        });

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
            drop(serving);
        }
        server.join().unwrap_or(Ok(())).and(exit)
    }
}
