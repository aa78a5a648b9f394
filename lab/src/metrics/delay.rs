use crate::Speech;
use crate::dsp::{dot, hann, mean, window};
use crate::speech::samples_in;

const STEP_MS: f64 = 1.0;
const MAX_STEPS: isize = 500;
/// Long enough to smooth out the pitch pulses.
const WINDOW_STEPS: usize = 21;
/// Roughly the loudness of a power.
const LOUDNESS_EXPONENT: f64 = 0.3;
/// A vocoder moves onsets by this much without delaying anything.
const SLACK_MS: f64 = 4.0;

/// How much later `degraded` is than `reference` of the same band, up to half a second either way.
///
/// Vocoders do not keep the waveform, so loudness contours are matched. A delay of up to 4 ms
/// cannot be told from none in that way, and is given as none.
pub fn delay_samples(reference: &Speech, degraded: &Speech) -> isize {
    let delay = measure_delay(reference, degraded);
    if delay.unsigned_abs() > samples_in(reference.band, SLACK_MS) {
        delay
    } else {
        0
    }
}

/// To the nearest millisecond.
pub(crate) fn measure_delay(reference: &Speech, degraded: &Speech) -> isize {
    let step = samples_in(reference.band, STEP_MS);
    let (early, late) = (loudness(reference, step), loudness(degraded, step));
    let matching = |lag: isize| {
        let (early, late) = (
            early.get((-lag).max(0) as usize..),
            late.get(lag.max(0) as usize..),
        );
        dot(early.unwrap_or_default(), late.unwrap_or_default())
    };
    let scores = (-MAX_STEPS..=MAX_STEPS).map(|lag| (matching(lag), lag));
    let best = scores.fold(
        (matching(0), 0),
        |best, next| if next.0 > best.0 { next } else { best },
    );
    best.1 * step as isize
}

fn loudness(speech: &Speech, step: usize) -> Vec<f64> {
    let powers: Vec<f64> = speech
        .signal()
        .chunks(step)
        .map(|block| dot(block, block))
        .collect();
    let window = window(hann, WINDOW_STEPS);
    let contour: Vec<f64> = powers
        .windows(WINDOW_STEPS)
        .map(|part| dot(part, &window).powf(LOUDNESS_EXPONENT))
        .collect();
    let centre = mean(contour.iter().copied()).unwrap_or(0.0);
    contour.iter().map(|value| value - centre).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_delay_is_found_either_way() {
        for speech in crate::testing::recordings() {
            for delay in [-800, 0, 160, 3200] {
                assert_eq!(
                    delay_samples(&speech, &speech.advanced(-delay, speech.len() + 4000)),
                    delay
                );
            }
        }
    }
}
