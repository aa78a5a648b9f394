//! Reads the frames that a block, or any prefix of one, holds.

use fearless_simd::Level;

use super::entries::Entries;
use super::order::{Coder, Turn, walk};
use super::preamble::Preamble;
use super::prior::Prior;
use super::range::RangeDecoder;
use crate::instructions;

/// What a block holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Stretch {
    /// How finely the encoder chose, under [`GRADES`](super::GRADES).
    pub grade: usize,
    /// Each frame's entries. A prefix of the block gives a prefix of each.
    pub frames: Vec<Entries>,
}

/// Any bytes decode. Too few to say how long the stretch is give no frames.
pub fn decode(prior: &Prior, block: &[u8]) -> Stretch {
    decode_with_level(instructions::level(), prior, block)
}

pub(crate) fn decode_with_level(level: Level, prior: &Prior, block: &[u8]) -> Stretch {
    let Some((Preamble { grade, frames, .. }, rest)) = Preamble::split(block) else {
        return Stretch::default();
    };
    Stretch {
        grade,
        frames: walk(level, prior, grade, frames, &mut RangeDecoder::new(rest)),
    }
}

impl Coder for RangeDecoder<'_> {
    fn entry(&mut self, turn: &Turn) -> Option<u8> {
        self.decode(turn.frequencies).map(|entry| entry as u8)
    }
}
