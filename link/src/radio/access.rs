//! Medium access: when each packet may go to the modem, and what to make of each frame heard.

use std::collections::VecDeque;
use std::time::Duration;

use melwire_codec::Frame;
use melwire_codec::note::PacketError;
use melwire_codec::note::internal::Heading;

use super::duty::AirtimeLog;
use super::framing::Refusal;
use super::marker::Marker;
use super::plan::Plan;
use super::setup::Setup;
use super::sign_offs::SignOffs;
use super::turns::{Label, Turns};
use crate::time::Time;

/// A station is taken to have stopped when so many of its packets in a row have not come.
const SILENT_PERIODS: u32 = 3;
/// A claim goes in a random one of at least so many slots, and the earliest claim wins.
const MIN_CLAIM_SLOTS: u32 = 4;
/// So many of our own packets are known again, if a digipeater or the modem sends them back.
const REMEMBERED_PACKETS: usize = 32;

/// One station's use of the channel.
pub struct Access {
    setup: Setup,
    plan: Plan,
    rng: fastrand::Rng,
    turns: Turns,
    airtime_log: Option<AirtimeLog>,
    queue: VecDeque<Queued>,
    /// The id of the note that is being spoken, and whose packets are yet to be queued.
    open_id: Option<u8>,
    state: State,
    /// The modem may be given its next frame from then on.
    modem_free_at: Time,
    /// The id of the last note that was sent.
    sent_id: u8,
    sign_offs: SignOffs,
    recently_sent: VecDeque<Vec<u8>>,
    doubled_with: Option<String>,
}

struct Queued {
    packet: Vec<u8>,
    heading: Heading,
    ends_transmission: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// There is nothing to send, or it waits for the channel or for the duty cycle.
    Idle,
    /// The channel is clear, and will be claimed then.
    Backoff(Time),
    /// The channel is claimed, and no speech has gone yet.
    Claimed,
    Sending,
}

/// A frame for the modem.
#[derive(Clone, Debug)]
pub struct Sent {
    /// Its bytes, before KISS.
    pub frame: Vec<u8>,
    /// The frames of speech that it holds, unless it is a marker.
    pub speech_frames: Option<usize>,
    /// How long it is reckoned to take on the air.
    pub airtime: Duration,
}

/// What a frame from another station holds. `sender` is safe to print.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "the fields are described with their variants")]
pub enum Heard {
    /// A packet of a note.
    Speech(Speech),
    /// The sender's note with this `id` has ended.
    SignOff { sender: String, id: u8 },
    /// A claim on the channel, or a frame of our own that has come back.
    Nothing,
}

/// A packet of a note, and what the channel implies for the ones after it.
#[derive(Clone, Debug)]
pub struct Speech {
    /// Safe to print.
    pub sender: String,
    /// Its bytes.
    pub packet: Vec<u8>,
    /// What it says of itself.
    pub heading: Heading,
    /// Whether nothing says that its note comes more slowly than it plays.
    pub is_live: bool,
    /// How much more the later packets may be delayed.
    pub jitter: Duration,
    /// If no further packet comes within this time, the sender has stopped.
    pub timeout: Duration,
}

/// What keeps a station's speech waiting.
#[derive(Clone, Debug, Default)]
pub struct AccessFigures {
    /// Whether the station has the channel, or is taking it.
    pub is_transmitting: bool,
    /// The other station that has it.
    pub busy_with: Option<String>,
    /// The frames of speech in the packets that wait.
    pub waiting_frames: usize,
    /// The airtime that the duty cycle allows now.
    pub airtime_left: Option<Duration>,
    /// How long the duty cycle keeps the waiting speech back.
    pub duty_wait: Duration,
}

impl Access {
    /// `seed` must differ between stations.
    pub fn new(setup: Setup, plan: Plan, seed: u64, now: Time) -> Self {
        Self {
            airtime_log: setup.duty_cycle.map(AirtimeLog::new),
            sign_offs: SignOffs::new(&setup, &plan),
            setup,
            plan,
            rng: fastrand::Rng::with_seed(seed),
            turns: Turns::default(),
            queue: VecDeque::new(),
            open_id: None,
            state: State::Idle,
            modem_free_at: now,
            sent_id: 0,
            recently_sent: VecDeque::new(),
            doubled_with: None,
        }
    }

    /// Starts to claim the channel for the note with this id, while its first packet is spoken.
    pub fn open(&mut self, id: u8) {
        self.open_id = Some(id);
    }

    /// Queues a packet of a note.
    ///
    /// # Errors
    /// If it is none.
    pub fn push(&mut self, packet: Vec<u8>, ends_transmission: bool) -> Result<(), PacketError> {
        let heading = Heading::of(&packet)?;
        self.open_id.take_if(|_| ends_transmission);
        self.queue.push_back(Queued {
            packet,
            heading,
            ends_transmission,
        });
        Ok(())
    }

    /// Gives up the channel, as when the modem has gone. What waits is sent after a new claim.
    pub fn release(&mut self) {
        self.state = State::Idle;
    }

    /// The frame to hand to the modem now, if any.
    pub fn poll(&mut self, now: Time) -> Option<Sent> {
        if let Some(log) = &mut self.airtime_log {
            log.expire(now);
        }
        if now < self.modem_free_at {
            return None;
        }
        let is_held = self.holds_channel();
        if !is_held && self.turns.talker(now).is_some() {
            self.state = State::Idle;
            self.sign_offs.defer();
            return None;
        }
        let Some(id) = self.next_id().filter(|_| self.duty_wait(now).is_zero()) else {
            self.state = State::Idle;
            return self.sign_off(now, false);
        };
        match self.state {
            _ if is_held => self.send_speech(now),
            // The station that talked over us may not know of it yet.
            _ if self.sign_offs.is_urgent() => self.sign_off(now, true),
            _ if self.setup.channel.has_carrier_sense() => self.send_speech(now),
            State::Backoff(until) if now >= until => {
                self.state = State::Claimed;
                let claim = self.send_marker(Marker::Claim { id }, now);
                // A sign-off that started during the claim must be over before the speech starts.
                self.modem_free_at = now + 2 * self.setup.slot();
                Some(claim)
            }
            State::Backoff(_) => None,
            _ => {
                // The slots fill the time in which the first packet is spoken, which is free.
                let free_slots = self.plan.duration().div_duration_f64(self.setup.slot()) as u32;
                let wait = self.setup.slot()
                    * self
                        .rng
                        .u32(..free_slots.saturating_sub(1).max(MIN_CLAIM_SLOTS));
                self.state = State::Backoff(now + wait);
                None
            }
        }
    }

    /// Takes a frame from the modem.
    ///
    /// # Errors
    /// If it is not for this station to hear. It then has no effect.
    pub fn receive(&mut self, frame: &[u8], now: Time) -> Result<Heard, Refusal> {
        let (sender, packet) = self.setup.identity.unwrap(frame)?;
        if self.recently_sent.contains(&packet) && sender == self.setup.identity.to_string() {
            return Ok(Heard::Nothing);
        }
        match Marker::parse(&packet) {
            Some(marker) => Ok(self.receive_marker(sender, marker, now)),
            None => self.receive_speech(sender, packet, frame.len(), now),
        }
    }

    /// The station that is newly known to have talked while this one did.
    pub fn take_doubling(&mut self) -> Option<String> {
        self.doubled_with.take()
    }

    /// What keeps the speech waiting.
    pub fn figures(&self, now: Time) -> AccessFigures {
        let (talker, duty_wait) = (self.turns.talker(now), self.duty_wait(now));
        let is_starting = self.next_id().is_some() && talker.is_none() && duty_wait.is_zero();
        AccessFigures {
            is_transmitting: is_starting || self.holds_channel(),
            busy_with: talker.map(str::to_owned),
            waiting_frames: self.queue.iter().map(|it| it.heading.frames).sum(),
            airtime_left: self.airtime_log.as_ref().map(AirtimeLog::left),
            duty_wait,
        }
    }

    fn receive_marker(&mut self, sender: String, marker: Marker, now: Time) -> Heard {
        match marker {
            Marker::Claim { id } => {
                let frame_bytes = self.plan.packet_bytes + self.setup.identity.overhead_bytes();
                let until = now + self.timeout(frame_bytes, self.plan.period);
                self.contend((sender, id), until);
                Heard::Nothing
            }
            Marker::SignOff {
                id,
                began_ago,
                ended_ago,
            } => {
                let (label, sent) = ((sender.clone(), id), now - self.setup.slot());
                if (self.turns).note_sign_off(&label, sent - began_ago, sent - ended_ago) {
                    self.report_doubling(&sender);
                }
                Heard::SignOff { sender, id }
            }
        }
    }

    fn receive_speech(
        &mut self,
        sender: String,
        packet: Vec<u8>,
        frame_bytes: usize,
        now: Time,
    ) -> Result<Heard, Refusal> {
        let heading = Heading::of(&packet).map_err(|error| match error {
            PacketError::UnknownVersion { .. } | PacketError::UnknownPrior { .. } => {
                Refusal::LaterVersion
            }
            _ => Refusal::Foreign,
        })?;
        let spacing = self.setup.channel.spacing(frame_bytes);
        let duration = Frame::DURATION * heading.frames as u32;
        let period = spacing.max(duration);
        let (label, timeout) = (
            (sender.clone(), heading.id),
            self.timeout(frame_bytes, period),
        );
        let is_doubling = self.turns.note_speech(label.clone(), heading, period, now)
            || self.state == State::Sending && self.turns.note_doubling();
        if is_doubling {
            self.report_doubling(&sender);
        }
        // An answer shows that our transmission is known to be over.
        if !self.turns.is_doubled() {
            self.sign_offs.cancel();
        }
        self.contend(label, if heading.is_last { now } else { now + timeout });
        Ok(Heard::Speech(Speech {
            sender,
            packet,
            heading,
            is_live: (spacing <= duration || heading.is_last) && !heading.is_prepacked,
            jitter: self.setup.channel.jitter(frame_bytes, period),
            timeout,
        }))
    }

    /// The user is told, and the other station by fresh sign-offs.
    fn report_doubling(&mut self, other: &str) {
        self.doubled_with = Some(other.to_owned());
        self.sign_offs.insist();
    }

    /// Of two stations that both hold the channel, the one whose label sorts first goes on.
    fn contend(&mut self, other: Label, until: Time) {
        let own = (self.next_id()).map(|id| (self.setup.identity.to_string(), id));
        if own.is_none_or(|own| other <= own) {
            self.release();
        }
        self.turns.note_talker(other, until);
    }

    fn send_speech(&mut self, now: Time) -> Option<Sent> {
        let queued = self.queue.pop_front()?;
        // Until a transmission is signed off, the next one counts as a part of it.
        if self.state != State::Sending
            && (!self.sign_offs.are_pending() || self.turns.is_doubled())
        {
            self.turns.forget_own_span();
        }
        self.state = match queued.ends_transmission {
            true => State::Idle,
            false => State::Sending,
        };
        self.sign_offs.restart();
        self.sent_id = queued.heading.id;
        let sent = self.send(queued.packet, Some(queued.heading.frames), now);
        // A TNC may hold the frame until another station's transmission has passed.
        let held = match self.setup.channel.has_carrier_sense() {
            true => self.timeout(sent.frame.len(), self.plan.period),
            false => Duration::ZERO,
        };
        self.turns.note_own_speech(now, held + sent.airtime);
        Some(sent)
    }

    fn sign_off(&mut self, now: Time, has_speech: bool) -> Option<Sent> {
        let (began, ended) = self.turns.own_span()?;
        let is_short = |log: &AirtimeLog| log.left() < self.setup.markers_airtime(1);
        if self.airtime_log.as_ref().is_some_and(is_short) {
            self.sign_offs.cancel();
        }
        if !self.sign_offs.take_due(now, has_speech, &mut self.rng) {
            return None;
        }
        let marker = Marker::SignOff {
            id: self.sent_id,
            began_ago: now - began,
            ended_ago: now - ended,
        };
        Some(self.send_marker(marker, now))
    }

    fn send_marker(&mut self, marker: Marker, now: Time) -> Sent {
        let mut packet = marker.to_bytes();
        packet.resize(self.setup.marker_bytes(), 0);
        self.send(packet, None, now)
    }

    fn send(&mut self, packet: Vec<u8>, speech_frames: Option<usize>, now: Time) -> Sent {
        let frame = self.setup.identity.wrap(&packet);
        let airtime = self.setup.channel.airtime(frame.len());
        // A poll that is a little late must not push back all the frames after it.
        let start = self.modem_free_at.max(now - Frame::DURATION);
        self.modem_free_at = start + self.setup.channel.spacing(frame.len());
        if let Some(log) = &mut self.airtime_log {
            log.add(airtime, now);
        }
        tracing::debug!(bytes = frame.len(), speech_frames, ?airtime, "sent");
        self.recently_sent.truncate(REMEMBERED_PACKETS - 1);
        self.recently_sent.push_front(packet);
        Sent {
            frame,
            speech_frames,
            airtime,
        }
    }

    fn holds_channel(&self) -> bool {
        matches!(self.state, State::Claimed | State::Sending)
    }

    /// The id of the note that is to be sent next.
    fn next_id(&self) -> Option<u8> {
        let queued = self.queue.front().map(|queued| queued.heading.id);
        queued.or(self.open_id)
    }

    /// The wait until the duty cycle allows the next packet, and the markers around it.
    pub fn duty_wait(&self, now: Time) -> Duration {
        let (Some(log), Some(_)) = (&self.airtime_log, self.next_id()) else {
            return Duration::ZERO;
        };
        let bytes = (self.queue.front()).map_or(self.plan.packet_bytes, |it| it.packet.len());
        let speech = (self.setup.channel).airtime(bytes + self.setup.identity.overhead_bytes());
        let claims = u32::from(!self.holds_channel());
        log.wait(
            speech + self.setup.markers_airtime(claims + self.setup.sign_offs()),
            now,
        )
    }

    fn timeout(&self, frame_bytes: usize, period: Duration) -> Duration {
        period * SILENT_PERIODS + self.setup.channel.jitter(frame_bytes, period)
    }
}
