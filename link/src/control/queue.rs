//! The overuse detector. It reads the bottleneck's queue from one-way delays, and tells a growing
//! queue from jitter.

use std::time::Duration;

use super::history::{MEMORY, Sample};
use crate::time::Time;

/// Delay this far above the base delay and the jitter is a queue. Growth by this and three times the
/// jitter is overuse.
const THRESHOLD_MS: f64 = 55.0;
/// Growth by this and three times the jitter is a surge, which one sample is enough to show.
const SURGE_MS: f64 = 200.0;
/// The end of a stall is a large fall in delay, and counts as no more jitter than this.
const MAX_JITTER_MS: f64 = 700.0;

/// What one sample shows.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reading {
    /// How far the delay is above the base delay.
    pub queued: Duration,
    /// Whether that is more than jitter explains.
    pub is_queued: bool,
    /// The packet came so much sooner than the last that the path may be faster than its estimate.
    pub is_early: bool,
    /// The rate at which the path delivers, if its queue is growing.
    pub overuse_bps: Option<f64>,
    /// The same, if a queue longer than any jitter has stood for that long without draining.
    pub standing_bps: Option<f64>,
    /// The same, if the queue has surged since the last sample. It is given in a recovery period too.
    pub surge_bps: Option<f64>,
}

#[derive(Debug, Default)]
pub(super) struct QueueMonitor {
    base: Option<BaseDelay>,
    last: Option<Sample>,
    /// While there is a queue, the sample at which it was shortest.
    queue_start: Option<Sample>,
    is_queued: bool,
    /// The peak of recent falls in delay. Rises are left out, since they may be congestion.
    jitter_ms: f64,
}

/// The quickest samples of this period and the last. The periods let the base delay follow a drifting
/// clock or a new route.
#[derive(Clone, Copy, Debug)]
struct BaseDelay {
    current: Sample,
    previous: Sample,
    period_start: Time,
}

impl QueueMonitor {
    /// Takes a sample. One from a recovery period cannot show overuse.
    pub fn read(&mut self, sample: Sample, capacity_bps: f64, in_recovery: bool) -> Reading {
        let sending_ms = |bytes: usize| 8000.0 * bytes as f64 / capacity_bps;
        // How much longer `b` took than `a`, less what a greater length explains.
        let rise_ms = |a: Sample, b: Sample| {
            (b.delay_ms - a.delay_ms) as f64 - sending_ms(b.bytes.saturating_sub(a.bytes))
        };
        let queued_ms = rise_ms(self.base(sample), sample).max(0.0);
        let last = self.last.replace(sample);
        let fall_ms = last.map_or(0.0, |last| rise_ms(sample, last));
        self.jitter_ms *= (-sample.tally.seconds / MEMORY.as_secs_f64()).exp();
        self.jitter_ms = self
            .jitter_ms
            .max(self.jitter_ms.midpoint(fall_ms.min(MAX_JITTER_MS)));

        let is_queued = queued_ms > THRESHOLD_MS + self.jitter_ms;
        let start = self
            .queue_start
            .filter(|start| sample.delay_ms >= start.delay_ms)
            .unwrap_or(sample);
        self.queue_start = (is_queued && !in_recovery).then_some(start);
        self.is_queued = is_queued;
        let growth_ms = |start: &Sample| rise_ms(*start, sample) - 3.0 * self.jitter_ms;
        let is_growing = |start: &Sample| growth_ms(start) > THRESHOLD_MS;
        let is_standing = |start: &Sample| {
            queued_ms.min((sample.sent - start.sent).as_millis() as f64) > MAX_JITTER_MS
        };
        let rate_since = |start| delivery_bps(start, sample);
        Reading {
            surge_bps: last
                .filter(|last| growth_ms(last) > SURGE_MS)
                .map(rate_since),
            standing_bps: self.queue_start.filter(is_standing).map(rate_since),
            queued: Duration::from_secs_f64(queued_ms / 1000.0),
            is_queued,
            is_early: fall_ms > sending_ms(sample.bytes) / 2.0,
            overuse_bps: self.queue_start.filter(is_growing).map(rate_since),
        }
    }

    fn base(&mut self, sample: Sample) -> Sample {
        let quicker = |a: Sample, b: Sample| if a.delay_ms < b.delay_ms { a } else { b };
        let base = self.base.get_or_insert(BaseDelay {
            current: sample,
            previous: sample,
            period_start: sample.sent,
        });
        if sample.sent - base.period_start > MEMORY {
            (base.previous, base.current, base.period_start) = (base.current, sample, sample.sent);
        }
        base.current = quicker(base.current, sample);
        quicker(base.previous, base.current)
    }

    /// Whether the last sample met a queue.
    pub fn is_queued(&self) -> bool {
        self.is_queued
    }

    pub fn jitter(&self) -> Duration {
        Duration::from_secs_f64(self.jitter_ms / 1000.0)
    }
}

/// The rate at which the bytes between two samples arrived. If a queue stood throughout, that is the
/// bottleneck's rate.
fn delivery_bps(first: Sample, last: Sample) -> f64 {
    let arriving_s =
        (last.sent - first.sent).as_secs_f64() + (last.delay_ms - first.delay_ms) as f64 / 1000.0;
    8.0 * (last.total_bytes - first.total_bytes) as f64 / arriving_s
}

#[cfg(test)]
mod tests {
    use super::super::history::Tally;
    use super::*;

    /// The first overuse among packets of these lengths and delays, 100 ms apart, at 8000 bit/s.
    fn overuse_bps(packets: impl IntoIterator<Item = (usize, i64)>) -> Option<f64> {
        let (mut monitor, mut sent, mut total_bytes) = (QueueMonitor::default(), Time::ZERO, 0);
        packets.into_iter().find_map(|(bytes, delay_ms)| {
            let previous_sent = sent;
            (sent, total_bytes) = (
                sent + Duration::from_millis(100),
                total_bytes + bytes as u64,
            );
            let tally = Tally::default();
            let sample = Sample {
                sent,
                previous_sent,
                bytes,
                total_bytes,
                delay_ms,
                tally,
            };
            monitor.read(sample, 8000.0, false).overuse_bps
        })
    }

    #[test]
    fn a_growing_queue_gives_the_bottlenecks_rate() {
        assert_eq!(
            overuse_bps((0..9).map(|n| (100, 7000 + 100 * n))),
            Some(4000.0)
        );
    }

    #[test]
    fn longer_packets_jitter_and_a_standing_queue_are_not_overuse() {
        assert_eq!(overuse_bps((1..9).map(|n| (100 * n, 100 * n as i64))), None);
        assert_eq!(
            overuse_bps([400, 0, 400, 0, 200, 400, 600].map(|ms| (100, ms))),
            None
        );
        assert_eq!(
            overuse_bps([0, 300, 300, 310, 300].map(|ms| (100, ms))),
            None
        );
    }
}
