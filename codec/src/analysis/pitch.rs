//! The pitch tracker: peaks of the normalised cross-correlation, joined by a Viterbi search.

use fearless_simd::{f32x8, prelude::*};

use super::correlation::{Correlation, FIRST_LAG, HISTORY, LAGS, RATE_HZ, correlate};
use crate::parameters::HOPS_PER_FRAME;
use crate::vector::{WIDE, eight, ln, set_bits, wide};

/// Peaks kept at each hop: one vector of them.
const CANDIDATES: usize = 8;
/// The shortest lag at which a peak counts, 533 Hz, as a place among the correlations.
const FIRST_PEAK: usize = 15 - FIRST_LAG;
/// The logarithm of a middling pitch, 148 Hz.
const MIDDLING_LOG_F0: f32 = 5.0;
/// Every multiple of the period has a peak too, so a higher pitch scores this much more per neper.
const HIGH_BIAS: f32 = 0.1;
/// A pitch within this distance of the speaker's usual pitch pays no penalty.
const USUAL_RANGE_NEPERS: f32 = 0.3;
/// The penalty stops growing at this distance from the usual pitch.
const MAX_UNUSUAL_NEPERS: f32 = 1.0;
/// The penalty per neper, for each unit by which the peak falls short of [`BEYOND_DOUBT`].
const UNUSUAL_COST: f32 = 0.8;
/// Over 1, so that even a perfect peak pays a little for being unusual.
const BEYOND_DOUBT: f32 = 1.2;
/// The speaker's usual pitch is a mean over about half a second of voicing.
const USUAL_STEP: f32 = 0.02;
/// A jump costs its size in nepers up to this, so that a wrong octave can be left again.
const MAX_JUMP_COST: f32 = 0.6;
/// A rise in power starts a new sound, which owes less to what came before: half, at 2 dB.
const RISE_FORGETS: f32 = 2.0;

/// The tracker's verdict on one hop.
#[derive(Clone, Copy, Default)]
pub(super) struct Estimate {
    pub log_f0: f32,
    /// The correlation at one period, up to 1.
    pub periodicity: f32,
    /// The logarithm of the power in the pitch band.
    pub log_power: f32,
}

/// One hop's candidates.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Column {
    log_f0: [f32; CANDIDATES],
    periodicity: [f32; CANDIDATES],
    /// The score of the best path that ends at each.
    score: [f32; CANDIDATES],
    /// That path's candidate at the hop before.
    previous: [usize; CANDIDATES],
    log_power: f32,
}

impl Column {
    /// Candidates that only stand for having no peak.
    fn blank(log_f0: f32, log_power: f32) -> Self {
        Self {
            log_f0: [log_f0; CANDIDATES],
            periodicity: [0.0; CANDIDATES],
            score: [0.0; CANDIDATES],
            previous: [0; CANDIDATES],
            log_power,
        }
    }

    /// Extends the best paths through the hop `before` to these candidates.
    ///
    /// Its scalar twin is `link_scalar`.
    #[inline(always)]
    fn link<S: Simd>(&mut self, simd: S, before: &Self) {
        let scores = eight(simd, &before.score, 0);
        let scores = scores - scores.reduce_max();
        let memory = 1.0 / (1.0 + RISE_FORGETS * (self.log_power - before.log_power).max(0.0));
        for index in 0..CANDIDATES {
            let jumps = (eight(simd, &before.log_f0, 0) - self.log_f0[index]).abs();
            let (previous, score) = best(scores - jumps.min(MAX_JUMP_COST));
            self.previous[index] = previous;
            self.score[index] += memory * score;
        }
    }

    #[cfg(test)]
    fn link_scalar(&mut self, before: &Self) {
        let (_, highest) = best_scalar(before.score);
        let memory = 1.0 / (1.0 + RISE_FORGETS * (self.log_power - before.log_power).max(0.0));
        for index in 0..CANDIDATES {
            let (previous, score) = best_scalar(std::array::from_fn(|from| {
                let jump = (before.log_f0[from] - self.log_f0[index]).abs();
                before.score[from] - highest - jump.min(MAX_JUMP_COST)
            }));
            self.previous[index] = previous;
            self.score[index] += memory * score;
        }
    }
}

pub(super) struct PitchTracker {
    /// The last hop of the previous frame.
    last: Column,
    /// The speaker's usual pitch, and how much evidence it rests on, from 0 to 1.
    usual_log_f0: f32,
    usual_trust: f32,
}

impl PitchTracker {
    pub(super) fn new() -> Self {
        Self {
            last: Column::blank(MIDDLING_LOG_F0, -30.0),
            usual_log_f0: MIDDLING_LOG_F0,
            usual_trust: 0.0,
        }
    }

    /// The best path through the last five hops. The newest is a guess that the next call revises.
    #[inline(always)]
    pub(super) fn track<S: Simd>(
        &mut self,
        simd: S,
        low: &[f32; HISTORY],
    ) -> [Estimate; HOPS_PER_FRAME + 1] {
        let mut columns = [self.last; HOPS_PER_FRAME + 1];
        for (column, correlation) in columns[1..].iter_mut().zip(&correlate(simd, low)) {
            *column = self.candidates(simd, correlation);
            column.link(simd, &self.last);
            self.last = *column;
        }

        let mut path = [Estimate::default(); HOPS_PER_FRAME + 1];
        let mut index = best(eight(simd, &self.last.score, 0)).0;
        for (estimate, column) in path.iter_mut().zip(&columns).rev() {
            *estimate = Estimate {
                log_f0: column.log_f0[index],
                periodicity: column.periodicity[index],
                log_power: column.log_power,
            };
            index = column.previous[index];
        }
        path
    }

    /// Learns the speaker's range from a hop that is known to be voiced.
    pub(super) fn note_voiced(&mut self, log_f0: f32) {
        self.usual_trust += USUAL_STEP * (1.0 - self.usual_trust);
        self.usual_log_f0 += USUAL_STEP / self.usual_trust * (log_f0 - self.usual_log_f0);
    }

    /// The most promising peaks, each scored on its own.
    ///
    /// Its scalar twin is `candidates_scalar`.
    #[inline(always)]
    fn candidates<S: Simd>(&self, simd: S, correlation: &Correlation) -> Column {
        let values = &correlation.values.0;
        let mut column = Column::blank(self.usual_log_f0, correlation.log_power);
        let mut scores = f32x8::splat(simd, 0.0);
        // A peak needs a value on each side, which leaves these three runs of lags.
        for start in (FIRST_PEAK..LAGS - 1).step_by(4 * WIDE) {
            let mut peaks = 0;
            for offset in (0..4 * WIDE).step_by(WIDE) {
                let at = (start + offset).min(LAGS - 1 - WIDE);
                let (before, here, after) = (
                    wide(simd, values, at - 1),
                    wide(simd, values, at),
                    wide(simd, values, at + 1),
                );
                peaks |= (here.simd_gt(before.max(0.0)) & here.simd_ge(after)).to_bitmask()
                    << (at - start);
            }
            for at in set_bits(peaks).map(|offset| start + offset) {
                let (log_f0, periodicity) = interpolate_peak(values, at);
                let score = self.score(log_f0, periodicity);
                let (weakest, negated) = best(-scores);
                if score > -negated {
                    (column.log_f0[weakest], column.periodicity[weakest]) = (log_f0, periodicity);
                    scores = fearless_simd::mask32x8::from_bitmask(simd, 1 << weakest)
                        .select(f32x8::splat(simd, score), scores);
                }
            }
        }
        Column {
            score: scores.to_array(),
            ..column
        }
    }

    #[cfg(test)]
    fn candidates_scalar(&self, correlation: &Correlation) -> Column {
        let values = &correlation.values.0;
        let mut column = Column::blank(self.usual_log_f0, correlation.log_power);
        let is_peak =
            |&at: &usize| values[at] > values[at - 1].max(0.0) && values[at] >= values[at + 1];
        for at in (FIRST_PEAK..LAGS - 1).filter(is_peak) {
            let (log_f0, periodicity) = interpolate_peak(values, at);
            let score = self.score(log_f0, periodicity);
            let (weakest, _) = best_scalar(column.score.map(|score| -score));
            if score > column.score[weakest] {
                column.log_f0[weakest] = log_f0;
                column.periodicity[weakest] = periodicity;
                column.score[weakest] = score;
            }
        }
        column
    }

    #[inline(always)]
    fn score(&self, log_f0: f32, periodicity: f32) -> f32 {
        let unusual = (log_f0 - self.usual_log_f0)
            .abs()
            .clamp(USUAL_RANGE_NEPERS, MAX_UNUSUAL_NEPERS)
            - USUAL_RANGE_NEPERS;
        periodicity * (1.0 + HIGH_BIAS * (log_f0 - MIDDLING_LOG_F0))
            - UNUSUAL_COST * self.usual_trust * unusual * (BEYOND_DOUBT - periodicity)
    }
}

/// The log pitch and the height at the top of a parabola through `values[at]` and its neighbours.
#[inline(always)]
fn interpolate_peak(values: &[f32; LAGS], at: usize) -> (f32, f32) {
    let (before, peak, after) = (values[at - 1], values[at], values[at + 1]);
    let offset = 0.5 * (after - before) / ((peak - before) + (peak - after));
    let periodicity = (peak + 0.25 * (after - before) * offset).min(1.0);
    let log_f0 = ln(RATE_HZ as f32 / ((FIRST_LAG + at) as f32 + offset));
    (log_f0, periodicity)
}

/// The position and value of the highest score, or of the first of several.
///
/// Its scalar twin is `best_scalar`.
#[inline(always)]
fn best<S: Simd>(scores: f32x8<S>) -> (usize, f32) {
    let highest = scores.reduce_max();
    (
        scores.simd_eq(highest).to_bitmask().trailing_zeros() as usize % CANDIDATES,
        highest,
    )
}

#[cfg(test)]
fn best_scalar(scores: [f32; CANDIDATES]) -> (usize, f32) {
    let higher = |best: usize, at: usize| if scores[at] > scores[best] { at } else { best };
    let at = (0..CANDIDATES).fold(0, higher);
    (at, scores[at])
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::instructions;
    use crate::twins::noise;
    use crate::vector::Aligned;

    #[test]
    fn the_best_score_equals_its_twins_even_in_a_tie() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (name, level) in instructions::offered() {
            for _ in 0..50 {
                let scores = noise(&mut rng).map(|score| (3.0 * score).round());
                let found = dispatch!(level, simd => best(eight(simd, &scores, 0)));
                assert_eq!(found, best_scalar(scores), "{name}");
            }
        }
    }

    #[test]
    fn candidates_and_their_links_equal_their_twins() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (name, level) in instructions::offered() {
            let mut tracker = PitchTracker::new();
            // Lowered values leave fewer peaks than candidates, or none. Coarse ones have flat tops.
            for lowered_by in [0.0, 0.9, 1.0].repeat(40) {
                let coarse = |value: f32| (16.0 * value).round() / 16.0 - lowered_by;
                let correlation = Correlation {
                    values: Aligned(noise(&mut rng).map(coarse)),
                    log_power: rng.f32(),
                };
                let mut column = dispatch!(level, simd => tracker.candidates(simd, &correlation));
                let mut expected = tracker.candidates_scalar(&correlation);
                assert_eq!(column, expected, "{name}");
                dispatch!(level, simd => column.link(simd, &tracker.last));
                expected.link_scalar(&tracker.last);
                assert_eq!(column, expected, "{name}");
                tracker.last = column;
                tracker.note_voiced(column.log_f0[0]);
            }
        }
    }
}
