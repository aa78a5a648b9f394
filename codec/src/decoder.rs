use std::fmt;

use fearless_simd::Level;

use crate::model::ModelId;
use crate::parameters::{HOPS_PER_FRAME, Parameters, VOICING_BANDS, hop_samples};
use crate::quantiser::{self, Dequantiser};
use crate::synthesis::Synthesizer;
use crate::{Band, DecoderKind, Error, Frame, instructions};

/// The model is trained to guess this many missing frames in a row. After them, the sound fades.
const GUESSED_FRAMES: usize = 2;
/// The fall in `c[0]` at each hop of the fade: 3 dB, so that it is over within 200 ms.
const FADE_PER_HOP: f32 = 0.35;

/// Turns frames of any bitrate into speech. It allocates only when it is made.
///
/// The output is always finite and within ±1, and trails the encoder's input by
/// [`Band::delay_samples`]. For a whole recording, [`StreamDecoder`](crate::StreamDecoder) takes
/// that delay away.
pub struct Decoder {
    band: Band,
    dequantiser: Dequantiser,
    synthesizer: Synthesizer,
    /// The hops of the last frame that arrived.
    received: [Parameters; HOPS_PER_FRAME],
    /// Frames missing since then.
    missing: usize,
}

impl Decoder {
    /// A decoder at the start of a stream.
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
        Self::with_level(model, kind, instructions::level())
    }

    pub(crate) fn with_level(model: ModelId, kind: DecoderKind, level: Level) -> Self {
        Self {
            band: model.band(),
            dequantiser: Dequantiser::new(model, kind, level),
            synthesizer: Synthesizer::new(model, kind, level),
            received: [Parameters::SILENCE; HOPS_PER_FRAME],
            missing: 0,
        }
    }

    /// The band of the speech that it gives.
    pub fn band(&self) -> Band {
        self.band
    }

    /// Decodes a frame into [`Band::frame_samples`] samples. `None` conceals a lost frame, and a
    /// run of them fades to silence.
    ///
    /// # Errors
    /// [`Error::SampleCount`] if `speech` has any other length, and [`Error::BitrateTooLow`] for
    /// a frame that is too short for the band.
    pub fn decode(&mut self, frame: Option<&Frame>, speech: &mut [f32]) -> Result<(), Error> {
        self.band.check_frame_samples(speech.len())?;
        self.decode_stretched(frame, speech)
    }

    /// Like [`decode`](Self::decode), but faster or slower at the same pitch, so that the frame
    /// fills `speech`. A jitter buffer changes its delay this way.
    ///
    /// # Errors
    /// [`Error::StretchLength`] unless `speech` is from half a frame to two frames long, and
    /// [`Error::BitrateTooLow`] for a frame that is too short for the band.
    pub fn decode_stretched(
        &mut self,
        frame: Option<&Frame>,
        speech: &mut [f32],
    ) -> Result<(), Error> {
        let (samples, min, max) = (
            speech.len(),
            self.band.frame_samples() / 2,
            self.band.frame_samples() * 2,
        );
        if !(min..=max).contains(&samples) {
            return Err(Error::StretchLength { samples, min, max });
        }
        if let Some(frame) = frame {
            self.band.check(frame.bitrate())?;
        }
        for (index, hop) in self.next_hops(frame).iter().enumerate() {
            let span = index * samples / HOPS_PER_FRAME..(index + 1) * samples / HOPS_PER_FRAME;
            self.synthesizer.speak(hop, &mut speech[span]);
        }
        Ok(())
    }

    /// Fills `noise`, of any length, with steady noise that has the spectrum and the level of the
    /// last frame decoded. It bridges a pause in which the sender sends nothing.
    pub fn comfort_noise(&mut self, noise: &mut [f32]) {
        let mean = |m: usize| {
            self.received
                .iter()
                .map(|hop| hop.mel_cepstrum[m])
                .sum::<f32>()
                / HOPS_PER_FRAME as f32
        };
        let background = Parameters {
            mel_cepstrum: std::array::from_fn(mean),
            voicing: [0.0; VOICING_BANDS],
            ..Parameters::SILENCE
        };
        for hop in noise.chunks_mut(hop_samples(self.band)) {
            self.synthesizer.speak(&background, hop);
        }
    }

    fn next_hops(&mut self, frame: Option<&Frame>) -> [Parameters; HOPS_PER_FRAME] {
        let hops = self.dequantiser.dequantise(frame);
        if let Some(frame) = frame {
            self.missing = 0;
            self.received = if quantiser::is_silent(frame) {
                [Parameters::SILENCE; HOPS_PER_FRAME]
            } else {
                hops
            };
            return self.received;
        }
        self.missing = self.missing.saturating_add(1);
        let mut last = *self.synthesizer.parameters();
        if self.missing <= GUESSED_FRAMES && !last.is_silent() {
            return hops;
        }
        std::array::from_fn(|_| {
            last.mel_cepstrum[0] -= FADE_PER_HOP;
            last
        })
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("band", &self.band)
            .finish_non_exhaustive()
    }
}
