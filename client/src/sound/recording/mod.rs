//! Recordings that outlive a crash: of what is heard, or of both sides.

mod both_sides;
mod claim;
mod spooler;
mod wav;

use std::path::{Path, PathBuf};

pub(super) use self::both_sides::BothSides;
pub(super) use self::spooler::Spooler;
use crate::Error;

/// Where a call is recorded, as 16-bit WAV at [`SAMPLE_RATE_HZ`](crate::SAMPLE_RATE_HZ).
pub struct Recording(Destination);

enum Destination {
    /// A stream, or a file that appears at the end.
    Output(melwire_audio::Output),
    /// A file that the output puts at this path, and that is written in place from then on.
    Replacing(melwire_audio::Output, PathBuf),
    FirstFree(Box<dyn Iterator<Item = PathBuf> + Send>),
}

impl Recording {
    /// A file that is valid WAV all through the call, so that a kill or a power cut loses only its
    /// last second or two. It appears, or replaces an older one, when the call has joined.
    ///
    /// # Errors
    /// If the path is a folder, or it or its folder cannot be written.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        let output = melwire_audio::Output::create(&path)?;
        // The program may change its working directory before the call joins.
        let path = std::path::absolute(&path).unwrap_or_else(|_| path.as_ref().to_owned());
        Ok(match output.is_stream() {
            true => output.into(),
            false => Self(Destination::Replacing(output, path)),
        })
    }

    /// As [`Recording::create`], but it replaces nothing. When the call has joined, it takes the
    /// first of `paths` that does not exist or is an empty file, and no two calls take the same.
    /// [`Event::Recording`](crate::Event::Recording) tells which.
    pub fn first_free(paths: impl Iterator<Item = PathBuf> + Send + 'static) -> Self {
        Self(Destination::FirstFree(Box::new(paths)))
    }

    fn is_stream(&self) -> bool {
        matches!(&self.0, Destination::Output(output) if output.is_stream())
    }
}

/// A stream is written as the call goes on, but a file appears only when it ends.
impl From<melwire_audio::Output> for Recording {
    fn from(output: melwire_audio::Output) -> Self {
        Self(Destination::Output(output))
    }
}
