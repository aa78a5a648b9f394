//! One caller of a load, with the same link logic as a real one and no sound.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use melwire_client::Error;
use melwire_client::Transport;
use melwire_client::internal::{DatagramSocket, Joined, Stream};
use melwire_codec::Band;
use melwire_link::{FrameWindow, Kind, Link, Message, Pacing, Packet};
use melwire_proto::PacketLength;
use melwire_proto::internal::{clock, read_packet, read_timing, request};
use melwire_proto::v1::CallResponse;
use tokio::sync::watch;

use super::latency::Latencies;

/// A frame that has not come this long after the last was sent is lost.
const GRACE: Duration = Duration::from_secs(3);

pub struct Caller {
    stream: Stream,
    datagrams: Option<DatagramSocket>,
    link: Link<SocketAddr>,
    length: PacketLength,
    latencies: Arc<Latencies>,
    seen: FrameWindow,
    heard: usize,
    /// How far it has fallen behind its schedule at worst.
    pub lag: Duration,
}

impl Caller {
    pub fn new(joined: Joined, transport: Transport, latencies: Arc<Latencies>) -> Self {
        let (length, now) = (joined.terms.length, clock::now());
        let mut pacing = Pacing::starting_at(length.frames());
        (pacing.fixed_length, pacing.fixed_bitrate) = (true, true);
        let link = joined.terms.link(pacing, transport, now);
        let mut caller = Self {
            stream: joined.stream,
            datagrams: joined.datagrams,
            link,
            length,
            latencies,
            seen: FrameWindow::default(),
            heard: 0,
            lag: Duration::ZERO,
        };
        caller.take_response(&joined.welcome);
        caller
    }

    /// Waits for the start, and then sends so many frames and hears as many.
    pub async fn talk(
        mut self,
        frames: usize,
        mut started: watch::Receiver<Instant>,
    ) -> Result<Self, Error> {
        let period = self.length.duration();
        let duration = period * (frames / self.length.frames()) as u32;
        let phase = period.mul_f64(fastrand::f64());
        let mut ticker = tokio::time::interval_at((Instant::now() + phase).into(), period);
        let (mut epoch, mut sent) = (None, 0);
        while sent < frames || self.heard < frames {
            tokio::select! {
                biased;
                Some(datagram) = async { Some(self.datagrams.as_ref()?.next().await) } => self.take_datagram(&datagram),
                response = self.stream.next() => self.take_response(&response?),
                due = ticker.tick() => {
                    let due = due.into_std();
                    if epoch.is_none() && started.has_changed().unwrap_or(true) {
                        epoch = Some(*started.borrow_and_update());
                    }
                    match epoch.filter(|epoch| due >= *epoch) {
                        Some(_) if sent < frames => sent += self.speak(sent as u32, due),
                        Some(epoch) if due - epoch > duration + GRACE => break,
                        _ => {}
                    }
                    self.send();
                }
            }
        }
        Ok(self)
    }

    pub fn uses_datagrams(&self) -> bool {
        self.link.uses_datagrams()
    }

    fn speak(&mut self, sequence: u32, due: Instant) -> usize {
        let now = Instant::now();
        self.lag = self.lag.max(now - due);
        let frames = vec![self.latencies.stamp(now); self.length.frames()];
        self.link.push(
            Packet::new(sequence, frames, Kind::Speech),
            Band::Narrow,
            clock::time_of(now),
        );
        self.length.frames()
    }

    fn send(&mut self) {
        let now = clock::now();
        while let (Some(socket), Some(datagram)) = (&self.datagrams, self.link.poll_datagram(now)) {
            socket.send(&datagram.bytes);
        }
        if let Some(message) = self.link.poll_message(now) {
            self.stream.send(&request(&message));
        }
    }

    fn take_response(&mut self, response: &CallResponse) {
        let packets = response
            .packets
            .iter()
            .flat_map(|p| read_packet(p, Band::Narrow));
        let (packets, timing, now) = (
            packets.collect(),
            response.timing.map(read_timing),
            Instant::now(),
        );
        let mut message = Message { packets, timing };
        self.link.receive_message(&mut message, clock::time_of(now));
        self.heard += self.latencies.note(&message.packets, &mut self.seen, now);
    }

    fn take_datagram(&mut self, datagram: &[u8]) {
        let (server, now) = (
            self.datagrams.as_ref().map(DatagramSocket::server),
            Instant::now(),
        );
        let packets = server.and_then(|from| {
            self.link
                .receive_datagram(datagram, from, clock::time_of(now))
        });
        let packets = packets.unwrap_or_default();
        self.heard += self.latencies.note(&packets, &mut self.seen, now);
        if packets.is_empty() {
            // It may be a challenge or a probe, which should not wait for the next packet's turn.
            self.send();
        }
    }
}
