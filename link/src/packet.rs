//! What a link carries.

use std::ops::Range;

use melwire_codec::{Band, Bitrate, Frame};

use crate::check::Check;

/// What the frames of a packet hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Speech, and more follows.
    Speech,
    /// The end of a talkspurt.
    Last,
    /// Background, for comfort noise: a SID update.
    Noise,
    /// The same from a caller who is muted.
    Muted,
    /// A kind that a later version has added, by its number in the protocol. It is relayed and not played.
    Unknown(i32),
}

impl Kind {
    /// Whether the frames are sent in a pause, and not played.
    pub fn is_background(self) -> bool {
        matches!(self, Self::Noise | Self::Muted)
    }
}

/// One caller's consecutive frames, all of one length.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    /// Who speaks. The relay fills it in.
    pub caller: u32,
    /// The number of the first frame.
    pub sequence: u32,
    /// What the frames hold.
    pub kind: Kind,
    /// Whether this repeats frames that were sent before, so that its lateness is not taken for jitter.
    pub is_copy: bool,
    /// How long a listener should wait for copies, in frames.
    pub repair_wait_frames: u8,
    frames: Vec<Frame>,
    /// Only encrypted speech has any.
    checks: Vec<Check>,
}

impl Packet {
    /// The most frames in a packet: two seconds.
    pub const MAX_FRAMES: usize = 50;

    /// A packet of frames, all thinned to the shortest of them.
    pub fn new(sequence: u32, frames: impl IntoIterator<Item = Frame>, kind: Kind) -> Self {
        let mut packet = Self {
            caller: 0,
            sequence,
            kind,
            is_copy: false,
            repair_wait_frames: 0,
            frames: frames.into_iter().collect(),
            checks: Vec::new(),
        };
        let shortest = packet.frames.iter().map(Frame::bitrate).min();
        packet.thin(shortest.unwrap_or_default());
        packet
    }

    /// The same packet with these checks, but for any that name a frame which it lacks. Only
    /// speech takes any.
    #[must_use]
    pub fn with_checks(mut self, checks: impl IntoIterator<Item = Check>) -> Self {
        let is_here = |check: &Check| check.index < self.frames.len();
        let is_speech = matches!(self.kind, Kind::Speech | Kind::Last);
        self.checks = checks
            .into_iter()
            .filter(|it| is_speech && is_here(it))
            .collect();
        self.checks
            .dedup_by(|later, earlier| later.index <= earlier.index);
        self.thin(self.bitrate());
        self
    }

    /// The same packet with other frames, of one length, and with no checks.
    #[must_use]
    pub fn with_frames(&self, sequence: u32, frames: Vec<Frame>) -> Self {
        Self {
            sequence,
            frames,
            checks: Vec::new(),
            ..*self
        }
    }

    /// The checks of the groups that end in this packet.
    pub fn checks(&self) -> &[Check] {
        &self.checks
    }

    /// Appends the checks, as they travel. The packet must have no more than [`Check::GROUP_FRAMES`].
    pub fn write_checks(&self, out: &mut Vec<u8>) {
        for check in &self.checks {
            check.write(self.bitrate().frame_bytes(), out);
        }
    }

    /// The same packet with the checks that [`write_checks`](Self::write_checks) gave.
    #[must_use]
    pub fn read_checks(self, bytes: &[u8]) -> Self {
        let checks = bytes.chunks_exact(Check::wire_bytes(self.bitrate().frame_bytes()));
        self.with_checks(checks.map(Check::read))
    }

    /// The frames, in order.
    pub fn frames(&self) -> &[Frame] {
        &self.frames
    }

    /// The bitrate of the frames.
    pub fn bitrate(&self) -> Bitrate {
        self.frames.first().map(Frame::bitrate).unwrap_or_default()
    }

    /// The number that follows the last frame's.
    pub fn end(&self) -> u32 {
        self.sequence.wrapping_add(self.frames.len() as u32)
    }

    /// Some of the frames.
    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        let checks = self.checks.iter().filter(|it| range.contains(&it.index));
        let moved = |check: &Check| Check {
            index: check.index - range.start,
            ..*check
        };
        Self {
            checks: checks.map(moved).collect(),
            sequence: self.sequence.wrapping_add(range.start as u32),
            kind: match self.kind {
                Kind::Last if range.end < self.frames.len() => Kind::Speech,
                kind => kind,
            },
            frames: self.frames[range].to_vec(),
            ..*self
        }
    }

    /// Packets of at most so many frames.
    pub fn split(self, most: usize) -> impl Iterator<Item = Self> {
        let count = self.frames.len();
        let parts = (0..count).step_by(most);
        parts.map(move |start| self.slice(start..count.min(start + most)))
    }

    /// Cuts each frame to at most `bitrate`.
    fn thin(&mut self, bitrate: Bitrate) {
        for frame in self.frames.iter_mut().filter(|f| f.bitrate() > bitrate) {
            *frame = frame.thinned(bitrate);
        }
        for check in &mut self.checks {
            check.thin(bitrate.frame_bytes());
        }
    }

    /// Appends the frames of `next` if they follow these directly, and tells whether it did.
    fn absorb(&mut self, next: &Self) -> bool {
        let follows = self.kind == Kind::Speech
            && matches!(next.kind, Kind::Speech | Kind::Last)
            && next.is_copy == self.is_copy
            && next.bitrate() == self.bitrate()
            && next.sequence == self.end()
            && self.frames.len() + next.frames.len() <= Self::MAX_FRAMES;
        if follows {
            self.checks.extend(next.checks.iter().map(|check| Check {
                index: self.frames.len() + check.index,
                ..*check
            }));
            self.frames.extend_from_slice(&next.frames);
            (self.kind, self.repair_wait_frames) = (next.kind, next.repair_wait_frames);
        }
        follows
    }
}

/// As few packets as can hold the frames, thinned as near to `bitrate` as each band allows.
pub(crate) fn batch(
    packets: impl Iterator<Item = (Packet, Band)>,
    bitrate: Bitrate,
) -> Vec<(Packet, Band)> {
    let mut batch: Vec<(Packet, Band)> = Vec::new();
    for (mut packet, band) in packets {
        packet.thin(bitrate.max(band.min_bitrate()));
        let earlier = batch.iter_mut().rfind(|(p, _)| p.caller == packet.caller);
        if !earlier.is_some_and(|(earlier, _)| earlier.absorb(&packet)) {
            batch.push((packet, band));
        }
    }
    batch
}

/// Timestamps that let each end of a stream measure the delay that TCP hides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    /// The sender's clock. Never zero.
    pub sent_ms: u32,
    /// The `sent_ms` of the last message that the sender received, or zero.
    pub echo_ms: u32,
    /// How long ago the sender received that message. The protocol calls it `held_ms`.
    pub ack_delay_ms: u32,
}

/// One message on the stream.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    /// Speech, in order for each caller.
    pub packets: Vec<Packet>,
    /// Absent on an unpaced link.
    pub timing: Option<Timing>,
}

impl Message {
    /// How many frames the packets hold.
    pub fn frame_count(&self) -> usize {
        self.packets.iter().map(|p| p.frames.len()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packet_of_an_unknown_kind_is_never_merged_with_speech() {
        let frames = [Frame::new(&[0; 6]).unwrap()];
        let (speech, unknown) = (Kind::Speech, Kind::Unknown(9));
        for (first, second, merges) in [
            (speech, speech, true),
            (speech, unknown, false),
            (unknown, speech, false),
        ] {
            let mut first = Packet::new(0, frames, first);
            assert_eq!(first.absorb(&Packet::new(1, frames, second)), merges);
        }
    }
}
