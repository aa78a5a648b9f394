use std::path::Path;

use crate::formats::wav;
use crate::{Error, Output, SampleFormat, limits};

/// Writes `samples` as a mono 16-bit WAV file, whole or not at all.
///
/// # Errors
/// If the file cannot be written.
pub fn write_wav(path: impl AsRef<Path>, samples: &[f32], rate_hz: u32) -> Result<(), Error> {
    let length = Some(samples.len() as u64);
    let mut writer = Writer::wav(Output::create(path)?, rate_hz, length)?;
    writer.write(samples)?;
    writer.finish()
}

/// Streams mono samples to an [`Output`]. A file appears only on [`Writer::finish`].
pub struct Writer {
    output: Output,
    sample_format: SampleFormat,
    /// The rate in the WAV header, if there is one.
    wav_rate_hz: Option<u32>,
    samples: u64,
    bytes: Vec<u8>,
}

impl Writer {
    /// Writes 16-bit WAV.
    ///
    /// A file gets its true length at the end. A stream's header claims `expected_samples`,
    /// or without them an unknown length.
    ///
    /// # Errors
    /// If the rate is outside 4 to 384 kHz, or the header cannot be written.
    pub fn wav(
        mut output: Output,
        rate_hz: u32,
        expected_samples: Option<u64>,
    ) -> Result<Self, Error> {
        limits::check_rate(rate_hz).map_err(|kind| Error::new(output.name(), kind))?;
        output.write(&wav::header(rate_hz, expected_samples))?;
        Ok(Self {
            wav_rate_hz: Some(rate_hz),
            ..Self::raw(output, SampleFormat::S16LE)
        })
    }

    /// Writes headerless PCM.
    pub fn raw(output: Output, sample_format: SampleFormat) -> Self {
        Self {
            output,
            sample_format,
            wav_rate_hz: None,
            samples: 0,
            bytes: Vec::new(),
        }
    }

    /// Appends samples. Integer formats clip at full scale.
    ///
    /// # Errors
    /// If the disk is full or the pipe is closed.
    pub fn write(&mut self, samples: &[f32]) -> Result<(), Error> {
        self.bytes.clear();
        self.sample_format.encode(samples, &mut self.bytes);
        self.samples += samples.len() as u64;
        self.output.write(&self.bytes)
    }

    /// Completes the header and puts the file in place.
    ///
    /// # Errors
    /// If writing fails, in which case no file appears.
    pub fn finish(mut self) -> Result<(), Error> {
        if let Some(rate_hz) = self.wav_rate_hz.filter(|_| !self.output.is_stream()) {
            let header = wav::header(rate_hz, Some(self.samples));
            self.output.rewrite_start(&header)?;
        }
        self.output.commit()
    }
}
