//! The time that logic is handed. A browser cannot make a `std::time::Instant`.

use std::ops::{Add, AddAssign, Sub};
use std::time::Duration;

/// A moment on a monotonic clock of the program's choosing, such as `Time::ZERO + start.elapsed()`.
///
/// Arithmetic saturates, about 292 years either side of [`Time::ZERO`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time {
    nanos: i64,
}

impl Time {
    /// The clock's origin.
    pub const ZERO: Self = Self { nanos: 0 };
}

fn nanos(duration: Duration) -> i64 {
    duration.as_nanos().try_into().unwrap_or(i64::MAX)
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        let nanos = self.nanos.saturating_add(nanos(duration));
        Self { nanos }
    }
}

impl AddAssign<Duration> for Time {
    fn add_assign(&mut self, duration: Duration) {
        *self = *self + duration;
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        let nanos = self.nanos.saturating_sub(nanos(duration));
        Self { nanos }
    }
}

impl Sub for Time {
    type Output = Duration;

    /// The time since `earlier`, or zero if that is in fact later.
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.nanos.saturating_sub(earlier.nanos).max(0) as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_passes_the_origin_and_never_overflows() {
        let second = Duration::from_secs(1);
        assert_eq!((Time::ZERO + second) - (Time::ZERO - second), 2 * second);
        assert_eq!(Time::ZERO - (Time::ZERO + second), Duration::ZERO);
        let (first, last) = (Time::ZERO - Duration::MAX, Time::ZERO + Duration::MAX);
        assert!(last + second == last && last - first == last - Time::ZERO);
    }
}
