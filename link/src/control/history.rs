//! The packets that were sent, and what the peer's feedback tells of them.

use std::collections::VecDeque;
use std::time::Duration;

use crate::time::Time;

/// The time constant with which jitter, loss and the base delay are forgotten.
pub(super) const MEMORY: Duration = Duration::from_secs(30);
/// A bound on memory: twenty seconds of the shortest packets.
const MAX_UNACKNOWLEDGED: usize = 512;

/// The peer's account of the newest packet that it has received.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Feedback {
    pub tag: u32,
    /// On the peer's clock, which wraps around.
    pub arrived_ms: u16,
    /// How long the peer waited before it sent this, if it says.
    pub ack_delay: Option<Duration>,
    /// The packets that have come since the last feedback, and the runs of lost ones among them.
    /// Absent if that is unknown, or if the carrier loses nothing.
    pub counts: Option<(u8, u8)>,
}

/// How one packet fared, and those since the previous sample.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub sent: Time,
    pub previous_sent: Time,
    pub bytes: usize,
    /// All that had been sent, this packet included.
    pub total_bytes: u64,
    /// One way, plus the unknown offset between the two clocks.
    pub delay_ms: i64,
    pub tally: Tally,
}

/// Counts of packets.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub sent: f64,
    pub lost: f64,
    /// Runs of lost packets.
    pub gaps: f64,
    pub bytes: f64,
    /// The time over which they were sent.
    pub seconds: f64,
}

#[derive(Clone, Copy, Debug)]
struct Sent {
    tag: u32,
    /// How many were sent before it.
    index: u64,
    at: Time,
    bytes: usize,
    total_bytes: u64,
    feedback_due: Time,
}

#[derive(Debug, Default)]
pub(super) struct History {
    epoch: Time,
    unacknowledged: VecDeque<Sent>,
    /// The earliest among the unacknowledged.
    feedback_due: Option<Time>,
    sent: u64,
    acknowledged: u64,
    total_bytes: u64,
    last: Option<Sample>,
    rtt: Option<Duration>,
    /// Over the whole connection, so that a standing queue is never taken for distance.
    min_rtt: Option<Duration>,
}

impl History {
    pub fn new(epoch: Time) -> Self {
        Self {
            epoch,
            ..Self::default()
        }
    }

    pub fn note(&mut self, tag: u32, bytes: usize, feedback_due: Time, now: Time) {
        if self.unacknowledged.len() == MAX_UNACKNOWLEDGED {
            self.unacknowledged.pop_front();
        }
        self.total_bytes += bytes as u64;
        self.feedback_due = Some(self.feedback_due.unwrap_or(feedback_due).min(feedback_due));
        self.unacknowledged.push_back(Sent {
            tag,
            index: self.sent,
            at: now,
            bytes,
            total_bytes: self.total_bytes,
            feedback_due,
        });
        self.sent += 1;
    }

    /// Gives a sample if the feedback is on a later packet than any before.
    pub fn acknowledge(&mut self, feedback: Feedback, now: Time) -> Option<Sample> {
        let position = self
            .unacknowledged
            .iter()
            .rposition(|sent| sent.tag == feedback.tag)?;
        let sent = self.unacknowledged.drain(..=position).next_back()?;
        self.feedback_due = self
            .unacknowledged
            .iter()
            .map(|sent| sent.feedback_due)
            .min();
        if let Some(ack_delay) = feedback.ack_delay {
            self.note_rtt((now - sent.at).saturating_sub(ack_delay));
        }
        let count = sent.index + 1 - std::mem::replace(&mut self.acknowledged, sent.index + 1);
        let wrapped_ms = feedback
            .arrived_ms
            .wrapping_sub((sent.at - self.epoch).as_millis() as u16);
        let mut sample = Sample {
            sent: sent.at,
            previous_sent: sent.at,
            bytes: sent.bytes,
            total_bytes: sent.total_bytes,
            delay_ms: wrapped_ms.into(),
            tally: Tally::default(),
        };
        if let Some(last) = self.last {
            sample.previous_sent = last.sent;
            sample.delay_ms =
                last.delay_ms + i64::from(wrapped_ms.wrapping_sub(last.delay_ms as u16) as i16);
            sample.tally.bytes = (sent.total_bytes - last.total_bytes) as f64;
            sample.tally.seconds = (sent.at - last.sent).as_secs_f64();
            // The peer's count wraps around, and says nothing of a longer stretch.
            if let Some((received, gaps)) = feedback.counts.filter(|_| count <= u8::MAX.into()) {
                sample.tally.sent = count as f64;
                sample.tally.lost = count as f64 - f64::from(received);
                sample.tally.gaps = gaps.into();
            }
        }
        self.last = Some(sample);
        self.last
    }

    /// An exponential average, as in RFC 9002 section 5.3, but one that forgets a stall at once.
    fn note_rtt(&mut self, rtt: Duration) {
        self.min_rtt = Some(self.min_rtt.unwrap_or(rtt).min(rtt));
        self.rtt = Some((self.rtt.unwrap_or(rtt).min(4 * rtt) * 3 + rtt) / 4);
    }

    pub fn acknowledged(&self) -> u64 {
        self.acknowledged
    }

    pub fn in_flight(&self) -> usize {
        self.unacknowledged.len()
    }

    pub fn oldest_in_flight(&self) -> Option<Time> {
        Some(self.unacknowledged.front()?.at)
    }

    pub fn unacknowledged_before(&self, time: Time) -> usize {
        self.unacknowledged.partition_point(|sent| sent.at <= time)
    }

    pub fn feedback_due(&self) -> Option<Time> {
        self.feedback_due
    }

    pub fn total_bytes(&self) -> u64 {
        self.total_bytes
    }

    pub fn rtt(&self) -> Option<Duration> {
        self.rtt
    }

    pub fn min_rtt(&self) -> Option<Duration> {
        self.min_rtt
    }
}
