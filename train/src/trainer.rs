//! One step of training: encode, quantise, decode, judge, and carry the gradient back.

use fastrand::Rng;
use melwire_codec::Band;
use melwire_codec::blocks::layout::{self, DECODER_INPUTS, LATENT, SHAPE};
use melwire_codec::blocks::{Analyzer, Level, Matrix, Model};
use ndarray::Array2;

use crate::batch::{FRAME_VALUES, Sequence, Traffic, draw_batch, encoder_inputs};
use crate::codebooks::Codebooks;
use crate::coding::decoder_inputs;
use crate::corpus::{Corpus, SEQUENCE_FRAMES};
use crate::loss::{COMMITMENT, Loss};
use crate::network::{Network, rows_of};
use crate::optimiser::schedule;

/// The widths of the hidden layers: as much as the codec's speed and a model of 1 MB allow.
const ENCODER_LAYERS: [usize; 2] = [192; 2];
const DECODER_LAYERS: [usize; 3] = [256; 3];
/// The root mean square of a weight's step, at the peak of the schedule.
const LEARNING_RATE: f32 = 4e-4;
/// How far an idle unit is drawn awake in a step, at the peak of the schedule.
const WAKING_RATE: f32 = 0.01;
/// Enough lost frames to learn concealment, at little cost to the rest.
pub const TRAFFIC: Traffic = Traffic {
    lossy_share: 0.15,
    patched_share: 0.0,
};
/// The optimiser's whitening is worked out this often while the step's number doubles.
const REFRESHES: u32 = 8;

pub struct Trainer<'a> {
    band: Band,
    corpus: &'a Corpus,
    rng: Rng,
    encoder: Network,
    codebooks: Codebooks,
    decoder: Network,
    loss: Loss,
}

impl<'a> Trainer<'a> {
    pub fn new(band: Band, corpus: &'a Corpus, mut rng: Rng) -> Self {
        Self {
            band,
            corpus,
            encoder: Network::new(FRAME_VALUES, &ENCODER_LAYERS, LATENT, &mut rng),
            codebooks: Codebooks::new(&mut rng),
            decoder: Network::new(DECODER_INPUTS, &DECODER_LAYERS, FRAME_VALUES, &mut rng),
            loss: Loss::new(band),
            rng,
        }
    }

    /// Trains on a new batch, and returns its loss per hop.
    pub fn step(&mut self, step: u32, steps: u32) -> f32 {
        let batch = draw_batch(self.band, self.corpus, &TRAFFIC, &mut self.rng);
        self.learn(&batch, step, steps)
    }

    /// As [`Trainer::step`], on a batch that is given.
    pub fn learn(&mut self, batch: &[Sequence], step: u32, steps: u32) -> f32 {
        let shapes = self.encoder.forward(encoder_inputs(batch));
        let coded = self.codebooks.tables.quantise(batch, &shapes);
        let (inputs, pitches) = decoder_inputs(batch, &coded);
        let output = self.decoder.forward(inputs);
        let (loss, gradient) = self.loss.judge_batch(batch, &output, &pitches);
        let mut input_gradient = Array2::zeros((coded.len(), DECODER_INPUTS));
        self.decoder.backward(&gradient, Some(&mut input_gradient));

        // The gradient passes straight through the quantiser. The pull toward the chosen entries
        // sets the latent's scale, such that distance in it comes to mean loss.
        let shape_gradient = Array2::from_shape_fn((coded.len(), LATENT), |(frame, at)| {
            let (_, arrives) = batch[frame / SEQUENCE_FRAMES].frames[frame % SEQUENCE_FRAMES];
            let coded = &coded[frame];
            if at < SHAPE && arrives {
                input_gradient[(frame, at)] + 2.0 * COMMITMENT * coded.weights[at] * coded.error[at]
            } else {
                0.0
            }
        });
        self.encoder.backward(&shape_gradient, None);

        let pace = schedule(step, steps);
        for parameter in self.encoder.parameters().chain(self.decoder.parameters()) {
            parameter.update(step, LEARNING_RATE * pace, REFRESHES);
        }
        self.encoder.wake_idle_units(WAKING_RATE * pace);
        self.decoder.wake_idle_units(WAKING_RATE * pace);
        self.codebooks.update(&coded, pace, &mut self.rng);
        loss
    }

    /// The model as it stands, with the decoder's `noise`.
    pub fn model(&mut self, noise: &Matrix) -> Model {
        let hops =
            Analyzer::new(self.band, Level::new()).analyze(&vec![0.0; self.band.frame_samples()]);
        let input = hops
            .each_ref()
            .map(layout::encoder_input)
            .as_flattened()
            .repeat(SEQUENCE_FRAMES);
        let settled = self.encoder.forward(rows_of(input, FRAME_VALUES));
        Model {
            encoder: self.encoder.export(),
            codebooks: self.codebooks.tables.rounded.clone(),
            decoder: self.decoder.export(),
            silence: std::array::from_fn(|at| {
                if at < SHAPE {
                    settled[(SEQUENCE_FRAMES - 1, at)]
                } else {
                    0.0
                }
            }),
            noise: noise.clone(),
        }
    }
}
