//! What the protocol's two transports cost on the wire.

use std::net::SocketAddr;

use melwire_link::Carrier;

/// The least cap that leaves room for speech, in bits a second.
pub const MIN_WIRE_BPS: u32 = 1000;

/// The gRPC stream. Its overhead is that of protobuf, gRPC, HTTP/2, TLS, TCP, IP and Ethernet on one
/// message, and of one bare acknowledgement. A WebSocket's is about 10 bytes less, and counts as the same.
pub const GRPC: Carrier = Carrier {
    overhead_bytes: 176,
    loses_packets: false,
};

/// UDP to or from `peer`, with the IP header of that address's family.
pub fn udp(peer: SocketAddr) -> Carrier {
    Carrier {
        overhead_bytes: if peer.ip().to_canonical().is_ipv4() {
            28
        } else {
            48
        },
        loses_packets: true,
    }
}
