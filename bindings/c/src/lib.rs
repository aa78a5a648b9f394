//! The codec's C API. cbindgen makes `include/melwire.h` from these items and their comments.
//!
//! # Safety
//! Every function asks the same of its caller. A pointer is null, or reaches as many values as the
//! length beside it says. What the library made is not yet destroyed, and no other thread uses it.
#![allow(clippy::missing_safety_doc, reason = "it stands once, above")]
#![allow(unsafe_code, reason = "C hands over raw pointers")]

mod boundary;
mod decoder;
mod encoder;
mod error;
mod pack;
mod unpack;

use std::ffi::{c_char, c_int};

pub use decoder::*;
pub use encoder::*;
pub use error::*;
use melwire_codec::{Band, Bitrate, Frame};
pub use pack::*;
pub use unpack::*;

/// The length of a frame, in milliseconds.
pub const MELWIRE_FRAME_MS: c_int = 40;
/// How far a decoder's output trails its encoder's input, in milliseconds.
pub const MELWIRE_DELAY_MS: c_int = 48;
/// A buffer of this many bytes holds a frame of any bitrate.
pub const MELWIRE_MAX_FRAME_BYTES: usize = 16;
/// A buffer of this many samples holds a frame of either sample rate.
pub const MELWIRE_MAX_FRAME_SAMPLES: usize = 640;

// cbindgen reads only literals.
const _: () = {
    let samples_per_ms = Band::Wide.sample_rate_hz() as usize / 1000;
    assert!(MELWIRE_FRAME_MS as u128 == Frame::DURATION.as_millis());
    assert!(MELWIRE_DELAY_MS as usize * samples_per_ms == Band::Wide.delay_samples());
    assert!(MELWIRE_MAX_FRAME_BYTES == Bitrate::MAX.frame_bytes());
    assert!(MELWIRE_MAX_FRAME_SAMPLES == Band::Wide.frame_samples());
};

/// The library's version, such as "0.1.0". The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn melwire_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
