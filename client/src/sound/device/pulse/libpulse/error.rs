//! Why a sound server cannot be used, in words for the user.

use std::ffi::c_int;
use std::fmt;

use super::abi;

pub enum Error {
    NoLibrary,
    NoServer,
    NoAnswer,
    NoDevices,
    Disconnected,
    /// The server has ended a stream, as it does when the device goes.
    Killed,
    /// In libpulse's words.
    Other(String),
}

impl Error {
    pub(super) fn new(code: c_int, text: String) -> Self {
        match code {
            abi::ERR_CONNECTIONREFUSED => Self::NoServer,
            abi::ERR_CONNECTIONTERMINATED => Self::Disconnected,
            abi::ERR_KILLED => Self::Killed,
            _ => Self::Other(text),
        }
    }

    /// Whether a server is there and fails. A machine may well have no server, or no devices.
    pub fn is_fault(&self) -> bool {
        !matches!(self, Self::NoLibrary | Self::NoServer | Self::NoDevices)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoLibrary => "libpulse.so.0, which a sound server needs, cannot be loaded",
            Self::NoServer => "no sound server can be reached",
            Self::NoAnswer => "the sound server does not answer",
            Self::NoDevices => "the sound server has no device",
            Self::Disconnected => "the sound server has gone",
            Self::Killed => "the sound server has ended the stream",
            Self::Other(text) => return write!(f, "the sound server fails with \"{text}\""),
        })
    }
}
