//! A frame as a block holds it.

use crate::quantiser::layout::STAGES;
use crate::quantiser::search::SILENCE;

/// A frame's first bytes: none, one, or any number that a [`Frame`](crate::Frame) can have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Entries {
    bytes: [u8; STAGES],
    depth: u8,
}

impl Entries {
    /// Digital silence.
    pub const SILENT: Self = Self {
        bytes: [SILENCE[0]; STAGES],
        depth: SILENCE.len() as u8,
    };

    /// The entry of each stage so far.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.depth()]
    }

    /// The number of stages so far.
    pub fn depth(&self) -> usize {
        self.depth.into()
    }

    /// Whether it stands for digital silence.
    pub fn is_silent(&self) -> bool {
        *self == Self::SILENT
    }

    pub(super) fn push(&mut self, entry: u8) {
        self.bytes[self.depth()] = entry;
        self.depth += 1;
    }
}
