//! One end of the path between two peers: what to send, by which transport, and when.

use std::time::Duration;

use melwire_codec::Band;

use crate::background::BackgroundFilter;
use crate::carrier::{Address, Carrier};
use crate::control::Controller;
use crate::datagram::{
    Datagram, DatagramFigures, DatagramSetup, Path, Role, SendPolicy, Signalling,
};
use crate::keepalive::Keepalive;
use crate::outbox::{Outbox, STALE};
use crate::pace::{HEARTBEAT, PEER_TIMEOUT, Pace, Pacing};
use crate::packet::{Message, Packet};
use crate::reconnect::Liveness;
use crate::route::{Route, Trial};
use crate::stream::PacedStream;
use crate::time::Time;

/// While anyone speaks, messages come closer together than this.
const BUSY_GAP: Duration = Duration::from_millis(1500);
/// A silent peer is dead after this long if it uses datagrams, so a call outlasts a minute's outage.
const DATAGRAM_TIMEOUT: Duration = Duration::from_secs(75);
/// When a trial of datagrams ends, older speech is dropped, since it would start the call late.
const TRIAL_STALE: Duration = Duration::from_millis(120);
/// When an outage ends, the next ping is sent and answered within this time and a round trip.
const PING_TURN: Duration = Duration::from_millis(1500);
/// Datagrams that have had no report for less than this may only be queued.
const UNHEARD_AFTER: Duration = Duration::from_secs(5);

/// Batches, thins, repeats and drops outgoing speech to suit a path. `A` is the type of the peer's
/// address.
#[derive(Debug)]
pub struct Link<A> {
    outbox: Outbox,
    background: BackgroundFilter,
    /// Absent if there is no stream, or if the peer sends no timing on it.
    stream: Option<PacedStream>,
    datagrams: Option<Box<DatagramSide<A>>>,
    last_heard: Time,
    /// The time between the peer's last two messages or datagrams.
    last_gap: Duration,
}

/// The datagram path, and the choice between it and the stream.
#[derive(Debug)]
struct DatagramSide<A> {
    path: Path<A>,
    route: Route,
    keepalive: Keepalive,
    /// Since when the peer is owed a message on the stream.
    answer_due: Option<Time>,
}

impl<A: Address> DatagramSide<A> {
    fn new(setup: &DatagramSetup<A>, pacing: Pacing, trial: Trial, now: Time) -> Box<Self> {
        Box::new(Self {
            path: Path::new(setup, pacing, now),
            route: Route::new(trial, matches!(setup.role, Role::Caller(_)), now),
            keepalive: Keepalive::new(now),
            answer_due: None,
        })
    }

    fn policy(&self) -> SendPolicy {
        self.route.policy(self.path.last_sent())
    }

    fn rtt(&self) -> Duration {
        self.path.control.rtt().unwrap_or_default()
    }

    /// When a suspect path's pings should have been answered. A path that loses some needs several.
    fn unheard_at(&self) -> Option<Time> {
        let control = &self.path.control;
        let pings = if control.loss() > 0.0 {
            PING_TURN
        } else {
            PING_TURN / 5
        };
        let answered = self.route.suspect_since()? + pings + control.rtt()?;
        Some(answered.max(control.oldest_in_flight()? + UNHEARD_AFTER))
    }

    /// When to ping the peer on the stream.
    fn stream_ping_due(&self) -> Option<Time> {
        let keeps_alive = self.route.leads() && self.route.uses_datagrams();
        let keepalive = keeps_alive.then(|| self.keepalive.ping_due(self.path.last_spoke()));
        let check = self.route.stream_ping_due(self.rtt());
        check.into_iter().chain(keepalive).min()
    }
}

impl<A: Address> Link<A> {
    /// A link that has datagrams and no stream.
    pub fn on_datagrams(setup: &DatagramSetup<A>, pacing: Pacing, now: Time) -> Self {
        Self {
            datagrams: Some(DatagramSide::new(setup, pacing, Trial::NO_FALLBACK, now)),
            ..Self::unpaced(now)
        }
    }

    /// A link whose keys come from a [`handshake`](crate::handshake), and which has
    /// [`signalling`](Self::signalling) in place of a stream. `proven` is the peer's address, if the
    /// handshake has shown that it receives.
    pub fn after_handshake(
        setup: &DatagramSetup<A>,
        proven: Option<A>,
        pacing: Pacing,
        now: Time,
    ) -> Self {
        let mut link = Self::on_datagrams(setup, pacing, now);
        if let Some(side) = &mut link.datagrams {
            side.path.stand_alone(proven, now);
            if side.path.address().is_some() {
                side.route.skip_trial(now);
            }
        }
        link
    }

    /// A link on a reliable stream, to a peer that sends [`Timing`](crate::Timing).
    pub fn on_stream(carrier: Carrier, pacing: Pacing, now: Time) -> Self {
        Self {
            stream: Some(PacedStream::new(carrier, pacing, now)),
            ..Self::unpaced(now)
        }
    }

    /// A link on a stream that sends each packet at once and unchanged, unless it has gone stale.
    pub fn unpaced(now: Time) -> Self {
        Self {
            outbox: Outbox::default(),
            background: BackgroundFilter::default(),
            stream: None,
            datagrams: None,
            last_heard: now,
            last_gap: Duration::ZERO,
        }
    }

    /// Has a link from [`Link::on_stream`] send its speech in datagrams whenever they get through.
    pub fn try_datagrams(&mut self, setup: &DatagramSetup<A>, trial: Trial, now: Time) {
        if let Some(stream) = &self.stream {
            self.datagrams = Some(DatagramSide::new(
                setup,
                stream.control.pacing(),
                trial,
                now,
            ));
        }
    }

    /// Gives up any untested rise in the stream's rate, to leave room for a new connection's
    /// handshake. Gives the pace if the stream has ever been congested.
    pub fn retreat(&mut self, now: Time) -> Option<Pace> {
        let control = &mut self.stream.as_mut()?.control;
        control.retreat(now).then(|| control.plan().pace)
    }

    /// Starts afresh on a new stream, at the last one's pace and without its keys for datagrams.
    pub fn reconnect(&mut self, now: Time) {
        self.outbox.clear();
        (self.last_heard, self.last_gap) = (now, Duration::ZERO);
        if let Some(stream) = &mut self.stream {
            stream.reconnect(now);
            self.datagrams = None;
        }
    }

    /// Queues a packet from a caller of `band`.
    pub fn push(&mut self, packet: Packet, band: Band, now: Time) {
        self.advance(now);
        let is_metered = self.control().is_some_and(|it| it.pacing().is_metered);
        if is_metered && !self.background.passes(&packet, now) {
            return;
        }
        if let Some(side) = &mut self.datagrams {
            side.path.control.note_queued(&packet, band, now);
        }
        if !self.uses_datagrams()
            && let Some(stream) = &mut self.stream
        {
            stream.control.note_queued(&packet, band, now);
        }
        self.outbox.push(packet, band, now);
    }

    /// Takes a message from the stream, and numbers its packets to agree with those in datagrams.
    pub fn receive_message(&mut self, message: &mut Message, now: Time) {
        self.note_heard(now);
        if let Some(stream) = &mut self.stream {
            stream.receive(message, now);
        }
        let Some(side) = &mut self.datagrams else {
            return;
        };
        for packet in &mut message.packets {
            side.path.renumber(packet, now);
        }
        if let Some(timing) = message.timing {
            let was_on_stream = side.route.uses_stream();
            side.keepalive.note_heard();
            side.route.hear_stream(timing.echo_ms, side.rtt(), now);
            // The caller announces its move to the stream, and the relay answers a ping.
            let must_answer = match side.route.leads() {
                true => side.route.uses_stream() && !was_on_stream,
                false => timing.echo_ms == 0,
            };
            if must_answer {
                side.answer_due = Some(now);
            }
        }
    }

    /// Takes a datagram, and gives its speech. Gives nothing unless it is authentic and new.
    pub fn receive_datagram(&mut self, bytes: &[u8], from: A, now: Time) -> Option<Vec<Packet>> {
        let side = self.datagrams.as_mut()?;
        let received = side.path.receive(bytes, from, now)?;
        if received.has_moved {
            side.keepalive.note_moved(now);
        }
        side.route.hear_datagram(now);
        if received.confirms_path {
            if side.route.is_on_trial() {
                self.outbox.drop_older(TRIAL_STALE, now);
            }
            side.route.confirm();
        }
        self.note_heard(now);
        Some(received.packets)
    }

    fn note_heard(&mut self, now: Time) {
        (self.last_gap, self.last_heard) = (now - self.last_heard, self.last_heard.max(now));
    }

    /// The datagram to send now, if one is due. Ask until there is none.
    pub fn poll_datagram(&mut self, now: Time) -> Option<Datagram<A>> {
        self.advance(now);
        let side = self.datagrams.as_mut()?;
        let datagram = side.path.poll(&mut self.outbox, side.policy(), now)?;
        side.route.note_datagram_sent();
        Some(datagram)
    }

    /// The message to send on the stream now, if one is due.
    pub fn poll_message(&mut self, now: Time) -> Option<Message> {
        self.advance(now);
        let due = self.message_due(now).is_some_and(|due| due <= now);
        due.then(|| self.message(&[], now))
    }

    /// A message for the stream that is sent now although it is not due, to carry something else.
    pub fn extra_message(&mut self, now: Time) -> Message {
        self.message(&[], now)
    }

    /// A message for the stream, due or not. While speech goes in datagrams, it holds only the speech
    /// of the callers who have `left`, which must not arrive after the news that they have left.
    pub(crate) fn message(&mut self, left: &[u32], now: Time) -> Message {
        self.advance(now);
        let (Some(stream), Some(side)) = (&mut self.stream, &mut self.datagrams) else {
            return self.flush(now);
        };
        let is_ping = side.stream_ping_due().is_some_and(|due| due <= now);
        side.answer_due = None;
        side.keepalive.note_sent(is_ping, side.rtt(), now);
        if side.route.uses_stream() {
            return self.flush(now);
        }
        let mut leavers = self.outbox.split_off(left);
        let mut message = stream.take(&mut leavers, side.path.control.plan().pace.bitrate, now);
        if is_ping && let Some(timing) = &mut message.timing {
            timing.echo_ms = 0;
            side.route.note_stream_ping(timing.sent_ms, now);
        }
        message
    }

    /// A message with all that may be sent now, due or not, and whatever the transport.
    pub fn flush(&mut self, now: Time) -> Message {
        self.advance(now);
        let bitrate = self
            .active_path()
            .map(|path| path.control.plan().pace.bitrate);
        match (&mut self.stream, bitrate) {
            (Some(stream), Some(bitrate)) => stream.take(&mut self.outbox, bitrate, now),
            (Some(stream), None) => stream.take_paced(&mut self.outbox, now),
            (None, _) => Message {
                packets: self.outbox.take(),
                timing: None,
            },
        }
    }

    /// When there will next be something to do, if nothing happens before.
    pub fn deadline(&self, now: Time) -> Option<Time> {
        let datagrams = self.datagrams.iter().flat_map(|side| {
            let route = side.route.deadline(side.path.control.overdue_at());
            [route, side.path.deadline(&self.outbox, side.policy())]
        });
        datagrams.chain([self.message_due(now)]).flatten().min()
    }

    fn message_due(&self, now: Time) -> Option<Time> {
        let due = match (&self.stream, &self.datagrams) {
            (None, None) => return self.outbox.due(1),
            (None, Some(_)) => return None,
            (Some(stream), None) => return Some(stream.deadline(&self.outbox, now)),
            (Some(stream), Some(side)) if side.route.uses_stream() => [
                side.answer_due,
                Some(stream.deadline(&self.outbox, now)),
                None,
            ],
            (Some(stream), Some(side)) => {
                [side.answer_due, side.stream_ping_due(), stream.report_due()]
            }
        };
        due.into_iter().flatten().min()
    }

    /// Runs the timers: changes the route, and drops stale speech.
    fn advance(&mut self, now: Time) {
        if let Some(side) = &mut self.datagrams {
            if side.route.advance(side.path.control.overdue_at(), now) {
                side.answer_due = Some(now);
                self.outbox.drop_older(TRIAL_STALE, now);
            }
            if side.route.is_throttled(now) {
                side.path.control.throttle(now);
            }
        }
        let age = match (self.active_path(), &self.stream) {
            (Some(path), _) => path.control.longest_wait(),
            // A blocked stream keeps only one packet's worth, so that it starts again on time.
            (None, Some(stream)) if stream.is_blocked(now) => stream.control.plan().pace.length(),
            (None, Some(stream)) => stream.control.longest_wait().max(STALE),
            (None, None) => STALE,
        };
        self.outbox.drop_older(age, now);
    }

    /// The controller of the transport that carries the speech.
    fn control(&self) -> Option<&Controller> {
        let on_stream = self.stream.as_ref().map(|stream| &stream.control);
        self.active_path().map(|path| &path.control).or(on_stream)
    }

    /// The datagram path, if it carries the speech.
    fn active_path(&self) -> Option<&Path<A>> {
        let side = self.datagrams.as_ref()?;
        side.route.uses_datagrams().then_some(&side.path)
    }

    /// When the peer was last heard, and how long a silence means trouble if the link is paced.
    pub fn liveness(&self) -> Liveness {
        // In a quiet call, one lost heartbeat is not worth a handshake.
        let heartbeats = if self.last_gap < BUSY_GAP { 1 } else { 2 };
        let rtt = self.rtt().unwrap_or_default();
        let side = self.datagrams.as_ref();
        match side.filter(|side| !side.route.uses_stream()) {
            Some(side) => Liveness {
                heard: self.last_heard,
                // Pings are tried first, since they cost far less than a new connection.
                overdue_after: 3 * side.path.control.pacing().heartbeat() + 2 * rtt,
                dead_after: DATAGRAM_TIMEOUT,
                returns_within: PING_TURN + rtt,
                broken_at: side.keepalive.broken_at(),
            },
            None => Liveness {
                heard: self.last_heard,
                overdue_after: HEARTBEAT * heartbeats,
                dead_after: (4 * rtt).clamp(PEER_TIMEOUT, DATAGRAM_TIMEOUT),
                returns_within: Duration::ZERO,
                broken_at: None,
            },
        }
    }

    /// The signalling of a link from [`Link::after_handshake`]. Poll for datagrams after using it.
    pub fn signalling(&mut self) -> Option<&mut Signalling> {
        self.datagrams.as_mut()?.path.signalling.as_deref_mut()
    }

    /// How many parts of signals wait for their acknowledgement, if the link has signalling.
    pub(crate) fn unacknowledged_parts(&self) -> Option<usize> {
        let signalling = self.datagrams.as_ref()?.path.signalling.as_ref()?;
        Some(signalling.unacknowledged_parts())
    }

    /// Since when the peer's report on our datagrams has been overdue.
    pub fn unconfirmed_since(&self) -> Option<Time> {
        self.datagrams.as_ref()?.route.suspect_since()
    }

    /// How many of our latest datagrams no report has covered yet.
    pub fn datagrams_in_flight(&self) -> usize {
        let side = self.datagrams.as_ref();
        side.map_or(0, |side| side.path.control.in_flight())
    }

    /// Whether the peer's datagrams come, but ours have had no report for some seconds.
    pub fn is_unheard(&self, now: Time) -> bool {
        let due = self.datagrams.as_ref().and_then(|side| side.unheard_at());
        let is_peer_heard = |since| self.last_heard + PING_TURN > since;
        due.is_some_and(|at| now >= at) && self.unconfirmed_since().is_some_and(is_peer_heard)
    }

    /// Whether this link has keys for datagrams.
    pub fn has_datagrams(&self) -> bool {
        self.datagrams.is_some()
    }

    /// Whether speech still waits to see if datagrams get through.
    pub fn is_on_trial(&self) -> bool {
        let side = self.datagrams.as_ref();
        side.is_some_and(|side| side.route.is_on_trial())
    }

    /// Whether speech leaves in datagrams.
    pub fn uses_datagrams(&self) -> bool {
        self.active_path().is_some()
    }

    /// The address that has shown that it receives our datagrams.
    pub fn datagram_address(&self) -> Option<A> {
        self.datagrams.as_ref()?.path.address()
    }

    /// The address of the peer's newest datagram, while it has yet to show that it receives ours.
    pub fn candidate_address(&self) -> Option<A> {
        self.datagrams.as_ref()?.path.candidate_address()
    }

    /// How datagrams have fared since the link was last connected.
    pub fn datagram_figures(&self) -> DatagramFigures {
        let figures = self.datagrams.as_ref().map(|side| side.path.figures());
        figures.unwrap_or_default()
    }

    /// How many of our datagrams the peer has reported as arrived, and as lost, since the link was
    /// last connected.
    pub fn sent_datagram_totals(&self) -> (u64, u64) {
        let totals = self.datagrams.as_ref().map(|side| side.path.sent_totals());
        totals.unwrap_or_default()
    }

    /// The packet length and the bitrate in use, once there is a paced transport.
    pub fn pace(&self) -> Option<Pace> {
        Some(self.control()?.plan().pace)
    }

    /// The smoothed round-trip time, once one has been measured.
    pub fn rtt(&self) -> Option<Duration> {
        let on_stream = || self.stream.as_ref()?.control.rtt();
        self.control()?.rtt().or_else(on_stream)
    }

    /// How many frames were dropped as stale since this was last asked.
    pub fn take_dropped(&mut self) -> u64 {
        self.outbox.take_dropped()
    }
}
