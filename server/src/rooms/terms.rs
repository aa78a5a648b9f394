//! What a caller and the server agree on before the join, and the link that follows from it.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use melwire_link::{DatagramSetup, Link, Pacing, Role, Time, Trial};
use melwire_proto::internal::metadata::{DatagramUse, Offer};
use melwire_proto::internal::{carriers, random_bytes};
use melwire_proto::{Malformed, PacketLength};

use super::demux::Grant;
use super::downlink::StreamKind;
use crate::udp::UdpPort;

/// The caller ends the trial of datagrams. This is for one that fails to.
const TRIAL: Duration = Duration::from_secs(30);

pub(super) struct Agreement {
    pub kind: StreamKind,
    pub offer: Offer,
    /// What a private caller offers the others, or nothing.
    pub key_offer: Vec<u8>,
    pub grant: Option<Grant>,
    pub udp: Option<Arc<UdpPort>>,
    /// The server's own cap for this caller.
    pub max_wire_bps: Option<u32>,
    /// Where the caller is told to send datagrams.
    pub advertised_udp: Option<SocketAddr>,
    pub caller: SocketAddr,
}

impl Agreement {
    /// The relay's end of the link, for a `join` with this `pacing_ms`.
    pub fn link(&self, pacing_ms: u32, now: Time) -> Result<Link<SocketAddr>, Malformed> {
        if pacing_ms == 0 {
            return Ok(Link::unpaced(now));
        }
        let mut pacing = Pacing::starting_at(PacketLength::from_ms(pacing_ms)?.frames());
        pacing.is_metered = self.offer.is_metered;
        pacing.max_wire_bps = self
            .offer
            .max_wire_bps
            .into_iter()
            .chain(self.max_wire_bps)
            .min();
        let mut link = Link::on_stream(carriers::GRPC, pacing, now);
        if let Some(grant) = &self.grant {
            let setup = DatagramSetup {
                keys: grant.keys.clone(),
                role: Role::Relay {
                    secret: random_bytes(),
                },
                carrier: carriers::udp(self.advertised_udp.unwrap_or(self.caller)),
            };
            let trial = Trial {
                length: TRIAL,
                may_fall_back: self.offer.datagrams != Some(DatagramUse::Only),
            };
            link.try_datagrams(&setup, trial, now);
        }
        Ok(link)
    }
}
