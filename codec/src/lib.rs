//! The Melwire speech codec: 400 to 3200 bit/s, in frames that can be cut short.
//!
//! The encoder measures a mel-cepstrum, the pitch and the voicing every 10 ms, and packs 40 ms of
//! them into a [`Frame`] of 2 to 16 bytes. The decoder speaks them again through an MLSA filter.
//! Nothing here does I/O, reads a clock or starts a thread.
//!
//! ```
//! use melwire_codec::{Band, Bitrate, Decoder, Encoder};
//!
//! let mut encoder = Encoder::new(Band::Narrow, Bitrate::new(1200)?);
//! let mut decoder = Decoder::new(Band::Narrow);
//! let mut speech = [0.0; 320];
//!
//! let frame = encoder.encode(&speech)?;
//! assert_eq!(frame.as_bytes().len(), 6);
//! decoder.decode(Some(&frame), &mut speech)?;
//!
//! // Any prefix of a frame is a frame, and `None` conceals one that was lost.
//! decoder.decode(Some(&frame.thinned(Bitrate::new(600)?)), &mut speech)?;
//! decoder.decode(None, &mut speech)?;
//! # Ok::<(), melwire_codec::Error>(())
//! ```
//!
//! For whole recordings there are [`StreamEncoder`] and [`StreamDecoder`], and [`mod@file`] stores
//! their frames. Each decoder has a `with_kind`, for those who need [`DecoderKind::Reference`].
//! A [`note`] holds a recording in a few small packets, at a lower bitrate than frames need.

mod analysis;
mod band;
mod bitrate;
#[cfg(feature = "unstable")]
pub mod blocks;
mod checks;
mod decoder;
mod decoder_kind;
mod delay;
mod encoder;
mod error;
pub mod file;
mod frame;
mod framer;
mod instructions;
mod model;
pub mod note;
mod parameters;
mod quantiser;
#[cfg(feature = "unstable")]
pub mod rows;
mod stored;
mod stream;
mod synthesis;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod twins;
mod vector;

pub use band::Band;
pub use bitrate::Bitrate;
pub use decoder::Decoder;
pub use decoder_kind::DecoderKind;
pub use encoder::Encoder;
pub use error::Error;
pub use frame::Frame;
pub use stream::{StreamDecoder, StreamEncoder};

/// What the other Melwire crates share. It is no part of the API, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::model::ModelId;
}
