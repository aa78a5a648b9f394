//! Rates a call by the frames that were played: how long each was, how late, and how evenly.

use melwire_codec::Frame;

use crate::script::{FRAME_MS, Script};

/// Six seconds, as PESQ is taken on real calls.
const STRETCH_FRAMES: usize = 150;
/// A stretch with under half a second of words is not rated.
const LEAST_LOUD_FRAMES: usize = 12;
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

/// Sums over the loud frames of a stretch.
#[derive(Clone, Copy, Default, Debug)]
pub struct Stretch {
    pub loud: f64,
    pub played: f64,
    /// Of 1 / bytes, squared, since the ear dwells on the worst moments.
    pub thinness: f64,
    /// By how many frames' time words were stretched, hurried or interrupted.
    pub warp: f64,
    pub moved: f64,
    pub runs: f64,
}

impl Score {
    pub fn stretches(played: &[Played], script: &Script) -> (Vec<Stretch>, f64) {
        let mut stretches = vec![Stretch::default(); script.is_loud.len().div_ceil(STRETCH_FRAMES)];
        for (stretch, frames) in stretches
            .iter_mut()
            .zip(script.is_loud.chunks(STRETCH_FRAMES))
        {
            stretch.loud = frames.iter().filter(|is_loud| **is_loud).count() as f64;
        }
        let (mut last, mut delays_s, mut count) = (None, 0.0, 0.0_f64);
        for step in played.iter().filter(|step| step.length_ms > 0) {
            let Some((number, frame)) = step.frame.filter(|(number, _)| script.is_loud[*number])
            else {
                continue;
            };
            let delay_ms = step.at_ms - number as u64 * FRAME_MS;
            let stretch = &mut stretches[number / STRETCH_FRAMES];
            stretch.played += 1.0;
            stretch.thinness += (frame.as_bytes().len() as f64).powi(-2);
            if let Some((before, before_ms)) = last.replace((number, delay_ms)) {
                let change = (delay_ms.abs_diff(before_ms) as f64 / FRAME_MS as f64).min(10.0);
                let between = &script.is_loud[(before + 1).min(number)..number];
                stretch.runs += f64::from(between.contains(&true));
                if !between.contains(&false) {
                    stretch.warp += change;
                } else if between.len() < 6 {
                    stretch.moved += change;
                }
            }
            delays_s += delay_ms as f64 / 1000.0 + PROCESSING_S;
            count += 1.0;
        }
        (stretches, if count > 0.0 { delays_s / count } else { 5.0 })
    }

    pub fn of(played: &[Played], script: &Script) -> Self {
        let (stretches, delay_s) = Self::stretches(played, script);
        let rated = stretches
            .iter()
            .filter(|stretch| stretch.loud >= LEAST_LOUD_FRAMES as f64);
        let qualities: Vec<f64> = rated.map(Stretch::quality).collect();
        Self {
            quality: qualities.iter().sum::<f64>() / qualities.len() as f64,
            delay_s,
        }
    }

    /// The quality less the planner's price for the delay.
    pub fn total(&self) -> f64 {
        self.quality - 0.45 * ((self.delay_s / BEST_DELAY_S).ln() + self.delay_s - BEST_DELAY_S)
    }
}

impl Stretch {
    pub fn quality(&self) -> f64 {
        let coded = 3.65 - 3.1 * (self.thinness / self.played.max(1.0)).sqrt();
        let damage = (self.loud - self.played + 2.6 * self.warp + self.moved) / self.loud;
        1.0 + (coded - 1.0) * (1.0 - damage / (damage + 0.14))
    }
}
