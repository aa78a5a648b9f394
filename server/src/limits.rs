//! What one server, and one client of it, may use.

use std::time::{Duration, Instant};

/// Bounds on a server. Passing one is refused at once, with `RESOURCE_EXHAUSTED` unless stated.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Open connections. Each takes a file descriptor.
    pub connections: usize,
    /// Rooms with someone in them. Each caller of `echo` counts as one.
    pub rooms: usize,
    /// Callers in one room. The work of a room grows with the square of those who speak.
    pub callers_per_room: usize,
    /// Bytes in one message. Messages of a call are also held to 4096.
    pub message_bytes: usize,
    /// Messages a second from one caller, with bursts of ten seconds' worth. `melwire call` sends
    /// up to 30.
    pub messages_per_second: u32,
    /// Characters in the name of a caller or a room: `INVALID_ARGUMENT` beyond.
    pub name_chars: usize,
    /// How long a connection may have no stream, and a stream no message: then
    /// `DEADLINE_EXCEEDED`. A caller who sends timing has 12 s instead.
    pub idle: Duration,
    /// `Encode` and `Decode` streams at once.
    pub codec_streams: usize,
}

impl Limits {
    /// The limits that hold unless others are set.
    pub const DEFAULT: Self = Self {
        connections: 4096,
        rooms: 2048,
        callers_per_room: 32,
        message_bytes: 1 << 20,
        messages_per_second: 50,
        name_chars: 64,
        idle: Duration::from_secs(60),
        codec_streams: 16,
    };
}

impl Default for Limits {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// What arrives at once when a stall ends is not a flood.
const BURST_S: f64 = 10.0;

/// A token bucket.
pub(crate) struct Allowance {
    per_second: f64,
    left: f64,
    counted: Instant,
}

impl Allowance {
    pub fn new(per_second: u32, now: Instant) -> Self {
        let per_second = f64::from(per_second);
        Self {
            per_second,
            left: per_second * BURST_S,
            counted: now,
        }
    }

    /// Whether `count` more are within the allowance.
    pub fn spend(&mut self, count: usize, now: Instant) -> bool {
        let earned = (now - self.counted).as_secs_f64() * self.per_second;
        self.counted = now;
        self.left = (self.left + earned).min(self.per_second * BURST_S);
        let within = self.left >= count as f64;
        if within {
            self.left -= count as f64;
        }
        within
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_allowance_takes_a_burst_and_then_the_steady_rate() {
        let start = Instant::now();
        let mut allowance = Allowance::new(5, start);
        let mut taken = |s| {
            let now = start + Duration::from_secs(s);
            (0..1000).filter(|_| allowance.spend(1, now)).count()
        };
        assert_eq!([taken(100), taken(102), taken(200)], [50, 10, 50]);
    }
}
