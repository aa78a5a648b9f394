//! Microphones and loudspeakers, through cpal.
//!
//! A callback only moves samples to or from a lock-free ring. Resampling happens on the call's
//! thread, and each stream is opened and closed on a thread of its own, since either can hang.

mod find;
mod keeper;
mod period;
mod stream;

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use rtrb::{Consumer, Producer};

pub(super) use self::find::list;
use self::keeper::Kept;
use super::{Capture, Metronome, Playback, take_block};
use crate::{BLOCK_SAMPLES, Block, Error, Event};

/// No live microphone gives exact zeros for five seconds.
const DEAD_BLOCKS: u32 = 500;
/// A microphone may run 2 % fast, and catch up on a second at once. ALSA's `null` gives sound as
/// fast as it is read, which would leave the call no time for anything else.
const SHORTEST_BLOCK: Duration = Duration::from_micros(9800);
const LONGEST_BURST: Duration = Duration::from_secs(1);
/// How often the loudspeaker's reserve is looked at.
const TRIM_EVERY: Duration = Duration::from_millis(250);
/// The least that the ring should hold after a callback, in periods: from, aimed at, and to.
const RESERVE: [f64; 3] = [0.6, 1.5, 2.5];
/// The most that the reserve is raised and lowered by at one look, in periods.
const MAX_TRIM: [f64; 2] = [3.0, 0.5];

pub(super) fn microphone(wanted: Option<&str>) -> Result<Box<dyn Capture>, String> {
    Ok(Box::new(Microphone {
        device: Kept::open(wanted)?,
        raw: Vec::new(),
        samples: Vec::new(),
        metronome: Metronome::new(Instant::now()),
        earliest: Instant::now(),
        zero_blocks: 0,
    }))
}

pub(super) fn loudspeaker(wanted: Option<&str>) -> Result<Box<dyn Playback>, String> {
    Ok(Box::new(Loudspeaker {
        device: Kept::open(wanted)?,
        samples: Vec::new(),
        metronome: Metronome::new(Instant::now()),
        trimmed: Instant::now(),
    }))
}

struct Microphone {
    device: Kept<Consumer<f32>>,
    raw: Vec<f32>,
    samples: Vec<f32>,
    /// Paces silence while the device is away, so that the frames keep their numbers.
    metronome: Metronome,
    /// No device could have recorded the next block before then.
    earliest: Instant,
    zero_blocks: u32,
}

impl Capture for Microphone {
    fn is_device(&self) -> bool {
        true
    }

    fn start(&mut self, now: Instant) {
        self.metronome = Metronome::new(now);
        if let Some(port) = self.device.port() {
            for _ in 0..port.ring.slots() {
                let _ = port.ring.pop();
            }
        }
    }

    fn read(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Block> {
        self.device.tend(now, events);
        let Some(port) = self.device.port() else {
            return self.metronome.passed(now).then_some([0.0; BLOCK_SAMPLES]);
        };
        if now < self.earliest {
            return None;
        }
        if self.samples.len() < BLOCK_SAMPLES {
            let ready = (0..port.ring.slots()).map_while(|_| port.ring.pop().ok());
            self.raw.clear();
            self.raw.extend(ready);
            port.resampler.push(&self.raw, &mut self.samples);
        }
        let block = take_block(&mut self.samples)?;
        self.earliest += (now - self.earliest).saturating_sub(LONGEST_BURST) + SHORTEST_BLOCK;
        self.metronome = Metronome::new(now);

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

/// Blocks are asked for at an even pace whatever the callbacks' sizes, which keeps the jitter
/// buffer steady. The pace is trimmed to the device's clock by what the ring has in reserve.
struct Loudspeaker {
    device: Kept<Producer<f32>>,
    samples: Vec<f32>,
    metronome: Metronome,
    trimmed: Instant,
}

impl Loudspeaker {
    fn trim(&mut self) {
        let Some(port) = self.device.port() else {
            return;
        };
        let reserve = port.health.least_reserve.swap(i64::MAX, Relaxed);
        let reserve_s = reserve as f64 / f64::from(port.rate_hz);
        let seconds = |periods| periods * port.period.as_secs_f64();
        let ([low, aim, high], [raise, lower]) = (RESERVE.map(seconds), MAX_TRIM.map(seconds));
        if reserve_s < low {
            self.metronome.next -= Duration::from_secs_f64((aim - reserve_s).min(raise));
        } else if reserve_s > high && reserve != i64::MAX {
            // A great excess, as after a pause of the device, goes in a few steps.
            let step_s = lower.max((reserve_s - aim) / 4.0);
            self.metronome.next += Duration::from_secs_f64(step_s);
        }
    }
}

impl Playback for Loudspeaker {
    fn is_device(&self) -> bool {
        true
    }

    fn start(&mut self, now: Instant) {
        (self.metronome, self.trimmed) = (Metronome::new(now), now);
    }

    fn next_due(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Instant> {
        self.device.tend(now, events);
        if now - self.trimmed >= TRIM_EVERY {
            self.trimmed = now;
            self.trim();
        }
        self.metronome.begun(now)
    }

    fn write(&mut self, block: &Block) -> Result<(), Error> {
        if let Some(port) = self.device.port() {
            port.resampler.push(block, &mut self.samples);
            // A full ring means that the device has stopped, which its keeper will notice.
            for sample in self.samples.drain(..) {
                let _ = port.ring.push(sample);
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
