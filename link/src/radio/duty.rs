//! Keeps the transmitter's time on the air within a share of any hour.

use std::collections::VecDeque;
use std::str::FromStr;
use std::time::Duration;

use crate::time::Time;

const HOUR: Duration = Duration::from_secs(3600);
/// A frame counts for so much longer, since the modem may hold it back before it sends it.
const MODEM_DELAY: Duration = Duration::from_secs(10);

/// The share of any hour for which a station may transmit. Its text is a percentage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DutyCycle {
    percent: f64,
}

impl DutyCycle {
    /// The time on the air that it allows in an hour.
    pub fn allowance(self) -> Duration {
        HOUR.mul_f64(self.percent / 100.0)
    }

    pub(super) fn is_limiting(self) -> bool {
        self.percent < 100.0
    }
}

impl FromStr for DutyCycle {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let percent = text.trim().trim_end_matches('%').trim_end().parse().ok();
        let percent = percent.filter(|percent| (0.01..=100.0).contains(percent));
        let percent = percent.ok_or("give a percentage from 0.01 to 100, such as 1")?;
        Ok(Self { percent })
    }
}

/// The frames of the last hour.
pub(super) struct AirtimeLog {
    allowance: Duration,
    /// When each frame ceases to count, and its airtime. The oldest is first.
    frames: VecDeque<(Time, Duration)>,
    used: Duration,
}

impl AirtimeLog {
    pub fn new(duty_cycle: DutyCycle) -> Self {
        Self {
            allowance: duty_cycle.allowance(),
            frames: VecDeque::new(),
            used: Duration::ZERO,
        }
    }

    /// Forgets the frames that no longer count.
    pub fn expire(&mut self, now: Time) {
        while let Some((_, airtime)) = self.frames.pop_front_if(|(expiry, _)| *expiry <= now) {
            self.used -= airtime;
        }
    }

    pub fn add(&mut self, airtime: Duration, now: Time) {
        let expiry = now + airtime + MODEM_DELAY + HOUR;
        self.frames.push_back((expiry, airtime));
        self.used += airtime;
    }

    pub fn left(&self) -> Duration {
        self.allowance.saturating_sub(self.used)
    }

    /// How long it is until so much airtime is allowed.
    pub fn wait(&self, airtime: Duration, now: Time) -> Duration {
        let (mut excess, mut until) = ((self.used + airtime).saturating_sub(self.allowance), now);
        for &(expiry, airtime) in &self.frames {
            if excess.is_zero() {
                break;
            }
            (excess, until) = (excess.saturating_sub(airtime), until.max(expiry));
        }
        until - now
    }
}
