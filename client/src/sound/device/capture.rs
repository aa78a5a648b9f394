//! A microphone as a source of blocks.

use std::num::NonZeroU16;
use std::time::{Duration, Instant};

use rtrb::Consumer;

use super::supervisor::Supervisor;
use crate::sound::blocks::{BlockClock, Capture};
use crate::{BLOCK_SAMPLES, Block, Event};

/// No live microphone gives exact zeros for five seconds.
const DEAD_BLOCKS: u32 = 500;
/// A microphone may run 2 % fast, and catch up on a second at once. ALSA's `null` gives sound as
/// fast as it is read, which would leave the call no time for anything else.
const SHORTEST_BLOCK: Duration = Duration::from_micros(9800);
const LONGEST_BURST: Duration = Duration::from_secs(1);

pub(in crate::sound) fn microphone(
    wanted: Option<&str>,
    channel: Option<NonZeroU16>,
) -> Result<Box<dyn Capture>, String> {
    Ok(Box::new(DeviceCapture {
        device: Supervisor::open(wanted, channel)?,
        samples: Vec::new(),
        clock: BlockClock::new(Instant::now()),
        earliest: Instant::now(),
        zero_blocks: 0,
    }))
}

struct DeviceCapture {
    device: Supervisor<Consumer<f32>>,
    samples: Vec<f32>,
    /// Paces silence while the device is away, so that the frames keep their numbers.
    clock: BlockClock,
    /// No device could have recorded the next block before then.
    earliest: Instant,
    zero_blocks: u32,
}

impl Capture for DeviceCapture {
    fn is_device(&self) -> bool {
        true
    }

    fn start(&mut self, now: Instant) {
        self.clock = BlockClock::new(now);
        // The first callbacks may bring more than the time since.
        self.earliest = now.checked_sub(LONGEST_BURST).unwrap_or(now);
        if let Some(port) = self.device.port() {
            drain(&mut port.ring, |_| {});
        }
    }

    fn read(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Block> {
        self.device.poll(now, events);
        let Some(port) = self.device.port() else {
            return self.clock.passed(now).then_some([0.0; BLOCK_SAMPLES]);
        };
        if now < self.earliest {
            return None;
        }
        if self.samples.len() < BLOCK_SAMPLES {
            drain(&mut port.ring, |raw| {
                port.resampler.push(raw, &mut self.samples);
            });
        }
        let block = *self.samples.first_chunk()?;
        self.samples.drain(..BLOCK_SAMPLES);
        self.earliest += (now - self.earliest).saturating_sub(LONGEST_BURST) + SHORTEST_BLOCK;
        self.clock = BlockClock::new(now);

        let is_zero = block.iter().all(|sample| *sample == 0.0);
        self.zero_blocks = if is_zero {
            self.zero_blocks.saturating_add(1)
        } else {
            0
        };
        if self.zero_blocks == DEAD_BLOCKS {
            let text = "the microphone gives only digital silence; is it muted or forbidden?";
            events.push(Event::Warning(text.into()));
        }
        Some(block)
    }
}

fn drain(ring: &mut Consumer<f32>, mut take: impl FnMut(&[f32])) {
    if let Ok(chunk) = ring.read_chunk(ring.slots()) {
        let (first, second) = chunk.as_slices();
        take(first);
        take(second);
        chunk.commit_all();
    }
}
