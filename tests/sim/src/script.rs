//! What one caller says, as the packets that their endpoint would make.

use melwire_call::internal::{HANGOVER_FRAMES, NOISE_UPDATE_FRAMES, PRE_ROLL_FRAMES, power};
use melwire_call::{Endpoint, Options};
use melwire_codec::{Band, Decoder, Frame};
use melwire_link::{Kind, Packet, Time};

pub const FRAME_MS: u64 = Frame::DURATION.as_millis() as u64;
/// So many talkers sit in noise, which leaves no quiet frames between their words.
const NOISY_SHARE: f64 = 0.15;

/// Both lists are by frame number.
#[derive(Clone, Default)]
pub struct Script {
    /// The packet that is ready once the frame has been spoken.
    pub packets: Vec<Option<Packet>>,
    /// Whether the frame is part of a word, and not the quiet between words.
    pub is_loud: Vec<bool>,
}

impl Script {
    /// Two callers who speak words of random length, either both at once or in short turns.
    pub fn conversation(random: &mut fastrand::Rng, frames: usize, takes_turns: bool) -> [Self; 2] {
        let mut is_loud = [vec![false; frames], vec![false; frames]];
        for first in 0..if takes_turns { 1 } else { 2 } {
            let (mut at, mut side) = (random.usize(..25), first);
            while at < frames {
                let end = frames.min(at + random.usize(25..150));
                while at < end {
                    let word = at..frames.min(at + random.usize(4..16));
                    at = word.end + random.usize(1..4);
                    is_loud[side][word].fill(true);
                }
                at += random.usize(4..20);
                side ^= usize::from(takes_turns);
            }
        }
        is_loud.map(|is_loud| {
            let mut script = Self::of_words(is_loud);
            if random.f64() < NOISY_SHARE {
                let is_speech = |packet: &Packet| !packet.kind.is_background();
                script.is_loud = script
                    .packets
                    .iter()
                    .map(|p| p.as_ref().is_some_and(is_speech))
                    .collect();
            }
            script
        })
    }

    fn of_words(is_loud: Vec<bool>) -> Self {
        let frame = |number: usize| {
            Frame::new(&(number as u128).to_le_bytes()).expect("the length is a bitrate's")
        };
        let (mut hangover, mut unsent) = (0_u32, 0);
        let packets = is_loud.iter().enumerate().map(|(number, is_loud)| {
            let was_speaking = hangover > 0;
            hangover = if *is_loud {
                HANGOVER_FRAMES
            } else {
                hangover.saturating_sub(1)
            };
            unsent += 1;
            let kind = match (hangover > 0, was_speaking) {
                (true, _) => Kind::Speech,
                (false, true) => Kind::Last,
                (false, false) if unsent >= NOISE_UPDATE_FRAMES => Kind::Noise,
                (false, false) => return None,
            };
            let count = (std::mem::take(&mut unsent) as usize).min(PRE_ROLL_FRAMES + 1);
            let numbers = number + 1 - count..number + 1;
            Some(Packet::new(numbers.start as u32, numbers.map(frame), kind))
        });
        let packets = packets.collect();
        Self { packets, is_loud }
    }

    /// The number of the latest frame up to `latest` that starts as this one does. A jitter buffer's
    /// own numbers run ahead once it has taken very late speech for new.
    pub fn number_of(&self, frame: &Frame, latest: usize) -> Option<usize> {
        // A frame may be the pre-roll of a later packet.
        let end = self.packets.len().min(latest + 1 + PRE_ROLL_FRAMES);
        let packets = self.packets[..end].iter().rev().flatten();
        let mut numbered = packets.flat_map(|packet| {
            (packet.sequence as usize..packet.end() as usize)
                .zip(packet.frames())
                .rev()
        });
        let found = numbered.find(|(number, own)| {
            *number <= latest && own.as_bytes().starts_with(frame.as_bytes())
        });
        Some(found?.0)
    }

    /// A recording at the call's sample rate, coded in the narrow band.
    pub fn of_sound(samples: &[f32]) -> Self {
        let mut endpoint = Endpoint::new(&Options::new(Band::Narrow), Time::ZERO);
        let (mut decoder, mut decoded) = (Decoder::new(Band::Narrow), [0.0; 320]);
        let (mut script, mut peak) = (Self::default(), 0_f32);
        for blocks in samples.as_chunks().0.chunks_exact(4) {
            let packets: Vec<_> = blocks
                .iter()
                .filter_map(|block| endpoint.capture(&mut { *block }))
                .collect();
            let packet = packets.into_iter().next();
            let mut level = 0.0;
            for frame in packet.iter().flat_map(Packet::frames) {
                decoder
                    .decode_stretched(Some(frame), &mut decoded)
                    .expect("the frame is of this band");
                level = power(&decoded);
            }
            peak = level.max(peak * 0.98);
            let is_speech = packet
                .as_ref()
                .is_some_and(|packet| !packet.kind.is_background());
            script.is_loud.push(is_speech && level >= peak * 0.002);
            script.packets.push(packet);
        }
        script
    }
}
