//! Networks in integers, which give the same output on every machine.

use bincode::Encode;
use fearless_simd::Simd;

use crate::quantiser::matrix::{Matrix, Terms};
use crate::stored::Stored;

/// The integer that stands for 1 in every input and output.
pub const ONE: i32 = 256;
/// Values are kept within this either way, so that they can be multiplied as 16 bits.
pub(super) const LIMIT: i32 = i16::MAX as i32;
/// The most outputs that a layer can have.
const MAX_WIDTH: usize = 256;

/// A linear map: `((input · weights) >> shift) + bias`, with a shift and a bias for each output.
#[derive(Clone, Debug, Encode)]
pub struct IntegerLayer {
    /// A row for each input. The scales are not used.
    pub weights: Matrix,
    /// A weight of 1 is worth 2 to the power of minus this.
    pub shifts: Vec<u8>,
    /// One value for each output.
    pub bias: Vec<i32>,
}

impl IntegerLayer {
    pub(super) fn read(file: &mut Stored) -> Self {
        Self {
            weights: Matrix::read(file),
            shifts: file.value(),
            bias: file.value(),
        }
    }

    /// Sets the first of `output`, and keeps them between `least` and [`LIMIT`].
    #[inline(always)]
    pub(super) fn apply<S: Simd>(
        &self,
        simd: S,
        input: &[i32],
        least: i32,
        terms: &mut Terms,
        output: &mut [i32],
    ) {
        self.weights.multiply_exactly(simd, input, terms, output);
        for ((sum, shift), bias) in output.iter_mut().zip(&self.shifts).zip(&self.bias) {
            *sum = ((*sum >> shift) + bias).max(least).min(LIMIT);
        }
    }
}

/// ReLU layers beside a linear path, with 64 outputs.
#[derive(Clone, Debug, Encode)]
pub struct IntegerNetwork {
    /// Each reads the one before, and the first reads the input.
    pub hidden: Vec<IntegerLayer>,
    /// Reads the last hidden layer.
    pub output: IntegerLayer,
    /// Reads the input, and adds to the output.
    pub bypass: IntegerLayer,
}

impl IntegerNetwork {
    /// The number of outputs.
    pub const OUTPUTS: usize = 64;

    pub(super) fn read(file: &mut Stored) -> Self {
        Self {
            hidden: file.list(IntegerLayer::read),
            output: IntegerLayer::read(file),
            bypass: IntegerLayer::read(file),
        }
    }

    /// The output, within [`LIMIT`].
    #[inline(always)]
    pub(super) fn run<S: Simd>(
        &self,
        simd: S,
        input: &[i32],
        terms: &mut Terms,
    ) -> [i32; Self::OUTPUTS] {
        let mut layers = [[0; MAX_WIDTH]; 2];
        let [mut below, mut above] = layers.each_mut();
        for (index, layer) in self.hidden.iter().enumerate() {
            layer.apply(
                simd,
                if index == 0 { input } else { below },
                0,
                terms,
                above,
            );
            std::mem::swap(&mut below, &mut above);
        }
        let mut output = [0; Self::OUTPUTS];
        self.output.apply(simd, below, -LIMIT, terms, &mut output);
        self.bypass.apply(simd, input, -LIMIT, terms, above);
        for (value, direct) in output.iter_mut().zip(above) {
            *value = (*value + *direct).clamp(-LIMIT, LIMIT);
        }
        output
    }
}
