//! Joins in datagrams: answers each handshake, and seats its caller once they use the keys.
//!
//! Until then the request may be a replay or have a forged address, so it takes no place.

use std::collections::{HashMap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use melwire_link::handshake::{Incoming, Request, Responder, SecretIdentity};
use melwire_link::{Datagram, Link, Pacing, Time, connection_id};
use melwire_proto::PacketLength;
use melwire_proto::Token;
use melwire_proto::internal::carriers::MIN_WIRE_BPS;
use melwire_proto::internal::signals::{self, JoinAnswer, JoinRequest};
use melwire_proto::internal::{Denial, Pass, clock, random_bytes};
use tokio::task::JoinSet;
use tonic::Status;
use tracing::{Instrument, Span};

use super::datagram_call::{DatagramCall, Venue};
use super::demux::Demux;
use super::stay;

/// Dropping it ends its calls.
pub(super) struct Handshakes {
    venue: Arc<Venue>,
    demux: Arc<Demux>,
    responder: Responder<SocketAddr>,
    /// By connection id, with the time at which each expires. The responder's rate bounds them.
    half_open: HashMap<u16, (Time, DatagramCall)>,
    expiry: VecDeque<(Time, u16)>,
    calls: JoinSet<()>,
}

impl Handshakes {
    pub fn new(identity: SecretIdentity, venue: Venue, demux: Arc<Demux>) -> Self {
        Self {
            venue: Arc::new(venue),
            demux,
            responder: Responder::new(identity, clock::now()),
            half_open: HashMap::new(),
            expiry: VecDeque::new(),
            calls: JoinSet::new(),
        }
    }

    /// Takes a datagram that is no call's. Gives nothing unless it is part of a join.
    pub fn receive(&mut self, datagram: &[u8], from: SocketAddr, to: Option<IpAddr>) -> Option<()> {
        let now = clock::now();
        while let Some((at, id)) = self.expiry.pop_front_if(|(at, _)| *at <= now) {
            if self
                .half_open
                .get(&id)
                .is_some_and(|(expires, _)| *expires == at)
            {
                self.half_open.remove(&id);
            }
        }
        if let Some(id) = connection_id(datagram) {
            return self.seat(id, datagram, from);
        }
        let bytes = match self.responder.receive(datagram, from, random_bytes, now)? {
            Incoming::Repeat(answer) => answer,
            Incoming::New(request) => {
                span(from).in_scope(|| self.answer(*request, from, to, now))?
            }
        };
        let answer = Datagram {
            to: from,
            bytes,
            frames: 0,
        };
        if self.venue.udp.send(&answer, to).is_ok() {
            self.venue.gate.context.metrics.datagrams_sent.inc();
        }
        Some(())
    }

    /// One who has neither the token nor a personal invite gets no answer.
    fn answer(
        &mut self,
        request: Request<SocketAddr>,
        from: SocketAddr,
        to: Option<IpAddr>,
        now: Time,
    ) -> Option<Vec<u8>> {
        let (gate, context) = (&self.venue.gate, &self.venue.gate.context);
        let mut asked: JoinRequest = signals::decode(&request.payload)?;
        // A caller sends the operator's own token whole if it starts as a personal invite does.
        let offered = (asked.pass.parse::<Token>()).map_or(asked.token.clone(), |it| it.digest());
        let lacks_token = (gate.token.as_ref()).is_some_and(|it| !it.has_digest(&offered));
        if lacks_token && asked.pass.is_empty() {
            context.refuse(
                "token",
                Status::unauthenticated("the token is wrong or missing"),
            );
            return None;
        }
        if context.stopping.is_cancelled() {
            return None;
        }
        let mut answer = JoinAnswer::default();
        let pass = match self.check(&mut asked, lacks_token, from) {
            Ok(pass) => pass,
            Err(denial) => {
                context.deny(denial);
                answer.denial = Some(denial.into());
                answer.limit = context.grounds(denial).1.try_into().unwrap_or(u32::MAX);
                let (bytes, _) = self
                    .responder
                    .answer(request, 0, &signals::encode(&answer))?;
                return Some(bytes);
            }
        };
        // A caller who came through a tunnel has dialled another port, or another machine.
        let is_here = from.ip().to_canonical().is_loopback() || Some(from.ip()) == to;
        let is_local = is_here && asked.local_port == Some(self.venue.udp.port.into());
        answer.max_wire_bps = context.limits.wire_bps.filter(|_| !is_local);
        let mut pacing = Pacing::starting_at(PacketLength::CAUTIOUS.frames());
        pacing.is_metered = asked.is_metered;
        let own_cap = asked.max_wire_bps.map(|bps| bps.max(MIN_WIRE_BPS));
        pacing.max_wire_bps = own_cap.into_iter().chain(answer.max_wire_bps).min();

        let mut grant = self.demux.grant()?;
        let id = grant.keys.id;
        let (bytes, keys) = self
            .responder
            .answer(request, id, &signals::encode(&answer))?;
        grant.keys = keys;
        let call = DatagramCall {
            venue: self.venue.clone(),
            grant,
            join: asked.join,
            pass,
            key_offer: asked.key_offer,
            pacing,
            address: from,
            local_address: to,
        };
        let expires = now + Responder::<SocketAddr>::MEMORY;
        self.half_open.insert(id, (expires, call));
        self.expiry.push_back((expires, id));
        Some(bytes)
    }

    /// Whether the caller would get a seat now. If it `needs_pass`, it gives that, and holds the
    /// join to it.
    fn check(
        &self,
        asked: &mut JoinRequest,
        needs_pass: bool,
        from: SocketAddr,
    ) -> Result<Option<Pass>, Denial> {
        let (context, join) = (&self.venue.gate.context, &mut asked.join);
        let pass = needs_pass.then(|| context.pass(&asked.pass)).transpose()?;
        stay::apply_pass(join, pass.as_ref())?;
        pass.as_ref()
            .map(|it| context.passes.seat(it))
            .transpose()?;
        stay::check_lengths(join, &context.limits)?;
        stay::applicant(join, &[], Link::unpaced(Time::ZERO)).map_err(|_| Denial::Malformed)?;
        self.venue.share(from)?;
        self.venue
            .directory
            .check_place(&join.room, join.rejoin_key)?;
        match context.places.available_permits() > 0 || context.evict_newcomer() {
            true => Ok(pass),
            false => Err(Denial::Connections),
        }
    }

    fn seat(&mut self, id: u16, datagram: &[u8], from: SocketAddr) -> Option<()> {
        let (_, call) = self.half_open.get(&id)?;
        if !call.grant.keys.is_from_caller(datagram) {
            return None;
        }
        let ((_, call), span) = (self.half_open.remove(&id)?, span(from));
        let seated = span.in_scope(|| call.seat(datagram, from));
        while self.calls.try_join_next().is_some() {}
        self.calls.spawn(call.run(seated).instrument(span));
        Some(())
    }
}

fn span(mut peer: SocketAddr) -> Span {
    peer.set_ip(peer.ip().to_canonical());
    tracing::warn_span!("call", %peer)
}
