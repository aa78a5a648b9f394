use super::header::{Header, HeaderError, find_model};
use crate::model::ModelId;
use crate::{Band, DecoderKind, Error, Frame, StreamDecoder};

/// Decodes a file's frames to exactly the samples that went in, though their count may come last.
#[derive(Debug)]
pub struct Decoder {
    decoder: StreamDecoder,
    band: Band,
    /// The newest frame's speech waits: if it is the last, the sound ends inside it.
    held: Vec<f32>,
    samples_out: u64,
}

impl Decoder {
    /// A decoder at the start of the file that has this header, for the model that the header names.
    ///
    /// # Errors
    /// [`HeaderError::UnknownModel`] if this version has no such model for the header's band. A
    /// header from [`Header::parse`] or [`Header::new`] always names one that it has.
    pub fn for_header(header: Header, kind: DecoderKind) -> Result<Self, HeaderError> {
        Ok(Self::for_model(
            find_model(header.band, header.model_id)?,
            kind,
        ))
    }

    /// A decoder for frames of the band's default model, [`Band::model_id`]. A stored file may name
    /// another model, so decode it with [`for_header`](Self::for_header).
    pub fn new(band: Band) -> Self {
        Self::with_kind(band, DecoderKind::default())
    }

    /// Like [`new`](Self::new), with a choice of decoder.
    pub fn with_kind(band: Band, kind: DecoderKind) -> Self {
        Self::for_model(ModelId::default_for(band), kind)
    }

    fn for_model(model: ModelId, kind: DecoderKind) -> Self {
        Self {
            decoder: StreamDecoder::for_model(model, kind),
            band: model.band(),
            held: Vec::new(),
            samples_out: 0,
        }
    }

    /// Appends the speech that is now sure to lie inside the recording.
    ///
    /// # Errors
    /// [`Error::BitrateTooLow`] for a frame that is too short for the band.
    pub fn push(&mut self, frames: &[Frame], speech: &mut Vec<f32>) -> Result<(), Error> {
        for frame in frames {
            self.band.check(frame.bitrate())?;
        }
        for frame in frames {
            self.decoder.push(Some(frame), &mut self.held)?;
            let ready = self.held.len().saturating_sub(self.band.frame_samples());
            speech.extend(self.held.drain(..ready));
            self.samples_out += ready as u64;
        }
        Ok(())
    }

    /// Appends the rest of a recording of `sample_count` samples, as the [`End`](super::End) gives it.
    pub fn finish(self, sample_count: u64, speech: &mut Vec<f32>) {
        let missing = sample_count.saturating_sub(self.samples_out);
        speech.extend(&self.held[..missing.min(self.held.len() as u64) as usize]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_length_comes_out_exactly_and_in_any_pieces() {
        let band = Band::Narrow;
        for count in [0, 1, 255, 256, 257, 576, 2000] {
            let frames = vec![Frame::new(&[7, 9]).unwrap(); band.frames_for(count) as usize];
            let (mut padded, mut expected) = (StreamDecoder::new(band), Vec::new());
            for frame in &frames {
                padded.push(Some(frame), &mut expected).unwrap();
            }
            for piece in [1, 3, 100] {
                let (mut decoder, mut speech) = (Decoder::new(band), Vec::new());
                for frames in frames.chunks(piece) {
                    decoder.push(frames, &mut speech).unwrap();
                }
                decoder.finish(count, &mut speech);
                assert_eq!(speech, expected[..count as usize], "{count} in {piece}s");
            }
        }
    }
}
