//! The beam search for the bytes of a frame: each picks a vector, and the vectors add up.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use super::codebook::{Codebook, Costs, ENTRIES};
use super::layout::{LATENT, Latent, PitchWeights, SHAPE, STAGES};
use crate::vector::{WIDE, lesser, set_bits, wide};

/// A frame that starts with these bytes is digital silence. The search never picks them.
pub(crate) const SILENCE: [u8; 2] = [0, 0];
/// Paths kept between stages. Six, times two vectors of entries, fill the registers of AVX2.
const BEAM: usize = 6;
/// The errors after the first few bytes count this much too. Otherwise a long frame would start
/// with any of six prefixes, and lose more by being cut to them.
const PREFIX_WEIGHTS: [f32; 3] = [0.0, 0.2, 0.1];
/// The most extensions that are ranked. More come under the bar only by rare chance.
const SHORTLIST: usize = WIDE;

/// The best choices of entries so far. Estimates pick them, and then their costs are made exact.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Beam {
    /// What is left to code.
    residuals: [Latent; BEAM],
    bytes: [[u8; STAGES]; BEAM],
    /// Half the weighted squared length of each residual, plus `owed`.
    costs: [f32; BEAM],
    /// What each path carries of its shorter prefixes' errors, and its surcharge.
    owed: [f32; BEAM],
}

/// The entries of `stages` whose sum is nearest `target`.
///
/// A squared error in the shape counts once, and one in a hop's pitch counts by its weight.
pub fn search<'a>(
    level: Level,
    stages: impl Iterator<Item = &'a Codebook>,
    target: &Latent,
    pitch_weights: &PitchWeights,
) -> [u8; STAGES] {
    let start = Start {
        chosen: &[],
        surcharges: &Costs::ZERO,
        prefix_weights: &PREFIX_WEIGHTS,
    };
    search_from(level, stages, target, pitch_weights, &start)
}

/// Where a search starts, and what it counts beside the final error.
pub(crate) struct Start<'a> {
    /// The entries that are settled already.
    pub chosen: &'a [u8],
    /// What each entry of the first stage searched costs, beside half its squared error.
    pub surcharges: &'a Costs,
    /// How much the error after each stage counts.
    pub prefix_weights: &'a [f32],
}

/// The entries chosen so far, and then those of `stages` whose sum is nearest `residual`.
pub(crate) fn search_from<'a>(
    level: Level,
    stages: impl Iterator<Item = &'a Codebook>,
    residual: &Latent,
    pitch_weights: &PitchWeights,
    start: &Start,
) -> [u8; STAGES] {
    let mut bytes = [0; STAGES];
    bytes[..start.chosen.len()].copy_from_slice(start.chosen);
    let mut beams = [Beam {
        residuals: [*residual; BEAM],
        bytes: [bytes; BEAM],
        costs: [0.0; BEAM],
        owed: [0.0; BEAM],
    }; 2];
    let [mut before, mut after] = beams.each_mut();
    let mut costs = [Costs::ZERO; BEAM];
    for (stage, codebook) in (start.chosen.len()..).zip(stages) {
        extend(
            level,
            (stage, codebook),
            start,
            pitch_weights,
            &mut costs,
            before,
            after,
        );
        std::mem::swap(&mut before, &mut after);
    }
    let best = (0..BEAM).min_by(|&a, &b| before.costs[a].total_cmp(&before.costs[b]));
    before.bytes[best.unwrap_or(0)]
}

fn extend(
    level: Level,
    (stage, codebook): (usize, &Codebook),
    start: &Start,
    pitch_weights: &PitchWeights,
    costs: &mut [Costs; BEAM],
    before: &Beam,
    after: &mut Beam,
) {
    let prefix_weight = start.prefix_weights.get(stage).unwrap_or(&0.0);
    let is_first = stage == start.chosen.len();
    dispatch!(level, simd => {
        let costs = if is_first {
            codebook.price(simd, &before.residuals[0], pitch_weights, &mut costs[0]);
            for (cost, surcharge) in costs[0].0.iter_mut().zip(&start.surcharges.0) {
                *cost += surcharge;
            }
            &mut costs[..1]
        } else {
            codebook.estimate(simd, &before.residuals, &before.costs, pitch_weights, costs);
            costs
        };
        let mut weights = [0.5; LATENT];
        weights[SHAPE..].copy_from_slice(&pitch_weights.map(|weight| 0.5 * weight));
        for (bytes, costs) in before.bytes.iter().zip(&mut *costs) {
            if stage == 1 && bytes[0] == SILENCE[0] {
                costs.0[usize::from(SILENCE[1])] = f32::MAX;
            }
        }
        for (rank, place) in cheapest(simd, costs).into_iter().enumerate() {
            let (path, entry) = (place / ENTRIES, place % ENTRIES);
            after.bytes[rank] = before.bytes[path];
            after.bytes[rank][stage] = entry as u8;
            codebook.subtract(entry as u8, &before.residuals[path], &mut after.residuals[rank]);
            let error = weighted_square(simd, &after.residuals[rank], &weights);
            let owed = if is_first { start.surcharges.0[entry] } else { before.owed[path] };
            after.owed[rank] = owed + prefix_weight * error;
            after.costs[rank] = after.owed[rank] + error;
        }
    });
}

/// `Σ weight·value²`.
///
/// Its scalar twin is `weighted_square_scalar`.
#[inline(always)]
fn weighted_square<S: Simd>(simd: S, values: &Latent, weights: &Latent) -> f32 {
    let mut sums = f32x16::splat(simd, 0.0);
    for at in (0..LATENT).step_by(WIDE) {
        let values = wide(simd, values, at);
        sums = (values * values).mul_add(wide(simd, weights, at), sums);
    }
    sums.reduce_sum()
}

#[cfg(test)]
fn weighted_square_scalar(values: &Latent, weights: &Latent) -> f32 {
    (0..LATENT).map(|at| weights[at] * values[at].powi(2)).sum()
}

/// The places of the lowest `costs`, lowest first, counted through all the paths.
///
/// Its scalar twin is `cheapest_scalar`.
#[inline(always)]
fn cheapest<S: Simd>(simd: S, costs: &[Costs]) -> [usize; BEAM] {
    // Six lanes hold a cost at or under the sixth smallest of their minima, so no higher one wins.
    let mut minima = [f32x16::splat(simd, f32::MAX); 2];
    for costs in costs {
        for at in (0..ENTRIES).step_by(2 * WIDE) {
            minima = [
                lesser(minima[0], wide(simd, &costs.0, at)),
                lesser(minima[1], wide(simd, &costs.0, at + WIDE)),
            ];
        }
    }
    let minima = minima[0].min(minima[1]);
    let mut ranks = f32x16::splat(simd, 0.0);
    for minimum in minima.to_array() {
        ranks = minima.simd_gt(minimum).select(ranks + 1.0, ranks);
    }
    let bar = ranks
        .simd_lt(BEAM as f32)
        .select(minima, f32x16::splat(simd, f32::MIN))
        .reduce_max();

    // Noting the runs that hold any, and only then reading them, saves most mispredicted branches.
    let (mut runs, mut count) = ([(0, 0); BEAM * ENTRIES / 64 + 1], 0);
    for (path, costs) in costs.iter().enumerate() {
        for start in (0..ENTRIES).step_by(64) {
            let mut hopeful = 0;
            for offset in (0..64).step_by(WIDE) {
                hopeful |= wide(simd, &costs.0, start + offset)
                    .simd_le(bar)
                    .to_bitmask()
                    << offset;
            }
            runs[count] = (path * ENTRIES + start, hopeful);
            count += usize::from(hopeful != 0);
        }
    }
    let (mut places, mut values) = ([0; SHORTLIST], [f32::MAX; SHORTLIST]);
    let mut listed = 0;
    for &(start, hopeful) in &runs[..count] {
        for place in set_bits(hopeful).map(|offset| start + offset) {
            let slot = if listed < SHORTLIST {
                listed
            } else {
                dearest(&values)
            };
            let cost = costs[place / ENTRIES].0[place % ENTRIES];
            if cost < values[slot] {
                (places[slot], values[slot]) = (place, cost);
            }
            listed += 1;
        }
    }

    let (all, mut best) = (wide(simd, &values, 0), [0; SHORTLIST]);
    for (slot, (&value, place)) in values.iter().zip(places).enumerate().take(listed) {
        let earlier_ties = all.simd_eq(value).to_bitmask() & ((1 << slot) - 1);
        best[(all.simd_lt(value).to_bitmask() | earlier_ties).count_ones() as usize] = place;
    }
    std::array::from_fn(|rank| best[rank])
}

/// Among equal costs, the kernel may choose other places.
#[cfg(test)]
fn cheapest_scalar(costs: &[Costs]) -> [usize; BEAM] {
    let cost = |place: usize| costs[place / ENTRIES].0[place % ENTRIES];
    let mut places = Vec::from_iter(0..costs.len() * ENTRIES);
    places.sort_by(|&a, &b| cost(a).total_cmp(&cost(b)));
    std::array::from_fn(|rank| places[rank])
}

#[cold]
fn dearest(values: &[f32; SHORTLIST]) -> usize {
    (0..SHORTLIST)
        .max_by(|&a, &b| values[a].total_cmp(&values[b]))
        .unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instructions;
    use crate::twins::{assert_close, noise};
    use crate::vector::Aligned;

    #[test]
    fn a_weighted_square_is_within_rounding_of_its_twins() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (values, weights) = (noise(&mut rng), noise(&mut rng).map(f32::abs));
        for (name, level) in instructions::offered() {
            let sum = dispatch!(level, simd => weighted_square(simd, &values, &weights));
            assert_close(
                &[sum],
                &[weighted_square_scalar(&values, &weights)],
                1e-5,
                name,
            );
        }
    }

    #[test]
    fn the_cheapest_places_equal_their_twins() {
        let mut rng = fastrand::Rng::with_seed(1);
        for paths in [1, BEAM].repeat(20) {
            let costs = Vec::from_iter((0..paths).map(|_| Aligned(noise(&mut rng))));
            for (name, level) in instructions::offered() {
                let found = dispatch!(level, simd => cheapest(simd, &costs));
                assert_eq!(found, cheapest_scalar(&costs), "{name}");
            }
        }
    }

    #[test]
    fn crowded_and_tied_costs_give_distinct_places_as_cheap_as_their_twins() {
        // Steps of 1 put the lowest costs side by side; 16 and 32 crowd them into one lane.
        for stride in [1, 16, 32, 37] {
            let cost = |place: usize| ((place % stride) * 2000 + place / stride / 2) as f32;
            let costs: [Costs; BEAM] = std::array::from_fn(|path| {
                Aligned(std::array::from_fn(|entry| cost(path * ENTRIES + entry)))
            });
            for (name, level) in instructions::offered() {
                let found = dispatch!(level, simd => cheapest(simd, &costs));
                assert_eq!(
                    found.map(cost),
                    cheapest_scalar(&costs).map(cost),
                    "{name}, stride {stride}"
                );
                assert!((1..BEAM).all(|rank| !found[..rank].contains(&found[rank])));
            }
        }
    }
}
