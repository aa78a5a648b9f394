use std::f64::consts::TAU;

use crate::Speech;
use crate::analysis::{Shape, cepstral, lpc};
use crate::dsp::{Track, pre_emphasis_gain};
use crate::filter::{Mlsa, lattice};
use crate::speech::rate_hz;

/// Imai's region of the fundamental, 50 to 350 Hz.
const LOW_BAND_HZ: [f64; 6] = [75.0, 125.0, 175.0, 225.0, 275.0, 325.0];
/// As in LPC-10. It keeps the first log-area ratios, and so their cost, small.
const PRE_EMPHASIS: f64 = 0.9375;

/// The part in which the vocoders differ.
pub(super) enum Envelope {
    /// Filter coefficients, from the improved cepstral method.
    Cepstral {
        order: usize,
        iterations: usize,
        filter: Mlsa,
    },
    /// The log gain and log-area ratios.
    Lpc { order: usize },
}

pub(super) struct Frame {
    /// What is quantised, with the log gain first.
    pub(super) values: Vec<f64>,
    /// The mean log amplitude in the region of the fundamental.
    pub(super) low_band: f64,
}

impl Envelope {
    /// The values in a frame.
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Cepstral { order, .. } => order + 2,
            Self::Lpc { order } => order + 1,
        }
    }

    pub(super) fn measure(&self, speech: &Speech, hop: usize) -> Track<Frame> {
        let omegas = LOW_BAND_HZ.map(|hz| TAU * hz / rate_hz(speech.band));
        let average = |values: [f64; 6]| values.iter().sum::<f64>() / values.len() as f64;
        match *self {
            Self::Cepstral {
                order,
                iterations,
                filter,
            } => cepstral::improved(
                speech,
                Shape {
                    order,
                    alpha: filter.alpha,
                    hop,
                },
                iterations,
            )
            .map(|cepstrum| {
                let values = filter.form.coefficients(cepstrum, filter.alpha);
                Frame {
                    low_band: average(omegas.map(|w| filter.log_amplitude(&values, w))),
                    values,
                }
            }),
            Self::Lpc { order } => lpc::analyze(speech, order, hop, PRE_EMPHASIS).map(|model| {
                let ratios = model
                    .reflections
                    .iter()
                    .copied()
                    .map(lattice::log_area_ratio);
                let log_amplitude =
                    |w| model.log_amplitude(w) - pre_emphasis_gain(PRE_EMPHASIS, w).ln();
                Frame {
                    values: [model.gain.ln()].into_iter().chain(ratios).collect(),
                    low_band: average(omegas.map(log_amplitude)),
                }
            }),
        }
    }

    pub(super) fn apply(&self, frames: &Track<Vec<f64>>, mut signal: Vec<f64>) -> Vec<f64> {
        if let Self::Cepstral { filter, .. } = self {
            return filter.follow_coefficients(frames).apply(signal);
        }
        lattice::apply(&mut signal, frames);
        (1..signal.len()).for_each(|n| signal[n] += PRE_EMPHASIS * signal[n - 1]);
        signal
    }
}
