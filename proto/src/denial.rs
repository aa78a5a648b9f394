//! Why a server keeps a caller out, in the same words whichever way the caller came.

use tonic::Status;

/// What is wrong with a join. The numbers travel in the handshake's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
#[repr(i32)]
pub enum Denial {
    /// The request breaks the protocol's rules, or the server's reason is of a later version.
    Malformed = 1,
    /// The limit on rooms is reached.
    Rooms = 2,
    /// That on callers in a room.
    Callers = 3,
    /// That on connections.
    Connections = 4,
    /// That on connections from one address.
    Address = 5,
    /// The room's name is too long.
    RoomName = 6,
    /// The caller's name is.
    CallerName = 7,
}

impl Denial {
    /// The status, given the limit that the caller has met.
    pub fn status(self, limit: usize) -> Status {
        let too_long = |whose| {
            Status::invalid_argument(format!(
                "a {whose}'s name may have {limit} characters at most"
            ))
        };
        match self {
            Self::Malformed => Status::invalid_argument("the server cannot take this request"),
            Self::Rooms => exhausted(limit, "rooms"),
            Self::Callers => exhausted(limit, "callers in a room"),
            Self::Connections => exhausted(limit, "connections"),
            Self::Address => exhausted(limit, "connections from one address"),
            Self::RoomName => too_long("room"),
            Self::CallerName => too_long("caller"),
        }
    }
}

/// The status for what would pass the limit of `limit` `things`.
pub fn exhausted(limit: usize, things: &str) -> Status {
    Status::resource_exhausted(format!("the server's limit of {limit} {things} is reached"))
}
