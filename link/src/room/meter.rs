//! Limits the rate of one caller's messages and frames.

use std::time::Duration;

use melwire_codec::Frame;

use crate::packet::Packet;
use crate::time::Time;
use crate::token_bucket::TokenBucket;

/// Speech is 25 frames a second. Much more would crowd out others on a listener's slow link.
const FRAMES_PER_SECOND: u32 = 40;
/// No call outlasts a stall this long, so a larger backlog is a flood.
const LONGEST_STALL_S: f64 = 90.0;
/// Speech is stale if it comes this much later than its frame numbers lead the relay to expect.
const STALE_AFTER: Duration = Duration::from_secs(5);
/// Stale speech passes at the pace of real time, with bursts this long, since a caller's frame
/// numbers may have fallen behind the clock for good. A backlog comes faster, and is dropped.
const STALE_BURST_S: f64 = 1.25;

/// The limit that a caller has exceeded. They are cut off for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excess {
    /// Too many messages.
    Messages,
    /// Speech faster than real time.
    Speech,
}

#[derive(Debug)]
pub(super) struct Meter {
    messages: TokenBucket,
    frames: TokenBucket,
    relayed: TokenBucket,
    relayed_stale: TokenBucket,
    /// The end of the packet that came earliest for its number, and when it came.
    promptest: Option<(u32, Time)>,
    dropped_frames: u64,
}

impl Meter {
    pub fn new(messages_per_second: u32, now: Time) -> Self {
        let with_backlog = |rate| TokenBucket::new(rate, now).saving_up_to(LONGEST_STALL_S);
        Self {
            messages: with_backlog(messages_per_second),
            frames: with_backlog(FRAMES_PER_SECOND),
            relayed: TokenBucket::new(FRAMES_PER_SECOND, now),
            relayed_stale: TokenBucket::with_burst(FRAMES_PER_SECOND, STALE_BURST_S, now),
            promptest: None,
            dropped_frames: 0,
        }
    }

    /// Counts a message of so many frames.
    pub fn count(&mut self, frames: usize, now: Time) -> Result<(), Excess> {
        if !self.messages.spend(1, now) {
            return Err(Excess::Messages);
        }
        match self.frames.spend(frames, now) {
            true => Ok(()),
            false => Err(Excess::Speech),
        }
    }

    /// Whether a packet that has been counted is to be relayed.
    pub fn passes(&mut self, packet: &Packet, now: Time) -> bool {
        let lateness = self.promptest.map_or(Duration::ZERO, |(end, at)| {
            let frames_on = packet.end().wrapping_sub(end).cast_signed().max(0);
            now - (at + Frame::DURATION * frames_on.cast_unsigned())
        });
        if lateness.is_zero() {
            self.promptest = Some((packet.end(), now));
        }
        let frames = packet.frames().len();
        let passes = (lateness < STALE_AFTER || self.relayed_stale.spend(frames, now))
            && self.relayed.spend(frames, now);
        if !passes {
            self.dropped_frames += frames as u64;
        }
        passes
    }

    pub fn take_dropped(&mut self) -> u64 {
        std::mem::take(&mut self.dropped_frames)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Kind;

    /// Whether the frame with this number is relayed if it comes at the time of frame `at`.
    fn send(meter: &mut Meter, number: u32, at: u32) -> Result<bool, Excess> {
        let now = Time::ZERO + Frame::DURATION * at;
        let packet = Packet::new(number, Frame::new(&[0; 2]), Kind::Speech);
        meter.count(1, now).map(|()| meter.passes(&packet, now))
    }

    #[test]
    fn the_backlog_of_a_stall_loses_its_stale_frames_and_keeps_the_caller() {
        for stall in [500, 1800] {
            let (mut meter, back) = (Meter::new(50, Time::ZERO), 25 + stall);
            let comes_at = |number| {
                if number < 25 {
                    number
                } else {
                    back.max(number)
                }
            };
            let relayed = (0..back + 100).map(|n| send(&mut meter, n, comes_at(n)).unwrap());
            let relayed = Vec::from_iter(relayed);
            let (stale, fresh) = relayed.split_at(back as usize - 120);
            assert!(!stale[100..stale.len() - 10].contains(&true) && !fresh.contains(&false));
            assert!(meter.take_dropped() >= u64::from(stall) - 180);
        }
    }

    #[test]
    fn a_caller_whose_numbers_fell_behind_for_good_is_still_heard() {
        let mut meter = Meter::new(50, Time::ZERO);
        assert!((0..2000).all(|n| send(&mut meter, n, n + n / 100 * 500) == Ok(true)));
    }

    #[test]
    fn a_flooder_who_has_saved_up_reaches_the_others_no_more_and_is_cut_off() {
        let mut meter = Meter::new(50, Time::ZERO);
        let outcomes = Vec::from_iter((0..4000).map(|n| send(&mut meter, n, 100_000)));
        assert_eq!(outcomes.iter().filter(|it| **it == Ok(true)).count(), 400);
        assert_eq!(outcomes[3600], Err(Excess::Speech));
    }
}
