use std::num::NonZeroUsize;

use anyhow::{Context, anyhow, bail};
use melwire_audio::{ErrorKind, RawFormat, Reader, SampleFormat, Source};
use melwire_lab::MfccFile;

use crate::console;

const INPUT_HEADING: &str = "Sound input";
const HTK_HEADER_BYTES: usize = 12;
/// Half a second at 8 kHz. Less may be no more than a pause.
const LEAST_SILENT_SAMPLES: usize = 4000;

#[derive(clap::Args)]
#[command(next_help_heading = "Headerless input")]
pub struct SoundIn {
    /// Use only this channel, and not the mix of all: a number from 1, left or right
    #[arg(long, value_name = "N", value_parser = parse_channel, help_heading = INPUT_HEADING)]
    channel: Option<NonZeroUsize>,
    /// Use this sound track of a video, counted from 1, and not the default one
    #[arg(long, value_name = "N", value_parser = parse_ordinal, help_heading = INPUT_HEADING)]
    track: Option<NonZeroUsize>,
    /// Do not run ffmpeg for formats such as Opus and AMR. So does MELWIRE_NO_FFMPEG=1
    #[arg(long, help_heading = INPUT_HEADING)]
    no_ffmpeg: bool,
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
        self.pick_channel(self.open(self.pick_track(source), Some(rate_hz), rate_hz)?)
    }

    /// Reads `source` as mono at its own rate, which for headerless PCM may be `default_hz`.
    pub fn native_reader(&self, source: Source, default_hz: u32) -> anyhow::Result<Reader> {
        self.pick_channel(self.open(self.pick_track(source), None, default_hz)?)
    }

    /// As [`Self::native_reader`], for an original that is to be compared with what was made of it.
    /// It may be mono whatever channel is asked for.
    pub fn original_reader(&self, source: Source, default_hz: u32) -> anyhow::Result<Reader> {
        let reader = self.open(self.pick_track(source), None, default_hz)?;
        match reader.info().channels {
            1 => Ok(reader),
            _ => self.pick_channel(reader),
        }
    }

    /// For what was made of an original with so many channels. One of the two must have the channel.
    pub fn processed_reader(
        &self,
        source: Source,
        default_hz: u32,
        original_channels: usize,
    ) -> anyhow::Result<Reader> {
        let reader = self.open(source, None, default_hz)?;
        match (original_channels, reader.info().channels) {
            (2.., 1) => Ok(reader),
            _ => self.pick_channel(reader),
        }
    }

    fn pick_track(&self, source: Source) -> Source {
        match self.track {
            Some(number) => source.with_track(number.get() - 1),
            None => source,
        }
    }

    fn pick_channel(&self, reader: Reader) -> anyhow::Result<Reader> {
        Ok(match self.channel {
            Some(number) => reader.with_channel(number.get() - 1)?,
            None => reader,
        })
    }

    /// At `rate_hz`, or else at the source's own.
    fn open(
        &self,
        mut source: Source,
        rate_hz: Option<u32>,
        default_hz: u32,
    ) -> anyhow::Result<Reader> {
        if self.raw {
            let format = RawFormat {
                sample_rate_hz: self.rate.unwrap_or(default_hz),
                channels: self.channels,
                sample_format: self.format,
            };
            return Ok(Reader::raw(
                source,
                format,
                rate_hz.unwrap_or(format.sample_rate_hz),
            )?);
        }
        if self.no_ffmpeg {
            source = source.with_ffmpeg(false);
        }
        let name = source.name().to_owned();
        let head = source.peek(HTK_HEADER_BYTES).context(name.clone())?;
        let reader = match rate_hz {
            Some(rate_hz) => Reader::new(source, rate_hz),
            None => Reader::native(source),
        };
        match reader {
            Err(error) if matches!(error.kind(), ErrorKind::Unrecognised) => {
                if MfccFile::recognises(&head) {
                    bail!(
                        "{name}: is an HTK file of parameters, not sound; `melwire resynth` speaks MFCCs"
                    );
                }
                Err(anyhow!("{error}; if it is headerless PCM, add --raw"))
            }
            reader => Ok(reader?),
        }
    }
}

pub fn parse_ordinal(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().map_err(|_| "give a number; the first is 1")
}

fn parse_channel(text: &str) -> Result<NonZeroUsize, &'static str> {
    parse_ordinal(match &*text.to_ascii_lowercase() {
        "left" | "l" => "1",
        "right" | "r" => "2",
        _ => text,
    })
}

/// Hands all the sound to `take` as it arrives, with a progress bar and then the warnings.
pub fn stream(
    mut reader: Reader,
    task: &'static str,
    mut take: impl FnMut(&[f32]) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let progress = console::progress_bar(task, reader.expected_samples());
    let (mut samples, mut count, mut is_silent) = (Vec::new(), 0, true);
    while reader.read(&mut samples)? > 0 {
        count += samples.len();
        is_silent = is_silent && samples.iter().all(|sample| *sample == 0.0);
        take(&samples)?;
        progress.inc(samples.len() as u64);
        samples.clear();
    }
    drop(progress);
    if is_silent && count >= LEAST_SILENT_SAMPLES {
        console::warn(format_args!("{}: holds only silence", reader.name()));
    }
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
