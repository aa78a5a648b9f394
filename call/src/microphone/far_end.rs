//! The AEC's reference: what the loudspeaker played, lined up with its echo.
//!
//! The AEC finds an echo only within half a second of its reference. A Bluetooth link and long
//! device buffers add more, and do not always say so. So the bulk delay is measured, and the
//! reference is delayed by most of it.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use super::bulk_delay::{DelayEstimator, MAX_DELAY_BLOCKS};
use crate::block::{BLOCK_SAMPLES, Block};

const SILENCE: Block = [0.0; BLOCK_SAMPLES];
/// The delay that is left to the AEC: room for the echo to come earlier after an xrun.
const RESIDUAL_BLOCKS: usize = 12;
/// The AEC follows a delay within these by itself, and moving its reference would set it back.
const FOLLOWED_BLOCKS: RangeInclusive<usize> = 2..=30;
/// The backlog is checked every second, which is longer than any device's period.
const BACKLOG_WINDOW_BLOCKS: usize = 100;
/// A backlog that stays above this for a whole window is dropped. It would put the reference behind
/// its echo, which the AEC cannot cancel.
const EXCESS_BLOCKS: usize = 3;

pub(super) struct FarEnd {
    /// Played blocks that wait for a captured one, since devices move sound in bursts.
    backlog: VecDeque<Block>,
    least_backlog: usize,
    window_blocks: usize,
    /// One block for each captured one, the newest first.
    history: VecDeque<Block>,
    estimator: Option<DelayEstimator>,
    alignment_blocks: usize,
}

impl FarEnd {
    pub fn new() -> Self {
        Self {
            backlog: VecDeque::new(),
            least_backlog: usize::MAX,
            window_blocks: 0,
            history: VecDeque::new(),
            estimator: None,
            alignment_blocks: 0,
        }
    }

    pub fn push(&mut self, played: &Block) {
        if self.backlog.len() == BACKLOG_WINDOW_BLOCKS {
            self.backlog.pop_front();
        }
        self.backlog.push_back(*played);
    }

    /// By how much the reference is delayed.
    pub fn alignment_blocks(&self) -> usize {
        self.alignment_blocks
    }

    /// What was played beside the last captured block, with no delay.
    pub fn last_played(&self) -> &Block {
        self.history.front().unwrap_or(&SILENCE)
    }

    /// The reference for the next captured block, which is given if its echo is to be looked for.
    pub fn next_reference(&mut self, near_end: Option<&Block>) -> Block {
        let played = self.pop();
        self.history.truncate(MAX_DELAY_BLOCKS);
        self.history.push_front(played);
        if let Some(near_end) = near_end {
            let estimator = self.estimator.get_or_insert_with(DelayEstimator::new);
            if let Some(delay_blocks) = estimator.push(&played, near_end) {
                let residual = delay_blocks.saturating_sub(self.alignment_blocks);
                if !FOLLOWED_BLOCKS.contains(&residual) {
                    self.alignment_blocks = delay_blocks.saturating_sub(RESIDUAL_BLOCKS);
                }
            }
        }
        *self.history.get(self.alignment_blocks).unwrap_or(&SILENCE)
    }

    fn pop(&mut self) -> Block {
        let played = self.backlog.pop_front().unwrap_or(SILENCE);
        self.least_backlog = self.least_backlog.min(self.backlog.len());
        self.window_blocks = (self.window_blocks + 1) % BACKLOG_WINDOW_BLOCKS;
        if self.window_blocks == 0 {
            let least = std::mem::replace(&mut self.least_backlog, usize::MAX);
            if least >= EXCESS_BLOCKS {
                self.backlog.drain(..least);
            }
        }
        played
    }
}
