//! The sizes that a note can have.

use std::ops::RangeInclusive;

/// The longest packet.
pub const MAX_PACKET_BYTES: usize = 1024;
/// The longest packet's line of text.
pub const MAX_LINE_CHARS: usize = 1406;

/// In a shorter packet, over a third would be header.
pub const PACKET_BYTES: RangeInclusive<usize> = 24..=MAX_PACKET_BYTES;
/// The lines of those packets.
pub(super) const LINE_CHARS: RangeInclusive<usize> = 38..=MAX_LINE_CHARS;
/// Headers included. At the highest, every frame has all its stages.
pub const BITRATES: RangeInclusive<u32> = 200..=3200;
/// Packets of speech, which the header counts in 11 bits.
pub(super) const MAX_PACKETS: usize = 2048;
/// Packets of both kinds in a note that has spare ones: the size of the erasure code's field.
pub(super) const MAX_PROTECTED_PACKETS: usize = 256;
/// Different packets in an inbox, which then holds at most 64 MiB of them.
pub(super) const MAX_INBOX_PACKETS: usize = 1 << 16;
