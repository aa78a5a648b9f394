//! The circuit breaker, which holds the rate down until feedback has shown how the path is.
//!
//! When a link slows in both directions, feedback waits in the other direction's queue, and a sender
//! who waited for it would queue seconds of speech. So the breaker acts on two earlier signs: feedback
//! is overdue, or the peer's own speech has slowed.

use super::history::Sample;
use crate::time::Time;

/// What is sent while the peer gives no feedback.
const THROTTLED_BPS: f64 = 2400.0;

/// The peer's packets have been coming more slowly than they were spoken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Slowdown {
    /// The rate at which they come.
    pub bps: f64,
    pub since: Time,
}

#[derive(Debug, Default)]
pub(super) struct Breaker {
    is_overdue: bool,
    /// When feedback became overdue, for as long as all that has come since shows a clear path.
    clear_since: Option<Time>,
    has_tripped_needlessly: bool,
    slowdown: Option<Slowdown>,
}

impl Breaker {
    /// Feedback is overdue. Tells whether that is news.
    pub fn note_overdue(&mut self, now: Time) -> bool {
        self.clear_since.get_or_insert(now);
        !std::mem::replace(&mut self.is_overdue, true)
    }

    pub fn note_slowdown(&mut self, slowdown: Slowdown) {
        self.slowdown.get_or_insert(slowdown);
    }

    /// Takes a sample. Gives the other direction's rate if this direction has slowed with it.
    pub fn take_sample(&mut self, sample: Sample, is_queued: bool) -> Option<f64> {
        self.is_overdue = false;
        let is_clear = !is_queued && sample.tally.lost <= 0.0;
        let settled = self
            .clear_since
            .take_if(|since| !is_clear || sample.sent >= *since);
        self.has_tripped_needlessly |= settled.is_some() && is_clear;
        let slowdown = self
            .slowdown
            .take_if(|slowdown| is_queued || sample.sent >= slowdown.since);
        Some(slowdown.filter(|_| is_queued)?.bps)
    }

    /// Whether feedback has ever been overdue on a path that proved to be clear, as beside a download.
    pub fn has_tripped_needlessly(&self) -> bool {
        self.has_tripped_needlessly
    }

    /// How much of this capacity may be used.
    pub fn limit(&self, capacity_bps: f64) -> f64 {
        let throttled = self.is_overdue.then_some(THROTTLED_BPS);
        let slowed = self.slowdown.map(|slowdown| slowdown.bps);
        let limits = throttled.into_iter().chain(slowed);
        limits.fold(capacity_bps, f64::min)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::history::Tally;
    use super::*;

    fn at(second: u64) -> Time {
        Time::ZERO + Duration::from_secs(second)
    }

    fn sample(sent: Time) -> Sample {
        Sample {
            sent,
            previous_sent: sent,
            bytes: 50,
            total_bytes: 50,
            delay_ms: 0,
            tally: Tally::default(),
        }
    }

    #[test]
    fn a_slowdown_limits_the_rate_until_feedback_confirms_or_refutes_it() {
        for (is_queued, cut) in [(true, Some(3000.0)), (false, None)] {
            let (mut breaker, bps, since) = (Breaker::default(), 3000.0, at(5));
            breaker.note_slowdown(Slowdown { bps, since });
            assert_eq!(breaker.take_sample(sample(at(4)), false), None);
            assert_eq!(breaker.limit(9600.0), 3000.0);
            assert_eq!(breaker.take_sample(sample(at(6)), is_queued), cut);
            assert_eq!(breaker.limit(9600.0), 9600.0);
        }
    }

    #[test]
    fn a_trip_was_needless_only_if_nothing_sent_until_then_met_a_queue() {
        for (queued, was_needless) in [
            ([false, false], true),
            ([true, false], false),
            ([false, true], false),
        ] {
            let mut breaker = Breaker::default();
            breaker.note_overdue(at(5));
            assert_eq!(breaker.limit(9600.0), THROTTLED_BPS);
            breaker.take_sample(sample(at(4)), queued[0]);
            breaker.take_sample(sample(at(6)), queued[1]);
            assert_eq!(breaker.has_tripped_needlessly(), was_needless);
        }
    }
}
