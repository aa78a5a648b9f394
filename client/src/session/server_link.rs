//! The session's end of the link, and the state of the connection under it.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use melwire_codec::Band;
use melwire_link::reconnect::{Action, Reconnect};
use melwire_link::{Datagram, Kind, Link, Message, Pace, Pacing, Packet, Signalling, Time};
use melwire_proto::PacketLength;

use super::loss::{self, Counts, RecentLoss};
use crate::terms::JoinTerms;
use crate::{Error, Settings, Stats, Transport};

/// With datagrams, the user is told when the server's heartbeat is late by this and two round trips.
const STALLED_AFTER: Duration = Duration::from_secs(2);
/// A call for datagrams only fails if none has got through after this long and two handshakes.
const DATAGRAMS_WITHIN: Duration = Duration::from_secs(5);
/// How long a metered call pings for an overdue report before the user is told. It is two pings, and
/// four on a path that loses datagrams.
const METERED_PINGING: Duration = Duration::from_millis(600);

pub(super) struct ServerLink {
    link: Link<SocketAddr>,
    pacing: Pacing,
    reconnect: Reconnect,
    transport: Transport,
    /// Where datagrams come from.
    server: Option<SocketAddr>,
    /// When a call for datagrams only gives up. It is cleared once one has got through.
    give_up_at: Option<Time>,
    is_stalled: bool,
    is_unheard: bool,
    /// The lengths of the last two packets of speech. A talkspurt's first is longer, by its pre-roll.
    heard_lengths: [PacketLength; 2],
    frames_sent: u64,
    frames_unsent: u64,
    /// The frames that count as sent in each datagram that the server has yet to report.
    in_flight: VecDeque<u64>,
    /// Datagrams received and lost on earlier connections.
    earlier_datagrams: Counts,
    loss_received: RecentLoss,
    loss_sent: RecentLoss,
    rejoins: u32,
}

impl ServerLink {
    pub fn new(settings: &Settings, terms: &JoinTerms, seed: u64, now: Time) -> Self {
        let pacing = Pacing {
            frames: settings.packet_length.unwrap_or(terms.length).frames(),
            fixed_length: settings.packet_length.is_some(),
            fixed_bitrate: settings.bitrate.is_some(),
            max_wire_bps: settings
                .max_wire_bps
                .into_iter()
                .chain(terms.max_wire_bps)
                .min(),
            is_metered: settings.metered,
        };
        let link = terms.link(pacing, settings.transport, now);
        let give_up_at = now + DATAGRAMS_WITHIN + 2 * terms.handshake;
        Self {
            link,
            pacing,
            reconnect: Reconnect::new(terms.handshake, seed, now),
            transport: settings.transport,
            server: terms.datagrams.as_ref().map(|(_, server)| *server),
            give_up_at: Some(give_up_at).filter(|_| settings.transport == Transport::Udp),
            is_stalled: false,
            is_unheard: false,
            heard_lengths: [terms.length; 2],
            frames_sent: 0,
            frames_unsent: 0,
            in_flight: VecDeque::new(),
            earlier_datagrams: (0, 0),
            loss_received: RecentLoss::default(),
            loss_sent: RecentLoss::default(),
            rejoins: 0,
        }
    }

    pub fn is_connected(&self) -> bool {
        self.reconnect.is_connected()
    }

    /// The connection has ended, or a dial has failed, for a cause that may pass.
    pub fn fail(&mut self, now: Time) {
        self.reconnect.failed(now);
    }

    /// Leaves room for the next handshake.
    pub fn retreat(&mut self, now: Time) {
        // The server may have been trying for more than a slow link carries, as we may have.
        if let Some(pace) = self.link.retreat(now) {
            let safe = PacketLength::nearest(pace.frames);
            self.heard_lengths = self.heard_lengths.map(|heard| heard.max(safe));
        }
        (self.is_stalled, self.is_unheard) = (false, false);
    }

    pub fn rejoin(&mut self, terms: &JoinTerms, now: Time) {
        self.earlier_datagrams = self.datagram_counts();
        self.reconnect.joined(terms.handshake, now);
        self.loss_sent = RecentLoss::default();
        self.rejoins += 1;
        if terms.has_stream && self.link.signalling().is_none() {
            self.link.reconnect(now);
            terms.try_datagrams(&mut self.link, self.transport, now);
        } else {
            self.link = terms.link(self.pacing, self.transport, now);
        }
        self.server = terms.datagrams.as_ref().map(|(_, server)| *server);
    }

    /// What to do about the connection now, if anything.
    ///
    /// # Errors
    /// If the call takes only datagrams, and none has ever got through.
    pub fn supervise(&mut self, now: Time) -> Result<Option<Action>, Error> {
        self.loss_received.note(self.datagram_counts(), now);
        self.loss_sent.note(self.link.sent_datagram_totals(), now);
        self.give_up_at.take_if(|_| self.link.uses_datagrams());
        if let (Some(server), true) = (self.server, self.give_up_at.is_some_and(|at| now >= at)) {
            let cause = "none gets through; a firewall may block UDP".into();
            let server = server.to_string();
            return Err(Error::NoDatagrams { server, cause });
        }
        let mut server = self.link.liveness();
        if self.link.signalling().is_some() {
            // With no stream to fall back on, only a rejoin cures a path that is blocked either way.
            server.heard = server
                .heard
                .min(self.link.unconfirmed_since().unwrap_or(now));
            server.overdue_after = self.stall_limit();
        }
        Ok(self.reconnect.poll(server, now))
    }

    fn stall_limit(&self) -> Duration {
        self.pacing.heartbeat() + STALLED_AFTER + 2 * self.link.rtt().unwrap_or_default()
    }

    /// The signalling of a call that has joined in datagrams, while it is connected.
    pub fn signalling(&mut self) -> Option<&mut Signalling> {
        let is_connected = self.is_connected();
        self.link.signalling().filter(|_| is_connected)
    }

    /// Hangs up such a call, and gives up the link, which must still tell the server.
    pub fn close(&mut self, now: Time) -> Option<Link<SocketAddr>> {
        self.signalling()?.close(&[], now);
        Some(std::mem::replace(&mut self.link, Link::unpaced(now)))
    }

    /// Whether datagrams have stalled, if that has changed.
    pub fn watch_for_stall(&mut self, now: Time) -> Option<bool> {
        let is_silent = now - self.link.liveness().heard > self.stall_limit();
        let is_stalled = is_silent && self.is_connected() && self.link.uses_datagrams();
        (std::mem::replace(&mut self.is_stalled, is_stalled) != is_stalled).then_some(is_stalled)
    }

    /// Whether the server cannot hear us though we hear it, if that has changed. Meanwhile, what has
    /// left since its last report counts as not sent.
    pub fn watch_uplink(&mut self, now: Time) -> Option<bool> {
        let is_unheard = self.is_connected()
            && (self.link.is_unheard(now) || self.is_metered_and_unreported(now));
        let reported = self
            .in_flight
            .len()
            .saturating_sub(self.link.datagrams_in_flight());
        self.in_flight.drain(..reported);
        if is_unheard {
            let frames: u64 = self.in_flight.iter_mut().map(std::mem::take).sum();
            self.frames_sent -= frames;
            self.frames_unsent += frames;
        }
        (std::mem::replace(&mut self.is_unheard, is_unheard) != is_unheard).then_some(is_unheard)
    }

    /// A metered call cannot wait for the server's next heartbeat to show that only the uplink is dead.
    fn is_metered_and_unreported(&self, now: Time) -> bool {
        let is_lossy = self.link.datagram_figures().sent_loss > 0.0;
        let pinging = METERED_PINGING * if is_lossy { 3 } else { 1 };
        let overdue = self.link.unconfirmed_since().zip(self.link.rtt());
        self.pacing.is_metered && overdue.is_some_and(|(since, rtt)| now >= since + pinging + rtt)
    }

    pub fn probe_answered(&mut self, now: Time) {
        self.reconnect.probe_answered(now);
    }

    /// The packet length for the server to start with if the call has to rejoin.
    pub fn downlink_length(&self) -> PacketLength {
        self.heard_lengths[0].min(self.heard_lengths[1])
    }

    pub fn receive_message(&mut self, message: &mut Message, now: Time) {
        self.link.receive_message(message, now);
        for packet in message.packets.iter().filter(|p| p.kind == Kind::Speech) {
            let length = PacketLength::nearest(packet.frames().len());
            self.heard_lengths = [self.heard_lengths[1], length];
        }
    }

    pub fn receive_datagram(&mut self, datagram: &[u8], now: Time) -> Vec<Packet> {
        let server = self.server.filter(|_| self.is_connected());
        let packets = server.and_then(|from| self.link.receive_datagram(datagram, from, now));
        packets.unwrap_or_default()
    }

    pub fn push(&mut self, packet: Packet, band: Band, now: Time) {
        if self.is_connected() {
            self.link.push(packet, band, now);
        } else if !packet.kind.is_background() {
            self.frames_unsent += packet.frames().len() as u64;
        }
        self.count(0);
    }

    pub fn poll_datagram(&mut self, now: Time) -> Option<Datagram<SocketAddr>> {
        let datagram = self
            .is_connected()
            .then(|| self.link.poll_datagram(now))??;
        self.count(datagram.frames);
        self.in_flight.push_back(datagram.frames as u64);
        Some(datagram)
    }

    pub fn poll_message(&mut self, now: Time) -> Option<Message> {
        let message = self.is_connected().then(|| self.link.poll_message(now))??;
        self.count(message.frame_count());
        Some(message)
    }

    /// A message that is not due, to carry something else.
    pub fn extra_message(&mut self, now: Time) -> Message {
        let message = self.link.extra_message(now);
        self.count(message.frame_count());
        message
    }

    /// A last message with the speech that still waits.
    pub fn flush(&mut self, now: Time) -> Message {
        let message = self.link.flush(now);
        self.count(message.frame_count());
        message
    }

    fn count(&mut self, frames: usize) {
        self.frames_sent += frames as u64;
        self.frames_unsent += self.link.take_dropped();
    }

    pub fn pace(&self) -> Pace {
        self.link.pace().expect("the link is paced")
    }

    fn datagram_counts(&self) -> Counts {
        let (figures, (received, lost)) = (self.link.datagram_figures(), self.earlier_datagrams);
        (received + figures.received, lost + figures.lost)
    }

    /// The figures of the link, and defaults for the others.
    pub fn stats(&self) -> Stats {
        let (figures, (received, lost)) = (self.link.datagram_figures(), self.datagram_counts());
        let transport = match self.link.uses_datagrams() {
            true => Transport::Udp,
            false if self.link.is_on_trial() => Transport::Auto,
            false => Transport::Grpc,
        };
        Stats {
            connected: self.is_connected(),
            stalled: self.is_stalled,
            unheard: self.is_unheard,
            udp_blocked: transport == Transport::Grpc && self.link.has_datagrams(),
            rejoins: self.rejoins,
            transport,
            packet_ms: self.pace().length().as_millis() as u32,
            round_trip_ms: self.link.rtt().map(|time| time.as_millis() as u32),
            frames_sent: self.frames_sent,
            frames_unsent: self.frames_unsent,
            datagrams_received: received,
            datagrams_lost: lost,
            loss_received_percent: loss::percent((received, lost)),
            recent_loss_received_percent: self.loss_received.percent(),
            loss_sent_percent: 100.0 * figures.sent_loss,
            recent_loss_sent_percent: match self.is_unheard {
                true => 100.0,
                false => self.loss_sent.percent(),
            },
            copies: if transport == Transport::Udp {
                figures.copies as u32
            } else {
                0
            },
            ..Stats::default()
        }
    }
}
