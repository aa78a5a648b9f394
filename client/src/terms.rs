//! What the caller and the server agreed on when the caller joined.

use std::net::SocketAddr;
use std::time::Duration;

use melwire_link::{DatagramSetup, Keys, Link, Role, Time, Trial};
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
    /// How long it took, once TCP had connected.
    pub handshake: Duration,
    /// The keys for datagrams, and where those go.
    pub datagrams: Option<(Keys, SocketAddr)>,
    /// The server's cap on what the caller sends.
    pub max_wire_bps: Option<u32>,
}

impl JoinTerms {
    /// Has the link try datagrams, if they were granted.
    ///
    /// Speech waits for three quarters of the time that the handshake took. With TLS, that is a
    /// round trip and a half.
    pub fn try_datagrams(&self, link: &mut Link<SocketAddr>, transport: Transport, now: Time) {
        if let Some((keys, server)) = &self.datagrams {
            let setup = DatagramSetup {
                keys: keys.clone(),
                role: Role::Caller(*server),
                carrier: carriers::udp(*server),
            };
            let trial = Trial {
                length: self.handshake.mul_f32(0.75).clamp(MIN_TRIAL, MAX_TRIAL),
                may_fall_back: transport != Transport::Udp,
            };
            link.try_datagrams(&setup, trial, now);
        }
    }
}
