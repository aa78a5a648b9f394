//! The causal networks that map a frame's parameters to a latent vector and back.

use bincode::{Decode, Encode};
use fearless_simd::{Level, Simd, dispatch};

use super::matrix::Matrix;

/// `output = bias + input · weights`.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Layer {
    /// One row for each input.
    pub weights: Matrix,
    /// One value for each output.
    pub bias: Vec<f32>,
}

/// ReLU layers beside a linear path. Nothing is recurrent, so its memory is finite: one frame for
/// each hidden layer.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Network {
    /// Each reads its input at the previous frame, then at this one.
    pub hidden: Vec<Layer>,
    /// Reads the last hidden layer at this frame.
    pub output: Layer,
    /// Adds to the output from the network's input at the previous frame, then at this one.
    pub bypass: Matrix,
}

/// A network running over one stream.
pub(super) struct Runner {
    network: &'static Network,
    level: Level,
    /// The input and each hidden layer, at the previous frame and then at this one.
    activations: Vec<Vec<f32>>,
}

impl Runner {
    /// A network that has been given `resting_input` for ever.
    pub(super) fn new(network: &'static Network, level: Level, resting_input: &[f32]) -> Self {
        let lengths = network.hidden.iter().map(|layer| 2 * layer.bias.len());
        let activations = std::iter::once(network.bypass.rows())
            .chain(lengths)
            .map(|length| vec![0.0; length])
            .collect();
        let mut runner = Self {
            network,
            level,
            activations,
        };
        let mut output = vec![0.0; network.output.bias.len()];
        for _ in 0..=network.hidden.len() {
            runner.step(resting_input, &mut output);
        }
        runner
    }

    /// Advances by one frame.
    pub(super) fn step(&mut self, input: &[f32], output: &mut [f32]) {
        dispatch!(self.level, simd => self.step_with(simd, input, output));
    }

    #[inline(always)]
    fn step_with<S: Simd>(&mut self, simd: S, input: &[f32], output: &mut [f32]) {
        let (first, hidden) = self.activations.split_at_mut(1);
        advance(&mut first[0], input);
        let mut below: &[f32] = &first[0];
        for (layer, pair) in self.network.hidden.iter().zip(hidden) {
            let sums = advance(pair, &layer.bias);
            layer.weights.accumulate(simd, below, sums);
            sums.iter_mut().for_each(|sum| *sum = sum.max(0.0));
            below = pair;
        }
        output.copy_from_slice(&self.network.output.bias);
        self.network
            .output
            .weights
            .accumulate(simd, &below[below.len() / 2..], output);
        self.network.bypass.accumulate(simd, &first[0], output);
    }
}

/// Makes this frame's half of `pair` the previous frame's, and starts the new half as `values`.
fn advance<'a>(pair: &'a mut [f32], values: &[f32]) -> &'a mut [f32] {
    let (previous, current) = pair.split_at_mut(values.len());
    previous.copy_from_slice(current);
    current.copy_from_slice(values);
    current
}
