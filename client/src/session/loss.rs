//! The share of datagrams that were lost in the last seconds.

use std::collections::VecDeque;
use std::time::Duration;

use melwire_link::Time;

/// Ten of the longest packets, and more than the 4 s between a silent peer's datagrams.
const WINDOW: Duration = Duration::from_secs(5);

/// The datagrams that have arrived so far, and those that have not.
pub(super) type Counts = (u64, u64);

#[derive(Default)]
pub(super) struct RecentLoss {
    /// The counts as the window begins.
    before: Counts,
    /// Each change within the window.
    changes: VecDeque<(Time, Counts)>,
}

impl RecentLoss {
    pub fn note(&mut self, counts: Counts, now: Time) {
        if counts != self.latest() {
            self.changes.push_back((now, counts));
        }
        while let Some((_, old)) = self.changes.pop_front_if(|(at, _)| *at + WINDOW < now) {
            self.before = old;
        }
    }

    pub fn percent(&self) -> f64 {
        let (arrived, lost) = self.latest();
        // A late datagram counts as lost until it arrives, so a count may fall.
        let since = |count: u64, before| count.saturating_sub(before);
        percent((since(arrived, self.before.0), since(lost, self.before.1)))
    }

    fn latest(&self) -> Counts {
        self.changes.back().map_or(self.before, |change| change.1)
    }
}

/// The lost datagrams, as a share of all.
pub(super) fn percent((arrived, lost): Counts) -> f64 {
    100.0 * lost as f64 / (arrived + lost).max(1) as f64
}
