//! A call that has joined in datagrams, from its seat to its end.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use melwire_link::{DatagramSetup, Link, Pacing, Role};
use melwire_proto::internal::{Denial, Pass, carriers, clock, random_bytes};
use melwire_proto::v1::Join;
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tonic::Status;

use super::addresses::Sources;
use super::closing::ClosingLink;
use super::demux::{Grant, Target};
use super::directory::{Directory, Membership};
use super::downlink::{Downlink, keep_sending};
use super::stay;
use crate::admission::Gate;
use crate::quota::Share;
use crate::udp::UdpPort;

/// What such calls need of the server.
pub(super) struct Venue {
    pub gate: Gate,
    pub directory: Arc<Directory<Downlink>>,
    pub udp: Arc<UdpPort>,
}

impl Venue {
    /// Without a token, a call counts against its address as a connection does.
    pub fn share(&self, address: SocketAddr) -> Result<Option<Share>, Denial> {
        match self.gate.token {
            Some(_) => Ok(None),
            None => self
                .gate
                .context
                .share(address.ip())
                .map_err(|_| Denial::Address),
        }
    }
}

/// A caller whose handshake has been answered. They hold a connection id, and nothing else yet.
pub(super) struct DatagramCall {
    pub venue: Arc<Venue>,
    pub grant: Grant,
    pub join: Join,
    /// What the caller's personal invite allows, if they came with one.
    pub pass: Option<Pass>,
    pub key_offer: Vec<u8>,
    pub pacing: Pacing,
    /// Where the answer went.
    pub address: SocketAddr,
    /// The server's address that the caller sends to.
    pub local_address: Option<IpAddr>,
}

/// What a caller holds while they are in a room.
pub(super) struct Seated {
    membership: Membership<Downlink>,
    ended: oneshot::Receiver<Status>,
    _limits: (OwnedSemaphorePermit, Option<Share>, Option<Share<Pass>>),
}

impl DatagramCall {
    /// The keys went only to the handshake's address, so any datagram under them proves that one. If
    /// the caller has moved since, the link validates the new one.
    fn link(&self) -> Link<SocketAddr> {
        let setup = DatagramSetup {
            keys: self.grant.keys.clone(),
            role: Role::Relay {
                secret: random_bytes(),
            },
            carrier: carriers::udp(self.address),
        };
        Link::after_handshake(&setup, Some(self.address), self.pacing, clock::now())
    }

    /// Seats the caller, whose first authentic datagram this is. The link takes it first, so that one
    /// datagram answers it and brings the roster.
    pub fn seat(&self, datagram: &[u8], from: SocketAddr) -> Result<Seated, Status> {
        let (venue, context) = (&self.venue, &self.venue.gate.context);
        let deny = |denial| context.deny(denial);
        let mut link = self.link();
        link.receive_datagram(datagram, from, clock::now());
        let has_hung_up = link
            .signalling()
            .is_some_and(|it| it.peers_reason().is_some());
        let sources = Sources::of(&link);
        let applicant = stay::applicant(&self.join, &self.key_offer, link)
            .map_err(|fault| context.malformed(fault))?;
        let share = venue.share(self.address).map_err(deny)?;
        let seat = self.pass.as_ref().map(|pass| context.passes.seat(pass));
        let seat = seat.transpose().map_err(deny)?;
        let place = context.places.clone().try_acquire_owned();
        let place = place.map_err(|_| deny(Denial::Connections))?;
        let (end, ended) = oneshot::channel();
        let mut downlink = Downlink::new(
            context.clone(),
            Some(venue.udp.clone()),
            self.pass.is_some(),
            end,
        );
        downlink.local_address = self.local_address;
        if has_hung_up {
            downlink.hang_up();
        }
        let membership = venue
            .directory
            .join(&self.join.room, applicant, downlink)
            .map_err(deny)?;
        self.grant
            .connect(Target::Seat(membership.seat.clone()), sources);
        Ok(Seated {
            membership,
            ended,
            _limits: (place, share, seat),
        })
    }

    /// Runs the call that [`Self::seat`] has begun or refused, and tells the caller of its end.
    pub async fn run(self, seated: Result<Seated, Status>) {
        let context = &self.venue.gate.context;
        let _awaited_by_stop = context.datagram_calls.subscribe();
        let (link, status) = match seated {
            Ok(seated) => match self.stay(seated).await {
                Some(ending) => ending,
                None => return,
            },
            // The link that was refused has sealed nothing, so no nonce is used twice.
            Err(refusal) => (self.link(), refusal),
        };
        let sources = Sources::of(&link);
        let closing = Arc::new(ClosingLink::new(link, &status));
        self.grant
            .connect(Target::Closing(closing.clone()), sources);
        closing
            .run(&self.venue.udp, self.local_address, &context.metrics)
            .await;
    }

    /// Gives the link and the reason for the end, unless a rejoin has replaced the caller.
    async fn stay(&self, mut seated: Seated) -> Option<(Link<SocketAddr>, Status)> {
        let seat = &seated.membership.seat;
        let outcome = tokio::select! {
            biased;
            outcome = stay::watch(&self.venue.gate.context, seat, None, self.pass.as_ref(), seated.ended) => outcome,
            () = keep_sending(seat) => Ok(()),
        };
        Some((seated.membership.leave()?.link, outcome.err()?))
    }
}
