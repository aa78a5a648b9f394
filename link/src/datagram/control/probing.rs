//! When to send probes.
//!
//! A probe is a small datagram straight after another. The first come as a train. Later ones come
//! singly, and mostly where they delay no speech: in a pause, or in room that the plan leaves.

use std::time::Duration;

use crate::time::Time;

/// The probes of the first measurement.
const TRAIN: u8 = 3;
/// The time between probes that show nothing new doubles, from the first figure to the second.
const INTERVAL: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(16));
/// On a link with no room and no pauses, one is sent all the same after this long.
const OVERDUE: Duration = Duration::from_secs(60);

/// The circumstances of a datagram that probes could follow.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chance {
    pub is_measured: bool,
    /// There are signs that the link has more to give.
    pub is_hopeful: bool,
    /// A probe would delay no speech.
    pub is_free: bool,
    pub rtt: Duration,
}

#[derive(Debug)]
pub(super) struct Probing {
    last: Option<Time>,
    interval: Duration,
}

impl Default for Probing {
    fn default() -> Self {
        Self {
            last: None,
            interval: INTERVAL.0,
        }
    }
}

impl Probing {
    /// How many probes to send now.
    pub fn take(&mut self, chance: Chance, now: Time) -> u8 {
        if chance.is_measured && chance.is_hopeful {
            self.interval = INTERVAL.0;
        }
        let wait = match chance.is_measured {
            // The answer to a train takes a second or two on the slowest links.
            false => self.interval + chance.rtt,
            true if chance.is_hopeful || chance.is_free => self.interval.max(chance.rtt),
            true => OVERDUE,
        };
        if self.last.is_some_and(|last| now < last + wait) {
            return 0;
        }
        self.interval = (self.interval * 2).min(INTERVAL.1);
        self.last = Some(now);
        if chance.is_measured { 1 } else { TRAIN }
    }
}
