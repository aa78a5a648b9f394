//! Plays a note while it arrives, and drops no word of it.
//!
//! A lost packet is silence of its length. For a late one the playing stands still, and makes up
//! that time in later pauses, so that the delay does not grow.

use std::collections::VecDeque;

use melwire_codec::Frame;
use melwire_codec::note::internal::{LiveNote, LiveSpeaker, MAX_FRAMES, Piece};

use crate::block::{BLOCK_DURATION, power};
use crate::figures::FrameCounts;

const BLOCKS_A_FRAME: usize = (Frame::DURATION.as_millis() / BLOCK_DURATION.as_millis()) as usize;
/// A pause is so many blocks in a row that lie 20 dB below the recent peak, which falls by 2 dB a
/// second. It is longer than a plosive's closure.
const PAUSE_BLOCKS: usize = 12;
const QUIET: f32 = 0.01;
const PEAK_DECAY: f32 = 0.995;
/// While the playing is behind, so many blocks of a pause are left out for each one played.
const SKIPPED_BLOCKS: usize = 3;

#[derive(Default)]
pub(super) struct Playout {
    speaker: LiveSpeaker,
    /// Decoded, and not yet played.
    samples: VecDeque<f32>,
    /// The silence that is still to stand for lost packets.
    gap_blocks: usize,
    /// How far the playing has fallen behind by standing still.
    late_blocks: usize,
    /// Whether it has played all that came, so that the time of any next gap has passed already.
    has_finished: bool,
    /// Whether the last block was speech, which then goes on without a fade.
    is_sounding: bool,
    peak: f32,
}

impl Playout {
    /// Fills `block`, which is silent and at the note's rate. Tells whether it had anything to play.
    pub fn fill(&mut self, note: &LiveNote, block: &mut [f32], counts: &mut FrameCounts) -> bool {
        let length = block.len();
        if self.samples.is_empty() {
            self.fetch(note, length, counts);
            if self.samples.is_empty() {
                let is_gap = self.gap_blocks > 0;
                self.gap_blocks -= usize::from(is_gap);
                return is_gap;
            }
        }
        for _ in 0..SKIPPED_BLOCKS {
            if self.late_blocks > 0 && self.is_in_pause(length) {
                self.late_blocks -= 1;
                self.samples.drain(..length);
            }
        }
        for (out, sample) in block.iter_mut().zip(self.samples.drain(..length)) {
            *out = sample;
        }
        self.peak = power(block).max(self.peak * PEAK_DECAY);
        if !self.is_sounding {
            fade(block.iter_mut());
        }
        if self.samples.is_empty() {
            self.fetch(note, length, counts);
        }
        self.is_sounding = !self.samples.is_empty();
        if !self.is_sounding {
            fade(block.iter_mut().rev());
        }
        true
    }

    /// Takes note of a block in which there was nothing to play, though more is to come.
    pub fn stall(&mut self) {
        self.late_blocks += 1;
    }

    /// Takes note that no more is expected. If more comes after all, it is timed afresh.
    pub fn finish(&mut self) {
        (self.has_finished, self.late_blocks) = (true, 0);
    }

    /// Decodes the next packet, if it has come and no gap lies before it.
    fn fetch(&mut self, note: &LiveNote, length: usize, counts: &mut FrameCounts) {
        while self.gap_blocks == 0 && self.samples.is_empty() {
            match self.speaker.speak(note) {
                Some(Piece::Speech(samples)) => {
                    counts.played += (samples.len() / length / BLOCKS_A_FRAME) as u64;
                    (self.samples, self.has_finished) = (samples.into(), false);
                }
                Some(Piece::Gap(frames)) if self.has_finished => counts.concealed += frames as u64,
                Some(Piece::Gap(frames)) => {
                    counts.concealed += frames as u64;
                    // A longer silence would only keep other stations from being played.
                    let blocks = frames.min(MAX_FRAMES) * BLOCKS_A_FRAME;
                    self.gap_blocks = blocks.saturating_sub(self.late_blocks);
                    self.late_blocks = self.late_blocks.saturating_sub(blocks);
                }
                None => return,
            }
        }
    }

    fn is_in_pause(&mut self, length: usize) -> bool {
        let ahead = self.samples.make_contiguous().get(..PAUSE_BLOCKS * length);
        let is_quiet = |block: &[f32]| power(block) <= self.peak * QUIET;
        ahead.is_some_and(|ahead| ahead.chunks(length).all(is_quiet))
    }
}

/// Raises the samples from silence, so that a cut does not click.
fn fade<'a>(samples: impl ExactSizeIterator<Item = &'a mut f32>) {
    let length = samples.len() as f32;
    for (index, sample) in samples.enumerate() {
        *sample *= index as f32 / length;
    }
}
