//! The use cases behind the web console. They are public only for `procura-server`, and may change.

mod agents;
mod reading;
mod session;
mod standing;

pub use crate::reports::published::{Claim, Validator};
pub use agents::{Agent, Agents};
pub use reading::{Records, Scope};
pub use session::{Session, link};
pub use standing::{Standing, claim, fault_of, recognizes, standing};
