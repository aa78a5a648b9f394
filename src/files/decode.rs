use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use melwire_codec::DecoderKind;
use melwire_codec::file::Decoder;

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
    /// The decoder: enhanced sounds better, and reference gives the same samples in every release
    #[arg(long, value_name = "KIND", default_value_t, value_parser = kind_parser())]
    decoder: DecoderKind,
    #[command(flatten)]
    sound: SoundOut,
}

fn kind_parser() -> impl TypedValueParser<Value = DecoderKind> {
    let kinds = || DecoderKind::ALL.iter().copied();
    PossibleValuesParser::new(kinds().map(DecoderKind::name)).try_map(move |name| {
        kinds()
            .find(|kind| kind.name() == name)
            .ok_or("not a decoder")
    })
}

impl Decode {
    pub fn run(self) -> anyhow::Result<()> {
        let reader = FrameReader::new(options::open(&self.input)?)?;
        let (band, length) = (reader.header.band, reader.expected_samples());
        let mut sink =
            self.sound
                .create(&self.output, &self.input, band.sample_rate_hz(), length)?;

        let mut decoder = Decoder::for_header(reader.header, self.decoder)?;
        let mut samples = Vec::new();
        let sample_count = reader.stream("decoding", |frames| {
            decoder.push(frames, &mut samples)?;
            sink.write(&samples)?;
            samples.clear();
            Ok(())
        })?;
        decoder.finish(sample_count, &mut samples);
        sink.write(&samples)?;
        sink.finish()
    }
}
