//! Trained weights, kept as one byte each.

use std::borrow::Cow;
use std::sync::Arc;

use bincode::Encode;
use fearless_simd::{f32x8, i16x16, i32x8, prelude::*, u8x32, u32x8};

use crate::stored::Stored;
use crate::vector::{WIDE, eight, native, store, zip_blocks};

/// The most rows that a matrix can have, if it multiplies. Its 32-bit sums would hold 512.
const MAX_ROWS: usize = 384;
/// Columns that are stored and summed together: one cache line.
pub const STRIP: usize = 64;
/// The first column of each vector of a strip's sums, in the order that the kernel gives them.
const TOTALS_AT: [usize; STRIP / 8] = [0, 16, 8, 24, 32, 48, 40, 56];

/// A matrix whose elements are signed bytes, times a scale for each row.
#[derive(Clone, Debug, Encode)]
pub struct Matrix {
    columns: usize,
    /// Shared, so that a copy of an embedded matrix allocates nothing.
    scales: Arc<[f32]>,
    /// The first 64 columns of every row, then the next 64, and so on, padded with zeros.
    strips: Cow<'static, [Strip]>,
}

/// Two's complement. Unsigned bytes are what a file holds.
type Strip = [u8; STRIP];

impl Matrix {
    /// Rounds row-major `values` to bytes.
    #[cfg(any(test, feature = "unstable"))]
    pub fn new(values: &[f32], columns: usize) -> Self {
        let rows = values.chunks_exact(columns);
        let peak = |row: &[f32]| row.iter().fold(1e-12, |peak, value| value.abs().max(peak));
        let scales: Arc<[f32]> = rows.clone().map(|row| peak(row) / 127.0).collect();
        let mut strips = Vec::new();
        for start in (0..columns).step_by(STRIP) {
            for (row, scale) in rows.clone().zip(&*scales) {
                let byte = |value: &f32| (value / scale + 128.5) as u8 ^ 0x80;
                strips.push(std::array::from_fn(|at| {
                    row.get(start + at).map_or(0, byte)
                }));
            }
        }
        Self {
            columns,
            scales,
            strips: strips.into(),
        }
    }

    /// A matrix of row-major `steps`, whose scales are all 1.
    #[cfg(any(test, feature = "unstable"))]
    pub fn of_integers(steps: &[i8], columns: usize) -> Self {
        let rows = steps.chunks_exact(columns);
        let strip = |start: usize, row: &[i8]| {
            std::array::from_fn(|at| row.get(start + at).map_or(0, |step| step.cast_unsigned()))
        };
        Self {
            columns,
            scales: vec![1.0; rows.len()].into(),
            strips: (0..columns)
                .step_by(STRIP)
                .flat_map(|start| rows.clone().map(move |row| strip(start, row)))
                .collect(),
        }
    }

    /// The next matrix of an embedded file, whose bytes stay where they are.
    pub(crate) fn read(file: &mut Stored) -> Self {
        Self {
            columns: file.value(),
            scales: file.value::<Vec<f32>>().into(),
            strips: file.arrays().into(),
        }
    }

    /// How many rows it has.
    pub fn rows(&self) -> usize {
        self.scales.len()
    }

    /// How many columns it has.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// What a step of 1 is worth in each row.
    #[cfg(feature = "unstable")]
    pub fn scales(&self) -> &[f32] {
        &self.scales
    }

    /// The elements of a row.
    #[cfg(any(test, feature = "unstable"))]
    pub fn row(&self, index: usize) -> Vec<f32> {
        let mut values = vec![0.0; self.columns];
        for (values, strip) in values
            .chunks_mut(STRIP)
            .zip(self.strips[index..].iter().step_by(self.rows()))
        {
            for (value, &byte) in values.iter_mut().zip(strip) {
                *value = f32::from(byte as i8) * self.scales[index];
            }
        }
        values
    }

    /// Copies the bytes of a row, from the column `start` on, and gives the row's scale.
    pub(crate) fn copy_steps(&self, row: usize, start: usize, mut steps: &mut [i8]) -> f32 {
        let mut column = start;
        while !steps.is_empty() {
            let strip = &self.strips[column / STRIP * self.rows() + row][column % STRIP..];
            let (now, later) = steps.split_at_mut(strip.len().min(steps.len()));
            now.copy_from_slice(bytemuck::cast_slice(&strip[..now.len()]));
            (column, steps) = (column + now.len(), later);
        }
        self.scales[row]
    }

    /// The bytes of a column, without their scales.
    pub(crate) fn column_steps(&self, column: usize) -> impl Iterator<Item = i8> {
        let strips = &self.strips[column / STRIP * self.rows()..][..self.rows()];
        strips.iter().map(move |strip| strip[column % STRIP] as i8)
    }

    /// `sums += ` the elements of a column.
    pub(super) fn add_column(&self, column: usize, sums: &mut [f32]) {
        let steps = self.column_steps(column);
        for ((sum, scale), step) in sums.iter_mut().zip(&*self.scales).zip(steps) {
            *sum += f32::from(step) * scale;
        }
    }

    /// `sums = input · bytes`, exactly and without the scales. The input must fit 16 bits.
    ///
    /// The rows must be a multiple of 16, and the columns of 64.
    ///
    /// Its scalar twin is `multiply_exactly_scalar`.
    #[inline(always)]
    pub(crate) fn multiply_exactly<S: Simd>(
        &self,
        simd: S,
        input: &[i32],
        terms: &mut Terms,
        sums: &mut [i32],
    ) {
        terms.list(simd, &input[..self.rows()]);
        let strips = self.strips.chunks_exact(self.rows());
        for (strips, sums) in strips.zip(sums.as_chunks_mut::<STRIP>().0) {
            for (at, total) in TOTALS_AT.into_iter().zip(terms.totals(simd, strips)) {
                total.store_slice(&mut sums[at..at + 8]);
            }
        }
    }

    #[cfg(test)]
    fn multiply_exactly_scalar(&self, input: &[i32]) -> Vec<i32> {
        let terms = |column| self.column_steps(column).zip(input);
        (0..self.columns)
            .map(|column| terms(column).map(|(step, x)| i32::from(step) * x).sum())
            .collect()
    }

    /// `sums += input · matrix`, with the input rounded to 16 bits. Rows whose input is zero, as
    /// most are after a ReLU, cost nothing.
    ///
    /// The rows must be a multiple of 16, and the columns of 64.
    ///
    /// Its scalar twin is `accumulate_scalar`.
    #[inline(always)]
    pub(super) fn accumulate<S: Simd>(
        &self,
        simd: S,
        input: &[f32],
        terms: &mut Terms,
        sums: &mut [f32],
    ) {
        terms.gather(simd, input, &self.scales);
        let strips = self.strips.chunks_exact(self.rows());
        for (strips, sums) in strips.zip(sums.as_chunks_mut().0) {
            terms.add(simd, strips, sums);
        }
    }

    #[cfg(test)]
    pub(super) fn accumulate_scalar(&self, input: &[f32], sums: &mut [f32]) {
        let scaled = Vec::from_iter(input.iter().zip(&*self.scales).map(|(x, scale)| x * scale));
        let unit = scaled.iter().fold(1e-20, |peak, x| x.abs().max(peak)) / f32::from(i16::MAX);
        let factors = Vec::from_iter(
            scaled
                .iter()
                .map(|x| (x * unit.recip()).round_ties_even() as i32),
        );
        for (column, sum) in sums.iter_mut().enumerate() {
            let step =
                |row: usize| self.strips[column / STRIP * self.rows() + row][column % STRIP] as i8;
            let total: i32 = (0..self.rows())
                .map(|row| factors[row] * i32::from(step(row)))
                .sum();
            *sum += total as f32 * unit;
        }
    }
}

/// The rows that count in a product, two at a time, as the multiplier of 16-bit pairs takes them.
pub(crate) struct Terms {
    /// Each has its factor in the high half and its row in the low half.
    singles: [i32; MAX_ROWS + WIDE],
    rows: [[u16; 2]; MAX_ROWS / 2],
    /// The first row's factor in the low half, and the second's in the high half.
    factors: [u32; MAX_ROWS / 2],
    pairs: usize,
    factor_sum: i32,
    /// What a factor of 1 is worth.
    unit: f32,
}

impl Terms {
    /// Room for the terms of any product.
    pub(crate) fn new() -> Self {
        Self {
            singles: [0; MAX_ROWS + WIDE],
            rows: [[0; 2]; MAX_ROWS / 2],
            factors: [0; MAX_ROWS / 2],
            pairs: 0,
            factor_sum: 0,
            unit: 0.0,
        }
    }

    /// Lists the rows whose input, times their scale, does not round to zero.
    #[inline(always)]
    fn gather<S: Simd>(&mut self, simd: S, input: &[f32], scales: &[f32]) {
        let lanes = S::f32s::LEN;
        let mut peak = S::f32s::splat(simd, 1e-20);
        for at in (0..scales.len()).step_by(lanes) {
            peak = peak.max((native(simd, input, at) * native(simd, scales, at)).abs());
        }
        self.unit = peak.reduce_max() / f32::from(i16::MAX);

        let mut factors = [0; MAX_ROWS];
        for at in (0..scales.len()).step_by(lanes) {
            let scaled = native(simd, input, at) * native(simd, scales, at) * self.unit.recip();
            let rounded: S::i32s = scaled.round_ties_even().to_int();
            rounded.store_slice(&mut factors[at..at + lanes]);
        }
        self.list(simd, &factors[..scales.len()]);
    }

    /// Lists the rows whose factor is not zero.
    #[inline(always)]
    fn list<S: Simd>(&mut self, simd: S, factors: &[i32]) {
        let lanes = S::i32s::LEN;
        let (terms, mut count) = (&mut self.singles, 0);
        let mut rows = S::i32s::from_fn(simd, |lane| lane as i32);
        let mut factor_sums = S::i32s::splat(simd, 0);
        for factors in factors.chunks_exact(lanes) {
            let factors = S::i32s::from_slice(simd, factors);
            let active = factors.simd_ne(0);
            ((factors << 16) | rows)
                .compress(active)
                .store_slice(&mut terms[count..][..lanes]);
            count += active.to_bitmask().count_ones() as usize;
            (rows, factor_sums) = (rows + lanes as i32, factor_sums + factors);
        }
        terms[count] = 0;
        (self.pairs, self.factor_sum) = (count.div_ceil(2), factor_sums.reduce_sum());
        let listed = self.rows.iter_mut().zip(&mut self.factors);
        for ((rows, factors), &[a, b]) in listed.zip(&terms.as_chunks().0[..self.pairs]) {
            *rows = [a as u16, b as u16];
            *factors = (a as u32 >> 16) | (b as u32 & 0xFFFF_0000);
        }
    }

    /// Adds the weighted sums of a strip's columns.
    #[inline(always)]
    fn add<S: Simd>(&self, simd: S, strips: &[Strip], sums: &mut [f32; STRIP]) {
        for (at, total) in TOTALS_AT.into_iter().zip(self.totals(simd, strips)) {
            let total: f32x8<S> = total.to_float();
            store(total.mul_add(self.unit, eight(simd, sums, at)), sums, at);
        }
    }

    /// The sums of a strip's columns, with each row weighted by its factor.
    ///
    /// Two neighbouring bytes are multiplied as one 16-bit number, `256·high + low + 128`, and the
    /// high one is multiplied again alone. The low one's sum follows, though the first overflows.
    #[inline(always)]
    fn totals<S: Simd>(&self, simd: S, strips: &[Strip]) -> [i32x8<S>; STRIP / 8] {
        let mut totals = [[[i32x8::splat(simd, 0); 2]; 2]; 2];
        for (&[a, b], &factors) in self.rows[..self.pairs].iter().zip(&self.factors) {
            let factors: i16x16<S> = u32x8::splat(simd, factors).bitcast();
            let (a, b) = (&strips[usize::from(a)], &strips[usize::from(b)]);
            for (half, totals) in totals.iter_mut().enumerate() {
                let zipped = zip_blocks(simd, words(simd, a, half), words(simd, b, half));
                for ([both, high], words) in totals.iter_mut().zip(zipped) {
                    *both += words.pairwise_dot_product(factors);
                    *high += (words >> 8).pairwise_dot_product(factors);
                }
            }
        }
        let mut sums = [[i32x8::splat(simd, 0); 2]; 4];
        for (sums, [both, high]) in sums.iter_mut().zip(totals.as_flattened()) {
            let low = *both - (*high << 8) - 128 * self.factor_sum;
            *sums = low.interleave(*high).into();
        }
        let [[a, b], [c, d], [e, f], [g, h]] = sums;
        [a, b, c, d, e, f, g, h]
    }
}

/// Half a strip as numbers of two columns each, the first in the low byte with 128 added.
#[inline(always)]
fn words<S: Simd>(simd: S, strip: &Strip, half: usize) -> i16x16<S> {
    let words: i16x16<S> = u8x32::load_array_ref(simd, &strip.as_chunks().0[half]).bitcast();
    0x80 ^ if cfg!(target_endian = "big") {
        words.swap_bytes()
    } else {
        words
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::instructions;
    use crate::twins::{assert_close, noise};

    /// The sums are of integers, so they are exact. Adding them to other than zero rounds once with
    /// a fused multiply-add, and twice without.
    #[test]
    fn a_product_equals_its_twins() {
        let mut rng = fastrand::Rng::with_seed(1);
        let random: [f32; MAX_ROWS * 128] = noise(&mut rng);
        let dense: [f32; MAX_ROWS] = noise(&mut rng);
        for (case, values, input) in [
            ("dense", &random[..], &dense[..]),
            ("sparse", &random, &dense.map(|x| x.max(0.0))),
            ("few rows", &random[..16 * 128], &dense[..16]),
            (
                "one term",
                &random,
                &std::array::from_fn::<_, MAX_ROWS, _>(|row| f32::from(row == 7)),
            ),
            ("no term", &random, &[0.0; MAX_ROWS]),
            ("largest sums", &[-1.0; MAX_ROWS * 128], &[1.0; MAX_ROWS]),
        ] {
            let matrix = Matrix::new(values, 128);
            for (name, level) in instructions::offered() {
                for (start, tolerance) in [(0.0, 0.0), (1.0, 1e-4)] {
                    let (mut sums, mut expected) = ([start; 128], [start; 128]);
                    dispatch!(level, simd => matrix.accumulate(simd, input, &mut Terms::new(), &mut sums));
                    matrix.accumulate_scalar(input, &mut expected);
                    assert_close(&sums, &expected, tolerance, format!("{name}, {case}"));
                }
            }
        }
    }

    #[test]
    fn an_exact_product_equals_its_twins() {
        let mut rng = fastrand::Rng::with_seed(1);
        let random = Vec::from_iter((0..MAX_ROWS * 128).map(|_| rng.i8(..)));
        let dense = [(); MAX_ROWS].map(|()| rng.i32(-32767..=32767));
        for (steps, input) in [
            (&random[..], dense),
            (&random, dense.map(|x| x.max(0))),
            (&[-127; MAX_ROWS * 128], [32767; MAX_ROWS]),
        ] {
            let matrix = Matrix::of_integers(steps, 128);
            for (name, level) in instructions::offered() {
                let mut sums = [1; 128];
                dispatch!(level, simd => matrix.multiply_exactly(simd, &input, &mut Terms::new(), &mut sums));
                assert_eq!(sums[..], matrix.multiply_exactly_scalar(&input), "{name}");
            }
        }
    }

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
        matrix.accumulate_scalar(&input, &mut sums);
        for (column, sum) in sums.iter().enumerate() {
            let product: f32 = (0..32)
                .map(|row| input[row] * rounded[128 * row + column])
                .sum();
            assert!((sum - 1.0 - product).abs() < 1e-4, "column {column}");
        }
    }
}
