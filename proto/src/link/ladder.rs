//! Chooses the packet length and the bitrate from the queueing that was measured.

use std::time::{Duration, Instant};

use melwire_codec::{Bitrate, Frame};

use super::feedback::{QUEUED_MS, Sample};
use crate::PacketLength;

/// Frames in a packet and the most bytes in a frame, from fast links to slow. Overhead dwarfs the
/// frames, so packets lengthen before the bitrate falls.
const RUNGS: [(u32, usize); 13] = [
    (1, 16),
    (2, 16),
    (3, 16),
    (4, 16),
    (6, 16),
    (8, 16),
    (12, 16),
    (12, 12),
    (12, 8),
    (12, 6),
    (12, 4),
    (12, 3),
    (12, 2),
];
/// Protobuf, gRPC, HTTP/2, TLS, TCP, IP and Ethernet on one message, and one bare acknowledgement.
const OVERHEAD_BYTES: f64 = 190.0;
/// Queueing that is more than jitter.
const CONGESTED_MS: i64 = 120;
/// Arrivals must span this long before their rate is believed.
const MIN_SPAN_MS: i64 = 200;
/// Just after a step down, the other direction's backlog still loads this one with
/// acknowledgements, so a further step needs longer evidence.
const SETTLING: Duration = Duration::from_secs(4);
const SETTLING_SPAN_MS: i64 = 900;
/// A leap in queueing this large, out of calm, may be a stall and says nothing of the link's rate.
const LEAP_MS: i64 = 800;
/// The share of the link to fill: the rest drains the queue.
const TARGET_LOAD: f64 = 0.8;
/// A queue that drains at a lower load than this is left to do so.
const DRAINING_LOAD: f64 = 0.9;
/// A step up in cost by less than this factor risks little.
const SMALL_STEP: f64 = 1.15;
/// A failed attempt falls back to this share of its cost.
const RETREAT: f64 = 0.6;
/// Shapers let a burst through before they show their rate. Climbing is slow until the link has
/// carried this much more than it was thought to.
const PROOF_BYTES: f64 = 6500.0;
/// The least and the most seconds of speech spent on a rung on the way up.
const HOLD_S: (f64, f64) = (2.0, 8.0);
/// Silence from the peer proves nothing: a climb needs good news of a message this recent.
const FRESH: Duration = Duration::from_secs(3);
/// How long after a step down more is attempted. It doubles with each attempt that fails.
const PATIENCE: (Duration, Duration) = (Duration::from_secs(15), Duration::from_secs(60));

/// What a paced [`Link`](super::Link) may change.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pacing {
    /// The packet length to begin with.
    pub length: PacketLength,
    /// Keeps to that length, however slow the link.
    pub fixed_length: bool,
    /// Never thins frames, however slow the link.
    pub fixed_bitrate: bool,
}

impl Pacing {
    /// Starts at `length`, and may change everything.
    pub fn starting_at(length: PacketLength) -> Self {
        Self {
            length,
            fixed_length: false,
            fixed_bitrate: false,
        }
    }
}

/// How speech is being sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// The speech in one message.
    pub length: PacketLength,
    /// The highest bitrate that gets through unthinned.
    pub bitrate: Bitrate,
}

#[derive(Debug)]
pub(super) struct Ladder {
    pacing: Pacing,
    rung: usize,
    /// The bitrate of the frames before thinning.
    source: Bitrate,
    /// Messages sent before this say nothing about the rung.
    stepped_down: Option<Instant>,
    /// The first of a run of queued messages.
    first_queued: Option<Sample>,
    /// Seconds of speech sent on this rung since the last sign of congestion.
    calm_s: f64,
    /// What has been sent beyond the capacity since the last step down.
    excess_bytes: f64,
    /// The queueing of the last sample, in its worse direction.
    last_worst_ms: i64,
    /// When the last message that is known to have met no queue was sent.
    last_prompt: Option<Instant>,
    /// What the link is thought to carry, in bytes a second.
    capacity: f64,
    respect_until: Instant,
    patience: Duration,
}

impl Ladder {
    pub fn new(pacing: Pacing, now: Instant) -> Self {
        let long_enough = |(frames, _): &(u32, usize)| *frames >= pacing.length.frames;
        let mut ladder = Self {
            pacing,
            rung: RUNGS.iter().position(long_enough).unwrap_or(0),
            source: Bitrate::default(),
            stepped_down: None,
            first_queued: None,
            calm_s: 0.0,
            excess_bytes: 0.0,
            last_worst_ms: 0,
            last_prompt: None,
            capacity: 0.0,
            respect_until: now + SETTLING,
            patience: PATIENCE.0,
        };
        ladder.capacity = ladder.cost(ladder.rung) / TARGET_LOAD;
        ladder
    }

    pub fn pace(&self) -> Pace {
        self.pace_at(self.rung)
    }

    /// Takes note of speech about to be sent, and climbs if the rung has proved itself.
    pub fn sending(&mut self, source: Option<Bitrate>, frames: usize, now: Instant) {
        self.source = source.unwrap_or(self.source);
        let cost = self.cost(self.rung);
        let seconds = frames as f64 * Frame::DURATION.as_secs_f64();
        self.calm_s += seconds;
        self.excess_bytes += (cost - self.capacity).max(0.0) * seconds;

        let above = (0..self.rung).rfind(|rung| self.cost(*rung) > cost);
        let is_small_step = above.is_some_and(|above| self.cost(above) < cost * SMALL_STEP);
        let is_safe = !self.is_attempt() || is_small_step || self.excess_bytes > PROOF_BYTES;
        let is_prompt = self.last_prompt.is_some_and(|sent| now - sent < FRESH);
        let hold_s = if is_safe { HOLD_S.0 } else { HOLD_S.1 };
        if !is_prompt || self.calm_s < hold_s {
            return;
        }
        match above {
            Some(above) if self.fits(above, self.capacity) || now >= self.respect_until => {
                (self.rung, self.calm_s) = (above, 0.0);
            }
            None if now >= self.respect_until => {
                (self.rung, self.capacity) = (0, self.capacity.max(cost / TARGET_LOAD));
            }
            _ => {}
        }
    }

    /// Steps down if the link is congested.
    pub fn observe(&mut self, sample: Sample, now: Instant) {
        // Our messages load the other direction too, with their acknowledgements.
        let worst_ms = sample.queued_ms.max(sample.returning_ms);
        let is_rising = worst_ms > std::mem::replace(&mut self.last_worst_ms, worst_ms);
        if worst_ms > CONGESTED_MS {
            self.calm_s = 0.0;
        } else {
            self.last_prompt = Some(sample.sent);
        }
        if Some(sample.sent) <= self.stepped_down {
            return;
        }
        let cost = self.cost(self.rung);
        if self.is_attempt() && is_rising && (CONGESTED_MS + 1..LEAP_MS).contains(&worst_ms) {
            // An attempt is given up at the first sign, but no further than to where it began.
            match self.stepped_down.map(|at| now - at) {
                Some(since) if since < SETTLING => {}
                Some(since) if since < PATIENCE.1 * 2 => {
                    self.patience = (self.patience * 2).min(PATIENCE.1)
                }
                _ => self.patience = PATIENCE.0,
            }
            self.give_up_attempt(now);
        } else if let Some(load) = self.overload(sample, now) {
            (self.capacity, self.patience) = (cost / load, PATIENCE.0);
            self.step_down(self.capacity, now);
        }
    }

    /// On a link that has been congested, gives up any attempt and tells the pace that is safe.
    pub fn retreat(&mut self, now: Instant) -> Option<Pace> {
        self.stepped_down?;
        if self.is_attempt() {
            self.give_up_attempt(now);
        }
        Some(self.pace())
    }

    fn give_up_attempt(&mut self, now: Instant) {
        let less = self.cost(self.rung) * RETREAT / TARGET_LOAD;
        self.step_down(self.capacity.max(less), now);
    }

    /// How much faster messages are sent than they arrive, if they are late and not catching up.
    ///
    /// After a stall they are late too, but come all at once.
    fn overload(&mut self, sample: Sample, now: Instant) -> Option<f64> {
        if sample.queued_ms <= QUEUED_MS {
            self.first_queued = None;
            return None;
        }
        let first = *self.first_queued.get_or_insert(sample);
        let growth_ms = sample.queued_ms - first.queued_ms;
        let sending_ms = (sample.sent - first.sent).as_millis() as i64;
        let arriving_ms = sending_ms + growth_ms;
        let span_ms = match self.stepped_down.is_some_and(|at| now - at < SETTLING) {
            true => SETTLING_SPAN_MS,
            false => MIN_SPAN_MS,
        };
        if sample.queued_ms <= CONGESTED_MS
            || sending_ms == 0
            || arriving_ms.max(sending_ms) < span_ms
        {
            return None;
        }
        self.first_queued = Some(sample);
        let load = arriving_ms as f64 / sending_ms as f64;
        let is_leap = growth_ms > LEAP_MS && first.queued_ms <= CONGESTED_MS;
        (!is_leap && load >= DRAINING_LOAD).then_some(load)
    }

    /// Takes the highest rung that fits `capacity`, and stays there for a while.
    fn step_down(&mut self, capacity: f64, now: Instant) {
        self.excess_bytes = 0.0;
        self.respect_until = now + self.patience;
        let fitting = (self.rung..RUNGS.len()).find(|rung| self.fits(*rung, capacity));
        self.rung = fitting.unwrap_or(RUNGS.len() - 1);
        self.stepped_down = Some(now);
        self.first_queued = None;
    }

    /// Whether the rung asks more of the link than it is known to carry.
    fn is_attempt(&self) -> bool {
        !self.fits(self.rung, self.capacity)
    }

    fn fits(&self, rung: usize, capacity: f64) -> bool {
        self.cost(rung) / TARGET_LOAD <= capacity
    }

    fn pace_at(&self, rung: usize) -> Pace {
        let (frames, frame_bytes) = RUNGS[rung];
        let thinned = Bitrate::from_frame_bytes(frame_bytes).ok();
        let thinned = thinned.filter(|_| !self.pacing.fixed_bitrate);
        Pace {
            length: match self.pacing.fixed_length {
                true => self.pacing.length,
                false => PacketLength { frames },
            },
            bitrate: thinned.unwrap_or(Bitrate::MAX),
        }
    }

    /// Bytes a second on the wire.
    fn cost(&self, rung: usize) -> f64 {
        let Pace { length, bitrate } = self.pace_at(rung);
        let speech = f64::from(bitrate.min(self.source).bits_per_second()) / 8.0;
        speech + OVERHEAD_BYTES / length.duration().as_secs_f64()
    }
}
