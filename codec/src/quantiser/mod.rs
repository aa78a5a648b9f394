//! Parameters to frames and back: a learned transform around a residual vector quantiser.

pub mod codebook;
pub mod layout;
pub(crate) mod matrix;
pub(crate) mod network;

use fearless_simd::Level;

use crate::analysis::Observation;
use crate::model::Model;
use crate::parameters::{HOPS_PER_FRAME, Parameters, PerBand};
use crate::{Band, Bitrate, Frame};
use codebook::{Codebook, SILENCE, STAGES};
use layout::{HOP_VALUES, LATENT, PitchMemory, SHAPE};
use network::Runner;

fn codebooks(band: Band) -> &'static [Codebook] {
    static CODEBOOKS: PerBand<Vec<Codebook>> = PerBand::new();
    CODEBOOKS.get(band, |band| {
        Model::of(band)
            .codebooks
            .iter()
            .map(|stage| Codebook::new(&stage.values()))
            .collect()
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
    codebooks: &'static [Codebook],
}

impl Quantiser {
    /// A quantiser that has only seen `silence`.
    pub(crate) fn new(band: Band, level: Level, silence: &[Observation; HOPS_PER_FRAME]) -> Self {
        let resting = silence.each_ref().map(layout::encoder_input);
        let network = Runner::new(&Model::of(band).encoder, level, resting.as_flattened());
        Self {
            level,
            network,
            codebooks: codebooks(band),
        }
    }

    pub(crate) fn quantise(
        &mut self,
        hops: &[Observation; HOPS_PER_FRAME],
        bitrate: Bitrate,
    ) -> Frame {
        let mut latent = [0.0; LATENT];
        self.network.step(
            hops.each_ref().map(layout::encoder_input).as_flattened(),
            &mut latent,
        );
        latent[SHAPE..].copy_from_slice(&hops.each_ref().map(layout::log_pitch));
        let stages = &self.codebooks[..bitrate.frame_bytes()];
        Frame::from_prefix(
            &codebook::search(self.level, stages, &latent, &layout::pitch_weights(hops)),
            bitrate,
        )
    }
}

/// Unpacks frames into parameters.
pub(crate) struct Dequantiser {
    model: &'static Model,
    network: Runner,
    codebooks: &'static [Codebook],
    pitch: PitchMemory,
}

impl Dequantiser {
    /// A dequantiser that has only seen silent frames.
    pub(crate) fn new(band: Band, level: Level) -> Self {
        let model = Model::of(band);
        let mut pitch = PitchMemory::default();
        let (resting, _) = pitch.advance(Some((&model.silence, STAGES)));
        Self {
            model,
            network: Runner::new(&model.decoder, level, &resting),
            codebooks: codebooks(band),
            pitch,
        }
    }

    /// The next four hops. For a missing frame they are the network's best guess.
    pub(crate) fn dequantise(&mut self, frame: Option<&Frame>) -> [Parameters; HOPS_PER_FRAME] {
        let coded = frame.map(|frame| match frame.as_bytes() {
            _ if is_silent(frame) => (self.model.silence, STAGES),
            bytes => (codebook::reconstruct(self.codebooks, bytes), bytes.len()),
        });
        let (input, pitches) = self
            .pitch
            .advance(coded.as_ref().map(|(latent, bytes)| (latent, *bytes)));
        let mut output = [[0.0; HOP_VALUES]; HOPS_PER_FRAME];
        self.network.step(&input, output.as_flattened_mut());
        std::array::from_fn(|hop| layout::decoder_output(&output[hop], pitches[hop]))
    }
}
