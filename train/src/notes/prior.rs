//! Trains the prior on blocks that the codec's own encoder fills under the prior as it stands.

use fastrand::Rng;
use melwire_codec::Band;
use melwire_codec::blocks::Model;
use melwire_codec::note::block::{
    self, GAIN_AT, INPUTS, Inputs, ONE, Observer, Prior, Repeats, Turn,
};
use ndarray::{Array2, s};

use super::logits::Logits;
use super::pool::Pool;
use super::stretches::{SILENT_POWER, Stretches};
use crate::corpus::Corpus;
use crate::network::{Network, rows_of};
use crate::optimiser::schedule;
use crate::rotation;

/// The widths of the hidden layers. The entry network's weights just fit a cache of 256 KB.
const ENTRY_LAYERS: [usize; 2] = [256; 2];
const PRIORITY_LAYERS: [usize; 2] = [64; 2];
/// Examples in a batch, for each network.
const ENTRY_BATCH: usize = 1024;
const PRIORITY_BATCH: usize = 256;
/// New blocks at each step, which give about half a batch.
const BLOCKS_PER_STEP: usize = 2;
/// Some hundreds of blocks, so that a batch has many speakers.
const POOL: usize = 100_000;
const LEARNING_RATE: f32 = 6e-4;
const TABLE_LEARNING_RATE: f32 = 3e-3;
/// A table moves once in so many steps, since a batch has few examples of a late stage.
const TABLE_STEPS: u32 = 4;
/// The encoder is given the prior anew once in so many steps.
const EXPORT_STEPS: u32 = 16;
const REFRESHES: u32 = 3;
/// The encoder comes to weigh bits in full over this share of the run. Entries that an untrained
/// prior made dear would otherwise never be chosen again.
const THRIFT_RAMP: f32 = 0.25;
/// This share of the stretches passes a noise gate, 30 dB under the speaker's mean.
const GATED_SHARE: f32 = 0.06;
const GATE_POWER: f32 = 1e-3;
/// A frame that has nothing to gain counts as gaining this, since priorities are logarithms.
const LEAST_GAIN: f32 = 0.02;
/// A gain counts as at most so many times the one foretold, so that a rare one drowns no others.
const MAX_RATIO: f32 = 8.0;

struct Choice {
    inputs: [i16; INPUTS],
    repeats: Repeats,
    stage: usize,
    entry: u8,
}

struct Ranking {
    inputs: [i16; INPUTS],
    gain: f32,
}

/// Gathers examples from the encoder.
struct Examples {
    choices: Pool<Choice>,
    rankings: Pool<Ranking>,
    thrift: f32,
}

impl Observer for Examples {
    const WANTS_GAINS: bool = true;

    fn thrift(&self) -> f32 {
        self.thrift
    }

    fn chose(&mut self, turn: &Turn, entry: u8) {
        self.choices.add(Choice {
            inputs: turn.inputs.map(|value| value as i16),
            repeats: *turn.repeats,
            stage: turn.entries.depth(),
            entry,
        });
    }

    fn ranked(&mut self, inputs: &Inputs, gain: f32) {
        self.rankings.add(Ranking {
            inputs: inputs.map(|value| value as i16),
            gain: gain.max(LEAST_GAIN),
        });
    }
}

pub struct PriorTrainer<'a> {
    band: Band,
    rng: Rng,
    stretches: Stretches<'a>,
    examples: Examples,
    entry_network: Network,
    priority_network: Network,
    stages: Vec<Logits>,
    /// The prior that the encoder has.
    exported: Option<Prior>,
}

impl<'a> PriorTrainer<'a> {
    pub fn new(band: Band, corpus: &'a Corpus, mut rng: Rng) -> Self {
        let codebooks = &Model::of(band).codebooks;
        let stages = codebooks.iter().zip(rotation::rotate(codebooks).stages);
        Self {
            band,
            stretches: Stretches::new(band, corpus),
            examples: Examples {
                choices: Pool::new(POOL),
                rankings: Pool::new(POOL),
                thrift: 0.0,
            },
            entry_network: Network::with_taps(1, INPUTS, &ENTRY_LAYERS, GAIN_AT + 1, &mut rng),
            priority_network: Network::with_taps(1, INPUTS, &PRIORITY_LAYERS, 1, &mut rng),
            stages: stages
                .map(|(stage, rotated)| Logits::new(stage, &rotated, &mut rng))
                .collect(),
            exported: None,
            rng,
        }
    }

    /// Codes new blocks, trains on a batch, and returns its bits per entry.
    pub fn step(&mut self, step: u32, steps: u32) -> f32 {
        let prior = self
            .exported
            .take()
            .filter(|_| !step.is_multiple_of(EXPORT_STEPS));
        let prior = prior.unwrap_or_else(|| self.prior());
        self.examples.thrift = (step as f32 / steps as f32 / THRIFT_RAMP).min(1.0);
        for _ in 0..BLOCKS_PER_STEP {
            let gate = if self.rng.f32() < GATED_SHARE {
                GATE_POWER
            } else {
                SILENT_POWER
            };
            let stretch = self.stretches.draw(gate, &mut self.rng);
            block::encode_with(
                &prior,
                &stretch.targets,
                stretch.bytes,
                1,
                &mut self.examples,
            );
        }
        self.exported = Some(prior);

        let (bits, pace) = (self.judge_entries(), schedule(step, steps));
        self.judge_priorities();
        for parameter in self
            .entry_network
            .parameters()
            .chain(self.priority_network.parameters())
        {
            parameter.update(step, LEARNING_RATE * pace, REFRESHES);
        }
        if step.is_multiple_of(TABLE_STEPS) {
            for Logits { table, .. } in &mut self.stages {
                table.update(step / TABLE_STEPS, TABLE_LEARNING_RATE * pace, 1);
                table.gradient.fill(0.0);
            }
        }
        bits
    }

    fn judge_entries(&mut self) -> f32 {
        let mut batch =
            Vec::from_iter((0..ENTRY_BATCH).map(|_| self.examples.choices.draw(&mut self.rng)));
        batch.sort_by_key(|choice| choice.stage);
        let output = self
            .entry_network
            .forward(rows(batch.iter().map(|choice| &choice.inputs)));
        let (mut gradient, mut bits, mut start) = (Array2::zeros(output.dim()), 0.0, 0);
        for choices in batch.chunk_by(|a, b| a.stage == b.stage) {
            let rows = s![start..start + choices.len(), ..];
            let examples =
                Vec::from_iter(choices.iter().map(|choice| (&choice.repeats, choice.entry)));
            bits += self.stages[choices[0].stage].judge(
                output.slice(rows),
                &examples,
                gradient.slice_mut(rows),
            );
            start += choices.len();
        }
        self.entry_network.backward(&gradient, None);
        bits / ENTRY_BATCH as f32
    }

    /// Gamma regression, so that the output becomes log₂ of the mean gain.
    fn judge_priorities(&mut self) {
        let batch =
            Vec::from_iter((0..PRIORITY_BATCH).map(|_| self.examples.rankings.draw(&mut self.rng)));
        let mut gradient = self
            .priority_network
            .forward(rows(batch.iter().map(|ranking| &ranking.inputs)));
        for (mut row, ranking) in gradient.rows_mut().into_iter().zip(batch) {
            row[0] = 1.0 - (ranking.gain / row[0].exp2()).min(MAX_RATIO);
        }
        self.priority_network.backward(&gradient, None);
    }

    /// The prior as it stands.
    pub fn prior(&self) -> Prior {
        Prior {
            id: Prior::default_id(self.band),
            model_id: self.band.model_id(),
            entry_network: self.entry_network.export_integers(),
            priority_network: self.priority_network.export_integers(),
            stages: self.stages.iter().map(Logits::export).collect(),
        }
    }
}

fn rows<'a>(inputs: impl Iterator<Item = &'a [i16; INPUTS]>) -> Array2<f32> {
    let values = inputs.flat_map(|inputs| inputs.map(|value| f32::from(value) / ONE as f32));
    rows_of(values.collect(), INPUTS)
}
