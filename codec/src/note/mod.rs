//! Voice notes: a recording in a few small packets, each of which plays alone.
//!
//! A [`Packer`] makes the packets, and [`to_line`] makes one a line of text. An [`Inbox`] takes
//! packets in any order and sorts them into [`Note`]s. Nothing here reads or writes.
//!
//! ```
//! use melwire_codec::Band;
//! use melwire_codec::note::{Inbox, Options, Packer, Size};
//!
//! let buzz: Vec<f32> = (0..24_000).map(|n| (n % 64) as f32 / 640.0 - 0.05).collect();
//! let options = Options::new(Size::Packets(2)).with_packet_bytes(100).with_spare(1);
//! let mut packer = Packer::new(Band::Narrow, options)?;
//! packer.push(&buzz)?;
//! let packets = packer.finish()?;
//! assert_eq!(packets.len(), 3);
//!
//! // The first packet is lost, and the spare one makes up for it.
//! let mut inbox = Inbox::new();
//! inbox.add(&packets[2])?;
//! inbox.add(&packets[1])?;
//! let note = &inbox.notes()[0];
//! assert!(note.lack().is_none());
//! let heard: Vec<f32> = note.speech().flatten().collect();
//! assert_eq!(heard.len(), 24_256);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(feature = "unstable")]
pub mod block;
#[cfg(not(feature = "unstable"))]
#[allow(dead_code, unused_imports, reason = "parts serve only the trainer")]
pub(crate) mod block;
mod error;
mod inbox;
mod lack;
mod limits;
mod live;
mod options;
mod packer;
mod packet;
mod parity;
mod partition;
mod received;
mod speech;
#[cfg(test)]
mod tests;
mod text;
mod voice;

pub use error::{PackError, PacketError};
pub use inbox::Inbox;
pub use lack::Lack;
pub use limits::{MAX_LINE_CHARS, MAX_PACKET_BYTES};
pub use options::{Options, Size};
pub use packer::Packer;
pub use received::Note;
pub use text::to_line;

/// What the other Melwire crates share. It is no part of the API, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use super::block::MAX_FRAMES;
    pub use super::limits::{BITRATES, PACKET_BYTES};
    pub use super::live::{Heading, LiveNote, LivePacker, LiveSpeaker, Piece};
    pub use super::packet::{ENVELOPE_BYTES, OVERHEAD_BYTES, from_envelope, to_envelope};
    pub use super::text::{bytes_within, find_lines};
}
