//! The ways from speech to a spectral envelope.

pub(crate) mod cepstral;
pub(crate) mod lpc;
pub(crate) mod mfcc;

use melwire_codec::{Band, blocks};

use crate::Speech;
use crate::dsp::{Track, rewarp};

/// The window of the short-time analyses, as in Imai's vocoder.
const WINDOW_MS: f64 = 25.6;

/// What a mel-cepstral analysis is to deliver.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) order: usize,
    pub(crate) alpha: f64,
    pub(crate) hop: usize,
}

pub(crate) enum Analysis {
    Codec,
    Improved { iterations: usize },
    Lpc { order: usize },
    Real,
    Mfcc(mfcc::FrontEnd),
}

impl Analysis {
    /// Mel-cepstra whose filter gives the speech's level from a source of unit power.
    pub(crate) fn mel_cepstra(&self, speech: &Speech, shape: Shape) -> Track<Vec<f64>> {
        match self {
            Self::Codec => from_codec(speech, shape),
            Self::Improved { iterations } => cepstral::improved(speech, shape, *iterations),
            Self::Lpc { order } => lpc::analyze(speech, *order, shape.hop, 0.0)
                .map(|model| model.mel_cepstrum(shape.order, shape.alpha)),
            Self::Real => cepstral::real(speech, shape),
            Self::Mfcc(front_end) => {
                let envelopes = front_end.envelopes(&front_end.measure(speech));
                front_end.mel_cepstra(&envelopes, shape.order, shape.alpha)
            }
        }
    }
}

pub(crate) fn codec_alpha(band: Band) -> f64 {
    // Rounded, so that it reads 0.36 and not 0.36000001430511475.
    (f64::from(blocks::alpha(band)) * 1e6).round() / 1e6
}

fn from_codec(speech: &Speech, shape: Shape) -> Track<Vec<f64>> {
    let own = codec_alpha(speech.band);
    let step = (shape.alpha - own) / (1.0 - shape.alpha * own);
    let cepstra = speech
        .parameters()
        .map(|p| rewarp(&p.mel_cepstrum.map(f64::from), shape.order, step));
    Track::measure(speech.len(), shape.hop, |time| cepstra.at(time))
}
