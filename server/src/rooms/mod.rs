//! The service `Rooms`. Each caller has a task that hands their requests to the room, and a stream
//! of responses that draws on their mailbox there. One task takes all datagrams, and sends on at
//! once what is due. A caller who joins in datagrams has a task too, for their timers.

mod addresses;
mod call;
mod closing;
mod datagram_call;
mod demux;
mod directory;
mod downlink;
mod handshakes;
mod presence;
mod refusal;
mod stay;
mod tally;
mod terms;

use std::net::SocketAddr;
use std::sync::Arc;

use melwire_link::handshake::SecretIdentity;
use melwire_proto::internal::metadata::{Answer, Offer, read_key_offer};
use melwire_proto::v1::{CallRequest, rooms_server};
use tonic::{Request, Response, Status, Streaming};

pub(crate) use self::call::CALL_MESSAGE_BYTES;
use self::call::{Call, Requests};
use self::datagram_call::Venue;
use self::demux::Demux;
use self::directory::Directory;
use self::downlink::Downlink;
pub(crate) use self::downlink::{Responses, StreamKind};
use self::handshakes::Handshakes;
use self::terms::Agreement;
use crate::admission::{Admitted, Gate};
use crate::invites::Presence;
use crate::udp::UdpPort;

pub(crate) struct Rooms {
    gate: Gate,
    directory: Arc<Directory<Downlink>>,
    udp: Option<Arc<UdpPort>>,
    /// The first is for callers whose family none of them has.
    advertised_udp: Vec<SocketAddr>,
    demux: Arc<Demux>,
}

impl Rooms {
    pub fn new(gate: Gate, udp: Option<UdpPort>, advertised_udp: Vec<SocketAddr>) -> Self {
        let (limits, count) = (&gate.context.limits, &gate.context.metrics.rooms);
        Self {
            directory: Arc::new(Directory::new(limits.clone(), count.clone())),
            udp: udp.map(Arc::new),
            advertised_udp,
            demux: Arc::new(Demux::new(gate.context.clone())),
            gate,
        }
    }

    /// Runs for ever, unless there is no UDP port. With an identity, callers can join in datagrams.
    pub fn relay_datagrams(
        &self,
        identity: Option<SecretIdentity>,
    ) -> impl Future<Output = ()> + use<> {
        let (udp, demux) = (self.udp.clone(), self.demux.clone());
        let (gate, directory) = (self.gate.clone(), self.directory.clone());
        async move {
            let Some(udp) = udp else { return };
            let context = gate.context.clone();
            let venue = Venue {
                gate,
                directory,
                udp: udp.clone(),
            };
            let mut handshakes = identity.map(|it| Handshakes::new(it, venue, demux.clone()));
            udp.receive(|datagram, from, to| {
                let taken = demux.deliver(datagram, from, to);
                match taken.or_else(|| handshakes.as_mut()?.receive(datagram, from, to)) {
                    Some(()) => context.metrics.datagrams_received.inc(),
                    None => context.metrics.datagrams_rejected.inc(),
                };
            })
            .await;
        }
    }

    /// Gives the function that lists the callers.
    pub fn presence(&self) -> impl Fn() -> Vec<Presence> + use<> {
        let directory = self.directory.clone();
        move || directory.list(presence::presence)
    }

    /// The longest message of a call.
    pub fn message_bytes(&self) -> usize {
        self.gate
            .context
            .limits
            .message_bytes
            .min(CALL_MESSAGE_BYTES)
    }

    /// Admits a caller, and starts the task that takes their requests.
    pub fn start(
        &self,
        request: Request<impl Requests>,
        kind: StreamKind,
    ) -> Result<Response<Responses>, Status> {
        let (admitted, agreement) = self.admit(&request, kind)?;
        let answer = Answer {
            keys: agreement.grant.as_ref().map(|grant| grant.keys.clone()),
            address: agreement
                .advertised_udp
                .filter(|_| agreement.grant.is_some()),
            max_wire_bps: agreement.max_wire_bps,
            is_private: !agreement.key_offer.is_empty(),
        };
        let (context, directory) = (self.gate.context.clone(), self.directory.clone());
        let (responder, responses) = downlink::responses(context.clone());
        let (metadata, _, requests) = request.into_parts();
        let call = Call::new(context, directory, admitted, &metadata, requests);
        tokio::spawn(call.run(agreement, responder));
        let mut response = Response::new(responses);
        answer.write(response.metadata_mut());
        Ok(response)
    }

    fn admit<T>(
        &self,
        request: &Request<T>,
        kind: StreamKind,
    ) -> Result<(Admitted, Agreement), Status> {
        let (admitted, context) = (self.gate.admit(request)?, &self.gate.context);
        let offer = Offer::read(request.metadata()).map_err(|fault| context.malformed(fault))?;
        let udp = self.udp.clone().filter(|_| offer.datagrams.is_some());
        let agreement = Agreement {
            kind,
            offer,
            key_offer: read_key_offer(request.metadata()),
            grant: udp.as_ref().and_then(|_| self.demux.grant()),
            udp,
            max_wire_bps: context.limits.wire_bps.filter(|_| !admitted.is_local),
            advertised_udp: self.advertised_to(&admitted),
            caller: admitted.caller,
        };
        Ok((admitted, agreement))
    }

    fn advertised_to(&self, admitted: &Admitted) -> Option<SocketAddr> {
        // A connection over loopback may be a tunnel's, and tells nothing of the caller's family.
        let is_ipv6 = admitted.caller.is_ipv6() && !admitted.caller.ip().is_loopback();
        let addresses = self.advertised_udp.iter().copied();
        addresses.min_by_key(|address| address.is_ipv6() != is_ipv6)
    }
}

#[tonic::async_trait]
impl rooms_server::Rooms for Rooms {
    type CallStream = Responses;

    /// Answers at once, since a client may wait for the headers before it sends `join`.
    async fn call(
        &self,
        request: Request<Streaming<CallRequest>>,
    ) -> Result<Response<Responses>, Status> {
        self.start(request, StreamKind::Grpc)
    }
}
