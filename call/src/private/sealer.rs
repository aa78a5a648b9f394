//! Encrypts this caller's frames, and adds a check to each group of them.

use melwire_codec::{Bitrate, Frame};
use melwire_link::private::SenderKey;
use melwire_link::{Check, Kind, Packet};

const CURRENT: &str = "the key is never ahead of the frames";

#[derive(Clone)]
pub(super) struct Sealer {
    key: SenderKey,
    /// The number after that of the last frame. Unlike a packet's sequence, it never wraps around.
    next: u64,
    /// The encrypted frames that no check covers yet.
    group: Vec<Frame>,
}

impl Sealer {
    pub fn new(random: [u8; 32]) -> Self {
        Self {
            key: key_from(random, 0),
            next: 0,
            group: Vec::new(),
        }
    }

    /// Starts on a new key. The numbers go on.
    pub fn rekey(&mut self, random: [u8; 32]) {
        self.key = key_from(random, self.next);
        self.group.clear();
    }

    /// The key, and the lowest number that it will yet be used for.
    pub fn key(&self) -> (&SenderKey, u64) {
        (&self.key, self.next)
    }

    /// Packets must come in order. The numbers only rise, so that no keystream is used twice.
    pub fn seal(&mut self, packet: &Packet) -> Packet {
        let skipped = packet.sequence.wrapping_sub(self.next as u32);
        if skipped > 0 {
            self.group.clear();
        }
        self.next += u64::from(skipped);
        self.key = self.key.at(self.next).expect(CURRENT);
        let longest = Bitrate::from_frame_bytes(Check::MAX_FRAME_BYTES).expect("it is offered");
        let (mut frames, mut checks) = (Vec::new(), Vec::new());
        for (index, frame) in packet.frames().iter().enumerate() {
            let frame = frame.thinned(longest.min(frame.bitrate()));
            let frame = self.key.apply(self.next, &frame).expect(CURRENT);
            frames.push(frame);
            self.next += 1;
            if packet.kind.is_background() {
                continue;
            }
            self.group.push(frame);
            let ends_talkspurt = packet.kind == Kind::Last && index + 1 == packet.frames().len();
            if ends_talkspurt || self.next.is_multiple_of(Check::GROUP_FRAMES as u64) {
                let first = self.next - self.group.len() as u64;
                checks.push(Check {
                    index,
                    frames: self.group.len(),
                    tag: self.key.tag(first, &self.group).expect(CURRENT),
                });
                self.group.clear();
            }
        }
        Packet::new(packet.sequence, frames, packet.kind).with_checks(checks)
    }
}

fn key_from(random: [u8; 32], number: u64) -> SenderKey {
    SenderKey::new(std::array::from_fn(|at| random[at]), number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sequence_that_wraps_around_gets_a_new_keystream() {
        let mut sealer = Sealer::new([1; 32]);
        let silence = |sequence| Packet::new(sequence, Frame::new(&[0; 14]), Kind::Speech);
        let first = sealer.seal(&silence(0));
        sealer.next = u64::from(u32::MAX);
        sealer.key = key_from([1; 32], sealer.next);
        sealer.seal(&silence(u32::MAX));
        assert_ne!(sealer.seal(&silence(0)).frames(), first.frames());
        assert_eq!(sealer.key().1, (1 << 32) + 1);
    }
}
