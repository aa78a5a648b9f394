//! How devices are described to the user.

use std::fmt;

/// Which way sound goes through a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From a microphone.
    Input,
    /// To a loudspeaker.
    Output,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Input => "microphone",
            Self::Output => "loudspeaker",
        })
    }
}

/// A device that a call can use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Device {
    /// What picks it exactly.
    pub id: String,
    /// What the system calls it.
    pub name: String,
    /// Whether it is used when none is named.
    pub is_default: bool,
    /// Whether it is no microphone, but gives what a loudspeaker plays.
    pub is_monitor: bool,
}
