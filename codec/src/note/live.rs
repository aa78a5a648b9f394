//! Notes that are sent while they are spoken, and played while they arrive.

use super::block::{self, Prior, Target};
use super::error::PacketError;
use super::limits::{MAX_PACKETS, PACKET_BYTES};
use super::packet::{HEADER_BYTES, Packet, Place};
use super::received::{Note, preamble};
use super::speech::Span;
use super::voice::Voice;
use crate::{Band, Bitrate, Encoder};

/// Makes the packets of a live note, whose length is not known until it ends.
pub struct LivePacker {
    encoder: Encoder,
    prior: &'static Prior,
    id: u8,
    waiting: Vec<Target>,
    packets: usize,
    packed_frames: usize,
}

impl LivePacker {
    /// A packer at the start of a note. `id` should differ from that of the sender's last notes.
    pub fn new(band: Band, id: u8) -> Self {
        let prior = Prior::of(band);
        Self {
            encoder: Encoder::for_model(prior.model(), Bitrate::MAX),
            prior,
            id,
            waiting: Vec::new(),
            packets: 0,
            packed_frames: 0,
        }
    }

    /// Takes the samples of exactly one frame.
    pub fn push(&mut self, samples: &[f32]) {
        let target = Target::measure(&mut self.encoder, self.prior.model(), samples);
        self.waiting.push(target);
    }

    /// The frames that are in no packet yet.
    pub fn waiting_frames(&self) -> usize {
        self.waiting.len()
    }

    /// Codes the oldest `frames` in a packet of `bytes`, or of the shortest length if that is more.
    /// All but the last packet must have one length, and the last must not be longer.
    ///
    /// # Panics
    /// Unless so many frames wait and they are 1 to 512, or if the note has 2048 packets already.
    pub fn pack(&mut self, frames: usize, bytes: usize, is_last: bool) -> Vec<u8> {
        assert!(self.packets < MAX_PACKETS);
        let block_bytes = bytes.max(*PACKET_BYTES.start()) - HEADER_BYTES;
        let packet = Packet {
            note_id: self.id,
            place: Place::Later {
                index: self.packets,
                start: self.packed_frames,
                is_last,
            },
            payload: block::encode(self.prior, &self.waiting[..frames], block_bytes),
        };
        self.waiting.drain(..frames);
        self.packets += 1;
        self.packed_frames += frames;
        packet.to_bytes()
    }
}

/// What a packet says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Heading {
    /// Its note's id.
    pub id: u8,
    /// Its index in the note. The spare packets come after those of speech.
    pub index: usize,
    /// The frames that it holds, which are none in a spare packet.
    pub frames: usize,
    /// Whether it is the last packet of speech.
    pub is_last: bool,
    /// Whether it shows that the note was packed beforehand, as a first or a spare packet does.
    pub is_prepacked: bool,
}

impl Heading {
    /// # Errors
    /// If `packet` is no packet of a note that can be read.
    pub fn of(packet: &[u8]) -> Result<Self, PacketError> {
        let packet = Packet::parse(packet)?;
        let frames = preamble(&packet.payload).frames;
        let (index, frames, is_last) = match packet.place {
            Place::First { count, .. } => (0, frames, count == 1),
            Place::Later { index, is_last, .. } => (index, frames, is_last),
            Place::Spare { count, index } => (count + index, 0, false),
        };
        Ok(Self {
            id: packet.note_id,
            index,
            frames,
            is_last,
            is_prepacked: !matches!(packet.place, Place::Later { .. }),
        })
    }
}

/// One note, whose packets come in their order, though some may be lost.
#[derive(Clone, Debug)]
pub struct LiveNote(Note);

impl LiveNote {
    /// The note of which `packet` is the first to come.
    ///
    /// # Errors
    /// If it is no packet of a note that can be read.
    pub fn new(packet: &[u8]) -> Result<Self, PacketError> {
        let packet = Packet::parse(packet)?;
        let mut note = Note::awaiting(&packet);
        note.take(&packet);
        note.restore();
        Ok(Self(note))
    }

    /// Takes a later packet, and tells whether it is of this note and was not taken before.
    pub fn take(&mut self, packet: &[u8]) -> bool {
        let is_taken = Packet::parse(packet)
            .is_ok_and(|packet| packet.note_id == self.0.id() && self.0.take(&packet));
        self.0.restore();
        is_taken
    }

    /// The note so far.
    pub fn note(&self) -> &Note {
        &self.0
    }
}

/// The next part of a note's time.
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    /// The samples of one packet. They trail the recording by the codec's delay.
    Speech(Vec<f32>),
    /// So many frames were in packets that are missing.
    Gap(usize),
}

/// Speaks a [`LiveNote`] a packet at a time, from the first one that came.
#[derive(Default)]
pub struct LiveSpeaker {
    /// Absent until a packet has been spoken.
    voice: Option<Voice>,
    next_index: usize,
}

impl LiveSpeaker {
    /// The next piece of `note`, unless no later packet has come.
    pub fn speak(&mut self, note: &LiveNote) -> Option<Piece> {
        let prior = note.0.prior()?;
        let span;
        (span, self.next_index) = note.0.span_at(self.next_index)?;
        match span {
            Span::Gap(_) if self.voice.is_none() => self.speak(note),
            Span::Gap(frames) => Some(Piece::Gap(frames)),
            Span::Block(block) => {
                let voice = self.voice.get_or_insert_with(|| Voice::new(prior.model()));
                Some(Piece::Speech(voice.speak(&block::decode(prior, block))))
            }
        }
    }
}
