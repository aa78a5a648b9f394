//! A recording beside any output, with what is sent on the left and what is heard on the right.

use std::collections::VecDeque;
use std::time::Instant;

use super::{Recording, Spooler};
use crate::sound::blocks::Playback;
use crate::{BLOCK_SAMPLES, Block, Error, Event, Stats};

const SILENCE: Block = [0.0; BLOCK_SAMPLES];
/// A side may lead by this, which is over two of a device's longest periods. Beyond it the other
/// has stalled or drifted, and gets silence.
const MAX_LEAD_BLOCKS: usize = 40;

pub(in crate::sound) struct BothSides {
    output: Box<dyn Playback>,
    interleaver: Interleaver,
    spooler: Spooler,
    /// It does not end the call, and is given when the call has ended.
    failure: Option<Error>,
    warning: Option<Event>,
}

impl BothSides {
    pub fn new(output: Box<dyn Playback>, recording: Recording) -> Self {
        Self {
            output,
            interleaver: Interleaver::default(),
            spooler: Spooler::new(recording, 2),
            failure: None,
            warning: None,
        }
    }

    fn spool(&mut self, max_lead_blocks: usize) {
        while let Some(stereo) = self.interleaver.pop(max_lead_blocks) {
            if let Err(error) = self.spooler.write(stereo.as_flattened()) {
                self.warning = Some(Event::Warning(format!("{error}; the call goes on")));
                self.failure = Some(error);
            }
        }
    }
}

impl Playback for BothSides {
    fn is_device(&self) -> bool {
        self.output.is_device()
    }

    fn start(&mut self, now: Instant) {
        self.output.start(now);
    }

    fn next_due(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Instant> {
        events.extend(self.spooler.take_event());
        events.extend(self.warning.take());
        self.output.next_due(now, events)
    }

    fn write(&mut self, block: &Block) -> Result<(), Error> {
        self.interleaver.heard.push(block);
        self.spool(MAX_LEAD_BLOCKS);
        self.output.write(block)
    }

    fn note_sent(&mut self, block: &Block) {
        self.interleaver.sent.push(block);
        self.spool(MAX_LEAD_BLOCKS);
        self.output.note_sent(block);
    }

    fn fill_in(&self, stats: &mut Stats) {
        stats.recording = self.spooler.is_recording();
        stats.recording_file = self.spooler.chosen_path().cloned();
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.spool(0);
        let recorded = self.spooler.finish();
        self.output.finish()?;
        self.failure.take().map_or(recorded, Err)
    }
}

/// Pairs the blocks of two sides that run on different clocks.
#[derive(Default)]
struct Interleaver {
    sent: Side,
    heard: Side,
}

#[derive(Default)]
struct Side {
    blocks: VecDeque<Block>,
    /// Silence that stood in for this side. If it catches up, as much of its own is left out.
    padded_blocks: usize,
}

impl Interleaver {
    fn pop(&mut self, max_lead_blocks: usize) -> Option<[[f32; 2]; BLOCK_SAMPLES]> {
        let lengths = [self.sent.blocks.len(), self.heard.blocks.len()];
        if lengths.contains(&0) && lengths[0].max(lengths[1]) <= max_lead_blocks {
            return None;
        }
        let (left, right) = (self.sent.pop(), self.heard.pop());
        Some(std::array::from_fn(|n| [left[n], right[n]]))
    }
}

impl Side {
    fn push(&mut self, block: &Block) {
        if self.padded_blocks > 0 && !self.blocks.is_empty() && *block == SILENCE {
            self.padded_blocks -= 1;
        } else {
            self.blocks.push_back(*block);
        }
    }

    fn pop(&mut self) -> Block {
        self.blocks.pop_front().unwrap_or_else(|| {
            self.padded_blocks += 1;
            SILENCE
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each block's value on the left and the right, when block `n` is heard at turn `n` and
    /// `sent` gives the blocks that are sent at a turn.
    fn interleaved(sent: impl Fn(usize) -> Vec<usize>) -> Vec<[usize; 2]> {
        let (mut interleaver, mut pairs) = (Interleaver::default(), Vec::new());
        for turn in 1..=800 {
            interleaver.heard.push(&[turn as f32; BLOCK_SAMPLES]);
            for value in sent(turn) {
                interleaver.sent.push(&[value as f32; BLOCK_SAMPLES]);
            }
            let ready = std::iter::from_fn(|| interleaver.pop(MAX_LEAD_BLOCKS));
            pairs.extend(ready.map(|stereo| stereo[0].map(|x| x as usize)));
            assert!(pairs.len() + MAX_LEAD_BLOCKS >= turn, "held up at {turn}");
        }
        pairs
    }

    #[test]
    fn a_microphone_that_comes_in_bursts_is_recorded_without_gaps() {
        let pairs = interleaved(|turn| match turn % 16 {
            0 => (turn - 15..=turn).collect(),
            _ => Vec::new(),
        });
        assert!(pairs.into_iter().eq((1..=800).map(|n| [n, n])));
    }

    #[test]
    fn a_microphone_that_stalls_holds_nothing_up_and_is_in_step_afterwards() {
        let pairs = interleaved(|turn| match turn {
            101..400 => Vec::new(),
            400 => vec![0; 300],
            _ => vec![turn],
        });
        let expected = |n| [if (101..=400).contains(&n) { 0 } else { n }, n];
        assert!(pairs.into_iter().eq((1..=800).map(expected)));
    }
}
