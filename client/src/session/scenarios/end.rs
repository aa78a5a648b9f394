//! One caller: a real session, its sound, and its path to the relay.

use std::net::SocketAddr;
use std::time::Duration;

use melwire_link::Time;
use melwire_link::reconnect::Action;
use melwire_proto::v1::{CallRequest, CallResponse, packet::Kind};
use melwire_sim::{Shape, Wire};
use prost::Message;

use crate::session::Session;
use crate::{BLOCK_SAMPLES, Block, Error, Settings};

pub struct End {
    pub session: Session,
    pub shape: Shape,
    /// What is said from time zero, and then silence.
    pub says: Vec<f32>,
    pub heard: Vec<f32>,
    /// Paths from the loudspeaker to the microphone: delay in samples, and gain.
    pub echoes: Vec<(usize, f32)>,
    /// The share of this caller's packets that vanish at the server.
    pub loss: f32,
    /// The numbers of the frames of speech that this caller has sent.
    pub frames_sent: Vec<u32>,
    pub up: Wire<CallRequest, SocketAddr>,
    pub down: Wire<CallResponse, SocketAddr>,
    pub settings: Settings,
    /// Where its datagrams come from, and where it receives.
    pub address: SocketAddr,
    /// Its id in the room.
    pub id: u32,
    /// Where the server last had an authentic datagram from.
    pub known_address: Option<SocketAddr>,
    pub is_dialling: bool,
    /// The connection passes nothing until it is replaced.
    pub is_stream_dead: bool,
    /// Nothing that the caller sends arrives.
    pub is_uplink_dead: bool,
    pub failure: Option<Error>,
}

impl End {
    pub fn new(session: Session, settings: Settings, seed: u64) -> Self {
        Self {
            session,
            shape: Shape::LOOPBACK,
            says: Vec::new(),
            heard: Vec::new(),
            echoes: Vec::new(),
            loss: 0.0,
            frames_sent: Vec::new(),
            up: Wire::new(2 * seed + 1),
            down: Wire::new(2 * seed + 2),
            settings,
            address: ([192, 0, 2, 2], 1000 + seed as u16).into(),
            id: 0,
            known_address: None,
            is_dialling: false,
            is_stream_dead: false,
            is_uplink_dead: false,
            failure: None,
        }
    }

    pub fn step(&mut self, now: Time, now_ms: u64) {
        while let Some((datagram, to, at_ms)) = self.down.receive_datagram(now_ms) {
            if to == self.address {
                self.session
                    .receive_datagram(&datagram, now - Duration::from_millis(now_ms - at_ms));
            }
        }
        if self.is_stream_dead {
            self.up.cut();
            self.down.cut();
        }
        while let Some(response) = self.down.receive(&self.shape, now_ms) {
            self.up.acknowledge(&self.shape, now_ms);
            self.session.receive(&response, now);
        }
        // The block that has just been spoken is the one before the block that starts to play.
        if let Some(start) = self.heard.len().checked_sub(BLOCK_SAMPLES) {
            let block: Block = std::array::from_fn(|n| self.microphone(start + n));
            self.session.capture(&block, now);
        }
        self.heard.extend(self.session.render(now));
        while let Some(datagram) = self.session.poll_datagram(now) {
            self.up
                .send_datagram(datagram, self.address, &self.shape, now_ms);
        }
        while let Some(request) = self.session.poll_grants(now) {
            self.up
                .send(request.encoded_len(), request, &self.shape, now_ms);
        }
        if let Some(request) = self.session.poll(now) {
            for packet in request
                .packets
                .iter()
                .filter(|p| p.kind < Kind::Noise.into())
            {
                self.frames_sent
                    .extend((packet.sequence..).take(packet.frame_count()));
            }
            self.up
                .send(request.encoded_len(), request, &self.shape, now_ms);
        }
        match self.session.supervise(now) {
            Ok(action) => self.is_dialling |= action == Some(Action::Dial),
            Err(failure) => self.failure = Some(failure),
        }
    }

    fn microphone(&self, n: usize) -> f32 {
        let echo = |(delay, gain): &(usize, f32)| Some(self.heard[n.checked_sub(*delay)?] * gain);
        self.says.get(n).unwrap_or(&0.0) + self.echoes.iter().filter_map(echo).sum::<f32>()
    }
}
