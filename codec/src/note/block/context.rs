//! What both ends know of a block so far, and how the prior's networks read it.

use super::entries::Entries;
use super::network::ONE;
use super::prior::{ONE_REPEAT, Prior, REPEAT_KINDS, Repeats};
use crate::quantiser::codebook::ENTRIES;
use crate::quantiser::layout::{LATENT, STAGES};
use crate::quantiser::matrix::Matrix;

/// Steps of quality that a block can state, from the coarsest.
pub const GRADES: usize = 8;

/// Flags for a neighbour: 3 stages fewer to 3 more than the frame, no entry yet, and silence.
const NEIGHBOUR_FLAGS: usize = 9;
const STAGE_AT: usize = 5 * LATENT;
const NEIGHBOURS_AT: usize = STAGE_AT + STAGES;
const GRADE_AT: usize = NEIGHBOURS_AT + 2 * NEIGHBOUR_FLAGS;
const AMOUNTS_AT: usize = GRADE_AT + GRADES;
/// Five latents, then flags and amounts.
pub const INPUTS: usize = (AMOUNTS_AT + 4).next_multiple_of(16);
/// What the networks read for one frame.
pub type Inputs = [i32; INPUTS];

/// A flag that is set. It is over 1 because few are.
const FLAG: i32 = 2 * ONE;
/// A neighbour that has no entry yet is stood in for by the next one, up to this far away.
const REACH: usize = 4;

type IntegerLatent = [i32; LATENT];

pub(super) struct Context<'a> {
    prior: &'a Prior,
    codebooks: &'static [Matrix],
    grade: usize,
    pub frames: Vec<Entries>,
    latents: Vec<IntegerLatent>,
    /// The sum of all the latents.
    total: IntegerLatent,
    /// The frames that have an entry.
    started: i32,
    entries: i32,
}

impl<'a> Context<'a> {
    pub(super) fn new(prior: &'a Prior, grade: usize, frames: usize) -> Self {
        Self {
            prior,
            codebooks: &prior.model().model().codebooks,
            grade,
            frames: vec![Entries::default(); frames],
            latents: vec![[0; LATENT]; frames],
            total: [0; LATENT],
            started: 0,
            entries: 0,
        }
    }

    /// Gives a frame its next entry.
    pub(super) fn push(&mut self, frame: usize, entry: u8) {
        let stage = self.frames[frame].depth();
        let bytes = self.codebooks[stage].column_steps(entry.into());
        for (at, (byte, step)) in bytes.zip(self.prior.stages[stage].steps).enumerate() {
            let value = (i32::from(byte) * step + 128) >> 8;
            self.latents[frame][at] += value;
            self.total[at] += value;
        }
        self.frames[frame].push(entry);
        self.started += i32::from(stage == 0);
        self.entries += 1;
    }

    pub(super) fn inputs(&self, frame: usize) -> Inputs {
        let (own, depth) = (&self.latents[frame], self.frames[frame].depth());
        let share = 65536 / i64::from(self.started.max(1));
        let mean = self
            .total
            .map(|sum| ((i64::from(sum) * share) >> 16) as i32);
        let neighbour = |side: isize, from: usize| {
            let others =
                (from..=REACH).filter_map(|away| frame.checked_add_signed(side * away as isize));
            let mut started =
                others.filter(|&other| self.frames.get(other).is_some_and(|it| it.depth() > 0));
            started.next().map_or(&mean, |other| &self.latents[other])
        };
        let (before, after) = (neighbour(-1, 1), neighbour(1, 1));
        let (earlier, later) = (neighbour(-1, 2), neighbour(1, 2));

        let mut inputs = [0; INPUTS];
        for at in 0..LATENT {
            inputs[at] = own[at];
            inputs[LATENT + at] = before[at] - own[at];
            inputs[2 * LATENT + at] = after[at] - own[at];
            inputs[3 * LATENT + at] = ((earlier[at] + later[at]) >> 1) - own[at];
            inputs[4 * LATENT + at] = mean[at] - own[at];
        }
        inputs[STAGE_AT + depth] = FLAG;
        let beside = |away: isize| {
            let other = self.frames.get(frame.checked_add_signed(away)?);
            other.filter(|other| other.depth() > 0)
        };
        for (index, side) in [-1, 1].into_iter().enumerate() {
            let flag = match beside(side) {
                Some(other) if other.is_silent() => 8,
                Some(other) => (other.depth() + 3).saturating_sub(depth).min(6),
                None => 7,
            };
            inputs[NEIGHBOURS_AT + index * NEIGHBOUR_FLAGS + flag] = FLAG;
            inputs[AMOUNTS_AT + index] = ONE * i32::from(beside(2 * side).is_some());
        }
        inputs[GRADE_AT + self.grade] = FLAG;
        inputs[AMOUNTS_AT + 2] = 16 * FLAG / (16 + self.started);
        inputs[AMOUNTS_AT + 3] =
            ONE / 2 * self.entries / self.started.max(1) - ONE / 2 * depth as i32;
        inputs
    }

    /// What other frames chose at the stage that `frame` needs next: all of them, those that began
    /// like it, its neighbours, and those near it.
    pub(super) fn repeats(&self, frame: usize) -> Repeats {
        let own = self.frames[frame].as_bytes();
        // The first stage is mostly pitch, so the second says more of a frame's sound.
        let telling = own.len().min(2).checked_sub(1);
        let mut repeats = [[0; ENTRIES]; REPEAT_KINDS];
        for (index, other) in self.frames.iter().map(Entries::as_bytes).enumerate() {
            let Some(&entry) = other.get(own.len()) else {
                continue;
            };
            let away = index.abs_diff(frame);
            let is_alike = telling.is_some_and(|stage| other[stage] == own[stage]);
            for (counts, belongs) in
                repeats
                    .iter_mut()
                    .zip([true, is_alike, away == 1, away <= REACH])
            {
                let count = &mut counts[usize::from(entry)];
                *count += u8::from(belongs) * (ONE_REPEAT - *count / 4);
            }
        }
        repeats
    }
}
