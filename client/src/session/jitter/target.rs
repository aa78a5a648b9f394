//! How late to play, so that nearly every packet is in time.

use std::collections::VecDeque;

/// Lateness is remembered for eight seconds of speech, and not for ever through a pause.
const MEMORY_FRAMES: u64 = 200;
const MEMORY_MS: i64 = 30_000;
/// A packet that was this much later than a following one met a stall, which is not waited for.
const STALL_MS: i64 = 500;
/// While a stall's backlog comes in, only so much jitter is remembered.
const DRAINING_JITTER_MS: i64 = 40;
/// The backlog has come once no packet has been quicker than the rest for this long.
const DRAINED_AFTER_MS: i64 = 1000;
/// On top of the worst transit seen.
const MARGIN_MS: i64 = 40;
/// On top of the mean transit, for each of the next few frames in a packet: long packets mean a
/// slow link, whose sender now and then tries for more.
const MARGIN_PER_FRAME_MS: i64 = 25;
const MAX_MARGIN_FRAMES: usize = 3;

/// Tracks transit: a packet's arrival on our clock, less its first frame's time on the sender's.
#[derive(Default)]
pub(super) struct Target {
    recent: VecDeque<Arrival>,
    frames_seen: u64,
    /// While draining, the quickest transit so far and when it was seen.
    draining: Option<(i64, i64)>,
}

struct Arrival {
    transit_ms: i64,
    at_ms: i64,
    frames: usize,
    frames_before: u64,
}

impl Target {
    pub fn observe(&mut self, transit_ms: i64, frames: usize, at_ms: i64) {
        let frames_before = self.frames_seen;
        self.frames_seen += frames as u64;
        self.recent.retain(|old| {
            frames_before - old.frames_before < MEMORY_FRAMES && at_ms - old.at_ms < MEMORY_MS
        });
        self.draining = match self.draining {
            _ if self
                .worst_ms()
                .is_some_and(|worst| worst > transit_ms + STALL_MS) =>
            {
                Some((transit_ms, at_ms))
            }
            Some((quickest, _)) if transit_ms < quickest => Some((transit_ms, at_ms)),
            draining => draining.filter(|(_, since)| at_ms - since < DRAINED_AFTER_MS),
        };
        if self.draining.is_some() {
            self.recent
                .retain(|old| old.transit_ms <= transit_ms + DRAINING_JITTER_MS);
        }
        self.recent.push_back(Arrival {
            transit_ms,
            at_ms,
            frames,
            frames_before,
        });
    }

    /// The slowest recent transit.
    pub fn worst_ms(&self) -> Option<i64> {
        self.recent.iter().map(|arrival| arrival.transit_ms).max()
    }

    /// A frame should start this long after its time on the sender's clock.
    pub fn offset_ms(&self) -> i64 {
        let guarded = |arrival: &Arrival| {
            arrival.transit_ms
                + MARGIN_PER_FRAME_MS * (arrival.frames - 1).min(MAX_MARGIN_FRAMES) as i64
        };
        let sum: i64 = self.recent.iter().map(guarded).sum();
        let mean_ms = sum / self.recent.len().max(1) as i64;
        self.worst_ms().unwrap_or(0).max(mean_ms) + MARGIN_MS
    }
}
