//! The trainable twin of the codec's network, with its gradients worked out by hand.

use fastrand::Rng;
use melwire_codec::blocks::{self, Layer, Matrix, STRIP};
use melwire_codec::note::block::{IntegerLayer, IntegerNetwork, ONE};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Zip, s};

use crate::optimiser::Parameter;
use crate::product::add_product;

/// A unit that fires for less than this share of the frames is about to die.
const IDLE_SHARE: f32 = 0.04;
/// Where the bias of such a unit is drawn to: about the spread of a unit's sum.
const AWAKE_BIAS: f32 = 0.5;

/// Values in rows of `columns`.
pub fn rows_of(values: Vec<f32>, columns: usize) -> Array2<f32> {
    Array2::from_shape_vec((values.len() / columns, columns), values)
        .expect("the values fill whole rows")
}

/// Rounds a linear map to integers, in a whole number of the codec's strips.
pub fn integer_layer(weights: ArrayView2<f32>, bias: ArrayView1<f32>) -> IntegerLayer {
    let columns = weights.ncols().next_multiple_of(STRIP);
    let peaks = weights.fold_axis(Axis(0), 1e-4, |peak, weight| weight.abs().max(*peak));
    let mut shifts = peaks.mapv(|peak| (127.0 / peak).log2() as u8).to_vec();
    let mut steps = Array2::zeros((weights.nrows(), columns));
    for ((row, column), weight) in weights.indexed_iter() {
        steps[(row, column)] = (weight * (1 << shifts[column]) as f32).round() as i8;
    }
    let mut bias = bias
        .mapv(|bias| (bias * ONE as f32).round() as i32)
        .to_vec();
    shifts.resize(columns, 0);
    bias.resize(columns, 0);
    IntegerLayer {
        weights: Matrix::of_integers(&steps.into_raw_vec_and_offset().0, columns),
        shifts,
        bias,
    }
}

/// A linear map of each row and the `taps − 1` rows before it, oldest first.
struct Convolution {
    weights: Parameter,
    taps: usize,
}

impl Convolution {
    fn new(inputs: usize, taps: usize, outputs: usize, gain: f32, rng: &mut Rng) -> Self {
        let reach = gain * (3.0 / (taps * inputs) as f32).sqrt();
        let weights = Array2::from_shape_simple_fn((taps * inputs, outputs), || {
            reach * (2.0 * rng.f32() - 1.0)
        });
        Self {
            weights: Parameter::new(weights),
            taps,
        }
    }

    /// The inverse of [`Convolution::export`].
    fn import(matrix: &Matrix, taps: usize, outputs: usize) -> Self {
        let rows: Vec<Vec<f32>> = (0..matrix.rows()).map(|row| matrix.row(row)).collect();
        let weights = Array2::from_shape_fn((taps * rows.len(), outputs), |(row, column)| {
            rows[row % rows.len()][(taps - 1 - row / rows.len()) * outputs + column]
        });
        Self {
            weights: Parameter::new(weights),
            taps,
        }
    }

    fn add_to(&self, input: &Array2<f32>, output: &mut Array2<f32>) {
        let (rows, width) = input.dim();
        for (weights, delay) in self
            .weights
            .value
            .axis_chunks_iter(Axis(0), width)
            .zip((0..self.taps).rev())
        {
            add_product(
                input.slice(s![..rows - delay, ..]),
                weights,
                output.slice_mut(s![delay.., ..]),
            );
        }
    }

    /// Sets the weights' gradient from the output's.
    fn learn(&mut self, input: &Array2<f32>, gradient: &Array2<f32>) {
        let (rows, width) = input.dim();
        for (mut weights, delay) in self
            .weights
            .gradient
            .axis_chunks_iter_mut(Axis(0), width)
            .zip((0..self.taps).rev())
        {
            weights.fill(0.0);
            add_product(
                input.slice(s![..rows - delay, ..]).t(),
                gradient.slice(s![delay.., ..]),
                weights,
            );
        }
    }

    /// Adds the output's gradient, carried back, to the input's.
    fn carry_back(&self, gradient: &Array2<f32>, input: &mut Array2<f32>) {
        let (rows, width) = input.dim();
        for (weights, delay) in self
            .weights
            .value
            .axis_chunks_iter(Axis(0), width)
            .zip((0..self.taps).rev())
        {
            add_product(
                gradient.slice(s![delay.., ..]),
                weights.t(),
                input.slice_mut(s![..rows - delay, ..]),
            );
        }
    }

    /// The taps side by side, newest first, in a whole number of the codec's strips.
    fn export(&self) -> Matrix {
        let (inputs, outputs) = (
            self.weights.value.nrows() / self.taps,
            self.weights.value.ncols(),
        );
        let columns = (self.taps * outputs).next_multiple_of(STRIP);
        let mut values = Array2::zeros((inputs, columns));
        for (tap, weights) in self
            .weights
            .value
            .axis_chunks_iter(Axis(0), inputs)
            .rev()
            .enumerate()
        {
            values
                .slice_mut(s![.., tap * outputs..(tap + 1) * outputs])
                .assign(&weights);
        }
        Matrix::new(&values.into_raw_vec_and_offset().0, columns)
    }
}

struct Dense {
    convolution: Convolution,
    bias: Parameter,
}

impl Dense {
    fn new(convolution: Convolution) -> Self {
        Self {
            bias: Parameter::new(Array2::zeros((1, convolution.weights.value.ncols()))),
            convolution,
        }
    }

    fn import(weights: &Matrix, taps: usize, bias: &[f32]) -> Self {
        Self {
            convolution: Convolution::import(weights, taps, bias.len()),
            bias: Parameter::new(rows_of(bias.to_vec(), bias.len())),
        }
    }

    fn forward(&self, input: &Array2<f32>) -> Array2<f32> {
        let bias = &self.bias.value;
        let mut output = bias
            .broadcast((input.nrows(), bias.ncols()))
            .expect("the bias is one row")
            .to_owned();
        self.convolution.add_to(input, &mut output);
        output
    }

    fn learn(&mut self, input: &Array2<f32>, gradient: &Array2<f32>) {
        self.convolution.learn(input, gradient);
        self.bias.gradient = gradient.sum_axis(Axis(0)).insert_axis(Axis(0));
    }

    fn export(&self) -> Layer {
        Layer {
            weights: self.convolution.export(),
            bias: self.bias.value.iter().copied().collect(),
        }
    }
}

/// Runs over a whole batch at once, a frame to a row.
pub struct Network {
    hidden: Vec<Dense>,
    output: Dense,
    bypass: Convolution,
    /// The input and each hidden layer, from the last forward pass.
    activations: Vec<Array2<f32>>,
}

impl Network {
    pub fn new(inputs: usize, hidden: &[usize], outputs: usize, rng: &mut Rng) -> Self {
        Self::with_taps(2, inputs, hidden, outputs, rng)
    }

    /// With one tap, each row's output depends on that row alone.
    pub fn with_taps(
        taps: usize,
        inputs: usize,
        hidden: &[usize],
        outputs: usize,
        rng: &mut Rng,
    ) -> Self {
        let widths = [&[inputs], hidden].concat();
        Self {
            hidden: widths
                .windows(2)
                .map(|pair| Dense::new(Convolution::new(pair[0], taps, pair[1], 1.0, rng)))
                .collect(),
            output: Dense::new(Convolution::new(widths[hidden.len()], 1, outputs, 0.1, rng)),
            bypass: Convolution::new(inputs, taps, outputs, 0.1, rng),
            activations: Vec::new(),
        }
    }

    /// A network of the codec, to run or to train further.
    pub fn import(network: &blocks::Network) -> Self {
        let (hidden, bias) = (network.hidden.iter(), &network.bypass.bias);
        Self {
            hidden: hidden
                .map(|layer| Dense::import(&layer.weights, 2, &layer.bias))
                .collect(),
            output: Dense::import(&network.output, 1, bias),
            bypass: Convolution::import(&network.bypass.weights, 2, bias.len()),
            activations: Vec::new(),
        }
    }

    pub fn forward(&mut self, input: Array2<f32>) -> Array2<f32> {
        self.activations = vec![input];
        for (below, layer) in self.hidden.iter().enumerate() {
            self.activations.push(
                layer
                    .forward(&self.activations[below])
                    .mapv_into(|sum| sum.max(0.0)),
            );
        }
        let mut output = self.output.forward(&self.activations[self.hidden.len()]);
        self.bypass.add_to(&self.activations[0], &mut output);
        output
    }

    /// Sets every weight's gradient from that of the last output, and adds the input's gradient
    /// to `input_gradient` if there is one.
    pub fn backward(
        &mut self,
        output_gradient: &Array2<f32>,
        input_gradient: Option<&mut Array2<f32>>,
    ) {
        self.bypass.learn(&self.activations[0], output_gradient);
        let mut gradient = output_gradient.clone();
        let mut above = &mut self.output;
        for (layer, activation) in self.hidden.iter_mut().zip(&self.activations[1..]).rev() {
            above.learn(activation, &gradient);
            let mut below = Array2::zeros(activation.dim());
            above.convolution.carry_back(&gradient, &mut below);
            Zip::from(&mut below)
                .and(activation)
                .for_each(|gradient, &value| *gradient = if value > 0.0 { *gradient } else { 0.0 });
            (gradient, above) = (below, layer);
        }
        above.learn(&self.activations[0], &gradient);
        if let Some(input_gradient) = input_gradient {
            above.convolution.carry_back(&gradient, input_gradient);
            self.bypass.carry_back(output_gradient, input_gradient);
        }
    }

    /// Draws each unit that hardly fired in the last batch toward one that always does, since no
    /// gradient would. Raising only its bias would let the weights outgrow it, without end.
    pub fn wake_idle_units(&mut self, rate: f32) {
        for (layer, activation) in self.hidden.iter_mut().zip(&self.activations[1..]) {
            let fired =
                activation.fold_axis(Axis(0), 0.0, |count, &value| count + f32::from(value > 0.0));
            let enough = IDLE_SHARE * activation.nrows() as f32;
            let kept = fired.mapv(|fired| if fired < enough { 1.0 - rate } else { 1.0 });
            layer.convolution.weights.value *= &kept;
            layer.bias.value *= &kept;
            layer.bias.value += &((1.0 - kept) * AWAKE_BIAS);
        }
    }

    pub fn parameters(&mut self) -> impl Iterator<Item = &mut Parameter> {
        let layers = self.hidden.iter_mut().chain([&mut self.output]);
        layers
            .flat_map(|layer| [&mut layer.convolution.weights, &mut layer.bias])
            .chain([&mut self.bypass.weights])
    }

    /// A network of one tap, in integers.
    pub fn export_integers(&self) -> IntegerNetwork {
        let layer = |dense: &Dense| {
            integer_layer(
                dense.convolution.weights.value.view(),
                dense.bias.value.row(0),
            )
        };
        let no_bias = Array1::zeros(self.bypass.weights.value.ncols());
        IntegerNetwork {
            hidden: self.hidden.iter().map(layer).collect(),
            output: layer(&self.output),
            bypass: integer_layer(self.bypass.weights.value.view(), no_bias.view()),
        }
    }

    pub fn export(&self) -> blocks::Network {
        blocks::Network {
            hidden: self.hidden.iter().map(Dense::export).collect(),
            bypass: Layer {
                weights: self.bypass.export(),
                ..self.output.export()
            },
            output: self.output.convolution.export(),
        }
    }
}
