//! One stage's logits in floats, as the prior has them in integers, with their gradients.

use std::f32::consts::LN_2;

use fastrand::Rng;
use melwire_codec::blocks::codebook::ENTRIES;
use melwire_codec::blocks::layout::{LATENT, SHAPE};
use melwire_codec::blocks::{HOPS_PER_FRAME, Matrix, ln};
use melwire_codec::note::block::{
    GAIN_AT, GUESS_AT, MAX_LOG_GAIN, ONE, ONE_REPEAT, PriorStage, QUERY, REPEATS_AT, Repeats,
    SHARPNESS_AT,
};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, Zip, array, s};

use crate::augment::between;
use crate::network::{integer_layer, rows_of};
use crate::optimiser::Parameter;
use crate::product::{Product, add_product};

/// These give the inputs a spread near 1.
const SHAPE_SCALE: f32 = 0.7;
const PITCH_SCALE: f32 = 4.0;
/// The spread of a new table's values.
const TABLE_SCALE: f32 = 0.3;

pub struct Logits {
    /// A row for each value of the query, and then the bias.
    pub table: Parameter,
    /// A row for each component of the pitches.
    pitches: Array2<f32>,
    steps: [i32; LATENT],
}

impl Logits {
    /// The table starts as the entries' principal components and squared lengths, so that a query
    /// can state a distance from a guess.
    pub fn new(stage: &Matrix, rotated: &Matrix, rng: &mut Rng) -> Self {
        let values = rows_of(
            (0..LATENT).flat_map(|row| rotated.row(row)).collect(),
            ENTRIES,
        );
        let shapes = values.slice(s![..SHAPE, ..]);
        let squares = (&shapes * &shapes).sum_axis(Axis(0));
        let mean_square = squares.sum() / ENTRIES as f32;
        let table = Array2::from_shape_fn((QUERY + 1, ENTRIES), |(row, entry)| match row {
            0 => 1.0 - squares[entry] / mean_square,
            QUERY => 0.0,
            _ => {
                let spread = (mean_square / QUERY as f32).sqrt();
                TABLE_SCALE * (shapes[(row - 1, entry)] / spread + between(rng, -0.1, 0.1))
            }
        });
        let components = array![
            [1., 1., 1., 1.],
            [1., 1., -1., -1.],
            [1., -1., -1., 1.],
            [1., -1., 1., -1.]
        ];
        let unit = |at: usize| if at < SHAPE { SHAPE_SCALE } else { PITCH_SCALE };
        Self {
            table: Parameter::new(table),
            pitches: components.dot(&values.slice(s![SHAPE.., ..])) * (0.5 * PITCH_SCALE),
            steps: std::array::from_fn(|at| {
                (stage.scales()[at] * unit(at) * (256 * ONE) as f32).round() as i32
            }),
        }
    }

    /// The bits that the chosen entries cost, given the entry network's `output` for each. Sets
    /// the output's gradient, and adds to the table's.
    pub fn judge(
        &mut self,
        output: ArrayView2<f32>,
        examples: &[(&Repeats, u8)],
        mut gradient: ArrayViewMut2<f32>,
    ) -> f32 {
        let gain = |log: f32| log.min(MAX_LOG_GAIN as f32).exp2();
        // Over the cap, only a gradient that would bring the value back is passed on.
        let capped = |log: f32, slope: f32| {
            if log > MAX_LOG_GAIN as f32 {
                slope.max(0.0)
            } else {
                slope
            }
        };
        let gains = output.column(GAIN_AT).mapv(gain).insert_axis(Axis(1));
        let mut queries = Array2::ones((output.nrows(), QUERY + 1));
        queries
            .slice_mut(s![.., ..QUERY])
            .assign(&(&output.slice(s![.., ..QUERY]) * &gains));
        let (mut slopes, mut bits) = (queries.times(&self.table.value), 0.0);
        for (row, (repeats, entry)) in examples.iter().enumerate() {
            let (output, mut logits) = (output.row(row), slopes.row_mut(row));
            let counts =
                repeats.map(|counts| counts.map(|count| f32::from(count) / f32::from(ONE_REPEAT)));
            let sharpness = |component: usize| gain(output[SHARPNESS_AT + component]);
            let misses = (&output
                .slice(s![GUESS_AT..SHARPNESS_AT])
                .insert_axis(Axis(1))
                - &self.pitches)
                * Array2::from_shape_fn((HOPS_PER_FRAME, 1), |(component, _)| sharpness(component));
            for misses in misses.rows() {
                Zip::from(&mut logits)
                    .and(misses)
                    .for_each(|logit, miss| *logit -= miss * miss);
            }
            for (kind, counts) in counts.iter().enumerate() {
                logits.scaled_add(output[REPEATS_AT + kind], &ndarray::aview1(counts));
            }

            let highest = logits.fold(f32::MIN, |a, &b| a.max(b));
            bits += highest - logits[usize::from(*entry)];
            logits.mapv_inplace(|logit| (logit - highest).max(-30.0).exp2());
            let total = logits.sum();
            bits += ln(total) / LN_2;
            logits /= total;
            logits[usize::from(*entry)] -= 1.0;

            for (component, misses) in misses.rows().into_iter().enumerate() {
                let (weighted, at) = (&logits * &misses, SHARPNESS_AT + component);
                gradient[(row, GUESS_AT + component)] =
                    -2.0 * sharpness(component) * weighted.sum();
                gradient[(row, at)] = capped(output[at], -2.0 * LN_2 * weighted.dot(&misses));
            }
            for (kind, counts) in counts.iter().enumerate() {
                gradient[(row, REPEATS_AT + kind)] = logits.dot(&ndarray::aview1(counts));
            }
        }
        add_product(queries.t(), slopes.view(), self.table.gradient.view_mut());
        let query_slopes = slopes.times(&self.table.value.slice(s![..QUERY, ..]).t());
        gradient
            .slice_mut(s![.., ..QUERY])
            .assign(&(&query_slopes * &gains));
        let gain_slopes = (query_slopes * queries.slice(s![.., ..QUERY])).sum_axis(Axis(1));
        for (row, slope) in gain_slopes.iter().enumerate() {
            gradient[(row, GAIN_AT)] = capped(output[(row, GAIN_AT)], LN_2 * slope);
        }
        bits
    }

    pub fn export(&self) -> PriorStage {
        let (table, integer) = (&self.table.value, |at| {
            (self.pitches[at] * ONE as f32).round() as i32
        });
        PriorStage {
            steps: self.steps,
            table: integer_layer(table.slice(s![..QUERY, ..]), table.row(QUERY)),
            pitches: std::array::from_fn(|component| {
                std::array::from_fn(|entry| integer((component, entry)))
            }),
        }
    }
}
