//! The pitch tracker: peaks of the normalised cross-correlation, joined by a Viterbi search.

use fearless_simd::Simd;

use crate::parameters::HOPS_PER_FRAME;
use crate::vector::{dot, ln};

/// The tracker works at one rate for both bands.
const RATE_HZ: usize = 8000;
const HOP: usize = RATE_HZ / 100;
/// Samples that the tracker takes for each frame.
pub(super) const FRAME: usize = HOP * HOPS_PER_FRAME;
/// The length of the two stretches that are compared: 20 ms.
const WINDOW: usize = 160;
/// A peak can lie strictly between these lags: 533 to 49 Hz.
const MIN_LAG: usize = 14;
const MAX_LAG: usize = 163;
/// How far the newest hop's centre lies behind the newest sample.
pub(super) const LOOK_AHEAD_MS: usize = 18;
const LOOK_AHEAD: usize = LOOK_AHEAD_MS * RATE_HZ / 1000;
/// Samples that a frame's hops reach.
pub(super) const HISTORY: usize = LOOK_AHEAD + FRAME - HOP + (WINDOW + MAX_LAG).div_ceil(2);
/// Peaks kept at each hop.
const CANDIDATES: usize = 8;

/// The tracker's verdict on one hop.
#[derive(Clone, Copy, Default)]
pub(super) struct Estimate {
    pub log_f0: f32,
    /// The correlation at one period, up to 1.
    pub periodicity: f32,
    /// The logarithm of the power in the pitch band.
    pub log_power: f32,
}

#[derive(Clone, Copy, Default)]
struct Candidate {
    estimate: Estimate,
    /// The score of the best path that ends here.
    score: f32,
    /// That path's candidate at the hop before.
    previous: usize,
}

type Column = [Candidate; CANDIDATES];

pub(super) struct PitchTracker {
    /// The last hop of the previous frame, then this frame's.
    columns: [Column; HOPS_PER_FRAME + 1],
    /// The speaker's usual pitch, and how much evidence it rests on, from 0 to 1.
    usual_log_f0: f32,
    usual_trust: f32,
}

impl PitchTracker {
    pub(super) fn new() -> Self {
        let usual_log_f0 = 150f32.ln();
        let estimate = Estimate {
            log_f0: usual_log_f0,
            periodicity: 0.0,
            log_power: -30.0,
        };
        let column = [Candidate {
            estimate,
            ..Candidate::default()
        }; CANDIDATES];
        Self {
            columns: [column; HOPS_PER_FRAME + 1],
            usual_log_f0,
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
        let mut energy = [0.0f64; HISTORY + 1];
        let mut sum = 0.0;
        for (total, sample) in energy[1..].iter_mut().zip(low) {
            sum += f64::from(sample * sample);
            *total = sum;
        }
        let mut window_energy = [0.0; HISTORY - WINDOW + 1];
        for (start, window) in window_energy.iter_mut().enumerate() {
            *window = (energy[start + WINDOW] - energy[start]) as f32 + 1e-12;
        }

        self.columns[0] = self.columns[HOPS_PER_FRAME];
        for hop in 1..=HOPS_PER_FRAME {
            let centre = HISTORY - LOOK_AHEAD - (HOPS_PER_FRAME - hop) * HOP;
            let log_power = ln(window_energy[centre - WINDOW / 2] / WINDOW as f32);
            let correlation = correlate(simd, low, &window_energy, centre);
            self.columns[hop] = self.candidates(&correlation, log_power);
            self.link(hop);
        }

        let mut path = [Estimate::default(); HOPS_PER_FRAME + 1];
        let mut index = best(self.columns[HOPS_PER_FRAME].map(|candidate| candidate.score)).0;
        for (estimate, column) in path.iter_mut().zip(&self.columns).rev() {
            *estimate = column[index].estimate;
            index = column[index].previous;
        }
        path
    }

    /// Learns the speaker's range from a hop that is known to be voiced.
    pub(super) fn note_voiced(&mut self, log_f0: f32) {
        self.usual_trust += 0.02 * (1.0 - self.usual_trust);
        self.usual_log_f0 += 0.02 / self.usual_trust * (log_f0 - self.usual_log_f0);
    }

    /// The most promising peaks, each scored on its own.
    fn candidates(&self, correlation: &[f32; MAX_LAG + 1], log_power: f32) -> Column {
        let estimate = Estimate {
            log_f0: self.usual_log_f0,
            periodicity: 0.0,
            log_power,
        };
        let mut column = [Candidate {
            estimate,
            ..Candidate::default()
        }; CANDIDATES];
        for (lag, around) in (MIN_LAG + 1..).zip(correlation[MIN_LAG..].windows(3)) {
            let (before, peak, after) = (around[0], around[1], around[2]);
            if peak <= before || peak < after || peak <= 0.0 {
                continue;
            }
            let offset = 0.5 * (after - before) / ((peak - before) + (peak - after));
            let periodicity = (peak + 0.25 * (after - before) * offset).min(1.0);
            let log_f0 = ln(RATE_HZ as f32 / (lag as f32 + offset));
            let unusual = ((log_f0 - self.usual_log_f0).abs() - 0.3).clamp(0.0, 0.7);
            let score = periodicity * (1.0 + 0.1 * (log_f0 - 5.0))
                - 0.4 * self.usual_trust * unusual * (1.2 - periodicity) * 2.0;
            let weakest = best(column.map(|candidate| -candidate.score)).0;
            if score > column[weakest].score {
                let estimate = Estimate {
                    log_f0,
                    periodicity,
                    log_power,
                };
                column[weakest] = Candidate {
                    estimate,
                    score,
                    previous: 0,
                };
            }
        }
        column
    }

    /// Extends the best paths to the candidates of `hop`.
    fn link(&mut self, hop: usize) {
        let before = self.columns[hop - 1];
        let leader = best(before.map(|candidate| candidate.score)).1;
        for candidate in &mut self.columns[hop] {
            let here = candidate.estimate;
            // A rise in power starts a new sound, which owes less to what came before.
            let rise = (here.log_power - before[0].estimate.log_power).max(0.0);
            let memory = 1.0 / (1.0 + 2.0 * rise);
            let (previous, score) = best(before.map(|from| {
                let jump = (here.log_f0 - from.estimate.log_f0).abs().min(0.6);
                from.score - leader - 1.0 * jump
            }));
            candidate.previous = previous;
            candidate.score += memory * score;
        }
    }
}

/// The normalised correlation of two windows that lie each lag apart, around `centre`.
#[inline(always)]
fn correlate<S: Simd>(
    simd: S,
    low: &[f32; HISTORY],
    window_energy: &[f32],
    centre: usize,
) -> [f32; MAX_LAG + 1] {
    let mut products = [0.0; MAX_LAG + 1];
    let mut energies = [1.0; MAX_LAG + 1];
    for lag in MIN_LAG..=MAX_LAG {
        let late = (centre - WINDOW / 2 + lag / 2).min(HISTORY - WINDOW);
        let early = late - lag;
        products[lag] = dot(simd, &low[early..][..WINDOW], &low[late..][..WINDOW]);
        energies[lag] = window_energy[early] * window_energy[late];
    }
    for (product, energy) in products.iter_mut().zip(energies) {
        *product /= energy.sqrt();
    }
    products
}

/// The position and value of the highest score.
fn best(scores: [f32; CANDIDATES]) -> (usize, f32) {
    let higher = |best: (usize, f32), next: (usize, f32)| if next.1 > best.1 { next } else { best };
    scores.into_iter().enumerate().fold((0, f32::MIN), higher)
}
