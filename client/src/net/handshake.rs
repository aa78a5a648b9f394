//! The handshake that joins a room in datagrams, on a socket.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use melwire_link::Keys;
use melwire_link::handshake::{Initiator, PublicIdentity};
use melwire_proto::internal::metadata::Offer;
use melwire_proto::internal::signals::{self, JoinAnswer, JoinRequest};
use melwire_proto::internal::{Pass, Scope, carriers, clock, host, random_bytes, resolve};
use melwire_proto::v1::Join;
use melwire_proto::{Invite, Token, Trust};
use tokio::net::UdpSocket;
use tokio::time::timeout_at;

use super::meter::Traffic;
use super::race::{addresses_on_any_link, race};
use super::udp::{DatagramSocket, READ_BYTES, check_destination, local_address};

/// Until the next address is tried: about what a request takes to leave at 1200 bit/s.
const HEAD_START: Duration = Duration::from_millis(800);

/// Does one caller's handshakes with one server.
#[derive(Clone)]
pub(super) struct Greeter {
    server: PublicIdentity,
    /// Hosts and ports.
    destinations: Vec<(String, u16)>,
    request: JoinRequest,
    traffic: Arc<Traffic>,
}

/// A handshake that the server has answered.
pub(super) struct Greeting {
    pub socket: DatagramSocket,
    pub keys: Keys,
    pub answer: JoinAnswer,
    pub took: Duration,
}

impl Greeter {
    /// Gives nothing unless the invite has the server's key.
    pub fn new(invite: &Invite, join: &Join, offer: Offer, traffic: Arc<Traffic>) -> Option<Self> {
        let (Some(hint), Trust::Pinned(fingerprint)) = (&invite.datagrams, invite.trust) else {
            return None;
        };
        let is_here = Scope::of(&invite.host) == Scope::Machine
            || host::split_zone(&invite.host)
                .0
                .parse()
                .is_ok_and(resolve::is_own);
        let given = hint
            .addresses
            .iter()
            .filter(|it| check_destination(**it, is_here).is_ok());
        let destinations = match hint.addresses.is_empty() {
            true => vec![(invite.host.clone(), invite.port)],
            false => given.map(|it| (it.ip().to_string(), it.port())).collect(),
        };
        let (pass, token) = match &invite.token {
            Some(token) if Pass::is_marked(token.expose()) => (token.expose().into(), Vec::new()),
            token => (
                String::new(),
                token.as_ref().map(Token::digest).unwrap_or_default(),
            ),
        };
        Some(Self {
            server: PublicIdentity {
                key: hint.key,
                context: fingerprint.to_bytes(),
            },
            destinations,
            request: JoinRequest {
                join: join.clone(),
                token,
                pass,
                key_offer: Vec::new(),
                max_wire_bps: offer.max_wire_bps,
                is_metered: offer.is_metered,
                local_port: None,
            },
            traffic,
        })
    }

    /// The same caller, who makes this offer to the others of a private call.
    pub fn offering(&self, key_offer: Vec<u8>) -> Self {
        let mut greeter = self.clone();
        greeter.request.key_offer = key_offer;
        greeter
    }

    /// Goes on until the server answers, or the system finds that no request can reach it.
    pub async fn greet(&self) -> io::Result<Greeting> {
        let mut addresses = Vec::new();
        for (host, port) in &self.destinations {
            addresses.extend(addresses_on_any_link(host, *port).await?);
        }
        race(addresses, HEAD_START, |address| {
            self.clone().greet_at(address)
        })
        .await
    }

    async fn greet_at(mut self, mut server: SocketAddr) -> io::Result<Greeting> {
        server.set_ip(server.ip().to_canonical());
        // Only a connected socket learns that the port is closed.
        let socket = UdpSocket::bind((local_address(server), 0)).await?;
        socket.connect(server).await?;
        let (local, since) = (socket.local_addr()?, Instant::now());
        let is_here = server.ip().is_loopback() || server.ip() == local.ip();
        self.request.local_port = is_here.then_some(server.port().into());
        let payload = signals::encode(&self.request);
        let initiator = Initiator::new(&self.server, &payload, random_bytes(), clock::now());
        let mut initiator = initiator.ok_or(io::ErrorKind::InvalidInput)?;
        let (header_bytes, mut buffer) = (carriers::udp(server).overhead_bytes, [0; READ_BYTES]);
        let (keys, answer) = loop {
            if let Some(request) = initiator.poll(clock::now()) {
                self.traffic
                    .count_sent(socket.send(request).await? + header_bytes);
            }
            let deadline = clock::instant_of(initiator.deadline()).into();
            if let Ok(received) = timeout_at(deadline, socket.recv(&mut buffer)).await {
                let datagram = &buffer[..received?];
                self.traffic.count_received(datagram.len() + header_bytes);
                if let Some(answered) = initiator.receive(datagram) {
                    break answered;
                }
            }
        };
        // The call's socket keeps the port, which the handshake has proven to the server.
        drop(socket);
        Ok(Greeting {
            socket: DatagramSocket::open(server, local.port(), self.traffic).await?,
            keys,
            answer: signals::decode(&answer).ok_or(io::ErrorKind::InvalidData)?,
            took: since.elapsed(),
        })
    }
}
