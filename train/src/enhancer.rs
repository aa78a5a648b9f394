//! Trains the enhanced decoding network: the reference one, taught further with another loss.
//!
//! The encoding network and the stages are the released ones and do not learn, so the result reads
//! the same frames.

use fastrand::Rng;
use melwire_codec::Band;
use melwire_codec::blocks::layout::{HOP_VALUES, VOICING_AT, VOICING_GAIN};
use melwire_codec::blocks::{self, Model, VOICING_BANDS};

use crate::batch::{Sequence, Traffic, draw_batch, encoder_inputs};
use crate::coding::{Tables, decoder_inputs};
use crate::corpus::Corpus;
use crate::loss::Loss;
use crate::network::Network;
use crate::optimiser::schedule;

/// As on calls, which lose frames and make up for others with short copies.
const TRAFFIC: Traffic = Traffic {
    lossy_share: 0.2,
    patched_share: 0.15,
};
/// Half that of a new network, which keeps what this one knows.
const LEARNING_RATE: f32 = 2e-4;
/// The run is short, and working out the whitening more often would be much of it.
const REFRESHES: u32 = 4;

/// What is added to the logit of each voicing band once training is over. The loss hedges with
/// noise wherever a harmonic might be misplaced, and that noise is heard as hoarseness.
fn voicing_lift(band: Band) -> [f32; VOICING_BANDS] {
    match band {
        Band::Narrow => [0.0, 0.0, 0.0, 1.0, 1.0, 1.0],
        Band::Wide => [1.4, 0.5, 0.0, 1.5, 1.5, 1.5],
    }
}

pub struct Enhancer<'a> {
    band: Band,
    corpus: &'a Corpus,
    rng: Rng,
    encoder: Network,
    tables: Tables,
    decoder: Network,
    loss: Loss,
}

impl<'a> Enhancer<'a> {
    pub fn new(band: Band, corpus: &'a Corpus, rng: Rng) -> Self {
        let model = Model::of(band);
        Self {
            band,
            corpus,
            rng,
            encoder: Network::import(&model.encoder),
            tables: Tables::new(model.codebooks.clone()),
            decoder: Network::import(&model.decoder),
            loss: Loss::enhancing(band),
        }
    }

    /// Trains on a new batch, and returns its loss per hop.
    pub fn step(&mut self, step: u32, steps: u32) -> f32 {
        let batch = draw_batch(self.band, self.corpus, &TRAFFIC, &mut self.rng);
        self.learn(&batch, step, steps)
    }

    /// As [`Enhancer::step`], on a batch that is given.
    pub fn learn(&mut self, batch: &[Sequence], step: u32, steps: u32) -> f32 {
        let shapes = self.encoder.forward(encoder_inputs(batch));
        let (inputs, pitches) = decoder_inputs(batch, &self.tables.quantise(batch, &shapes));
        let output = self.decoder.forward(inputs);
        let (loss, gradient) = self.loss.judge_batch(batch, &output, &pitches);
        self.decoder.backward(&gradient, None);
        for parameter in self.decoder.parameters() {
            parameter.update(step, LEARNING_RATE * schedule(step, steps), REFRESHES);
        }
        loss
    }

    /// The decoding network as it stands, with its voicing lifted.
    pub fn network(&self) -> blocks::Network {
        let mut network = self.decoder.export();
        for hop in network.bypass.bias.chunks_mut(HOP_VALUES) {
            for (bias, lift) in hop[VOICING_AT..].iter_mut().zip(voicing_lift(self.band)) {
                *bias += lift / VOICING_GAIN;
            }
        }
        network
    }
}
