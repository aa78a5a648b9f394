//! The all-pole lattice filter, driven by log-area ratios, which are stable at any value.

use crate::dsp::Track;

pub(crate) fn log_area_ratio(reflection: f64) -> f64 {
    2.0 * reflection.atanh()
}

/// Samples between updates of the coefficients: at most half a millisecond.
const UPDATE_SAMPLES: usize = 4;

/// Filters `signal` in place. A frame is the log gain and then the log-area ratios.
pub(crate) fn apply(signal: &mut [f64], frames: &Track<Vec<f64>>) {
    let mut backward = vec![0.0; frames.items[0].len()];
    for (index, block) in signal.chunks_mut(UPDATE_SAMPLES).enumerate() {
        let mut frame = frames.at((index * UPDATE_SAMPLES) as f64);
        let gain = frame[0].exp();
        frame[1..]
            .iter_mut()
            .for_each(|ratio| *ratio = (*ratio / 2.0).tanh());
        for sample in block {
            *sample *= gain;
            for (m, reflection) in frame.iter().enumerate().skip(1).rev() {
                *sample -= reflection * backward[m - 1];
                backward[m] = backward[m - 1] + reflection * *sample;
            }
            backward[0] = *sample;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::lpc;
    use crate::testing::{assert_close, measured_response, recordings, steady};

    #[test]
    fn it_realises_the_all_pole_model() {
        let model = &lpc::analyze(&recordings()[0], 10, 4000, 0.9).items[1];
        let ratios = model.reflections.iter().copied().map(log_area_ratio);
        let frame: Vec<f64> = [model.gain.ln()].into_iter().chain(ratios).collect();
        let filter = |mut impulse: Vec<f64>| {
            apply(&mut impulse, &steady(&frame));
            impulse
        };
        let omegas = [0.1, 0.5, 1.0, 2.0, 3.0];
        assert_close(
            &measured_response(filter, &omegas),
            &omegas.map(|w| model.log_amplitude(w)),
            1e-3,
        );
    }
}
