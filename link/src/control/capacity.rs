//! The estimate of what the path carries. Congestion cuts it to the rate of delivery, and it rises by
//! steps.
//!
//! A token-bucket shaper lets a burst through faster than its rate, so neither a probe nor an empty
//! queue proves that a higher rate will last. Each rise is therefore a trial, and the time between
//! rises grows when one ends in congestion.

use std::time::Duration;

use tracing::debug;

use crate::time::Time;

/// The slowest link that holds a call. It is assumed until the first probes are answered.
pub(super) const SLOWEST_BPS: f64 = 1200.0;
/// Probes that show a higher rate may have met a shaper's burst, or been bunched by jitter.
pub(super) const MAX_TRUSTED_BPS: f64 = 100_000.0;
/// The factor of one rise. A probe that shows less than half a step counts as no gain.
const STEP: f64 = 1.25;
/// The limits of the dwell, which is the time at one rate before the next rise.
const MIN_DWELL: Duration = Duration::from_secs(2);
const MAX_DWELL: Duration = Duration::from_secs(15);
/// A failed rise multiplies the dwell by this, and a cut is followed by this many dwells.
const BACKOFF: u32 = 4;
/// The probes of the first measurement. Later ones are sent singly.
const TRAIN: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    /// The estimate is a guess, until the first probes are answered.
    Unmeasured,
    /// The estimate is a guess on a path without probes.
    Assumed,
    /// The estimate has been raised, or measured for the first time.
    Raised,
    /// Congestion has cut the estimate.
    Cut,
}

/// A sign that the path is faster than the estimate.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Hint {
    None,
    EarlyPacket,
    /// The last probe arrived at this rate. Jitter can spoil one probe, so the next must agree.
    Probe {
        bps: f64,
    },
}

#[derive(Clone, Copy, Debug)]
struct Probing {
    last_sent: Option<Time>,
    /// It doubles while probes find no gain.
    interval: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Capacity {
    bps: f64,
    state: State,
    /// When the estimate last changed.
    since: Time,
    dwell: Duration,
    hint: Hint,
    /// Absent on a path without probes, where an empty queue is the only evidence for a rise.
    probing: Option<Probing>,
    /// The estimate before the present series of rises.
    safe_bps: f64,
    was_congested: bool,
    assumed_bps: f64,
}

impl Capacity {
    /// The first rise waits longer than most, so that a shaper's burst is spent before it.
    pub fn with_probes(now: Time) -> Self {
        let (last_sent, interval) = (None, MIN_DWELL / 2);
        Self {
            state: State::Unmeasured,
            dwell: MIN_DWELL * 2,
            probing: Some(Probing {
                last_sent,
                interval,
            }),
            ..Self::without_probes(SLOWEST_BPS, now)
        }
    }

    /// With no probes to go by, it starts as carefully as after a failed rise.
    pub fn without_probes(bps: f64, now: Time) -> Self {
        Self {
            bps,
            state: State::Assumed,
            since: now,
            dwell: MIN_DWELL * BACKOFF,
            hint: Hint::None,
            probing: None,
            safe_bps: bps,
            assumed_bps: bps,
            was_congested: false,
        }
    }

    pub fn bps(&self) -> f64 {
        self.bps
    }

    pub fn is_known(&self) -> bool {
        self.state != State::Unmeasured
    }

    /// Whether a path without probes is at the rate that it started with.
    pub fn is_as_assumed(&self) -> bool {
        self.probing.is_none() && self.bps == self.assumed_bps
    }

    /// Takes the rate of the other direction, which is seldom much faster.
    pub fn guess(&mut self, bps: f64) {
        if !self.is_known() && bps <= MAX_TRUSTED_BPS {
            self.bps = bps.max(SLOWEST_BPS);
        }
    }

    /// How many probes to send now. Without a hint, one that would delay speech is sent only rarely.
    pub fn take_probes(&mut self, would_delay_speech: bool, rtt: Duration, now: Time) -> u8 {
        let is_known = self.is_known();
        let is_useful = !is_known || self.may_rise(now);
        let Some(probing) = self.probing.as_mut().filter(|_| is_useful) else {
            return 0;
        };
        let wait = match is_known && would_delay_speech && self.hint == Hint::None {
            true => MAX_DWELL * BACKOFF,
            false => probing.interval + rtt,
        };
        if probing.last_sent.is_some_and(|last| now < last + wait) {
            return 0;
        }
        (probing.last_sent, probing.interval) = (Some(now), MAX_DWELL.min(2 * probing.interval));
        if is_known { 1 } else { TRAIN }
    }

    /// Takes the rate at which probes arrived.
    pub fn probed(&mut self, bps: f64, now: Time) {
        debug!(bps = bps.round(), "probe answered");
        let hint = std::mem::replace(&mut self.hint, Hint::None);
        if !self.is_known() {
            self.safe_bps = bps;
            self.change(bps, State::Raised, now);
        } else if let Some(probing) = self
            .probing
            .as_mut()
            .filter(|_| bps > self.bps * STEP.sqrt())
        {
            (self.hint, probing.interval) = (Hint::Probe { bps }, MIN_DWELL / 2);
            if let Hint::Probe { bps: earlier_bps } = hint {
                self.rise(bps.min(earlier_bps), now);
            }
        }
    }

    /// A packet has arrived sooner than the estimate allows.
    pub fn note_early_packet(&mut self) {
        if self.hint == Hint::None {
            self.hint = Hint::EarlyPacket;
        }
    }

    /// Traffic near the estimate has met no queue.
    pub fn note_empty_queue(&mut self, now: Time) {
        if self.probing.is_none() {
            self.rise(f64::MAX, now);
        }
    }

    /// The path is full, and delivers this rate.
    pub fn congested(&mut self, bps: f64, now: Time) {
        if self.is_on_trial(now) {
            self.dwell = MAX_DWELL.min(self.dwell * BACKOFF);
        }
        self.change(bps.min(self.bps), State::Cut, now);
        (self.hint, self.safe_bps, self.was_congested) = (Hint::None, self.bps, true);
    }

    /// A probe after congestion has shown what the call may take.
    pub fn set(&mut self, bps: f64, now: Time) {
        if bps.max(SLOWEST_BPS) != self.bps {
            self.change(bps, State::Cut, now);
        }
    }

    /// Goes back to the estimate after the last congestion, and tells whether there has been any.
    pub fn retreat(&mut self, now: Time) -> bool {
        if self.was_congested {
            self.change(self.safe_bps, State::Cut, now);
        }
        self.was_congested
    }

    /// Takes a step toward `bps`, if it is time. Once the rate has doubled, the path is clearly
    /// faster than it was, and the dwell shrinks.
    fn rise(&mut self, bps: f64, now: Time) {
        if self.may_rise(now) {
            if self.bps >= 2.0 * self.safe_bps {
                self.dwell = MIN_DWELL.max(self.dwell.div_f64(STEP * STEP));
            }
            self.change(bps.min(self.bps * STEP), State::Raised, now);
        }
    }

    /// If a rise that no probe supports is on trial, the rate to fall back to at the first sign of a queue.
    pub fn fallback_bps(&self, now: Time) -> Option<f64> {
        (self.probing.is_none() && self.is_on_trial(now))
            .then(|| self.safe_bps.max(self.bps / (STEP * STEP)))
    }

    fn is_on_trial(&self, now: Time) -> bool {
        self.state == State::Raised && now - self.since <= MAX_DWELL
    }

    fn may_rise(&self, now: Time) -> bool {
        let dwells = if self.state == State::Cut { BACKOFF } else { 1 };
        now - self.since >= self.dwell * dwells
    }

    fn change(&mut self, bps: f64, state: State, now: Time) {
        (self.bps, self.state, self.since) = (bps.max(SLOWEST_BPS), state, now);
        debug!(bps = self.bps.round(), ?state, dwell = ?self.dwell, "new capacity");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn the_first_probe_is_believed_and_later_only_two_that_agree_and_by_one_step() {
        let (mut capacity, mut now) = (Capacity::with_probes(Time::ZERO), Time::ZERO);
        let after = [4800.0, 1e6, 3000.0, 1e6, 5500.0, 1e6, 1e6].map(|bps| {
            now += MIN_DWELL * 2;
            capacity.probed(bps, now);
            capacity.bps()
        });
        assert_eq!(
            after,
            [4800.0, 4800.0, 4800.0, 4800.0, 5500.0, 5500.0, 6875.0]
        );
    }

    #[test]
    fn the_other_directions_rate_is_a_guess_unless_it_may_be_a_burst() {
        for (bps, expected) in [(4800.0, 4800.0), (1e6, SLOWEST_BPS)] {
            let mut capacity = Capacity::with_probes(Time::ZERO);
            capacity.guess(bps);
            assert_eq!(capacity.bps(), expected);
        }
    }

    /// The seconds until each of so many rises on a path whose queue stays empty.
    fn waits_s(capacity: &mut Capacity, now: &mut Time, rises: usize) -> Vec<u64> {
        let mut wait_s = || {
            let (start, bps) = (*now, capacity.bps());
            while capacity.bps() == bps {
                *now += SECOND;
                capacity.note_empty_queue(*now);
            }
            (*now - start).as_secs()
        };
        (0..rises).map(|_| wait_s()).collect()
    }

    #[test]
    fn rises_come_faster_while_they_hold_and_slower_after_one_fails() {
        let (mut capacity, mut now) = (Capacity::without_probes(8000.0, Time::ZERO), Time::ZERO);
        assert_eq!(
            waits_s(&mut capacity, &mut now, 9),
            [8, 8, 8, 8, 8, 6, 4, 3, 2]
        );
        for expected in [[32, 8], [60, 15]] {
            capacity.congested(8000.0, now + SECOND);
            now += SECOND;
            assert_eq!(waits_s(&mut capacity, &mut now, 2), expected);
        }
        assert!(capacity.retreat(now) && capacity.bps() == 8000.0);
    }

    #[test]
    fn congestion_long_after_a_rise_is_not_blamed_on_it() {
        let mut capacity = Capacity::with_probes(Time::ZERO);
        capacity.probed(1e6, Time::ZERO);
        let now = Time::ZERO + 20 * SECOND;
        assert!(!capacity.retreat(now));
        capacity.congested(2400.0, now);
        let probes =
            [15, 16].map(|s| capacity.take_probes(false, Duration::ZERO, now + s * SECOND));
        assert_eq!(probes, [0, 1]);
    }
}
