//! How large a note and its packets are to be.

use super::error::PackError;
use super::limits::{BITRATES, LINE_CHARS, MAX_PACKETS, PACKET_BYTES};
use super::{parity, text};
use crate::Band;

/// How large a note is, without its spare packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Size {
    /// So many bits for each second of the recording, headers included: 200 to 3200.
    Bitrate(u32),
    /// So many packets, 1 to 2048. A recording with fewer frames than that gets fewer.
    Packets(usize),
}

impl Size {
    /// 600 bit/s, or 1200 in the wide band.
    pub const fn default_for(band: Band) -> Self {
        match band {
            Band::Narrow => Self::Bitrate(600),
            Band::Wide => Self::Bitrate(1200),
        }
    }
}

/// What a [`Packer`](super::Packer) is to make. It checks the values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    pub(super) size: Size,
    pub(super) spare: usize,
    longest: usize,
    is_for_lines: bool,
}

impl Options {
    /// The longest packet, unless another length is chosen.
    pub const DEFAULT_PACKET_BYTES: usize = 200;

    /// A note of this size, with no spare packets.
    pub const fn new(size: Size) -> Self {
        Self {
            size,
            spare: 0,
            longest: Self::DEFAULT_PACKET_BYTES,
            is_for_lines: false,
        }
    }

    /// No packet is longer than this: 24 to 1024 bytes. All of a note's packets have one length.
    #[must_use]
    pub const fn with_packet_bytes(self, bytes: usize) -> Self {
        Self {
            longest: bytes,
            is_for_lines: false,
            ..self
        }
    }

    /// In place of [`with_packet_bytes`](Self::with_packet_bytes): no packet's
    /// [line](super::to_line) is longer than this, 38 to 1406 characters.
    #[must_use]
    pub const fn with_line_chars(self, chars: usize) -> Self {
        Self {
            longest: chars,
            is_for_lines: true,
            ..self
        }
    }

    /// Adds parity packets, so that any `spare` packets may be lost. The note can then have 256
    /// packets in all.
    #[must_use]
    pub const fn with_spare(self, spare: usize) -> Self {
        Self { spare, ..self }
    }

    /// The most bytes in a packet, if all the options are in range.
    pub(super) fn check(&self) -> Result<usize, PackError> {
        match self.size {
            Size::Bitrate(bits_per_second) if !BITRATES.contains(&bits_per_second) => {
                return Err(PackError::Bitrate { bits_per_second });
            }
            Size::Packets(packets) if !(1..=MAX_PACKETS).contains(&packets) => {
                return Err(PackError::Packets { packets });
            }
            Size::Bitrate(_) => parity::check(1, self.spare)?,
            Size::Packets(packets) => parity::check(packets, self.spare)?,
        }
        match (self.is_for_lines, self.longest) {
            (false, bytes) if PACKET_BYTES.contains(&bytes) => Ok(bytes),
            (false, bytes) => Err(PackError::PacketBytes { bytes }),
            (true, chars) if LINE_CHARS.contains(&chars) => Ok(text::bytes_within(chars)),
            (true, chars) => Err(PackError::LineChars { chars }),
        }
    }
}
