//! Band voicing and fine pitch, from the spectra of two windows that lie one period apart.

use std::f32::consts::PI;

use fearless_simd::{f32x16, prelude::*};
#[cfg(test)]
use num_complex::Complex32;

use super::spectrum::{BIN_HZ, Bins, Spectrum, bin_omega, bins};
use crate::Band;
use crate::parameters::{PerBand, VOICING_BANDS, voicing_shares};
use crate::vector::{Aligned, WIDE, counting, store, wide};

/// The bins under this one hold rumble and no harmonic.
const FIRST_BIN: usize = 2;
/// The period is refined on the bins under 2 kHz, where harmonics are still regular.
const REFINING_BINS: usize = (2000.0 / BIN_HZ) as usize;
/// The curvature is estimated on the high side, so the Newton step is lengthened by this.
const STEP_GAIN: f32 = 1.25;
/// The longest step, in seconds: one sample of the pitch tracker.
const MAX_STEP_S: f32 = 1.0 / 8000.0;

pub(super) struct Voicing {
    band: Band,
    shares: &'static [Bins; VOICING_BANDS],
    /// The cross spectrum over its magnitude, and that magnitude. The division lets weak
    /// harmonics count beside strong ones.
    real: Bins,
    imaginary: Bins,
    magnitude: Bins,
}

/// How well a stretch of speech repeats itself.
#[derive(Clone, Copy, Default)]
pub(super) struct Repetition {
    /// The correlation in each band, from -1 to 1.
    pub coherence: [f32; VOICING_BANDS],
    /// What to add to the distance between the windows to get the period, in samples.
    pub period_offset: f32,
}

impl Voicing {
    pub(super) fn new(band: Band) -> Self {
        static SHARES: PerBand<[Bins; VOICING_BANDS]> = PerBand::new();
        let build = |band| {
            let mut table = [Aligned::ZERO; VOICING_BANDS];
            for bin in FIRST_BIN..bins(band) {
                for (row, share) in table
                    .iter_mut()
                    .zip(voicing_shares(band, bin_omega(band, bin)))
                {
                    row.0[bin] = share;
                }
            }
            table
        };
        Self {
            band,
            shares: SHARES.get(band, build),
            real: Aligned::ZERO,
            imaginary: Aligned::ZERO,
            magnitude: Aligned::ZERO,
        }
    }

    /// Compares two spectra, given a first guess of the period's `offset` from their distance.
    ///
    /// Its scalar twin is `measure_scalar`.
    #[inline(always)]
    pub(super) fn measure<S: Simd>(
        &mut self,
        simd: S,
        [early, late]: &[Spectrum; 2],
        offset: f32,
    ) -> Repetition {
        let (bins, zero) = (bins(self.band), f32x16::splat(simd, 0.0));
        let per_bin = PI / bins as f32;
        for at in (0..bins).step_by(WIDE) {
            let magnitude = (early.power(simd, at) + late.power(simd, at))
                .mul_add(0.5, 1e-14)
                .sqrt();
            let ((a, b), (c, d), scale) = (
                early.parts(simd, at),
                late.parts(simd, at),
                magnitude.recip(),
            );
            store(a.mul_add(c, b * d) * scale, &mut self.real.0, at);
            store(b.mul_sub(c, a * d) * scale, &mut self.imaginary.0, at);
            store(magnitude, &mut self.magnitude.0, at);
        }

        // One Newton step toward the delay at which the correlation peaks.
        let (mut slope, mut curvature) = (zero, zero);
        for at in (0..REFINING_BINS).step_by(WIDE) {
            let bin = counting(simd, at);
            let omega = bin.simd_lt(FIRST_BIN as f32).select(zero, bin * per_bin);
            let (real, imaginary) = self.delayed(simd, at, omega * offset);
            slope = omega.mul_add(imaginary, slope);
            curvature =
                (omega * omega).mul_add(real + wide(simd, &self.magnitude.0, at), curvature);
        }
        let limit = MAX_STEP_S * self.band.sample_rate_hz() as f32;
        let step = STEP_GAIN * slope.reduce_sum() / (0.5 * curvature.reduce_sum() + 1e-12);
        let period_offset = offset + step.clamp(-limit, limit);

        for at in (0..bins).step_by(WIDE) {
            let (real, _) = self.delayed(simd, at, counting(simd, at) * (per_bin * period_offset));
            store(real, &mut self.real.0, at);
        }
        let mut coherence = [0.0; VOICING_BANDS];
        for (coherence, shares) in coherence.iter_mut().zip(self.shares) {
            let (mut shared, mut total) = (zero, zero);
            for at in (0..bins).step_by(WIDE) {
                let shares = wide(simd, &shares.0, at);
                shared = shares.mul_add(wide(simd, &self.real.0, at), shared);
                total = shares.mul_add(wide(simd, &self.magnitude.0, at), total);
            }
            *coherence = shared.reduce_sum() / total.reduce_sum();
        }
        Repetition {
            coherence,
            period_offset,
        }
    }

    #[cfg(test)]
    fn measure_scalar(&self, [early, late]: &[Vec<Complex32>; 2], offset: f32) -> Repetition {
        let omega = |bin: usize| bin_omega(self.band, bin);
        let magnitude =
            |bin: usize| (0.5 * (early[bin].norm_sqr() + late[bin].norm_sqr()) + 1e-14).sqrt();
        let cross = |bin: usize, delay: f32| {
            early[bin] * late[bin].conj() / magnitude(bin) * Complex32::cis(-omega(bin) * delay)
        };
        let (mut slope, mut curvature) = (0.0, 1e-12);
        for bin in FIRST_BIN..REFINING_BINS {
            slope += omega(bin) * cross(bin, offset).im;
            curvature += 0.5 * omega(bin).powi(2) * (cross(bin, offset).re + magnitude(bin));
        }
        let limit = MAX_STEP_S * self.band.sample_rate_hz() as f32;
        let period_offset = offset + (STEP_GAIN * slope / curvature).clamp(-limit, limit);
        let coherence = self.shares.map(|Aligned(shares)| {
            let bins = 0..bins(self.band);
            let shared = bins
                .clone()
                .map(|bin| shares[bin] * cross(bin, period_offset).re);
            shared.sum::<f32>() / bins.map(|bin| shares[bin] * magnitude(bin)).sum::<f32>()
        });
        Repetition {
            coherence,
            period_offset,
        }
    }

    /// The cross spectrum's bins from `at`, each turned back by its `angle`, which is within ±8.
    #[inline(always)]
    fn delayed<S: Simd>(&self, simd: S, at: usize, angle: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
        // The Taylor series of an eighth of the angle, doubled three times.
        let x = angle * 0.125;
        let square = x * x;
        let mut cos = square
            .mul_add(-1.0 / 720.0, 1.0 / 24.0)
            .mul_add(square, -0.5)
            .mul_add(square, 1.0);
        let mut sin = square
            .mul_add(-1.0 / 5040.0, 1.0 / 120.0)
            .mul_add(square, -1.0 / 6.0)
            .mul_add(square, 1.0)
            * x;
        for _ in 0..3 {
            (cos, sin) = (cos.mul_sub(cos, sin * sin), (cos + cos) * sin);
        }
        let (real, imaginary) = (
            wide(simd, &self.real.0, at),
            wide(simd, &self.imaginary.0, at),
        );
        (
            real.mul_add(cos, imaginary * sin),
            imaginary.mul_sub(cos, real * sin),
        )
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::analysis::spectrum::MAX_BINS;
    use crate::instructions;
    use crate::twins::{assert_close, noise};

    /// The kernel's sines and cosines come from Taylor series.
    #[test]
    fn a_repetition_is_within_1e_4_of_its_twins() {
        let mut rng = fastrand::Rng::with_seed(1);
        for band in [Band::Narrow, Band::Wide] {
            let mut voicing = Voicing::new(band);
            // The longest delays reach the limit of the step.
            for (delay, offset) in [
                (0.0, 0.0),
                (0.3, -0.5),
                (-0.8, 0.2),
                (2.5, 0.4),
                (-2.5, -0.4),
            ] {
                let [real, imaginary, added]: [[f32; MAX_BINS]; 3] =
                    [(); 3].map(|()| noise(&mut rng));
                let early = |bin: usize| Complex32::new(real[bin], imaginary[bin]);
                let late = |bin| {
                    early(bin) * Complex32::cis(-bin_omega(band, bin) * delay) + 0.5 * added[bin]
                };
                let pair = [
                    (0..bins(band)).map(early).collect(),
                    (0..bins(band)).map(late).collect(),
                ];
                let expected = voicing.measure_scalar(&pair, offset);
                let spectra = pair.map(|bins| Spectrum::from_bins(&bins));
                for (name, level) in instructions::offered() {
                    let found = dispatch!(level, simd => voicing.measure(simd, &spectra, offset));
                    let case = format!("{name}, {band}, delay {delay}");
                    assert_close(&found.coherence, &expected.coherence, 1e-4, &case);
                    assert_close(
                        &[found.period_offset],
                        &[expected.period_offset],
                        1e-4,
                        case,
                    );
                }
            }
        }
    }
}
