//! The codec's building blocks, for the other Melwire crates. They may change in any release.

pub use fearless_simd::Level;

pub use crate::analysis::spectrum::{BIN_HZ, bin_omega, bins};
pub use crate::analysis::{Analyzer, Observation};
pub use crate::delay::{DECODER_LAG_HOPS, LOOK_AHEAD_MS};
pub use crate::instructions::{CapError, cap_instructions};
pub use crate::model::{Model, file_of};
pub use crate::parameters::{
    HOPS_PER_FRAME, MAX_F0_HZ, MIN_F0_HZ, MelCepstrum, ORDER, Parameters, VOICING_BANDS, alpha,
    hop_samples, voicing_shares, warp,
};
pub use crate::quantiser::matrix::{Matrix, STRIP};
pub use crate::quantiser::network::{Layer, Network};
pub use crate::quantiser::rotated::RotatedStages;
pub use crate::quantiser::search::search;
pub use crate::quantiser::{codebook, layout};
pub use crate::synthesis::excitation::MAX_HOP;
pub use crate::synthesis::mlsa::{FilterCoefficients, MlsaFilter};
pub use crate::vector::ln;

use crate::framer::Framer;
use crate::model::ModelId;
use crate::synthesis::Synthesizer;
use crate::{Band, DecoderKind, instructions};

/// Measures a recording that arrives in pieces of any size. Item `i` is centred at `i`·10 ms.
pub struct StreamAnalyzer {
    band: Band,
    analyzer: Analyzer,
    framer: Framer,
    /// Hops measured so far, with the early ones that precede the recording.
    hops: u64,
    samples: u64,
}

impl StreamAnalyzer {
    /// The hops of the first frame that lie before the recording.
    const EARLY_HOPS: u64 = (LOOK_AHEAD_MS / 10) as u64;

    /// An analyser at the start of a recording.
    pub fn new(band: Band) -> Self {
        let mut framer = Framer::new(band);
        // This much silence in front moves the hops' centres onto whole tens of milliseconds.
        framer.push(
            &vec![0.0; band.samples_in_ms(10 - LOOK_AHEAD_MS % 10)],
            |_| {},
        );
        Self {
            band,
            analyzer: Analyzer::new(band, instructions::level()),
            framer,
            hops: 0,
            samples: 0,
        }
    }

    /// Appends the parameters that `samples` complete.
    pub fn push(&mut self, samples: &[f32], out: &mut Vec<Parameters>) {
        self.samples += samples.len() as u64;
        self.measure(samples, out);
    }

    /// Appends the rest: in all, one item for each hop whose centre lies in the recording.
    pub fn finish(mut self, out: &mut Vec<Parameters>) {
        self.measure(&vec![0.0; 2 * self.band.frame_samples()], out);
    }

    fn measure(&mut self, samples: &[f32], out: &mut Vec<Parameters>) {
        let wanted = Self::EARLY_HOPS
            ..Self::EARLY_HOPS + self.samples.div_ceil(hop_samples(self.band) as u64);
        self.framer.push(samples, |frame| {
            for observation in self.analyzer.analyze(frame) {
                if wanted.contains(&self.hops) {
                    out.push(observation.parameters);
                }
                self.hops += 1;
            }
        });
    }
}

/// Speaks unquantised parameters, where item `i` holds at `i`·10 ms, for 10 ms each.
pub fn synthesize(band: Band, parameters: &[Parameters]) -> Vec<f32> {
    let hop = hop_samples(band);
    let model = ModelId::default_for(band);
    let mut synthesizer = Synthesizer::new(model, DecoderKind::Reference, instructions::level());
    let mut speech = vec![0.0; (parameters.len() + 1) * hop];
    for (target, out) in parameters
        .iter()
        .chain(parameters.last())
        .zip(speech.chunks_exact_mut(hop))
    {
        let f0_hz = target.f0_hz.clamp(MIN_F0_HZ, MAX_F0_HZ);
        let voicing = target.voicing.map(|share| share.clamp(0.0, 1.0));
        synthesizer.speak(
            &Parameters {
                f0_hz,
                voicing,
                ..*target
            },
            out,
        );
    }
    speech.split_off(hop)
}
