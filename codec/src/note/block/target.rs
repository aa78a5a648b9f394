//! What a block's frames are to approximate, and an estimate of the bits that they will take.

use fearless_simd::Level;

use crate::model::ModelId;
use crate::quantiser::codebook;
use crate::quantiser::layout::{Latent, PitchWeights, SHAPE, STAGES};
use crate::quantiser::search::search;
use crate::{Encoder, instructions};

/// The error that stage `n` removes falls with this power of `n`, in both bands' codebooks.
const GAIN_DECAY: f32 = 2.2;
/// A frame's need is judged by its error after this many stages.
const TRIAL_STAGES: usize = 4;
/// The share of that error which the next stage removes.
const NEXT_STAGE_SHARE: f32 = 0.24;
/// About what an entry costs. The first ones are cheaper, as if so much of a stage were free.
pub(super) const BITS_PER_ENTRY: f32 = 6.5;
const FREE_STAGES: f32 = 0.6;
/// About what a frame costs at the least, and one of digital silence.
const LEAST_BITS: f32 = 1.5;
const SILENT_BITS: f32 = 0.3;

/// One frame of speech, before it is quantised.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// On the axes of the rotated stages.
    pub(super) latent: Latent,
    pub(super) pitch_weights: PitchWeights,
    /// How many of its stages would each remove an error of 1 or more. It is 0 in digital silence.
    need: f32,
}

impl Target {
    /// Digital silence.
    pub const SILENT: Self = Self {
        latent: [0.0; _],
        pitch_weights: [0.0; _],
        need: 0.0,
    };

    /// The target for what the band's encoding network gave.
    #[cfg(feature = "unstable")]
    pub fn of(band: crate::Band, latent: &Latent, pitch_weights: PitchWeights) -> Self {
        let (model, level) = (ModelId::default_for(band), instructions::level());
        Self::new(
            level,
            model,
            model.rotated_stages().rotate(level, latent),
            pitch_weights,
        )
    }

    /// The target for the next frame of `samples`, by an `encoder` for `model`.
    pub(crate) fn measure(encoder: &mut Encoder, model: ModelId, samples: &[f32]) -> Self {
        let new = |(latent, pitch_weights)| {
            Self::new(instructions::level(), model, latent, pitch_weights)
        };
        encoder.measure(samples).map_or(Self::SILENT, new)
    }

    fn new(level: Level, model: ModelId, latent: Latent, pitch_weights: PitchWeights) -> Self {
        let stages = (0..TRIAL_STAGES).map(|stage| codebook(model, stage));
        let mut target = Self {
            latent,
            pitch_weights,
            need: 0.0,
        };
        let entries = search(level, stages, &latent, &pitch_weights);
        let error = target.error_after(model, &entries[..TRIAL_STAGES]);
        let gain = (NEXT_STAGE_SHARE * error).max(f32::EPSILON);
        target.need = (TRIAL_STAGES + 1) as f32 * gain.powf(GAIN_DECAY.recip());
        target
    }

    pub(super) fn is_silent(&self) -> bool {
        self.need == 0.0
    }

    /// What `entries` leave to be coded.
    pub(super) fn residual(&self, model: ModelId, entries: &[u8]) -> Latent {
        let mut residual = self.latent;
        for (stage, &entry) in entries.iter().enumerate() {
            codebook(model, stage).subtract(entry, &{ residual }, &mut residual);
        }
        residual
    }

    /// The weighted squared error that `entries` leave.
    pub(crate) fn error_after(&self, model: ModelId, entries: &[u8]) -> f32 {
        let residual = self.residual(model, entries);
        let (shape, pitches) = residual.split_at(SHAPE);
        let pitches = pitches.iter().zip(self.pitch_weights);
        shape
            .iter()
            .map(|x| x * x)
            .chain(pitches.map(|(x, weight)| weight * x * x))
            .sum()
    }

    /// About how many stages it gets at a quality.
    pub(super) fn depth(&self, quality: Quality) -> f32 {
        (self.need * quality.0).min(STAGES as f32)
    }

    /// About how many bits it takes at a quality.
    pub(crate) fn bits(&self, quality: Quality) -> f32 {
        if self.is_silent() {
            return SILENT_BITS;
        }
        LEAST_BITS + BITS_PER_ENTRY * (self.depth(quality) - FREE_STAGES).max(0.0)
    }
}

/// The water level of reverse water-filling, as the stages that a frame gets for a need of 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Quality(f32);

impl Quality {
    /// About that of unbroken speech at 200 bit/s.
    pub(crate) const LOWEST: Self = Self(0.25);

    /// The quality at which `targets` take about so many bits.
    pub(crate) fn filling(targets: &[Target], bits: f32) -> Self {
        let (mut low, mut high) = (0.05f32, 20.0f32);
        for _ in 0..14 {
            let middle = (low * high).sqrt();
            let taken: f32 = targets.iter().map(|target| target.bits(Self(middle))).sum();
            *if taken < bits { &mut low } else { &mut high } = middle;
        }
        Self(low)
    }

    /// A stage is worth sending if it removes this much error.
    pub(super) fn least_gain(self) -> f32 {
        self.0.powf(-GAIN_DECAY)
    }
}
