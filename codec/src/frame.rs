use std::fmt;
use std::time::Duration;

use crate::{Bitrate, Error};

/// 40 ms of coded speech in 2 to 16 bytes. Any prefix of a frame is a frame.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Frame {
    /// Zero past the frame's length, so that equal frames compare equal.
    bytes: [u8; Bitrate::MAX.frame_bytes()],
    bitrate: Bitrate,
}

impl Frame {
    /// How much speech a frame holds.
    pub const DURATION: Duration = Duration::from_millis(40);

    /// Takes any 2 to 16 bytes as a frame.
    ///
    /// # Errors
    /// [`Error::FrameLength`] for any other length.
    pub fn new(bytes: &[u8]) -> Result<Self, Error> {
        Ok(Self::from_prefix(
            bytes,
            Bitrate::from_frame_bytes(bytes.len())?,
        ))
    }

    pub(crate) fn from_prefix(source: &[u8], bitrate: Bitrate) -> Self {
        let length = bitrate.frame_bytes();
        let mut bytes = [0; Bitrate::MAX.frame_bytes()];
        bytes[..length].copy_from_slice(&source[..length]);
        Self { bytes, bitrate }
    }

    /// The bytes to store or send.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.bitrate.frame_bytes()]
    }

    /// The bitrate of a stream of frames of this length.
    pub const fn bitrate(&self) -> Bitrate {
        self.bitrate
    }

    /// The same speech at no more than `bitrate`, by dropping the last bytes.
    #[must_use]
    pub fn thinned(&self, bitrate: Bitrate) -> Self {
        Self::from_prefix(&self.bytes, bitrate.min(self.bitrate))
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({:02x?})", self.as_bytes())
    }
}
