//! The path of a decision. Each stage is a type:
//!
//! 1. A [`Question`] has been read. It touches nothing.
//! 2. It is [`Checked`] once its signatures are. That takes no lock, and runs on any thread.
//! 3. [`settle`] takes a batch of those in one transaction: one flight loads a [`Ledger`](ledger::Ledger),
//!    each question is judged in order with no I/O, and one flight stores and commits.
//! 4. Each is then [`Decided`], and can be answered.

mod checked;
mod decided;
mod judge;
mod ledger;
mod question;
mod reading;
mod record;
mod redemption;
mod sequel;
mod settle;

pub use checked::Checked;
pub use decided::Decided;
pub use question::Question;
pub(crate) use question::{Body, read_body, stated_facts, take_documents};
pub(crate) use reading::decide_reading;
pub use redemption::Redemption;
pub(crate) use sequel::record_completion;
pub(crate) use settle::{decide, decide_then, settle};
