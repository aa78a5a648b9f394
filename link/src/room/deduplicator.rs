//! Lets each frame through once. In datagrams, a talker's frames may come twice or out of order.

use crate::packet::Packet;
use crate::window::{FrameStatus, FrameWindow};

#[derive(Debug, Default)]
pub(super) struct Deduplicator {
    seen: FrameWindow,
    /// The number after the highest that has come.
    end: Option<u32>,
}

impl Deduplicator {
    /// Gives each run of the packet's frames that is new, and whether later ones have overtaken it.
    pub fn filter(&mut self, packet: Packet, mut take: impl FnMut(Packet, bool)) {
        let (mut is_new, count) = ([false; Packet::MAX_FRAMES], packet.frames().len());
        for (index, frame) in packet.frames().iter().enumerate() {
            let number = packet.sequence.wrapping_add(index as u32);
            is_new[index] = self.seen.note(number, frame) == FrameStatus::New;
        }
        let mut take = |run: Packet| {
            let is_behind = |end: u32| run.sequence.wrapping_sub(end).cast_signed() < 0;
            let is_overtaken = self.end.is_some_and(is_behind);
            if !is_overtaken {
                self.end = Some(run.end());
            }
            take(run, is_overtaken);
        };
        if !is_new[..count].contains(&false) {
            return take(packet);
        }
        let mut start = 0;
        for run in is_new[..count].chunk_by(|a, b| a == b) {
            if run[0] {
                take(packet.slice(start..start + run.len()));
            }
            start += run.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use melwire_codec::Frame;

    use super::*;
    use crate::Kind;

    #[test]
    fn each_frame_is_relayed_once_and_a_late_one_is_known_as_such() {
        let (mut frames, mut runs) = (Deduplicator::default(), Vec::new());
        for (sequence, count) in [(0, 2), (4, 2), (0, 8), (6, 2)] {
            let packet = Packet::new(
                sequence,
                vec![Frame::new(&[0; 2]).unwrap(); count],
                Kind::Last,
            );
            frames.filter(packet, |run, late| {
                runs.push((run.sequence, run.end(), run.kind, late))
            });
        }
        let (more, last) = (Kind::Speech, Kind::Last);
        let expected = [
            (0, 2, last, false),
            (4, 6, last, false),
            (2, 4, more, true),
            (6, 8, last, false),
        ];
        assert_eq!(runs, expected);
    }
}
