//! When a caller gives up a connection, and when it dials again.

use std::fmt;
use std::time::Duration;

use crate::time::Time;

/// The wait before rejoining doubles with each failure. It is cut at random by up to half, so that
/// callers do not come back in step.
const MIN_BACK_OFF: Duration = Duration::from_millis(100);
/// Short, so that a call is back within seconds of its link.
const MAX_BACK_OFF: Duration = Duration::from_secs(2);
/// A connection that lasts this long resets the back-off.
const STABLE: Duration = Duration::from_secs(5);
/// Slack for a late heartbeat, and for the old connection to deliver after a probe has been answered.
const GRACE: Duration = Duration::from_millis(250);

/// What a link knows of its peer's silence.
#[derive(Clone, Copy, Debug)]
pub struct Liveness {
    /// When the peer was last heard.
    pub heard: Time,
    /// It should have been heard again after this long.
    pub overdue_after: Duration,
    /// It is dead after this long.
    pub dead_after: Duration,
    /// When an outage ends, the peer's datagrams resume within this time. It is zero on a stream.
    pub returns_within: Duration,
    /// When the stream counts as broken, even though datagrams come.
    pub broken_at: Option<Time>,
}

/// What the network's edge is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// See whether the server answers on a new connection, and if so call
    /// [`Reconnect::probe_answered`].
    Probe,
    /// The peer is heard again, so a probe would only load the link.
    CancelProbe,
    /// Reset the connection.
    Abandon(Cause),
    /// Join again, and then call [`Reconnect::joined`] or [`Reconnect::failed`].
    Dial,
}

/// Why a connection is given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// Nothing came for this long.
    Silent(Duration),
    /// A new connection got through while this one stayed silent.
    Stuck,
    /// Datagrams get through, but this connection does not answer.
    Broken,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Silent(time) => write!(f, "nothing came for {} s", time.as_secs()),
            Self::Stuck => f.write_str("it is stuck, though the server answers"),
            Self::Broken => f.write_str("it no longer answers, though datagrams get through"),
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum State {
    Connected { since: Time, probe: Probe },
    BackingOff { until: Time },
    Dialling,
}

/// After an outage, TCP's exponential back-off can keep a connection silent for as long again. A probe,
/// which is a new connection, then gets through first. On a link that is merely full, the probe queues
/// behind the old connection's data.
#[derive(Clone, Copy, Debug)]
enum Probe {
    Unsent,
    Sent,
    Answered(Time),
}

/// The policy for one call's connections.
#[derive(Debug)]
pub struct Reconnect {
    state: State,
    /// How long the last join took.
    handshake: Duration,
    back_off: Duration,
    random: fastrand::Rng,
}

impl Reconnect {
    /// For a call that has just joined. `seed` must differ between callers.
    pub fn new(handshake: Duration, seed: u64, now: Time) -> Self {
        Self {
            state: State::Connected {
                since: now,
                probe: Probe::Unsent,
            },
            handshake,
            back_off: MIN_BACK_OFF,
            random: fastrand::Rng::with_seed(seed),
        }
    }

    /// Whether there is a connection that has not been given up.
    pub fn is_connected(&self) -> bool {
        matches!(self.state, State::Connected { .. })
    }

    /// A dial has succeeded.
    pub fn joined(&mut self, handshake: Duration, now: Time) {
        let (since, probe) = (now, Probe::Unsent);
        (self.state, self.handshake) = (State::Connected { since, probe }, handshake);
    }

    /// The connection has ended, or a dial has failed, for a cause that may pass.
    pub fn failed(&mut self, now: Time) {
        match self.state {
            State::BackingOff { .. } => return,
            State::Connected { since, .. } if now - since > STABLE => self.back_off = MIN_BACK_OFF,
            State::Connected { .. } | State::Dialling => {}
        }
        let until = now + self.back_off.mul_f32(1.0 - self.random.f32() / 2.0);
        self.back_off = (self.back_off * 2).min(MAX_BACK_OFF);
        self.state = State::BackingOff { until };
    }

    /// The server has answered the probe.
    pub fn probe_answered(&mut self, now: Time) {
        if let State::Connected { probe, .. } = &mut self.state
            && matches!(probe, Probe::Sent)
        {
            *probe = Probe::Answered(now);
        }
    }

    /// What to do now, if anything.
    pub fn poll(&mut self, peer: Liveness, now: Time) -> Option<Action> {
        let probe = match &mut self.state {
            State::Connected { probe, .. } => probe,
            State::BackingOff { until } if now >= *until => {
                self.state = State::Dialling;
                return Some(Action::Dial);
            }
            State::BackingOff { .. } | State::Dialling => return None,
        };
        let silence = now - peer.heard;
        let cause = match *probe {
            _ if silence >= peer.dead_after => Cause::Silent(peer.dead_after),
            _ if peer.broken_at.is_some_and(|at| now >= at) => Cause::Broken,
            _ if silence < peer.overdue_after + GRACE => {
                let was_sent = matches!(std::mem::replace(probe, Probe::Unsent), Probe::Sent);
                return was_sent.then_some(Action::CancelProbe);
            }
            Probe::Unsent => {
                *probe = Probe::Sent;
                return Some(Action::Probe);
            }
            // Wait as long as a rejoin would take. That is twice the last handshake, since the rejoin
            // would share the link with the old connection's backlog.
            Probe::Answered(at) if now - at >= GRACE + peer.returns_within + 2 * self.handshake => {
                Cause::Stuck
            }
            Probe::Sent | Probe::Answered(_) => return None,
        };
        self.failed(now);
        Some(Action::Abandon(cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HANDSHAKE: Duration = Duration::from_millis(500);

    struct Rig {
        policy: Reconnect,
        now: Time,
        heard: Time,
    }

    impl Rig {
        fn new(seed: u64) -> Self {
            let now = Time::ZERO;
            let policy = Reconnect::new(HANDSHAKE, seed, now);
            let heard = now;
            Self { policy, now, heard }
        }

        /// The next action, and the milliseconds until it.
        fn next(&mut self) -> (Action, u64) {
            let peer = Liveness {
                heard: self.heard,
                overdue_after: Duration::from_secs(4),
                dead_after: Duration::from_secs(12),
                returns_within: Duration::ZERO,
                broken_at: None,
            };
            for ms in 0..20_000 {
                if let Some(action) = self.policy.poll(peer, self.now) {
                    return (action, ms);
                }
                self.now += Duration::from_millis(1);
            }
            panic!("nothing happens");
        }
    }

    #[test]
    fn a_silent_connection_is_probed_once_and_given_up_when_the_peer_is_dead() {
        let mut rig = Rig::new(1);
        assert_eq!(rig.next(), (Action::Probe, 4250));
        let silent = Cause::Silent(Duration::from_secs(12));
        assert_eq!(rig.next(), (Action::Abandon(silent), 7750));
        assert!(matches!(rig.next(), (Action::Dial, 50..=101)));
    }

    #[test]
    fn an_overtaken_connection_has_two_handshakes_to_come_back() {
        let mut rig = Rig::new(1);
        rig.next();
        rig.policy.probe_answered(rig.now);
        assert_eq!(rig.next(), (Action::Abandon(Cause::Stuck), 1250));
    }

    #[test]
    fn a_message_cancels_a_probe_and_its_answer() {
        let mut rig = Rig::new(1);
        rig.next();
        rig.policy.probe_answered(rig.now);
        rig.heard = rig.now;
        assert_eq!(rig.next(), (Action::Probe, 4250));
        rig.heard = rig.now;
        assert_eq!(rig.next(), (Action::CancelProbe, 0));
    }

    #[test]
    fn waits_double_up_to_2_s_and_start_anew_only_after_a_stable_connection() {
        let mut rig = Rig::new(1);
        let fail = |rig: &mut Rig, longest_ms: u64| {
            rig.policy.failed(rig.now);
            let (action, ms) = rig.next();
            assert_eq!(action, Action::Dial);
            assert!((longest_ms / 2..=longest_ms + 1).contains(&ms), "{ms}");
        };
        for longest_ms in [100, 200, 400, 800, 1600, 2000, 2000] {
            fail(&mut rig, longest_ms);
        }
        for (lasts_s, longest_ms) in [(1, 2000), (6, 100)] {
            rig.policy.joined(HANDSHAKE, rig.now);
            rig.now += Duration::from_secs(lasts_s);
            fail(&mut rig, longest_ms);
        }
    }

    #[test]
    fn callers_do_not_come_back_in_step() {
        let waits = (0..20).map(|seed| {
            let mut rig = Rig::new(seed);
            rig.policy.failed(rig.now);
            rig.next().1
        });
        assert!(waits.collect::<std::collections::HashSet<_>>().len() > 10);
    }
}
