//! The shape of a QR code, for drawing in SVG.

use qrcode::{Color, QrCode};

const QUIET: usize = 4;

/// Its width with the margin, and the path of its dark squares. `None` if the text is too long.
pub(crate) fn outline(text: &str) -> Option<(usize, String)> {
    let code = QrCode::new(text).ok()?;
    let width = code.width();
    let dark = code.to_colors().into_iter().enumerate().filter(|(_, it)| *it == Color::Dark);
    let path = dark.map(|(n, _)| format!("M{} {}h1v1h-1z", n % width + QUIET, n / width + QUIET));
    Some((width + 2 * QUIET, path.collect()))
}
