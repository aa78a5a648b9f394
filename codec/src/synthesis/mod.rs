//! Parameters to samples: mixed excitation through an MLSA filter.

pub(crate) mod excitation;
pub(crate) mod mlsa;
mod stability;

use fearless_simd::{Level, dispatch};

use crate::DecoderKind;
use crate::model::ModelId;
use crate::parameters::{Parameters, alpha};
use excitation::Excitation;
use mlsa::{FilterCoefficients, MlsaFilter};

/// Output this far over full scale can only come from a filter that has run away.
const RUNAWAY: f32 = 1e3;

/// Speaks a stream of parameters, a hop at a time.
pub(crate) struct Synthesizer {
    level: Level,
    excitation: Excitation,
    filter: MlsaFilter,
    /// Where the last hop ended.
    parameters: Parameters,
    coefficients: FilterCoefficients,
}

impl Synthesizer {
    pub(crate) fn new(model: ModelId, kind: DecoderKind, level: Level) -> Self {
        let filter = MlsaFilter::with_level(alpha(model.band()), level);
        let parameters = Parameters::SILENCE;
        let coefficients = filter.coefficients(&parameters.mel_cepstrum);
        Self {
            level,
            excitation: Excitation::new(model, kind),
            filter,
            parameters,
            coefficients,
        }
    }

    /// Where the last hop ended.
    pub(crate) fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// Fills `out`, at most two hops long, with the way from the last parameters to `target`.
    pub(crate) fn speak(&mut self, target: &Parameters, out: &mut [f32]) {
        let silent = self.parameters.is_silent() && target.is_silent();
        dispatch!(self.level, simd => self.excitation.generate(simd, &self.parameters, target, out));
        let coefficients = self.filter.coefficients(&target.mel_cepstrum);
        self.filter.process(&self.coefficients, &coefficients, out);
        (self.parameters, self.coefficients) = (*target, coefficients);

        // Every fixed filter is stable, but wild changes from hop to hop could still pump one up.
        let mut wild = 0;
        for sample in out.iter_mut() {
            wild += u32::from(sample.abs() > RUNAWAY) + u32::from(sample.is_nan());
            *sample = sample.clamp(-1.0, 1.0);
        }
        if silent || wild > 0 {
            self.filter.reset();
            out.fill(0.0);
        }
    }
}
