//! Trained weights, kept as one byte each.

use bincode::{Decode, Encode};
use fearless_simd::{f32x16, i32x16, prelude::*, u8x64, u32x16};

use crate::vector::{WIDE, counting, store, wide};

/// The most rows that a matrix can have, if it multiplies.
const MAX_ROWS: usize = 384;
/// Columns that are stored and summed together: one cache line.
pub const STRIP: usize = 64;

/// A matrix whose elements are signed bytes, times a scale for each row.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Matrix {
    columns: usize,
    scales: Vec<f32>,
    /// The first 64 columns of every row, then the next 64, and so on, padded with zeros.
    strips: Vec<Strip>,
}

/// Two's complement. Unsigned bytes are what bincode copies in bulk.
#[derive(Clone, Debug, Encode, Decode)]
#[repr(align(64))]
struct Strip([u8; STRIP]);

impl Matrix {
    /// Rounds row-major `values` to bytes.
    #[cfg(any(test, feature = "unstable"))]
    pub fn new(values: &[f32], columns: usize) -> Self {
        let rows = values.chunks_exact(columns);
        let peak = |row: &[f32]| row.iter().fold(1e-12, |peak, value| value.abs().max(peak));
        let scales: Vec<f32> = rows.clone().map(|row| peak(row) / 127.0).collect();
        let mut strips = Vec::new();
        for start in (0..columns).step_by(STRIP) {
            for (row, scale) in rows.clone().zip(&scales) {
                let byte = |value: &f32| (value / scale + 128.5) as u8 ^ 0x80;
                strips.push(Strip(std::array::from_fn(|at| {
                    row.get(start + at).map_or(0, byte)
                })));
            }
        }
        Self {
            columns,
            scales,
            strips,
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.scales.len()
    }

    pub(super) fn columns(&self) -> usize {
        self.columns
    }

    /// The elements of a row.
    pub fn row(&self, index: usize) -> Vec<f32> {
        let mut values = vec![0.0; self.columns];
        for (values, strip) in values
            .chunks_mut(STRIP)
            .zip(self.strips[index..].iter().step_by(self.rows()))
        {
            for (value, &byte) in values.iter_mut().zip(&strip.0) {
                *value = f32::from(byte as i8) * self.scales[index];
            }
        }
        values
    }

    /// The scale and the bytes of a row of `N` columns.
    pub(super) fn steps<const N: usize>(&self, row: usize) -> (f32, [i8; N]) {
        let mut steps = [0; N];
        for (steps, strip) in steps
            .chunks_mut(STRIP)
            .zip(self.strips[row..].iter().step_by(self.rows()))
        {
            steps.copy_from_slice(bytemuck::cast_slice(&strip.0));
        }
        (self.scales[row], steps)
    }

    /// `sums += ` the elements of a column.
    pub(super) fn add_column(&self, column: usize, sums: &mut [f32]) {
        let strips = &self.strips[column / STRIP * self.rows()..];
        for ((sum, scale), strip) in sums.iter_mut().zip(&self.scales).zip(strips) {
            *sum += f32::from(strip.0[column % STRIP] as i8) * scale;
        }
    }

    /// `sums += input · matrix`. Rows whose input is zero, as most are after a ReLU, cost nothing.
    ///
    /// The rows must be a multiple of 16, and the columns of 64.
    #[inline(always)]
    pub(super) fn accumulate<S: Simd>(&self, simd: S, input: &[f32], sums: &mut [f32]) {
        let (mut rows, mut factors) = ([0; MAX_ROWS + WIDE], [0.0; MAX_ROWS + WIDE]);
        let mut count = 0;
        for at in (0..self.rows()).step_by(WIDE) {
            let scaled = wide(simd, input, at) * wide(simd, &self.scales, at);
            let active = scaled.simd_ne(0.0);
            store(scaled.compress(active), &mut factors, count);
            let places: u32x16<S> = counting(simd, at).to_int();
            places
                .compress(active)
                .store_slice(&mut rows[count..][..WIDE]);
            count += active.to_bitmask().count_ones() as usize;
        }
        for (strips, sums) in self
            .strips
            .chunks_exact(self.rows())
            .zip(sums.chunks_exact_mut(STRIP))
        {
            let mut totals = [f32x16::splat(simd, 0.0); 4];
            for (&row, &factor) in rows[..count].iter().zip(&factors) {
                let words: i32x16<S> =
                    u8x64::load_array_ref(simd, &strips[row as usize].0).bitcast();
                // Moving a byte to the top of its word extends its sign without a shuffle.
                for (byte, total) in totals.iter_mut().enumerate() {
                    let mask = i32::from_ne_bytes((0xFFu32 << (8 * byte)).to_le_bytes());
                    let weights: f32x16<S> = ((words & mask) << mask.leading_zeros()).to_float();
                    *total = weights.mul_add(factor, *total);
                }
            }
            let (even, odd) = (
                totals[0].interleave(totals[2]),
                totals[1].interleave(totals[3]),
            );
            let (low, high) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
            for (at, total) in (0..STRIP).step_by(WIDE).zip([low.0, low.1, high.0, high.1]) {
                store(
                    total.mul_add(1.0 / (1 << 24) as f32, wide(simd, sums, at)),
                    sums,
                    at,
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_is_that_of_the_rounded_values() {
        let values: Vec<f32> = (0..32 * 128).map(|at| (at as f32).powi(2).sin()).collect();
        let matrix = Matrix::new(&values, 128);
        let rounded = (0..32).flat_map(|row| matrix.row(row)).collect::<Vec<_>>();
        assert!(
            values
                .iter()
                .zip(&rounded)
                .all(|(a, b)| (a - b).abs() < 0.004)
        );

        let input: Vec<f32> = values[..32].iter().map(|value| value.min(0.0)).collect();
        let mut sums = [1.0; 128];
        fearless_simd::dispatch!(fearless_simd::Level::new(), simd => matrix.accumulate(simd, &input, &mut sums));
        for (column, sum) in sums.iter().enumerate() {
            let product: f32 = (0..32)
                .map(|row| input[row] * rounded[128 * row + column])
                .sum();
            assert!((sum - 1.0 - product).abs() < 1e-5, "column {column}");
        }
    }
}
