//! One station: its microphone, its loudspeaker, and its use of the channel.

use std::time::Duration;

use melwire_codec::Frame;
use melwire_codec::note::internal::Heading;
use melwire_link::Time;
use melwire_link::radio::{Access, Heard, Plan, Refusal, Setup};

use super::event::Event;
use super::figures::RadioFigures;
use super::keyer::{Keyer, Keying, Step};
use super::listener::Listener;
use crate::block::Block;
use crate::figures::Figures;
use crate::microphone::Microphone;
use crate::options::Options;
use crate::tones::{Tone, Tones};
use crate::volume::{self, MAX_VOLUME_PERCENT, limit};

/// No new transmission is taken while so much speech waits, as it may for a duty cycle or a modem.
const MAX_BACKLOG: Duration = Duration::from_secs(30 * 60);

/// Turns the microphone's blocks into frames for a modem, and the modem's into the loudspeaker's
/// blocks.
///
/// Call [`render`](Self::render), [`capture`](Self::capture) and [`poll`](Self::poll) once for
/// every block.
pub struct Station {
    /// Silences the microphone, which is how the key is released.
    pub muted: bool,
    /// Silences the microphone while the loudspeaker sounds.
    pub half_duplex: bool,
    microphone: Microphone,
    keyer: Keyer,
    access: Access,
    listener: Listener,
    tones: Tones,
    has_modem: bool,
    max_packet_bytes: usize,
    /// Whether the transmission that is being spoken is dropped, for a full backlog.
    is_refusing: bool,
    is_duty_wait_told: bool,
    told_refusals: Vec<Refusal>,
    /// Only its counts are kept up to date.
    figures: RadioFigures,
}

impl Station {
    /// A station whose modem is there. `options.band` is not read, since `setup` has the band.
    /// `seed` must differ between stations, and between a station's starts.
    ///
    /// # Errors
    /// If the setup leaves no room for a packet.
    pub fn new(
        options: &Options,
        setup: Setup,
        keying: Keying,
        seed: u64,
        now: Time,
    ) -> Result<Self, String> {
        let plan = Plan::new(&setup)?;
        Ok(Self {
            muted: false,
            half_duplex: false,
            microphone: Microphone::new(options),
            keyer: Keyer::new(setup.band, plan, keying, seed as u8),
            listener: Listener::new(),
            tones: Tones::new(options.tones),
            has_modem: true,
            max_packet_bytes: setup.max_packet_bytes(),
            is_refusing: false,
            is_duty_wait_told: false,
            told_refusals: vec![Refusal::Foreign],
            figures: RadioFigures {
                plan,
                access: Default::default(),
                packets_sent: 0,
                frames_sent: 0,
                airtime: Duration::ZERO,
                packets_ignored: 0,
                doublings: 0,
                heard: Default::default(),
            },
            access: Access::new(setup, plan, seed, now),
        })
    }

    /// Cleans the microphone's next block in place, and queues it if the station is transmitting.
    pub fn capture(&mut self, block: &mut Block, now: Time) {
        *block = self.microphone.process(block, self.muted, self.half_duplex);
        for step in self.keyer.push(block, self.muted) {
            match step {
                Step::Start(id) => {
                    let waiting = self.access.figures(now).waiting_frames as u32;
                    self.is_refusing = Frame::DURATION * waiting >= MAX_BACKLOG;
                    match self.is_refusing {
                        true => self.alert(Event::BacklogFull),
                        false => self.access.open(id),
                    }
                }
                Step::Packet { .. } if self.is_refusing => {}
                Step::Packet { packet, is_last } => {
                    let queued = self.access.push(packet, is_last);
                    queued.expect("the keyer's packets are of a note");
                }
                Step::TimedOut => self.alert(Event::TimedOut),
            }
        }
    }

    /// Queues the packets of a note as one transmission. Call it before the first `capture`.
    ///
    /// # Errors
    /// If one is too long for the channel, or is no packet of a note. None is queued then.
    pub fn send_note(&mut self, packets: Vec<Vec<u8>>) -> Result<(), String> {
        for packet in &packets {
            Heading::of(packet).map_err(|fault| format!("a packet of the note {fault}"))?;
            let (bytes, most) = (packet.len(), self.max_packet_bytes);
            if bytes > most {
                return Err(format!(
                    "the note's packets have {bytes} bytes, and this station can send {most}; \
                     pack it with --packet-bytes {most}"
                ));
            }
        }
        let count = packets.len();
        for (number, packet) in (1..).zip(packets) {
            let queued = self.access.push(packet, number == count);
            queued.expect("the packets were checked");
        }
        Ok(())
    }

    /// Gives the block that the loudspeaker will play at the time `at`.
    pub fn render(&mut self, at: Time) -> Block {
        let mut block = self.listener.render(at);
        self.tones.add_to(&mut block);
        let block = block.map(limit);
        self.microphone.note_playing(&block);
        block
    }

    /// Takes a frame from the modem, whatever it holds.
    pub fn receive(&mut self, frame: &[u8], arrived: Time) {
        let heard = self.access.receive(frame, arrived);
        tracing::debug!(bytes = frame.len(), refusal = ?heard.as_ref().err(), "heard");
        match heard {
            Ok(Heard::Speech(speech)) => self.listener.receive(speech, arrived),
            Ok(Heard::SignOff { sender, id }) => self.listener.sign_off(&sender, id, arrived),
            Ok(Heard::Nothing) => {}
            Err(refusal) => {
                self.figures.packets_ignored += 1;
                if !self.told_refusals.contains(&refusal) {
                    self.told_refusals.push(refusal);
                    self.listener.events.push(Event::Refused(refusal));
                }
            }
        }
        if let Some(name) = self.access.take_doubling() {
            self.figures.doublings += 1;
            self.alert(Event::Doubled { name });
        }
    }

    /// The frame to hand to the modem now, if any.
    pub fn poll(&mut self, now: Time) -> Option<Vec<u8>> {
        let wait = self.access.duty_wait(now);
        if !wait.is_zero() && !std::mem::replace(&mut self.is_duty_wait_told, true) {
            self.alert(Event::DutyWait(wait));
        }
        let sent = self.has_modem.then(|| self.access.poll(now))??;
        self.is_duty_wait_told &= sent.speech_frames.is_none();
        self.figures.packets_sent += u64::from(sent.speech_frames.is_some());
        self.figures.frames_sent += sent.speech_frames.unwrap_or(0) as u64;
        self.figures.airtime += sent.airtime;
        Some(sent.frame)
    }

    /// Takes note that the modem has gone or is back. Speech waits while it is gone.
    pub fn set_modem(&mut self, is_there: bool) {
        self.has_modem = is_there;
        self.access.release();
        self.tones.play(match is_there {
            true => Tone::Rejoined,
            false => Tone::Disconnected,
        });
    }

    /// Whether the modem is there.
    pub fn has_modem(&self) -> bool {
        self.has_modem
    }

    /// Plays the last transmission that was heard again.
    pub fn replay(&mut self) {
        self.listener.replay();
    }

    /// Sets how loudly the station with this [id](crate::CallerFigures::id) is played.
    pub fn set_volume(&mut self, station: u32, percent: u16) {
        if let Some(station) = self.listener.roster.get_mut(station) {
            station.volume_percent = percent.min(MAX_VOLUME_PERCENT);
        }
    }

    /// Plays a station about 3 dB louder or softer.
    pub fn step_volume(&mut self, station: u32, is_up: bool) {
        if let Some(station) = self.listener.roster.get_mut(station) {
            station.volume_percent = volume::step(station.volume_percent, is_up);
        }
    }

    /// What the user has not been told yet.
    pub fn take_events(&mut self) -> Vec<Event> {
        let mut events = std::mem::take(&mut self.listener.events);
        events.extend(self.microphone.take_warning().map(Event::Microphone));
        events
    }

    /// The figures that any call has. Its callers are the stations that have been heard.
    pub fn figures(&self) -> Figures {
        Figures {
            speaking: self.keyer.is_on() && !self.is_refusing,
            microphone_dbfs: self.microphone.level_dbfs(),
            clipping: self.microphone.is_clipping(),
            too_quiet: self.microphone.is_too_quiet(),
            alone: false,
            frames: self.listener.frames,
            callers: self.listener.stations(),
        }
    }

    /// The figures that only a station has.
    pub fn radio_figures(&self, now: Time) -> RadioFigures {
        let mut access = self.access.figures(now);
        access.is_transmitting &= self.has_modem;
        access.waiting_frames += self.keyer.waiting_frames();
        RadioFigures {
            access,
            heard: self.listener.counts,
            ..self.figures.clone()
        }
    }

    fn alert(&mut self, event: Event) {
        self.tones.play(Tone::Alert);
        self.listener.events.push(event);
    }
}
