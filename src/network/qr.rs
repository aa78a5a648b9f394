//! QR codes for a terminal.

use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

/// The code's rows, to be drawn black on white, since many readers take no inverted code.
pub fn rows(text: &str) -> anyhow::Result<Vec<String>> {
    let code = QrCode::with_error_correction_level(text, EcLevel::L)?;
    let picture = code.render::<Dense1x2>().build();
    Ok(picture.lines().map(String::from).collect())
}

/// The code in those colours, whatever the terminal's own.
pub fn coloured(text: &str) -> anyhow::Result<String> {
    let rows = rows(text)?.into_iter();
    let lines = rows.map(|row| format!("\x1b[30;107m{row}\x1b[0m"));
    Ok(Vec::from_iter(lines).join("\n"))
}
