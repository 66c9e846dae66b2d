//! Procura's records: PROV-O activities, as the leaves of an RFC 6962 Merkle log with signed C2SP
//! checkpoints. No I/O.
//!
//! ```
//! use procura_audit::{Checkpoint, Event, LogCheck, Record, merkle};
//! use procura_vc::{DidDocument, Signer};
//!
//! let authority = Signer::generate()?;
//! let now = "2030-01-01T00:00:00Z".parse()?;
//! let line = Record::new(Event::Configuration, "service:add", authority.did().clone(), now)?.to_line(0, None);
//! let note = Checkpoint::new("registry.example/audit", 1, merkle::Hash::of_leaf(line.as_bytes())).sign(&authority);
//!
//! let keys = DidDocument::implied_by(authority.did()).ok_or("a did:key implies its document")??;
//! let mut check = LogCheck::new(vec![Checkpoint::verify(&note, &keys)?]);
//! check.push(line.as_bytes())?;
//! assert_eq!(check.finish()?.covered, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod check;
mod checkpoint;
mod csv;
mod entry;
mod export;
pub mod merkle;
mod prov;
mod query;
mod record;
mod timeline;
mod usage;
pub mod witness;

pub use check::{Checked, Inclusion, LogCheck, Tampering};
pub use checkpoint::Checkpoint;
pub use csv::csv_line;
pub use entry::Entry;
pub use export::{Export, Format};
pub use query::{Ask, Filter, Page, Query};
pub use record::{Agents, Entity, Event, Outcome, Record};
pub use timeline::{Recorded, Timeline};
pub use usage::Usage;
