//! The mel log spectrum approximation filter.

use fearless_simd::{Level, dispatch, f32x8, f32x16, f64x8, mask32x16, prelude::*};

use super::stability;
use crate::parameters::{MelCepstrum, ORDER};
use crate::vector::{Aligned, WIDE, eight, store, wide};

/// The modified Padé coefficients `A[1..=5]`, one to a lane.
const PADE: [f32; 8] = [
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
const FEEDBACK_SIGNS: [f32; 8] = [1.0, -1.0, 1.0, -1.0, 1.0, 0.0, 0.0, 0.0];
/// The first coefficient of the last section.
const LONG_FROM: usize = 4;
/// The first section's largest `|F|`, at which the approximant is still within 0.2 dB. An empty
/// upper band tilts the envelope by more than one section can hold.
const MAX_TILT: f32 = 5.5;
/// Taps in each half of the last section.
const HALF: usize = ORDER.div_ceil(2);
/// After `b[0]` and the first section's weight come the second section's three, that of the last
/// section's input, and those of its halves.
const SECOND_AT: usize = 2;
const DIRECT_AT: usize = 5;
const HALVES_AT: usize = WIDE;
const WEIGHTS: usize = WIDE + 2 * HALF;
/// Samples whose weights are worked out ahead. From memory, they reach all lanes for free.
const BATCH: usize = 16;

/// The weights of the filter's taps for one envelope, inside its stable range.
#[derive(Clone, Copy, Debug)]
pub struct FilterCoefficients(Aligned<WEIGHTS>);

/// The recursion `b[m] = c[m] − α·b[m + 1]`, in place.
fn unwind(values: &mut [f32], alpha: f32) {
    let mut above = 0.0;
    for value in values.iter_mut().rev() {
        above = *value - alpha * above;
        *value = above;
    }
}

/// Turns the weights of a chain of all-passes into those that give the same sum from its outputs
/// one sample earlier. The sum lacks only what enters the first all-pass, whose weight is returned.
fn look_ahead(weights: &mut [f32], alpha: f32) -> f32 {
    unwind(weights, alpha);
    let entering = weights[0];
    for m in 0..weights.len() {
        weights[m] = alpha * weights[m] + weights.get(m + 1).unwrap_or(&0.0);
    }
    entering
}

/// A filter whose log magnitude is a mel-cepstrum's envelope.
///
/// `H(z) = exp(b[0]) · Π R(F(z))` over three sections, whose `F = Σ b[m]·Φ[m]` take `b[1]` up
/// to a limit, what is left of `b[1..=3]`, and the rest.
/// `Φ[m] = (1 − α²)·z⁻¹/(1 − α·z⁻¹) · ((z⁻¹ − α)/(1 − α·z⁻¹))^(m − 1)`,
/// and `R(w) = (1 + Σ A[l]·wˡ)/(1 + Σ A[l]·(−w)ˡ)` is the Padé approximant of `exp(w)` of order 5.
///
/// Each `F` delays by a sample, so a section's five copies of it are independent within a sample
/// and run in the lanes of one vector. The last section's long chain of all-passes would still
/// make each sample wait for the one before. So its first half runs one sample late and its
/// second half two, side by side, under weights that make up for that exactly.
pub struct MlsaFilter {
    level: Level,
    alpha: f32,
    /// Each section's stage inputs, then the last section's from a sample earlier.
    inputs: [[f32; 8]; 4],
    /// The first section's `Φ[1]`, and the second's `Φ[1..=3]`.
    short_taps: [[f32; 8]; 4],
    /// The last section's `Φ[1..=16]` in the even lanes, and its `Φ[16..=31]` in the odd ones.
    long_taps: [Aligned<WIDE>; HALF],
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
            inputs: [[0.0; 8]; 4],
            short_taps: [[0.0; 8]; 4],
            long_taps: [Aligned::ZERO; HALF],
        }
    }

    /// Forgets what is still ringing.
    pub(crate) fn reset(&mut self) {
        *self = Self::with_level(self.alpha, self.level);
    }

    /// The coefficients for an envelope. A section that would leave the stable range is scaled
    /// down to fit, and a blend of two results stays inside it too.
    pub fn coefficients(&self, mel_cepstrum: &MelCepstrum) -> FilterCoefficients {
        let (mut b, alpha) = (*mel_cepstrum, self.alpha);
        unwind(&mut b, alpha);
        let most = MAX_TILT / (1.0 + alpha);
        let tilt = b[1].clamp(-most, most);
        b[1] -= tilt;
        stability::limit(self.level, &mut b[1..LONG_FROM], alpha);
        stability::limit(self.level, &mut b[LONG_FROM..], alpha);

        let mut weights = Aligned::ZERO;
        (weights.0[0], weights.0[1]) = (b[0], tilt);
        weights.0[SECOND_AT..DIRECT_AT].swap_with_slice(&mut b[1..LONG_FROM]);
        weights.0[DIRECT_AT] = (1.0 - alpha * alpha) * look_ahead(&mut b[1..], alpha);
        let entering = look_ahead(&mut b[HALF + 1..], alpha);
        b[HALF] -= alpha * entering;
        for (m, pair) in weights.0[HALVES_AT..]
            .as_chunks_mut()
            .0
            .iter_mut()
            .enumerate()
        {
            *pair = [b[1 + m], if m == 0 { entering } else { b[HALF + m] }];
        }
        FilterCoefficients(weights)
    }

    /// Filters `samples` in place while the coefficients move in a straight line from `from`, at
    /// the first sample, to `to`, one past the last.
    pub fn process(
        &mut self,
        from: &FilterCoefficients,
        to: &FilterCoefficients,
        samples: &mut [f32],
    ) {
        dispatch!(self.level, simd => self.process_with(simd, &from.0.0, &to.0.0, samples));
    }

    #[inline(always)]
    fn process_with<S: Simd>(
        &mut self,
        simd: S,
        from: &[f32; WEIGHTS],
        to: &[f32; WEIGHTS],
        samples: &mut [f32],
    ) {
        let (alpha, per_sample) = (self.alpha, 1.0 / samples.len() as f32);
        let (mut gain, gain_step) = (from[0].exp(), ((to[0] - from[0]) * per_sample).exp());
        let (mut inputs, mut short) = (
            load_all(simd, &self.inputs),
            load_all(simd, &self.short_taps),
        );

        let mut batch = [Aligned::<WEIGHTS>::ZERO; BATCH];
        for (start, samples) in (0..).step_by(BATCH).zip(samples.chunks_mut(BATCH)) {
            for at in (0..WEIGHTS).step_by(WIDE) {
                let step = (wide(simd, to, at) - wide(simd, from, at)) * per_sample;
                let first = step.mul_add(start as f32, wide(simd, from, at));
                for (index, weights) in (0..).zip(&mut batch) {
                    store(step.mul_add(index as f32, first), &mut weights.0, at);
                }
            }
            for (sample, Aligned(weights)) in samples.iter_mut().zip(&batch) {
                let long_sum = advance_long(simd, &mut self.long_taps, inputs[3], weights, alpha);
                let last = inputs[2].mul_add(weights[DIRECT_AT], long_sum);
                inputs[3] = inputs[2];

                let old = short;
                short[0] = inputs[0].mul_add(1.0 - alpha * alpha, old[0] * alpha);
                short[1] = inputs[1].mul_add(1.0 - alpha * alpha, old[1] * alpha);
                for m in 2..4 {
                    short[m] = short[m - 1].mul_add(-alpha, old[m].mul_add(alpha, old[m - 1]));
                }
                let x = close_loop(simd, *sample * gain, short[0] * weights[1], &mut inputs[0]);
                let second =
                    short[2].mul_add(weights[SECOND_AT + 1], short[1] * weights[SECOND_AT]);
                let second = short[3].mul_add(weights[SECOND_AT + 2], second);
                let x = close_loop(simd, x, second, &mut inputs[1]);
                *sample = close_loop(simd, x, last, &mut inputs[2]);
                gain *= gain_step;
            }
        }

        for index in 0..4 {
            (self.inputs[index], self.short_taps[index]) =
                (inputs[index].to_array(), short[index].to_array());
        }
    }
}

#[inline(always)]
fn load_all<S: Simd>(simd: S, rows: &[[f32; 8]; 4]) -> [f32x8<S>; 4] {
    [
        eight(simd, &rows[0], 0),
        eight(simd, &rows[1], 0),
        eight(simd, &rows[2], 0),
        eight(simd, &rows[3], 0),
    ]
}

/// Moves both halves of the last section on by a sample, and returns their weighted sum.
#[inline(always)]
fn advance_long<S: Simd>(
    simd: S,
    taps: &mut [Aligned<WIDE>; HALF],
    input: f32x8<S>,
    weights: &[f32; WEIGHTS],
    alpha: f32,
) -> f32x8<S> {
    let weights = weights[HALVES_AT..].as_chunks::<2>().0;
    let (low, high) = input.interleave(input);
    let mut old = wide(simd, &taps[0].0, 0);
    let first = low.combine(high).mul_add(1.0 - alpha * alpha, old * alpha);
    let handed_on = wide(simd, &taps[HALF - 1].0, 0).rotate_elements_right::<1>();
    let first = mask32x16::from_bitmask(simd, 0x5555).select(first, handed_on);

    // Each all-pass is `new[m] = old[m − 1] + α·(old[m] − new[m − 1])`.
    let old_second = wide(simd, &taps[1].0, 0);
    let mut new = first.mul_add(-alpha, old_second.mul_add(alpha, old));
    (taps[0].0, taps[1].0, old) = (first.to_array(), new.to_array(), old_second);
    let mut sums = [
        first * alternate(simd, &weights[0]),
        new * alternate(simd, &weights[1]),
    ];
    // Taking two at a time halves the chain of operations that wait on each other.
    for ([even, odd], weights) in taps[2..]
        .as_chunks_mut::<2>()
        .0
        .iter_mut()
        .zip(weights[2..].as_chunks::<2>().0)
    {
        let (old_even, old_odd) = (wide(simd, &even.0, 0), wide(simd, &odd.0, 0));
        let known_even = old_even.mul_add(alpha, old);
        let known_odd = known_even.mul_add(-alpha, old_odd.mul_add(alpha, old_even));
        let new_even = new.mul_add(-alpha, known_even);
        (old, new) = (old_odd, new.mul_add(alpha * alpha, known_odd));
        (even.0, odd.0) = (new_even.to_array(), new.to_array());
        sums = [
            new_even.mul_add(alternate(simd, &weights[0]), sums[0]),
            new.mul_add(alternate(simd, &weights[1]), sums[1]),
        ];
    }
    let (low, high) = (sums[0] + sums[1]).split();
    let (first, second) = low.deinterleave(high);
    first + second
}

/// A vector that holds the two values in turn.
#[inline(always)]
fn alternate<S: Simd>(simd: S, pair: &[f32; 2]) -> f32x16<S> {
    f64x8::splat(simd, bytemuck::cast(*pair)).bitcast()
}

/// A section's output, from its input `x` and its stages' `outputs`. Sets the stages' next inputs.
#[inline(always)]
fn close_loop<S: Simd>(simd: S, x: f32, outputs: f32x8<S>, inputs: &mut f32x8<S>) -> f32 {
    let (pade, signs) = (eight(simd, &PADE, 0), eight(simd, &FEEDBACK_SIGNS, 0));
    let fed_back = x + (outputs * (pade * signs)).reduce_sum();
    // The spare lanes are cleared, or they would run on as stages that overflow.
    *inputs = (outputs * signs.abs()).shift_elements_right::<1>(fed_back);
    fed_back + (outputs * pade).reduce_sum()
}
