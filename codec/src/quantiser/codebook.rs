//! The residual vector quantiser: each byte of a frame picks a vector, and the vectors add up.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use super::layout::{LATENT, Latent, SHAPE};
use crate::Bitrate;
use crate::parameters::HOPS_PER_FRAME;
use crate::vector::{LANES, load};

/// Vectors in one stage.
pub const ENTRIES: usize = 256;
/// Stages, one for each byte of the longest frame.
pub const STAGES: usize = Bitrate::MAX.frame_bytes();
/// A frame that starts with these bytes is digital silence. The search never picks them.
pub(super) const SILENCE: [u8; 2] = [0, 0];
/// Paths kept between stages. Six, times two vectors of entries, fill the registers of AVX2.
const BEAM: usize = 6;
/// Entries whose distances are worked out together.
const GROUP: usize = 2 * LANES;

/// One stage's vectors.
#[derive(Clone)]
pub struct Codebook {
    /// `groups[entry / GROUP][dimension][entry % GROUP]`, the order in which the search reads.
    groups: Vec<[Group; LATENT]>,
    /// Half the squared length of each entry's shape.
    half_norms: [f32; ENTRIES],
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Group([f32; GROUP]);

/// A choice of entries so far, and what is left to code.
#[derive(Clone, Copy)]
struct Path {
    bytes: [u8; STAGES],
    residual: Latent,
    /// Half the weighted squared length of the residual, less that of the target.
    cost: f32,
}

#[derive(Clone, Copy)]
struct Extension {
    cost: f32,
    path: usize,
    entry: u8,
}

impl Codebook {
    /// A stage from its values: all entries' first dimension, then all their second, and so on.
    pub fn new(values: &[f32]) -> Self {
        let rows = values.as_chunks::<ENTRIES>().0;
        let group = |index: usize| {
            std::array::from_fn(|dimension| Group(rows[dimension].as_chunks().0[index]))
        };
        let mut half_norms = [0.0; ENTRIES];
        for row in &rows[..SHAPE] {
            half_norms
                .iter_mut()
                .zip(row)
                .for_each(|(sum, value)| *sum += 0.5 * value * value);
        }
        Self {
            groups: (0..ENTRIES / GROUP).map(group).collect(),
            half_norms,
        }
    }

    /// `vector += sign · entry`.
    #[inline(always)]
    fn add(&self, entry: u8, sign: f32, vector: &mut Latent) {
        let (group, lane) = (usize::from(entry) / GROUP, usize::from(entry) % GROUP);
        for (value, row) in vector.iter_mut().zip(&self.groups[group]) {
            *value += sign * row.0[lane];
        }
    }

    /// The cheapest ways to extend `paths` by an entry, cheapest first.
    #[inline(always)]
    fn extend<S: Simd>(
        &self,
        simd: S,
        paths: &[Path; BEAM],
        pitch_weights: &[f32; HOPS_PER_FRAME],
        allowed: impl Fn(&Path, u8) -> bool,
    ) -> [Extension; BEAM] {
        // ½·Σ w·(r − e)² = ½·Σ w·r² + ½·Σ w·e² − Σ w·r·e
        let mut pulls = [[0.0; BEAM]; LATENT];
        for (dimension, pulls) in pulls.iter_mut().enumerate() {
            let weight = dimension
                .checked_sub(SHAPE)
                .map_or(1.0, |hop| pitch_weights[hop]);
            for (pull, path) in pulls.iter_mut().zip(paths) {
                *pull = -weight * path.residual[dimension];
            }
        }
        let mut costs = [[0.0; ENTRIES]; BEAM];
        let mut lowest = f32x8::splat(simd, f32::MAX);
        for (index, group) in self.groups.iter().enumerate() {
            let mut own = [
                load(simd, &self.half_norms, index * GROUP),
                load(simd, &self.half_norms, index * GROUP + LANES),
            ];
            for (row, weight) in group[SHAPE..].iter().zip(pitch_weights) {
                for (half, own) in own.iter_mut().enumerate() {
                    let values = load(simd, &row.0, half * LANES);
                    *own = (values * values).mul_add(0.5 * weight, *own);
                }
            }
            let mut sums = [own; BEAM];
            for (row, pulls) in group.iter().zip(&pulls) {
                let (low, high) = (load(simd, &row.0, 0), load(simd, &row.0, LANES));
                for (sums, &pull) in sums.iter_mut().zip(pulls) {
                    *sums = [low.mul_add(pull, sums[0]), high.mul_add(pull, sums[1])];
                }
            }
            for ((sums, path), costs) in sums.iter().zip(paths).zip(&mut costs) {
                for (half, sum) in sums.iter().enumerate() {
                    let cost = *sum + path.cost;
                    lowest = lowest.min(cost);
                    cost.store_slice(&mut costs[index * GROUP + half * LANES..][..LANES]);
                }
            }
        }

        // Each lane has a cost at or under the largest of the lanes' minima, so no higher one wins.
        let mut bar = lowest.reduce_max();
        let mut best = [Extension {
            cost: f32::MAX,
            path: 0,
            entry: u8::MAX,
        }; BEAM];
        for (path, costs) in costs.iter().enumerate() {
            for start in (0..ENTRIES).step_by(LANES) {
                let mut hopeful = load(simd, costs, start).simd_le(bar).to_bitmask();
                while hopeful != 0 {
                    let entry = start + hopeful.trailing_zeros() as usize;
                    hopeful &= hopeful - 1;
                    if allowed(&paths[path], entry as u8) {
                        insert(
                            &mut best,
                            Extension {
                                cost: costs[entry],
                                path,
                                entry: entry as u8,
                            },
                        );
                        bar = bar.min(best[BEAM - 1].cost);
                    }
                }
            }
        }
        best
    }
}

/// Puts `extension` in its place among the `best`, if it has one.
#[inline(always)]
fn insert(best: &mut [Extension; BEAM], mut extension: Extension) {
    for held in best {
        if extension.cost < held.cost {
            std::mem::swap(held, &mut extension);
        }
    }
}

/// The entries of `stages` whose sum is nearest `target`, by a beam search.
///
/// A squared error in the shape counts once, and one in a hop's pitch counts by its weight.
pub fn search(
    level: Level,
    stages: &[Codebook],
    target: &Latent,
    pitch_weights: &[f32; HOPS_PER_FRAME],
) -> [u8; STAGES] {
    dispatch!(level, simd => search_with(simd, stages, target, pitch_weights))
}

#[inline(always)]
fn search_with<S: Simd>(
    simd: S,
    stages: &[Codebook],
    target: &Latent,
    pitch_weights: &[f32; HOPS_PER_FRAME],
) -> [u8; STAGES] {
    let mut paths = [Path {
        bytes: [0; STAGES],
        residual: *target,
        cost: f32::INFINITY,
    }; BEAM];
    paths[0].cost = 0.0;
    for (stage, codebook) in stages.iter().enumerate() {
        let allowed = |path: &Path, entry: u8| stage != 1 || [path.bytes[0], entry] != SILENCE;
        let before = paths;
        for (path, extension) in
            paths
                .iter_mut()
                .zip(codebook.extend(simd, &before, pitch_weights, allowed))
        {
            *path = before[extension.path];
            path.bytes[stage] = extension.entry;
            path.cost = extension.cost;
            codebook.add(extension.entry, -1.0, &mut path.residual);
        }
    }
    paths[0].bytes
}

/// The sum of the entries that `bytes` pick.
pub fn reconstruct(stages: &[Codebook], bytes: &[u8]) -> Latent {
    let mut latent = [0.0; LATENT];
    for (codebook, &entry) in stages.iter().zip(bytes) {
        codebook.add(entry, 1.0, &mut latent);
    }
    latent
}
