//! Arithmetic that the kernels share, written once for every instruction set.
//!
//! A function that takes a `Simd` token is inlined into a `dispatch!`, which picks AVX-512, AVX2,
//! NEON or the baseline at run time. Closures do not inherit that choice, so kernels use loops.
//!
//! Each kernel is defined by a scalar twin, which stands after it and has `_scalar` added to its
//! name. The twin of a kernel also defines the private helpers that only that kernel calls. Twins
//! are compiled only for tests, which compare the two on every instruction set that the processor
//! has. A plain loop that the compiler vectorises needs no twin.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{_mm256_maddubs_epi16, _mm256_unpackhi_epi16, _mm256_unpacklo_epi16};

#[cfg(target_arch = "x86_64")]
use fearless_simd::Avx2;
use fearless_simd::{f32x8, f32x16, i16x16, prelude::*, u16x16};

/// Values in a [`wide`] vector.
pub const WIDE: usize = 16;

/// Values that start on a cache line, so that no vector straddles two.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Aligned<const N: usize>(pub [f32; N]);

impl<const N: usize> Aligned<N> {
    pub const ZERO: Self = Self([0.0; N]);
}

/// The eight values that start at `values[at]`.
#[inline(always)]
pub fn eight<S: Simd>(simd: S, values: &[f32], at: usize) -> f32x8<S> {
    f32x8::from_slice(simd, &values[at..at + 8])
}

/// The sixteen values that start at `values[at]`, in as many registers as they need.
#[inline(always)]
pub fn wide<S: Simd>(simd: S, values: &[f32], at: usize) -> f32x16<S> {
    f32x16::from_slice(simd, &values[at..at + WIDE])
}

/// One register of the values that start at `values[at]`.
#[inline(always)]
pub fn native<S: Simd>(simd: S, values: &[f32], at: usize) -> S::f32s {
    S::f32s::from_slice(simd, &values[at..at + S::f32s::LEN])
}

/// Puts `vector` at `values[at]` and after.
#[inline(always)]
pub fn store<S: Simd, V: SimdBase<S, Element = f32>>(vector: V, values: &mut [f32], at: usize) {
    vector.store_slice(&mut values[at..at + V::LEN]);
}

/// The lesser in each lane, of numbers that are not NaN.
///
/// WebAssembly's own minimum orders NaN and signed zeros, which takes eight instructions on x86.
#[inline(always)]
pub fn lesser<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
    match cfg!(target_family = "wasm") {
        true => b.simd_lt(a).select(b, a),
        false => a.min(b),
    }
}

/// `start`, `start + 1`, and so on.
#[inline(always)]
pub fn counting<S: Simd>(simd: S, start: usize) -> f32x16<S> {
    const LANES: [f32; WIDE] = [
        0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.,
    ];
    f32x16::load_array(simd, LANES) + start as i32 as f32
}

/// In each lane, the two unsigned bytes of `a` times the two signed bytes of `b`, summed. The sum
/// must fit 16 bits.
///
/// Its scalar twin is `byte_pair_products_scalar`.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn byte_pair_products<S: Simd>(simd: S, a: u16x16<S>, b: i16x16<S>) -> i16x16<S> {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        fearless_simd::kernel!(
            #[inline(always)]
            fn products(avx2: Avx2, a: u16x16<Avx2>, b: i16x16<Avx2>) -> i16x16<Avx2> {
                _mm256_maddubs_epi16(a.into(), b.into()).simd_into(avx2)
            }
        );
        let (a, b) = (a.to_array().simd_into(avx2), b.to_array().simd_into(avx2));
        return products(avx2, a, b).to_array().simd_into(simd);
    }
    let (low, high): (i16x16<S>, i16x16<S>) = ((a & 0xFF).bitcast(), (a >> 8).bitcast());
    low * ((b << 8) >> 8) + high * (b >> 8)
}

#[cfg(test)]
fn byte_pair_products_scalar(a: [u16; 16], b: [i16; 16]) -> [i16; 16] {
    std::array::from_fn(|lane| {
        let bytes = a[lane].to_le_bytes().into_iter().zip(b[lane].to_le_bytes());
        bytes
            .map(|(a, b)| i16::from(a) * i16::from(b.cast_signed()))
            .sum()
    })
}

/// Lanes of `a` and `b` in turn: from lanes 0..4 and 8..12, and from lanes 4..8 and 12..16. Unlike
/// a whole interleaving, this moves nothing between the halves of a register.
///
/// Its scalar twin is `zip_blocks_scalar`.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn zip_blocks<S: Simd>(simd: S, a: i16x16<S>, b: i16x16<S>) -> [i16x16<S>; 2] {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        fearless_simd::kernel!(
            #[inline(always)]
            fn zip(avx2: Avx2, a: i16x16<Avx2>, b: i16x16<Avx2>) -> [[i16; 16]; 2] {
                let first: i16x16<Avx2> = _mm256_unpacklo_epi16(a.into(), b.into()).simd_into(avx2);
                let second: i16x16<Avx2> =
                    _mm256_unpackhi_epi16(a.into(), b.into()).simd_into(avx2);
                [first.to_array(), second.to_array()]
            }
        );
        let [first, second] = zip(
            avx2,
            a.to_array().simd_into(avx2),
            b.to_array().simd_into(avx2),
        );
        return [first.simd_into(simd), second.simd_into(simd)];
    }
    let ((a_low, a_high), (b_low, b_high)) = (a.split(), b.split());
    let (low, high) = (a_low.interleave(b_low), a_high.interleave(b_high));
    [low.0.combine(high.0), low.1.combine(high.1)]
}

#[cfg(test)]
fn zip_blocks_scalar(a: [i16; 16], b: [i16; 16]) -> [[i16; 16]; 2] {
    [[0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]]
        .map(|lanes| std::array::from_fn(|at| [a, b][at % 2][lanes[at / 2]]))
}

/// The positions of the bits that are set, lowest first.
#[inline(always)]
pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        position
    })
}

/// The natural logarithm of a positive, normal number, within 1e-5. Loops over it vectorise.
///
/// It stands in for [`f32::ln`], which is its twin.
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
    use std::array::from_fn;

    use fearless_simd::dispatch;

    use super::*;
    use crate::instructions;
    use crate::twins::assert_close;

    #[test]
    fn byte_pair_products_equal_their_twins() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (name, level) in instructions::offered() {
            for _ in 0..100 {
                // Factors up to 64 are the largest whose sums always fit.
                let a: [u16; 16] = from_fn(|_| rng.u16(..));
                let b: [i16; 16] =
                    from_fn(|_| i16::from_le_bytes(from_fn(|_| rng.i8(-64..=64).cast_unsigned())));
                let products = dispatch!(level, simd => {
                    byte_pair_products(simd, a.simd_into(simd), b.simd_into(simd)).to_array()
                });
                assert_eq!(products, byte_pair_products_scalar(a, b), "{name}");
            }
        }
    }

    #[test]
    fn zipped_blocks_equal_their_twins() {
        let (a, b): ([i16; 16], [i16; 16]) = (from_fn(|at| at as i16), from_fn(|at| !at as i16));
        for (name, level) in instructions::offered() {
            let zipped = dispatch!(level, simd => {
                zip_blocks(simd, a.simd_into(simd), b.simd_into(simd)).map(|half| half.to_array())
            });
            assert_eq!(zipped, zip_blocks_scalar(a, b), "{name}");
        }
    }

    #[test]
    fn ln_agrees_with_the_standard_library() {
        let values: [f32; 4000] = from_fn(|step| 1.01f32.powi(step as i32 - 3000));
        for (name, level) in instructions::offered() {
            let mut logs = values;
            dispatch!(level, _ => for value in &mut logs {
                *value = ln(*value);
            });
            assert_close(&logs, &values.map(f32::ln), 1e-5, name);
        }
    }
}
