//! Draws stretches of speech as the packets of notes would hold them.

use fastrand::Rng;
use melwire_codec::Band;
use melwire_codec::blocks::{HOPS_PER_FRAME, Model};
use melwire_codec::note::block::{MAX_FRAMES, PREAMBLE_BYTES, Target};

use crate::augment::between;
use crate::batch::{FRAME_VALUES, WARM_UP_FRAMES, draw_clip, draw_gain, inputs_at};
use crate::coding::target;
use crate::corpus::Corpus;
use crate::network::{Network, rows_of};

/// Bytes in a block, from a line of an SMS to a satellite message.
const BLOCK_BYTES: (f32, f32) = (80.0, 340.0);
/// This share of the stretches takes any rate, and the rest one that is usual for the band.
const ANY_RATE_SHARE: f32 = 0.15;
const ANY_BITS_PER_FRAME: (f32, f32) = (7.0, 128.0);
/// Under this share of the speaker's mean power, 90 dB down, a frame is digital silence.
pub const SILENT_POWER: f32 = 1e-9;

fn usual_bits_per_frame(band: Band) -> (f32, f32) {
    match band {
        Band::Narrow => (9.0, 56.0),
        Band::Wide => (20.0, 80.0),
    }
}

pub struct Stretch {
    pub targets: Vec<Target>,
    pub bytes: usize,
}

pub struct Stretches<'a> {
    band: Band,
    corpus: &'a Corpus,
    encoder: Network,
}

impl<'a> Stretches<'a> {
    pub fn new(band: Band, corpus: &'a Corpus) -> Self {
        Self {
            band,
            corpus,
            encoder: Network::import(&Model::of(band).encoder),
        }
    }

    /// A stretch in which frames under the power `gate` are silenced.
    pub fn draw(&mut self, gate: f32, rng: &mut Rng) -> Stretch {
        let (clip, gain) = (draw_clip(self.corpus, rng), draw_gain(rng));
        let rates = match rng.f32() < ANY_RATE_SHARE {
            true => ANY_BITS_PER_FRAME,
            false => usual_bits_per_frame(self.band),
        };
        let [bytes, bits_per_frame] =
            [BLOCK_BYTES, rates].map(|(low, high)| between(rng, low.ln(), high.ln()).exp());
        let held = clip.hops.len() / HOPS_PER_FRAME;
        let frames = ((8.0 * bytes / bits_per_frame) as usize)
            .clamp(1, MAX_FRAMES)
            .min(held - 1);
        let first_frame = rng.usize(1..=held - frames);

        let warm_up = WARM_UP_FRAMES.min(first_frame);
        let hops = &clip.hops[(first_frame - warm_up) * HOPS_PER_FRAME..]
            [..(warm_up + frames) * HOPS_PER_FRAME];
        let shapes = self
            .encoder
            .forward(rows_of(inputs_at(hops, gain).collect(), FRAME_VALUES));
        let mean_power = HOPS_PER_FRAME as f32 * clip.mean_power.iter().sum::<f32>();
        let rows = shapes.rows().into_iter().zip(hops.chunks(HOPS_PER_FRAME));
        let targets = rows
            .skip(warm_up)
            .map(|(shape, hops)| {
                let power = hops.iter().flat_map(|hop| hop.power).sum::<f32>() / mean_power;
                let (latent, pitch_weights) = target(shape, hops);
                match power < gate {
                    true => Target::SILENT,
                    false => Target::of(self.band, &latent, pitch_weights),
                }
            })
            .collect();
        Stretch {
            targets,
            bytes: PREAMBLE_BYTES + (frames as f32 * bits_per_frame / 8.0).ceil() as usize,
        }
    }
}
