//! The spectral envelope: a pitch-adaptive power spectrum, smoothed and fitted by a mel-cepstrum.

use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex64;

use super::spectrum::{BIN_HZ, Bins, MAX_BINS, Spectrum, bin_omega, bins};
use crate::Band;
use crate::parameters::{MelCepstrum, ORDER, PerBand, alpha, warp};
use crate::vector::{Aligned, WIDE, ln, store, wide};

/// Keeps digital silence finite: -105 dB, just under the noise of 16-bit sound.
const POWER_FLOOR: f32 = 3e-11;
/// A floor 60 dB under the mean keeps empty bands from stretching the filter's range.
const RELATIVE_FLOOR: f32 = 1e-6;
/// Power is averaged over this share of the harmonics' spacing; the window spreads it further.
const SMOOTHING: f32 = 0.7;
/// Room on each side of the spectrum for the widest smoothing.
const MARGIN: usize = WIDE;

/// What the log power in one bin adds to each coefficient.
type FitRow = Aligned<{ ORDER + 1 }>;

pub(super) struct Envelope {
    fit: &'static [FitRow],
    padded: Aligned<{ MAX_BINS + 2 * MARGIN }>,
    smooth: Bins,
}

impl Envelope {
    pub(super) fn new(band: Band) -> Self {
        static FITS: PerBand<Vec<FitRow>> = PerBand::new();
        Self {
            fit: FITS.get(band, fit_matrix),
            padded: Aligned::ZERO,
            smooth: Aligned::ZERO,
        }
    }

    /// The envelope of a `spectrum` whose harmonics lie `f0_hz` apart.
    ///
    /// Its scalar twin is `measure_scalar`.
    #[inline(always)]
    pub(super) fn measure<S: Simd>(
        &mut self,
        simd: S,
        spectrum: &Spectrum,
        f0_hz: f32,
    ) -> MelCepstrum {
        let (bins, padded, zero) = (self.fit.len(), &mut self.padded.0, f32x16::splat(simd, 0.0));
        let mut total = zero;
        for at in (0..bins).step_by(WIDE) {
            let power = spectrum.power(simd, at);
            total += power;
            store(power, padded, MARGIN + at);
        }
        // Nothing is heard below the first harmonic, so the envelope is held up there: a cliff
        // would spend coefficients.
        let first = (f0_hz / BIN_HZ + 0.5) as usize;
        for bin in 0..first.div_ceil(2) {
            padded[MARGIN + bin] += padded[MARGIN + first - bin];
        }
        store(wide(simd, padded, MARGIN + 1).reverse(), padded, 0);
        store(wide(simd, padded, bins).reverse(), padded, MARGIN + bins);

        let width = SMOOTHING * f0_hz / BIN_HZ;
        let reach = (0.5 * width + 0.5) as usize;
        let (inner, edge) = (1.0 / width, 0.5 - (reach as f32 - 0.5) / width);
        let floor = POWER_FLOOR + RELATIVE_FLOOR * total.reduce_sum() / bins as f32;
        for at in (0..bins).step_by(WIDE) {
            let (lowest, highest) = (MARGIN + at - reach, MARGIN + at + reach);
            let mut sum =
                (wide(simd, padded, lowest) + wide(simd, padded, highest)).mul_add(edge, floor);
            for start in lowest + 1..highest {
                sum = wide(simd, padded, start).mul_add(inner, sum);
            }
            store(sum, &mut self.smooth.0, at);
        }
        for powers in self.smooth.0[..bins].as_chunks_mut::<WIDE>().0 {
            for power in powers {
                *power = ln(*power);
            }
        }

        let mut sums = [[zero; 2]; 2];
        for (powers, rows) in self
            .smooth
            .0
            .as_chunks::<2>()
            .0
            .iter()
            .zip(self.fit.as_chunks::<2>().0)
        {
            for (([low, high], &power), row) in sums.iter_mut().zip(powers).zip(rows) {
                *low = wide(simd, &row.0, 0).mul_add(power, *low);
                *high = wide(simd, &row.0, WIDE).mul_add(power, *high);
            }
        }
        let mut mel_cepstrum = [0.0; ORDER + 1];
        store(sums[0][0] + sums[1][0], &mut mel_cepstrum, 0);
        store(sums[0][1] + sums[1][1], &mut mel_cepstrum, WIDE);
        mel_cepstrum
    }

    /// `power` is the squared magnitude of each bin.
    #[cfg(test)]
    fn measure_scalar(&self, mut power: Vec<f32>, f0_hz: f32) -> MelCepstrum {
        let floor = POWER_FLOOR + RELATIVE_FLOOR * power.iter().sum::<f32>() / power.len() as f32;
        let first = (f0_hz / BIN_HZ).round() as usize;
        for bin in 0..first.div_ceil(2) {
            power[bin] += power[first - bin];
        }
        let mirrored = |bin: isize| {
            power[bin
                .unsigned_abs()
                .min(2 * power.len() - 1 - bin.unsigned_abs())]
        };
        // The share of a rectangle, `width` bins wide, that lies over the bin `offset` from its centre.
        let width = SMOOTHING * f0_hz / BIN_HZ;
        let share =
            |offset: isize| (0.5 * width + 0.5 - offset.abs() as f32).clamp(0.0, 1.0) / width;
        let mut mel_cepstrum = [0.0; ORDER + 1];
        for (bin, row) in (0..).zip(self.fit) {
            let offsets = -(MARGIN as isize)..=MARGIN as isize;
            let smooth: f32 = offsets
                .map(|offset| share(offset) * mirrored(bin + offset))
                .sum();
            for (c, weight) in mel_cepstrum.iter_mut().zip(row.0) {
                *c += weight * (smooth + floor).ln();
            }
        }
        mel_cepstrum
    }
}

/// The cosine series on the warped axis, `c[m] = 2/π ∫ ½·ln P·cos(m·β) dβ`, by the trapezium rule.
fn fit_matrix(band: Band) -> Vec<FitRow> {
    let (alpha, bins) = (alpha(band), bins(band));
    let mut rows = vec![FitRow::ZERO; bins];
    for bin in 0..=bins {
        let omega = bin_omega(band, bin);
        let slope = (1.0 - alpha * alpha) / (1.0 - 2.0 * alpha * omega.cos() + alpha * alpha);
        let weight = slope / bins as f32 * if bin % bins == 0 { 0.5 } else { 1.0 };
        let (turn, mut point) = (Complex64::cis(warp(omega, alpha).into()), Complex64::ONE);
        // The last bin stands in for the one at half the sample rate.
        for (m, value) in rows[bin.min(bins - 1)].0.iter_mut().enumerate() {
            *value += weight * if m == 0 { 0.5 } else { point.re as f32 };
            point *= turn;
        }
    }
    rows
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;
    use num_complex::Complex32;

    use super::*;
    use crate::instructions;
    use crate::parameters::{MAX_F0_HZ, MIN_F0_HZ};
    use crate::twins::{assert_close, noise};

    #[test]
    fn an_envelope_is_within_rounding_of_its_twins() {
        let mut rng = fastrand::Rng::with_seed(1);
        for band in [Band::Narrow, Band::Wide] {
            let mut envelope = Envelope::new(band);
            // The steep slope reaches the relative floor, and silence the absolute one.
            for (f0_hz, gain, slope) in [
                (MIN_F0_HZ, 1.0, 0.0),
                (123.0, 1.0, 0.1),
                (MAX_F0_HZ, 0.1, 0.01),
                (170.0, 0.0, 0.0),
            ] {
                let values = Vec::from_iter((0..bins(band)).map(|bin| {
                    let [real, imaginary] = noise(&mut rng);
                    Complex32::new(real, imaginary) * gain * (-slope * bin as f32).exp()
                }));
                let spectrum = Spectrum::from_bins(&values);
                let expected = envelope
                    .measure_scalar(values.iter().map(Complex32::norm_sqr).collect(), f0_hz);
                for (name, level) in instructions::offered() {
                    let found = dispatch!(level, simd => envelope.measure(simd, &spectrum, f0_hz));
                    assert_close(
                        &found,
                        &expected,
                        1e-4,
                        format!("{name}, {band}, {f0_hz} Hz"),
                    );
                }
            }
        }
    }
}
