//! Speaks a note's frames, between the reference decoder and the enhanced one.

use super::block::{COARSEST_STRIDE, Entries, Stretch};
use crate::model::ModelId;
use crate::parameters::{Parameters, hop_samples};
use crate::quantiser::Dequantiser;
use crate::quantiser::layout::decoder_output;
use crate::synthesis::Synthesizer;
use crate::{DecoderKind, instructions};

/// The enhanced network's share of the output rises by this much with each grade. It sounds better
/// than the reference one but costs words, most of all in coarse frames.
const ENHANCED_SHARE_PER_GRADE: f32 = 0.1;

/// Its output trails the encoder's input by [`Band::delay_samples`](crate::Band::delay_samples).
pub(super) struct Voice {
    model: ModelId,
    reference: Dequantiser,
    enhanced: Dequantiser,
    synthesizer: Synthesizer,
}

impl Voice {
    pub(super) fn new(model: ModelId) -> Self {
        let level = instructions::level();
        Self {
            model,
            reference: Dequantiser::new(model, DecoderKind::Reference, level),
            enhanced: Dequantiser::new(model, DecoderKind::Enhanced, level),
            synthesizer: Synthesizer::new(model, DecoderKind::Enhanced, level),
        }
    }

    pub(super) fn speak(&mut self, stretch: &Stretch) -> Vec<f32> {
        let band = self.model.band();
        let share = ENHANCED_SHARE_PER_GRADE * (stretch.grade + 1) as f32;
        let mut speech = vec![0.0; stretch.frames.len() * band.frame_samples()];
        for (frame, speech) in speech.chunks_exact_mut(band.frame_samples()).enumerate() {
            // In a block that was cut very short, a frame without entries repeats one just before it.
            let mut earlier = stretch.frames[..=frame].iter().rev().take(COARSEST_STRIDE);
            let entries = earlier.find(|entries| entries.depth() > 0).copied();
            let entries = entries.unwrap_or(Entries::SILENT);
            let (plain, pitches) = self.reference.outputs(Some(entries.as_bytes()));
            let (crisp, _) = self.enhanced.outputs(Some(entries.as_bytes()));
            for (hop, speech) in speech.chunks_exact_mut(hop_samples(band)).enumerate() {
                let blend = |at: usize| plain[hop][at] + share * (crisp[hop][at] - plain[hop][at]);
                let parameters = match entries.is_silent() {
                    true => Parameters::SILENCE,
                    false => decoder_output(&std::array::from_fn(blend), pitches[hop]),
                };
                self.synthesizer.speak(&parameters, speech);
            }
        }
        speech
    }
}
