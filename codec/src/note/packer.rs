//! Turns a recording into the packets of a note.

use std::fmt;

use super::block::{self, MAX_FRAMES, Prior, Quality, Target};
use super::error::PackError;
use super::limits::{BITRATES, MAX_PACKETS, PACKET_BYTES};
use super::options::{Options, Size};
use super::packet::{self, HEADER_BYTES, OVERHEAD_BYTES, Packet, Place};
use super::parity;
use super::partition::partition;
use crate::framer::Framer;
use crate::{Band, Bitrate, Encoder, Frame};

const FRAME_MS: u64 = Frame::DURATION.as_millis() as u64;
/// At a given bitrate, bytes are shared out over this many frames, a minute, and then half of them
/// are spent. So memory does not grow with the recording.
const WINDOW_FRAMES: usize = 1500;
/// Packets are made shorter where a full one would last longer than this, which leaves room under
/// [`MAX_FRAMES`] for those that hold pauses.
const LONGEST_MEAN_SECONDS: usize = 16;
/// What a frame of speech takes at the lowest bitrate.
const LEAST_FRAME_BITS: f64 = *BITRATES.start() as f64 * FRAME_MS as f64 / 1000.0;

/// Makes a note of a recording that arrives in pieces. How it is cut changes no packet.
///
/// For [`Size::Bitrate`] it holds a minute of analysed speech and the packets. For
/// [`Size::Packets`] it holds all the analysed speech, at 7 KB a second.
pub struct Packer {
    band: Band,
    encoder: Encoder,
    framer: Framer,
    samples: u64,
    plan: Plan,
}

/// The frames that wait, and the blocks that are made.
struct Plan {
    prior: &'static Prior,
    options: Options,
    packet_bytes: usize,
    waiting: Vec<Target>,
    /// Each with its number of frames.
    blocks: Vec<(Vec<u8>, usize)>,
    frames: u64,
    /// The bits that all the frames take at the lowest quality.
    least_bits: f64,
}

impl Packer {
    /// A packer at the start of a recording.
    ///
    /// # Errors
    /// If an option is out of range.
    pub fn new(band: Band, options: Options) -> Result<Self, PackError> {
        let (prior, mut packet_bytes) = (Prior::of(band), options.check()?);
        if let Size::Bitrate(rate) = options.size {
            packet_bytes = packet_bytes.min(rate as usize * LONGEST_MEAN_SECONDS / 8);
        }
        Ok(Self {
            band,
            encoder: Encoder::for_model(prior.model(), Bitrate::MAX),
            framer: Framer::new(band),
            samples: 0,
            plan: Plan {
                prior,
                options,
                packet_bytes,
                waiting: Vec::new(),
                blocks: Vec::new(),
                frames: 0,
                least_bits: 0.0,
            },
        })
    }

    /// Takes more samples, whose full scale is ±1. One that is not finite counts as zero.
    ///
    /// # Errors
    /// [`PackError::TooLong`] or [`PackError::Spare`] once the note has too many packets. It
    /// cannot be finished then.
    pub fn push(&mut self, samples: &[f32]) -> Result<(), PackError> {
        self.samples += samples.len() as u64;
        let (model, mut outcome) = (self.plan.prior.model(), self.plan.check_count());
        self.framer.push(samples, |frame| {
            if outcome.is_ok() {
                outcome = self
                    .plan
                    .add(Target::measure(&mut self.encoder, model, frame));
            }
        });
        outcome
    }

    /// The packets of speech in order, and then the spare ones.
    ///
    /// # Errors
    /// If the recording is empty, or does not fit.
    pub fn finish(mut self) -> Result<Vec<Vec<u8>>, PackError> {
        let (band, samples) = (self.band, self.samples);
        if samples == 0 {
            return Err(PackError::Empty);
        }
        let padding = band.frames_for(samples) * band.frame_samples() as u64 - samples;
        self.push(&vec![0.0; padding as usize])?;
        let duration_ms = 1000 * samples / u64::from(band.sample_rate_hz());
        match self.plan.options.size {
            Size::Bitrate(rate) => self.plan.finish_at(rate, duration_ms)?,
            Size::Packets(packets) => self.plan.finish_in(packets, duration_ms)?,
        }
        self.plan.into_packets()
    }
}

impl Plan {
    fn add(&mut self, target: Target) -> Result<(), PackError> {
        self.frames += 1;
        match self.options.size {
            Size::Bitrate(rate) => {
                self.waiting.push(target);
                if self.waiting.len() >= WINDOW_FRAMES {
                    let packets = self.packets_left(rate, self.frames * FRAME_MS);
                    self.code(packets, packets.div_ceil(2));
                }
            }
            Size::Packets(packets) => {
                // A pause needs less than speech, but no block holds more than so many frames.
                let bits = f64::from(target.bits(Quality::LOWEST)).min(LEAST_FRAME_BITS);
                self.least_bits += bits.max(8.0 * self.packet_bytes as f64 / MAX_FRAMES as f64);
                if self.packets_needed() <= packets {
                    self.waiting.push(target);
                }
            }
        }
        self.check_count()
    }

    fn packets_needed(&self) -> usize {
        (self.least_bits / (8 * self.packet_bytes) as f64).ceil() as usize
    }

    /// The packets that `rate` leaves for the waiting frames, after so long a recording.
    fn packets_left(&self, rate: u32, duration_ms: u64) -> usize {
        let earned = bytes_at(rate, duration_ms) / self.packet_bytes;
        self.possible(earned.saturating_sub(self.blocks.len()))
    }

    /// The nearest number of packets that the waiting frames can be divided among.
    fn possible(&self, packets: usize) -> usize {
        packets.clamp(self.waiting.len().div_ceil(MAX_FRAMES), self.waiting.len())
    }

    fn finish_at(&mut self, rate: u32, duration_ms: u64) -> Result<(), PackError> {
        let mut packets = self.packets_left(rate, duration_ms);
        if self.blocks.is_empty() {
            // A short note spends its bytes exactly, in packets that are not quite full.
            let bytes = bytes_at(rate, duration_ms);
            packets = self.possible(bytes.div_ceil(self.packet_bytes));
            self.shorten_packets(bytes / packets);
        }
        self.code(packets, packets);
        self.check_count()
    }

    fn finish_in(&mut self, packets: usize, duration_ms: u64) -> Result<(), PackError> {
        if self.packets_needed() > packets {
            return Err(PackError::DoesNotFit {
                duration_ms,
                fitting_ms: surely_within_ms(self.waiting.len()),
                packets_needed: self.packets_needed(),
            });
        }
        let packets = self.possible(packets);
        let useful = bytes_at(*BITRATES.end(), self.frames * FRAME_MS) / packets;
        self.shorten_packets(OVERHEAD_BYTES + useful);
        self.code(packets, packets);
        Ok(())
    }

    fn shorten_packets(&mut self, bytes: usize) {
        self.packet_bytes = bytes.clamp(*PACKET_BYTES.start(), self.packet_bytes);
    }

    /// Divides the waiting frames among `packets`, and codes the first `now` of those.
    fn code(&mut self, packets: usize, now: usize) {
        let bits = 8 * (self.packet_bytes - OVERHEAD_BYTES);
        let mut rest = &self.waiting[..];
        for frames in partition(rest, packets, bits).into_iter().take(now) {
            let block = block::encode(
                self.prior,
                &rest[..frames],
                self.packet_bytes - HEADER_BYTES,
            );
            self.blocks.push((block, frames));
            rest = &rest[frames..];
        }
        self.waiting.drain(..self.waiting.len() - rest.len());
    }

    fn check_count(&self) -> Result<(), PackError> {
        parity::check(self.blocks.len(), self.options.spare)?;
        if self.blocks.len() > MAX_PACKETS
            && let Size::Bitrate(rate) = self.options.size
        {
            let fitting_ms = (MAX_PACKETS * self.packet_bytes) as u64 * 8000 / u64::from(rate);
            return Err(PackError::TooLong { fitting_ms });
        }
        Ok(())
    }

    fn into_packets(self) -> Result<Vec<Vec<u8>>, PackError> {
        let (blocks, lengths): (Vec<_>, Vec<_>) = self.blocks.into_iter().unzip();
        let (count, note_id) = (blocks.len(), packet::note_id(&blocks));
        let parity = parity::protect(&blocks, self.options.spare)?;
        let mut places = vec![Place::First {
            count,
            end: lengths.iter().sum(),
        }];
        let mut start = 0;
        for index in 1..count {
            start += lengths[index - 1];
            let is_last = index + 1 == count;
            places.push(Place::Later {
                index,
                start,
                is_last,
            });
        }
        places.extend((0..parity.len()).map(|index| Place::Spare { count, index }));
        let packet = |(place, payload)| {
            Packet {
                note_id,
                place,
                payload,
            }
            .to_bytes()
        };
        Ok(places
            .into_iter()
            .zip(blocks.into_iter().chain(parity))
            .map(packet)
            .collect())
    }
}

fn bytes_at(bits_per_second: u32, duration_ms: u64) -> usize {
    (u64::from(bits_per_second) * duration_ms / 8000) as usize
}

/// A length of recording that needs no more than so many frames. The codec's delay takes up to
/// three, and the frames at a cut cost more than they did before it.
fn surely_within_ms(frames: usize) -> u64 {
    (frames as u64).saturating_sub(8) * FRAME_MS
}

impl fmt::Debug for Packer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Packer")
            .field("band", &self.band)
            .field("options", &self.plan.options)
            .finish_non_exhaustive()
    }
}
