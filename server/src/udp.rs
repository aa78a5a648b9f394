//! The UDP port.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, SocketAddr};

use melwire_link::Datagram;
use quinn_udp::{BATCH_SIZE, RecvMeta, Transmit, UdpSocketState};
use socket2::Type;
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::listener::open_socket;

/// A tenth of a second of 1000 calls, if the system allows so much.
const SOCKET_BUFFER_BYTES: usize = 4 << 20;
/// The system may join one sender's datagrams into one read of this size.
const READ_BYTES: usize = 64 << 10;

pub(crate) struct UdpPort {
    pub port: u16,
    socket: UdpSocket,
    state: UdpSocketState,
}

impl UdpPort {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = open_socket(address, Type::DGRAM)?;
        // Smaller buffers only lose more in a burst.
        let _ = socket.set_recv_buffer_size(SOCKET_BUFFER_BYTES);
        let _ = socket.set_send_buffer_size(SOCKET_BUFFER_BYTES);
        socket.bind(&address.into())?;
        let socket = UdpSocket::from_std(socket.into())?;
        let state = UdpSocketState::new((&socket).into())?;
        let port = socket.local_addr()?.port();
        Ok(Self {
            port,
            socket,
            state,
        })
    }

    /// Sends from the address that the caller sends to, as their firewall expects. It never waits.
    pub fn send(&self, datagram: &Datagram<SocketAddr>, from: Option<IpAddr>) -> io::Result<()> {
        let transmit = Transmit {
            destination: datagram.to,
            ecn: None,
            contents: &datagram.bytes,
            segment_size: None,
            src_ip: from,
        };
        self.state.try_send((&self.socket).into(), &transmit)
    }

    /// Hands on each datagram, with where it came from and the address that it was sent to.
    pub async fn receive(&self, mut take: impl FnMut(&[u8], SocketAddr, Option<IpAddr>)) {
        let mut memory = vec![0; BATCH_SIZE * READ_BYTES];
        let mut buffers: Vec<_> = memory.chunks_mut(READ_BYTES).map(IoSliceMut::new).collect();
        let mut reads = [RecvMeta::default(); BATCH_SIZE];
        loop {
            let read = || {
                self.state
                    .recv((&self.socket).into(), &mut buffers, &mut reads)
            };
            // An error here is some earlier datagram's, which could not be delivered.
            let count = self.socket.async_io(Interest::READABLE, read).await;
            for (buffer, read) in buffers.iter().zip(&reads).take(count.unwrap_or(0)) {
                for datagram in buffer[..read.len].chunks(read.stride.max(1)) {
                    take(datagram, read.addr, read.dst_ip);
                }
            }
            // A flood must leave time for the streams.
            tokio::task::consume_budget().await;
        }
    }
}
