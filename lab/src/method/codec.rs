//! Melwire's own codec as a method.

use std::time::Instant;

use melwire_codec::note::{Inbox, Options, PackError, Packer, Size};
use melwire_codec::{Bitrate, DecoderKind, Frame, StreamDecoder, StreamEncoder, blocks};

use super::process::{Built, Fitness, Process, Resynthesis};
use crate::channel::{Channel, Impairment, SLOT_MS, Timing};
use crate::settings::Settings;
use crate::{Error, Speech};

pub(super) fn quantised(settings: &mut Settings) -> Built {
    let band = settings.band;
    let offered = band.min_bitrate().bits_per_second()..=Bitrate::MAX.bits_per_second();
    let bitrate = settings.number("bitrate", Bitrate::default().bits_per_second(), offered)?;
    let kinds = Vec::from_iter(DecoderKind::ALL.iter().map(|&kind| (kind.name(), kind)));
    Ok(Box::new(Quantised {
        bitrate: Bitrate::new(bitrate)?,
        kind: settings.choice("decoder", &kinds)?,
    }))
}

pub(super) fn note(settings: &mut Settings) -> Built {
    let bitrate = settings.number("bitrate", 1200, 200..=3200)?;
    let bytes = settings.number("packet_bytes", Options::DEFAULT_PACKET_BYTES, 24..=1024)?;
    Ok(Box::new(Packed(
        Options::new(Size::Bitrate(bitrate)).with_packet_bytes(bytes),
    )))
}

pub(super) fn unquantised(_: &mut Settings) -> Built {
    Ok(Box::new(Unquantised))
}

pub(super) fn untouched(_: &mut Settings) -> Built {
    Ok(Box::new(Untouched))
}

/// Cuts off the padding, and takes the time since `start` as that of the synthesis.
fn finish(input: &Speech, mut samples: Vec<f32>, start: Instant) -> Resynthesis {
    samples.truncate(input.len());
    Resynthesis {
        synthesis_time: Some(start.elapsed()),
        ..Resynthesis::new(Speech::new(input.band, samples))
    }
}

struct Quantised {
    bitrate: Bitrate,
    kind: DecoderKind,
}

impl Process for Quantised {
    fn run(&self, speech: &Speech, channel: Channel) -> Result<Resynthesis, Error> {
        let (mut encoder, mut frames) =
            (StreamEncoder::new(speech.band, self.bitrate)?, Vec::new());
        encoder.push(&speech.samples, &mut frames);
        encoder.finish(&mut frames);
        let sent = Vec::from_iter(frames.iter().flat_map(Frame::as_bytes).copied());
        let timing = Timing {
            frame_ms: SLOT_MS,
            delay_ms: SLOT_MS * speech.band.delay_samples() as f64
                / speech.band.frame_samples() as f64,
        };
        let (mut received, frame_bytes) = (sent.clone(), self.bitrate.frame_bytes());
        channel.flip_bits(&mut received, frame_bytes, timing);
        let lost = channel.lost_frames(timing, frames.len());

        let start = Instant::now();
        let (mut decoder, mut samples) =
            (StreamDecoder::with_kind(speech.band, self.kind), Vec::new());
        for (frame, lost) in received.chunks(frame_bytes).zip(lost) {
            decoder.push((!lost).then_some(&Frame::new(frame)?), &mut samples)?;
        }
        Ok(Resynthesis {
            bitstream: Some(sent),
            ..finish(speech, samples, start)
        })
    }

    fn fitness(&self, _: Impairment) -> Fitness {
        Fitness::Fit
    }
}

struct Packed(Options);

impl Process for Packed {
    fn run(&self, speech: &Speech, _: Channel) -> Result<Resynthesis, Error> {
        let pack = || -> Result<_, PackError> {
            let mut packer = Packer::new(speech.band, self.0)?;
            packer.push(&speech.samples)?;
            packer.finish()
        };
        let packets = pack().map_err(|refusal| Error::Invalid(refusal.to_string()))?;

        let (start, mut inbox) = (Instant::now(), Inbox::new());
        for packet in &packets {
            inbox
                .add(packet)
                .expect("the packer's own packets are sound");
        }
        let samples = inbox.notes()[0].speech().flatten().collect();
        Ok(Resynthesis {
            bitstream: Some(packets.concat()),
            ..finish(speech, samples, start)
        })
    }

    fn fitness(&self, _: Impairment) -> Fitness {
        Fitness::Unfit(
            "a note's packets last seconds, and are refused if damaged; take codec for Melwire's frames",
        )
    }
}

struct Unquantised;

impl Process for Unquantised {
    fn run(&self, speech: &Speech, _: Channel) -> Result<Resynthesis, Error> {
        let parameters = speech.parameters().items;
        let start = Instant::now();
        Ok(finish(
            speech,
            blocks::synthesize(speech.band, &parameters),
            start,
        ))
    }
}

struct Untouched;

impl Process for Untouched {
    fn run(&self, speech: &Speech, _: Channel) -> Result<Resynthesis, Error> {
        Ok(Resynthesis::new(speech.clone()))
    }
}
