//! What one server, and one client of it, may use.

use std::time::Duration;

/// Bounds on a server. Passing one is refused at once, with `RESOURCE_EXHAUSTED` unless stated.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Open connections, and calls that have joined in datagrams. A connection takes a file descriptor.
    /// When all are taken, the oldest that has made no
    /// request gives way to a new one.
    pub connections: usize,
    /// Connections over a limit that may be open at once, to be told so. Each takes a file descriptor
    /// too. More are just closed.
    pub surplus_connections: usize,
    /// Connections from one address, or one /64 of IPv6, that have not shown the token. None by
    /// default, which suits loopback. Behind a trusted proxy, it limits each caller's streams instead.
    pub connections_per_address: Option<usize>,
    /// Rooms with someone in them. Each caller of `echo` counts as one.
    pub rooms: usize,
    /// Callers in one room. The work of a room grows with the square of those who speak.
    pub callers_per_room: usize,
    /// Bytes in one message. Messages of a call are also held to 4096.
    pub message_bytes: usize,
    /// Messages and datagrams a second from one caller, with bursts of ten seconds' worth, or of
    /// what they have left unused in up to 90 s. `melwire call` sends up to 30.
    pub messages_per_second: u32,
    /// Characters in the name of a caller or a room: `INVALID_ARGUMENT` beyond.
    pub name_chars: usize,
    /// How long a connection may have no stream, and a stream no message: then
    /// `DEADLINE_EXCEEDED`. A caller who sends timing has 12 s instead, or 75 s with datagrams.
    pub idle: Duration,
    /// `Encode` and `Decode` streams at once.
    pub codec_streams: usize,
    /// Bits a second to each caller who sends timing, who is asked to send no more either. Speech is
    /// thinned to fit, and nobody is refused. Callers on this machine are exempt, unless they come
    /// through a proxy or a tunnel. None by default.
    pub wire_bps: Option<u32>,
}

impl Limits {
    /// The limits that hold unless others are set.
    pub const DEFAULT: Self = Self {
        connections: 4096,
        surplus_connections: 64,
        connections_per_address: None,
        rooms: 2048,
        callers_per_room: 32,
        message_bytes: 1 << 20,
        messages_per_second: 50,
        name_chars: 64,
        idle: Duration::from_secs(60),
        codec_streams: 16,
        wire_bps: None,
    };
}

impl Default for Limits {
    fn default() -> Self {
        Self::DEFAULT
    }
}
