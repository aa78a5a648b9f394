//! One transmission of another station, as its packets arrive, and when it may start to play.

use std::time::Duration;

use melwire_codec::Frame;
use melwire_codec::note::internal::LiveNote;
use melwire_link::Time;
use melwire_link::radio::Speech;

use super::playout::Playout;

pub(super) struct Reception {
    /// Counts the transmissions heard.
    pub serial: u64,
    pub station: u32,
    pub name: String,
    pub note: LiveNote,
    pub playout: Playout,
    /// The index of the latest packet, and that packet.
    latest: (usize, Vec<u8>),
    /// No further packet is expected after this.
    deadline: Time,
    /// Whether the latest packet is the last that can come.
    is_complete: bool,
    /// Whether every packet has taken less time to send than it takes to play.
    is_live: bool,
    /// The index of the packet with which playing starts, and the time for that.
    start: Option<(usize, Time)>,
    /// Whether its end has been noticed.
    pub is_closed: bool,
    /// The missing packets that are in the listener's total.
    counted_losses: u64,
}

pub(super) enum Fit {
    Taken,
    /// It has come before, as through a digipeater.
    Repeat,
    /// It is of another transmission.
    Other,
}

impl Reception {
    pub fn new(serial: u64, station: u32, speech: &Speech, now: Time) -> Option<Self> {
        let mut reception = Self {
            serial,
            station,
            name: speech.sender.clone(),
            note: LiveNote::new(&speech.packet).ok()?,
            playout: Playout::default(),
            latest: Default::default(),
            deadline: now,
            is_complete: false,
            is_live: true,
            start: None,
            is_closed: false,
            counted_losses: 0,
        };
        reception.note_arrival(speech, now);
        Some(reception)
    }

    /// Takes a later packet from the same station. One that comes after the deadline resumes it.
    pub fn take(&mut self, speech: &Speech, now: Time) -> Fit {
        let is_same_id = speech.heading.id == self.note.note().id();
        let is_earlier = speech.heading.index < self.latest.0 || speech.packet == self.latest.1;
        if is_same_id && is_earlier && now < self.deadline {
            return Fit::Repeat;
        }
        if speech.heading.index <= self.latest.0 || !self.note.take(&speech.packet) {
            return Fit::Other;
        }
        if self.is_closed && !self.is_complete {
            (self.is_closed, self.start) = (false, None);
        }
        self.note_arrival(speech, now);
        Fit::Taken
    }

    /// Whether no more of it is expected.
    pub fn has_ended(&self, now: Time) -> bool {
        self.is_closed || self.is_complete || now >= self.deadline
    }

    /// Brings its part of the `total` of lost packets up to date. That part may fall, since a spare
    /// packet makes up for a lost one, and a transmission that seemed to lack its end may resume.
    pub fn count_losses(&mut self, total: &mut u64) {
        let missing = self.note.note().lack().map(|lack| lack.missing);
        // Packets are numbered from 1, and those after the latest may still be on their way.
        let is_lost = |number: &usize| self.is_closed || *number <= self.latest.0;
        let losses = missing.into_iter().flatten().filter(is_lost).count() as u64;
        *total = *total - self.counted_losses + losses;
        self.counted_losses = losses;
    }

    pub fn sign_off(&mut self, now: Time) {
        if !self.is_complete {
            self.deadline = self.deadline.min(now);
        }
    }

    /// A live transmission plays once enough is buffered for the modem's jitter. Any other would
    /// run dry, and so plays when it has ended.
    pub fn may_play(&self, now: Time) -> bool {
        self.is_closed || self.is_live && self.start.is_some_and(|(_, at)| now >= at)
    }

    fn note_arrival(&mut self, speech: &Speech, now: Time) {
        let heading = speech.heading;
        self.latest = (heading.index, speech.packet.clone());
        self.deadline = now + speech.timeout;
        // Spare packets may yet make up for what a note that was packed beforehand lacks.
        let is_whole = self.note.note().lack().is_none();
        self.is_complete |= is_whole || heading.is_last && self.is_live && speech.is_live;
        self.is_live &= speech.is_live;
        // The packet that was least delayed gives the best estimate of when the talker started.
        let (first_index, at) = self.start.unwrap_or((heading.index, now + Duration::MAX));
        let before = Frame::DURATION * ((heading.index - first_index) * heading.frames) as u32;
        self.start = Some((first_index, at.min(now - before + speech.jitter)));
    }
}
