//! Turns the microphone's sound into packets, with discontinuous transmission (DTX): all of the
//! speech, and next to nothing in silence.

use melwire_codec::{Band, Bitrate, Encoder, Frame};
use melwire_link::{Kind, Packet};

use crate::block::Block;
use crate::framer::Framer;
use crate::vad::VoiceActivityDetector;

/// Frames from before a word was detected that are sent with it, so that its start is whole and
/// the decoder has settled.
pub const PRE_ROLL_FRAMES: usize = 2;
/// Sending goes on this long after speech, over the codec's delay, soft endings and short gaps.
pub const HANGOVER_FRAMES: u32 = 8;
/// Just under the link's heartbeat interval, so that a comfort-noise update serves as the heartbeat.
pub const NOISE_UPDATE_FRAMES: u32 = 97;

pub(crate) struct Talker {
    framer: Framer,
    vad: VoiceActivityDetector,
    encoder: Encoder,
    /// The number of the next frame.
    sequence: u32,
    /// The latest frames that were not sent.
    unsent: Vec<Frame>,
    hangover: u32,
    silent_frames: u32,
    /// Whether the last packet said that the microphone is muted.
    told_muted: bool,
}

impl Talker {
    pub fn new(band: Band) -> Self {
        Self {
            framer: Framer::new(band),
            vad: VoiceActivityDetector::default(),
            encoder: Encoder::new(band, Bitrate::MAX),
            sequence: 0,
            unsent: Vec::new(),
            hangover: 0,
            silent_frames: 0,
            told_muted: false,
        }
    }

    /// Takes a block, and gives a packet if one is to be sent.
    pub fn push(&mut self, block: &Block, is_muted: bool) -> Option<Packet> {
        let samples = self.framer.push(block)?;
        let active = self.vad.hears_speech(samples);
        let frame = self.encoder.encode(samples);
        if self.unsent.len() > PRE_ROLL_FRAMES {
            self.unsent.remove(0);
        }
        self.unsent
            .push(frame.expect("the length and the bitrate were checked"));
        self.sequence = self.sequence.wrapping_add(1);

        let kind = self.classify(active, is_muted)?;
        (self.silent_frames, self.told_muted) = (0, kind == Kind::Muted);
        let first = self.sequence.wrapping_sub(self.unsent.len() as u32);
        Some(Packet::new(first, self.unsent.drain(..), kind))
    }

    /// What the newest frame is sent as, if it is sent.
    fn classify(&mut self, active: bool, is_muted: bool) -> Option<Kind> {
        let was_speaking = self.is_speaking();
        self.hangover = match active {
            true => HANGOVER_FRAMES,
            false => self.hangover.saturating_sub(1),
        };
        self.silent_frames += 1;
        if self.is_speaking() {
            Some(Kind::Speech)
        } else if was_speaking {
            Some(Kind::Last)
        } else {
            let is_due = self.silent_frames >= NOISE_UPDATE_FRAMES || is_muted != self.told_muted;
            is_due.then_some(if is_muted { Kind::Muted } else { Kind::Noise })
        }
    }

    pub fn is_speaking(&self) -> bool {
        self.hangover > 0
    }

    pub fn bitrate(&self) -> Bitrate {
        self.encoder.bitrate()
    }

    pub fn set_bitrate(&mut self, bitrate: Bitrate) {
        let lowest = self.encoder.band().min_bitrate();
        self.encoder.set_bitrate(bitrate.max(lowest));
    }
}
