//! How blocks of sound come from any source and go to any sink.

use std::time::Instant;

use crate::{BLOCK_DURATION, Block, Error, Event, Stats};

/// A source of blocks. No method waits.
pub(crate) trait Capture: Send {
    fn is_device(&self) -> bool;
    fn start(&mut self, now: Instant);
    /// The next block, if it has been spoken by `now`.
    fn read(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Block>;
}

/// A taker of blocks.
pub(crate) trait Playback: Send {
    fn is_device(&self) -> bool;
    fn start(&mut self, now: Instant);
    /// The moment of the next block, if it is wanted by `now`. It must then be written.
    fn next_due(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Instant>;
    fn write(&mut self, block: &Block) -> Result<(), Error>;
    /// Is shown each of the microphone's blocks as it is sent: cleaned, and silent if muted.
    fn note_sent(&mut self, _: &Block) {}
    /// Says in the figures whether both sides are being recorded, and where.
    fn fill_in(&self, _: &mut Stats) {}
    fn finish(&mut self) -> Result<(), Error>;
}

/// Counts blocks off against the system's clock.
pub(super) struct BlockClock {
    /// The start of the next block.
    pub next: Instant,
}

impl BlockClock {
    pub fn new(start: Instant) -> Self {
        Self { next: start }
    }

    /// The start of the next block, once it has begun.
    pub fn begun(&mut self, now: Instant) -> Option<Instant> {
        let start = self.next;
        (start < now).then(|| {
            self.next += BLOCK_DURATION;
            start
        })
    }

    /// Whether the next block lies wholly in the past, in which case it is counted off.
    pub fn passed(&mut self, now: Instant) -> bool {
        self.next + BLOCK_DURATION <= now && self.begun(now).is_some()
    }
}
