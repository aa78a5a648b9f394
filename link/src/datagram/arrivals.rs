//! What has come from the peer, and when the peer must be told.

use std::time::Duration;

use melwire_codec::Frame;

use super::wire::Report;
use crate::time::Time;

/// A report is added to outgoing speech once it covers this many datagrams, or one this old.
pub(super) const REPORT_EVERY: u32 = 8;
const REPORT_WITHIN: Duration = Duration::from_millis(3500);
/// Losses are told sooner.
const LOSS_WITHIN: Duration = Duration::from_secs(1);
/// So is speech that has fallen this far behind, as it does when a queue grows.
const LAG: Duration = Duration::from_millis(100);
/// A silent listener's report takes a datagram of its own. It waits for [`REPORT_EVERY`] datagrams,
/// within these limits.
const MIN_WAIT_ALONE: Duration = Duration::from_millis(400);
const MAX_WAIT_ALONE: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(super) struct Arrivals {
    epoch: Time,
    /// The highest counter, and when it came.
    newest: Option<(u64, Time)>,
    received: u64,
    gaps: u64,
    unreported: Option<Unreported>,
}

#[derive(Debug)]
struct Unreported {
    count: u32,
    since: Time,
    /// From when a report is added to outgoing speech.
    piggyback_from: Time,
    first_speech: Option<Time>,
    /// When the last speech would have come, had it kept step with the first.
    in_step: Option<Time>,
    pinged: Option<Time>,
}

impl Arrivals {
    pub fn new(epoch: Time) -> Self {
        Self {
            epoch,
            newest: None,
            received: 0,
            gaps: 0,
            unreported: None,
        }
    }

    /// Counts a datagram, and tells whether it is the newest. `frames` is the length of its speech.
    pub fn note(&mut self, counter: u64, frames: Option<usize>, has_ping: bool, now: Time) -> bool {
        let expected = self.expected();
        self.received += 1;
        let unreported = self.unreported.get_or_insert(Unreported {
            count: 0,
            since: now,
            piggyback_from: now + REPORT_WITHIN,
            first_speech: None,
            in_step: None,
            pinged: None,
        });
        unreported.count += 1;
        unreported.first_speech = unreported.first_speech.or(frames.and(Some(now)));
        if let Some(frames) = frames {
            let length = Frame::DURATION * frames as u32;
            let in_step = unreported.in_step.map_or(now, |last| last + length);
            let is_lagging = now > in_step + LAG && counter == expected;
            let wait = if is_lagging { 0 } else { REPORT_EVERY };
            unreported.piggyback_from = unreported.piggyback_from.min(now + length * wait);
            unreported.in_step = Some(if counter == expected { in_step } else { now });
        }
        unreported.pinged = unreported.pinged.or(has_ping.then_some(now));
        if counter > expected {
            self.gaps += 1;
            unreported.piggyback_from = unreported.piggyback_from.min(now + LOSS_WITHIN);
        }
        if counter >= expected {
            self.newest = Some((counter, now));
        }
        counter >= expected
    }

    /// When the first datagram came that no report has covered.
    pub fn unreported_since(&self) -> Option<Time> {
        Some(self.unreported.as_ref()?.since)
    }

    /// When a ping came that is still unanswered.
    pub fn pinged(&self) -> Option<Time> {
        self.unreported.as_ref()?.pinged
    }

    /// Whether speech that leaves now should take a report along.
    pub fn should_piggyback(&self, now: Time) -> bool {
        self.unreported.as_ref().is_some_and(|unreported| {
            unreported.pinged.is_some()
                || unreported.count >= REPORT_EVERY
                || now >= unreported.piggyback_from
        })
    }

    /// When speech that has come is worth a report of its own.
    pub fn due_alone(&self) -> Option<Time> {
        let unreported = self.unreported.as_ref()?;
        let wait = match unreported.count >= REPORT_EVERY {
            true => MIN_WAIT_ALONE,
            false => MAX_WAIT_ALONE,
        };
        Some(unreported.first_speech? + wait)
    }

    /// The report, once anything has come.
    pub fn report(&mut self, now: Time) -> Option<Report> {
        let (counter, arrived) = self.newest?;
        self.unreported = None;
        let ack_delay = (now - arrived).as_millis() as u64 / Report::ACK_DELAY_STEP_MS;
        Some(Report {
            counter: counter as u16,
            arrived_ms: (arrived - self.epoch).as_millis() as u16,
            ack_delay: ack_delay.try_into().unwrap_or(u8::MAX),
            received: self.received as u8,
            gaps: self.gaps as u8 % Report::GAPS,
        })
    }

    /// How many datagrams have come, and how many have not.
    pub fn totals(&self) -> (u64, u64) {
        (self.received, self.expected() - self.received)
    }

    fn expected(&self) -> u64 {
        self.newest.map_or(0, |(counter, _)| counter + 1)
    }
}
