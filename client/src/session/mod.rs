//! The logic of a call. It is handed sound, messages and the time, and is polled for output.

mod activity;
mod jitter;
mod microphone;
mod mixer;
#[cfg(test)]
mod scenarios;
mod talker;
mod voice;

use std::time::Instant;

use melwire_codec::Band;
use melwire_proto::PacketLength;
use melwire_proto::internal::{Link, Outgoing, Pacing};
use melwire_proto::v1::{CallRequest, CallResponse, Packet, packet::Kind};

use self::microphone::Microphone;
use self::mixer::Mixer;
use self::talker::Talker;
use crate::{Block, Control, Event, Settings, Stats};

/// Frames from before a word was detected that are sent with it, so that its start is whole and
/// the decoder has settled.
const PRE_ROLL_FRAMES: usize = 2;

pub(crate) struct Session {
    band: Band,
    microphone: Microphone,
    talker: Talker,
    link: Link,
    mixer: Mixer,
    connected: bool,
    /// The last two packets of running speech that came, since a word's first one is longer.
    heard_lengths: [PacketLength; 2],
    frames_sent: u64,
    frames_unsent: u64,
    rejoins: u32,
    events: Vec<Event>,
}

impl Session {
    /// A session that has just joined, on a link for which `length` is thought fit.
    pub fn new(settings: &Settings, length: PacketLength, now: Instant) -> Self {
        let mut pacing = Pacing::starting_at(settings.packet_length.unwrap_or(length));
        pacing.fixed_length = settings.packet_length.is_some();
        pacing.fixed_bitrate = settings.bitrate.is_some();
        Self {
            band: settings.band,
            microphone: Microphone::new(settings),
            talker: Talker::new(settings.band, settings.bitrate.unwrap_or_default()),
            link: Link::paced(pacing, now),
            mixer: Mixer::new(now),
            connected: true,
            heard_lengths: [length; 2],
            frames_sent: 0,
            frames_unsent: 0,
            rejoins: 0,
            events: Vec::new(),
        }
    }

    pub fn disconnect(&mut self, cause: String, now: Instant) {
        self.connected = false;
        // The server may have been trying for more than a slow link carries, as we may have.
        if let Some(pace) = self.link.retreat(now) {
            self.heard_lengths = self.heard_lengths.map(|heard| heard.max(pace.length));
        }
        self.mixer.part_from_all();
        self.events.push(Event::Disconnected(cause));
    }

    pub fn rejoin(&mut self, now: Instant) {
        self.connected = true;
        self.rejoins += 1;
        self.link.reconnect(now);
        self.events.push(Event::Rejoined);
    }

    /// The packet length for the server to start with if the call has to rejoin.
    pub fn downlink_length(&self) -> PacketLength {
        self.heard_lengths[0].min(self.heard_lengths[1])
    }

    pub fn receive(&mut self, response: &CallResponse, arrived: Instant) {
        self.link
            .receive(response.timing.as_ref(), &response.packets, arrived);
        self.mixer.receive(response, arrived, &mut self.events);
        for packet in response.packets.iter().filter(|p| p.kind() == Kind::Speech) {
            let ms = PacketLength::MIN.ms() * packet.frame_count() as u32;
            if let Ok(length) = PacketLength::from_ms(ms) {
                self.heard_lengths = [self.heard_lengths[1], length];
            }
        }
    }

    /// Takes the microphone's next block.
    pub fn capture(&mut self, block: &Block, now: Instant) {
        let clean = self.microphone.process(block);
        let (link, band, connected) = (&mut self.link, self.band, self.connected);
        self.talker.push(&clean, |packet| {
            if connected {
                link.push(packet, band, now);
            }
        });
    }

    /// Gives the loudspeaker's block for the moment `at`.
    pub fn render(&mut self, at: Instant) -> Block {
        let block = self.mixer.render(at);
        self.microphone.note_playing(&block);
        block
    }

    /// The request to send now, if any.
    pub fn poll(&mut self, now: Instant) -> Option<CallRequest> {
        let outgoing = self.connected.then(|| self.link.poll(now))??;
        Some(self.request(outgoing))
    }

    /// A last request with the speech that still waits.
    pub fn flush(&mut self, now: Instant) -> CallRequest {
        let outgoing = self.link.flush(now);
        self.request(outgoing)
    }

    fn request(&mut self, Outgoing { packets, timing }: Outgoing) -> CallRequest {
        self.frames_sent += packets.iter().map(Packet::frame_count).sum::<usize>() as u64;
        self.frames_unsent += self.link.take_dropped();
        CallRequest {
            join: None,
            packets,
            timing,
        }
    }

    pub fn control(&mut self, control: Control) {
        match control {
            Control::ToggleMute => self.microphone.muted ^= true,
            Control::ToggleHalfDuplex => self.microphone.half_duplex ^= true,
            Control::RaiseBitrate => self.talker.step_bitrate(1),
            Control::LowerBitrate => self.talker.step_bitrate(-1),
        }
    }

    /// What the user has not been told yet.
    pub fn events(&mut self) -> &mut Vec<Event> {
        &mut self.events
    }

    /// The figures, but for those of the wall clock and the socket.
    pub fn stats(&self) -> Stats {
        let pace = self.link.pace().expect("the link is paced");
        let bitrate = pace
            .bitrate
            .clamp(self.band.min_bitrate(), self.talker.bitrate());
        let callers = self.mixer.callers();
        let counts = self.mixer.counts();
        let heard = counts.played + counts.concealed;
        Stats {
            connected: self.connected,
            rejoins: self.rejoins,
            muted: self.microphone.muted,
            half_duplex: self.microphone.half_duplex,
            speaking: self.talker.is_speaking(),
            microphone_dbfs: self.microphone.level_dbfs(),
            clipping: self.microphone.is_clipping(),
            codec_bps: bitrate.bits_per_second(),
            packet_ms: pace.length.ms(),
            round_trip_ms: self.link.round_trip().map(|time| time.as_millis() as u32),
            buffer_ms: callers
                .iter()
                .map(|caller| caller.buffer_ms)
                .max()
                .unwrap_or(0),
            frames_sent: self.frames_sent,
            frames_unsent: self.frames_unsent,
            frames_played: counts.played,
            frames_concealed: counts.concealed,
            frames_dropped: counts.dropped,
            concealed_percent: 100.0 * counts.concealed as f64 / heard.max(1) as f64,
            callers,
            ..Stats::default()
        }
    }
}

/// The mean square of some samples, where a full-scale square wave has 1.
fn power(samples: &[f32]) -> f32 {
    samples.iter().map(|x| x * x).sum::<f32>() / samples.len() as f32
}
