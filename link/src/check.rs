//! The tag that authenticates a group of encrypted frames. It rides with the group's last frame, and
//! is thinned as that frame is. docs/private.md tells how it is made.

/// Authenticates up to [`Check::GROUP_FRAMES`] consecutive frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Check {
    /// The place of the group's last frame in its packet.
    pub index: usize,
    /// How many frames the group has.
    pub frames: usize,
    /// The bytes beyond [`Check::tag_bytes`] are zero.
    pub tag: [u8; Self::MAX_TAG_BYTES],
}

impl Check {
    /// The most frames in a group, and in a packet that is written with checks.
    pub const GROUP_FRAMES: usize = 16;
    /// The longest tag.
    pub const MAX_TAG_BYTES: usize = 5;
    /// The longest frame that a tag covers. Longer ones would take it over 100 bit/s.
    pub const MAX_FRAME_BYTES: usize = 14;
    /// What checks add to each frame on the wire, on average over the lengths of frames.
    pub(crate) const BYTES_A_FRAME: f64 = 0.4;

    /// A tag has two bytes for the frames' first two, and two bits for each further one.
    pub fn tag_bytes(frame_bytes: usize) -> usize {
        2 + (frame_bytes.clamp(2, Self::MAX_FRAME_BYTES) - 2).div_ceil(4)
    }

    /// The length of a check in a packet of such frames.
    pub fn wire_bytes(frame_bytes: usize) -> usize {
        1 + Self::tag_bytes(frame_bytes)
    }

    pub(crate) fn thin(&mut self, frame_bytes: usize) {
        self.tag[Self::tag_bytes(frame_bytes)..].fill(0);
    }

    pub(crate) fn write(&self, frame_bytes: usize, out: &mut Vec<u8>) {
        out.push((self.index << 4 | (self.frames - 1)) as u8);
        out.extend(&self.tag[..Self::tag_bytes(frame_bytes)]);
    }

    /// `bytes` has the length that [`Check::wire_bytes`] gives.
    pub(crate) fn read(bytes: &[u8]) -> Self {
        let mut tag = [0; Self::MAX_TAG_BYTES];
        tag[..bytes.len() - 1].copy_from_slice(&bytes[1..]);
        Self {
            index: usize::from(bytes[0] >> 4),
            frames: usize::from(bytes[0] & 15) + 1,
            tag,
        }
    }
}
