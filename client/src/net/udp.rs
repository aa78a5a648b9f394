//! The socket for a call's datagrams.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use melwire_proto::internal::{carriers, resolve};
use socket2::SockRef;
use tokio::net::UdpSocket;

use super::meter::Traffic;

/// More than any datagram of the protocol.
pub(super) const READ_BYTES: usize = 1500;

/// Checks an address that a server has named for datagrams. Only a server on this machine may name
/// this machine, or a stranger could reach the services that listen here.
pub(super) fn check_destination(given: SocketAddr, is_server_here: bool) -> io::Result<()> {
    let ip = given.ip().to_canonical();
    let is_no_host = match ip {
        IpAddr::V4(ip) => ip.octets()[0] == 0 || ip.is_broadcast(),
        IpAddr::V6(ip) => ip.is_unspecified(),
    };
    let fault = match () {
        () if is_no_host || ip.is_multicast() || given.port() == 0 => "no server's address",
        () if !is_server_here && resolve::is_own(ip) => "an address of this machine",
        () => return Ok(()),
    };
    Err(io::Error::other(format!(
        "the server asks for them at {given}, which is {fault}"
    )))
}

/// The local address for a socket that sends to `server`.
pub(super) fn local_address(server: SocketAddr) -> IpAddr {
    match server.ip().to_canonical() {
        IpAddr::V4(ip) if ip.is_loopback() => Ipv4Addr::LOCALHOST.into(),
        ip if ip.is_loopback() => ip,
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    }
}

/// It is not connected, so that it goes on working when this machine's address changes.
pub struct DatagramSocket {
    socket: UdpSocket,
    server: SocketAddr,
    traffic: Arc<Traffic>,
}

impl DatagramSocket {
    /// Takes `local_port` if that is free, and else any port.
    pub(super) async fn open(
        mut server: SocketAddr,
        local_port: u16,
        traffic: Arc<Traffic>,
    ) -> io::Result<Self> {
        server.set_ip(server.ip().to_canonical());
        let local = local_address(server);
        let socket = match UdpSocket::bind((local, local_port)).await {
            Ok(socket) => socket,
            Err(_) => UdpSocket::bind((local, 0)).await?,
        };
        Ok(Self {
            socket,
            server,
            traffic,
        })
    }

    /// Where they go.
    pub fn server(&self) -> SocketAddr {
        self.server
    }

    /// It never waits: one that cannot leave is as good as lost, which a call bears.
    pub fn send(&self, datagram: &[u8]) {
        let sent = SockRef::from(&self.socket).send_to(datagram, &self.server.into());
        if let Ok(length) = sent {
            self.traffic.count_sent(length + self.header_bytes());
        }
    }

    /// The next datagram from the server's address. Cancelling the wait loses nothing.
    pub async fn next(&self) -> Vec<u8> {
        loop {
            // An error here is some earlier datagram's, which could not be delivered.
            let _ = self.socket.readable().await;
            let mut buffer = [0; READ_BYTES];
            if let Ok((length, from)) = self.socket.try_recv_from(&mut buffer)
                && (from.ip(), from.port()) == (self.server.ip(), self.server.port())
            {
                self.traffic.count_received(length + self.header_bytes());
                return buffer[..length].to_vec();
            }
        }
    }

    fn header_bytes(&self) -> usize {
        carriers::udp(self.server).overhead_bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_remote_server_cannot_direct_datagrams_at_this_machine_or_at_a_group() {
        for (addresses, allowed) in [
            ("203.0.113.7:9 [2001:db8::7]:9", [true, true]),
            (
                "127.0.0.1:53 127.9.9.9:53 [::1]:53 [::ffff:127.0.0.1]:53",
                [false, true],
            ),
            (
                "0.0.0.0:53 0.0.0.1:53 [::]:53 [::ffff:0.0.0.0]:53 203.0.113.7:0",
                [false, false],
            ),
            (
                "224.0.0.251:5353 [ff02::1]:9 [::ffff:224.0.0.1]:9 255.255.255.255:9",
                [false, false],
            ),
        ] {
            for address in addresses.split(' ') {
                let check = |is_here| check_destination(address.parse().unwrap(), is_here).is_ok();
                assert_eq!([false, true].map(check), allowed, "{address}");
            }
        }
    }
}
