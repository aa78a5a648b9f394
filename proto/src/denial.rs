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
    /// A personal invite is not as the server made it.
    Altered = 8,
    /// It is past its date.
    Expired = 9,
    /// Its name has been revoked since it was made.
    Revoked = 10,
    /// It is for another room, or is shown to the codec.
    OtherRoom = 11,
    /// It holds as many seats as one may.
    InviteSeats = 12,
    /// It holds as many connections as one may.
    InviteConnections = 13,
    /// The server cannot tell whether it has been revoked.
    NoLedger = 14,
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
            Self::Altered => {
                Status::unauthenticated("the invite has been changed, or is not of this server")
            }
            Self::Expired => Status::unauthenticated("the invite has expired; ask for a new one"),
            Self::Revoked => Status::unauthenticated("the invite has been revoked"),
            Self::OtherRoom => {
                Status::permission_denied("the invite opens only the room that it was made for")
            }
            Self::InviteSeats => exhausted(limit, "seats for one invite"),
            Self::InviteConnections => exhausted(limit, "connections for one invite"),
            Self::NoLedger => {
                Status::unavailable("the server cannot read its list of revoked invites")
            }
        }
    }
}

/// The status for what would pass the limit of `limit` `things`.
pub fn exhausted(limit: usize, things: &str) -> Status {
    Status::resource_exhausted(format!("the server's limit of {limit} {things} is reached"))
}
