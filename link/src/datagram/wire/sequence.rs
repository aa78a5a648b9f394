//! Whole frame numbers from the low bits that travel. The clock supplies the rest.

use std::collections::BTreeMap;
use std::time::Duration;

use melwire_codec::Frame;

use crate::packet::Packet;
use crate::time::Time;

/// Eleven bits: a packet may be 40 s earlier or later than the last one led us to expect.
pub(super) const SEQUENCE_MASK: u32 = 0x7ff;
/// A bound on memory, whatever the peer sends.
const MAX_CALLERS: usize = 1024;
/// A caller who has sent nothing for this long has probably left, and is forgotten when another comes.
/// If not, their numbers start again, which a jitter buffer follows.
const GONE_AFTER: Duration = Duration::from_secs(600);

/// Each caller's last number, and when it came.
#[derive(Debug, Default)]
pub(crate) struct Sequences(BTreeMap<u32, (u32, Time)>);

impl Sequences {
    /// Numbers the packet. Those from the stream pass through here too, so that both agree.
    pub fn expand(&mut self, packet: &mut Packet, now: Time) {
        if let Some((last, at)) = self.0.get(&packet.caller) {
            let frames_since = (now - *at).as_millis() / Frame::DURATION.as_millis();
            let expected = last.wrapping_add(frames_since as u32);
            let lowest = expected.wrapping_sub(SEQUENCE_MASK / 2);
            let above = packet.sequence.wrapping_sub(lowest) & SEQUENCE_MASK;
            packet.sequence = lowest.wrapping_add(above);
        } else {
            let is_full = self.0.len() >= MAX_CALLERS;
            let oldest = self.0.values().map(|(_, at)| *at).min().filter(|_| is_full);
            self.0
                .retain(|_, (_, at)| Some(*at) > oldest && now - *at < GONE_AFTER);
        }
        self.0.insert(packet.caller, (packet.sequence, now));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Kind;

    #[test]
    fn numbers_are_followed_across_wraps_long_pauses_and_late_packets() {
        let (mut sequences, start) = (Sequences::default(), Time::ZERO);
        let first = u32::MAX - 100;
        for (frames_on, late) in [(0, 0), (200, 0), (90_000, 0), (89_990, 900), (95_000, 0)] {
            let sequence = first.wrapping_add(frames_on);
            let mask = if frames_on == 0 { !0 } else { SEQUENCE_MASK };
            let frames = [Frame::new(&[0; 2]).unwrap()];
            let mut packet = Packet::new(sequence & mask, frames, Kind::Speech);
            sequences.expand(&mut packet, start + Frame::DURATION * (frames_on + late));
            assert_eq!(packet.sequence, sequence);
        }
    }
}
