//! Chooses a block's entries by their error and their cost in bits.

use fearless_simd::Level;

use super::context::{GRADES, Inputs};
use super::entries::Entries;
use super::order::{Coder, Turn, walk};
use super::preamble::{MAX_FRAMES, PREAMBLE_BYTES, Preamble};
use super::prior::Prior;
use super::range::RangeEncoder;
use super::target::{BITS_PER_ENTRY, Quality, Target};
use crate::instructions;
use crate::model::ModelId;
use crate::quantiser::codebook;
use crate::quantiser::codebook::Costs;
use crate::quantiser::layout::STAGES;
use crate::quantiser::search::{SILENCE, Start, search_from};
use crate::vector::{Aligned, ln};

/// Log₂ of the least gain of a stage at grade 0. Each further grade halves it.
const COARSEST_LOG_GAIN: f32 = 5.0;
/// The gain of a silent frame's second entry, without which it would sound.
const SILENCING_GAIN: f32 = 200.0;
/// The first pass shows how deep each frame will get, which lowers the error of the second by
/// 2 %. A third gains nothing.
const PASSES: usize = 2;
/// The most stages that are searched to choose one entry. More gain nothing.
const STAGES_AHEAD: usize = 4;
/// The errors on the way count a little too, since a frame may get fewer stages than expected.
const PREFIX_WEIGHTS: [f32; STAGES] = {
    let mut weights = [0.1; STAGES];
    weights[0] = 0.0;
    weights
};
/// The price of a bit, as a share of the error that one removes at the margin. It is lower before
/// a frame's last entry, since the later ones pay back a part of what a cheap one saves.
const LAST_PRICE: f32 = 0.8;
const EARLIER_PRICE: f32 = 0.6;

/// Is shown how the encoder fills a block. The trainer learns from it.
pub trait Observer {
    /// Whether [`ranked`](Self::ranked) is called, which takes a search each time.
    const WANTS_GAINS: bool = false;

    /// How much of the usual price a bit has. A new prior knows too little to be followed.
    fn thrift(&self) -> f32 {
        1.0
    }

    /// The encoder chose `entry`.
    fn chose(&mut self, _turn: &Turn, _entry: u8) {}

    /// The priority network read `inputs`, for a frame whose next entry could remove the error `gain`.
    fn ranked(&mut self, _inputs: &Inputs, _gain: f32) {}
}

impl Observer for () {}

/// Codes `targets` in exactly `bytes` bytes.
///
/// # Panics
/// Unless there are 1 to [`MAX_FRAMES`] targets, and the bytes hold the preamble.
pub fn encode(prior: &Prior, targets: &[Target], bytes: usize) -> Vec<u8> {
    encode_with(prior, targets, bytes, PASSES, &mut ())
}

/// As [`encode`], in one pass or more, all of which `observer` is shown.
pub fn encode_with(
    prior: &Prior,
    targets: &[Target],
    bytes: usize,
    passes: usize,
    observer: &mut impl Observer,
) -> Vec<u8> {
    assert!((1..=MAX_FRAMES).contains(&targets.len()) && bytes >= PREAMBLE_BYTES);
    let (level, bytes) = (instructions::level(), bytes - PREAMBLE_BYTES);
    let quality = Quality::filling(targets, 8.0 * bytes as f32);
    let grade = (COARSEST_LOG_GAIN - quality.least_gain().log2()).round() as usize;
    let preamble = Preamble {
        prior_id: prior.id,
        grade: grade.min(GRADES - 1),
        frames: targets.len(),
    };
    let mut chooser = Chooser {
        level,
        model: prior.model(),
        targets,
        depths: targets
            .iter()
            .map(|target| target.depth(quality).round() as usize)
            .collect(),
        least_gain: quality.least_gain(),
        coder: RangeEncoder::new(),
        bytes,
        observer,
    };
    for _ in 0..passes {
        chooser.coder = RangeEncoder::new();
        let frames = walk(level, prior, preamble.grade, targets.len(), &mut chooser);
        chooser.depths = frames.iter().map(Entries::depth).collect();
    }
    [&preamble.to_bytes()[..], &chooser.coder.finish(bytes)].concat()
}

struct Chooser<'a, O> {
    level: Level,
    model: ModelId,
    targets: &'a [Target],
    /// How many stages each frame is expected to end with.
    depths: Vec<usize>,
    least_gain: f32,
    coder: RangeEncoder,
    bytes: usize,
    observer: &'a mut O,
}

impl<O: Observer> Chooser<'_, O> {
    /// Searches the stages that the frame is still expected to get, and keeps the first entry.
    fn choose(&self, turn: &Turn) -> u8 {
        let (target, stage) = (&self.targets[turn.frame], turn.entries.depth());
        if target.is_silent() {
            return SILENCE[stage];
        }
        // The first stage is mostly pitch, so it is never searched alone.
        let end = self.depths[turn.frame]
            .max(2)
            .clamp(stage + 1, STAGES.min(stage + STAGES_AHEAD));
        let share = if end == stage + 1 {
            LAST_PRICE
        } else {
            EARLIER_PRICE
        };
        let bit_price = self.observer.thrift() * share * self.least_gain / BITS_PER_ENTRY;
        // The search counts half the squared error.
        let nat_price = 0.5 * bit_price / std::f32::consts::LN_2;
        let surcharge = |frequency: u32| -nat_price * ln(frequency.cast_signed() as f32);
        let start = Start {
            chosen: turn.entries.as_bytes(),
            surcharges: &Aligned(turn.frequencies.map(surcharge)),
            prefix_weights: &PREFIX_WEIGHTS[..end - 1],
        };
        self.search(target, &start, end)[stage]
    }

    /// The error that the best next entry would remove.
    fn next_gain(&self, target: &Target, entries: &Entries) -> f32 {
        if target.is_silent() {
            return SILENCING_GAIN;
        }
        let start = Start {
            chosen: entries.as_bytes(),
            surcharges: &Costs::ZERO,
            prefix_weights: &[],
        };
        let end = entries.depth() + 1;
        let best = self.search(target, &start, end);
        target.error_after(self.model, start.chosen) - target.error_after(self.model, &best[..end])
    }

    fn search(&self, target: &Target, start: &Start, end: usize) -> [u8; STAGES] {
        let stages = (start.chosen.len()..end).map(|stage| codebook(self.model, stage));
        let residual = target.residual(self.model, start.chosen);
        search_from(self.level, stages, &residual, &target.pitch_weights, start)
    }
}

impl<O: Observer> Coder for Chooser<'_, O> {
    fn entry(&mut self, turn: &Turn) -> Option<u8> {
        if self.coder.len() >= self.bytes {
            return None;
        }
        let entry = self.choose(turn);
        self.observer.chose(turn, entry);
        self.coder.encode(turn.frequencies, entry.into());
        Some(entry)
    }

    fn ranked(&mut self, frame: usize, entries: &Entries, inputs: &Inputs) {
        if O::WANTS_GAINS {
            self.observer
                .ranked(inputs, self.next_gain(&self.targets[frame], entries));
        }
    }
}
