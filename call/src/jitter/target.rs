//! The target delay: how late to play, so that nearly every packet is in time.
//!
//! It follows the slowest recent transit. As in NetEQ's delay peak detector, a large peak is waited
//! for only if it recurs. A lone one is a stall, and is forgotten as its backlog comes in.

use std::collections::VecDeque;

use melwire_codec::Frame;
use tracing::debug;

pub(crate) const FRAME_MS: i64 = Frame::DURATION.as_millis() as i64;
/// A frame that starts this close to the target is on time, and keeps its length.
pub(super) const ON_TIME_MS: i64 = 10;
/// A transit is remembered for eight seconds of speech.
const MEMORY_FRAMES: usize = 200;
/// Nothing is remembered for longer than this, even through a pause.
const MEMORY_MS: i64 = 30_000;
/// A fall in transit by this much is the end of a stall.
const STALL_MS: i64 = 500;
/// A fall within a talker's first four seconds of speech is the start of the call, and not a stall.
const START_FRAMES: usize = 100;
/// How long recovery from a stall or an outage lasts. A stall that recurs within it is jitter.
const RECOVERY_MS: i64 = 4000;
/// Added to the slowest transit, for timers and for jitter that has not been seen yet.
const MARGIN_MS: i64 = 40;

#[derive(Clone, Copy, Debug, Default)]
enum State {
    #[default]
    Steady,
    /// A stall has ended, and its backlog is coming in.
    Draining {
        peak_ms: i64,
        quickest_ms: i64,
        since_ms: i64,
    },
    /// An outage has ended. Its first packets are long, and queue behind TCP's retransmissions, so
    /// transits are forgotten quickly.
    Resuming { since_ms: i64 },
    /// Transits are known to range this widely without any stall.
    Uneven { range_ms: i64, seen_ms: i64 },
}

/// Tracks transit: a packet's arrival on our clock, less its first frame's time on the sender's.
#[derive(Default)]
pub(super) struct Target {
    state: State,
    recent: VecDeque<Arrival>,
    frames_seen: usize,
    offset_ms: i64,
    has_stalled: bool,
}

struct Arrival {
    transit_ms: i64,
    at_ms: i64,
    frames: usize,
    frames_before: usize,
}

impl Target {
    /// Takes the transit of a packet of so many frames.
    pub fn observe(&mut self, transit_ms: i64, frames: usize, repair_wait_frames: u8, at_ms: i64) {
        let frames_before = self.frames_seen;
        self.frames_seen = frames_before.wrapping_add(frames);
        self.recent.retain(|old| {
            frames_before.wrapping_sub(old.frames_before) < MEMORY_FRAMES
                && at_ms - old.at_ms < MEMORY_MS
        });
        self.shorten_long_packets(frames);
        // The packet that ends a talkspurt may be short, and so be quick with no stall before it.
        let usual = self
            .recent
            .iter()
            .map(|old| old.frames)
            .fold(frames, usize::max);
        let unfilled_ms = (usual - frames) as i64 * FRAME_MS;
        self.follow_stalls(transit_ms + unfilled_ms, at_ms);
        self.recent.push_back(Arrival {
            transit_ms,
            at_ms,
            frames,
            frames_before,
        });
        // The wait for copies is margin enough for the packets themselves.
        let margin_ms = match repair_wait_frames {
            0 => MARGIN_MS,
            frames => i64::from(frames) * FRAME_MS + ON_TIME_MS,
        };
        let offset_ms = self.slowest_ms().unwrap_or(transit_ms) + margin_ms;
        let change_ms = offset_ms - std::mem::replace(&mut self.offset_ms, offset_ms);
        if change_ms.abs() >= FRAME_MS && frames_before > 0 {
            debug!(change_ms, repair_wait_frames, "new target delay");
        }
    }

    /// Speech has come again after a long gap.
    pub fn note_outage(&mut self, at_ms: i64) {
        self.state = State::Resuming { since_ms: at_ms };
    }

    pub fn has_stalled(&self) -> bool {
        self.has_stalled
    }

    /// Whether an outage has just ended.
    pub fn is_resuming(&self) -> bool {
        matches!(self.state, State::Resuming { .. })
    }

    fn follow_stalls(&mut self, transit_ms: i64, at_ms: i64) {
        let fall_ms = self
            .slowest_ms()
            .map_or(0, |slowest_ms| slowest_ms - transit_ms);
        let draining = |peak_ms| State::Draining {
            peak_ms,
            quickest_ms: transit_ms,
            since_ms: at_ms,
        };
        self.state = match self.state {
            State::Draining { since_ms, .. } | State::Resuming { since_ms }
                if at_ms - since_ms > RECOVERY_MS =>
            {
                State::Steady
            }
            State::Draining {
                peak_ms,
                quickest_ms,
                ..
            } if transit_ms > peak_ms - STALL_MS / 2 => {
                let range_ms = peak_ms - quickest_ms;
                debug!(range_ms, "the stall has recurred, and counts as jitter");
                State::Uneven {
                    range_ms,
                    seen_ms: at_ms,
                }
            }
            State::Draining {
                peak_ms,
                quickest_ms,
                ..
            } if transit_ms < quickest_ms => draining(peak_ms),
            State::Uneven { seen_ms, .. } if at_ms - seen_ms > MEMORY_MS => State::Steady,
            _ if fall_ms <= STALL_MS => self.state,
            State::Uneven { range_ms, .. } if fall_ms <= STALL_MS + range_ms => State::Uneven {
                range_ms,
                seen_ms: at_ms,
            },
            _ => {
                debug!(fall_ms, "a stall has ended");
                self.has_stalled |= self.frames_seen > START_FRAMES;
                draining(transit_ms + fall_ms)
            }
        };
        self.recent.retain(|old| match self.state {
            State::Draining { since_ms, .. } if since_ms == at_ms => {
                old.transit_ms <= transit_ms + MARGIN_MS
            }
            State::Resuming { since_ms } => !(since_ms..at_ms - STALL_MS).contains(&old.at_ms),
            _ => true,
        });
    }

    /// Packets much longer than the last three were late because they took longer to fill.
    fn shorten_long_packets(&mut self, frames: usize) {
        let latest = self.recent.iter().rev().take(2).map(|old| old.frames);
        let frames = latest.fold(frames, usize::max);
        for old in self.recent.iter_mut().filter(|old| old.frames > 2 * frames) {
            old.transit_ms -= (old.frames - frames) as i64 * FRAME_MS;
            old.frames = frames;
        }
    }

    fn slowest_ms(&self) -> Option<i64> {
        self.recent.iter().map(|arrival| arrival.transit_ms).max()
    }

    /// A frame should start this long after its time on the sender's clock.
    pub fn offset_ms(&self) -> i64 {
        self.offset_ms
    }
}
