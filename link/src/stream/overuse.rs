//! Reads congestion from the queueing that messages met: a delay-based overuse detector.

use std::time::Duration;

use super::feedback::{QUEUED_MS, Sample};
use crate::time::Time;

/// Queueing that is more than jitter.
const CONGESTED_MS: i64 = 120;
/// Arrivals must span this long before their rate is believed.
const MIN_SPAN_MS: i64 = 200;
/// Just after a step down, the other direction's backlog still loads this one with
/// acknowledgements, so a further step needs longer evidence.
const SETTLING_SPAN_MS: i64 = 900;
/// A leap in queueing this large, out of calm, may be a stall and says nothing of the link's rate.
const LEAP_MS: i64 = 800;
/// A queue that drains at a lower load than this is left to do so.
const DRAINING_LOAD: f64 = 0.9;
/// Silence from the peer proves nothing: calm needs a prompt message this recent.
const FRESH: Duration = Duration::from_secs(3);

/// What the latest sample shows, in its worse direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Signal {
    Clear,
    /// A queue has begun to grow.
    Rising,
    /// There is a queue, but it stands, drains, or comes of a stall.
    Queued,
}

#[derive(Debug, Default)]
pub(super) struct OveruseDetector {
    /// The first of a run of queued messages.
    first_queued: Option<Sample>,
    last_worst_ms: i64,
    /// When the last message that is known to have met no queue was sent.
    last_prompt: Option<Time>,
}

impl OveruseDetector {
    pub fn signal(&mut self, sample: Sample) -> Signal {
        // Our messages load the other direction too, with their acknowledgements.
        let worst_ms = sample.queued_ms.max(sample.returning_ms);
        let before_ms = std::mem::replace(&mut self.last_worst_ms, worst_ms);
        if worst_ms <= CONGESTED_MS {
            self.last_prompt = Some(sample.sent);
            Signal::Clear
        } else if worst_ms > before_ms && worst_ms < LEAP_MS {
            Signal::Rising
        } else {
            Signal::Queued
        }
    }

    pub fn was_lately_clear(&self, now: Time) -> bool {
        self.last_prompt.is_some_and(|sent| now - sent < FRESH)
    }

    /// How much faster messages are sent than they arrive, if they are late and not catching up.
    ///
    /// After a stall they are late too, but come all at once.
    pub fn overload(&mut self, sample: Sample, is_settling: bool) -> Option<f64> {
        if sample.queued_ms <= QUEUED_MS {
            self.first_queued = None;
            return None;
        }
        let first = *self.first_queued.get_or_insert(sample);
        let growth_ms = sample.queued_ms - first.queued_ms;
        let sending_ms = (sample.sent - first.sent).as_millis() as i64;
        let arriving_ms = sending_ms + growth_ms;
        let span_ms = match is_settling {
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

    /// What was queued at another pace says nothing of the new one.
    pub fn restart(&mut self) {
        self.first_queued = None;
    }
}
