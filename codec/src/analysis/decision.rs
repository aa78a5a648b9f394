//! Whether a hop is voiced, and how loud it is beside recent speech.

use super::pitch::Estimate;
use crate::parameters::VOICING_BANDS;

/// The log power assumed of speech before any has been heard: -39 dBov.
const FIRST_LOG_PEAK: f32 = -9.0;
/// Sound under this log power, -70 dBov, is never taken for loud speech.
const LOWEST_LOG_PEAK: f32 = -16.0;
/// The peak falls by this at each hop, 1.7 dB a second, so that it outlasts a pause.
const PEAK_FALL: f32 = 0.004;
/// A neighbouring hop stops counting when its pitch is half a neper away.
const UNSTEADINESS: f32 = 2.0;
/// Loudness adds no more evidence above this, 9 dB under the peak.
const LOUD_ENOUGH: f32 = -2.0;
/// For the hop before, the hop after, the loudness, and the coherence of the two lowest bands.
/// They are a logistic regression on the training speech, which docs/model.md describes.
const WEIGHTS: [f32; 5] = [1.85, 3.3, 1.07, 1.4, 0.4];
const THRESHOLD: f32 = 0.74;

pub(super) struct Decision {
    /// The log power of recent loud speech in the pitch band.
    log_peak: f32,
    previous: Estimate,
}

impl Decision {
    pub(super) fn new() -> Self {
        Self {
            log_peak: FIRST_LOG_PEAK,
            previous: Estimate::default(),
        }
    }

    /// Whether the hop `here` is voiced, and the logarithm of its power over the peak.
    pub(super) fn judge(
        &mut self,
        here: Estimate,
        next: Estimate,
        coherence: &[f32; VOICING_BANDS],
    ) -> (bool, f32) {
        let previous = std::mem::replace(&mut self.previous, here);
        self.log_peak = (self.log_peak - PEAK_FALL)
            .max(here.log_power)
            .max(next.log_power)
            .max(LOWEST_LOG_PEAK);
        let log_loudness = here.log_power - self.log_peak;
        let steady = |other: Estimate| {
            other.periodicity * (1.0 - UNSTEADINESS * (other.log_f0 - here.log_f0).abs()).max(0.0)
        };
        let evidence = [
            steady(previous),
            steady(next),
            log_loudness.min(LOUD_ENOUGH),
            coherence[0],
            coherence[1],
        ];
        let score: f32 = evidence
            .iter()
            .zip(WEIGHTS)
            .map(|(value, weight)| value * weight)
            .sum();
        (score > THRESHOLD, log_loudness)
    }
}
