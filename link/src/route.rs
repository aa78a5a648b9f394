//! Which transport carries the speech. The caller decides, and the relay follows.
//!
//! ```text
//!           a report                 a report is overdue
//! Trial -------------> Datagrams --------------------------> Suspect
//!   |                   ^     ^--------------------------------|  |
//!   |                   |                a report                 | the stream answers
//!   | time is up        | a report                                | a ping promptly
//!   +--------------> Stream <-------------------------------------+
//! ```
//!
//! In an outage the stream is silent too. The speech then stays in datagrams, and flows again with
//! the first one that gets through.

use std::time::Duration;

use crate::datagram::SendPolicy;
use crate::time::Time;

/// The time between pings on a suspect path. From the stream it doubles, up to the maximum.
const PING_INTERVAL: Duration = Duration::from_millis(500);
const MAX_PING_INTERVAL: Duration = Duration::from_secs(16);
/// A suspect path gets this long, and a round trip, before the costlier stream is pinged.
const STREAM_PING_AFTER: Duration = Duration::from_millis(800);
/// An answer later than this and two round trips has waited in TCP's back-off, and proves nothing.
const PROMPT_ANSWER: Duration = Duration::from_millis(2500);
/// While the peer's datagrams come, ours are for this long more likely queued than blocked.
const MAX_QUEUEING: Duration = Duration::from_secs(6);
/// A path that has been suspect this long is sent little.
const THROTTLE_AFTER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Speech waits. On a slow link, speech on the stream would keep datagrams from getting through.
    Trial,
    Datagrams,
    /// Speech still goes in datagrams, but no report confirms that they arrive.
    Suspect {
        since: Time,
        ping: StreamPing,
    },
    Stream,
}

/// The check whether the stream works while datagrams do not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum StreamPing {
    Unsent { silent_since: Time },
    Sent { sent_ms: u32, at: Time },
}

/// How a link that has a stream tries datagrams.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    /// How long speech waits at first to see whether datagrams get through.
    pub length: Duration,
    /// Whether speech may go on the stream when they do not.
    pub may_fall_back: bool,
}

impl Trial {
    pub(crate) const NO_FALLBACK: Self = Self {
        length: PING_INTERVAL.saturating_mul(3),
        may_fall_back: false,
    };
}

#[derive(Debug)]
pub(crate) struct Route {
    state: State,
    trial: Trial,
    /// The caller's end leads, since the relay may not know its address.
    leads: bool,
    /// Between the caller's pings, while datagrams carry no speech.
    ping_interval: Duration,
    began: Time,
}

impl Route {
    pub fn new(trial: Trial, leads: bool, now: Time) -> Self {
        Self {
            state: State::Trial,
            trial,
            leads,
            ping_interval: (trial.length / 3).max(PING_INTERVAL / 2),
            began: now,
        }
    }

    /// A report has shown that datagrams arrive.
    pub fn confirm(&mut self) {
        (self.state, self.ping_interval) = (State::Datagrams, PING_INTERVAL);
    }

    /// A handshake has shown that datagrams get through, so speech need not wait. The caller pings
    /// until a report comes, since the relay gives it a seat only on hearing from it.
    pub fn skip_trial(&mut self, now: Time) {
        self.confirm();
        if self.leads {
            self.advance(Some(now), now);
        }
    }

    /// Since when a report has been overdue.
    pub fn suspect_since(&self) -> Option<Time> {
        match self.state {
            State::Suspect { since, .. } => Some(since),
            _ => None,
        }
    }

    /// Runs the timers. Tells whether the trial has just failed, which the peer must be told.
    pub fn advance(&mut self, overdue_at: Option<Time>, now: Time) -> bool {
        if self.deadline(overdue_at).is_none_or(|at| now < at) {
            return false;
        }
        let ping = StreamPing::Unsent { silent_since: now };
        self.state = match self.state {
            State::Trial => State::Stream,
            _ => State::Suspect { since: now, ping },
        };
        self.uses_stream()
    }

    /// When [`Route::advance`] will next change the state, given when a report will be overdue.
    pub fn deadline(&self, overdue_at: Option<Time>) -> Option<Time> {
        match self.state {
            State::Trial if self.trial.may_fall_back => Some(self.began + self.trial.length),
            State::Datagrams => overdue_at,
            _ => None,
        }
    }

    /// A message with timing has come on the stream. An `echo_ms` of zero marks a ping.
    pub fn hear_stream(&mut self, echo_ms: u32, rtt: Duration, now: Time) {
        match &mut self.state {
            _ if echo_ms == 0 || !self.trial.may_fall_back => {}
            // The caller sends only pings on the stream until it moves there.
            State::Trial | State::Suspect { .. } if !self.leads => self.state = State::Stream,
            State::Suspect { ping, .. } => {
                if let StreamPing::Sent { sent_ms, at } = *ping
                    && echo_ms.wrapping_sub(sent_ms).cast_signed() >= 0
                {
                    *ping = StreamPing::Unsent { silent_since: now };
                    if now - at <= PROMPT_ANSWER + 2 * rtt {
                        self.state = State::Stream;
                    }
                }
            }
            _ => {}
        }
    }

    pub fn hear_datagram(&mut self, now: Time) {
        if let State::Suspect { since, ping } = &mut self.state
            && now - *since < MAX_QUEUEING
        {
            *ping = StreamPing::Unsent { silent_since: now };
        }
    }

    /// When to check whether the stream works.
    pub fn stream_ping_due(&self, rtt: Duration) -> Option<Time> {
        match self.state {
            State::Suspect {
                ping: StreamPing::Unsent { silent_since },
                ..
            } if self.leads && self.trial.may_fall_back => {
                Some(silent_since + STREAM_PING_AFTER + rtt)
            }
            _ => None,
        }
    }

    pub fn note_stream_ping(&mut self, sent_ms: u32, now: Time) {
        if let State::Suspect { ping, .. } = &mut self.state
            && matches!(ping, StreamPing::Unsent { .. })
        {
            *ping = StreamPing::Sent { sent_ms, at: now };
        }
    }

    pub fn note_datagram_sent(&mut self) {
        if self.uses_stream() {
            self.ping_interval = (self.ping_interval * 2).min(MAX_PING_INTERVAL);
        }
    }

    /// What the datagram path is to do, given when it last sent.
    pub fn policy(&self, last_sent: Option<Time>) -> SendPolicy {
        let after = |wait: Duration| last_sent.map_or(self.began, |at| at + wait);
        SendPolicy {
            carries_speech: self.uses_datagrams(),
            is_unconfirmed: self.state != State::Datagrams,
            ping_due: match self.state {
                State::Datagrams => None,
                State::Suspect { .. } => Some(after(PING_INTERVAL)),
                State::Trial | State::Stream => self.leads.then(|| after(self.ping_interval)),
            },
        }
    }

    pub fn is_throttled(&self, now: Time) -> bool {
        matches!(self.state, State::Suspect { since, .. } if now - since >= THROTTLE_AFTER)
    }

    pub fn is_on_trial(&self) -> bool {
        self.state == State::Trial
    }

    pub fn uses_datagrams(&self) -> bool {
        matches!(self.state, State::Datagrams | State::Suspect { .. })
    }

    pub fn uses_stream(&self) -> bool {
        self.state == State::Stream
    }

    pub fn leads(&self) -> bool {
        self.leads
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RTT: Duration = Duration::from_millis(100);
    const SECOND: Duration = Duration::from_secs(1);

    fn route(may_fall_back: bool, leads: bool) -> (Route, Time) {
        let (now, length) = (Time::ZERO, SECOND);
        (
            Route::new(
                Trial {
                    length,
                    may_fall_back,
                },
                leads,
                now,
            ),
            now,
        )
    }

    fn suspect_and_pinged() -> (Route, Time) {
        let (mut route, now) = route(true, true);
        route.confirm();
        route.advance(Some(now), now);
        let now = route.stream_ping_due(RTT).unwrap();
        route.note_stream_ping(7, now);
        assert_eq!(route.stream_ping_due(RTT), None);
        (route, now)
    }

    #[test]
    fn a_trial_ends_on_the_stream_by_time_or_when_the_caller_moves_and_a_report_leads_back() {
        let (mut caller, now) = route(true, true);
        caller.hear_stream(7, RTT, now);
        assert!(!caller.advance(None, now) && caller.is_on_trial());
        assert!(caller.advance(None, now + SECOND) && caller.uses_stream());
        let (mut relay, now) = route(true, false);
        relay.hear_stream(7, RTT, now);
        assert!(relay.uses_stream());
        relay.confirm();
        relay.advance(Some(now), now);
        relay.hear_stream(0, RTT, now);
        assert!(relay.uses_datagrams() && relay.stream_ping_due(RTT).is_none());
        relay.hear_stream(7, RTT, now);
        assert!(relay.uses_stream());
    }

    #[test]
    fn only_a_prompt_answer_on_the_stream_moves_the_speech_there() {
        let (mut route, now) = suspect_and_pinged();
        for earlier_ms in [0, 6] {
            route.hear_stream(earlier_ms, RTT, now + RTT);
            assert!(route.uses_datagrams());
        }
        route.hear_stream(7, RTT, now + RTT);
        assert!(route.uses_stream());
        let (mut route, now) = suspect_and_pinged();
        route.hear_stream(7, RTT, now + 20 * SECOND);
        assert!(route.uses_datagrams() && route.stream_ping_due(RTT).is_some());
    }

    #[test]
    fn a_call_for_datagrams_only_never_takes_the_stream() {
        let (mut route, now) = route(false, false);
        route.advance(None, now + 60 * SECOND);
        route.hear_stream(7, RTT, now);
        assert!(route.is_on_trial());
        route.confirm();
        route.advance(Some(now), now);
        assert!(route.uses_datagrams() && route.stream_ping_due(RTT).is_none());
    }
}
