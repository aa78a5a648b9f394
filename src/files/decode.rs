use std::path::PathBuf;

use melwire_codec::StreamDecoder;

use super::mw::FrameReader;
use crate::options::{self, SoundOut};

const EXAMPLES: &str = "\
Examples:
  melwire decode talk.mw talk.wav
  melwire decode talk.mw - --raw --rate 48000 | aplay -f S16_LE -r 48000";

#[derive(clap::Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("out_raw", |arg| arg.long("raw").alias("out-raw")),
    mut_arg("out_rate", |arg| arg.long("rate").alias("out-rate")),
    mut_arg("out_format", |arg| arg.long("format").alias("out-format")),
)]
pub struct Decode {
    /// The .mw file, or - for standard input
    input: PathBuf,
    /// A 16-bit WAV file, or - for standard output
    output: PathBuf,
    #[command(flatten)]
    sound: SoundOut,
}

impl Decode {
    pub fn run(self) -> anyhow::Result<()> {
        let reader = FrameReader::new(options::open(&self.input)?)?;
        let (band, length) = (reader.header.band, reader.expected_samples());
        let mut sink =
            self.sound
                .create(&self.output, &self.input, band.sample_rate_hz(), length)?;
        let mut decoder = StreamDecoder::new(band);

        let (mut samples, mut written) = (Vec::new(), 0);
        let sample_count = reader.stream("decoding", |frames| {
            for frame in frames {
                decoder.push(Some(frame), &mut samples)?;
            }
            // The newest frame waits: if it is the last, the sound ends inside it.
            let ready = samples.len().saturating_sub(band.frame_samples());
            sink.write(&samples[..ready])?;
            samples.drain(..ready);
            written += ready as u64;
            Ok(())
        })?;
        samples.truncate((sample_count - written) as usize);
        sink.write(&samples)?;
        sink.finish()
    }
}
