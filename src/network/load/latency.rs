//! Latency from one caller's sending to the other's receiving, by a time in each frame.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use melwire_codec::{Bitrate, Frame};
use melwire_link::{FrameStatus, FrameWindow, Packet};

/// Each frame starts with its time of sending in these units: two bytes, which no thinning cuts.
const TICK: Duration = Duration::from_micros(250);

/// How many frames took each number of ticks.
pub struct Latencies {
    epoch: Instant,
    counts: Vec<AtomicU64>,
}

impl Latencies {
    pub fn new() -> Self {
        Self {
            epoch: Instant::now(),
            counts: (0..=u16::MAX).map(|_| AtomicU64::new(0)).collect(),
        }
    }

    /// A frame of 1200 bit/s that leaves now.
    pub fn stamp(&self, now: Instant) -> Frame {
        let mut bytes = vec![0; Bitrate::default().frame_bytes()];
        bytes[..2].copy_from_slice(&self.ticks(now).to_le_bytes());
        Frame::new(&bytes).expect("the length is a bitrate's")
    }

    /// Counts the frames that are new to `seen`, and tells how many those are.
    pub fn note(&self, packets: &[Packet], seen: &mut FrameWindow, now: Instant) -> usize {
        let mut count = 0;
        for packet in packets {
            for (number, frame) in (packet.sequence..).zip(packet.frames()) {
                if seen.note(number, frame) == FrameStatus::New {
                    let sent = u16::from_le_bytes([frame.as_bytes()[0], frame.as_bytes()[1]]);
                    self.counts[usize::from(self.ticks(now).wrapping_sub(sent))]
                        .fetch_add(1, Relaxed);
                    count += 1;
                }
            }
        }
        count
    }

    pub fn frames(&self) -> u64 {
        self.counts.iter().map(|frames| frames.load(Relaxed)).sum()
    }

    pub fn quantile_ms(&self, share: f64) -> f64 {
        let wanted = (self.frames() as f64 * share).ceil() as u64;
        let mut seen = 0;
        let ticks = self.counts.iter().position(|frames| {
            seen += frames.load(Relaxed);
            seen >= wanted
        });
        (TICK * ticks.unwrap_or(0) as u32).as_micros() as f64 / 1000.0
    }

    fn ticks(&self, now: Instant) -> u16 {
        ((now - self.epoch).as_micros() / TICK.as_micros()) as u16
    }
}
