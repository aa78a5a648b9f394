//! The causal networks that map a frame's parameters to a latent vector and back.

use bincode::Encode;
use fearless_simd::{Level, Simd, dispatch};

use super::matrix::{Matrix, Terms};
use crate::stored::Stored;

/// A linear map of the input at this frame and the one before, plus a bias.
#[derive(Clone, Debug, Encode)]
pub struct Layer {
    /// A row for each input: what it adds to each output at this frame, then at the next.
    pub weights: Matrix,
    /// One value for each output.
    pub bias: Vec<f32>,
}

/// ReLU layers beside a linear path. Nothing is recurrent, so its memory is finite: one frame for
/// each hidden layer.
#[derive(Clone, Debug, Encode)]
pub struct Network {
    /// Each reads the one before, and the first reads the input.
    pub hidden: Vec<Layer>,
    /// Gives the output from the input.
    pub bypass: Layer,
    /// Adds to the output from the last hidden layer at this frame. Spare columns are zero.
    pub output: Matrix,
}

impl Network {
    pub(crate) fn read(file: &mut Stored) -> Self {
        Self {
            hidden: file.list(Layer::read),
            bypass: Layer::read(file),
            output: Matrix::read(file),
        }
    }
}

/// A network running over one stream.
pub(super) struct Runner {
    network: &'static Network,
    level: Level,
    /// Each layer's outputs at this frame, then what it has for the next so far.
    hidden: Vec<Vec<f32>>,
    output: Vec<f32>,
    terms: Terms,
}

impl Runner {
    /// A network that has been given `resting_input` for ever.
    pub(super) fn new(network: &'static Network, level: Level, resting_input: &[f32]) -> Self {
        let sums = |layer: &Layer| vec![0.0; layer.weights.columns()];
        let mut runner = Self {
            network,
            level,
            hidden: network.hidden.iter().map(sums).collect(),
            output: sums(&network.bypass),
            terms: Terms::new(),
        };
        for _ in 0..=network.hidden.len() {
            runner.step(resting_input);
        }
        runner
    }

    /// Advances by one frame, and gives the output.
    ///
    /// Its scalar twin is `step_scalar`.
    pub(super) fn step(&mut self, input: &[f32]) -> &[f32] {
        dispatch!(self.level, simd => self.step_with(simd, input));
        &self.output[..self.network.bypass.bias.len()]
    }

    /// The output at the last of `inputs`, of which there must be more than the hidden layers.
    #[cfg(test)]
    fn step_scalar(network: &Network, inputs: &[Vec<f32>]) -> Vec<f32> {
        let apply = |layer: &Layer, pair: &[Vec<f32>]| {
            let width = layer.bias.len();
            let (mut before, mut now) = (vec![0.0; 2 * width], layer.bias.clone());
            layer.weights.accumulate_scalar(&pair[0], &mut before);
            layer.weights.accumulate_scalar(&pair[1], &mut now);
            Vec::from_iter(now.iter().zip(&before[width..]).map(|(a, b)| a + b))
        };
        let relu = |sums: Vec<f32>| sums.iter().map(|sum| sum.max(0.0)).collect();
        let top = network.hidden.iter().fold(inputs.to_vec(), |below, layer| {
            below
                .windows(2)
                .map(|pair| relu(apply(layer, pair)))
                .collect()
        });
        let mut output = apply(&network.bypass, &inputs[inputs.len() - 2..]);
        network
            .output
            .accumulate_scalar(&top[top.len() - 1], &mut output);
        output
    }

    #[inline(always)]
    fn step_with<S: Simd>(&mut self, simd: S, input: &[f32]) {
        self.network
            .bypass
            .advance(simd, input, &mut self.terms, &mut self.output);
        let mut below = input;
        for (layer, sums) in self.network.hidden.iter().zip(&mut self.hidden) {
            layer.advance(simd, below, &mut self.terms, sums);
            let outputs = &mut sums[..layer.bias.len()];
            outputs.iter_mut().for_each(|sum| *sum = sum.max(0.0));
            below = outputs;
        }
        self.network
            .output
            .accumulate(simd, below, &mut self.terms, &mut self.output);
    }
}

impl Layer {
    fn read(file: &mut Stored) -> Self {
        Self {
            weights: Matrix::read(file),
            bias: file.value(),
        }
    }

    /// Moves `sums` on by a frame.
    #[inline(always)]
    fn advance<S: Simd>(&self, simd: S, input: &[f32], terms: &mut Terms, sums: &mut [f32]) {
        let (now, next) = sums.split_at_mut(self.bias.len());
        now.copy_from_slice(next);
        next.copy_from_slice(&self.bias);
        self.weights.accumulate(simd, input, terms, sums);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ModelId;
    use crate::twins::{assert_close, noise};
    use crate::{Band, instructions};

    /// The last bit of a hidden value can tip its rounding to 16 bits in the next layer.
    #[test]
    fn a_running_network_is_within_rounding_of_its_twin() {
        let mut rng = fastrand::Rng::with_seed(1);
        let model = ModelId::default_for(Band::Narrow).model();
        for network in [&model.encoder, &model.decoder] {
            let mut input = || noise::<256>(&mut rng)[..network.bypass.weights.rows()].to_vec();
            for (name, level) in instructions::offered() {
                let mut inputs = vec![input(); network.hidden.len()];
                let mut runner = Runner::new(network, level, &inputs[0]);
                for _ in 0..6 {
                    inputs.push(input());
                    let output = runner.step(&inputs[inputs.len() - 1]);
                    assert_close(output, &Runner::step_scalar(network, &inputs), 1e-3, name);
                }
            }
        }
    }
}
