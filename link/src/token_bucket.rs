//! A limit on a rate.

use crate::time::Time;

/// The usual burst.
const BURST_S: f64 = 10.0;

/// Allows a steady rate, with bursts of ten seconds' worth.
#[derive(Debug)]
pub struct TokenBucket {
    per_second: f64,
    most: f64,
    tokens: f64,
    counted: Time,
}

impl TokenBucket {
    /// A full bucket.
    pub fn new(per_second: u32, now: Time) -> Self {
        Self::with_burst(per_second, BURST_S, now)
    }

    /// A full bucket that holds so many seconds' worth.
    pub(crate) fn with_burst(per_second: u32, seconds: f64, now: Time) -> Self {
        let per_second = f64::from(per_second);
        Self {
            per_second,
            most: per_second * seconds,
            tokens: per_second * seconds,
            counted: now,
        }
    }

    /// Lets the bucket fill beyond its first burst, up to so many seconds' worth.
    pub(crate) fn saving_up_to(self, seconds: f64) -> Self {
        let most = self.per_second * seconds;
        Self { most, ..self }
    }

    /// Whether `count` more are within the limit.
    pub fn spend(&mut self, count: usize, now: Time) -> bool {
        let earned = (now - self.counted).as_secs_f64() * self.per_second;
        self.counted = self.counted.max(now);
        self.tokens = (self.tokens + earned).min(self.most);
        let within = self.tokens >= count as f64;
        if within {
            self.tokens -= count as f64;
        }
        within
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_bucket_takes_a_burst_and_then_the_steady_rate() {
        let start = Time::ZERO;
        let mut bucket = TokenBucket::new(5, start);
        let mut taken = |s| {
            let now = start + Duration::from_secs(s);
            (0..1000).filter(|_| bucket.spend(1, now)).count()
        };
        assert_eq!([taken(100), taken(102), taken(200)], [50, 10, 50]);
    }
}
