use std::fmt;

use crate::Direction;

/// Something that the user should be told. Its text is one line, and safe to print.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The named caller is in the room.
    Arrived(String),
    /// The named caller has gone.
    Left(String),
    /// The connection is lost for this cause. The call tries to rejoin until it is hung up.
    Disconnected(String),
    /// The call is back in its room.
    Rejoined,
    /// A device has stopped for this cause. The call tries to reopen it.
    DeviceFailed(Direction, String),
    /// A device works again.
    DeviceReopened(Direction),
    /// Something is amiss, and the call goes on.
    Warning(String),
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Arrived(name) => write!(f, "{name} is here"),
            Self::Left(name) => write!(f, "{name} left"),
            Self::Disconnected(cause) => write!(f, "connection lost: {cause}; rejoining"),
            Self::Rejoined => f.write_str("rejoined"),
            Self::DeviceFailed(which, cause) => write!(f, "the {which} failed: {cause}; reopening"),
            Self::DeviceReopened(which) => write!(f, "the {which} works again"),
            Self::Warning(text) => write!(f, "warning: {text}"),
        }
    }
}
