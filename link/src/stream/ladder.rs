//! Congestion control for a stream: which rung to send on.
//!
//! ```text
//!            its time is up              a climb beyond the capacity
//! Holding ------------------> Steady -------------------------------> Probing
//!    ^ |                       |  ^------------------------------------- | |
//!    | |       overload        |         calm on the top rung              |
//!    +-+-----------------------+-------------------------------------------+
//!                                    a rising queue, overload or a cut
//! ```

use std::time::Duration;

use melwire_codec::{Bitrate, Frame};

use super::feedback::Sample;
use super::overuse::{OveruseDetector, Signal};
use super::rungs::{Rungs, TARGET_LOAD};
use crate::pace::{Pace, Pacing};
use crate::time::Time;

/// How long queues take to show a new pace.
const SETTLING: Duration = Duration::from_secs(4);
/// A step up in cost by less than this factor risks little.
const SMALL_STEP: f64 = 1.15;
/// A failed probe falls back to this share of its cost.
const RETREAT: f64 = 0.6;
/// Shapers let a burst through before they show their rate. Climbing is slow until the link has
/// carried this much more than it was thought to.
const PROOF_BYTES: f64 = 6500.0;
/// The least and the most seconds of speech spent on a rung on the way up.
const DWELL_S: (f64, f64) = (2.0, 8.0);
/// How long after a step down the next probe comes. It doubles with each that fails.
const HOLD: (Duration, Duration) = (Duration::from_secs(15), Duration::from_secs(60));

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    /// Keeps within the capacity, after congestion or at the start.
    Holding { until: Time },
    /// Within the capacity, and free to try for more.
    Steady,
    /// Asks more of the link than it is known to carry, and has got away with so much.
    Probing { excess_bytes: f64 },
}

/// The last step down.
#[derive(Clone, Copy, Debug)]
struct BackOff {
    /// Messages sent before this say nothing about the rung.
    at: Time,
    hold: Duration,
}

#[derive(Debug)]
pub(super) struct Ladder {
    state: State,
    rungs: Rungs,
    rung: usize,
    /// What the link is thought to carry, in bytes a second.
    capacity: f64,
    /// Seconds of speech sent on this rung since the last sign of congestion.
    calm_s: f64,
    back_off: Option<BackOff>,
    detector: OveruseDetector,
}

impl Ladder {
    pub fn new(pacing: Pacing, now: Time) -> Self {
        let rungs = Rungs::new(pacing);
        let rung = rungs.first();
        Self {
            state: State::Holding {
                until: now + SETTLING,
            },
            rung,
            capacity: rungs.cost(rung) / TARGET_LOAD,
            rungs,
            calm_s: 0.0,
            back_off: None,
            detector: OveruseDetector::default(),
        }
    }

    pub fn pace(&self) -> Pace {
        self.rungs.pace(self.rung)
    }

    /// Takes note of speech about to be sent, and climbs if the rung has proved itself.
    pub fn sending(&mut self, source: Option<Bitrate>, frames: usize, now: Time) {
        self.rungs.source = source.unwrap_or(self.rungs.source);
        let cost = self.rungs.cost(self.rung);
        let seconds = frames as f64 * Frame::DURATION.as_secs_f64();
        self.calm_s += seconds;
        match &mut self.state {
            State::Holding { until } if now >= *until => self.state = State::Steady,
            State::Probing { excess_bytes } => {
                *excess_bytes += (cost - self.capacity).max(0.0) * seconds;
            }
            State::Holding { .. } | State::Steady => {}
        }

        let above = self.rungs.above(self.rung);
        let is_small_step = above.is_some_and(|above| self.rungs.cost(above) < cost * SMALL_STEP);
        let dwell_s = match self.state {
            State::Probing { excess_bytes } if excess_bytes <= PROOF_BYTES && !is_small_step => {
                DWELL_S.1
            }
            _ => DWELL_S.0,
        };
        if self.detector.was_lately_clear(now) && self.calm_s >= dwell_s {
            self.climb(above);
        }
    }

    fn climb(&mut self, above: Option<usize>) {
        let fits = above.is_some_and(|above| self.rungs.fits(above, self.capacity));
        match (self.state, above) {
            (State::Holding { .. }, _) if !fits => {}
            (_, None) => {
                self.capacity = self.capacity.max(self.rungs.cost(self.rung) / TARGET_LOAD);
                (self.state, self.rung) = (State::Steady, self.rungs.top(self.rung));
            }
            (state, Some(above)) => {
                (self.rung, self.calm_s) = (above, 0.0);
                if state == State::Steady && !fits {
                    self.state = State::Probing { excess_bytes: 0.0 };
                }
            }
        }
    }

    /// Steps down if the link is congested.
    pub fn observe(&mut self, sample: Sample, now: Time) {
        let signal = self.detector.signal(sample);
        if signal != Signal::Clear {
            self.calm_s = 0.0;
        }
        if self.back_off.is_some_and(|last| sample.sent <= last.at) {
            return;
        }
        let is_settling = self.back_off.is_some_and(|last| now - last.at < SETTLING);
        if matches!(self.state, State::Probing { .. }) && signal == Signal::Rising {
            let recent = self.back_off.filter(|last| now - last.at < HOLD.1 * 2);
            let hold = recent.map_or(HOLD.0, |last| (last.hold * 2).min(HOLD.1));
            self.end_probe(hold, now);
        } else if let Some(load) = self.detector.overload(sample, is_settling) {
            self.capacity = self.rungs.cost(self.rung) / load;
            self.step_down(self.capacity, HOLD.0, now);
        }
    }

    /// On a link that has been congested, gives up any probe and tells the pace that is safe.
    pub fn retreat(&mut self, now: Time) -> Option<Pace> {
        let hold = self.back_off?.hold;
        if matches!(self.state, State::Probing { .. }) {
            self.end_probe(hold, now);
        }
        Some(self.pace())
    }

    /// Falls back, but no further than to where the probe began.
    fn end_probe(&mut self, hold: Duration, now: Time) {
        let less = self.rungs.cost(self.rung) * RETREAT / TARGET_LOAD;
        self.step_down(self.capacity.max(less), hold, now);
    }

    /// Takes the highest rung that fits `capacity`.
    fn step_down(&mut self, capacity: f64, hold: Duration, now: Time) {
        self.rung = self.rungs.fitting(self.rung, capacity);
        self.state = State::Holding { until: now + hold };
        self.back_off = Some(BackOff { at: now, hold });
        self.detector.restart();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: Duration = Duration::from_millis(240);

    struct Rig {
        ladder: Ladder,
        now: Time,
    }

    impl Rig {
        fn new() -> Self {
            let now = Time::ZERO;
            let ladder = Ladder::new(Pacing::starting_at(6), now);
            Self { ladder, now }
        }

        /// Sends 240 ms of speech, which meets so much queueing.
        fn step(&mut self, queued_ms: i64) {
            self.now += STEP;
            self.ladder.sending(Some(Bitrate::default()), 6, self.now);
            let sample = Sample {
                sent: self.now,
                queued_ms,
                returning_ms: 0,
            };
            self.ladder.observe(sample, self.now);
        }

        /// Stays calm until the state is of another kind, and tells how many seconds that took.
        fn calm_until_it_changes(&mut self) -> u64 {
            let (kind, start) = (std::mem::discriminant(&self.ladder.state), self.now);
            while std::mem::discriminant(&self.ladder.state) == kind {
                assert!(self.now - start < HOLD.1 * 2, "{:?}", self.ladder);
                self.step(0);
            }
            (self.now - start).as_secs()
        }

        fn probing() -> Self {
            let mut rig = Self::new();
            rig.calm_until_it_changes();
            assert!(matches!(rig.ladder.state, State::Probing { .. }));
            rig
        }

        fn overload(&mut self) {
            for queued_ms in [60, 300] {
                self.step(queued_ms);
            }
        }

        fn held_s(&self) -> Option<u64> {
            match self.ladder.state {
                State::Holding { until } => Some((until - self.now).as_secs()),
                _ => None,
            }
        }
    }

    #[test]
    fn a_hold_ends_in_steady_and_calm_then_starts_a_probe() {
        let mut rig = Rig::new();
        // With no word from the peer, it does not climb.
        while rig.held_s().is_some() {
            rig.ladder.sending(None, 6, rig.now);
            rig.now += STEP;
        }
        assert_eq!(rig.ladder.state, State::Steady);
        assert_eq!(rig.ladder.pace().frames, 6);
        rig.calm_until_it_changes();
        assert_eq!(rig.ladder.state, State::Probing { excess_bytes: 0.0 });
        assert_eq!(rig.ladder.pace().frames, 4);
    }

    #[test]
    fn a_hold_keeps_to_the_capacity_however_calm_the_link() {
        let mut rig = Rig::new();
        rig.overload();
        let pace = rig.ladder.pace();
        while rig.held_s() > Some(0) {
            rig.step(0);
            assert_eq!(rig.ladder.pace(), pace);
        }
    }

    #[test]
    fn a_probe_that_reaches_the_top_becomes_steady() {
        let mut rig = Rig::probing();
        rig.calm_until_it_changes();
        assert_eq!(rig.ladder.state, State::Steady);
        assert_eq!(rig.ladder.pace().frames, 1);
    }

    #[test]
    fn overload_leads_from_every_state_to_a_hold_on_a_cheaper_rung() {
        let mut steady = Rig::probing();
        steady.calm_until_it_changes();
        for mut rig in [Rig::new(), steady, Rig::probing()] {
            let before = rig.ladder.rung;
            rig.overload();
            assert_eq!(rig.held_s(), Some(15));
            assert!(rig.ladder.rung > before);
        }
    }

    #[test]
    fn a_rising_queue_ends_a_probe_and_each_failure_doubles_the_hold() {
        let mut rig = Rig::probing();
        for held_s in [15, 30, 60, 60] {
            rig.step(130);
            assert_eq!((rig.held_s(), rig.ladder.pace().frames), (Some(held_s), 6));
            assert_eq!(rig.calm_until_it_changes(), held_s);
        }
    }

    #[test]
    fn a_cut_ends_a_probe_only_on_a_link_that_has_been_congested() {
        let mut rig = Rig::probing();
        assert_eq!(rig.ladder.retreat(rig.now), None);
        rig.step(130);
        rig.calm_until_it_changes();
        assert_eq!(rig.ladder.retreat(rig.now).unwrap().frames, 6);
        assert_eq!(rig.held_s(), Some(15));
    }
}
