//! A call over a WebSocket, as a browser makes it. docs/grpc.md describes it.
//!
//! The caller's first message is a [`Hello`]. After it, each binary message is a `CallRequest` or a
//! `CallResponse`, as on the gRPC stream.

use prost::Message;

use crate::v1::Join;

/// Where the server has the guest's page.
pub const PAGE_PATH: &str = "/web/";
/// Where it takes WebSockets.
pub const CALL_PATH: &str = "/web/call";
/// Names the version of all this.
pub const SUBPROTOCOL: &str = "melwire.v1";

/// What gRPC has in the metadata and the first request. A page can set no headers.
#[derive(Clone, PartialEq, Message)]
#[prost(skip_debug)]
pub struct Hello {
    /// As on the stream.
    #[prost(message, required, tag = "1")]
    pub join: Join,
    /// The server's token or a personal invite's, or nothing.
    #[prost(string, tag = "2")]
    pub token: String,
    /// What a private caller offers the others.
    #[prost(bytes = "vec", tag = "3")]
    pub key_offer: Vec<u8>,
}

/// Why the server ends a call. The number is the close frame's code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
#[repr(i32)]
pub enum Closing {
    /// The cause may pass, so join again. Any code that is not listed here means the same.
    Interrupted = 4000,
    /// The call is over, as when the host hangs up.
    Ended = 4001,
    /// The token is wrong, expired, revoked or for another room.
    Uninvited = 4002,
    /// A name or a message breaks the rules.
    Invalid = 4003,
    /// One of the server's limits is reached.
    Full = 4004,
}
