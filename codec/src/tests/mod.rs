//! Tests of the codec as a whole. They need Debian's codec2-examples and sptk.

mod enhanced;
mod filter;
mod golden;
mod memory;
mod models;
mod pitch;
mod properties;
mod timing;
mod vector_paths;

use std::f32::consts::TAU;

use fearless_simd::Level;

use crate::analysis::Analyzer;
use crate::parameters::Parameters;
use crate::{Band, Bitrate, Decoder, DecoderKind, Encoder, Frame};

pub(crate) const BANDS: [Band; 2] = [Band::Narrow, Band::Wide];

fn bands_and_kinds() -> impl Iterator<Item = (Band, DecoderKind)> {
    let with_kinds = |band| DecoderKind::ALL.iter().map(move |&kind| (band, kind));
    BANDS.into_iter().flat_map(with_kinds)
}

/// Three seconds of real speech.
pub(crate) fn speech(band: Band) -> Vec<f32> {
    let name = match band {
        Band::Narrow => "wav/hts1a.wav",
        Band::Wide => "raw/speech_orig_16k.wav",
    };
    let bytes = std::fs::read(format!("/usr/share/codec2/{name}"))
        .expect("the tests need Debian's codec2-examples");
    bytes[44..].as_chunks().0[..band.samples_in_ms(3000)]
        .iter()
        .map(|pair| f32::from(i16::from_le_bytes(*pair)) / 32768.0)
        .collect()
}

/// A second of a voice's harmonics under 3.5 kHz, falling by 6 dB an octave.
fn buzz(band: Band, f0_hz: f32) -> Vec<f32> {
    let sample = |at: u32| {
        let turns = (f64::from(f0_hz) * f64::from(at) / f64::from(band.sample_rate_hz())).fract();
        (1..=(3500.0 / f0_hz) as u32)
            .map(|harmonic| 0.1 * (TAU * turns as f32 * harmonic as f32).sin() / harmonic as f32)
            .sum()
    };
    (0..band.sample_rate_hz()).map(sample).collect()
}

fn analyse(band: Band, samples: &[f32]) -> Vec<Parameters> {
    let mut analyzer = Analyzer::new(band, Level::new());
    samples
        .chunks_exact(band.frame_samples())
        .flat_map(|frame| analyzer.analyze(frame).map(|hop| hop.parameters))
        .collect()
}

fn encode_with(mut encoder: Encoder, samples: &[f32]) -> Vec<Frame> {
    samples
        .chunks_exact(encoder.band().frame_samples())
        .map(|frame| encoder.encode(frame).unwrap())
        .collect()
}

fn encode(band: Band, samples: &[f32]) -> Vec<Frame> {
    encode_with(Encoder::new(band, Bitrate::MAX), samples)
}

fn decode_with<'a>(
    mut decoder: Decoder,
    frames: impl IntoIterator<Item = Option<&'a Frame>>,
) -> Vec<f32> {
    let mut samples = vec![0.0; decoder.band().frame_samples()];
    let speak = |frame| {
        decoder.decode(frame, &mut samples).unwrap();
        samples.clone()
    };
    frames.into_iter().flat_map(speak).collect()
}

fn decode(band: Band, frames: &[Frame]) -> Vec<f32> {
    decode_with(Decoder::new(band), frames.iter().map(Some))
}

pub(crate) fn level_db(samples: &[f32]) -> f32 {
    let energy: f32 = samples.iter().map(|sample| sample * sample).sum();
    10.0 * (energy / samples.len() as f32 + 1e-20).log10()
}

fn snr_db(signal: &[f32], copy: &[f32]) -> f32 {
    assert_eq!(signal.len(), copy.len());
    let error: Vec<f32> = signal.iter().zip(copy).map(|(a, b)| a - b).collect();
    level_db(signal) - level_db(&error)
}
