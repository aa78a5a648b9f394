//! Sound files and pipes as mono speech: reading, resampling and writing.
//!
//! Samples are `f32` with full scale at ±1, and no level is changed on the way in or out, except
//! as [`Warning::Rescaled`] tells.
//!
//! A decoder's panic on a damaged file is returned as an error. This crate leaves the process's
//! panic hook alone, so the hook still sees the panic, and Rust's default hook prints it.
//!
//! ```
//! use melwire_audio::{read_mono, write_wav};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("silence.wav");
//! write_wav(&path, &[0.0; 48_000], 48_000)?;
//! assert_eq!(read_mono(&path, 8000)?.len(), 8000);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod delay;
mod downmix;
mod error;
mod formats;
mod level;
mod limits;
mod output;
mod pcm;
mod reader;
mod resampler;
mod rescale;
mod source;
mod writer;

pub use error::{Error, ErrorKind, Warning};
pub use formats::Info;
pub use output::Output;
pub use pcm::{RawFormat, SampleFormat};
pub use reader::{Reader, read_mono};
pub use resampler::Resampler;
pub use source::Source;
pub use writer::{Writer, write_wav};

/// What the other Melwire crates share. It is no part of the API, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::delay::{Alignment, align, find_delay};
    pub use crate::downmix::Downmix;
    pub use crate::formats::is_panic_caught;
}
