//! The least recent one-way delay, above which a delay is queueing.

use std::time::Duration;

use crate::time::Time;

/// The least delay is remembered for one to two of these, which lets it follow clock drift.
const PERIOD: Duration = Duration::from_secs(20);

/// Delays include the unknown offset between two clocks, and so wrap around.
#[derive(Debug, Default)]
pub(crate) struct Floor {
    /// The least in this period and in the last, and when this one began.
    periods: Option<(u32, u32, Time)>,
}

impl Floor {
    /// Takes a delay, and tells how far above the least it lies: below zero if it is the new least.
    pub fn excess(&mut self, delay_ms: u32, now: Time) -> i64 {
        let (current, previous, began) = self.periods.unwrap_or((delay_ms, delay_ms, now));
        let (least, periods) = match now - began > PERIOD {
            true => (current, (delay_ms, current, now)),
            false => (
                earlier(current, previous),
                (earlier(current, delay_ms), previous, began),
            ),
        };
        self.periods = Some(periods);
        delay_ms.wrapping_sub(least).cast_signed().into()
    }
}

/// The lesser of two readings of a clock that wraps around.
fn earlier(a: u32, b: u32) -> u32 {
    if a.wrapping_sub(b).cast_signed() < 0 {
        a
    } else {
        b
    }
}
