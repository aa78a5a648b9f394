//! The system's monotonic clock, as the [`Time`] that a call's logic is handed.

use std::sync::LazyLock;
use std::time::Instant;

use melwire_link::Time;

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);

/// The present time.
pub fn now() -> Time {
    time_of(Instant::now())
}

/// The same moment as `instant`.
pub fn time_of(instant: Instant) -> Time {
    Time::ZERO + (instant - *ORIGIN) - (*ORIGIN - instant)
}

/// The same moment as `time`, for a timer. A time before the clock was first read gives that moment.
pub fn instant_of(time: Time) -> Instant {
    *ORIGIN + (time - Time::ZERO)
}
