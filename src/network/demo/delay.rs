//! Measures delay from the sound itself. The codec keeps no waveform, so loudness is matched.

use std::time::Duration;

use melwire_client::SAMPLE_RATE_HZ;

const STEP_MS: usize = 2;
const STEP_SAMPLES: usize = SAMPLE_RATE_HZ as usize / 1000 * STEP_MS;
/// Longer than any pitch period.
const WINDOW_SAMPLES: usize = 10 * STEP_SAMPLES;
const LONGEST_DELAY_STEPS: usize = 1000 / STEP_MS;
/// The first minute is evidence enough.
const MAX_STEPS: usize = 60_000 / STEP_MS;
/// Contours that correlate less than this are not the same speech.
const LEAST_MATCH: f32 = 0.5;

/// How much later `heard` is than `spoken`, if it is the same speech.
pub fn measure(spoken: &[f32], heard: &[f32]) -> Option<Duration> {
    let (spoken, heard) = (contour(spoken), contour(heard));
    let matches =
        (0..LONGEST_DELAY_STEPS.min(heard.len())).map(|lag| (lag, dot(&spoken, &heard[lag..])));
    let (lag, best) = matches.max_by(|a, b| a.1.total_cmp(&b.1))?;
    let perfect = (dot(&spoken, &spoken) * dot(&heard, &heard)).sqrt();
    (best > LEAST_MATCH * perfect).then(|| Duration::from_millis((lag * STEP_MS) as u64))
}

/// Loudness about its mean.
fn contour(samples: &[f32]) -> Vec<f32> {
    let windows = samples
        .windows(WINDOW_SAMPLES)
        .step_by(STEP_SAMPLES)
        .take(MAX_STEPS);
    let loudness: Vec<f32> = windows
        .map(|window| dot(window, window).powf(0.3))
        .collect();
    let mean = loudness.iter().sum::<f32>() / loudness.len() as f32;
    loudness.iter().map(|value| value - mean).collect()
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use melwire_audio::{Reader, Source};

    use super::*;

    #[test]
    fn a_known_delay_is_found_and_silence_has_none() {
        let clip = Reader::new(Source::bytes("clip", super::super::CLIP), SAMPLE_RATE_HZ);
        let spoken = clip.unwrap().read_to_end().unwrap();
        let heard = [&[0.0; 16 * 134][..], &spoken].concat();
        assert_eq!(measure(&spoken, &heard), Some(Duration::from_millis(134)));
        assert_eq!(measure(&spoken, &vec![0.0; heard.len()]), None);
        assert_eq!(measure(&[], &[]), None);
    }
}
