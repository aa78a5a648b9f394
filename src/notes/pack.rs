use std::path::{Path, PathBuf};

use anyhow::{anyhow, ensure};
use melwire_codec::note::{Options, Packer, Size};

use super::destination::Destination;
use super::encryption;
use super::microphone::{self, Microphone};
use crate::options::{self, BandOption, KeyOption, SoundIn};

const EXAMPLES: &str = "\
Examples:
  melwire pack note/                                           From the microphone
  melwire pack talk.wav note/                                  A file for each packet
  melwire pack talk.wav note/ --packets 1 --packet-bytes 340   One satellite message
  melwire pack talk.wav - --packet-bytes 160 --spare 1         SMS, of which one may be lost";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "melwire pack [OPTIONS] [INPUT] <OUTPUT>")]
pub struct Pack {
    /// WAV, FLAC, MP3, Ogg Vorbis, M4A or AIFF at any rate, or - for standard input. Without it,
    /// the microphone is recorded
    input: PathBuf,
    /// A folder, for a file a packet; or a .txt file or -, for a line of text a packet
    output: Option<PathBuf>,
    /// The longest packet, 24 to 1024; or for text the longest line, 38 to 1406
    #[arg(long, value_name = "N", default_value_t = Options::DEFAULT_PACKET_BYTES, allow_negative_numbers = true)]
    packet_bytes: usize,
    /// Bits a second, headers included: 200 to 3200 [default: 600, or 1200 with --wide]
    #[arg(long, allow_negative_numbers = true)]
    bitrate: Option<u32>,
    /// Fill this many packets, whatever bitrate that gives
    #[arg(
        long,
        value_name = "N",
        conflicts_with = "bitrate",
        allow_negative_numbers = true
    )]
    packets: Option<usize>,
    /// Add this many parity packets, so that any N packets may be lost
    #[arg(
        long,
        value_name = "N",
        default_value_t = 0,
        allow_negative_numbers = true
    )]
    spare: usize,
    #[command(flatten)]
    key: KeyOption,
    #[command(flatten)]
    band: BandOption,
    #[command(flatten)]
    sound: SoundIn,
    #[command(flatten)]
    microphone: Microphone,
}

impl Pack {
    pub fn run(self) -> anyhow::Result<()> {
        let band = self.band.band();
        let Some(output) = &self.output else {
            return self.record(&self.input);
        };
        let key = self.key.read([output])?;
        let destination = Destination::new(output, &self.input)?;
        let mut packer = self.packer(destination.is_text(), key.is_some())?;
        let reader = self
            .sound
            .reader(options::open(&self.input)?, band.sample_rate_hz())?;
        options::stream(reader, "packing", |samples| Ok(packer.push(samples)?))?;
        destination.write(&packer.finish()?, self.spare, key.as_ref())
    }

    fn record(&self, output: &Path) -> anyhow::Result<()> {
        ensure!(
            !options::names_sound(output),
            "{}: name a folder, a .txt file or - after it",
            output.display()
        );
        ensure!(
            !self.sound.is_raw(),
            "--raw is for an input file; name one before the output"
        );
        let (band, key) = (self.band.band(), self.key.read([output])?);
        let destination = Destination::new(output, Path::new(""))?;
        let mut packer = self.packer(destination.is_text(), key.is_some())?;
        let speech = self.microphone.record(band.sample_rate_hz())?;
        let pack = || {
            packer.push(&speech)?;
            destination.write(&packer.finish()?, self.spare, key.as_ref())
        };
        pack().map_err(
            |error| match microphone::keep(&speech, band.sample_rate_hz()) {
                Ok(path) => anyhow!("{error:#}; the recording is kept as {}", path.display()),
                Err(cause) => anyhow!("{error:#}; and the recording cannot be kept: {cause:#}"),
            },
        )
    }

    fn packer(&self, is_text: bool, is_encrypted: bool) -> anyhow::Result<Packer> {
        let size = self
            .packets
            .map(Size::Packets)
            .or(self.bitrate.map(Size::Bitrate));
        let options = Options::new(size.unwrap_or(Size::default_for(self.band.band())));
        let options = match is_text {
            true => options.with_line_chars(self.packet_bytes),
            false => options.with_packet_bytes(self.packet_bytes),
        }
        .with_spare(self.spare);
        // This checks the length as it was given.
        let packer = Packer::new(self.band.band(), options)?;
        if !is_encrypted {
            return Ok(packer);
        }
        let options = options.with_packet_bytes(encryption::room(self.packet_bytes, is_text)?);
        Ok(Packer::new(self.band.band(), options)?)
    }
}
