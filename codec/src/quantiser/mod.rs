//! Parameters to frames and back: a learned transform around a residual vector quantiser.

pub mod codebook;
pub mod layout;
pub(crate) mod matrix;
pub(crate) mod network;
pub(crate) mod rotated;
pub(crate) mod search;

use fearless_simd::Level;

use crate::analysis::Observation;
use crate::model::{Model, ModelId, PerModel};
use crate::parameters::{HOPS_PER_FRAME, Parameters};
use crate::{Bitrate, DecoderKind, Frame};
use codebook::Codebook;
use layout::{HopValues, LATENT, Latent, PitchMemory, PitchWeights, SHAPE, STAGES};
use network::Runner;
use rotated::RotatedStages;
use search::{SILENCE, search};

/// A stage, laid out on first use: low rates never pay for the later ones.
pub(crate) fn codebook(model: ModelId, stage: usize) -> &'static Codebook {
    static CODEBOOKS: [PerModel<Codebook>; STAGES] = [const { PerModel::new() }; STAGES];
    CODEBOOKS[stage].get(model, || {
        Codebook::new(&model.rotated_stages().stages[stage])
    })
}

/// The frame that stands for digital silence.
pub(crate) fn silent_frame(bitrate: Bitrate) -> Frame {
    Frame::from_prefix([SILENCE; STAGES / 2].as_flattened(), bitrate)
}

/// Whether `frame` stands for digital silence.
pub(crate) fn is_silent(frame: &Frame) -> bool {
    frame.as_bytes().starts_with(&SILENCE)
}

/// Packs parameters into frames. What it remembers does not depend on the bitrate, which is why
/// a frame can be cut short afterwards.
pub(crate) struct Quantiser {
    level: Level,
    network: Runner,
    rotated: &'static RotatedStages,
    model: ModelId,
}

impl Quantiser {
    /// A quantiser that has only seen `silence`.
    pub(crate) fn new(
        model: ModelId,
        level: Level,
        silence: &[Observation; HOPS_PER_FRAME],
    ) -> Self {
        let resting = silence.each_ref().map(layout::encoder_input);
        let network = Runner::new(&model.model().encoder, level, resting.as_flattened());
        Self {
            level,
            network,
            rotated: model.rotated_stages(),
            model,
        }
    }

    /// The next frame's latent, on the axes that the search works on.
    pub(crate) fn latent(&mut self, hops: &[Observation; HOPS_PER_FRAME]) -> Latent {
        let mut latent = [0.0; LATENT];
        latent.copy_from_slice(
            self.network
                .step(hops.each_ref().map(layout::encoder_input).as_flattened()),
        );
        latent[SHAPE..].copy_from_slice(&hops.each_ref().map(layout::log_pitch));
        self.rotated.rotate(self.level, &latent)
    }

    /// The frame whose entries come nearest `latent`.
    pub(crate) fn quantise(
        &self,
        latent: &Latent,
        pitch_weights: &PitchWeights,
        bitrate: Bitrate,
    ) -> Frame {
        let stages = (0..bitrate.frame_bytes()).map(|stage| codebook(self.model, stage));
        Frame::from_prefix(&search(self.level, stages, latent, pitch_weights), bitrate)
    }
}

/// Unpacks frames into parameters.
pub(crate) struct Dequantiser {
    model: &'static Model,
    network: Runner,
    pitch: PitchMemory,
    least_bytes: usize,
}

impl Dequantiser {
    /// A dequantiser that has only seen silent frames.
    pub(crate) fn new(id: ModelId, kind: DecoderKind, level: Level) -> Self {
        let model = id.model();
        let mut pitch = PitchMemory::default();
        let (resting, _) = pitch.advance(Some((&model.silence, STAGES)));
        Self {
            model,
            network: Runner::new(id.decoding_network(kind), level, &resting),
            pitch,
            least_bytes: id.band().min_bitrate().frame_bytes(),
        }
    }

    /// The next four hops. For a missing frame they are the network's best guess.
    pub(crate) fn dequantise(&mut self, frame: Option<&Frame>) -> [Parameters; HOPS_PER_FRAME] {
        let (output, pitches) = self.outputs(frame.map(Frame::as_bytes));
        std::array::from_fn(|hop| layout::decoder_output(&output[hop], pitches[hop]))
    }

    /// The network's output for the next four hops, and their coded pitch. Fewer bytes than the
    /// band's shortest frame, as in a note, are presented as a frame of that length.
    pub(crate) fn outputs(
        &mut self,
        bytes: Option<&[u8]>,
    ) -> (&[HopValues], [f32; HOPS_PER_FRAME]) {
        let coded = bytes.map(|bytes| match bytes.starts_with(&SILENCE) {
            true => (self.model.silence, STAGES),
            false => (
                codebook::reconstruct(&self.model.codebooks, bytes),
                bytes.len().max(self.least_bytes),
            ),
        });
        let (input, pitches) = self
            .pitch
            .advance(coded.as_ref().map(|(latent, bytes)| (latent, *bytes)));
        (self.network.step(&input).as_chunks().0, pitches)
    }
}
