//! When a loudspeaker is given its blocks.
//!
//! They are asked for at an even pace whatever the callbacks' sizes, which keeps the jitter buffer
//! steady. The pace is trimmed to the device's clock by what the ring has in reserve.

use std::time::{Duration, Instant};

use crate::sound::blocks::BlockClock;

/// How often the reserve is looked at.
const TRIM_EVERY: Duration = Duration::from_millis(250);
/// The least that the ring should hold after a callback, in periods: from, aimed at, and to.
const RESERVE: [f64; 3] = [0.6, 1.5, 2.5];
/// The most that one look hurries the pace by, which is 2 %. A great step would ask the jitter
/// buffer for speech that has not come yet, and it would have to conceal.
const MAX_ADVANCE_S: f64 = 0.005;
/// The least that one look lowers an excess by, in periods.
const MIN_RETARD: f64 = 0.5;

pub(super) struct Pacer {
    clock: BlockClock,
    trimmed: Instant,
}

impl Pacer {
    pub fn new(now: Instant) -> Self {
        Self {
            clock: BlockClock::new(now),
            trimmed: now,
        }
    }

    /// The silence that an empty ring starts with, so that its reserve is right at once.
    pub fn prefill(period: Duration) -> Duration {
        period.mul_f64(RESERVE[1] + 0.5)
    }

    /// Calls `least_reserve_s` when it is time to, for the least that a callback has left in the
    /// ring since it was last called.
    pub fn trim(
        &mut self,
        now: Instant,
        period: Duration,
        least_reserve_s: impl FnOnce() -> Option<f64>,
    ) {
        if now - self.trimmed < TRIM_EVERY {
            return;
        }
        self.trimmed = now;
        let Some(reserve_s) = least_reserve_s() else {
            return;
        };
        let [low, aim, high] = RESERVE.map(|periods| periods * period.as_secs_f64());
        if reserve_s < low {
            self.clock.next -= Duration::from_secs_f64(MAX_ADVANCE_S);
        } else if reserve_s > high {
            // A great excess, as after a pause of the device, goes in a few steps.
            let step = Duration::from_secs_f64((reserve_s - aim) / 4.0);
            self.clock.next += step.max(period.mul_f64(MIN_RETARD));
        }
    }

    /// The moment of the next block, if it is wanted by `now`.
    pub fn next_due(&mut self, now: Instant) -> Option<Instant> {
        self.clock.begun(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays for a minute on a device whose clock runs at `speed`, and gives the count of underruns,
    /// the most that the ring held in periods, and the most blocks asked for in one turn.
    fn play(period_ms: u64, phase_ms: u64, speed: f64) -> (u32, f64, u32) {
        let (start, period) = (Instant::now(), Duration::from_millis(period_ms));
        let (mut pacer, mut least) = (Pacer::new(start), None::<f64>);
        let (mut ring_s, period_s) = (Pacer::prefill(period).as_secs_f64(), period.as_secs_f64());
        let mut callback_ms = phase_ms as f64;
        let (mut underruns, mut fullest_s, mut burst) = (0, 0.0, 0);
        for ms in 1..60_000 {
            let now = start + Duration::from_millis(ms);
            if ms as f64 >= callback_ms {
                callback_ms += period_ms as f64 / speed;
                let reserve_s = ring_s - period_s;
                least = Some(least.map_or(reserve_s, |least| least.min(reserve_s)));
                underruns += u32::from(reserve_s < 0.0);
                ring_s = reserve_s.max(0.0);
            }
            if ms % 10 == 1 {
                pacer.trim(now, period, || least.take());
                let blocks = std::iter::from_fn(|| pacer.next_due(now)).count() as u32;
                ring_s += 0.01 * f64::from(blocks);
                (fullest_s, burst) = (ring_s.max(fullest_s), blocks.max(burst));
            }
        }
        (underruns, fullest_s / period_s, burst)
    }

    #[test]
    fn the_start_needs_no_hurry_and_drift_is_followed_without_an_underrun() {
        for period_ms in [20, 40, 160] {
            for phase_ms in [0, period_ms / 2, period_ms - 1] {
                for (speed, most_at_once) in [(1.0, 1), (0.99, 1), (1.01, 2)] {
                    let (underruns, fullest, burst) = play(period_ms, phase_ms, speed);
                    assert!(
                        underruns == 0 && fullest < 4.6 && burst == most_at_once,
                        "{period_ms} {phase_ms} {speed}: {underruns} {fullest} {burst}"
                    );
                }
            }
        }
    }
}
