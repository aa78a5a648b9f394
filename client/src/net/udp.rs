//! The socket for a call's datagrams.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use melwire_proto::internal::carriers;
use socket2::SockRef;
use tokio::net::UdpSocket;

use super::meter::Traffic;

/// More than any datagram of the protocol.
const READ_BYTES: usize = 1500;

/// It is not connected, so that it goes on working when this machine's address changes.
pub struct DatagramSocket {
    socket: UdpSocket,
    server: SocketAddr,
    traffic: Arc<Traffic>,
}

impl DatagramSocket {
    pub(super) async fn open(server: SocketAddr, traffic: Arc<Traffic>) -> io::Result<Self> {
        let ip = server.ip().to_canonical();
        let local: IpAddr = match ip {
            _ if ip.is_loopback() && ip.is_ipv4() => Ipv4Addr::LOCALHOST.into(),
            _ if ip.is_loopback() => ip,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let mut server = server;
        server.set_ip(ip);
        Ok(Self {
            socket: UdpSocket::bind((local, 0)).await?,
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
