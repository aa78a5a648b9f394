use std::fmt;

use fearless_simd::Level;

use crate::analysis::{Analyzer, Observation};
use crate::model::ModelId;
use crate::parameters::HOPS_PER_FRAME;
use crate::quantiser::layout::{self, Latent, PitchWeights};
use crate::quantiser::{self, Quantiser};
use crate::{Band, Bitrate, Error, Frame, instructions};

/// Turns speech into frames, 40 ms at a time. It allocates only when it is made.
///
/// For a whole recording, [`StreamEncoder`](crate::StreamEncoder) takes pieces of any size.
pub struct Encoder {
    band: Band,
    bitrate: Bitrate,
    analyzer: Analyzer,
    quantiser: Quantiser,
}

impl Encoder {
    /// An encoder at the start of a stream.
    pub fn new(band: Band, bitrate: Bitrate) -> Self {
        Self::for_model(ModelId::default_for(band), bitrate)
    }

    /// Like [`new`](Self::new), for any model. It is no part of the API.
    #[doc(hidden)]
    pub fn for_model(model: ModelId, bitrate: Bitrate) -> Self {
        Self::with_level(model, bitrate, instructions::level())
    }

    pub(crate) fn with_level(model: ModelId, bitrate: Bitrate, level: Level) -> Self {
        let band = model.band();
        let mut analyzer = Analyzer::new(band, level);
        let silence = analyzer.analyze(&vec![0.0; band.frame_samples()]);
        Self {
            band,
            bitrate,
            analyzer,
            quantiser: Quantiser::new(model, level, &silence),
        }
    }

    /// The band of the speech that it takes.
    pub fn band(&self) -> Band {
        self.band
    }

    /// The bitrate of the next frame.
    pub fn bitrate(&self) -> Bitrate {
        self.bitrate
    }

    /// Changes the bitrate from the next frame on. Decoders need not be told.
    pub fn set_bitrate(&mut self, bitrate: Bitrate) {
        self.bitrate = bitrate;
    }

    /// Encodes [`Band::frame_samples`] samples, whose full scale is ±1.
    ///
    /// A sample that is not finite counts as zero.
    ///
    /// # Errors
    /// [`Error::SampleCount`] for any other length, and [`Error::BitrateTooLow`] if the band does
    /// not offer the bitrate.
    pub fn encode(&mut self, samples: &[f32]) -> Result<Frame, Error> {
        self.band.check(self.bitrate)?;
        self.band.check_frame_samples(samples.len())?;
        let target = self.measure(samples);
        Ok(self.search(target.as_ref()))
    }

    /// What the next frame would approximate, unless it is digital silence.
    pub(crate) fn measure(&mut self, samples: &[f32]) -> Option<Target> {
        let analysis = self.analyze(samples);
        self.target(&analysis)
    }

    /// The first step of encoding a frame of samples.
    pub(crate) fn analyze(&mut self, samples: &[f32]) -> Analysis {
        Analysis {
            hops: self.analyzer.analyze(samples),
            is_silent: self.analyzer.is_silent(),
        }
    }

    /// The other two steps, for a run of frames. Each step takes them all before the next starts,
    /// so that its tables stay in the cache.
    pub(crate) fn quantise(&mut self, analyses: &[Analysis], frames: &mut Vec<Frame>) {
        let targets = Vec::from_iter(analyses.iter().map(|analysis| self.target(analysis)));
        frames.extend(targets.iter().map(|target| self.search(target.as_ref())));
    }

    fn target(&mut self, Analysis { hops, is_silent }: &Analysis) -> Option<Target> {
        let latent = self.quantiser.latent(hops);
        (!is_silent).then(|| (latent, layout::pitch_weights(hops)))
    }

    fn search(&self, target: Option<&Target>) -> Frame {
        match target {
            Some((latent, weights)) => self.quantiser.quantise(latent, weights, self.bitrate),
            None => quantiser::silent_frame(self.bitrate),
        }
    }
}

/// What the analyser found in a frame of samples.
#[derive(Debug)]
pub(crate) struct Analysis {
    hops: [Observation; HOPS_PER_FRAME],
    is_silent: bool,
}

/// What a frame should approximate, and how much each hop's pitch counts.
type Target = (Latent, PitchWeights);

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder")
            .field("band", &self.band)
            .field("bitrate", &self.bitrate)
            .finish_non_exhaustive()
    }
}
