//! The console's style sheet, script and icon, which are built into the binary.

pub(super) const STYLE: &str = include_str!("console.css");
pub(super) const SCRIPT: &str = include_str!("drop.js");
pub(super) const ICON: &str = include_str!("icon.svg");
