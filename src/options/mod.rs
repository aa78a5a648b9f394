//! Arguments that several commands share, and what they open.

mod key;
mod paths;
mod sound_in;
mod sound_out;

use melwire_codec::{Band, Bitrate};

pub use key::KeyOption;
pub use paths::{create_binary, create_text, ends_in, is_standard, open, refuse_repeats};
pub use sound_in::{SoundIn, parse_ordinal, read_all, stream};
pub use sound_out::{SoundOut, create_wav, names_sound};

#[derive(clap::Args)]
pub struct BandOption {
    /// Work at 16 kHz and not at 8 kHz
    #[arg(long)]
    wide: bool,
}

impl BandOption {
    pub fn band(&self) -> Band {
        if self.wide { Band::Wide } else { Band::Narrow }
    }
}

/// A value parser whose errors list the bitrates that are offered.
pub fn parse_bitrate(text: &str) -> Result<Bitrate, String> {
    let parsed = text.parse().ok().and_then(|rate| Bitrate::new(rate).ok());
    parsed.ok_or_else(|| {
        let offered = Bitrate::all().map(|rate| rate.bits_per_second().to_string());
        format!(
            "not offered; choose from {} bit/s",
            offered.collect::<Vec<_>>().join(", ")
        )
    })
}
