//! What a link is told about whatever carries its packets.

/// Something that carries packets between two ends: UDP, a TCP stream, a serial line or a radio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Carrier {
    /// The bytes that it adds to each packet, such as 28 for IPv4 and UDP.
    pub overhead_bytes: usize,
    /// Whether a packet can be lost. If not, no speech is sent twice.
    pub loses_packets: bool,
}

/// Names a peer on a carrier, as a `SocketAddr` does on UDP. Where there is only one peer, `()` will do.
pub trait Address: Copy + Eq + std::fmt::Debug {}

impl<A: Copy + Eq + std::fmt::Debug> Address for A {}
