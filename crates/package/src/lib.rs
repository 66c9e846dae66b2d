//! The package for a due-diligence or sustainability filing: one ZIP that anyone can check offline.
//! No I/O. It is public only for Procura's own crates, and may change; its format is promised.
//!
//! The authority signs a [`Manifest`], which names every other file by its digest.

mod check;
mod draft;
mod files;
mod manifest;
mod report;

use procura_policy::{Action, Code, Denial, Framework};

pub use check::{Checked, check};
pub use draft::Draft;
pub use files::is_package;
pub use manifest::{Accreditation, Consent, Finding, Manifest, Step};

/// The action that making a package counts as.
pub fn action_in(framework: &Framework) -> Result<&Action, Denial> {
    framework.package_action().ok_or_else(|| {
        let why = format!(
            "{} {} gives no role the right to make a package",
            framework.name(),
            framework.version()
        );
        Denial::new(Code::NotPermitted, why).advising(
            "Ask the operator to load a version with `export_package` under `[operations]`.",
        )
    })
}
