//! The exchange of timestamps, and what it tells of the round-trip time (RTT) and of queues on the way.

use std::collections::VecDeque;
use std::time::Duration;

use crate::floor::Floor;
use crate::pace::HEARTBEAT;
use crate::packet::Timing;
use crate::time::Time;

/// How often a silent listener reports on speech that arrives on time.
const REPORT: Duration = Duration::from_secs(1);
/// How often it reports on speech that has been queued on the way.
const URGENT_REPORT: Duration = Duration::from_millis(250);
/// Speech that is unanswered for this long beyond the round trip is stuck, so no more is sent.
const WINDOW: Duration = Duration::from_millis(1600);
/// More queueing than this is worth watching.
pub(super) const QUEUED_MS: i64 = 50;

/// How long one of our messages stood in queues.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub sent: Time,
    pub queued_ms: i64,
    /// The same for the message that reported it.
    pub returning_ms: i64,
}

#[derive(Debug)]
pub(super) struct Feedback {
    epoch: Time,
    last_sent: Time,
    report_after: Duration,
    /// The peer's last `sent_ms`, and when it came.
    heard: Option<(u32, Time)>,
    last_echo_ms: u32,
    /// When each message of speech that the peer has not yet echoed was sent.
    in_flight: VecDeque<Time>,
    outward: Floor,
    inward: Floor,
    rtt: Option<Duration>,
    /// Over the whole connection, so that a standing queue can never come to pass for distance.
    min_rtt: Option<Duration>,
}

impl Feedback {
    pub fn new(now: Time) -> Self {
        Self {
            epoch: now,
            last_sent: now,
            report_after: HEARTBEAT,
            heard: None,
            last_echo_ms: 0,
            in_flight: VecDeque::new(),
            outward: Floor::default(),
            inward: Floor::default(),
            rtt: None,
            min_rtt: None,
        }
    }

    /// The timing for a message that leaves now.
    pub fn stamp(&mut self, has_speech: bool, now: Time) -> Timing {
        self.last_sent = now;
        self.report_after = HEARTBEAT;
        if has_speech {
            self.in_flight.push_back(now);
        }
        let (echo_ms, heard_at) = self.heard.unwrap_or((0, now));
        Timing {
            sent_ms: self.clock_ms(now).max(1),
            echo_ms,
            ack_delay_ms: (now - heard_at).as_millis() as u32,
        }
    }

    /// Takes the peer's timing, and tells how one of our messages fared if it is a new one.
    pub fn receive(&mut self, timing: &Timing, has_speech: bool, now: Time) -> Option<Sample> {
        let clock_ms = self.clock_ms(now);
        self.heard = Some((timing.sent_ms, now));
        let inward_ms = self
            .inward
            .excess(clock_ms.wrapping_sub(timing.sent_ms), now)
            .max(0);
        if has_speech {
            let urgent = inward_ms > QUEUED_MS;
            let wait = if urgent { URGENT_REPORT } else { REPORT };
            self.report_after = self.report_after.min(wait);
        }

        if timing.echo_ms == 0 || timing.echo_ms == self.last_echo_ms {
            return None;
        }
        let age = Duration::from_millis(clock_ms.wrapping_sub(timing.echo_ms).into());
        if age > now - self.epoch {
            return None;
        }
        self.last_echo_ms = timing.echo_ms;
        let sent = now - age;
        // Timestamps are cut to whole milliseconds.
        let echoed = |at: &mut Time| *at <= sent + Duration::from_millis(1);
        while self.in_flight.pop_front_if(echoed).is_some() {}

        let rtt = age.saturating_sub(Duration::from_millis(timing.ack_delay_ms.into()));
        self.min_rtt = Some(self.min_rtt.map_or(rtt, |least| least.min(rtt)));
        let smooth = |old: Duration| old.min(rtt * 4).mul_f32(0.75) + rtt / 4;
        self.rtt = Some(self.rtt.map_or(rtt, smooth));

        let arrived_ms = timing.sent_ms.wrapping_sub(timing.ack_delay_ms);
        let queued_ms = self
            .outward
            .excess(arrived_ms.wrapping_sub(timing.echo_ms), now)
            .max(0);
        Some(Sample {
            sent,
            queued_ms,
            returning_ms: inward_ms,
        })
    }

    /// Whether so much is in flight that more would only be delayed.
    pub fn is_blocked(&self, now: Time) -> bool {
        let min_rtt = self.min_rtt.unwrap_or(REPORT);
        let oldest = self.in_flight.front();
        oldest.is_some_and(|sent| now - *sent > min_rtt + WINDOW)
    }

    /// When a message must leave, even without speech.
    pub fn report_due(&self) -> Time {
        self.last_sent + self.report_after
    }

    /// The same, but only if speech has come that the peer is waiting to hear about.
    pub fn report_owed(&self) -> Option<Time> {
        (self.report_after < HEARTBEAT).then(|| self.report_due())
    }

    pub fn rtt(&self) -> Option<Duration> {
        self.rtt
    }

    fn clock_ms(&self, now: Time) -> u32 {
        (now - self.epoch).as_millis() as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn queueing_is_measured_one_way_whatever_the_clocks_read() {
        let start = Time::ZERO;
        // The peer's clock wraps around during the second exchange.
        let wrap = Duration::from_millis(u64::from(u32::MAX) - 1000);
        let at = |ms| start + wrap + Duration::from_millis(ms);
        let (mut ours, mut theirs) = (Feedback::new(at(0)), Feedback::new(start));
        let mut exchange = |sent, out, back| {
            theirs.receive(&ours.stamp(true, at(sent)), true, at(sent + out));
            let reply = theirs.stamp(false, at(sent + out + 70));
            let sample = ours.receive(&reply, false, at(sent + out + 70 + back));
            (sample.unwrap().queued_ms, ours.rtt().unwrap())
        };
        assert_eq!(exchange(10, 30, 20), (0, Duration::from_millis(50)));
        assert_eq!(exchange(900, 230, 20).0, 200);
        assert_eq!(exchange(2000, 30, 500).0, 0);
    }
}
