//! Rates a call by the frames that were played: how long each was, how late, and how evenly.

use melwire_codec::Frame;

use crate::script::{FRAME_MS, Script};

/// Six seconds, as PESQ is taken on real calls.
const STRETCH_FRAMES: usize = 150;
/// A stretch with under half a second of words is not rated.
const LEAST_LOUD_FRAMES: f64 = 12.0;
/// A change of delay costs this many times more within a word than between words.
const SHIFT_IN_WORD_WEIGHT: f64 = 2.6;
/// In a pause this long it costs nothing.
const PAUSE_FRAMES: usize = 6;
/// A larger change costs no more than this.
const MAX_SHIFT_FRAMES: f64 = 10.0;
/// The delay that is charged to a call of which nothing was played.
const UNHEARD_DELAY_S: f64 = 5.0;
/// What the codec's look-ahead and the resamplers add to a frame's delay.
const PROCESSING_S: f64 = 0.06;
/// From mouth to ear on a perfect link.
const BEST_DELAY_S: f64 = 0.165;

/// A frame at the loudspeaker.
#[derive(Clone, Copy, Debug)]
pub struct Played {
    /// Absent for concealment.
    pub frame: Option<(usize, Frame)>,
    pub at_ms: u64,
    /// Zero if it was decoded and not played.
    pub length_ms: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Score {
    /// An estimate of the mean PESQ of the stretches.
    pub quality: f64,
    /// The mean from mouth to ear.
    pub delay_s: f64,
}

impl Score {
    pub fn of(played: &[Played], script: &Script) -> Self {
        let mut stretches: Vec<Stretch> = script
            .is_loud
            .chunks(STRETCH_FRAMES)
            .map(Stretch::new)
            .collect();
        let (mut last, mut delays_ms) = (None, Vec::new());
        for step in played.iter().filter(|step| step.length_ms > 0) {
            let Some((number, frame)) = step.frame.filter(|(number, _)| script.is_loud[*number])
            else {
                continue;
            };
            let delay_ms = step.at_ms - number as u64 * FRAME_MS;
            delays_ms.push(delay_ms as f64);
            let stretch = &mut stretches[number / STRETCH_FRAMES];
            stretch.played += 1.0;
            stretch.thinness += (frame.as_bytes().len() as f64).powi(-2);
            if let Some((before, before_ms)) = last.replace((number, delay_ms)) {
                let shift =
                    (delay_ms.abs_diff(before_ms) as f64 / FRAME_MS as f64).min(MAX_SHIFT_FRAMES);
                let between = &script.is_loud[(before + 1).min(number)..number];
                if !between.contains(&false) {
                    stretch.shifts += SHIFT_IN_WORD_WEIGHT * shift;
                } else if between.len() < PAUSE_FRAMES {
                    stretch.shifts += shift;
                }
            }
        }
        stretches.retain(|stretch| stretch.loud >= LEAST_LOUD_FRAMES);
        let mean = |values: Vec<f64>| {
            (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
        };
        Self {
            quality: mean(stretches.iter().map(Stretch::quality).collect())
                .expect("the script has words"),
            delay_s: mean(delays_ms).map_or(UNHEARD_DELAY_S, |ms| ms / 1000.0 + PROCESSING_S),
        }
    }

    /// The quality less the planner's price for the delay.
    pub fn total(&self) -> f64 {
        self.quality - 0.45 * ((self.delay_s / BEST_DELAY_S).ln() + self.delay_s - BEST_DELAY_S)
    }
}

/// Sums over the loud frames of a stretch.
#[derive(Default)]
struct Stretch {
    loud: f64,
    played: f64,
    /// Of 1 / bytes, squared, since PESQ dwells on the worst moments.
    thinness: f64,
    /// Changes of the delay, as the number of missing frames that would cost as much.
    shifts: f64,
}

impl Stretch {
    fn new(is_loud: &[bool]) -> Self {
        let loud = is_loud.iter().filter(|is_loud| **is_loud).count() as f64;
        Self {
            loud,
            ..Self::default()
        }
    }

    /// The figures here and [`SHIFT_IN_WORD_WEIGHT`] are a least-squares fit to PESQ, on 700 stretches
    /// of simulated calls with the training speech.
    fn quality(&self) -> f64 {
        let coded = 3.65 - 3.1 * (self.thinness / self.played.max(1.0)).sqrt();
        let damage = (self.loud - self.played + self.shifts) / self.loud;
        1.0 + (coded - 1.0) * 0.14 / (damage + 0.14)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The score of six seconds of one word, given each frame's length and delay if it is played.
    fn total(play: impl Fn(usize) -> Option<(usize, u64)>) -> f64 {
        let script = Script {
            packets: Vec::new(),
            is_loud: vec![true; STRETCH_FRAMES],
        };
        let played = (0..STRETCH_FRAMES).filter_map(|number| {
            let (bytes, delay_ms) = play(number)?;
            let frame = Some((number, Frame::new(&vec![0; bytes]).unwrap()));
            Some(Played {
                frame,
                at_ms: number as u64 * FRAME_MS + delay_ms,
                length_ms: FRAME_MS,
            })
        });
        Score::of(&played.collect::<Vec<_>>(), &script).total()
    }

    #[test]
    fn thinning_loss_delay_and_changes_of_delay_each_cost() {
        let perfect = total(|_| Some((16, 105)));
        assert!((perfect - 3.456).abs() < 0.001, "{perfect}");
        for worse in [
            total(|_| Some((6, 105))),
            total(|n| (n % 50 != 25).then_some((16, 105))),
            total(|_| Some((16, 305))),
            total(|n| Some((16, if n < 75 { 85 } else { 125 }))),
        ] {
            assert!((0.2..0.6).contains(&(perfect - worse)), "{worse}");
        }
    }
}
