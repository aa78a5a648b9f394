//! The connections that have not yet had a stream admitted. A full server closes the oldest of them
//! to make room, so that idle sockets keep no caller out.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

/// A caller on a fair link has joined by then. Younger connections are spared unless they are many.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(crate) struct Newcomers(Arc<Mutex<Queue>>);

#[derive(Default)]
struct Queue {
    arrivals: u64,
    /// By order of arrival: when each came, and what closes it.
    waiting: BTreeMap<u64, (Instant, CancellationToken)>,
}

/// Its connection may be closed until it is dropped.
pub(crate) struct Newcomer(Newcomers, u64);

impl Newcomers {
    /// Adds a connection, which must close when `evicted` is cancelled.
    pub fn add(&self, evicted: CancellationToken, now: Instant) -> Newcomer {
        let mut queue = self.0.lock();
        queue.arrivals += 1;
        let number = queue.arrivals;
        queue.waiting.insert(number, (now, evicted));
        Newcomer(Self(self.0.clone()), number)
    }

    /// Closes the oldest, if it has had its time or more than `many` wait. Tells whether it did.
    pub fn evict(&self, many: usize, now: Instant) -> bool {
        let mut queue = self.0.lock();
        let is_crowded = queue.waiting.len() > many;
        let oldest = queue.waiting.first_entry();
        let oldest = oldest.filter(|oldest| is_crowded || now - oldest.get().0 >= GRACE);
        oldest.map(|oldest| oldest.remove().1.cancel()).is_some()
    }
}

impl Drop for Newcomer {
    fn drop(&mut self) {
        self.0.0.lock().waiting.remove(&self.1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_goes_once_many_wait_or_its_time_is_up_and_an_admitted_one_never() {
        let (newcomers, start) = (Newcomers::default(), Instant::now());
        let tokens = [(); 4].map(|()| CancellationToken::new());
        let evicted = || tokens.each_ref().map(CancellationToken::is_cancelled);
        let [admitted, _waiting @ ..] = tokens.clone().map(|token| newcomers.add(token, start));
        drop(admitted);
        assert!(newcomers.evict(2, start) && !newcomers.evict(2, start));
        assert_eq!(evicted(), [false, true, false, false]);
        assert!(newcomers.evict(2, start + GRACE));
        assert_eq!(evicted(), [false, true, true, false]);
    }
}
