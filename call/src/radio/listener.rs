//! Sorts the packets heard into transmissions, and plays those one after another.

use std::collections::VecDeque;

use melwire_codec::note::internal::{LiveNote, OVERHEAD_BYTES};
use melwire_codec::{Band, Frame};
use melwire_link::Time;
use melwire_link::radio::Speech;

use super::event::Event;
use super::figures::ListenerCounts;
use super::playout::Playout;
use super::reception::{Fit, Reception};
use super::roster::Roster;
use crate::block::{BLOCK_DURATION, BLOCK_SAMPLES, Block};
use crate::figures::{CallerFigures, FrameCounts};
use crate::resampler::Resampler;

/// So many transmissions are kept: those that wait to be played, and earlier ones that may resume.
const MAX_RECEPTIONS: usize = 64;

pub(super) struct Listener {
    pub roster: Roster,
    pub events: Vec<Event>,
    pub counts: ListenerCounts,
    pub frames: FrameCounts,
    /// The newest is last.
    receptions: VecDeque<Reception>,
    /// The serials of those that have something to play, in the order of their turns.
    turns: VecDeque<u64>,
    /// It goes before them all.
    replay: Option<Replay>,
    /// The station whose speech the last block held.
    sounding: Option<u32>,
    upsampler: Resampler,
}

struct Replay {
    station: u32,
    note: LiveNote,
    playout: Playout,
}

impl Listener {
    pub fn new() -> Self {
        Self {
            roster: Roster::default(),
            events: Vec::new(),
            counts: ListenerCounts::default(),
            frames: FrameCounts::default(),
            receptions: VecDeque::new(),
            turns: VecDeque::new(),
            replay: None,
            sounding: None,
            upsampler: Resampler::doubling(),
        }
    }

    pub fn receive(&mut self, speech: Speech, now: Time) {
        let station = self.roster.heard(&speech.sender).id;
        let latest = self.receptions.iter_mut().rfind(|it| it.station == station);
        let serial = match latest.map(|latest| (latest.take(&speech, now), latest)) {
            Some((Fit::Taken, latest)) => Some(latest.serial),
            Some((Fit::Repeat, _)) => None,
            Some((Fit::Other, latest)) => {
                latest.sign_off(now);
                self.open(station, &speech, now)
            }
            None => self.open(station, &speech, now),
        };
        let Some(serial) = serial else { return };
        if !self.turns.contains(&serial) {
            self.turns.push_back(serial);
        }
        self.counts.packets_received += 1;
        if let Some(reception) = self.receptions.iter_mut().rfind(|it| it.serial == serial) {
            reception.count_losses(&mut self.counts.packets_lost);
        }
        let seconds = (Frame::DURATION * speech.heading.frames as u32).as_secs_f64();
        let figures = self.roster.heard(&speech.sender);
        if seconds > 0.0 && (!speech.heading.is_last || figures.codec_bps == 0) {
            figures.codec_bps =
                ((8 * (speech.packet.len() - OVERHEAD_BYTES)) as f64 / seconds) as u32;
        }
        self.events.push(Event::Packet {
            transmission: serial,
            name: speech.sender,
            packet: speech.packet,
        });
    }

    pub fn sign_off(&mut self, sender: &str, id: u8, now: Time) {
        let latest = self.receptions.iter_mut().rfind(|it| it.name == sender);
        if let Some(reception) = latest.filter(|it| it.note.note().id() == id) {
            reception.sign_off(now);
        }
    }

    /// Plays the last transmission that has ended, from its start.
    pub fn replay(&mut self) {
        let last = self.receptions.iter().rfind(|it| it.is_closed);
        self.events
            .push(Event::Replay(last.map(|it| it.name.clone())));
        self.replay = last.map(|reception| Replay {
            station: reception.station,
            note: reception.note.clone(),
            playout: Playout::default(),
        });
    }

    pub fn render(&mut self, at: Time) -> Block {
        self.close_ended(at);
        let (mut wide, mut narrow) = ([0.0; BLOCK_SAMPLES], [0.0; BLOCK_SAMPLES / 2]);
        let mut fill = |note: &LiveNote, playout: &mut Playout, counts: &mut FrameCounts| match note
            .note()
            .band()
        {
            Some(Band::Wide) => playout.fill(note, &mut wide, counts),
            _ => playout.fill(note, &mut narrow, counts),
        };
        self.replay
            .take_if(|it| !fill(&it.note, &mut it.playout, &mut FrameCounts::default()));
        self.sounding = self.replay.as_ref().map(|replay| replay.station);
        let next = self.turns.front().filter(|_| self.replay.is_none());
        let next =
            next.and_then(|serial| self.receptions.iter_mut().find(|it| it.serial == *serial));
        if let Some(reception) = next.filter(|it| it.may_play(at)) {
            if fill(&reception.note, &mut reception.playout, &mut self.frames) {
                self.sounding = Some(reception.station);
            } else if reception.is_closed {
                reception.playout.finish();
                self.turns.pop_front();
            } else {
                reception.playout.stall();
                self.counts.stalled += BLOCK_DURATION;
            }
        }
        let station = self.sounding.and_then(|id| self.roster.get_mut(id));
        let gain = station.map_or(1.0, |it| f32::from(it.volume_percent) / 100.0);
        let mut block = [0.0; BLOCK_SAMPLES];
        self.upsampler.convert(&narrow, &mut block);
        std::array::from_fn(|n| gain * (block[n] + wide[n]))
    }

    pub fn stations(&self) -> Vec<CallerFigures> {
        let mut stations = self.roster.list();
        for station in &mut stations {
            station.speaking = Some(station.id) == self.sounding;
        }
        stations
    }

    fn open(&mut self, station: u32, speech: &Speech, now: Time) -> Option<u64> {
        let serial = self.receptions.back().map_or(0, |last| last.serial + 1);
        let reception = Reception::new(serial, station, speech, now)?;
        if self.receptions.len() == MAX_RECEPTIONS
            && let Some(oldest) = self.receptions.pop_front()
            && self.turns.contains(&oldest.serial)
        {
            self.turns.retain(|serial| *serial != oldest.serial);
            self.events.push(Event::Unplayed { name: oldest.name });
        }
        let figures = self.roster.heard(&speech.sender);
        let band = reception.note.note().band().unwrap_or(Band::Narrow);
        figures.sample_rate_hz = band.sample_rate_hz();
        self.receptions.push_back(reception);
        let name = speech.sender.clone();
        self.events.push(Event::Talking { station, name });
        Some(serial)
    }

    /// Reports what each transmission that has just ended lacks.
    fn close_ended(&mut self, now: Time) {
        let open = self.receptions.iter_mut().filter(|it| !it.is_closed);
        for reception in open.filter(|it| it.has_ended(now)) {
            reception.is_closed = true;
            let lack = reception.note.note().lack();
            reception.count_losses(&mut self.counts.packets_lost);
            if let Some(station) = self.roster.get_mut(reception.station) {
                station.poor_link = lack.is_some();
            }
            self.events.extend(lack.map(|lack| Event::Lost {
                station: reception.station,
                name: reception.name.clone(),
                lack,
            }));
        }
    }
}
