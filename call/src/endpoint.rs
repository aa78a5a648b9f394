//! One caller's side of a call.

use std::fmt::Display;

use melwire_codec::{Band, Bitrate};
use melwire_link::private::{KeyGrant, PRIVATE_MODEL};
use melwire_link::room::Caller;
use melwire_link::{Packet, Time};

use crate::block::Block;
use crate::event::Event;
use crate::figures::Figures;
use crate::microphone::Microphone;
use crate::mixer::Mixer;
use crate::options::Options;
use crate::private::{Privacy, Standing};
use crate::talker::Talker;

/// Turns the microphone's blocks into packets, and the others' packets into the loudspeaker's blocks.
///
/// Call [`render`](Self::render) and [`capture`](Self::capture) in turn, once for every block.
pub struct Endpoint {
    /// Silences the microphone.
    pub muted: bool,
    /// Silences the microphone while the loudspeaker sounds.
    pub half_duplex: bool,
    microphone: Microphone,
    talker: Talker,
    mixer: Mixer,
    privacy: Option<Privacy>,
}

impl Endpoint {
    /// An endpoint that has no one to hear yet, and codes at the highest bitrate.
    pub fn new(options: &Options, now: Time) -> Self {
        Self {
            muted: false,
            half_duplex: false,
            microphone: Microphone::new(options),
            talker: Talker::new(options.band),
            mixer: Mixer::new(options.tones, now),
            privacy: None,
        }
    }

    /// Encrypts the call from end to end. Call it before any caller is added. From then on, nothing is
    /// sent or played in the clear.
    pub fn make_private(&mut self, privacy: Privacy) {
        self.privacy = Some(privacy);
    }

    /// The keys, if the call is private. They change with [`lose_room`](Self::lose_room).
    pub fn privacy(&self) -> Option<&Privacy> {
        self.privacy.as_ref()
    }

    /// The grants to send for the callers who have been added.
    pub fn take_grants(&mut self) -> Vec<KeyGrant> {
        self.privacy
            .as_mut()
            .map_or(Vec::new(), Privacy::take_grants)
    }

    /// Takes another caller's grant, after which their speech can be played.
    pub fn receive_grant(&mut self, grant: &KeyGrant, arrived: Time) {
        if let Some(privacy) = &mut self.privacy {
            privacy.receive_grant(grant, arrived);
            self.mixer
                .set_standing(grant.caller, privacy.standing(grant.caller));
        }
    }

    /// Cleans the microphone's next block in place, and gives a packet if there is one to send.
    pub fn capture(&mut self, block: &mut Block) -> Option<Packet> {
        *block = self.microphone.process(block, self.muted, self.half_duplex);
        let packet = self.talker.push(block, self.muted)?;
        match &mut self.privacy {
            Some(privacy) => privacy.seal(&packet),
            None => Some(packet),
        }
    }

    /// Gives the block that the loudspeaker will play at the time `at`.
    pub fn render(&mut self, at: Time) -> Block {
        let block = self.mixer.render(at);
        self.microphone.note_playing(&block);
        block
    }

    /// Takes a packet, which is played if its caller has been added. Packets may come in any order,
    /// or twice.
    pub fn receive(&mut self, packet: &Packet, arrived: Time) {
        let Some(privacy) = &mut self.privacy else {
            return self.mixer.receive(packet, arrived);
        };
        let opened = privacy.open(packet, arrived);
        self.mixer
            .set_standing(packet.caller, privacy.standing(packet.caller));
        if let Some(packet) = opened {
            self.mixer.receive(&packet, arrived);
        }
    }

    /// Takes the callers who have arrived. The first call, and the first after
    /// [`lose_room`](Self::lose_room), lists all who are there. A caller is taken to have rejoined if
    /// they have the name of one who is `leaving` at the same moment.
    pub fn add_callers(&mut self, callers: &[Caller], leaving: &[u32]) {
        self.mixer.add_callers(callers, leaving);
        for caller in callers {
            let standing = match &mut self.privacy {
                Some(privacy) => {
                    privacy.add_caller(caller);
                    privacy.standing(caller.id)
                }
                None if caller.model & PRIVATE_MODEL != 0 => Standing::NeedsKey,
                None => Standing::Clear,
            };
            self.mixer.set_standing(caller.id, standing);
        }
    }

    /// Takes the room's ids of the callers who have left. What has come of their speech still plays.
    pub fn remove_callers(&mut self, ids: &[u32]) {
        self.mixer.remove_callers(ids);
        if let Some(privacy) = &mut self.privacy {
            ids.iter().for_each(|id| privacy.remove_caller(*id));
        }
    }

    /// Forgets the room's ids, because the connection to the room has ended.
    pub fn lose_room(&mut self) {
        self.mixer.lose_room();
        self.privacy.iter_mut().for_each(Privacy::renew);
    }

    /// Sounds the tone for a link that has gone down, or is back.
    pub fn signal_link(&mut self, is_up: bool) {
        self.mixer.signal_link(is_up);
    }

    /// The band of the caller with this id in the room.
    pub fn band_of(&mut self, room_id: u32) -> Option<Band> {
        self.mixer.band(room_id)
    }

    /// Warns that a caller's packet could not be read, once for each caller.
    pub fn reject(&mut self, room_id: u32, fault: &dyn Display) {
        self.mixer.reject(room_id, fault);
    }

    /// Whether nobody is here, and nothing is left to play.
    pub fn is_drained(&self) -> bool {
        self.mixer.is_drained()
    }

    /// The bitrate that the speech is coded at.
    pub fn bitrate(&self) -> Bitrate {
        self.talker.bitrate()
    }

    /// Codes at this bitrate, or at the band's lowest if that is higher.
    pub fn set_bitrate(&mut self, bitrate: Bitrate) {
        self.talker.set_bitrate(bitrate);
    }

    /// Sets how loudly the caller with this [id](crate::CallerFigures::id) is played, up to
    /// [`MAX_VOLUME_PERCENT`](crate::MAX_VOLUME_PERCENT).
    pub fn set_volume(&mut self, caller: u32, percent: u16) {
        self.mixer.set_volume(caller, percent);
    }

    /// Plays a caller about 3 dB louder or softer.
    pub fn step_volume(&mut self, caller: u32, is_up: bool) {
        self.mixer.step_volume(caller, is_up);
    }

    /// What the user has not been told yet.
    pub fn take_events(&mut self) -> Vec<Event> {
        let mut events = self.mixer.take_events();
        events.extend(self.microphone.take_warning().map(|text| Event::Warning {
            caller: None,
            text: text.into(),
        }));
        events
    }

    /// The state and the counts.
    pub fn figures(&self) -> Figures {
        Figures {
            speaking: self.talker.is_speaking(),
            microphone_dbfs: self.microphone.level_dbfs(),
            clipping: self.microphone.is_clipping(),
            too_quiet: self.microphone.is_too_quiet(),
            alone: self.mixer.is_alone(),
            frames: self.mixer.counts(),
            callers: self.mixer.callers(),
        }
    }
}
