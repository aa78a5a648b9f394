//! The normalised cross-correlation of the pitch band, for each hop of a frame.

use fearless_simd::prelude::*;

use crate::parameters::HOPS_PER_FRAME;
use crate::vector::{Aligned, WIDE, ln, native, store, wide};

/// The pitch band has one rate for both of the codec's bands.
pub(super) const RATE_HZ: usize = 8000;
const HOP: usize = RATE_HZ / 100;
/// Samples of the pitch band in each frame.
pub(super) const FRAME: usize = HOP * HOPS_PER_FRAME;
/// The length of the two stretches that are compared. Neighbouring hops share half of it.
const WINDOW: usize = 2 * HOP;
/// The lag of the first correlation, in samples.
pub(super) const FIRST_LAG: usize = 4;
/// Lags that are measured. The last is that of 49 Hz.
pub(super) const LAGS: usize = 160;
/// How far the longest lag moves each window from the hop's centre.
const REACH: usize = (FIRST_LAG + LAGS) / 2;
/// How far the newest hop's centre lies behind the newest sample. Under 83 Hz its later window
/// runs a little past that, into zeros.
pub(super) const LOOK_AHEAD_MS: usize = 16;
/// Samples that a frame's hops reach.
pub(super) const HISTORY: usize = REACH + FRAME + LOOK_AHEAD_MS * RATE_HZ / 1000;
const PADDED: usize = 2 * REACH + FRAME + HOP;

/// What one hop's windows have in common.
#[derive(Clone, Copy)]
pub(super) struct Correlation {
    /// From -1 to 1, at each lag.
    pub values: Aligned<LAGS>,
    /// The logarithm of the power around the hop's centre.
    pub log_power: f32,
}

/// Correlates two windows that lie each lag apart, and evenly around each hop's centre.
///
/// Its scalar twin is `correlate_scalar`.
#[inline(always)]
pub(super) fn correlate<S: Simd>(simd: S, low: &[f32; HISTORY]) -> [Correlation; HOPS_PER_FRAME] {
    let mut forward = [0.0; PADDED];
    forward[..HISTORY].copy_from_slice(low);
    let mut backward = forward;
    backward.reverse();
    let scales = window_scales(&forward);

    let mut hops = [Correlation {
        values: Aligned::ZERO,
        log_power: 0.0,
    }; HOPS_PER_FRAME];
    let mut first_half = products(simd, &forward, &backward, REACH);
    for (index, hop) in hops.iter_mut().enumerate() {
        let start = REACH + index * HOP;
        let second_half = products(simd, &forward, &backward, start + HOP);
        for at in (0..LAGS / 2).step_by(WIDE) {
            let shift = FIRST_LAG / 2 + at;
            let late = wide(simd, &scales, start + shift);
            let mut values = [late; 2];
            for (odd, value) in values.iter_mut().enumerate() {
                let early = wide(simd, &scales, start + 1 - shift - odd - WIDE).reverse();
                *value *= early
                    * (wide(simd, &first_half[odd].0, at) + wide(simd, &second_half[odd].0, at));
            }
            let (shorter, longer) = values[0].interleave(values[1]);
            store(shorter, &mut hop.values.0, 2 * at);
            store(longer, &mut hop.values.0, 2 * at + WIDE);
        }
        hop.log_power = -ln(scales[start] * scales[start] * WINDOW as f32);
        first_half = second_half;
    }
    hops
}

#[cfg(test)]
fn correlate_scalar(low: &[f32; HISTORY]) -> [Correlation; HOPS_PER_FRAME] {
    let x = |n: usize| *low.get(n).unwrap_or(&0.0);
    let product = |a: usize, b: usize| (0..WINDOW).map(|n| x(a + n) * x(b + n)).sum::<f32>();
    let energy = |start: usize| product(start, start) + 1e-12;
    std::array::from_fn(|hop| {
        let start = REACH + hop * HOP;
        let values = std::array::from_fn(|at| {
            let lag = FIRST_LAG + at;
            let (early, late) = (start - lag.div_ceil(2), start + lag / 2);
            product(early, late) / (energy(early) * energy(late)).sqrt()
        });
        Correlation {
            values: Aligned(values),
            log_power: (energy(start) / WINDOW as f32).ln(),
        }
    })
}

/// One over the root of the energy of the window that starts at each sample.
#[inline(always)]
fn window_scales(signal: &[f32; PADDED]) -> [f32; PADDED - WINDOW + 1] {
    let mut energy = [0.0f64; PADDED + 1];
    let mut sum = 0.0;
    for (total, sample) in energy[1..].iter_mut().zip(signal) {
        sum += f64::from(sample * sample);
        *total = sum;
    }
    let mut scales = [0.0; PADDED - WINDOW + 1];
    for (start, scale) in scales.iter_mut().enumerate() {
        *scale = 1.0 / ((energy[start + WINDOW] - energy[start]) as f32 + 1e-12).sqrt();
    }
    scales
}

/// `Σ x[n + j]·x[n − j]` and `Σ x[n + j]·x[n − j − 1]` over a hop of `n` from `start`: the even
/// lags and the odd ones.
#[inline(always)]
fn products<S: Simd>(
    simd: S,
    forward: &[f32; PADDED],
    backward: &[f32; PADDED],
    start: usize,
) -> [Aligned<{ LAGS / 2 }>; 2] {
    let mut products = [Aligned::ZERO; 2];
    for at in (0..LAGS / 2).step_by(S::f32s::LEN) {
        let shift = FIRST_LAG / 2 + at;
        let late = &forward[start + shift..][..HOP + S::f32s::LEN - 1];
        let early = &backward[PADDED - start - HOP + shift..][..HOP + S::f32s::LEN];
        // Two samples at a time, so that four sums grow at once.
        let mut sums = [[S::f32s::splat(simd, 0.0); 2]; 2];
        let mut before = native(simd, early, HOP);
        for pair in 0..HOP / 2 {
            for (n, [even, odd]) in (2 * pair..).zip(&mut sums) {
                let (late, early) = (native(simd, late, n), native(simd, early, HOP - 1 - n));
                (*even, *odd) = (late.mul_add(early, *even), late.mul_add(before, *odd));
                before = early;
            }
        }
        for (odd, products) in products.iter_mut().enumerate() {
            store(sums[0][odd] + sums[1][odd], &mut products.0, at);
        }
    }
    products
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::instructions;
    use crate::twins::{assert_close, noise};

    #[test]
    fn correlations_are_within_rounding_of_their_twins() {
        for low in [noise(&mut fastrand::Rng::with_seed(1)), [0.0; HISTORY]] {
            let expected = correlate_scalar(&low);
            for (name, level) in instructions::offered() {
                let hops = dispatch!(level, simd => correlate(simd, &low));
                for (hop, expected) in hops.iter().zip(&expected) {
                    assert_close(&hop.values.0, &expected.values.0, 1e-5, name);
                    assert_close(&[hop.log_power], &[expected.log_power], 2e-5, name);
                }
            }
        }
    }
}
