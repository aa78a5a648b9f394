//! Decrypts one other caller's frames, and notices when they are altered or replayed.
//!
//! Frames are played before their check has come, since waiting would add its group's length to the
//! delay. Only the low 11 bits of a frame's number can be relied on, and the clock supplies the rest.

use std::time::Duration;

use melwire_codec::Frame;
use melwire_link::private::{Finding, SenderKey};
use melwire_link::{Check, Packet, Time};

/// Just under 2 s, and just over three groups, so that two may be voided by loss.
const MAX_UNVERIFIED_FRAMES: usize = 49;
/// The numbers that 11 bits tell apart.
const NUMBERS: u64 = 2048;
/// A frame within 10 s of the number that the clock expects is taken to have that number. Any other
/// is not played until a check has shown its number.
const NEAR: u64 = 250;
/// A frame counts toward its group, and can be contradicted, for this long.
const FRESH_FOR: Duration = Duration::from_secs(10);
/// So many frames in a row that have come before are a replay. One may be chance.
const REPLAYED_FRAMES: usize = 8;

/// The speech was altered or replayed.
pub(super) struct Forged;

pub(super) struct Opener {
    key: SenderKey,
    /// Frames before this number were spoken before the grant.
    first: u64,
    /// The highest number that is known to be true, and when it came.
    anchor: (u64, Time),
    /// The encrypted frames of speech, by their numbers modulo [`NUMBERS`].
    frames: Vec<Option<Arrival>>,
    unverified_frames: usize,
    replayed_frames: usize,
}

#[derive(Clone, Copy)]
struct Arrival {
    frame: Frame,
    at: Time,
    /// Whether it has come as itself, and not only as a copy.
    is_original: bool,
    /// With the length of the frames that it came with.
    check: Option<(Check, usize)>,
}

impl Opener {
    pub fn new(key: SenderKey, first: u64, now: Time) -> Self {
        Self {
            key,
            first,
            anchor: (first, now),
            frames: vec![None; NUMBERS as usize],
            unverified_frames: 0,
            replayed_frames: 0,
        }
    }

    pub fn is_verified(&self) -> bool {
        self.unverified_frames < MAX_UNVERIFIED_FRAMES
    }

    /// The packet in the clear, if it is to be played.
    pub fn open(&mut self, packet: &Packet, now: Time) -> Result<Option<Packet>, Forged> {
        if !packet.kind.is_background() {
            if !self.keep(packet, now)? {
                return Ok(None);
            }
            let start = u64::from(packet.sequence);
            let end = start + packet.frames().len() as u64;
            // A frame that was missing may complete a group whose check came before it.
            for last in start..end.next_multiple_of(Check::GROUP_FRAMES as u64) {
                self.verify(last, now)?;
            }
        }
        let (number, is_near) = self.number(packet.sequence.into(), now);
        let decrypt = |(number, frame): (u64, &Frame)| {
            let bytes = frame.as_bytes();
            let covered = Frame::new(&bytes[..bytes.len().min(Check::MAX_FRAME_BYTES)]).ok()?;
            self.key.apply(number, &covered)
        };
        let is_played = is_near && number >= self.first && self.is_verified();
        let frames = (number..).zip(packet.frames()).map(decrypt);
        let frames: Option<Vec<Frame>> = frames.collect::<Option<_>>().filter(|_| is_played);
        Ok(frames.map(|frames| packet.with_frames(number as u32, frames)))
    }

    /// Keeps the packet's frames, and tells whether any is new or longer than before.
    fn keep(&mut self, packet: &Packet, now: Time) -> Result<bool, Forged> {
        let mut is_news = false;
        for (index, frame) in packet.frames().iter().enumerate() {
            let slot = &mut self.frames
                [packet.sequence.wrapping_add(index as u32) as usize % NUMBERS as usize];
            let check = packet.checks().iter().find(|check| check.index == index);
            let mut arrival = Arrival {
                frame: *frame,
                at: now,
                is_original: !packet.is_copy,
                check: check.map(|check| (*check, frame.as_bytes().len())),
            };
            let agrees = |old: &Arrival| {
                old.frame
                    .as_bytes()
                    .iter()
                    .zip(frame.as_bytes())
                    .all(|(a, b)| a == b)
            };
            match slot {
                Some(old) if agrees(old) => {
                    let is_replay = old.is_original && arrival.is_original;
                    self.replayed_frames += usize::from(is_replay);
                    old.is_original |= arrival.is_original;
                    if !is_replay && old.is_fresh(now) && frame.bitrate() > old.frame.bitrate() {
                        (arrival.is_original, arrival.at) = (old.is_original, old.at);
                        (*old, is_news) = (arrival, true);
                    }
                }
                Some(old) if old.is_fresh(now) => return Err(Forged),
                _ => {
                    (*slot, is_news, self.replayed_frames) = (Some(arrival), true, 0);
                    self.unverified_frames = self.unverified_frames.saturating_add(1);
                }
            }
            if self.replayed_frames >= REPLAYED_FRAMES {
                return Err(Forged);
            }
        }
        Ok(is_news)
    }

    /// Tries the check of the group that ends with the frame of these low bits, if it has one.
    fn verify(&mut self, low_bits: u64, now: Time) -> Result<(), Forged> {
        let fresh = |back: u64| {
            let arrival = self.frames[(low_bits.wrapping_sub(back) % NUMBERS) as usize];
            arrival.filter(|it| it.is_fresh(now))
        };
        let Some((check, frame_bytes)) = fresh(0).and_then(|it| it.check) else {
            return Ok(());
        };
        let count = check.frames as u64;
        let frames = Vec::from_iter((0..count).rev().map(|back| Some(fresh(back)?.frame)));
        let (last, is_near) = self.number(low_bits, now);
        let try_as = |last: u64| {
            let first = (last + 1).checked_sub(count);
            let verify = |first| self.key.verify(first, &frames, frame_bytes, &check);
            (first.map_or(Finding::Forged, verify), last)
        };
        let found = match is_near {
            // The group began before the grant, and perhaps under a key that was not granted.
            true if last + 1 < self.first + count => return Ok(()),
            true => try_as(last),
            // After a stall of the link or of either caller, the clock may be off by a wrap.
            false => [last.checked_sub(NUMBERS), Some(last + NUMBERS)]
                .into_iter()
                .flatten()
                .map(try_as)
                .fold(try_as(last), Ord::max),
        };
        match found {
            (Finding::Forged, _) => return Err(Forged),
            (Finding::Part, last) if is_near => self.confirm(last, now),
            (Finding::Whole, last) => self.confirm(last, now),
            _ => {}
        }
        Ok(())
    }

    /// A group that ends with frame `last` is authentic. An old one proves nothing of the present.
    fn confirm(&mut self, last: u64, now: Time) {
        if last >= self.anchor.0 {
            (self.anchor, self.unverified_frames) = ((last + 1, now), 0);
            if let Some(key) = self.key.at(last.saturating_sub(2 * NUMBERS)) {
                self.key = key;
            }
        }
    }

    /// The number with these low bits that is nearest to the clock's, and whether it is near.
    fn number(&self, low_bits: u64, now: Time) -> (u64, bool) {
        let elapsed = (now - self.anchor.1).as_millis() / Frame::DURATION.as_millis();
        let expected = self.anchor.0 + elapsed as u64;
        let lowest = expected.saturating_sub(NUMBERS / 2);
        let number = lowest + low_bits.wrapping_sub(lowest) % NUMBERS;
        (number, number.abs_diff(expected) <= NEAR)
    }
}

impl Arrival {
    fn is_fresh(&self, now: Time) -> bool {
        now - self.at < FRESH_FOR
    }
}

#[cfg(test)]
mod tests {
    use melwire_link::Kind;

    use super::*;

    #[test]
    fn no_stream_of_made_up_packets_is_played_for_two_seconds() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut outcomes = [0; 2];
        for _ in 0..300 {
            let first = rng
                .choice([0, 5, 3000, (1 << 32) - 20, (1 << 48) - 1])
                .unwrap();
            let mut opener = Opener::new(SenderKey::new([1; 16], first), first, Time::ZERO);
            let (mut sequence, mut played, has_checks) = (first as u32, 0, rng.bool());
            let is_forged = (0..200).any(|step| {
                let bytes = rng.usize(2..=16);
                let frames = Vec::from_iter(
                    (0..rng.usize(1..=4))
                        .map(|_| Frame::new(&rng.u128(..).to_be_bytes()[..bytes]).unwrap()),
                );
                let check = Check {
                    index: rng.usize(..16),
                    frames: rng.usize(1..=16),
                    tag: [(); 5].map(|()| rng.u8(..)),
                };
                let mut packet = Packet::new(sequence, frames, Kind::Speech)
                    .with_checks(has_checks.then_some(check));
                packet.is_copy = rng.bool();
                sequence = if rng.u8(..20) == 0 {
                    rng.u32(..)
                } else {
                    packet.end()
                };
                let opened = opener.open(&packet, Time::ZERO + Frame::DURATION * 2 * step);
                played += opened
                    .iter()
                    .flatten()
                    .map(|it| it.frames().len())
                    .sum::<usize>();
                opened.is_err()
            });
            assert!(played < MAX_UNVERIFIED_FRAMES || has_checks && is_forged);
            assert!(is_forged || !opener.is_verified());
            outcomes[usize::from(is_forged)] += 1;
        }
        assert!(outcomes.iter().all(|count| *count > 10), "{outcomes:?}");
    }
}
