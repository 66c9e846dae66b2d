//! Telling the authority what came of each allowed call, without keeping the client waiting.

use std::time::Duration;

use procura_policy::Code;
use procura_vc::Digest;
use serde_json::{Value, json};
use tokio::sync::watch;

use super::sequels::needs_input;
use super::watch::End;
use crate::Gatekeeper;

/// The seconds between tries while the authority cannot be reached.
const PAUSES: [u64; 4] = [1, 5, 30, 120];

/// Each report under way holds a receiver of the channel.
#[derive(Debug, Clone, Default)]
pub(super) struct Completions(watch::Sender<()>);

impl Completions {
    pub(super) fn report(&self, keeper: &Gatekeeper, records: Vec<String>, end: End<'_>) {
        let (ending, digest) = match end {
            End::Answered(answer) | End::PerhapsAnswered(answer) => describe(answer),
            End::Unread | End::Failed => ("error", None),
            End::Cancelled => ("cancelled", None),
        };
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        let (keeper, under_way) = (keeper.clone(), self.0.subscribe());
        runtime.spawn(async move {
            for record in records {
                send(
                    &keeper,
                    json!({ "record": record, "ending": ending, "resultDigest": digest }),
                )
                .await;
            }
            drop(under_way);
        });
    }

    /// Waits a little for those that are under way.
    pub(super) async fn finish(&self) {
        drop(tokio::time::timeout(Duration::from_secs(3), self.0.closed()).await);
    }
}

fn describe(answer: &Value) -> (&'static str, Option<Digest>) {
    let ending = match answer.get("result") {
        _ if needs_input(answer) => "input_required",
        Some(result) if result.get("isError") != Some(&Value::Bool(true)) => "result",
        _ => "error",
    };
    let said = answer.get("result").or(answer.get("error"));
    (ending, said.and_then(|it| Digest::of_json(it).ok()))
}

async fn send(keeper: &Gatekeeper, report: Value) {
    let mut pauses = PAUSES.into_iter();
    while let Err(stop) = keeper.post("policy/completions", &report).await {
        match pauses.next().filter(|_| stop.denial.code() == Code::StateUnavailable) {
            Some(seconds) => tokio::time::sleep(Duration::from_secs(seconds)).await,
            None => {
                return tracing::warn!(%report, denial = %stop.denial, "the end of a call is not on record");
            }
        }
    }
}
