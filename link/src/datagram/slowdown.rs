//! Finds that the peer's speech has met a bottleneck that is too slow for it.
//!
//! Its datagrams then come further apart than they were spoken, and each gap is the time that the
//! bottleneck takes to forward one. Jitter spreads datagrams too, but seldom at one rate.

use std::time::Duration;

use crate::control::Slowdown;
use crate::time::Time;

/// A gap is slow if it is this many times the datagram's speech, and this much more.
const SLOW_FACTOR: f64 = 1.2;
const SLOW_MARGIN: Duration = Duration::from_millis(30);
/// A slowdown takes this many slow gaps in a row, whose rates differ by less than this factor.
const GAPS: u32 = 3;
const AGREEMENT: f64 = 1.06;

#[derive(Debug, Default)]
pub(super) struct SlowdownDetector {
    /// The last datagram's counter, and when it came.
    last: Option<(u64, Time)>,
    /// The run of slow gaps that it ended, and their number.
    run: Option<(Slowdown, u32)>,
}

impl SlowdownDetector {
    /// Takes note of a datagram, and of how long its speech lasts.
    pub fn note(
        &mut self,
        counter: u64,
        wire_bytes: usize,
        speech: Option<Duration>,
        now: Time,
    ) -> Option<Slowdown> {
        let run = self.run.take();
        let (last, came) = self.last.replace((counter, now))?;
        let gap = now - came;
        if last + 1 != counter || gap < speech?.mul_f64(SLOW_FACTOR) + SLOW_MARGIN {
            return None;
        }
        let bps = 8.0 * wire_bytes as f64 / gap.as_secs_f64();
        let run = run.filter(|(run, _)| (run.bps / bps).max(bps / run.bps) < AGREEMENT);
        let (since, gaps) = run.map_or((came, 1), |(run, gaps)| (run.since, GAPS.min(gaps + 1)));
        self.run = Some((Slowdown { bps, since }, gaps));
        (gaps == GAPS).then_some(Slowdown { bps, since })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rate that is found in datagrams of 90 bytes and 160 ms, by counter and time of arrival.
    fn found(arrivals: [(u64, u64); 4]) -> Option<f64> {
        let (mut detector, speech) = (SlowdownDetector::default(), Duration::from_millis(160));
        arrivals.into_iter().find_map(|(counter, ms)| {
            let now = Time::ZERO + Duration::from_millis(ms);
            Some(detector.note(counter, 90, Some(speech), now)?.bps.round())
        })
    }

    #[test]
    fn only_evenly_slow_datagrams_with_none_lost_show_a_bottleneck() {
        assert_eq!(found([(0, 0), (1, 300), (2, 600), (3, 900)]), Some(2400.0));
        assert_eq!(found([(0, 0), (1, 160), (2, 320), (3, 480)]), None);
        assert_eq!(found([(0, 0), (1, 300), (2, 700), (3, 950)]), None);
        assert_eq!(found([(0, 0), (2, 320), (4, 640), (6, 960)]), None);
    }
}
