//! Limits the rate of one caller's messages and frames.

use crate::time::Time;
use crate::token_bucket::TokenBucket;

/// Speech is 25 frames a second. Much more would crowd out others on a listener's slow link.
const FRAMES_PER_SECOND: u32 = 40;

/// The limit that a caller has exceeded. They are cut off for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excess {
    /// Too many messages.
    Messages,
    /// Speech faster than real time.
    Speech,
}

#[derive(Debug)]
pub(super) struct Meter {
    messages: TokenBucket,
    frames: TokenBucket,
}

impl Meter {
    pub fn new(messages_per_second: u32, now: Time) -> Self {
        Self {
            messages: TokenBucket::new(messages_per_second, now),
            frames: TokenBucket::new(FRAMES_PER_SECOND, now),
        }
    }

    /// Counts a message of so many frames.
    pub fn count(&mut self, frames: usize, now: Time) -> Result<(), Excess> {
        if !self.messages.spend(1, now) {
            return Err(Excess::Messages);
        }
        match self.frames.spend(frames, now) {
            true => Ok(()),
            false => Err(Excess::Speech),
        }
    }
}
