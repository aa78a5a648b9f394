//! Signal processing that several methods and metrics share.

mod basis;
pub(crate) mod excitation;
mod spectrum;
mod track;

pub(crate) use basis::{Basis, rewarp};
pub(crate) use spectrum::{
    POWER_FLOOR, Spectra, blackman, hamming, hann, log_amplitudes, window, windowed,
};
pub(crate) use track::{Pitch, Track};

/// Decibels in one unit of natural log amplitude.
pub(crate) const DB_PER_NEPER: f64 = 20.0 / std::f64::consts::LN_10;

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values
        .into_iter()
        .fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

pub(crate) fn add_scaled(sum: &mut [f64], values: &[f64], scale: f64) {
    sum.iter_mut()
        .zip(values)
        .for_each(|(sum, value)| *sum += scale * value);
}

pub(crate) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The filter `1 − factor·z⁻¹`.
pub(crate) fn pre_emphasised(samples: &[f32], factor: f64) -> Vec<f32> {
    let before = samples.first().into_iter().chain(samples);
    samples
        .iter()
        .zip(before)
        .map(|(x, last)| x - factor as f32 * last)
        .collect()
}

/// The amplitude response of [`pre_emphasised`].
pub(crate) fn pre_emphasis_gain(factor: f64, omega: f64) -> f64 {
    (1.0 + factor * factor - 2.0 * factor * omega.cos()).sqrt()
}
