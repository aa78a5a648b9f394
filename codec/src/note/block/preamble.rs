//! A block's first two bytes, which say what it holds.

use super::context::GRADES;

/// The most frames in a block: 20.48 s.
pub const MAX_FRAMES: usize = 512;
/// The bytes before the range coder's.
pub const PREAMBLE_BYTES: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Preamble {
    /// 4 bits.
    pub prior_id: u8,
    /// 3 bits. It tells the prior how finely the encoder chose.
    pub grade: usize,
    /// 1 to [`MAX_FRAMES`], in 9 bits.
    pub frames: usize,
}

impl Preamble {
    /// The preamble and the rest, unless the block is too short to have one.
    pub(crate) fn split(block: &[u8]) -> Option<(Self, &[u8])> {
        let (bytes, rest) = block.split_first_chunk()?;
        let word = usize::from(u16::from_be_bytes(*bytes));
        let preamble = Self {
            prior_id: (word / MAX_FRAMES / GRADES) as u8,
            grade: word / MAX_FRAMES % GRADES,
            frames: word % MAX_FRAMES + 1,
        };
        Some((preamble, rest))
    }

    pub(super) fn to_bytes(self) -> [u8; PREAMBLE_BYTES] {
        let word =
            (usize::from(self.prior_id) * GRADES + self.grade) * MAX_FRAMES + self.frames - 1;
        (word as u16).to_be_bytes()
    }
}
