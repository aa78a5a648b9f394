use std::io::Write;

use melwire_audio::Output;
use melwire_codec::Band;
use melwire_codec::blocks::{ORDER, Parameters, StreamAnalyzer, VOICING_BANDS, hop_samples};

use super::{SPTK_LOG_GAIN, float_bytes, npy};
use crate::Error;
use crate::speech::{rate_hz, voiced_f0_hz};

/// How the codec's parameters are written, with one row for every 10 ms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ParameterFormat {
    /// The columns `time_s`, `f0_hz` (0 where unvoiced), `voicing_1` and up, and `c0` and up.
    Csv,
    /// The same columns as a NumPy array of 32-bit floats.
    Npy,
    /// The mel-cepstra as raw floats for `sptk mlsadf`, at the scale of 16-bit sound.
    SptkMelCepstrum,
    /// The pitch period in samples as raw floats for `sptk excite`, 0 where unvoiced.
    SptkPitch,
    /// The band voicings as raw floats.
    SptkVoicing,
}

pub(super) fn column_names() -> Vec<String> {
    let voicings = (1..=VOICING_BANDS).map(|band| format!("voicing_{band}"));
    let terms = (0..=ORDER).map(|m| format!("c{m}"));
    ["time_s".into(), "f0_hz".into()]
        .into_iter()
        .chain(voicings)
        .chain(terms)
        .collect()
}

impl ParameterFormat {
    fn append(self, band: Band, index: usize, parameters: &Parameters, bytes: &mut Vec<u8>) {
        let time_s = (index * hop_samples(band)) as f64 / rate_hz(band);
        let f0_hz = voiced_f0_hz(parameters);
        let (voicing, mut cepstrum) = (
            parameters.voicing.map(f64::from),
            parameters.mel_cepstrum.map(f64::from),
        );
        match self {
            Self::Csv => {
                const IN_MEMORY: &str = "a vector takes any write";
                write!(
                    bytes,
                    "{time_s:.2},{}",
                    (f0_hz.unwrap_or(0.0) * 100.0).round() / 100.0
                )
                .expect(IN_MEMORY);
                voicing
                    .iter()
                    .chain(&cepstrum)
                    .for_each(|value| write!(bytes, ",{value:.4}").expect(IN_MEMORY));
                bytes.push(b'\n');
            }
            Self::Npy => bytes.extend(float_bytes(
                &[&[time_s, f0_hz.unwrap_or(0.0)][..], &voicing, &cepstrum].concat(),
            )),
            Self::SptkMelCepstrum => {
                cepstrum[0] += SPTK_LOG_GAIN;
                bytes.extend(float_bytes(&cepstrum));
            }
            Self::SptkPitch => {
                bytes.extend(float_bytes(&[f0_hz.map_or(0.0, |hz| rate_hz(band) / hz)]))
            }
            Self::SptkVoicing => bytes.extend(float_bytes(&voicing)),
        }
    }
}

/// Runs the codec's analysis on a stream of samples, and writes the parameters as they come.
pub struct ParameterWriter {
    analyzer: StreamAnalyzer,
    rows: Rows,
}

struct Rows {
    band: Band,
    count: usize,
    /// Each with the bytes that are not written yet.
    outputs: Vec<(ParameterFormat, Output, Vec<u8>)>,
}

impl ParameterWriter {
    /// Starts each of `outputs` in its format.
    pub fn new(band: Band, outputs: Vec<(ParameterFormat, Output)>) -> Self {
        let start = |(format, output)| {
            let header = match format {
                ParameterFormat::Csv => (column_names().join(",") + "\n").into_bytes(),
                ParameterFormat::Npy => npy::header(0, 0),
                _ => Vec::new(),
            };
            (format, output, header)
        };
        let outputs = outputs.into_iter().map(start).collect();
        Self {
            analyzer: StreamAnalyzer::new(band),
            rows: Rows {
                band,
                count: 0,
                outputs,
            },
        }
    }

    /// Takes any number of samples at the band's rate.
    ///
    /// # Errors
    /// If writing fails.
    pub fn push(&mut self, samples: &[f32]) -> Result<(), Error> {
        let mut parameters = Vec::new();
        self.analyzer.push(samples, &mut parameters);
        self.rows.write(&parameters)
    }

    /// Writes the last rows and puts the files in place.
    ///
    /// # Errors
    /// If writing fails.
    pub fn finish(mut self) -> Result<(), Error> {
        let mut parameters = Vec::new();
        self.analyzer.finish(&mut parameters);
        self.rows.write(&parameters)?;
        let header = npy::header(self.rows.count, column_names().len());
        for (format, mut output, mut held) in self.rows.outputs {
            match format {
                ParameterFormat::Npy if output.is_stream() => {
                    held[..header.len()].copy_from_slice(&header);
                    output.write(&held)?;
                }
                ParameterFormat::Npy => output.rewrite_start(&header)?,
                _ => {}
            }
            output.commit()?;
        }
        Ok(())
    }
}

impl Rows {
    fn write(&mut self, rows: &[Parameters]) -> Result<(), Error> {
        for (format, output, held) in &mut self.outputs {
            (self.count..)
                .zip(rows)
                .for_each(|(index, row)| format.append(self.band, index, row, held));
            // An array's header holds its length, so on a stream all of it waits for the end.
            if !(*format == ParameterFormat::Npy && output.is_stream()) {
                output.write(held)?;
                held.clear();
            }
        }
        self.count += rows.len();
        Ok(())
    }
}
