//! The others in the room, and the sum of their voices.

mod identity;
mod reception;
#[cfg(test)]
mod tests;

use std::fmt::Display;

use melwire_codec::Band;
use melwire_codec::internal::ModelId;
use melwire_link::private::PRIVATE_MODEL;
use melwire_link::room::Caller;
use melwire_link::{Kind, Packet, Time};

use self::identity::{Absence, Absentees, Identity, MAX_CALLERS};
use self::reception::Reception;
use crate::block::{BLOCK_SAMPLES, Block};
use crate::event::Event;
use crate::figures::{CallerFigures, FrameCounts};
use crate::private::Standing;
use crate::resampler::Resampler;
use crate::tones::{Tone, Tones};
use crate::voice::Voice;
use crate::volume::{self, MAX_VOLUME_PERCENT, limit};

pub(crate) struct Mixer {
    epoch: Time,
    members: Vec<Member>,
    absentees: Absentees,
    roster: Roster,
    tones: Tones,
    /// Narrowband voices are summed first, and share one resampler.
    upsampler: Resampler,
    departed: FrameCounts,
    events: Vec<Event>,
}

/// Whether it is known who is in the room.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Roster {
    Awaited,
    Known,
    /// The connection has ended, and the next has not listed the callers yet.
    Lost,
}

struct Member {
    /// The room's id for them. Gone once they have left, while the last of their speech plays.
    id: Option<u32>,
    identity: Identity,
    voice: Voice,
    reception: Reception,
    muted: bool,
    warned: bool,
    standing: Standing,
}

impl Mixer {
    pub fn new(has_tones: bool, epoch: Time) -> Self {
        Self {
            epoch,
            members: Vec::new(),
            absentees: Absentees::default(),
            roster: Roster::Awaited,
            tones: Tones::new(has_tones),
            upsampler: Resampler::doubling(),
            departed: FrameCounts::default(),
            events: Vec::new(),
        }
    }

    pub fn add_callers(&mut self, callers: &[Caller], leaving: &[u32]) {
        let room_left = MAX_CALLERS - self.members.len();
        for caller in callers.iter().take(room_left) {
            let predecessor = self.members.iter().find_map(|member| {
                let id = member.id.filter(|_| member.identity.is_namesake(caller));
                id.filter(|id| leaving.contains(id))
            });
            if let Some(id) = predecessor {
                self.dismiss(id, Absence::Replaced);
            }
            let event = self.admit(caller);
            self.events.push(event);
        }
        if std::mem::replace(&mut self.roster, Roster::Known) == Roster::Lost {
            self.tones.play(Tone::Rejoined);
            self.events.extend(self.absentees.give_up().map(departure));
        }
    }

    /// The band of a caller whose speech can be played.
    pub fn band(&mut self, id: u32) -> Option<Band> {
        Some(self.member(id)?.voice.band())
    }

    pub fn receive(&mut self, packet: &Packet, arrived: Time) {
        let arrived_ms = self.clock_ms(arrived);
        let member = self.member(packet.caller);
        let Some(member) = member.filter(|member| member.standing.is_played()) else {
            return;
        };
        if let Err(fault) = member.voice.band().check(packet.bitrate()) {
            return self.reject(packet.caller, &fault);
        }
        if !packet.is_copy {
            member.muted = packet.kind == Kind::Muted;
        }
        let _span = tracing::debug_span!("voice", caller = member.identity.id).entered();
        member.voice.receive(packet, arrived_ms);
    }

    /// Warns of a change that keeps a caller from being played.
    pub fn set_standing(&mut self, id: u32, standing: Standing) {
        if let Some(member) = self.member(id)
            && std::mem::replace(&mut member.standing, standing) != standing
            && let Some(text) = standing.warning(&member.identity.name)
        {
            let caller = Some(member.identity.id);
            self.events.push(Event::Warning { caller, text });
        }
    }

    pub fn reject(&mut self, id: u32, fault: &dyn Display) {
        if let Some(member) = self.member(id)
            && !std::mem::replace(&mut member.warned, true)
        {
            let event = Event::unplayable(Some(member.identity.id), &member.identity.name, fault);
            self.events.push(event);
        }
    }

    pub fn remove_callers(&mut self, ids: &[u32]) {
        for id in ids {
            if self.dismiss(*id, Absence::Left).is_some() {
                self.tones.play(Tone::Left);
            }
        }
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    pub fn lose_room(&mut self) {
        for member in &mut self.members {
            if member.id.take().is_some() {
                let identity = member.identity.clone();
                self.absentees.add(identity, Absence::Unseen);
            }
        }
        self.roster = Roster::Lost;
        self.tones.play(Tone::Disconnected);
    }

    pub fn signal_link(&mut self, is_up: bool) {
        self.tones.play(if is_up {
            Tone::Rejoined
        } else {
            Tone::Disconnected
        });
    }

    pub fn is_drained(&self) -> bool {
        self.members.is_empty() && self.tones.is_silent()
    }

    pub fn set_volume(&mut self, caller: u32, percent: u16) {
        self.change_volume(caller, |_| percent.min(MAX_VOLUME_PERCENT));
    }

    pub fn step_volume(&mut self, caller: u32, is_up: bool) {
        self.change_volume(caller, |percent| volume::step(percent, is_up));
    }

    pub fn render(&mut self, at: Time) -> Block {
        let at_ms = self.clock_ms(at);
        let (mut wide, mut narrow) = ([0.0; BLOCK_SAMPLES], [0.0; BLOCK_SAMPLES / 2]);
        self.members.retain_mut(|member| {
            if member.id.is_none() && member.voice.is_drained() {
                self.departed += member.voice.counts();
                return false;
            }
            match member.voice.band() {
                Band::Narrow => member.add_to(&mut narrow, at_ms),
                Band::Wide => member.add_to(&mut wide, at_ms),
            }
            true
        });
        self.tones.add_to(&mut wide);
        let mut upsampled = [0.0; BLOCK_SAMPLES];
        self.upsampler.convert(&narrow, &mut upsampled);
        for (sum, sample) in wide.iter_mut().zip(upsampled) {
            *sum += sample;
        }
        wide.map(limit)
    }

    pub fn callers(&self) -> Vec<CallerFigures> {
        let present = self.members.iter().filter(|member| member.id.is_some());
        let mut callers: Vec<_> = present.map(Member::figures).collect();
        // So that one who rejoins keeps their place.
        callers.sort_by_key(|caller| caller.id);
        callers
    }

    pub fn counts(&self) -> FrameCounts {
        let mut counts = self.departed;
        for member in &self.members {
            counts += member.voice.counts();
        }
        counts
    }

    pub fn is_alone(&self) -> bool {
        self.roster == Roster::Known && self.members.iter().all(|member| member.id.is_none())
    }

    fn admit(&mut self, caller: &Caller) -> Event {
        let model = u8::try_from(caller.model & !PRIVATE_MODEL)
            .ok()
            .and_then(ModelId::new);
        let Some(model) = model.filter(|model| model.band() == caller.band) else {
            let fault = format!("model {} is unknown for this band", caller.model);
            return Event::unplayable(None, &caller.shown_name(), &fault);
        };
        let (identity, absence) = self.absentees.identify(caller);
        let event = Event::Arrived {
            caller: identity.id,
            name: identity.name.clone(),
            has_rejoined: absence.is_some_and(|absence| absence != Absence::Unseen),
        };
        if self.roster == Roster::Known {
            self.tones.play(Tone::Arrived);
        }
        self.members.push(Member {
            id: Some(caller.id),
            identity,
            voice: Voice::new(model),
            reception: Reception::default(),
            muted: false,
            warned: false,
            standing: Standing::Clear,
        });
        event
    }

    fn dismiss(&mut self, id: u32, absence: Absence) -> Option<()> {
        let member = self.member(id)?;
        member.id = None;
        let identity = member.identity.clone();
        self.events.push(departure(&identity));
        self.absentees.add(identity, absence);
        Some(())
    }

    fn change_volume(&mut self, caller: u32, change: impl FnOnce(u16) -> u16) {
        let mut present = self.members.iter_mut().filter(|member| member.id.is_some());
        if let Some(member) = present.find(|member| member.identity.id == caller) {
            let percent = &mut member.identity.volume_percent;
            *percent = change(*percent);
        }
    }

    fn member(&mut self, id: u32) -> Option<&mut Member> {
        self.members.iter_mut().find(|member| member.id == Some(id))
    }

    fn clock_ms(&self, at: Time) -> i64 {
        (at - self.epoch).as_millis() as i64
    }
}

impl Member {
    fn add_to(&mut self, sum: &mut [f32], at_ms: i64) {
        let own = &mut [0.0; BLOCK_SAMPLES][..sum.len()];
        let _span = tracing::debug_span!("voice", caller = self.identity.id).entered();
        self.voice.add_to(own, at_ms);
        self.reception.note(self.voice.counts());
        // What still waits in the jitter buffer is not to be trusted either.
        if !self.standing.is_played() {
            return;
        }
        let gain = f32::from(self.identity.volume_percent) / 100.0;
        for (sum, sample) in sum.iter_mut().zip(own) {
            *sum += gain * *sample;
        }
    }

    fn figures(&self) -> CallerFigures {
        CallerFigures {
            id: self.identity.id,
            muted: self.muted,
            standing: self.standing,
            poor_link: self.reception.is_poor(),
            rejoins: self.identity.rejoins,
            volume_percent: self.identity.volume_percent,
            ..self.voice.figures(&self.identity.name)
        }
    }
}

fn departure(identity: &Identity) -> Event {
    let (caller, name) = (identity.id, identity.name.clone());
    Event::Left { caller, name }
}
