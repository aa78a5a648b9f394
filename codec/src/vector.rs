//! Arithmetic that the kernels share, written once for every instruction set.
//!
//! A function that takes a `Simd` token is inlined into a `dispatch!`, which picks AVX2, NEON or
//! the baseline at run time.

use fearless_simd::{f32x8, prelude::*};

/// Values in one vector.
pub const LANES: usize = 8;

/// The vector that starts at `values[at]`.
#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> f32x8<S> {
    f32x8::from_slice(simd, &values[at..at + LANES])
}

/// `Σ a[i]·b[i]` for lengths that are a multiple of 16.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [f32x8::splat(simd, 0.0); 2];
    for (a, b) in a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0) {
        sums[0] = load(simd, a, 0).mul_add(load(simd, b, 0), sums[0]);
        sums[1] = load(simd, a, LANES).mul_add(load(simd, b, LANES), sums[1]);
    }
    (sums[0] + sums[1]).reduce_sum()
}

/// `Σ weights[i]·rows[i]`.
#[inline(always)]
pub fn weighted_sum<S: Simd>(simd: S, weights: &[f32], rows: &[[f32; 32]]) -> [f32; 32] {
    let mut sums = [f32x8::splat(simd, 0.0); 4];
    for (&weight, row) in weights.iter().zip(rows) {
        for (part, sum) in sums.iter_mut().enumerate() {
            *sum = load(simd, row, part * LANES).mul_add(weight, *sum);
        }
    }
    let mut result = [0.0; 32];
    for (sum, part) in sums.iter().zip(result.chunks_exact_mut(LANES)) {
        sum.store_slice(part);
    }
    result
}

/// The natural logarithm of a positive, normal number, within 1e-5. Loops over it vectorise.
#[inline(always)]
pub fn ln(x: f32) -> f32 {
    // x = 2^e·m with m in [√½, √2), and ln m = 2·atanh((m − 1)/(m + 1)).
    let bits = x.to_bits() as i32;
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits((bits - (exponent << 23)) as u32);
    let t = (mantissa - 1.0) / (mantissa + 1.0);
    let t2 = t * t;
    exponent as f32 * std::f32::consts::LN_2 + t * (2.0 + t2 * (2.0 / 3.0 + t2 * 0.4086))
}

#[cfg(test)]
mod tests {
    #[test]
    fn ln_agrees_with_the_standard_library() {
        for step in -3000..1000 {
            let x = 1.01f32.powi(step);
            assert!((super::ln(x) - x.ln()).abs() < 1e-5, "ln {x}");
        }
    }
}
