//! The mel log spectrum approximation filter.

use std::f32::consts::PI;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use crate::parameters::{MelCepstrum, ORDER};
use crate::vector::{LANES, load};

/// The modified Padé coefficients `A[1..=5]`, one to a lane.
const PADE: [f32; LANES] = [
    0.499_939_1,
    0.110_709_8,
    0.013_699_84,
    0.000_956_485_3,
    0.000_030_417_21,
    0.0,
    0.0,
    0.0,
];
/// Odd stages feed back with a plus sign and even ones with a minus.
const FEEDBACK_SIGNS: [f32; LANES] = [1.0, -1.0, 1.0, -1.0, 1.0, 0.0, 0.0, 0.0];
/// The first coefficient of each section, and the end of the last.
const SECTIONS: [usize; 4] = [1, 2, 4, ORDER + 1];
/// The largest `|F|` allowed on the grid. The approximant is stable up to 7.65, and between
/// the grid's points `|F|` can be 8 % higher.
const MAX_EXPONENT: f32 = 6.5;
/// Points on the warped axis at which `|F|` is checked.
const GRID: usize = 128;

/// `b[0..=ORDER]` of the filter `H(z) = exp(Σ b[m]·Φ[m](z))`, inside its stable range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FilterCoefficients([f32; ORDER + 1]);

/// The recursion `b[m] = c[m] − α·b[m + 1]`.
pub fn filter_coefficients(mel_cepstrum: &MelCepstrum, alpha: f32) -> [f32; ORDER + 1] {
    let mut b = *mel_cepstrum;
    for m in (0..ORDER).rev() {
        b[m] -= alpha * b[m + 1];
    }
    b
}

/// A filter whose log magnitude is a mel-cepstrum's envelope.
///
/// `H(z) = exp(b[0]) · Π R(F(z))` over three sections, whose `F = Σ b[m]·Φ[m]` take `b[1]`,
/// `b[2..=3]` and the rest. `Φ[m] = (1 − α²)·z⁻¹/(1 − α·z⁻¹) · ((z⁻¹ − α)/(1 − α·z⁻¹))^(m − 1)`,
/// and `R(w) = (1 + Σ A[l]·wˡ)/(1 + Σ A[l]·(−w)ˡ)` is the Padé approximant of `exp(w)` of order 5.
///
/// Each `F` delays by a sample, so a section's five copies of it are independent within a sample
/// and run in the lanes of one vector.
pub struct MlsaFilter {
    level: Level,
    alpha: f32,
    low: Section<1>,
    middle: Section<3>,
    high: Section<ORDER>,
}

impl MlsaFilter {
    /// A filter at rest, for mel-cepstra warped by `alpha`.
    #[cfg(any(test, feature = "unstable"))]
    pub fn new(alpha: f32) -> Self {
        Self::with_level(alpha, Level::new())
    }

    pub(crate) fn with_level(alpha: f32, level: Level) -> Self {
        Self {
            level,
            alpha,
            low: Section::REST,
            middle: Section::REST,
            high: Section::REST,
        }
    }

    /// Forgets what is still ringing.
    pub fn reset(&mut self) {
        *self = Self::with_level(self.alpha, self.level);
    }

    /// The coefficients for an envelope. A section that would leave the stable range is scaled
    /// down to fit, and a blend of two results stays inside it too.
    pub fn coefficients(&self, mel_cepstrum: &MelCepstrum) -> FilterCoefficients {
        let mut b = filter_coefficients(mel_cepstrum, self.alpha);
        for bounds in SECTIONS.windows(2) {
            let section = &mut b[bounds[0]..bounds[1]];
            let bound = (1.0 + self.alpha) * section.iter().map(|b| b.abs()).sum::<f32>();
            if bound > MAX_EXPONENT {
                let peak = dispatch!(self.level, simd => peak_exponent(simd, section, self.alpha));
                let scale = (MAX_EXPONENT / peak).min(1.0);
                section.iter_mut().for_each(|b| *b *= scale);
            }
        }
        FilterCoefficients(b)
    }

    /// Filters `samples` in place while the coefficients move in a straight line from `from`, at
    /// the first sample, to `to`, one past the last.
    pub fn process(
        &mut self,
        from: &FilterCoefficients,
        to: &FilterCoefficients,
        samples: &mut [f32],
    ) {
        dispatch!(self.level, simd => self.process_with(simd, &from.0, &to.0, samples));
    }

    #[inline(always)]
    fn process_with<S: Simd>(
        &mut self,
        simd: S,
        from: &[f32; ORDER + 1],
        to: &[f32; ORDER + 1],
        samples: &mut [f32],
    ) {
        let mut b = *from;
        let steps: [f32; ORDER + 1] =
            std::array::from_fn(|m| (to[m] - from[m]) / samples.len() as f32);
        let (mut gain, gain_step) = (b[0].exp(), steps[0].exp());
        for sample in samples {
            let x = self
                .low
                .step::<S, { SECTIONS[0] }>(simd, *sample * gain, &b, self.alpha);
            let x = self
                .middle
                .step::<S, { SECTIONS[1] }>(simd, x, &b, self.alpha);
            *sample = self
                .high
                .step::<S, { SECTIONS[2] }>(simd, x, &b, self.alpha);
            gain *= gain_step;
            for (b, step) in b.iter_mut().zip(&steps) {
                *b += step;
            }
        }
    }
}

/// One Padé approximant over `b[FIRST..=LAST]`, where `LAST` is odd.
#[repr(align(32))]
struct Section<const LAST: usize> {
    /// What each stage took in at the previous sample.
    inputs: [f32; LANES],
    /// `taps[m − 1]` is each stage's input through `Φ[m]`.
    taps: [[f32; LANES]; LAST],
}

impl<const LAST: usize> Section<LAST> {
    const REST: Self = Self {
        inputs: [0.0; LANES],
        taps: [[0.0; LANES]; LAST],
    };

    #[inline(always)]
    fn step<S: Simd, const FIRST: usize>(
        &mut self,
        simd: S,
        x: f32,
        b: &[f32; ORDER + 1],
        alpha: f32,
    ) -> f32 {
        let mut old = load(simd, &self.taps[0], 0);
        let mut new = load(simd, &self.inputs, 0).mul_add(1.0 - alpha * alpha, old * alpha);
        new.store_slice(&mut self.taps[0]);
        let mut sums = [f32x8::splat(simd, 0.0); 2];
        if FIRST == 1 {
            sums[1] = new * b[1];
        }
        // Each all-pass is `new[m] = old[m − 1] + α·(old[m] − new[m − 1])`. Taking two at a time
        // halves the chain of operations that wait on each other.
        for (pair, taps) in self.taps[1..].as_chunks_mut::<2>().0.iter_mut().enumerate() {
            let m = 2 * pair + 2;
            let (old_even, old_odd) = (load(simd, &taps[0], 0), load(simd, &taps[1], 0));
            let known_even = old_even.mul_add(alpha, old);
            let known_odd = known_even.mul_add(-alpha, old_odd.mul_add(alpha, old_even));
            let new_even = new.mul_add(-alpha, known_even);
            (old, new) = (old_odd, new.mul_add(alpha * alpha, known_odd));
            new_even.store_slice(&mut taps[0]);
            new.store_slice(&mut taps[1]);
            if m >= FIRST {
                sums = [
                    new_even.mul_add(b[m], sums[0]),
                    new.mul_add(b[m + 1], sums[1]),
                ];
            }
        }
        // The spare lanes are cleared, or they would run on as stages that overflow.
        let signs = load(simd, &FEEDBACK_SIGNS, 0);
        let outputs = sums[0] + sums[1];
        let pade = load(simd, &PADE, 0);
        let fed_back = x + (outputs * (pade * signs)).reduce_sum();
        (outputs * signs.abs())
            .shift_elements_right::<1>(fed_back)
            .store_slice(&mut self.inputs);
        fed_back + (outputs * pade).reduce_sum()
    }
}

/// The largest `|F|` of a section on the grid: `|α + e^(−jβ)|·|Σ b[m]·e^(−jmβ)|`.
#[inline(always)]
fn peak_exponent<S: Simd>(simd: S, section: &[f32], alpha: f32) -> f32 {
    static COSINES: std::sync::LazyLock<[f32; GRID]> = std::sync::LazyLock::new(|| {
        std::array::from_fn(|point| (PI * (point as f32 + 0.5) / GRID as f32).cos())
    });
    let mut peak = f32x8::splat(simd, 0.0);
    for points in COSINES.as_chunks::<{ 4 * LANES }>().0 {
        // Goertzel's recursion, on four vectors at once to hide its latency.
        let cosines: [f32x8<S>; 4] = [
            load(simd, points, 0),
            load(simd, points, LANES),
            load(simd, points, 2 * LANES),
            load(simd, points, 3 * LANES),
        ];
        let mut states = [[f32x8::splat(simd, 0.0); 2]; 4];
        for &b in section {
            for ([last, before], &cos) in states.iter_mut().zip(&cosines) {
                (*last, *before) = (
                    last.mul_add(cos + cos, f32x8::splat(simd, b) - *before),
                    *last,
                );
            }
        }
        for ([last, before], cos) in states.into_iter().zip(cosines) {
            let power = last * last + before * before - (cos + cos) * last * before;
            peak = peak.max(power * cos.mul_add(2.0 * alpha, 1.0 + alpha * alpha));
        }
    }
    peak.reduce_max().sqrt()
}
