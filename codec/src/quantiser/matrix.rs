//! Trained weights, kept as one byte each.

use bincode::{Decode, Encode};
use fearless_simd::{f32x8, i32x8, prelude::*};

use crate::vector::{LANES, load};

/// The most rows that a matrix can have.
const MAX_ROWS: usize = 1024;
/// Columns are summed this many at a time, and a matrix that multiplies has a multiple of it.
const BLOCK: usize = 32;

/// A matrix whose element `(row, column)` is `scales[row] · weights[row·columns + column]`.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Matrix {
    columns: usize,
    scales: Vec<f32>,
    /// Two's complement. Unsigned bytes are what bincode copies in bulk.
    weights: Vec<u8>,
}

impl Matrix {
    /// Rounds row-major `values` to bytes.
    #[cfg(feature = "unstable")]
    pub fn new(values: &[f32], columns: usize) -> Self {
        let rows = values.chunks_exact(columns);
        let scale = |row: &[f32]| {
            row.iter()
                .fold(1e-12, |peak: f32, value| peak.max(value.abs()))
                / 127.0
        };
        let scales: Vec<f32> = rows.clone().map(scale).collect();
        let bytes = rows.zip(&scales).flat_map(|(row, scale)| {
            row.iter()
                .map(move |value| (value / scale).round() as i8 as u8)
        });
        Self {
            columns,
            weights: bytes.collect(),
            scales,
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.scales.len()
    }

    /// The elements, row by row.
    pub fn values(&self) -> Vec<f32> {
        let mut values = Vec::with_capacity(self.weights.len());
        for (row, scale) in self.weights.chunks_exact(self.columns).zip(&self.scales) {
            values.extend(row.iter().map(|&weight| f32::from(weight as i8) * scale));
        }
        values
    }

    /// `sums += input · matrix`. Rows whose input is zero, as most are after a ReLU, cost nothing.
    #[inline(always)]
    pub(super) fn accumulate<S: Simd>(&self, simd: S, input: &[f32], sums: &mut [f32]) {
        let mut active = [(0u32, 0.0f32); MAX_ROWS];
        let mut count = 0;
        for (row, (&value, scale)) in input.iter().zip(&self.scales).enumerate() {
            active[count % MAX_ROWS] = ((row * self.columns) as u32, value * scale);
            count += usize::from(value != 0.0);
        }
        let (wide, rest) = sums.as_chunks_mut::<{ 2 * BLOCK }>();
        for (index, sums) in wide.iter_mut().enumerate() {
            add_rows::<S, 8>(
                simd,
                &self.weights[index * 2 * BLOCK..],
                &active[..count],
                sums,
            );
        }
        if !rest.is_empty() {
            add_rows::<S, 4>(
                simd,
                &self.weights[self.columns - BLOCK..],
                &active[..count],
                rest,
            );
        }
    }
}

/// Adds the first `VECTORS` vectors of each row, given by its offset and its factor, to `sums`.
#[inline(always)]
fn add_rows<S: Simd, const VECTORS: usize>(
    simd: S,
    weights: &[u8],
    rows: &[(u32, f32)],
    sums: &mut [f32],
) {
    let mut totals = [f32x8::splat(simd, 0.0); VECTORS];
    for &(offset, factor) in rows {
        let row = weights[offset as usize..][..VECTORS * LANES]
            .as_chunks::<LANES>()
            .0;
        for (total, bytes) in totals.iter_mut().zip(row) {
            let whole = i32x8::load_array(simd, bytes.map(|byte| i32::from(byte as i8)));
            *total = whole.to_float::<f32x8<S>>().mul_add(factor, *total);
        }
    }
    for (total, sums) in totals.into_iter().zip(sums.chunks_exact_mut(LANES)) {
        (total + load(simd, sums, 0)).store_slice(sums);
    }
}
