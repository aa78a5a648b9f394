use std::path::PathBuf;

use melwire_codec::file::Header;
use melwire_codec::{Bitrate, StreamEncoder};

use super::mw::FrameWriter;
use crate::options::{self, BandOption, SoundIn};

const EXAMPLES: &str = "\
Examples:
  melwire encode talk.mp3 talk.mw
  melwire encode talk.wav talk.mw --bitrate 3200 --wide
  arecord -t raw -f S16_LE -r 48000 | melwire encode - - --raw --rate 48000 > talk.mw";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Encode {
    /// WAV, FLAC, MP3, Ogg Vorbis, M4A or AIFF at any rate, or - for standard input
    input: PathBuf,
    /// The .mw file, or - for standard output
    output: PathBuf,
    /// Bits a second: 400 to 3200 in steps of 200, and with --wide from 1200
    #[arg(long, default_value = "1200", value_parser = options::parse_bitrate, allow_negative_numbers = true)]
    bitrate: Bitrate,
    #[command(flatten)]
    band: BandOption,
    #[command(flatten)]
    sound: SoundIn,
}

impl Encode {
    pub fn run(self) -> anyhow::Result<()> {
        let band = self.band.band();
        let mut encoder = StreamEncoder::new(band, self.bitrate)?;
        let source = options::open(&self.input)?;
        let output = options::create_binary(&self.output, &self.input)?;
        let reader = self.sound.reader(source, band.sample_rate_hz())?;
        let sample_count = reader
            .expected_samples()
            .filter(|_| reader.info().samples_are_exact);
        let mut writer = FrameWriter::new(output, Header::new(band, self.bitrate, sample_count)?)?;

        let mut frames = Vec::new();
        options::stream(reader, "encoding", |samples| {
            encoder.push(samples, &mut frames);
            writer.write(&frames)?;
            frames.clear();
            Ok(())
        })?;
        let sample_count = encoder.finish(&mut frames);
        writer.write(&frames)?;
        writer.finish(sample_count)
    }
}
