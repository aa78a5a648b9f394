//! What the link is thought to carry. Probes raise it, and congestion lowers it.
//!
//! A shaper lets a burst through faster than its rate, and so deceives every probe. On a link that
//! has been congested, the capacity therefore rises only by steps, and after a hold that lengthens
//! each time that a rise ends in congestion, until a probe shows the link as slow as it is.

use std::time::Duration;

use crate::time::Time;

/// Assumed until the first probes have been answered: the slowest link that holds a call.
const GUESS_BPS: f64 = 1200.0;
const MOST_GUESSED_BPS: f64 = 14_400.0;
/// About what the leanest plan takes.
const LEAST_BPS: f64 = 1000.0;
/// A probe that shows less gain than this shows nothing.
const WORTH_RAISING: f64 = 1.12;
const STEP: f64 = 1.3;
/// The first hold, the factor by which it grows, and the longest.
const HOLD: (Duration, f64, Duration) = (Duration::from_secs(6), 2.5, Duration::from_secs(120));
/// The first hold on a link that is taken for a shaper.
const SHAPED_HOLD: Duration = Duration::from_secs(15);
/// A step lasts this long. After a rise that failed it lasts a whole hold, in which a shaper's burst is used up.
const DWELL: Duration = Duration::from_secs(2);
/// A first measure was a shaper's burst if within this time the link is full at less than this share of it.
const REFUTED: (Duration, f64) = (Duration::from_secs(15), 0.5);
/// A round trip so many times the least, and this much more, has met a queue and not jitter.
const QUEUED_TRIP: (u32, Duration) = (4, Duration::from_millis(500));
/// After a first measure that was taken in a queue, a probe of so many times as much met a shaper's burst,
/// if it comes within this time. Later, the link has more likely become faster.
const BURST: (f64, Duration) = (4.0, Duration::from_secs(60));
/// Congestion is forgotten after this long.
const MEMORY: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, Debug)]
struct Congestion {
    at: Time,
    hold: Duration,
    /// The capacity stays as it is until then.
    held_until: Time,
    has_risen: bool,
}

impl Congestion {
    fn new(hold: Duration, now: Time) -> Self {
        Self {
            at: now,
            hold,
            held_until: now + hold,
            has_risen: false,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Capacity {
    measured_bps: Option<f64>,
    /// What the last probe showed, if that was more. The next must agree.
    hoped_bps: Option<f64>,
    congestion: Option<Congestion>,
    /// What it was before the present spell of congestion.
    before_bps: f64,
    guess_bps: Option<f64>,
    first_measured: Option<Time>,
    /// The longest round trip while the first measure was new.
    first_rtt: Duration,
    /// That met a queue, and no probe has met a burst since.
    began_full: bool,
}

impl Capacity {
    pub fn bps(&self) -> f64 {
        self.measured_bps
            .or(self.guess_bps)
            .unwrap_or(GUESS_BPS)
            .max(LEAST_BPS)
    }

    pub fn is_measured(&self) -> bool {
        self.measured_bps.is_some()
    }

    /// Whether another probe is likely to raise it.
    pub fn is_hopeful(&self) -> bool {
        self.hoped_bps.is_some()
    }

    pub fn is_held(&self, now: Time) -> bool {
        self.congestion.is_some_and(|last| now < last.held_until)
    }

    /// Takes the rate of the other direction. Few links are much slower toward the caller.
    pub fn guess(&mut self, bps: f64) {
        self.guess_bps = Some(bps.min(MOST_GUESSED_BPS));
    }

    /// Takes the round trip and the least one so far. The handshake may have used up a shaper's
    /// burst: the first measure is then right, and the probes are deceived once the queue has drained.
    pub fn note_rtt(&mut self, rtt: Duration, least: Duration, now: Time) {
        if self.is_new(now) {
            self.first_rtt = self.first_rtt.max(rtt);
        }
        if self.first_rtt > least * QUEUED_TRIP.0 + QUEUED_TRIP.1 {
            (self.first_rtt, self.began_full) = (Duration::ZERO, true);
        }
    }

    fn is_new(&self, now: Time) -> bool {
        self.first_measured.is_some_and(|at| now - at < REFUTED.0)
    }

    /// Takes the rate that probes met.
    pub fn probed(&mut self, bps: f64, now: Time) {
        let present = self.measured_bps.get_or_insert(bps).max(LEAST_BPS);
        let hoped = self.hoped_bps.take();
        let age = now - *self.first_measured.get_or_insert(now);
        if bps > present * BURST.0 && age < BURST.1 && std::mem::take(&mut self.began_full) {
            self.congestion
                .get_or_insert(Congestion::new(SHAPED_HOLD, now));
        }
        // No burst deceived this probe.
        if let Some(last) = self
            .congestion
            .as_mut()
            .filter(|_| bps < present / REFUTED.1)
        {
            last.hold = HOLD.0;
        }
        if bps < present * WORTH_RAISING || self.is_held(now) {
            return;
        }
        self.hoped_bps = Some(bps);
        let Some(mut raised) = hoped.map(|hoped| hoped.min(bps)) else {
            return;
        };
        self.congestion.take_if(|last| now - last.at > MEMORY);
        if let Some(last) = &mut self.congestion {
            raised = raised.min(present * STEP);
            let dwell = if last.hold > HOLD.0 { last.hold } else { DWELL };
            (last.held_until, last.has_risen) = (now + dwell, true);
        }
        self.measured_bps = Some(raised);
    }

    /// The link is full, and delivers this rate.
    pub fn congested(&mut self, bps: f64, now: Time) {
        if !self.is_held(now) {
            self.before_bps = self.bps();
        }
        let is_refuted = self.is_new(now) && bps < self.bps() * REFUTED.1;
        self.measured_bps = Some(bps.min(self.bps() / WORTH_RAISING));
        let hold = match self.congestion.filter(|last| now - last.at < MEMORY) {
            Some(last) if last.has_risen => last.hold.mul_f64(HOLD.1).min(HOLD.2),
            Some(last) => last.hold,
            None if is_refuted => SHAPED_HOLD,
            None => HOLD.0,
        };
        self.hoped_bps = None;
        self.congestion = Some(Congestion::new(hold, now));
    }

    /// A queue has shown the last congestion, so [`Capacity::restore`] goes back no further.
    pub fn confirm(&mut self) {
        self.before_bps = self.bps();
    }

    /// The loss that was taken for congestion was none after all.
    pub fn restore(&mut self) {
        self.measured_bps = Some(self.bps().max(self.before_bps));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_probe_is_believed_and_after_it_only_two_that_agree() {
        let (mut capacity, now) = (Capacity::default(), Time::ZERO);
        let after = [4800.0, 1e6, 3000.0, 1e6, 9600.0].map(|bps| {
            capacity.probed(bps, now);
            capacity.bps()
        });
        assert_eq!(after, [4800.0, 4800.0, 4800.0, 4800.0, 9600.0]);
    }

    #[test]
    fn a_refuted_first_measure_makes_steps_long_until_a_probe_is_not_deceived() {
        for (probed_bps, dwell_s) in [(1e6, 15), (2400.0, 2)] {
            let (mut capacity, start) = (Capacity::default(), Time::ZERO);
            let at = |s| start + Duration::from_secs(s);
            capacity.probed(1e6, start);
            capacity.congested(2400.0, at(2));
            assert!(capacity.is_held(at(16)));
            for bps in [probed_bps, 1e6, 1e6] {
                capacity.probed(bps, at(17));
            }
            assert!(capacity.is_held(at(16 + dwell_s)) && !capacity.is_held(at(17 + dwell_s)));
        }
    }

    #[test]
    fn a_first_measure_that_was_taken_in_a_queue_is_not_given_up_for_a_burst() {
        for (first_rtt_ms, later_s, probed_bps, expected_bps) in [
            (3000, 20, 1e6, 4800.0),
            (3000, 20, 9600.0, 9600.0),
            (3000, 90, 1e6, 1e6),
            (400, 20, 1e6, 1e6),
        ] {
            let (mut capacity, start) = (Capacity::default(), Time::ZERO);
            let later = start + Duration::from_secs(later_s);
            capacity.probed(4800.0, start);
            for (rtt_ms, now) in [(first_rtt_ms, start), (10, later)] {
                let rtt = Duration::from_millis(rtt_ms);
                capacity.note_rtt(rtt, rtt, now);
            }
            capacity.probed(probed_bps, later);
            capacity.probed(probed_bps, later);
            assert_eq!(capacity.bps(), expected_bps);
        }
    }

    #[test]
    fn loss_that_was_no_congestion_does_not_undo_what_a_queue_has_shown() {
        let (mut capacity, now) = (Capacity::default(), Time::ZERO);
        capacity.probed(1e6, now);
        capacity.congested(3000.0, now);
        capacity.confirm();
        capacity.congested(2000.0, now + Duration::from_secs(1));
        capacity.restore();
        assert_eq!(capacity.bps(), 3000.0);
    }

    #[test]
    fn each_rise_that_ends_in_congestion_lengthens_the_hold() {
        let (mut capacity, mut now) = (Capacity::default(), Time::ZERO);
        capacity.probed(1e6, now);
        now += REFUTED.0;
        for hold_s in [6, 15, 38, 94, 120, 120] {
            capacity.congested(2400.0, now);
            let start = now;
            while capacity.bps() == 2400.0 {
                now += Duration::from_secs(1);
                capacity.probed(1e6, now);
            }
            assert_eq!(
                ((now - start).as_secs(), capacity.bps()),
                (hold_s + 1, 3120.0)
            );
        }
    }
}
