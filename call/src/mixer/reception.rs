//! Whether a caller's speech has lately been breaking up.

use crate::figures::FrameCounts;

/// The counts are checked five times a second.
const CHECK_EVERY_BLOCKS: u32 = 20;
/// The decay at each check, so that a frame's weight halves in 3.4 s.
const MEMORY: f32 = 0.96;
/// From this share of concealed frames on, words are lost.
const POOR_SHARE: f32 = 0.05;
/// Fewer concealed frames than this never make a link poor, however little was said.
const POOR_FRAMES: f32 = 4.0;

#[derive(Default)]
pub(super) struct Reception {
    blocks: u32,
    seen: FrameCounts,
    played: f32,
    concealed: f32,
}

impl Reception {
    /// Takes the counts since the caller came, once for every block.
    pub fn note(&mut self, counts: FrameCounts) {
        self.blocks = (self.blocks + 1) % CHECK_EVERY_BLOCKS;
        if self.blocks == 0 {
            let seen = std::mem::replace(&mut self.seen, counts);
            self.played = MEMORY * self.played + (counts.played - seen.played) as f32;
            self.concealed = MEMORY * self.concealed + (counts.concealed - seen.concealed) as f32;
        }
    }

    pub fn is_poor(&self) -> bool {
        self.concealed >= POOR_FRAMES.max(POOR_SHARE * (self.played + self.concealed))
    }
}
