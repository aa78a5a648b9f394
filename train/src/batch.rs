//! Draws random stretches of speech, each with a level, frame lengths and lost frames.

use fastrand::Rng;
use melwire_codec::Band;
use melwire_codec::blocks::layout::{HOP_VALUES, STAGES, cepstrum_unit};
use melwire_codec::blocks::{DECODER_LAG_HOPS, HOPS_PER_FRAME};
use ndarray::{Array2, ArrayView2};

use crate::augment::between;
use crate::corpus::{Clip, Corpus, Hop, SEQUENCE_FRAMES};
use crate::hearing::Spectrum;

/// Stretches in a batch, for which the gradient costs about twice what the optimiser does.
const BATCH_SEQUENCES: usize = 16;
/// Values for a frame's hops, into the encoding network and out of the decoding one.
pub const FRAME_VALUES: usize = HOPS_PER_FRAME * HOP_VALUES;
/// Hops in one stretch.
pub const SEQUENCE_HOPS: usize = SEQUENCE_FRAMES * HOPS_PER_FRAME;
/// The networks run through a batch as one stream, so these first frames of a stretch still
/// remember another, and are not judged.
pub const WARM_UP_FRAMES: usize = 2;
/// Gains on speech at -26 dBov, which reach a little past the levels that the codec promises.
const GAINS_DB: (f32, f32) = (-24.0, 16.0);
/// Most speech is nearer that level, so this share of the stretches takes smaller gains.
const USUAL_LEVEL_SHARE: f32 = 0.3;
const USUAL_GAINS_DB: (f32, f32) = (-6.0, 6.0);
/// The share of stretches whose bitrate keeps changing.
const SWITCHING_SHARE: f32 = 0.08;
/// The loss falls with about this power of the frame length.
const RATE_EMPHASIS: f32 = 0.7;
/// The share of a patched stretch's frames that are short copies.
const PATCHED_FRAMES: f32 = 0.2;

/// What befalls the frames on their way.
pub struct Traffic {
    /// The share of stretches that lose frames.
    pub lossy_share: f32,
    /// The share of stretches in which single frames come as short copies, as on a lossy call.
    pub patched_share: f32,
}

pub struct Sequence<'a> {
    /// What the encoder reads.
    pub heard: &'a [Hop],
    /// What the decoder should speak meanwhile.
    pub spoken: &'a [Hop],
    pub mean_power: &'a Spectrum,
    /// Added to the level of the recording, in nepers.
    pub gain: f32,
    /// The length of each frame, and whether it arrives.
    pub frames: [(usize, bool); SEQUENCE_FRAMES],
    /// Errors are smaller at higher rates, and this keeps them from counting for less.
    pub weight: f32,
}

impl<'a> Sequence<'a> {
    pub fn draw(band: Band, corpus: &'a Corpus, traffic: &Traffic, rng: &mut Rng) -> Self {
        let clip = draw_clip(corpus, rng);
        let start =
            HOPS_PER_FRAME * rng.usize(1..=clip.hops.len() / HOPS_PER_FRAME - SEQUENCE_FRAMES);
        let gain = draw_gain(rng);

        let (switching, lossy) = (rng.f32() < SWITCHING_SHARE, rng.f32() < traffic.lossy_share);
        let (mut bytes, mut arrives) = (draw_bytes(band, rng), true);
        let mut frames = std::array::from_fn(|_| {
            if switching && rng.f32() < 0.2 {
                bytes = draw_bytes(band, rng);
            }
            arrives = !lossy || rng.f32() > if arrives { 0.05 } else { 0.25 };
            (bytes, arrives)
        });
        let shortest = frames
            .iter()
            .map(|&(bytes, _)| bytes)
            .min()
            .unwrap_or(STAGES);
        if traffic.patched_share > 0.0 && rng.f32() < traffic.patched_share {
            for (bytes, _) in &mut frames {
                if rng.f32() < PATCHED_FRAMES {
                    *bytes = (band.min_bitrate().frame_bytes() + rng.usize(..3)).min(*bytes);
                }
            }
        }
        Self {
            heard: &clip.hops[start..][..SEQUENCE_HOPS],
            spoken: &clip.hops[start - DECODER_LAG_HOPS..][..SEQUENCE_HOPS],
            mean_power: &clip.mean_power,
            gain,
            frames,
            weight: (shortest as f32 / 6.0).powf(RATE_EMPHASIS) * if lossy { 0.7 } else { 1.0 },
        }
    }

    /// The mean length of its frames.
    pub fn usual_bytes(&self) -> usize {
        self.frames
            .iter()
            .map(|(bytes, _)| bytes)
            .sum::<usize>()
            .div_ceil(SEQUENCE_FRAMES)
    }
}

/// Taking the longer of two clips offsets some of the favour that short ones would get.
pub fn draw_clip<'a>(corpus: &'a Corpus, rng: &mut Rng) -> &'a Clip {
    let [a, b] = [(); 2].map(|()| &corpus.clips[rng.usize(..corpus.clips.len())]);
    if a.hops.len() > b.hops.len() { a } else { b }
}

/// A change of level, in nepers.
pub fn draw_gain(rng: &mut Rng) -> f32 {
    let (lowest_db, highest_db) = if rng.f32() < USUAL_LEVEL_SHARE {
        USUAL_GAINS_DB
    } else {
        GAINS_DB
    };
    between(rng, lowest_db, highest_db) * std::f32::consts::LN_10 / 20.0
}

pub fn draw_batch<'a>(
    band: Band,
    corpus: &'a Corpus,
    traffic: &Traffic,
    rng: &mut Rng,
) -> Vec<Sequence<'a>> {
    let draw = |_| Sequence::draw(band, corpus, traffic, rng);
    (0..BATCH_SEQUENCES).map(draw).collect()
}

/// A frame length. Short frames are drawn most, since each of their bytes matters more, and the
/// longest is drawn often, since only it trains the last stage.
fn draw_bytes(band: Band, rng: &mut Rng) -> usize {
    let shortest = band.min_bitrate().frame_bytes() as f32 - 0.3;
    (between(rng, shortest.ln(), 20f32.ln()).exp().round() as usize).min(STAGES)
}

/// The encoding network's input: a row for each frame.
pub fn encoder_inputs(batch: &[Sequence]) -> Array2<f32> {
    let inputs = batch
        .iter()
        .flat_map(|sequence| inputs_at(sequence.heard, sequence.gain));
    crate::network::rows_of(inputs.collect(), FRAME_VALUES)
}

/// What the encoding network reads of `hops`, with `gain` added to their level.
pub fn inputs_at(hops: &[Hop], gain: f32) -> impl Iterator<Item = f32> {
    hops.iter().flat_map(move |hop| {
        let mut values = hop.input;
        values[0] += gain / cepstrum_unit(0);
        values
    })
}

/// Rows of frames as rows of hops.
pub fn hops_of(frames: &Array2<f32>) -> ArrayView2<'_, f32> {
    frames
        .view()
        .into_shape_with_order((frames.nrows() * HOPS_PER_FRAME, HOP_VALUES))
        .expect("the frames are in rows")
}
