//! Whole recordings. The work is done without the GIL, in blocks between which Ctrl-C is heard.

use std::num::NonZeroUsize;

use melwire_audio::Resampler;
use melwire_audio::internal::Downmix;
use melwire_codec::blocks::{self, StreamAnalyzer};
use melwire_codec::file::{self, HEADER_BYTES, Header, Parser, Writer};
use melwire_codec::{Band, Bitrate, DecoderKind, Frame, StreamEncoder, rows};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use crate::values::{band, offered, refusal, warn};

/// Ten minutes of speech, which decode in a fraction of a second.
const BLOCK_FRAMES: usize = 15_000;

pub(crate) type Floats<'py> = Bound<'py, PyArray1<f32>>;

/// Blocks of interleaved samples, which nothing else refers to, with their channels and rate.
#[derive(FromPyObject)]
pub(crate) struct Sound<'py>(Bound<'py, PyIterator>, NonZeroUsize, u32);

impl<'py> Sound<'py> {
    pub(crate) fn py(&self) -> Python<'py> {
        self.0.py()
    }

    /// Hands all the sound to `take`, as mono at the band's rate.
    pub(crate) fn stream(self, band: Band, mut take: impl FnMut(&[f32]) + Send) -> PyResult<()> {
        let Self(blocks, channels, rate_hz) = self;
        let py = blocks.py();
        let mut resampler = Resampler::new(rate_hz, band.sample_rate_hz())
            .map_err(|error| refusal(error.kind()))?;
        let mut downmix = Downmix::new(channels.get(), rate_hz);
        let (mut mono, mut speech) = (Vec::new(), Vec::new());
        for block in blocks {
            let block: PyReadonlyArray1<f32> = block?.extract()?;
            let interleaved = block.as_slice()?;
            py.detach(|| {
                downmix.push(interleaved, &mut mono);
                resampler.push(&mono, &mut speech);
                take(&speech);
                mono.clear();
                speech.clear();
            });
        }
        downmix.flush(&mut mono);
        resampler.push(&mono, &mut speech);
        resampler.finish(&mut speech);
        take(&speech);
        Ok(())
    }
}

/// The header, the frames and the sample count of a `.mw` file. Damage at its end is a warning.
fn parse(py: Python, data: &[u8]) -> PyResult<(Header, Vec<Frame>, u64)> {
    let header = Header::parse(data).map_err(|error| refusal(format_args!("data {error}")))?;
    let (mut parser, mut frames) = (Parser::new(header), Vec::new());
    parser.push(&data[HEADER_BYTES..], &mut frames);
    let end = parser.finish();
    if end.cut_off {
        warn(py, "data is cut off; using the sound that it holds")?;
    }
    if end.extra_bytes > 0 {
        let extra = end.extra_bytes;
        warn(
            py,
            format_args!("ignoring {extra} bytes after the end of the .mw file"),
        )?;
    }
    Ok((header, frames, end.sample_count))
}

fn write(header: Header, frames: &[Frame], sample_count: u64) -> PyResult<Vec<u8>> {
    let mut writer = Writer::new(header);
    writer.push(frames).map_err(refusal)?;
    Ok(writer.finish(sample_count))
}

#[pyfunction]
pub(crate) fn encode(sound: Sound, bitrate: u32, wide: bool) -> PyResult<Vec<u8>> {
    let band = band(wide);
    let bitrate = offered(band, bitrate)?;
    let header = Header::new(band, bitrate, None).map_err(refusal)?;
    let mut encoder = StreamEncoder::new(band, bitrate).map_err(refusal)?;
    let mut frames = Vec::new();
    sound.stream(band, |speech| encoder.push(speech, &mut frames))?;
    let sample_count = encoder.finish(&mut frames);
    write(header, &frames, sample_count)
}

#[pyfunction]
pub(crate) fn decode<'py>(py: Python<'py>, data: &[u8]) -> PyResult<(Floats<'py>, u32)> {
    let (header, frames, sample_count) = parse(py, data)?;
    let mut decoder = file::Decoder::for_header(header, DecoderKind::default()).map_err(refusal)?;
    let (band, mut speech) = (header.band, Vec::new());
    // A failed allocation would otherwise end the interpreter.
    speech
        .try_reserve_exact(frames.len().saturating_mul(band.frame_samples()))
        .map_err(|_| PyMemoryError::new_err(format!("no room for {sample_count} samples")))?;
    for frames in frames.chunks(BLOCK_FRAMES) {
        let decoded = py.detach(|| decoder.push(frames, &mut speech));
        decoded.map_err(refusal)?;
        py.check_signals()?;
    }
    decoder.finish(sample_count, &mut speech);
    Ok((speech.into_pyarray(py), band.sample_rate_hz()))
}

#[pyfunction]
pub(crate) fn thin(py: Python, data: &[u8], bitrate: u32) -> PyResult<Vec<u8>> {
    let (header, frames, sample_count) = parse(py, data)?;
    let thinned = Bitrate::new(bitrate).and_then(|bitrate| header.thinned(bitrate));
    write(thinned.map_err(refusal)?, &frames, sample_count)
}

/// The rows of parameters end to end, and the rate that they were measured at.
#[pyfunction]
pub(crate) fn analyze<'py>(
    py: Python<'py>,
    sound: Sound,
    wide: bool,
) -> PyResult<(Floats<'py>, u32)> {
    let band = band(wide);
    let (mut analyzer, mut hops) = (StreamAnalyzer::new(band), Vec::new());
    sound.stream(band, |speech| analyzer.push(speech, &mut hops))?;
    analyzer.finish(&mut hops);
    let values: Vec<f32> = py.detach(|| hops.iter().flat_map(rows::from_parameters).collect());
    Ok((values.into_pyarray(py), band.sample_rate_hz()))
}

#[pyfunction]
pub(crate) fn synthesize<'py>(
    py: Python<'py>,
    values: PyReadonlyArray1<f32>,
    rate: u32,
) -> PyResult<Floats<'py>> {
    let band = Band::from_sample_rate_hz(rate).ok_or_else(|| {
        refusal(format_args!(
            "parameters are at 8000 or 16000 Hz, not {rate}"
        ))
    })?;
    let values = values.as_slice()?;
    let speech = py.detach(|| {
        rows::to_parameters(values.as_chunks().0).map(|hops| blocks::synthesize(band, &hops))
    });
    Ok(speech.map_err(refusal)?.into_pyarray(py))
}
