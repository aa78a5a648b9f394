//! Keeps a section of the MLSA filter inside the range where its Padé approximant is stable.

use std::f32::consts::PI;
use std::sync::LazyLock;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use crate::vector::{WIDE, wide};

/// The largest `|F|` allowed on the grid. The approximant is stable up to 7.65, and between
/// the grid's points `|F|` can be 8 % higher.
const MAX_EXPONENT: f32 = 6.5;
/// Points on the warped axis at which `|F|` is checked.
const GRID: usize = 128;

/// Scales a section's coefficients down, if they need it.
pub(super) fn limit(level: Level, section: &mut [f32], alpha: f32) {
    let bound = (1.0 + alpha) * section.iter().map(|b| b.abs()).sum::<f32>();
    if bound > MAX_EXPONENT {
        let peak = dispatch!(level, simd => peak_exponent(simd, section, alpha));
        let scale = (MAX_EXPONENT / peak).min(1.0);
        section.iter_mut().for_each(|b| *b *= scale);
    }
}

/// The largest `|F|` of a section on the grid: `|α + e^(−jβ)|·|Σ b[m]·e^(−jmβ)|`.
///
/// Its scalar twin is `peak_exponent_scalar`.
#[inline(always)]
fn peak_exponent<S: Simd>(simd: S, section: &[f32], alpha: f32) -> f32 {
    static TWO_COSINES: LazyLock<[f32; GRID]> = LazyLock::new(|| {
        std::array::from_fn(|point| 2.0 * (PI * (point as f32 + 0.5) / GRID as f32).cos())
    });
    let zero = f32x16::splat(simd, 0.0);
    let mut peak = zero;
    for at in (0..GRID).step_by(WIDE) {
        // Goertzel's recursion.
        let two_cos = wide(simd, &*TWO_COSINES, at);
        let (mut last, mut before) = (zero, zero);
        for &b in section {
            (last, before) = (last.mul_add(two_cos, f32x16::splat(simd, b) - before), last);
        }
        let power = last * last + before * before - two_cos * last * before;
        peak = peak.max(power * two_cos.mul_add(alpha, 1.0 + alpha * alpha));
    }
    peak.reduce_max().sqrt()
}

#[cfg(test)]
fn peak_exponent_scalar(section: &[f32], alpha: f32) -> f32 {
    use num_complex::Complex32;
    let magnitude = |point: usize| {
        let beta = PI * (point as f32 + 0.5) / GRID as f32;
        let terms = (0..)
            .zip(section)
            .map(|(m, b)| b * Complex32::cis(-beta * m as f32));
        (alpha + Complex32::cis(-beta)).norm() * terms.sum::<Complex32>().norm()
    };
    (0..GRID).map(magnitude).fold(0.0, f32::max)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instructions;
    use crate::twins::{assert_close, noise};

    /// Goertzel's recursion loses digits near 0 and π.
    #[test]
    fn the_peak_is_within_a_thousandth_of_its_twins() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in [3, 28].repeat(20) {
            let (section, alpha) = (&noise::<28>(&mut rng)[..length], 0.5 * rng.f32());
            let expected = peak_exponent_scalar(section, alpha);
            for (name, level) in instructions::offered() {
                let peak = dispatch!(level, simd => peak_exponent(simd, section, alpha));
                assert_close(&[peak], &[expected], 1e-3 * expected, name);
            }
        }
    }
}
