//! What a stdio relay does to each message, whichever kind of server it stands before.

use procura_policy::Denial;
use serde_json::Value;

use super::message::Message;
use super::watch::UnderWay;
use super::{Gate, Signer};

/// What is done to each message on its way to the server.
#[derive(Debug)]
#[non_exhaustive]
pub enum Relay {
    /// It is signed.
    Sign(Box<Signer>),
    /// It is checked.
    Check(Gate),
}

/// The relay, and its calls that have not ended.
pub(super) struct Shared {
    pub relay: Relay,
    pub under_way: UnderWay,
}

/// The `id` of the call that this message cancels.
pub(super) fn cancelled_by(message: &Message) -> Option<&Value> {
    message
        .value
        .pointer("/params/requestId")
        .filter(|_| message.method() == Some("notifications/cancelled"))
}

impl Shared {
    pub(super) fn new(relay: Relay) -> Self {
        Self { relay, under_way: UnderWay::default() }
    }

    /// The message as it goes on. From here its call is under way.
    pub(super) async fn pass(&self, message: &Message) -> Result<Message, Denial> {
        let (onward, watch) = match &self.relay {
            Relay::Sign(signer) => signer.pass(message)?,
            Relay::Check(gate) => gate.pass(message).await.map_err(|stop| stop.denial)?,
        };
        if let Some(id) = message.id() {
            self.under_way.begin(id, watch);
        }
        if let Some(id) = cancelled_by(message) {
            self.under_way.cancel(id);
        }
        Ok(onward)
    }
}
