//! What a TCP connection has cost on the wire, by the kernel's count.
//!
//! Bare acknowledgements and retransmissions never pass through the socket. Linux counts them in
//! `struct tcp_info`, which sock_diag(7) gives without `unsafe` code or a handle on the socket.

use std::io::Read;
use std::net::SocketAddr;

use socket2::{Domain, Socket, Type};

const AF_NETLINK: i32 = 16;
const NETLINK_SOCK_DIAG: i32 = 4;
const SOCK_DIAG_BY_FAMILY: u16 = 20;
const NLM_F_REQUEST: u16 = 1;
const AF_INET: u8 = 2;
const AF_INET6: u8 = 10;
const IPPROTO_TCP: u8 = 6;
const INET_DIAG_INFO: u16 = 2;
const TCPI_OPT_TIMESTAMPS: u8 = 1;

/// `nlmsghdr` and `inet_diag_req_v2`.
const REQUEST_BYTES: u32 = 16 + 56;
/// `nlmsghdr` and `inet_diag_msg`, which the answer's attributes follow.
const ANSWER_HEAD_BYTES: usize = 16 + 72;

// Offsets in `struct tcp_info`. The last came with Linux 4.19, and includes retransmissions.
const OPTIONS_AT: usize = 5;
const BYTES_RECEIVED_AT: usize = 128;
const SEGMENTS_OUT_AT: usize = 136;
const SEGMENTS_IN_AT: usize = 140;
const BYTES_SENT_AT: usize = 200;

/// The headers of IP and TCP on a segment to or from `peer`.
pub(super) fn header_bytes(peer: SocketAddr, has_timestamps: bool) -> u64 {
    let is_ipv4 = peer.ip().to_canonical().is_ipv4();
    (if is_ipv4 { 40 } else { 60 }) + (if has_timestamps { 12 } else { 0 })
}

/// The bytes of IP packets that an open connection has sent and received, if the system tells.
pub(super) fn wire_bytes(local: SocketAddr, peer: SocketAddr) -> Option<[u64; 2]> {
    if !cfg!(target_os = "linux") {
        return None;
    }
    let (domain, protocol) = (Domain::from(AF_NETLINK), NETLINK_SOCK_DIAG.into());
    let mut kernel = Socket::new(domain, Type::DGRAM, Some(protocol)).ok()?;
    // The kernel has answered by the time that `send` returns.
    kernel.set_nonblocking(true).ok()?;
    kernel.send(&request(local, peer)).ok()?;
    let mut answer = [0; 2048];
    let length = kernel.read(&mut answer).ok()?;
    let info = tcp_info(&answer[..length])?;
    let header = header_bytes(peer, info.get(OPTIONS_AT)? & TCPI_OPT_TIMESTAMPS != 0);
    let total = |bytes_at, segments_at| {
        let segments = u32::from_ne_bytes(field(info, segments_at)?);
        Some(u64::from_ne_bytes(field(info, bytes_at)?) + header * u64::from(segments))
    };
    Some([
        total(BYTES_SENT_AT, SEGMENTS_OUT_AT)?,
        total(BYTES_RECEIVED_AT, SEGMENTS_IN_AT)?,
    ])
}

fn request(local: SocketAddr, peer: SocketAddr) -> Vec<u8> {
    let (family, interface) = match peer {
        SocketAddr::V4(_) => (AF_INET, 0),
        SocketAddr::V6(peer) => (AF_INET6, peer.scope_id()),
    };
    let octets = |address| match address {
        SocketAddr::V4(address) => [&address.ip().octets()[..], &[0; 12]].concat(),
        SocketAddr::V6(address) => address.ip().octets().to_vec(),
    };
    let (sequence_and_port, any_state, any_cookie) = ([0; 8], [0xff; 4], [0xff; 8]);
    [
        &REQUEST_BYTES.to_ne_bytes()[..],
        &SOCK_DIAG_BY_FAMILY.to_ne_bytes(),
        &NLM_F_REQUEST.to_ne_bytes(),
        &sequence_and_port,
        &[family, IPPROTO_TCP, 1 << (INET_DIAG_INFO - 1), 0],
        &any_state,
        &local.port().to_be_bytes(),
        &peer.port().to_be_bytes(),
        &octets(local),
        &octets(peer),
        &interface.to_ne_bytes(),
        &any_cookie,
    ]
    .concat()
}

/// Each attribute has its whole length and its type in two bytes each, and is padded to four.
fn tcp_info(answer: &[u8]) -> Option<&[u8]> {
    let word = |bytes, at| field(bytes, at).map(u16::from_ne_bytes);
    let is_found = word(answer, 4)? == SOCK_DIAG_BY_FAMILY;
    let mut rest = answer.get(ANSWER_HEAD_BYTES..).filter(|_| is_found)?;
    loop {
        let length = usize::from(word(rest, 0)?);
        let value = rest.get(4..length)?;
        if word(rest, 2)? == INET_DIAG_INFO {
            return Some(value);
        }
        rest = rest.get(length.next_multiple_of(4)..)?;
    }
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}
