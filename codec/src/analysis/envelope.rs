//! The spectral envelope: a pitch-adaptive power spectrum, smoothed and fitted by a mel-cepstrum.

use std::f32::consts::PI;

use fearless_simd::Simd;
use realfft::num_complex::Complex32;

use super::spectrum::{BIN_HZ, MAX_BINS, bins};
use crate::Band;
use crate::parameters::{MelCepstrum, PerBand, alpha, warp};
use crate::vector::{ln, weighted_sum};

/// Keeps digital silence finite: -105 dB, just under the noise of 16-bit sound.
const POWER_FLOOR: f32 = 3e-11;
/// Room on each side of the spectrum for the widest smoothing.
const MARGIN: usize = 12;

pub(super) struct Envelope {
    /// What the log power in each bin adds to each coefficient.
    fit: &'static [MelCepstrum],
}

impl Envelope {
    pub(super) fn new(band: Band) -> Self {
        static FITS: PerBand<Vec<MelCepstrum>> = PerBand::new();
        Self {
            fit: FITS.get(band, fit_matrix),
        }
    }

    /// The envelope of a `spectrum` whose harmonics lie `f0_hz` apart.
    #[inline(always)]
    pub(super) fn measure<S: Simd>(
        &self,
        simd: S,
        spectrum: &[Complex32],
        f0_hz: f32,
    ) -> MelCepstrum {
        let bins = spectrum.len();
        let mut padded = [0.0; MAX_BINS + 2 * MARGIN];
        for (power, value) in padded[MARGIN..].iter_mut().zip(spectrum) {
            *power = value.norm_sqr();
        }
        // Nothing is heard below the first harmonic, so the envelope is held up there: a cliff
        // would spend coefficients.
        let first = (f0_hz / BIN_HZ).round() as usize;
        for bin in 0..first.div_ceil(2) {
            padded[MARGIN + bin] += padded[MARGIN + first - bin];
        }
        for offset in 1..=MARGIN {
            padded[MARGIN - offset] = padded[MARGIN + offset];
            padded[MARGIN + bins - 1 + offset] = padded[MARGIN + bins - 1 - offset];
        }

        let width = 0.7 * f0_hz / BIN_HZ;
        let reach = (0.5 * width + 0.5) as usize;
        let mut smooth = [0.0; MAX_BINS];
        for start in MARGIN - reach..=MARGIN + reach {
            let weight = (0.5 * width + 0.5 - start.abs_diff(MARGIN) as f32).min(1.0) / width;
            for (sum, power) in smooth[..bins].iter_mut().zip(&padded[start..]) {
                *sum += weight * power;
            }
        }
        // A floor 70 dB under the mean keeps empty bands from stretching the filter's range.
        let floor = POWER_FLOOR
            + 1e-6 * crate::vector::dot(simd, &smooth[..bins], &[1.0; MAX_BINS]) / bins as f32;
        for power in &mut smooth[..bins] {
            *power = ln(*power + floor);
        }
        weighted_sum(simd, &smooth[..bins], self.fit)
    }
}

/// The cosine series on the warped axis, `c[m] = 2/π ∫ ½·ln P·cos(m·β) dβ`, by the trapezium rule.
fn fit_matrix(band: Band) -> Vec<MelCepstrum> {
    let (alpha, last) = (alpha(band), bins(band) - 1);
    let row = |bin: usize| {
        let omega = PI * bin as f32 / last as f32;
        let slope = (1.0 - alpha * alpha) / (1.0 - 2.0 * alpha * omega.cos() + alpha * alpha);
        let weight = slope / last as f32 * if bin == 0 || bin == last { 0.5 } else { 1.0 };
        let beta = warp(omega, alpha);
        std::array::from_fn(|m| weight * if m == 0 { 0.5 } else { (m as f32 * beta).cos() })
    };
    (0..=last).map(row).collect()
}
