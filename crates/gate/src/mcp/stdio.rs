//! Relaying for a client that launched this process.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use serde_json::Value;
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::ChildStdin;
use tokio::sync::mpsc::{self, Receiver};
use tokio::time::timeout;

use super::exchanges::Exchanges;
use super::message::{LARGEST_MESSAGE, Message, answer_in, refusal};
use super::program::Program;
use super::relay::{Relay, Shared};
use super::watch::End;
use super::{headers, offers};

/// How long calls under way may take once the client has gone.
const PATIENCE: Duration = Duration::from_secs(10);

/// Where messages go.
#[non_exhaustive]
pub enum Upstream {
    /// A program to launch, which speaks on its standard input and output.
    Program(std::process::Command),
    /// The URL of a streamable HTTP endpoint.
    Url(String),
    /// Such a URL, and the bearer token that it wants.
    UrlWithToken(String, String),
}

impl std::fmt::Debug for Upstream {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Program(command) => f.debug_tuple("Program").field(command).finish(),
            Self::Url(url) | Self::UrlWithToken(url, _) => f.debug_tuple("Url").field(url).finish(),
        }
    }
}

enum Link {
    Program(ChildStdin),
    Url(Exchanges),
}

/// Relays between standard input and output and `upstream`, until either side ends.
pub async fn relay_stdio(relay: Relay, upstream: Upstream) -> io::Result<()> {
    let ((inbound, arrived), shared) = (mpsc::channel(64), Arc::new(Shared::new(relay)));
    let (link, ended) = Link::open(upstream, &shared, inbound.clone())?;
    let launched = matches!(link, Link::Program(_));
    let (refusals, refused) = mpsc::channel(64);
    drop(inbound);
    let towards_server = async {
        tokio::pin!(ended);
        let forwarded = tokio::select! {
            done = forward(&shared, link, refusals) => done,
            done = &mut ended => return done,
        };
        // The program's input is closed by now. It may still answer, and how it ends says more
        // than a broken pipe does.
        match launched {
            true => timeout(PATIENCE, ended).await.unwrap_or(Ok(())).and(forwarded),
            false => forwarded,
        }
    };
    // Once the server's side is done, what it has already said still reaches the client.
    let towards_client = tell_client(&shared, arrived, refused);
    tokio::pin!(towards_client);
    let done = tokio::select! {
        done = towards_server => done.and(timeout(PATIENCE, towards_client).await.unwrap_or(Ok(()))),
        done = &mut towards_client => done,
    };
    shared.under_way.end_all(if done.is_ok() { End::Cancelled } else { End::Failed });
    if let Relay::Check(gate) = &shared.relay {
        gate.finish().await;
    }
    done
}

/// A refusal ends no call that is under way, whatever `id` it has.
async fn tell_client(
    shared: &Shared,
    mut arrived: Receiver<Vec<u8>>,
    mut refused: Receiver<Value>,
) -> io::Result<()> {
    let mut stdout = tokio::io::stdout();
    loop {
        let mut line = tokio::select! {
            biased;
            Some(answer) = refused.recv() => answer.to_string().into(),
            Some(line) = arrived.recv() => note_answer(shared, &line).map_or(line, String::into_bytes),
            else => return Ok(()),
        };
        line.push(b'\n');
        stdout.write_all(&line).await?;
        stdout.flush().await?;
    }
}

/// Ends the call that a line answers. Returns the line as the client may see it, if that differs.
fn note_answer(shared: &Shared, line: &[u8]) -> Option<String> {
    let answer = answer_in(line)?;
    let shown = shared.under_way.end(answer.get("id")?, End::Answered(&answer));
    match &shared.relay {
        Relay::Check(gate) => offers::trimmed(gate.mapping(), (&answer, line), &shown),
        Relay::Sign(_) => None,
    }
}

async fn next_line(
    reader: &mut (impl AsyncBufRead + Unpin),
    most: usize,
) -> io::Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    match reader.take(most as u64).read_until(b'\n', &mut line).await? {
        0 => Ok(None),
        read if read == most => Err(io::Error::other(format!("a message is over {most} bytes"))),
        _ => Ok(Some(line.trim_ascii().to_vec())),
    }
}

async fn forward(shared: &Shared, mut link: Link, refusals: mpsc::Sender<Value>) -> io::Result<()> {
    let mut stdin = BufReader::new(tokio::io::stdin());
    while let Some(line) = next_line(&mut stdin, LARGEST_MESSAGE).await? {
        let denial = match Message::read(&line) {
            _ if line.is_empty() => continue,
            Err(denial) => denial,
            Ok(message) => {
                if let Link::Url(exchanges) = &link {
                    exchanges.learn_schema_for(&message).await;
                }
                match shared.pass(&message).await {
                    Ok(onward) => {
                        link.send(message, onward).await?;
                        continue;
                    }
                    Err(denial) => denial,
                }
            }
        };
        if let Some(answer) = refusal(&serde_json::from_slice(&line).unwrap_or_default(), &denial) {
            refusals.send(answer).await.map_err(io::Error::other)?;
        }
    }
    if let Link::Url(exchanges) = link {
        exchanges.close(PATIENCE).await;
    }
    Ok(())
}

impl Link {
    /// Also returns a future that passes the server's messages on, and completes when it ends.
    fn open(
        upstream: Upstream,
        shared: &Arc<Shared>,
        inbound: mpsc::Sender<Vec<u8>>,
    ) -> io::Result<(Self, impl Future<Output = io::Result<()>> + use<>)> {
        let (is_signer, mut sent) = (matches!(shared.relay, Relay::Sign(_)), HeaderMap::new());
        if is_signer {
            sent.insert(headers::SIGNER, HeaderValue::from_static("1"));
        }
        if let Upstream::UrlWithToken(_, token) = &upstream {
            sent.insert(AUTHORIZATION, headers::bearer(token).map_err(io::Error::other)?);
        }
        let (link, program) = match upstream {
            Upstream::Url(url) | Upstream::UrlWithToken(url, _) => {
                (Self::Url(Exchanges::new(url, sent, Arc::clone(shared), inbound.clone())?), None)
            }
            Upstream::Program(command) => {
                // Clients kill after two seconds, and a signer must outwait its gate.
                let grace = Duration::from_millis(if is_signer { 1500 } else { 700 });
                let (program, stdin, stdout) = Program::launch(command, grace)?;
                (Self::Program(stdin), Some((program, BufReader::new(stdout))))
            }
        };
        Ok((link, async move {
            let Some((mut program, mut stdout)) = program else {
                return std::future::pending().await;
            };
            while let Some(line) = next_line(&mut stdout, LARGEST_MESSAGE * 16).await? {
                inbound.send(line).await.map_err(io::Error::other)?;
            }
            match timeout(PATIENCE, program.child.wait()).await {
                Ok(Ok(status)) if !status.success() => {
                    Err(io::Error::other(format!("{} ended with {status}", program.name)))
                }
                _ => Ok(()),
            }
        }))
    }

    async fn send(&mut self, original: Message, onward: Message) -> io::Result<()> {
        match self {
            Self::Program(stdin) => stdin.write_all((onward.text + "\n").as_bytes()).await,
            Self::Url(exchanges) => {
                exchanges.begin(original, onward).await;
                Ok(())
            }
        }
    }
}
