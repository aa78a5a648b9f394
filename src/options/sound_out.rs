use std::path::Path;

use anyhow::ensure;
use melwire_audio::{Output, Resampler, SampleFormat, Writer};

use super::paths::ends_in;

/// Names that promise a format other than those that are written.
const OTHER_FORMATS: [&str; 10] = [
    "aac", "aif", "aiff", "flac", "m4a", "mp3", "mw", "oga", "ogg", "opus",
];
const RAW_NAMES: [&str; 2] = ["pcm", "raw"];

/// Whether the name is that of a sound file, in a format that is written or not.
pub fn names_sound(path: &Path) -> bool {
    ends_in(path, &["wav"]) || ends_in(path, &RAW_NAMES) || ends_in(path, &OTHER_FORMATS)
}

/// An output for a command that writes nothing but WAV.
pub fn create_wav(path: &Path, input: &Path) -> anyhow::Result<Output> {
    ensure!(
        !ends_in(path, &OTHER_FORMATS) && !ends_in(path, &RAW_NAMES),
        "{}: only WAV is written; name a .wav file",
        path.display()
    );
    super::create_binary(path, input)
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct SoundOut {
    /// Write headerless PCM and not WAV, as a name that ends in .raw or .pcm also does
    #[arg(long)]
    out_raw: bool,
    /// Resample to this rate
    #[arg(long, value_name = "HZ")]
    out_rate: Option<u32>,
    /// Headerless samples: u8, s8, s16le, s24le, s32le, f32le, f64le, the same with be, mulaw or alaw
    #[arg(
        long,
        value_name = "FORMAT",
        default_value = "s16le",
        requires = "out_raw"
    )]
    out_format: SampleFormat,
}

impl SoundOut {
    pub fn is_default(&self) -> bool {
        !self.out_raw && self.out_rate.is_none()
    }

    /// Starts `path` for `length` samples at `rate_hz`, which were made from the file `input`.
    pub fn create(
        &self,
        path: &Path,
        input: &Path,
        rate_hz: u32,
        length: Option<u64>,
    ) -> anyhow::Result<Sink> {
        ensure!(
            !ends_in(path, &OTHER_FORMATS),
            "{}: only WAV and headerless PCM are written; name a .wav file",
            path.display()
        );
        let out_rate_hz = self.out_rate.unwrap_or(rate_hz);
        let resampler = Resampler::new(rate_hz, out_rate_hz)?;
        let output = super::create_binary(path, input)?;
        let writer = match self.out_raw || ends_in(path, &RAW_NAMES) {
            true => Writer::raw(output, self.out_format),
            false => Writer::wav(
                output,
                out_rate_hz,
                length.map(|n| resampler.output_length(n)),
            )?,
        };
        Ok(Sink {
            resampler,
            writer,
            resampled: Vec::new(),
        })
    }
}

pub struct Sink {
    resampler: Resampler,
    writer: Writer,
    resampled: Vec<f32>,
}

impl Sink {
    pub fn write(&mut self, samples: &[f32]) -> anyhow::Result<()> {
        self.resampler.push(samples, &mut self.resampled);
        self.writer.write(&self.resampled)?;
        self.resampled.clear();
        Ok(())
    }

    pub fn finish(mut self) -> anyhow::Result<()> {
        self.resampler.finish(&mut self.resampled);
        self.writer.write(&self.resampled)?;
        Ok(self.writer.finish()?)
    }
}
