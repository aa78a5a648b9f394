//! Whole recordings, in pieces of any size and with no delay.

use crate::framer::Framer;
use crate::model::ModelId;
use crate::{Band, Bitrate, Decoder, DecoderKind, Encoder, Error, Frame};

/// The most frames that go through each step of the encoder together.
const BATCH_FRAMES: usize = 32;

/// Encodes a recording that arrives in pieces. How it is cut changes no frame.
#[derive(Debug)]
pub struct StreamEncoder {
    encoder: Encoder,
    framer: Framer,
    samples: u64,
}

impl StreamEncoder {
    /// An encoder at the start of a recording.
    ///
    /// # Errors
    /// [`Error::BitrateTooLow`] if the band does not offer the bitrate.
    pub fn new(band: Band, bitrate: Bitrate) -> Result<Self, Error> {
        Self::for_model(ModelId::default_for(band), bitrate)
    }

    /// Like [`new`](Self::new), for any model. It is no part of the API.
    #[doc(hidden)]
    pub fn for_model(model: ModelId, bitrate: Bitrate) -> Result<Self, Error> {
        let band = model.band();
        Ok(Self {
            encoder: Encoder::for_model(model, band.check(bitrate)?),
            framer: Framer::new(band),
            samples: 0,
        })
    }

    /// Appends the frames that `samples` complete.
    pub fn push(&mut self, samples: &[f32], frames: &mut Vec<Frame>) {
        self.samples += samples.len() as u64;
        for samples in samples.chunks(BATCH_FRAMES * self.encoder.band().frame_samples()) {
            let mut analyses = Vec::new();
            self.framer
                .push(samples, |frame| analyses.push(self.encoder.analyze(frame)));
            self.encoder.quantise(&analyses, frames);
        }
    }

    /// Appends the last frames, for [`Band::frames_for`] in all, and returns the number of samples
    /// that were pushed.
    pub fn finish(mut self, frames: &mut Vec<Frame>) -> u64 {
        let (band, samples) = (self.encoder.band(), self.samples);
        let padding = band.frames_for(samples) * band.frame_samples() as u64 - samples;
        self.push(&vec![0.0; padding as usize], frames);
        samples
    }
}

/// Decodes a recording so that each sample stands where it stood in the input.
///
/// The output ends with less than a frame of padding: cut it to the recording's sample count, as
/// [`file::Decoder`](crate::file::Decoder) does.
#[derive(Debug)]
pub struct StreamDecoder {
    decoder: Decoder,
    speech: Vec<f32>,
    /// Samples of the codec's delay that are still to be dropped.
    early: usize,
}

impl StreamDecoder {
    /// A decoder at the start of a recording.
    pub fn new(band: Band) -> Self {
        Self::with_kind(band, DecoderKind::default())
    }

    /// Like [`new`](Self::new), with a choice of decoder.
    pub fn with_kind(band: Band, kind: DecoderKind) -> Self {
        Self::for_model(ModelId::default_for(band), kind)
    }

    /// Like [`with_kind`](Self::with_kind), for any model. It is no part of the API.
    #[doc(hidden)]
    pub fn for_model(model: ModelId, kind: DecoderKind) -> Self {
        let band = model.band();
        Self {
            decoder: Decoder::for_model(model, kind),
            speech: vec![0.0; band.frame_samples()],
            early: band.delay_samples(),
        }
    }

    /// Appends a frame's speech. `None` conceals a lost frame.
    ///
    /// # Errors
    /// [`Error::BitrateTooLow`] for a frame that is too short for the band.
    pub fn push(&mut self, frame: Option<&Frame>, speech: &mut Vec<f32>) -> Result<(), Error> {
        self.decoder.decode(frame, &mut self.speech)?;
        let dropped = self.early.min(self.speech.len());
        self.early -= dropped;
        speech.extend_from_slice(&self.speech[dropped..]);
        Ok(())
    }
}
