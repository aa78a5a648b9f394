//! The mel log spectrum approximation filter.

use std::array::from_fn;

use fearless_simd::{Level, dispatch, f32x4, f32x8, mask32x8, prelude::*};

use super::stability;
use crate::parameters::{MelCepstrum, ORDER};
use crate::vector::eight;

/// The modified Padé coefficients `A[1..=5]`, one to a lane.
const PADE: Lanes = [
    0.499_939_1,
    0.110_709_8,
    0.013_699_84,
    0.000_956_485_3,
    0.000_030_417_21,
    0.0,
    0.0,
    0.0,
];
/// Copies of `F` in a section.
const STAGES: usize = 5;
/// The first coefficient of the last section.
const LONG_FROM: usize = 4;
/// The first section's largest `|F|`, at which the approximant is still within 0.2 dB. An empty
/// upper band tilts the envelope by more than one section can hold.
const MAX_TILT: f32 = 5.5;
/// The last section's chain of all-passes is cut into a segment for each lane.
const LANES: usize = 8;
/// All-passes in a segment.
const TAPS: usize = ORDER.div_ceil(LANES);

type Lanes = [f32; LANES];

/// A value for each all-pass of the last section, and for each segment's next input.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
struct Segments<T> {
    taps: [T; TAPS],
    inputs: T,
}

/// The weights of the filter's taps for one envelope, inside its stable range.
#[derive(Clone, Copy, Debug)]
pub struct FilterCoefficients {
    log_gain: f32,
    /// The first section's weight, and the second's three.
    short: [f32; 4],
    long: Segments<Lanes>,
}

/// The weights that give the last section's sum `Σ b[m]·d[m]` from its late segments.
///
/// Segment `k` would be up to date after `k + 1` more steps. Those steps are linear, so this takes
/// the weights back through them, last step first.
fn late_weights(b: &[f32], alpha: f32) -> Segments<Lanes> {
    let mut weights = Segments::<Lanes>::default();
    for (segment, b) in b.chunks(TAPS).enumerate().rev() {
        for (taps, b) in weights.taps.iter_mut().zip(b) {
            taps[segment] += b;
        }
        let mut passed: Lanes = from_fn(|lane| *weights.inputs.get(lane + 1).unwrap_or(&0.0));
        for taps in weights.taps.iter_mut().rev() {
            for (tap, passed) in taps.iter_mut().zip(&mut passed) {
                let entering = *tap - alpha * *passed;
                (*tap, *passed) = (*passed + alpha * entering, entering);
            }
        }
        weights.inputs = passed;
    }
    weights
}

/// A filter whose log magnitude is a mel-cepstrum's envelope.
///
/// `H(z) = exp(b[0]) · Π R(F(z))` over three sections, whose `F = Σ b[m]·Φ[m]` take `b[1]` up
/// to a limit, what is left of `b[1..=3]`, and the rest.
/// `Φ[m] = (1 − α²)·z⁻¹/(1 − α·z⁻¹) · ((z⁻¹ − α)/(1 − α·z⁻¹))^(m − 1)`,
/// and `R(w) = (1 + Σ A[l]·wˡ)/(1 + Σ A[l]·(−w)ˡ)` is the Padé approximant of `exp(w)` of order 5.
///
/// An all-pass with input `x` keeps `d ← x + α·d` and gives the old `d` less `α` times the new.
/// In a chain of them, `Φ[m]` is `1 − α²` times the `d` of the `m`th, a sample later.
///
/// Each `F` delays by a sample, so a section's five copies of it are independent within a sample.
/// Those of the short sections run in the lanes of one vector. In the long section each all-pass
/// would wait for the one before, so its eight segments run in the lanes instead, each a sample
/// later than the one that feeds it, under weights that make up for that exactly.
pub struct MlsaFilter {
    level: Level,
    alpha: f32,
    /// The first section's all-pass and the second's three, with a stage in each lane.
    short: [Lanes; 4],
    long: Segments<[Lanes; STAGES]>,
}

impl MlsaFilter {
    /// A filter at rest, for mel-cepstra warped by `alpha`.
    #[cfg(any(test, feature = "unstable"))]
    pub fn new(alpha: f32) -> Self {
        Self::with_level(alpha, crate::instructions::level())
    }

    pub(crate) fn with_level(alpha: f32, level: Level) -> Self {
        Self {
            level,
            alpha,
            short: Default::default(),
            long: Default::default(),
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
        for m in (0..ORDER).rev() {
            b[m] -= alpha * b[m + 1];
        }
        let (log_gain, most) = (b[0], MAX_TILT / (1.0 + alpha));
        // From here on `b[0]` is the first section's share of `b[1]`.
        b[0] = b[1].clamp(-most, most);
        b[1] -= b[0];
        stability::limit(self.level, &mut b[1..LONG_FROM], alpha);
        stability::limit(self.level, &mut b[LONG_FROM..], alpha);

        let (mut b, mut short) = (b.map(|b| (1.0 - alpha * alpha) * b), [0.0; LONG_FROM]);
        short.swap_with_slice(&mut b[..LONG_FROM]);
        FilterCoefficients {
            log_gain,
            short,
            long: late_weights(&b[1..], alpha),
        }
    }

    /// Filters `samples` in place while the coefficients move in a straight line from `from`, at
    /// the first sample, to `to`, one past the last.
    ///
    /// Its scalar twin is `process_scalar`.
    pub fn process(
        &mut self,
        from: &FilterCoefficients,
        to: &FilterCoefficients,
        samples: &mut [f32],
    ) {
        dispatch!(self.level, simd => self.process_with(simd, from, to, samples));
    }

    #[inline(always)]
    fn process_with<S: Simd>(
        &mut self,
        simd: S,
        from: &FilterCoefficients,
        to: &FilterCoefficients,
        samples: &mut [f32],
    ) {
        let per_sample = 1.0 / samples.len() as f32;
        let mut gain = from.log_gain.exp();
        let gain_step = ((to.log_gain - from.log_gain) * per_sample).exp();
        let (alpha, mut short) = (self.alpha, load_all(simd, &self.short));
        let short_from = f32x4::load_array(simd, from.short);
        let short_change = f32x4::load_array(simd, to.short) - short_from;
        let mut long_change = to.long;
        let changes = long_change.taps.iter_mut().chain([&mut long_change.inputs]);
        for (change, from) in changes.zip(from.long.taps.iter().chain([&from.long.inputs])) {
            *change = (eight(simd, change, 0) - eight(simd, from, 0)).to_array();
        }
        let mut inputs = load_all(simd, &self.long.inputs);
        // A loop that is not unrolled keeps the five stages abreast, and their sums in registers.
        let taps = &mut self.long.taps[..std::hint::black_box(TAPS)];

        for (index, sample) in (0..).zip(samples) {
            let progress = f32x8::splat(simd, index as f32 * per_sample);
            let blend = [&from.long, &long_change];
            let sums = advance_long(simd, taps, &mut inputs, blend, progress, alpha);
            let weights = short_change
                .mul_add(progress.split().0, short_from)
                .to_array();
            let x = advance_short(simd, &mut short, &weights, alpha, *sample * gain);
            *sample = close_long(simd, sums, &mut inputs, x);
            gain *= gain_step;
        }
        for (kept, inputs) in self.long.inputs.iter_mut().zip(inputs) {
            *kept = inputs.to_array();
        }
        for (kept, taps) in self.short.iter_mut().zip(short) {
            *kept = taps.to_array();
        }
    }
}

/// The log gain, and `(1 − α²)·b[m]` for each all-pass of each section: zero where it has no tap.
#[cfg(test)]
type PlainCoefficients = (f32, [[f32; ORDER]; 3]);

/// The filter as its formulas state it. `chains` holds the `d` of each all-pass, in each copy of
/// `F`, in each section.
#[cfg(test)]
fn process_scalar(
    chains: &mut [[[f32; ORDER]; STAGES]; 3],
    alpha: f32,
    [(from_gain, from), (to_gain, to)]: [PlainCoefficients; 2],
    samples: &mut [f32],
) {
    let length = samples.len() as f32;
    for (index, x) in samples.iter_mut().enumerate() {
        let blend = |from: f32, to: f32| from + (to - from) * index as f32 / length;
        *x *= blend(from_gain, to_gain).exp();
        for ((chains, from), to) in chains.iter_mut().zip(from).zip(to) {
            // Stage `l` gives `F` to the power `l + 1`, applied to the first stage's input.
            let outputs: [f32; STAGES] =
                chains.map(|d| (0..ORDER).map(|m| blend(from[m], to[m]) * d[m]).sum());
            let term = |l: usize| PADE[l] * outputs[l];
            let first_input = *x + term(0) - term(1) + term(2) - term(3) + term(4);
            *x = first_input + (0..STAGES).map(term).sum::<f32>();
            for (chain, mut input) in chains
                .iter_mut()
                .zip([first_input].into_iter().chain(outputs))
            {
                for d in chain {
                    let new = input + alpha * *d;
                    (input, *d) = (*d - alpha * new, new);
                }
            }
        }
    }
}

#[inline(always)]
fn load_all<S: Simd, const N: usize>(simd: S, rows: &[Lanes; N]) -> [f32x8<S>; N] {
    let mut vectors = [f32x8::splat(simd, 0.0); N];
    for (vector, row) in vectors.iter_mut().zip(rows) {
        *vector = f32x8::load_array_ref(simd, row);
    }
    vectors
}

/// Takes a sample through the first two sections.
#[inline(always)]
fn advance_short<S: Simd>(
    simd: S,
    taps: &mut [f32x8<S>; 4],
    weights: &[f32; 4],
    alpha: f32,
    x: f32,
) -> f32 {
    let (old, pade) = (*taps, f32x8::load_array(simd, PADE));
    let first = old[0] * weights[0];
    let second = old[2].mul_add(weights[2], old[1] * weights[1]);
    let second = old[3].mul_add(weights[3], second);
    let (first_input, x) = close_loop(x, fold(first * pade));
    let (second_input, x) = close_loop(x, fold(second * pade));
    taps[0] = old[0].mul_add(alpha, shift_in(simd, first, first_input));
    taps[1] = old[1].mul_add(alpha, shift_in(simd, second, second_input));
    for m in 2..4 {
        taps[m] = taps[m - 1].mul_add(-alpha, old[m].mul_add(alpha, old[m - 1]));
    }
    x
}

/// Moves the last section's `taps` on by a sample, under weights that are `progress` of the way
/// along their `change`. Gives each stage's output, spread over the lanes, and leaves in `passed`
/// what leaves each segment in place of what entered it.
#[inline(always)]
fn advance_long<S: Simd>(
    simd: S,
    taps: &mut [[Lanes; STAGES]],
    passed: &mut [f32x8<S>; STAGES],
    [from, change]: [&Segments<Lanes>; 2],
    progress: f32x8<S>,
    alpha: f32,
) -> [f32x8<S>; STAGES] {
    let weights = eight(simd, &change.inputs, 0).mul_add(progress, eight(simd, &from.inputs, 0));
    let mut sums = *passed;
    for sum in &mut sums {
        *sum *= weights;
    }
    for ((states, from), change) in taps.iter_mut().zip(&from.taps).zip(&change.taps) {
        let weights = eight(simd, change, 0).mul_add(progress, eight(simd, from, 0));
        for (stage, state) in states.iter_mut().enumerate() {
            let old = eight(simd, state, 0);
            let new = old.mul_add(alpha, passed[stage]);
            sums[stage] = old.mul_add(weights, sums[stage]);
            (*state, passed[stage]) = (new.to_array(), new.mul_add(-alpha, old));
        }
    }
    sums
}

/// The last section's output, from its input `x` and its stages' `sums`. Hands what each segment
/// `passed` to the next, and gives each stage's first segment its input.
#[inline(always)]
fn close_long<S: Simd>(
    simd: S,
    sums: [f32x8<S>; STAGES],
    passed: &mut [f32x8<S>; STAGES],
    x: f32,
) -> f32 {
    let [a, b, c, d, e] = sums;
    let sums = [fold(a), fold(b), fold(c), fold(d), fold(e)];
    let (even, odd) = (add_pairs(sums[0], sums[2]), add_pairs(sums[1], sums[3]));
    let outputs = add_pairs(even, odd);
    let pade = f32x4::from_slice(simd, &PADE[..4]);
    let last = f32x4::load_array(simd, [sums[4].reduce_sum() * PADE[4], 0.0, 0.0, 0.0]);
    let (fed_back, y) = close_loop(x, outputs.mul_add(pade, last));
    let [first, second, third, fourth] = outputs.to_array();
    let inputs = [fed_back, first, second, third, fourth];
    for (passed, input) in passed.iter_mut().zip(inputs) {
        *passed = shift_in(simd, *passed, input);
    }
    y
}

/// The sum of a vector's halves.
#[inline(always)]
fn fold<S: Simd>(vector: f32x8<S>) -> f32x4<S> {
    let (low, high) = vector.split();
    low + high
}

/// `[a0 + a2, b0 + b2, a1 + a3, b1 + b3]`.
#[inline(always)]
fn add_pairs<S: Simd>(a: f32x4<S>, b: f32x4<S>) -> f32x4<S> {
    let (low, high) = a.interleave(b);
    low + high
}

/// `first`, and then all the lanes but the last.
#[inline(always)]
fn shift_in<S: Simd>(simd: S, vector: f32x8<S>, first: f32) -> f32x8<S> {
    mask32x8::from_bitmask(simd, 1).select(
        f32x8::splat(simd, first),
        vector.rotate_elements_right::<1>(),
    )
}

/// The first stage's input and the section's output, from the section's input `x` and the terms
/// `A[l]·w[l]`. Those of odd stages, in the even lanes, feed back with a plus sign.
#[inline(always)]
fn close_loop<S: Simd>(x: f32, terms: f32x4<S>) -> (f32, f32) {
    let [odd, even, ..] = (terms + terms.rotate_elements_left::<2>()).to_array();
    (x + (odd - even), x + (odd + odd))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instructions;
    use crate::twins::{assert_close, noise};

    /// Random coefficients inside the stable range, for the kernel and for its twin.
    fn coefficients(
        rng: &mut fastrand::Rng,
        alpha: f32,
    ) -> (FilterCoefficients, PlainCoefficients) {
        let (log_gain, short) = (-rng.f32(), noise(rng).map(|b| 0.5 * b));
        let mut sections = [[0.0; ORDER], [0.0; ORDER], noise(rng).map(|b| 0.1 * b)];
        sections[0][0] = short[0];
        sections[1][..LONG_FROM - 1].copy_from_slice(&short[1..]);
        sections[2][..LONG_FROM - 1].fill(0.0);
        let long = late_weights(&sections[2], alpha);
        (
            FilterCoefficients {
                log_gain,
                short,
                long,
            },
            (log_gain, sections),
        )
    }

    #[test]
    fn a_moving_filter_is_within_rounding_of_its_twin() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (name, level) in instructions::offered() {
            for alpha in [0.36, 0.48] {
                let (mut filter, mut chains) =
                    (MlsaFilter::with_level(alpha, level), Default::default());
                let (mut from, mut plain_from) = coefficients(&mut rng, alpha);
                for length in [80, 1, 160, 37, 320] {
                    let (to, plain_to) = coefficients(&mut rng, alpha);
                    let mut samples = noise::<320>(&mut rng)[..length].to_vec();
                    let mut expected = samples.clone();
                    filter.process(&from, &to, &mut samples);
                    process_scalar(&mut chains, alpha, [plain_from, plain_to], &mut expected);
                    assert_close(
                        &samples,
                        &expected,
                        1e-4,
                        format!("{name}, {length} samples"),
                    );
                    (from, plain_from) = (to, plain_to);
                }
            }
        }
    }
}
