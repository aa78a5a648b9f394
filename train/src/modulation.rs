//! The part of the loss that stands for intelligibility: whether the third-octave bands rise and
//! fall together as they did in the original, over about a syllable (after Jensen and Taal, 2016).

use melwire_codec::blocks::BIN_HZ;
use ndarray::{Array2, ArrayView2, Axis};

use crate::hearing::{BANDS, Hearing};

/// Hops in one comparison.
const SEGMENT_HOPS: usize = 34;
const LOWEST_CENTRE_HZ: f32 = 150.0;
/// Keeps roots and quotients of nothing finite, far under the mean power of 1.
const TINY: f32 = 1e-6;

pub struct Modulation {
    /// The bins that each hearing band gives to each third of an octave.
    pooling: Array2<f32>,
}

impl Modulation {
    pub fn new(hearing: &Hearing) -> Self {
        let third = |hz: f32| (3.0 * (hz / LOWEST_CENTRE_HZ).log2()).round();
        let thirds = third(hearing.pool(|bin| bin as f32 * BIN_HZ)[BANDS - 1]) as usize + 1;
        let shares: Vec<_> = (0..thirds)
            .map(|index| hearing.pool(|bin| f32::from(third(bin as f32 * BIN_HZ) == index as f32)))
            .collect();
        let widths = hearing.widths();
        Self {
            pooling: Array2::from_shape_fn((BANDS, thirds), |(band, index)| {
                shares[index][band] * widths[band]
            }),
        }
    }

    /// The loss over the rows `hops` of two power spectrograms, and its gradient for `made`.
    pub fn compare(
        &self,
        made: ArrayView2<f32>,
        wanted: ArrayView2<f32>,
        hops: &[usize],
    ) -> (f32, Array2<f32>) {
        let amplitudes = |power: ArrayView2<f32>| {
            power
                .dot(&self.pooling)
                .mapv_into(|power| (power + TINY).sqrt())
        };
        let (made, wanted) = (amplitudes(made), amplitudes(wanted));
        let mut gradient = Array2::zeros(made.dim());
        let mut loss = 0.0;
        let segments = (hops.len() + SEGMENT_HOPS / 2) / SEGMENT_HOPS;
        for segment in 0..segments {
            let hops =
                &hops[segment * hops.len() / segments..(segment + 1) * hops.len() / segments];
            let pattern = |amplitudes: &Array2<f32>| {
                let over_time = Normalised::new(amplitudes.select(Axis(0), hops), Axis(0));
                (
                    Normalised::new(over_time.values.clone(), Axis(1)),
                    over_time,
                )
            };
            let ((over_bands, over_time), (target, _)) = (pattern(&made), pattern(&wanted));
            loss += hops.len() as f32 - (&over_bands.values * &target.values).sum();
            let back = over_time.carry_back(over_bands.carry_back(-target.values));
            for (&hop, row) in hops.iter().zip(back.rows()) {
                gradient.row_mut(hop).assign(&row);
            }
        }
        (loss, (gradient / made * 0.5).dot(&self.pooling.t()))
    }
}

/// An array whose lanes along an axis have been given zero mean and unit length.
struct Normalised {
    values: Array2<f32>,
    lengths: Array2<f32>,
    axis: Axis,
}

impl Normalised {
    fn new(values: Array2<f32>, axis: Axis) -> Self {
        let values = centred(values, axis);
        let lengths =
            sums(&(&values * &values), axis).mapv_into(|squares| (squares + 1e3 * TINY).sqrt());
        Self {
            values: values / &lengths,
            lengths,
            axis,
        }
    }

    /// The gradient before normalising, from the one after.
    fn carry_back(&self, gradient: Array2<f32>) -> Array2<f32> {
        let along = sums(&(&gradient * &self.values), self.axis);
        centred(
            (gradient - &self.values * &along) / &self.lengths,
            self.axis,
        )
    }
}

fn sums(values: &Array2<f32>, axis: Axis) -> Array2<f32> {
    values.sum_axis(axis).insert_axis(axis)
}

fn centred(values: Array2<f32>, axis: Axis) -> Array2<f32> {
    let means = sums(&values, axis) / values.len_of(axis) as f32;
    values - means
}
