//! The learned prior: how likely each entry is, and how much a frame needs another.
//!
//! The trainer has the same formulas in floats. docs/note-format.md defines them.

use std::sync::OnceLock;

use bincode::Encode;
use fearless_simd::{Level, dispatch};

use super::network::{IntegerLayer, IntegerNetwork, LIMIT, ONE};
use crate::Band;
use crate::model::ModelId;
use crate::parameters::HOPS_PER_FRAME;
use crate::quantiser::codebook::ENTRIES;
use crate::quantiser::layout::LATENT;
use crate::quantiser::matrix::Terms;
use crate::stored::Stored;

/// Every prior that this version has, by its id less 1. Stored notes name their prior, so a
/// released one never changes or leaves.
static FILES: [&[u8]; 2] = [
    include_bytes!("../../../models/narrow-1-prior.bin"),
    include_bytes!("../../../models/wide-2-prior.bin"),
];

/// The first outputs of the entry network are a query, which a stage's table turns into logits.
pub const QUERY: usize = 48;
/// Where the output has its guess at the pitch components of the entry.
pub const GUESS_AT: usize = QUERY;
/// Where it has log₂ of the sharpness of each guess.
pub const SHARPNESS_AT: usize = GUESS_AT + HOPS_PER_FRAME;
/// Where it has the weight of each kind of [`Repeats`].
pub const REPEATS_AT: usize = SHARPNESS_AT + HOPS_PER_FRAME;
/// Where it has log₂ of a factor on the whole query.
pub const GAIN_AT: usize = REPEATS_AT + REPEAT_KINDS;
/// The most that log₂ of a sharpness or of the gain can be.
pub const MAX_LOG_GAIN: i32 = 5;

/// Sets of frames whose entries may come again.
pub const REPEAT_KINDS: usize = 4;
/// For each set, how much its frames have used each entry.
pub type Repeats = [[u8; ENTRIES]; REPEAT_KINDS];
/// What one use counts in [`Repeats`].
pub const ONE_REPEAT: u8 = 16;

/// What the prior knows of one stage.
#[derive(Clone, Debug, Encode)]
pub struct PriorStage {
    /// For each dimension, 256 times what a step of the codebook adds to an integer latent.
    pub steps: [i32; LATENT],
    /// From the query to a logit for each entry, in bits.
    pub table: IntegerLayer,
    /// The mean, the slope and two further components of each entry's pitches.
    pub pitches: [[i32; ENTRIES]; HOPS_PER_FRAME],
}

/// What a block's bytes mean, given a model.
#[derive(Clone, Debug, Encode)]
pub struct Prior {
    /// The number that blocks carry.
    pub id: u8,
    /// The id of the model whose frames it codes.
    pub model_id: u8,
    /// Foretells a frame's next entry.
    pub entry_network: IntegerNetwork,
    /// Its first output is log₂ of what a frame would gain by another entry.
    pub priority_network: IntegerNetwork,
    /// One for each of the model's stages.
    pub stages: Vec<PriorStage>,
}

impl Prior {
    /// The prior that a block names by `id`, unless this version lacks it.
    pub fn with_id(id: u8) -> Option<&'static Self> {
        static READ: [OnceLock<Prior>; FILES.len()] = [const { OnceLock::new() }; FILES.len()];
        let index = usize::from(id).checked_sub(1)?;
        Some(
            READ.get(index)?
                .get_or_init(|| Self::read(&mut Stored(FILES[index]))),
        )
    }

    /// The id of the prior that new blocks in `band` are coded with.
    pub const fn default_id(band: Band) -> u8 {
        match band {
            Band::Narrow => 1,
            Band::Wide => 2,
        }
    }

    /// The prior that new blocks in `band` are coded with.
    pub fn of(band: Band) -> &'static Self {
        Self::with_id(Self::default_id(band)).expect("each band's prior is in the table")
    }

    fn read(file: &mut Stored) -> Self {
        Self {
            id: file.value(),
            model_id: file.value(),
            entry_network: IntegerNetwork::read(file),
            priority_network: IntegerNetwork::read(file),
            stages: file.list(|file| PriorStage {
                steps: file.value(),
                table: IntegerLayer::read(file),
                pitches: file.value(),
            }),
        }
    }

    pub(crate) fn model(&self) -> ModelId {
        ModelId::new(self.model_id).expect("a prior's model is in the table")
    }

    /// The range coder's frequency of each entry of `stage`: 1 to 65537.
    pub(super) fn frequencies(
        &self,
        level: Level,
        stage: usize,
        inputs: &[i32],
        repeats: &Repeats,
        terms: &mut Terms,
    ) -> [u32; ENTRIES] {
        let (stage, mut logits) = (&self.stages[stage], [0; ENTRIES]);
        let mut frequencies = [0; ENTRIES];
        dispatch!(level, simd => {
            let output = self.entry_network.run(simd, inputs, terms);
            let mut query = [0; QUERY];
            for (query, &value) in query.iter_mut().zip(&output) {
                *query = amplify(value, output[GAIN_AT]);
            }
            stage.table.apply(simd, &query, -LIMIT, terms, &mut logits);
            for (component, pitches) in stage.pitches.iter().enumerate() {
                let (guess, sharpness) = (output[GUESS_AT + component], output[SHARPNESS_AT + component]);
                for (logit, pitch) in logits.iter_mut().zip(pitches) {
                    *logit -= amplify((guess - pitch).clamp(-LIMIT, LIMIT), sharpness).pow(2) >> 8;
                }
            }
            for (repeats, weight) in repeats.iter().zip(&output[REPEATS_AT..]) {
                for (logit, &count) in logits.iter_mut().zip(repeats) {
                    *logit += (weight * i32::from(count)) >> ONE_REPEAT.ilog2();
                }
            }
            let highest = logits.iter().fold(i32::MIN, |a, &b| a.max(b));
            for (frequency, logit) in frequencies.iter_mut().zip(&logits) {
                *frequency = 1 + halve(highest - logit).cast_unsigned();
            }
        });
        frequencies
    }

    /// Frames of a higher priority get their next entry sooner.
    pub(super) fn priority(&self, level: Level, inputs: &[i32], terms: &mut Terms) -> i32 {
        dispatch!(level, simd => self.priority_network.run(simd, inputs, terms)[0])
    }
}

/// `65536·2^(−times / ONE)` within 0.4 %, for `times` from 0.
#[inline(always)]
fn halve(times: i32) -> i32 {
    let part = times & (ONE - 1);
    (65536 - 172 * part + ((44 * part * part) >> 8)) >> (times >> 8).min(17)
}

/// `value·2^(log_gain / ONE)`, within [`LIMIT`] as `value` is.
#[inline(always)]
fn amplify(value: i32, log_gain: i32) -> i32 {
    let factor = halve((MAX_LOG_GAIN * ONE - log_gain).max(0));
    ((value * factor) >> (16 - MAX_LOG_GAIN)).clamp(-LIMIT, LIMIT)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::file_of;

    #[test]
    fn each_file_is_read_whole_and_names_itself_and_its_bands_model() {
        for band in [Band::Narrow, Band::Wide] {
            let prior = Prior::of(band);
            assert_eq!(
                (prior.id, prior.model().band()),
                (Prior::default_id(band), band)
            );
            assert!(file_of(prior) == FILES[usize::from(prior.id) - 1], "{band}");
        }
        assert!(Prior::with_id(0).is_none() && Prior::with_id(3).is_none());
    }

    #[test]
    fn halving_is_near_the_power_of_two_and_the_largest_values_do_not_overflow() {
        for times in 0..6 * ONE {
            let exact = 65536.0 * (-f64::from(times) / 256.0).exp2();
            assert!(
                (f64::from(halve(times)) / exact - 1.0).abs() < 0.004,
                "{times}"
            );
        }
        assert_eq!(halve(i32::MAX), 0);
        assert_eq!(amplify(-LIMIT, LIMIT), -LIMIT);
        assert_eq!([amplify(100, ONE), amplify(LIMIT, -LIMIT)], [200, 0]);
    }
}
