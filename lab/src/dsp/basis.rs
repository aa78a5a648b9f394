//! Mel-cepstra: `ln|H(ω)| = Σ c[m]·cos(m·β(ω))`, where β is the phase of the all-pass
//! `(z⁻¹ − α)/(1 − α·z⁻¹)`. With α = 0 they are minimum-phase cepstra.

use std::f64::consts::PI;

use melwire_codec::blocks::warp;

use super::{add_scaled, dot};

/// Points evenly spaced on the warped axis from 0 to π, and the cosines on them.
pub(crate) struct Basis {
    /// Each point's frequency before warping, in radians per sample.
    pub(crate) omegas: Vec<f64>,
    /// The share of the unwarped axis that each point stands for.
    shares: Vec<f64>,
    /// By coefficient, then by point.
    cosines: Vec<Vec<f64>>,
    /// By point, then by coefficient, with the weights of the trapezoidal rule.
    projections: Vec<Vec<f64>>,
}

impl Basis {
    pub(crate) fn new(order: usize, alpha: f64, points: usize) -> Self {
        let steps = (points - 1) as f64;
        let beta = |point: usize| PI * point as f64 / steps;
        let weight = |point: usize| if point.is_multiple_of(points - 1) { 0.5 } else { 1.0 } / steps;
        let slope =
            |point| (1.0 - alpha * alpha) / (1.0 + alpha * alpha + 2.0 * alpha * beta(point).cos());
        let cosine = |m: usize, point| (m as f64 * beta(point)).cos();
        let projection =
            |m, point| cosine(m, point) * weight(point) * if m == 0 { 1.0 } else { 2.0 };
        Self {
            omegas: (0..points)
                .map(|k| warp(beta(k) as f32, -alpha as f32).into())
                .collect(),
            shares: (0..points).map(|k| weight(k) * slope(k)).collect(),
            cosines: (0..=order)
                .map(|m| (0..points).map(|k| cosine(m, k)).collect())
                .collect(),
            projections: (0..points)
                .map(|k| (0..=order).map(|m| projection(m, k)).collect())
                .collect(),
        }
    }

    /// Reads values that are evenly spaced in frequency at the points.
    pub(crate) fn sample(&self, bins: &[f64]) -> Vec<f64> {
        let read = |omega: &f64| {
            let position = omega / PI * (bins.len() - 1) as f64;
            let index = (position as usize).min(bins.len() - 2);
            bins[index] + (position - index as f64) * (bins[index + 1] - bins[index])
        };
        self.omegas.iter().map(read).collect()
    }

    /// The mel-cepstrum that fits log amplitudes at the points best.
    pub(crate) fn fit(&self, values: &[f64]) -> Vec<f64> {
        combine(&self.projections, values)
    }

    /// A mel-cepstrum's log amplitudes at the points.
    pub(crate) fn evaluate(&self, cepstrum: &[f64]) -> Vec<f64> {
        combine(&self.cosines, cepstrum)
    }

    /// Half the logarithm of the mean power of log amplitudes at the points.
    pub(crate) fn log_rms(&self, values: &[f64]) -> f64 {
        let powers: Vec<f64> = values.iter().map(|value| (2.0 * value).exp()).collect();
        0.5 * dot(&powers, &self.shares).ln()
    }
}

fn combine(rows: &[Vec<f64>], weights: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; rows[0].len()];
    rows.iter()
        .zip(weights)
        .for_each(|(row, weight)| add_scaled(&mut sum, row, *weight));
    sum
}

/// Oppenheim and Johnson's recursion: the first `order + 1` terms of a series in `z⁻¹` as a series
/// in the all-pass of `alpha`.
pub(crate) fn rewarp(series: &[f64], order: usize, alpha: f64) -> Vec<f64> {
    let mut warped = vec![0.0; order + 1];
    for term in series.iter().rev() {
        let mut old = warped[0];
        warped[0] = term + alpha * old;
        for m in 1..=order {
            let new = match m {
                1 => (1.0 - alpha * alpha) * old + alpha * warped[1],
                _ => old + alpha * (warped[m] - warped[m - 1]),
            };
            old = std::mem::replace(&mut warped[m], new);
        }
    }
    warped
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn fitting_on_the_warped_axis_agrees_with_the_recursion() {
        let cepstrum = [-3.0, 1.2, -0.5, 0.3, 0.2];
        let bins = Basis::new(4, 0.0, 1025).evaluate(&cepstrum);
        let warped = Basis::new(20, 0.42, 257);
        let fitted = warped.fit(&warped.sample(&bins));
        assert_close(&fitted, &rewarp(&cepstrum, 20, 0.42), 1e-4);
        let power = Basis::new(4, 0.0, 1025).log_rms(&bins);
        assert_close(&[warped.log_rms(&warped.evaluate(&fitted))], &[power], 1e-3);
    }
}
