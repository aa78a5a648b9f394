//! When each block of sound counts as played.
//!
//! A browser hands over sound in bursts. The jitter buffer wants an even pace, so blocks get times
//! 10 ms apart, which follow the device's clock and never lie in the future.

use std::time::Duration;

use melwire_call::BLOCK_DURATION;
use melwire_link::Time;

/// Half a second, which is longer than any device's burst.
const WINDOW_BLOCKS: u32 = 50;

#[derive(Default)]
pub(crate) struct BlockClock {
    /// Absent before the first block.
    next: Option<Time>,
    /// The least that a block of this window came after its time.
    least_lag: Option<Duration>,
    blocks: u32,
}

impl BlockClock {
    /// The time of a block that is asked for `now`.
    pub fn advance(&mut self, now: Time) -> Time {
        let at = self.next.map_or(now, |next| next.min(now));
        let least_lag = self.least_lag.take().unwrap_or(Duration::MAX).min(now - at);
        self.blocks = (self.blocks + 1) % WINDOW_BLOCKS;
        self.next = Some(at + BLOCK_DURATION);
        match self.blocks {
            // If every block was late, the device is slow or has paused.
            0 => self.next = Some(at + BLOCK_DURATION + least_lag),
            _ => self.least_lag = Some(least_lag),
        }
        at
    }

    /// How long the next block is overdue.
    pub fn lag(&self, now: Time) -> Duration {
        self.next.map_or(Duration::ZERO, |next| now - next)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bursts_are_evened_out_and_a_fast_or_slow_device_is_followed() {
        for speed in [0.99, 1.0, 1.01] {
            let (mut clock, mut last) = (BlockClock::default(), Time::ZERO);
            for burst in 0..2000 {
                let now = Time::ZERO + (8 * burst * BLOCK_DURATION).div_f64(speed);
                for _ in 0..8 {
                    let at = clock.advance(now);
                    let (step, lag) = ((at - last).as_millis(), (now - at).as_millis());
                    assert!(at <= now && lag <= 80, "{speed}: {lag} ms behind");
                    assert!(
                        burst == 0 || (9..=15).contains(&step),
                        "{speed}: {step} ms apart"
                    );
                    last = at;
                }
            }
        }
    }
}
