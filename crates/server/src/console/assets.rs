//! The console's style sheet, scripts and icon, which are built into the binary.

pub(crate) const STYLE: &str = include_str!("console.css");
pub(super) const SCRIPT: &str = include_str!("drop.js");
pub(super) const LOCAL_TIME: &str = include_str!("local-time.js");
pub(crate) const ICON: &str = include_str!("icon.svg");
pub(super) const COMPARE: &str = include_str!("compare.js");
