use anyhow::anyhow;
use melwire_audio::{ErrorKind, RawFormat, Reader, SampleFormat, Source};

use crate::console;

#[derive(clap::Args)]
#[command(next_help_heading = "Headerless input")]
pub struct SoundIn {
    /// The input is headerless PCM
    #[arg(long)]
    raw: bool,
    /// Its sample rate [default: 8000, or 16000 with --wide]
    #[arg(long, value_name = "HZ", requires = "raw")]
    rate: Option<u32>,
    /// Its samples: u8, s8, s16le, s24le, s32le, f32le, f64le, the same with be, mulaw or alaw
    #[arg(long, default_value = "s16le", requires = "raw")]
    format: SampleFormat,
    /// Its number of interleaved channels
    #[arg(long, value_name = "N", default_value_t = 1, requires = "raw")]
    channels: usize,
}

impl SoundIn {
    pub fn is_raw(&self) -> bool {
        self.raw
    }

    /// Reads `source` as mono at `rate_hz`.
    pub fn reader(&self, source: Source, rate_hz: u32) -> anyhow::Result<Reader> {
        let format = RawFormat {
            sample_rate_hz: self.rate.unwrap_or(rate_hz),
            channels: self.channels,
            sample_format: self.format,
        };
        let reader = match self.raw {
            true => Reader::raw(source, format, rate_hz),
            false => Reader::new(source, rate_hz),
        };
        reader.map_err(suggest_raw)
    }

    /// Reads `source` as mono at its own rate, which for headerless PCM may be `default_hz`.
    pub fn native_reader(&self, source: Source, default_hz: u32) -> anyhow::Result<Reader> {
        match self.raw {
            true => self.reader(source, self.rate.unwrap_or(default_hz)),
            false => Reader::native(source).map_err(suggest_raw),
        }
    }
}

fn suggest_raw(error: melwire_audio::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::Unrecognised => anyhow!("{error}; if it is headerless PCM, add --raw"),
        _ => error.into(),
    }
}

/// Hands all the sound to `take` as it arrives, with a progress bar and warnings of damage.
pub fn stream(
    mut reader: Reader,
    task: &'static str,
    mut take: impl FnMut(&[f32]) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let progress = console::progress_bar(task, reader.expected_samples());
    let mut samples = Vec::new();
    while reader.read(&mut samples)? > 0 {
        take(&samples)?;
        progress.inc(samples.len() as u64);
        samples.clear();
    }
    drop(progress);
    for warning in reader.warnings() {
        console::warn(format_args!("{}: {warning}", reader.name()));
    }
    Ok(())
}

/// All the sound at once.
pub fn read_all(reader: Reader) -> anyhow::Result<Vec<f32>> {
    let mut all = Vec::new();
    stream(reader, "reading", |samples| {
        all.extend_from_slice(samples);
        Ok(())
    })?;
    Ok(all)
}
