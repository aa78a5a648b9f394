//! Takes a batch through the quantiser, from the encoding network to the decoding one.

use melwire_codec::blocks::codebook::{Codebook, reconstruct};
use melwire_codec::blocks::layout::{DECODER_INPUTS, Latent, PitchMemory, PitchWeights, SHAPE};
use melwire_codec::blocks::{HOPS_PER_FRAME, Level, Matrix, search};
use ndarray::Array2;

use crate::batch::Sequence;
use crate::corpus::{Hop, SEQUENCE_FRAMES};
use crate::network::rows_of;

/// One frame after the search.
pub struct Coded {
    pub bytes: Vec<u8>,
    pub latent: Latent,
    /// The target less `latent`.
    pub error: Latent,
    /// How much each dimension's error matters.
    pub weights: Latent,
}

/// The stages as the model stores them, and as the codec's search reads them.
pub struct Tables {
    pub rounded: Vec<Matrix>,
    packed: Vec<Codebook>,
}

impl Tables {
    pub fn new(rounded: Vec<Matrix>) -> Self {
        Self {
            packed: rounded.iter().map(Codebook::new).collect(),
            rounded,
        }
    }

    /// Codes each frame of a batch, whose `shapes` the encoding network gave.
    pub fn quantise(&self, batch: &[Sequence], shapes: &Array2<f32>) -> Vec<Coded> {
        let code = |(frame, shape): (usize, ndarray::ArrayView1<f32>)| {
            let (sequence, frame) = (&batch[frame / SEQUENCE_FRAMES], frame % SEQUENCE_FRAMES);
            let hops = &sequence.heard[frame * HOPS_PER_FRAME..];
            let (target, pitch_weights) = target(shape, hops);
            self.code(
                &target,
                &pitch_weights,
                sequence.frames[frame].0,
                sequence.weight,
            )
        };
        shapes.rows().into_iter().enumerate().map(code).collect()
    }

    fn code(
        &self,
        target: &Latent,
        pitch_weights: &PitchWeights,
        length: usize,
        weight: f32,
    ) -> Coded {
        let bytes = search(
            Level::new(),
            self.packed[..length].iter(),
            target,
            pitch_weights,
        )[..length]
            .to_vec();
        let latent = reconstruct(&self.rounded, &bytes);
        let weights = std::array::from_fn(|at| {
            weight * at.checked_sub(SHAPE).map_or(1.0, |hop| pitch_weights[hop])
        });
        Coded {
            bytes,
            latent,
            error: std::array::from_fn(|at| target[at] - latent[at]),
            weights,
        }
    }
}

/// What the frame at the start of `hops` is to approximate, given the encoding network's `shape`.
pub fn target(shape: ndarray::ArrayView1<f32>, hops: &[Hop]) -> (Latent, PitchWeights) {
    let value = |at: usize| {
        at.checked_sub(SHAPE)
            .map_or(shape[at], |hop| hops[hop].log_pitch)
    };
    (
        std::array::from_fn(value),
        std::array::from_fn(|hop| hops[hop].pitch_weight),
    )
}

/// The decoding network's input, a frame to a row, and the coded pitch of each hop that it speaks.
pub fn decoder_inputs(batch: &[Sequence], coded: &[Coded]) -> (Array2<f32>, Vec<f32>) {
    let (mut inputs, mut pitches) = (Vec::new(), Vec::new());
    let mut memory = PitchMemory::default();
    for ((bytes, arrives), coded) in batch.iter().flat_map(|sequence| sequence.frames).zip(coded) {
        let (input, pitch) = memory.advance(arrives.then_some((&coded.latent, bytes)));
        inputs.extend(input);
        pitches.extend(pitch);
    }
    (rows_of(inputs, DECODER_INPUTS), pitches)
}
