//! One stage of the residual vector quantiser, laid out for measuring distances.

use std::array::from_fn;

use fearless_simd::{f32x8, f32x16, i16x16, i32x8, prelude::*, u32x8};

use super::layout::{LATENT, Latent, PitchWeights, SHAPE};
use super::matrix::{Matrix, Terms};
use crate::parameters::HOPS_PER_FRAME;
use crate::vector::{Aligned, WIDE, byte_pair_products, eight, store, wide};

/// Vectors in one stage.
pub const ENTRIES: usize = 256;
/// Entries that are priced together: two vectors of 16-bit sums.
const GROUP: usize = 32;
/// The largest value of a rounded residual. Two of them, times bytes, must fit 16 bits.
const MAX_QUERY: f32 = 64.0;
/// The largest product of a rounded residual and an entry, less what the rounding could add to it.
const MAX_PRODUCT: f32 = (i16::MAX as usize - 64 * SHAPE) as f32;

/// The share of the shapes' energy that estimates may leave out. It costs half that share of what
/// the stage gains.
const NEGLIGIBLE_SHARE: f32 = 0.007;

/// A value for each entry.
pub(crate) type Costs = Aligned<ENTRIES>;

/// One stage's vectors.
#[derive(Clone)]
pub struct Codebook {
    matrix: Matrix,
    /// What a step of 1 is worth in each dimension.
    scales: Latent,
    entries: [[i8; LATENT]; ENTRIES],
    /// The shapes again, as the multiplier of byte pairs reads them.
    groups: [[Pairs; SHAPE / 2]; ENTRIES / GROUP],
    /// How many pairs of dimensions, from the first, hold nearly all of the shapes.
    pairs: usize,
    /// 1 in those dimensions, and 0 in the rest.
    counted: Latent,
    /// The pitches again, already scaled.
    pitches: [Costs; HOPS_PER_FRAME],
    /// Half the squared length of each entry's shape.
    half_norms: Costs,
    /// The length of the longest shape.
    longest: f32,
}

/// Two dimensions of each entry in a group, as bytes with 128 added. Word `i` of a half has that
/// half's entry `i` in its low 16 bits, and entry `i + 8` in its high ones.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Pairs([[u32; 8]; 2]);

impl Codebook {
    /// A stage from a matrix with a row for each dimension and a column for each entry.
    pub fn new(matrix: &Matrix) -> Self {
        let (mut scales, mut steps) = ([0.0; LATENT], [[0; ENTRIES]; LATENT]);
        let (mut half_norms, mut pitches) = (Costs::ZERO, [Costs::ZERO; HOPS_PER_FRAME]);
        for (dimension, (scale, steps)) in scales.iter_mut().zip(&mut steps).enumerate() {
            *scale = matrix.copy_steps(dimension, 0, steps);
            let values = steps.iter().map(|&step| *scale * f32::from(step));
            match dimension.checked_sub(SHAPE) {
                Some(hop) => pitches[hop]
                    .0
                    .iter_mut()
                    .zip(values)
                    .for_each(|(pitch, value)| *pitch = value),
                None => half_norms
                    .0
                    .iter_mut()
                    .zip(values)
                    .for_each(|(sum, value)| *sum += 0.5 * value * value),
            }
        }
        let energies: [f32; SHAPE] = from_fn(|dimension| {
            let squares = steps[dimension].iter().map(|&step| i32::from(step).pow(2));
            scales[dimension].powi(2) * squares.sum::<i32>() as f32
        });
        let energy_from = |pair: usize| energies[2 * pair..].iter().sum::<f32>();
        let needed = (0..SHAPE / 2)
            .take_while(|&pair| energy_from(pair) > NEGLIGIBLE_SHARE * energy_from(0))
            .count();
        let word = |pair: usize, entry: usize| {
            let (first, second) = (&steps[2 * pair], &steps[2 * pair + 1]);
            let bytes = [
                first[entry],
                second[entry],
                first[entry + 8],
                second[entry + 8],
            ];
            u32::from_le_bytes(bytes.map(i8::cast_unsigned)) ^ 0x8080_8080
        };
        let pairs = |group: usize, pair: usize| {
            Pairs(from_fn(|half| {
                from_fn(|at| word(pair, group * GROUP + 16 * half + at))
            }))
        };
        Self {
            matrix: matrix.clone(),
            scales,
            entries: from_fn(|entry| from_fn(|dimension| steps[dimension][entry])),
            groups: from_fn(|group| from_fn(|pair| pairs(group, pair))),
            pairs: needed,
            counted: from_fn(|dimension| f32::from(dimension < 2 * needed)),
            pitches,
            longest: (2.0 * half_norms.0.into_iter().fold(0.0, f32::max)).sqrt(),
            half_norms,
        }
    }

    /// `rest = vector − entry`.
    #[inline(always)]
    pub(crate) fn subtract(&self, entry: u8, vector: &Latent, rest: &mut Latent) {
        let entry = &self.entries[usize::from(entry)];
        for at in 0..LATENT {
            rest[at] = vector[at] - self.scales[at] * f32::from(entry[at]);
        }
    }

    /// For each entry, the change in `½·Σ w·r²` that it makes to the residual `r`, which is
    /// `½·Σ w·e² − Σ w·r·e`.
    ///
    /// Its scalar twin is `price_scalar`.
    #[inline(always)]
    pub(super) fn price<S: Simd>(
        &self,
        simd: S,
        residual: &Latent,
        pitch_weights: &PitchWeights,
        costs: &mut Costs,
    ) {
        let mut query = [0.0; LATENT];
        for (query, value) in query[..SHAPE].iter_mut().zip(residual) {
            *query = -value;
        }
        *costs = self.half_norms;
        self.matrix
            .accumulate(simd, &query, &mut Terms::new(), &mut costs.0);
        for (hop, pitches) in self.pitches.iter().enumerate() {
            for (cost, pitch) in costs.0.iter_mut().zip(&pitches.0) {
                *cost += pitch_weights[hop] * pitch * (0.5 * pitch - residual[SHAPE + hop]);
            }
        }
    }

    #[cfg(test)]
    fn price_scalar(&self, residual: &Latent, pitch_weights: &PitchWeights) -> [f32; ENTRIES] {
        self.entries.map(|steps| {
            let term = |at: usize| {
                let weight = at.checked_sub(SHAPE).map_or(1.0, |hop| pitch_weights[hop]);
                let entry = self.scales[at] * f32::from(steps[at]);
                weight * entry * (0.5 * entry - residual[at])
            };
            (0..LATENT).map(term).sum()
        })
    }

    /// As [`price`](Self::price) for several residuals, added to their costs `so_far`. The
    /// residuals' shapes are rounded to 7 bits, which is fine enough once the first stage has
    /// taken their largest parts away, and their last dimensions may be left out.
    ///
    /// Its scalar twin is `estimate_scalar`.
    #[inline(always)]
    pub(super) fn estimate<S: Simd, const PATHS: usize>(
        &self,
        simd: S,
        residuals: &[Latent; PATHS],
        so_far: &[f32; PATHS],
        pitch_weights: &PitchWeights,
        costs: &mut [Costs; PATHS],
    ) {
        let mut queries = [Query::ZERO; PATHS];
        for (query, residual) in queries.iter_mut().zip(residuals) {
            self.round_query(simd, residual, query);
            for hop in 0..HOPS_PER_FRAME {
                query.pitches[hop] = -pitch_weights[hop] * residual[SHAPE + hop];
            }
        }
        for (start, group) in (0..).step_by(GROUP).zip(&self.groups) {
            let products = multiply(simd, &group[..self.pairs], &queries);
            for part in 0..GROUP / 8 {
                let at = start + 8 * part;
                let mut own = eight(simd, &self.half_norms.0, at);
                let mut pitches = [own; HOPS_PER_FRAME];
                for hop in 0..HOPS_PER_FRAME {
                    pitches[hop] = eight(simd, &self.pitches[hop].0, at);
                    own = (pitches[hop] * pitches[hop]).mul_add(0.5 * pitch_weights[hop], own);
                }
                for (path, query) in queries.iter().enumerate() {
                    // Under a high half, the low one is less than the rounding, and can stay.
                    let both: i32x8<S> = products[path][part / 2].bitcast();
                    let product: f32x8<S> =
                        if part % 2 == 0 { both << 16 } else { both }.to_float();
                    let mut cost = product.mul_add(query.high_unit, own + so_far[path]);
                    for (pitch, query) in pitches.into_iter().zip(query.pitches) {
                        cost = pitch.mul_add(query, cost);
                    }
                    store(cost, &mut costs[path].0, at);
                }
            }
        }
    }

    /// The estimates for one residual, and the unit that its scaled shape is rounded to.
    #[cfg(test)]
    fn estimate_scalar(
        &self,
        residual: &Latent,
        so_far: f32,
        pitch_weights: &PitchWeights,
    ) -> ([f32; ENTRIES], f32) {
        let shape = &residual[..2 * self.pairs];
        let scaled = |at: usize| shape.get(at).map_or(0.0, |value| value * self.scales[at]);
        let peak = (0..SHAPE).map(|at| scaled(at).abs()).fold(0.0, f32::max);
        let length = shape.iter().map(|value| value * value).sum::<f32>().sqrt();
        let unit = (peak / MAX_QUERY).max(length * self.longest / MAX_PRODUCT) + 1e-20;
        let rounded = from_fn(|at| match at {
            ..SHAPE => (scaled(at) / unit).round_ties_even() * unit / self.scales[at],
            _ => residual[at],
        });
        (
            self.price_scalar(&rounded, pitch_weights)
                .map(|price| so_far + price),
            unit,
        )
    }

    /// Rounds the shape of `residual`, times the scales, as finely as 16-bit sums allow.
    #[inline(always)]
    fn round_query<S: Simd>(&self, simd: S, residual: &Latent, query: &mut Query) {
        let zero = f32x16::splat(simd, 0.0);
        let (mut scaled, mut peak, mut squares) = ([zero; LATENT / WIDE], zero, zero);
        for (at, scaled) in (0..).step_by(WIDE).zip(&mut scaled) {
            let shape = wide(simd, residual, at) * wide(simd, &self.counted, at);
            *scaled = shape * wide(simd, &self.scales, at);
            (peak, squares) = (peak.max(scaled.abs()), shape.mul_add(shape, squares));
        }
        // No product exceeds that of the two lengths.
        let largest_product = squares.reduce_sum().sqrt() * self.longest;
        let unit = (peak.reduce_max() / MAX_QUERY).max(largest_product / MAX_PRODUCT) + 1e-20;
        let mut sums = i32x8::splat(simd, 0);
        for (scaled, pairs) in scaled.into_iter().zip(query.pairs.as_chunks_mut().0) {
            let (low, high) = (scaled * unit.recip()).round_ties_even().split();
            let (first, second) = low.deinterleave(high);
            let (first, second): (i32x8<S>, i32x8<S>) = (first.to_int(), second.to_int());
            let pair: u32x8<S> = ((first & 0xFF) | ((second & 0xFF) << 8)).bitcast();
            (*pairs, sums) = ((pair | (pair << 16)).to_array(), sums + first + second);
        }
        query.offset = (-128 * sums.reduce_sum()) as i16;
        query.high_unit = -unit / (1 << 16) as f32;
    }
}

/// A residual in the form that the integer kernel multiplies with the entries.
#[derive(Clone, Copy)]
struct Query {
    /// Two dimensions of the shape as signed bytes, in both halves of a word.
    pairs: [u32; LATENT / 2],
    /// Makes up for the 128 in the entries' bytes.
    offset: i16,
    /// What a product costs when it stands in the high half of a word.
    high_unit: f32,
    pitches: [f32; HOPS_PER_FRAME],
}

impl Query {
    const ZERO: Self = Self {
        pairs: [0; LATENT / 2],
        offset: 0,
        high_unit: 0.0,
        pitches: [0.0; HOPS_PER_FRAME],
    };
}

/// The product of each query with each entry of a group. The sums may wrap on their way.
#[inline(always)]
fn multiply<S: Simd, const PATHS: usize>(
    simd: S,
    group: &[Pairs],
    queries: &[Query; PATHS],
) -> [[i16x16<S>; 2]; PATHS] {
    let mut sums = [[i16x16::splat(simd, 0); 2]; PATHS];
    for (sums, query) in sums.iter_mut().zip(queries) {
        *sums = [i16x16::splat(simd, query.offset); 2];
    }
    for (pair, Pairs([low, high])) in group.iter().enumerate() {
        let low = u32x8::load_array_ref(simd, low).bitcast();
        let high = u32x8::load_array_ref(simd, high).bitcast();
        for (sums, query) in sums.iter_mut().zip(queries) {
            let query = u32x8::splat(simd, query.pairs[pair % (LATENT / 2)]).bitcast();
            *sums = [
                sums[0] + byte_pair_products(simd, low, query),
                sums[1] + byte_pair_products(simd, high, query),
            ];
        }
    }
    sums
}

/// The sum of the entries that `bytes` pick from the `stages`.
pub fn reconstruct(stages: &[Matrix], bytes: &[u8]) -> Latent {
    let mut latent = [0.0; LATENT];
    for (stage, &entry) in stages.iter().zip(bytes) {
        stage.add_column(entry.into(), &mut latent);
    }
    latent
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::model::ModelId;
    use crate::twins::assert_close;
    use crate::{Band, instructions};

    const WEIGHTS: PitchWeights = [6400.0, 100.0, 0.0, 900.0];

    /// Each stage, with some of its own entries as residuals, since those give the largest sums.
    fn stages() -> impl Iterator<Item = (Codebook, [Latent; 6])> {
        let stages = &ModelId::default_for(Band::Narrow).rotated_stages().stages;
        stages.iter().map(|matrix| {
            let entry = |path: usize| reconstruct(std::slice::from_ref(matrix), &[51 * path as u8]);
            (Codebook::new(matrix), from_fn(entry))
        })
    }

    /// The most that the product of a residual's shape and an entry's can be.
    fn largest_product(codebook: &Codebook, residual: &Latent) -> f32 {
        residual[..SHAPE].iter().map(|x| x * x).sum::<f32>().sqrt() * codebook.longest
    }

    /// The kernel rounds the residual to 16 bits.
    #[test]
    fn prices_are_within_a_thousandth_of_their_twins() {
        for (stage, (codebook, residuals)) in stages().enumerate() {
            for residual in &residuals {
                let expected = codebook.price_scalar(residual, &WEIGHTS);
                let tolerance = 0.001 * largest_product(&codebook, residual);
                for (name, level) in instructions::offered() {
                    let mut prices = Costs::ZERO;
                    dispatch!(level, simd => codebook.price(simd, residual, &WEIGHTS, &mut prices));
                    assert_close(
                        &prices.0,
                        &expected,
                        tolerance,
                        format!("{name}, stage {stage}"),
                    );
                }
            }
        }
    }

    /// A product in the high half of a word is read with the low half, which adds under one unit.
    /// The rounding of floats adds up to a millionth of the highest cost.
    #[test]
    fn estimates_are_within_one_unit_of_their_twins() {
        let so_far = from_fn(|path| 0.1 * path as f32);
        for (stage, (codebook, residuals)) in stages().enumerate() {
            for (name, level) in instructions::offered() {
                let mut costs = [Costs::ZERO; 6];
                dispatch!(level, simd => codebook.estimate(simd, &residuals, &so_far, &WEIGHTS, &mut costs));
                for ((costs, residual), so_far) in costs.iter().zip(&residuals).zip(so_far) {
                    let (expected, unit) = codebook.estimate_scalar(residual, so_far, &WEIGHTS);
                    assert_close(
                        &costs.0,
                        &expected,
                        unit + 1e-6 * expected.into_iter().fold(0.0, f32::max),
                        format!("{name}, stage {stage}"),
                    );
                }
            }
        }
    }

    #[test]
    fn rounding_a_residual_moves_its_prices_by_under_three_percent() {
        for (stage, (codebook, residuals)) in stages().enumerate() {
            for mut residual in residuals {
                let tolerance = 0.03 * largest_product(&codebook, &residual);
                let (estimates, _) = codebook.estimate_scalar(&residual, 0.0, &WEIGHTS);
                residual[2 * codebook.pairs..SHAPE].fill(0.0);
                let prices = codebook.price_scalar(&residual, &WEIGHTS);
                assert_close(&estimates, &prices, tolerance, format!("stage {stage}"));
            }
        }
    }
}
