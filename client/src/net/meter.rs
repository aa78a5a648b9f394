//! Counts what crosses the sockets.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::tcp_info;
use crate::Stats;

/// Long enough to hold several of the longest packets.
const RATE_WINDOW: Duration = Duration::from_secs(3);

/// The indices of the directions, in a pair of counts.
const SENT: usize = 0;
const RECEIVED: usize = 1;

/// Bytes of IP packets, over all of a call's sockets.
#[derive(Default)]
pub struct Traffic {
    totals: [AtomicU64; 2],
    reads: AtomicU64,
    connections: Mutex<Vec<Arc<Connection>>>,
}

impl Traffic {
    pub(super) fn count_sent(&self, bytes: usize) {
        self.totals[SENT].fetch_add(bytes as u64, Relaxed);
    }

    pub(super) fn count_received(&self, bytes: usize) {
        self.totals[RECEIVED].fetch_add(bytes as u64, Relaxed);
    }

    /// How often a TCP connection has given some of the server's bytes.
    pub(super) fn reads(&self) -> u64 {
        self.reads.load(Relaxed)
    }

    /// All that was sent, and all that was received.
    pub(crate) fn totals(&self) -> [u64; 2] {
        self.connections().iter().for_each(|it| it.add_to(self));
        self.totals.each_ref().map(|total| total.load(Relaxed))
    }

    fn connections(&self) -> MutexGuard<'_, Vec<Arc<Connection>>> {
        let connections = self.connections.lock();
        connections.unwrap_or_else(PoisonError::into_inner)
    }
}

/// The counts of one TCP connection.
struct Connection {
    /// The local address and the peer's, if the kernel tells its own counts.
    ends: Option<(SocketAddr, SocketAddr)>,
    /// Otherwise each read or write is taken for one segment, since messages are small and far apart.
    estimates: [AtomicU64; 2],
    header_bytes: u64,
    /// What [`Traffic`] has of this connection already.
    added: [AtomicU64; 2],
}

impl Connection {
    fn estimate(&self, direction: usize, bytes: usize) {
        self.estimates[direction].fetch_add(bytes as u64 + self.header_bytes, Relaxed);
    }

    fn add_to(&self, traffic: &Traffic) {
        let counts = match self.ends {
            // The kernel forgets a connection that has been reset.
            Some((local, peer)) => tcp_info::wire_bytes(local, peer).unwrap_or_default(),
            None => self.estimates.each_ref().map(|count| count.load(Relaxed)),
        };
        for (direction, count) in counts.into_iter().enumerate() {
            let before = self.added[direction].fetch_max(count, Relaxed);
            traffic.totals[direction].fetch_add(count.saturating_sub(before), Relaxed);
        }
    }
}

/// Turns readings of [`Traffic`] into recent rates.
#[derive(Default)]
pub(crate) struct TrafficRates {
    readings: VecDeque<(Instant, u64, u64)>,
}

impl TrafficRates {
    pub fn fill_in(&mut self, stats: &mut Stats, traffic: &Traffic, now: Instant) {
        let [sent, received] = traffic.totals();
        self.readings.retain(|(at, ..)| now - *at <= RATE_WINDOW);
        self.readings.push_back((now, sent, received));
        let (since, sent_before, received_before) = self.readings[0];
        let seconds = (now - since).as_secs_f64().max(1.0);
        let rate = |bytes: u64| (bytes as f64 * 8.0 / seconds) as u32;
        (stats.wire_sent_bytes, stats.wire_received_bytes) = (sent, received);
        stats.wire_sent_bps = rate(sent - sent_before);
        stats.wire_received_bps = rate(received - received_before);
    }
}

pub(super) struct Metered {
    socket: TcpStream,
    connection: Arc<Connection>,
    traffic: Arc<Traffic>,
}

impl Metered {
    pub fn new(socket: TcpStream, traffic: Arc<Traffic>) -> io::Result<Self> {
        let (local, peer) = (socket.local_addr()?, socket.peer_addr()?);
        let connection = Arc::new(Connection {
            ends: tcp_info::wire_bytes(local, peer).map(|_| (local, peer)),
            estimates: Default::default(),
            header_bytes: tcp_info::header_bytes(peer, true),
            added: Default::default(),
        });
        traffic.connections().push(connection.clone());
        Ok(Self {
            socket,
            connection,
            traffic,
        })
    }
}

impl Drop for Metered {
    fn drop(&mut self) {
        self.connection.add_to(&self.traffic);
        let mut open = self.traffic.connections();
        open.retain(|it| !Arc::ptr_eq(it, &self.connection));
    }
}

impl AsyncRead for Metered {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.socket).poll_read(cx, buffer))?;
        if let read @ 1.. = buffer.filled().len() - before {
            self.connection.estimate(RECEIVED, read);
            self.traffic.reads.fetch_add(1, Relaxed);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Metered {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[io::IoSlice::new(bytes)])
    }

    /// Without it, each TLS record would leave in a segment of its own.
    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = ready!(Pin::new(&mut self.socket).poll_write_vectored(cx, slices))?;
        if written > 0 {
            self.connection.estimate(SENT, written);
        }
        Poll::Ready(Ok(written))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}
