//! Keeps the stream alive while the speech is in datagrams. The stream still tells who comes and
//! goes, and routers and proxies forget a connection that is silent.

use std::time::Duration;

use crate::time::Time;

/// A stream that has been idle this long is pinged in the next pause of speech.
const PING_IN_PAUSE_AFTER: Duration = Duration::from_secs(50);
/// After this long it is pinged even during speech. The shipped proxy waits 90 s.
const PING_AFTER: Duration = Duration::from_secs(75);
/// No speech for this long is a pause.
const PAUSE: Duration = Duration::from_millis(700);
/// The wait for an answer. After an outage of a minute, TCP can back off for as long again.
const ANSWER_WITHIN: Duration = Duration::from_secs(150);
/// The wait, besides four round trips, after a change of address, which TCP seldom survives.
const ANSWER_AFTER_MOVING: Duration = Duration::from_secs(4);

#[derive(Debug)]
pub(crate) struct Keepalive {
    last_used: Time,
    /// When the address changed, if the stream has not been pinged since.
    moved: Option<Time>,
    /// When the stream counts as broken, unless it answers.
    broken_at: Option<Time>,
}

impl Keepalive {
    pub fn new(now: Time) -> Self {
        Self {
            last_used: now,
            moved: None,
            broken_at: None,
        }
    }

    pub fn note_moved(&mut self, now: Time) {
        self.moved = Some(now);
    }

    pub fn note_heard(&mut self) {
        self.broken_at = None;
    }

    pub fn note_sent(&mut self, is_ping: bool, rtt: Duration, now: Time) {
        self.last_used = now;
        if is_ping {
            let moved = self.moved.take().map(|_| ANSWER_AFTER_MOVING + 4 * rtt);
            let broken_at = now + moved.unwrap_or(ANSWER_WITHIN);
            self.broken_at = Some(self.broken_at.map_or(broken_at, |at| at.min(broken_at)));
        }
    }

    /// When to ping the stream.
    pub fn ping_due(&self, last_spoke: Option<Time>) -> Time {
        let soonest = self.last_used + PING_IN_PAUSE_AFTER;
        let pause = last_spoke.map_or(soonest, |at| soonest.max(at + PAUSE));
        self.moved.unwrap_or(pause.min(self.last_used + PING_AFTER))
    }

    pub fn broken_at(&self) -> Option<Time> {
        self.broken_at
    }
}
