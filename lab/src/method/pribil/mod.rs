//! Přibil and Madlová's two synthesisers, on the same real cepstrum and the same segments.

mod cepstral;
mod harmonic;

pub(super) use cepstral::build as cepstral;
pub(super) use harmonic::build as harmonic;

use super::source_filter::{hop, order};
use crate::analysis::cepstral::{REAL_WINDOW_MS, RealCepstrum};
use crate::dsp::Track;
use crate::settings::Settings;
use crate::speech::{by_band, rate_hz};
use crate::{Error, Speech};

struct Framing {
    order: usize,
    hop: usize,
}

/// A frame's values, and its pitch period in whole samples if it is voiced.
type Frame<T> = (T, Option<usize>);

impl Framing {
    fn new(settings: &mut Settings) -> Result<Self, Error> {
        Ok(Self {
            order: order(settings, by_band(settings.band, 25, 50))?,
            hop: hop(settings, REAL_WINDOW_MS / 2.0)?,
        })
    }

    /// Calls `measure` with each frame's time and period.
    fn analyze<T>(
        &self,
        speech: &Speech,
        measure: impl Fn(&mut RealCepstrum, f64, Option<usize>) -> T,
    ) -> Track<Frame<T>> {
        let (pitch, mut analyzer) = (speech.pitch(), RealCepstrum::new(speech, self.order, 0.0));
        Track::measure(speech.len(), self.hop, |time| {
            let period = pitch
                .f0_hz_at(time)
                .map(|f0_hz| (rate_hz(speech.band) / f0_hz).round() as usize);
            (measure(&mut analyzer, time, period), period)
        })
    }
}

/// Pitch-synchronous segments that cover `length` samples, each as its length and its frame.
///
/// A voiced segment is a whole number of periods. The time that this gains or loses is carried
/// over, so a later frame is stretched, shortened or left out, and the timing never drifts.
fn segments<T>(frames: &Track<Frame<T>>, length: usize) -> Vec<(usize, &Frame<T>)> {
    let (mut segments, mut produced) = (Vec::new(), 0);
    for (index, (time, frame)) in frames.timed().enumerate() {
        let is_last = index + 1 == frames.items.len();
        let end = if is_last {
            length
        } else {
            (time + frames.hop / 2.0) as usize
        };
        let (owed, unit) = (end.saturating_sub(produced), frame.1.unwrap_or(1));
        let samples = unit
            * if is_last {
                owed.div_ceil(unit)
            } else {
                (owed + unit / 2) / unit
            };
        if samples > 0 {
            segments.push((samples, frame));
            produced += samples;
        }
    }
    segments
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_are_whole_periods_and_stay_within_half_a_period_of_their_frames() {
        let period = |time: f64| [Some(37), Some(150), None][time as usize / 1000 % 3];
        let frames = Track::measure(9000, 96, |time| (time, period(time)));
        let segments = segments(&frames, 9000);
        assert!(
            segments.len() < frames.items.len(),
            "long periods drop frames"
        );
        let mut end = 0;
        for (length, (time, period)) in segments {
            end += length;
            assert_eq!(length % period.unwrap_or(1), 0);
            assert!((end as f64 - time - 48.0).abs() <= 75.0, "{end} at {time}");
        }
        assert_eq!(end, 9000);
    }
}
