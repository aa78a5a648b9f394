//! When to send the sign-offs after a transmission.
//!
//! Two stations that talk at once hear nothing of each other. They learn of it from a sign-off,
//! so each goes at a random time, and is unlikely to meet the other station's.

use std::time::Duration;

use super::plan::Plan;
use super::setup::Setup;
use crate::time::Time;

/// A sign-off goes in a random one of so many slots, or of the few if new speech waits behind it.
const SLOTS: u32 = 16;
const FEW_SLOTS: u32 = 4;
/// A TNC cannot take back a sign-off that waits for the channel, and it may then collide with an
/// answer. So there the first sign-off waits until an answer has become unlikely.
const ANSWER_TIME: Duration = Duration::from_secs(20);

pub(super) struct SignOffs {
    count: u32,
    slot: Duration,
    first_gap: Duration,
    /// If a sign-off drowned a claim, that station's speech is heard within this time.
    later_gap: Duration,
    left: u32,
    /// The least wait for the next one.
    gap: Duration,
    /// Drawn when the channel is seen to be clear.
    due: Option<Time>,
    is_urgent: bool,
}

impl SignOffs {
    pub fn new(setup: &Setup, plan: &Plan) -> Self {
        Self {
            count: setup.sign_offs(),
            slot: setup.slot(),
            first_gap: match setup.channel.has_carrier_sense() {
                true => ANSWER_TIME,
                false => Duration::ZERO,
            },
            later_gap: 2 * (plan.period + setup.slot()),
            left: 0,
            gap: Duration::ZERO,
            due: None,
            is_urgent: false,
        }
    }

    /// Speech has gone out, so all the sign-offs are to follow.
    pub fn restart(&mut self) {
        (self.left, self.gap, self.due) = (self.count, self.first_gap, None);
        self.is_urgent = false;
    }

    /// Another station talked over this one, and must be told. It gets twice as many chances.
    pub fn insist(&mut self) {
        (self.left, self.gap, self.due) = (2 * self.count, Duration::ZERO, None);
        self.is_urgent = true;
    }

    pub fn cancel(&mut self) {
        (self.left, self.is_urgent) = (0, false);
    }

    /// The channel is busy, so the next one's time is drawn again.
    pub fn defer(&mut self) {
        self.due = None;
    }

    pub fn are_pending(&self) -> bool {
        self.left > 0
    }

    /// Whether one must go before any new speech.
    pub fn is_urgent(&self) -> bool {
        self.is_urgent
    }

    /// Tells whether one is to go now, and counts it as sent if so.
    pub fn take_due(&mut self, now: Time, has_speech: bool, rng: &mut fastrand::Rng) -> bool {
        if !self.are_pending() {
            return false;
        }
        let slots = if has_speech { FEW_SLOTS } else { SLOTS };
        let draw = || now + self.gap + self.slot * rng.u32(..slots);
        let is_due = now >= *self.due.get_or_insert_with(draw);
        if is_due {
            (self.left, self.gap, self.due) = (self.left - 1, self.later_gap, None);
            self.is_urgent = false;
        }
        is_due
    }
}
