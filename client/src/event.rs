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
    /// Nothing has come from the server for some seconds. The call keeps its place, and waits.
    Stalled,
    /// The server is heard again.
    Resumed,
    /// The server has ended the call for this cause, as when the host hangs up.
    Ended(String),
    /// [`Recording::first_free`](crate::Recording::first_free) has chosen the file with this path.
    Recording(String),
    /// The server is heard, but gets nothing of ours.
    Unheard,
    /// The server gets our datagrams again.
    HeardAgain,
    /// News of a radio station's channel or modem.
    #[doc(hidden)]
    Radio(String),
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
            Self::Stalled => f.write_str("the link is down; waiting for it"),
            Self::Resumed => f.write_str("the link is back"),
            Self::Unheard => {
                f.write_str("you are not heard: nothing that you send reaches the server")
            }
            Self::HeardAgain => f.write_str("you are heard again"),
            Self::Radio(text) => f.write_str(text),
            Self::Ended(cause) => write!(f, "the call is over: {cause}"),
            Self::Recording(path) => write!(f, "recording to {path}"),
        }
    }
}

/// An [`Event`], and whom it is about. Its text is one line, and safe to print.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    /// What has happened.
    pub event: Event,
    /// The [id](crate::CallerStats::id) of the caller who arrived, left or is warned of.
    pub caller: Option<u32>,
    /// Whether it is the arrival of a caller who had left.
    pub has_rejoined: bool,
}

impl Notice {
    pub(crate) fn from_core(event: melwire_call::Event) -> Self {
        use melwire_call::Event as Core;
        let (event, caller, has_rejoined) = match event {
            Core::Arrived {
                caller,
                name,
                has_rejoined,
            } => (Event::Arrived(name), Some(caller), has_rejoined),
            Core::Left { caller, name } => (Event::Left(name), Some(caller), false),
            Core::Warning { caller, text } => (Event::Warning(text), caller, false),
        };
        Self {
            event,
            caller,
            has_rejoined,
        }
    }
}

impl From<Event> for Notice {
    fn from(event: Event) -> Self {
        Self {
            event,
            caller: None,
            has_rejoined: false,
        }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let again = if self.has_rejoined { " again" } else { "" };
        write!(f, "{}{again}", self.event)
    }
}
