//! What the caller and the server agreed on when the caller joined.

use std::net::SocketAddr;
use std::time::Duration;

use melwire_link::{DatagramSetup, Keys, Link, Pacing, Role, Time, Trial};
use melwire_proto::PacketLength;
use melwire_proto::internal::carriers;

use crate::Transport;

/// The shortest and the longest that speech waits for datagrams.
const MIN_TRIAL: Duration = Duration::from_millis(100);
const MAX_TRIAL: Duration = Duration::from_secs(15);

/// What a join has settled.
#[derive(Clone, Debug)]
pub struct JoinTerms {
    /// The packet length that was asked of the server.
    pub length: PacketLength,
    /// How long it took, without the time that TCP took to connect.
    pub handshake: Duration,
    /// The keys for datagrams, and where those go.
    pub datagrams: Option<(Keys, SocketAddr)>,
    /// The server's cap on what the caller sends.
    pub max_wire_bps: Option<u32>,
    /// Whether the call joined over gRPC, and not in datagrams.
    pub has_stream: bool,
}

impl JoinTerms {
    /// A new link on these terms.
    pub fn link(&self, pacing: Pacing, transport: Transport, now: Time) -> Link<SocketAddr> {
        if let Some(setup) = self.setup().filter(|_| !self.has_stream) {
            return Link::after_handshake(&setup, None, pacing, now);
        }
        let mut link = Link::on_stream(carriers::GRPC, pacing, now);
        self.try_datagrams(&mut link, transport, now);
        link
    }

    fn setup(&self) -> Option<DatagramSetup<SocketAddr>> {
        let (keys, server) = self.datagrams.clone()?;
        Some(DatagramSetup {
            keys,
            role: Role::Caller(server),
            carrier: carriers::udp(server),
        })
    }

    /// Has the link try datagrams, if they were granted.
    ///
    /// Speech waits for three quarters of the time that the handshake took. With TLS, that is a
    /// round trip and a half.
    pub fn try_datagrams(&self, link: &mut Link<SocketAddr>, transport: Transport, now: Time) {
        if let Some(setup) = self.setup() {
            let trial = Trial {
                length: self.handshake.mul_f32(0.75).clamp(MIN_TRIAL, MAX_TRIAL),
                may_fall_back: transport != Transport::Udp,
            };
            link.try_datagrams(&setup, trial, now);
        }
    }
}
