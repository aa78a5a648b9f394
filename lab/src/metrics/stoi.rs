//! STOI and ESTOI. The constants are those of their authors.

use std::ops::Range;

use crate::Speech;
use crate::dsp::{Spectra, add_scaled, dot, hann};

const RATE_HZ: u32 = 10_000;
const FRAME: usize = 256;
const HOP: usize = FRAME / 2;
const FFT_SIZE: usize = 512;
const BANDS: usize = 15;
const LOWEST_CENTRE_HZ: f64 = 150.0;
/// 384 ms of frames are correlated at a time.
const SEGMENT: usize = 30;
/// Frames 40 dB under the loudest are left out.
const SILENT_ENERGY_RATIO: f64 = 1e-4;
/// STOI clips the distortion at 15 dB above the signal.
const CLIP_DB: f64 = 15.0;

type Segment = [[f64; SEGMENT]; BANDS];

pub(super) struct Reference {
    is_active: Vec<bool>,
    bands: Vec<[f64; BANDS]>,
}

impl Reference {
    pub(super) fn new(speech: &Speech) -> Self {
        let frames = resampled_frames(speech);
        let energies: Vec<f64> = frames.iter().map(|frame| dot(frame, frame)).collect();
        let floor = energies.iter().copied().fold(0.0, f64::max) * SILENT_ENERGY_RATIO;
        let is_active: Vec<bool> = energies.iter().map(|energy| *energy > floor).collect();
        Self {
            bands: band_amplitudes(&frames, &is_active),
            is_active,
        }
    }

    /// STOI and ESTOI, if there is a segment's worth of speech.
    pub(super) fn score(&self, degraded: &Speech) -> Option<(f64, f64)> {
        let degraded = band_amplitudes(&resampled_frames(degraded), &self.is_active);
        let by_band = |frames: &[[f64; BANDS]]| -> Segment {
            std::array::from_fn(|band| std::array::from_fn(|n| frames[n][band]))
        };
        let (mut plain, mut extended, mut count) = (0.0, 0.0, 0.0);
        for (clean, noisy) in self
            .bands
            .windows(SEGMENT)
            .map(by_band)
            .zip(degraded.windows(SEGMENT).map(by_band))
        {
            plain += clean
                .iter()
                .zip(&noisy)
                .map(|(x, y)| clipped_correlation(x, y))
                .sum::<f64>()
                / BANDS as f64;
            extended += dot(
                doubly_normalised(clean).as_flattened(),
                doubly_normalised(noisy).as_flattened(),
            ) / SEGMENT as f64;
            count += 1.0;
        }
        (count > 0.0).then(|| (plain / count, extended / count))
    }
}

fn resampled_frames(speech: &Speech) -> Vec<Vec<f64>> {
    windowed_frames(
        &speech
            .at_rate(RATE_HZ)
            .into_iter()
            .map(f64::from)
            .collect::<Vec<_>>(),
    )
}

fn windowed_frames(signal: &[f64]) -> Vec<Vec<f64>> {
    let window: [f64; FRAME] =
        std::array::from_fn(|n| hann(2.0 * (n + 1) as f64 / (FRAME + 1) as f64 - 1.0));
    let frame = |start: usize| {
        signal[start..]
            .iter()
            .zip(window)
            .map(|(x, weight)| x * weight)
            .collect()
    };
    (0..signal.len().saturating_sub(FRAME))
        .step_by(HOP)
        .map(frame)
        .collect()
}

/// Joins the active frames into one signal, and measures that in third-octave bands.
fn band_amplitudes(frames: &[Vec<f64>], is_active: &[bool]) -> Vec<[f64; BANDS]> {
    let mut joined = vec![0.0; HOP];
    for (frame, _) in frames.iter().zip(is_active).filter(|(_, active)| **active) {
        let start = joined.len() - HOP;
        joined.resize(start + FRAME, 0.0);
        add_scaled(&mut joined[start..], frame, 1.0);
    }
    let edge = |band: usize| {
        let hz = LOWEST_CENTRE_HZ * ((band as f64 - 0.5) / 3.0).exp2();
        (hz * FFT_SIZE as f64 / f64::from(RATE_HZ)).round() as usize
    };
    let bands: [Range<usize>; BANDS] = std::array::from_fn(|band| edge(band)..edge(band + 1));
    let mut spectra = Spectra::new(hann, FRAME, FFT_SIZE);
    let measure = |frame: &Vec<f64>| {
        let bins = spectra.transform(frame);
        bands.clone().map(|band| {
            bins[band]
                .iter()
                .map(|bin| f64::from(bin.norm_sqr()))
                .sum::<f64>()
                .sqrt()
        })
    };
    windowed_frames(&joined).iter().map(measure).collect()
}

/// With zero mean and unit length.
fn normalised<const N: usize>(values: [f64; N]) -> [f64; N] {
    let mean = values.iter().sum::<f64>() / N as f64;
    let centred = values.map(|x| x - mean);
    let scale = 1.0 / (dot(&centred, &centred).sqrt() + f64::EPSILON);
    centred.map(|x| x * scale)
}

fn clipped_correlation(clean: &[f64; SEGMENT], noisy: &[f64; SEGMENT]) -> f64 {
    let gain = dot(clean, clean).sqrt() / (dot(noisy, noisy).sqrt() + f64::EPSILON);
    let ceiling = 1.0 + 10.0_f64.powf(CLIP_DB / 20.0);
    let clipped: [f64; SEGMENT] =
        std::array::from_fn(|n| (gain * noisy[n]).min(ceiling * clean[n]));
    dot(&normalised(*clean), &normalised(clipped))
}

/// Normalised along time in each band, and then across the bands in each frame.
fn doubly_normalised(segment: Segment) -> [[f64; BANDS]; SEGMENT] {
    let rows = segment.map(normalised);
    std::array::from_fn(|n| normalised(std::array::from_fn(|band| rows[band][n])))
}
