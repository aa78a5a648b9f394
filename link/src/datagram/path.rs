//! One end of the exchange of datagrams.

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use melwire_codec::Frame;

use super::address::PeerAddress;
use super::arrivals::{Arrivals, REPORT_EVERY};
use super::dispersion::Dispersion;
use super::signalling::Signalling;
use super::slowdown::SlowdownDetector;
use super::speech::SpeechSender;
use super::wire::{Item, Keys, Opener, Report, Sealer, Secret, Sequences, Token};
use crate::carrier::{Address, Carrier};
use crate::control::{Controller, Feedback};
use crate::outbox::Outbox;
use crate::pace::{HEARTBEAT, Pacing};
use crate::packet::{Kind, Packet};
use crate::time::Time;

/// With the header, the tag, IPv6 and UDP, it fits the least MTU that IPv6 allows.
const MAX_PAYLOAD_BYTES: usize = 1200;
/// A caller sends the connection id this often, in case a NAT has changed their address.
const ID_EVERY: Duration = Duration::from_secs(1);
/// After speech has left, a report waits this long to share a datagram with more speech.
const PIGGYBACK_WAIT: Duration = Duration::from_millis(700);
/// The datagrams of four reports. Beyond so many unreported, or twice as many on a path that loses
/// some, a report is due at once.
const WINDOW: usize = 4 * REPORT_EVERY as usize;

/// What one end needs in order to exchange datagrams.
#[derive(Clone)]
pub struct DatagramSetup<A> {
    /// No other link may ever have had these keys in this role, or a nonce would be used twice.
    pub keys: Keys,
    /// Which end this is.
    pub role: Role<A>,
    /// What carries the datagrams.
    pub carrier: Carrier,
}

/// Which end of the path this is.
#[derive(Clone, Copy)]
pub enum Role<A> {
    /// A caller, who sends to this address. Two callers can also talk directly, if one of them has
    /// [`Keys::reversed`].
    Caller(A),
    /// The relay, which learns the caller's address from the datagrams.
    Relay {
        /// Random, and never told to the caller.
        secret: [u8; 16],
    },
}

/// A datagram to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Datagram<A> {
    /// Where to.
    pub to: A,
    /// What the carrier is to deliver, whole or not at all.
    pub bytes: Vec<u8>,
    /// How many frames it holds that are sent for the first time.
    pub frames: usize,
}

/// How datagrams have fared.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DatagramFigures {
    /// The peer's datagrams that came.
    pub received: u64,
    /// Those that did not.
    pub lost: u64,
    /// The share of ours that the peer has lately missed.
    pub sent_loss: f64,
    /// How many times each frame is repeated.
    pub copies: usize,
}

/// What the link asks of the path at present.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SendPolicy {
    pub carries_speech: bool,
    /// No recent report shows that datagrams arrive, so each one carries a ping.
    pub is_unconfirmed: bool,
    /// When to send a ping, even with nothing else to send.
    pub ping_due: Option<Time>,
}

/// What an authentic datagram brought.
#[derive(Debug, Default)]
pub(crate) struct Received {
    pub packets: Vec<Packet>,
    /// It acknowledges one of ours, and comes from a validated address.
    pub confirms_path: bool,
    /// The caller's address has changed.
    pub has_moved: bool,
}

/// What a datagram holds, which decides how soon the peer reports it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Content {
    Ping,
    Speech,
    Other,
}

pub(crate) struct Path<A> {
    sealer: Sealer,
    opener: Opener,
    address: PeerAddress<A>,
    /// The connection id, which only a caller sends, and when it is next due.
    id: Option<(u16, Time)>,
    /// The challenge to answer, and when it came.
    challenge: Option<(Token, Time)>,
    last_challenge: Option<Token>,
    arrivals: Arrivals,
    dispersion: Dispersion,
    slowdown: SlowdownDetector,
    sequences: Sequences,
    pub control: Controller,
    /// The last report that acknowledged a new datagram.
    last_report: Option<Report>,
    /// Our datagrams that the peer's reports cover, and those of them that arrived.
    reported: (u64, u64),
    speech: SpeechSender,
    /// When the peer's talkspurt will count as broken off. A NAT may then have changed the caller's
    /// address, which the relay learns from the next datagram with the id.
    broken_off: Option<Time>,
    last_sent: Option<Time>,
    /// Sealed, and to leave at once.
    ready: VecDeque<Datagram<A>>,
    /// Present if the call has no stream.
    pub signalling: Option<Box<Signalling>>,
}

impl<A> fmt::Debug for Path<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut path = f.debug_struct("Path");
        path.field("control", &self.control).finish_non_exhaustive()
    }
}

impl<A: Address> Path<A> {
    pub fn new(setup: &DatagramSetup<A>, pacing: Pacing, now: Time) -> Self {
        let (keys, address, id) = match setup.role {
            Role::Caller(peer) => (
                setup.keys.clone(),
                PeerAddress::fixed(peer),
                Some((setup.keys.id, now)),
            ),
            Role::Relay { secret } => (
                setup.keys.reversed(),
                PeerAddress::unknown(Secret::new(secret)),
                None,
            ),
        };
        Self {
            sealer: Sealer::new(&keys.up),
            opener: Opener::new(&keys.down),
            address,
            id,
            challenge: None,
            last_challenge: None,
            arrivals: Arrivals::new(now),
            dispersion: Dispersion::default(),
            slowdown: SlowdownDetector::default(),
            sequences: Sequences::default(),
            control: Controller::with_probes(setup.carrier, pacing, now),
            last_report: None,
            reported: (0, 0),
            speech: SpeechSender::default(),
            broken_off: None,
            last_sent: None,
            ready: VecDeque::new(),
            signalling: None,
        }
    }

    /// Has the path do a stream's signalling too. A handshake may have `proven` the peer's address.
    pub fn stand_alone(&mut self, proven: Option<A>, now: Time) {
        self.signalling = Some(Box::new(Signalling::new(self.id.is_some(), now)));
        if let Some(address) = proven {
            self.address.accept(address);
        }
    }

    /// Takes a datagram. One that is not authentic, new and well formed gives nothing.
    pub fn receive(&mut self, datagram: &[u8], from: A, now: Time) -> Option<Received> {
        let (payload, counter) = self.opener.open(datagram)?;
        let (mut received, mut repair_wait) = (Received::default(), 0);
        let (mut has_ping, mut probe) = (false, None);
        for item in Item::read_all(&payload)? {
            match item {
                Item::Speech(mut packet) => {
                    packet.repair_wait_frames = repair_wait;
                    self.sequences.expand(&mut packet, now);
                    received.packets.push(packet);
                }
                Item::RepairWait(frames) => repair_wait = frames,
                Item::Report(report) => received.confirms_path |= self.take_report(report, now),
                Item::Probe(remaining) => probe = Some(remaining),
                Item::Rate(bps) => self.control.take_probe_rate(bps, now),
                Item::Ping => has_ping = true,
                Item::Challenge(token) => {
                    self.challenge = Some((token, now));
                    let last = self.last_challenge.replace(token);
                    received.has_moved |= last.is_some_and(|last| last != token);
                }
                Item::Response(token) => self.address.prove(from, token),
                Item::Signal(_) | Item::SignalAck(_) | Item::Close(_) => {
                    if let Some(signalling) = &mut self.signalling {
                        signalling.receive(item, now);
                    }
                }
            }
        }
        let speech = received.packets.iter().filter(|p| !p.kind.is_background());
        let frames = speech.map(|packet| packet.frames().len()).max();
        if let Some(frames) = frames {
            self.control.note_peer_speech(now);
            let goes_on = |packet: &Packet| packet.kind == Kind::Speech && !packet.is_copy;
            let goes_on = self.id.is_some() && received.packets.last().is_some_and(goes_on);
            self.broken_off = goes_on.then(|| now + Frame::DURATION * frames as u32 + ID_EVERY);
        }
        if self.arrivals.note(counter, frames, has_ping, now) {
            self.address.note(from, now);
        }
        let wire_bytes = self.control.wire_bytes(datagram.len());
        self.dispersion.note(counter, wire_bytes, probe, now);
        let speech = frames.map(|frames| Frame::DURATION * frames as u32);
        if let Some(slowdown) = self.slowdown.note(counter, wire_bytes, speech, now) {
            self.control.note_slowdown(slowdown, now);
        }
        received.confirms_path &= self.address.proven().is_some();
        Some(received)
    }

    /// Numbers a packet from the stream as if it had come in a datagram.
    pub fn renumber(&mut self, packet: &mut Packet, now: Time) {
        self.sequences.expand(packet, now);
    }

    /// Tells whether the report acknowledges a new datagram.
    fn take_report(&mut self, report: Report, now: Time) -> bool {
        let ack_delay =
            Duration::from_millis(u64::from(report.ack_delay) * Report::ACK_DELAY_STEP_MS);
        let counts = self.last_report.map(|last| {
            let gaps = report.gaps.wrapping_sub(last.gaps) % Report::GAPS;
            (report.received.wrapping_sub(last.received), gaps)
        });
        let feedback = Feedback {
            tag: report.counter.into(),
            arrived_ms: report.arrived_ms,
            ack_delay: (report.ack_delay < u8::MAX).then_some(ack_delay),
            counts,
        };
        let acknowledged = self.control.acknowledged();
        let is_new = self.control.take_feedback(feedback, now);
        if is_new {
            self.last_report = Some(report);
            // The peer's count wraps around, and says nothing of a longer stretch.
            let covered = self.control.acknowledged() - acknowledged;
            if let Some((arrived, _)) = counts.filter(|_| covered <= u8::MAX.into()) {
                self.reported.0 += covered;
                self.reported.1 += u64::from(arrived);
            }
        }
        is_new
    }

    /// When the next datagram is due.
    pub fn deadline(&self, outbox: &Outbox, policy: SendPolicy) -> Option<Time> {
        if let Some(closed) = self.signalling.as_ref().filter(|it| it.is_closed()) {
            return self.address.proven().and(closed.close_due());
        }
        let challenge_due = self.address.challenge_due(self.answer_due());
        let due = [
            challenge_due,
            self.speech_due(outbox, policy),
            self.control_due(outbox, policy),
        ];
        let ready = self.last_sent.filter(|_| !self.ready.is_empty());
        due.into_iter().flatten().chain(ready).min()
    }

    /// The datagram to send now, if one is due.
    pub fn poll(
        &mut self,
        outbox: &mut Outbox,
        policy: SendPolicy,
        now: Time,
    ) -> Option<Datagram<A>> {
        let is_due = |due: Option<Time>| due.is_some_and(|due| due <= now);
        if let Some(datagram) = self.ready.pop_front() {
            return Some(datagram);
        }
        if let Some(closed) = self.signalling.as_mut().filter(|it| it.is_closed()) {
            let (to, close) = (self.address.proven()?, closed.take_close(now)?);
            let mut items = self.speech.take(outbox, &self.control, now);
            items.push(close);
            self.seal(&items, to, Content::Ping, now);
        } else if is_due(self.address.challenge_due(self.answer_due())) {
            let (to, token) = self.address.challenge(now)?;
            let mut items = vec![Item::Challenge(token)];
            self.add_feedback(&mut items, true, now);
            self.seal(&items, to, Content::Other, now);
        } else if is_due(self.speech_due(outbox, policy)) {
            let items = self.speech.take(outbox, &self.control, now);
            self.send(items, policy, now);
        } else if is_due(self.control_due(outbox, policy)) {
            self.send(Vec::new(), policy, now);
        }
        self.ready.pop_front()
    }

    /// When the peer is waiting for an answer.
    fn answer_due(&self) -> Option<Time> {
        let challenged = self.challenge.map(|(_, at)| at);
        let due = [self.arrivals.pinged(), self.dispersion.due(), challenged];
        due.into_iter().flatten().min()
    }

    fn speech_due(&self, outbox: &Outbox, policy: SendPolicy) -> Option<Time> {
        let due = self.speech.due(outbox, &self.control);
        due.filter(|_| policy.carries_speech)
    }

    /// When a datagram must leave even without speech.
    fn control_due(&self, outbox: &Outbox, policy: SendPolicy) -> Option<Time> {
        // The answer to an unproven address goes with its challenge.
        self.address
            .proven()
            .filter(|_| !self.address.is_being_validated())?;
        let report = self.arrivals.due_alone().map(|due| {
            let spoke = self.speech.last_sent();
            spoke.map_or(due, |at| due.max(at + PIGGYBACK_WAIT))
        });
        let waiting = self
            .last_sent
            .into_iter()
            .chain(self.arrivals.unreported_since());
        let heartbeat = waiting
            .min()
            .map(|at| at + self.control.pacing().heartbeat());
        let heartbeat = heartbeat.filter(|_| policy.carries_speech);
        let ping = policy.ping_due.map(|due| due.max(self.control.idle_at()));
        let probe = self.control.probe_due().filter(|_| !policy.is_unconfirmed);
        let signal = self.signalling.as_ref().and_then(|it| it.due());
        let signal = signal.map(|due| due.max(self.control.idle_at()));
        let due = [self.answer_due(), ping, report, heartbeat, probe, signal];
        let due = due.into_iter().chain([self.broken_off]).flatten().min()?;
        // Speech that is about to leave saves a datagram.
        let speech = self.speech_due(outbox, policy);
        let is_urgent =
            self.challenge.is_some() || probe.is_some() || !self.control.knows_capacity();
        let waits = !is_urgent && speech.is_some_and(|at| at <= due + PIGGYBACK_WAIT);
        (!waits).then_some(due)
    }

    /// Sends `items` with any response, rate, report and ping that is due, and then any probes.
    fn send(&mut self, mut items: Vec<Item>, policy: SendPolicy, now: Time) {
        let Some(to) = self.address.proven() else {
            return;
        };
        let is_speech =
            |item: &Item| matches!(item, Item::Speech(packet) if !packet.kind.is_background());
        let is_speech = items.iter().any(is_speech);
        self.broken_off.take_if(|at| *at <= now);
        // Probes into a path that may be blocked would be wasted.
        let may_probe = !policy.is_unconfirmed || self.last_sent.is_none();
        let probes = match may_probe {
            true => self.control.take_probes(now),
            false => 0,
        };

        let response = self
            .challenge
            .take()
            .map(|(token, _)| Item::Response(token));
        let is_ping = policy.is_unconfirmed || response.is_some();
        items.extend(response);
        if let Some(signalling) = &mut self.signalling {
            let is_pinged = self.arrivals.pinged().is_some();
            signalling.add_to(&mut items, is_pinged, self.control.rtt(), now);
        }
        // The peer may be holding its own speech until a report confirms the path.
        self.add_feedback(&mut items, is_ping || !is_speech, now);
        items.extend(is_ping.then_some(Item::Ping));
        let content = match (is_ping, is_speech) {
            (true, _) => Content::Ping,
            (false, true) => Content::Speech,
            (false, false) => Content::Other,
        };
        self.seal(&items, to, content, now);
        for remaining in (0..probes).rev() {
            self.seal(&[Item::Probe(remaining)], to, content, now);
        }
    }

    fn add_feedback(&mut self, items: &mut Vec<Item>, must_report: bool, now: Time) {
        if let Some(bps) = self.dispersion.take(now) {
            self.control.take_reverse_rate(bps, now);
            items.push(Item::Rate(bps));
        }
        if must_report || self.arrivals.should_piggyback(now) {
            items.extend(self.arrivals.report(now).map(Item::Report));
        }
    }

    /// Encrypts the items into as few datagrams as possible, and queues those for [`Self::poll`].
    fn seal(&mut self, items: &[Item], to: A, content: Content, now: Time) {
        let (mut payload, mut frames, mut repair_wait) = (Vec::with_capacity(128), 0, None);
        for item in items {
            let start = payload.len();
            item.write(&mut payload);
            if payload.len() > MAX_PAYLOAD_BYTES {
                self.seal_one(
                    &payload[..start],
                    std::mem::take(&mut frames),
                    to,
                    content,
                    now,
                );
                payload.clear();
                repair_wait
                    .into_iter()
                    .chain([item])
                    .for_each(|item| item.write(&mut payload));
            }
            match item {
                Item::RepairWait(_) => repair_wait = Some(item),
                Item::Speech(packet) if !packet.is_copy => frames += packet.frames().len(),
                _ => {}
            }
        }
        self.seal_one(&payload, frames, to, content, now);
    }

    fn seal_one(&mut self, payload: &[u8], frames: usize, to: A, content: Content, now: Time) {
        let is_ping = content == Content::Ping;
        let id = self.id.as_mut().filter(|(_, due)| is_ping || now >= *due);
        let id = id.map(|(id, due)| {
            *due = now + ID_EVERY;
            *id
        });
        let (bytes, counter) = self.sealer.seal(payload, id, self.control.acknowledged());
        let unacknowledged = self.control.unacknowledged(now);
        let windows = if self.control.loss() > 0.0 { 2 } else { 1 };
        let is_window_full = unacknowledged > windows * WINDOW;
        if unacknowledged > windows.max(self.control.patience()) * WINDOW {
            self.control.throttle(now);
        }
        let wait = match content {
            _ if is_ping || is_window_full => PIGGYBACK_WAIT,
            Content::Speech => HEARTBEAT + PIGGYBACK_WAIT,
            _ => self.control.pacing().heartbeat() + PIGGYBACK_WAIT,
        };
        self.control
            .note_sent((counter as u16).into(), bytes.len(), now + wait, now);
        self.last_sent = Some(now);
        self.ready.push_back(Datagram { to, bytes, frames });
    }

    pub fn last_sent(&self) -> Option<Time> {
        self.last_sent
    }

    /// When speech last left.
    pub fn last_spoke(&self) -> Option<Time> {
        self.speech.last_sent()
    }

    pub fn address(&self) -> Option<A> {
        self.address.proven()
    }

    pub fn candidate_address(&self) -> Option<A> {
        self.address.candidate()
    }

    /// How many of our datagrams the peer has reported as arrived, and as lost.
    pub fn sent_totals(&self) -> (u64, u64) {
        let (covered, arrived) = self.reported;
        (arrived, covered.saturating_sub(arrived))
    }

    pub fn figures(&self) -> DatagramFigures {
        let (received, lost) = self.arrivals.totals();
        DatagramFigures {
            received,
            lost,
            sent_loss: self.control.loss(),
            copies: self.control.plan().copies,
        }
    }
}
