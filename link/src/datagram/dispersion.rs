//! Packet-pair measurement for the peer. Datagrams that leave back to back arrive spaced by the time
//! that the bottleneck takes to forward one.

use std::time::Duration;

use crate::time::Time;

/// Closer arrivals than this cannot be timed, and show a link that is fast enough for anything.
const LEAST_GAP: Duration = Duration::from_micros(200);
/// The wait for each missing probe of a train is twice the last gap, plus this.
const SLACK: Duration = Duration::from_millis(30);
/// The result is sent in this many datagrams against loss, since the peer sends little until it has it.
const RATE_REPEATS: u8 = 3;
/// A bound on memory, in case a peer's train never ends.
const MAX_RATES: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Dispersion {
    /// The last datagram: its counter, the probes to follow if it was a probe, and when it came.
    last: Option<(u64, Option<u8>, Time)>,
    /// Of the train under way, in bits a second.
    rates: Vec<f64>,
    due: Option<Time>,
    /// The last result, and how many more times it is to be sent.
    unsent: Option<(f64, u8)>,
}

impl Dispersion {
    /// Takes note of a datagram. A probe tells how many more follow it.
    pub fn note(&mut self, counter: u64, wire_bytes: usize, probe: Option<u8>, now: Time) {
        let spacing = match self.last.replace((counter, probe, now)) {
            Some((last, _, at)) if last + 1 == counter => {
                probe.map(|remaining| (now - at, remaining))
            }
            // A probe has overtaken this datagram, so their gap is too short to measure.
            Some((last, Some(_), _)) if last > counter => Some((Duration::ZERO, 1)),
            _ => None,
        };
        if let Some((gap, remaining)) = spacing.filter(|_| self.rates.len() < MAX_RATES) {
            let gap = gap.max(LEAST_GAP);
            self.rates.push(8.0 * wire_bytes as f64 / gap.as_secs_f64());
            self.due = Some(now + (2 * gap + SLACK) * remaining.into());
        }
    }

    /// When the train is over, or its rest must have been lost.
    pub fn due(&self) -> Option<Time> {
        self.due
    }

    /// The train's median rate, once it is over. Jitter can spoil a gap either way. Of two in the
    /// middle it is the higher, since congestion corrects an estimate sooner than probes do.
    pub fn take(&mut self, now: Time) -> Option<f64> {
        if self.due.take_if(|due| *due <= now).is_some() {
            let mut rates = std::mem::take(&mut self.rates);
            rates.sort_by(f64::total_cmp);
            self.unsent = Some((rates[rates.len() / 2], RATE_REPEATS));
        }
        let (bps, repeats) = self.unsent.take()?;
        self.unsent = (repeats > 1).then_some((bps, repeats - 1));
        Some(bps)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Arrivals of 40 bytes, by counter and time. The train is counters 0 to 3.
    fn measure(arrivals: &[(u64, u64)]) -> Option<(u128, f64)> {
        let (mut dispersion, start) = (Dispersion::default(), Time::ZERO);
        for &(counter, ms) in arrivals {
            let probe = (counter > 0).then_some(3 - counter as u8);
            dispersion.note(counter, 40, probe, start + Duration::from_millis(ms));
        }
        let due = dispersion.due()?;
        Some(((due - start).as_millis(), dispersion.take(due)?.round()))
    }

    #[test]
    fn a_train_gives_its_rate_despite_one_bad_gap_or_a_loss() {
        let bunched = [(0, 90), (1, 100), (2, 200), (3, 300)];
        assert_eq!(measure(&bunched), Some((300, 3200.0)));
        assert_eq!(measure(&[(0, 0), (2, 200), (3, 300)]), Some((300, 3200.0)));
        assert_eq!(measure(&[(0, 0), (1, 100)]), Some((560, 3200.0)));
        assert_eq!(measure(&[(1, 100), (3, 300)]), None);
    }
}
