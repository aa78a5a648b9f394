//! Whole recordings, as the bytes of `.mw` files.

use std::collections::BTreeSet;

use melwire_codec::file::{HEADER_BYTES, Header, Parser, Writer};
use melwire_codec::internal::ModelId;
use melwire_codec::{Bitrate, DecoderKind, Frame, StreamDecoder, StreamEncoder};
use wasm_bindgen::prelude::*;

use crate::speech::{Speech, band, check_length, offered, resampled};

struct File {
    header: Header,
    frames: Vec<Frame>,
    sample_count: u64,
    warnings: Vec<String>,
}

impl File {
    /// Damage at its end is a warning.
    fn parse(data: &[u8]) -> Result<Self, JsError> {
        let header =
            Header::parse(data).map_err(|error| JsError::new(&format!("the data {error}")))?;
        let (mut parser, mut frames) = (Parser::new(header), Vec::new());
        for piece in data[HEADER_BYTES..].chunks(1 << 12) {
            parser.push(piece, &mut frames);
            // The last two frames may hold only the codec's delay and padding.
            let samples = frames.len().saturating_sub(2) * header.band.frame_samples();
            check_length(samples as u64, header.band.sample_rate_hz())?;
        }
        let (end, mut warnings) = (parser.finish(), Vec::new());
        if end.cut_off {
            warnings.push("the file is cut off; this is the sound that it holds".into());
        }
        if end.extra_bytes > 0 {
            warnings.push(format!(
                "{} bytes after the file's end are ignored",
                end.extra_bytes
            ));
        }
        Ok(Self {
            header,
            frames,
            sample_count: end.sample_count,
            warnings,
        })
    }
}

fn write(header: Header, frames: &[Frame], sample_count: u64) -> Result<Vec<u8>, JsError> {
    let mut writer = Writer::new(header);
    writer.push(frames)?;
    Ok(writer.finish(sample_count))
}

#[wasm_bindgen]
pub fn encode(samples: &[f32], rate_hz: u32, bitrate: u32, wide: bool) -> Result<Vec<u8>, JsError> {
    let band = band(wide);
    let bitrate = offered(band, bitrate)?;
    let (mut encoder, mut frames) = (StreamEncoder::new(band, bitrate)?, Vec::new());
    encoder.push(&resampled(samples, rate_hz, band)?, &mut frames);
    let sample_count = encoder.finish(&mut frames);
    write(Header::new(band, bitrate, None)?, &frames, sample_count)
}

/// Conceals the frames whose numbers are in `lost`.
#[wasm_bindgen]
pub fn decode(data: &[u8], lost: &[u32]) -> Result<Speech, JsError> {
    let (file, lost) = (File::parse(data)?, BTreeSet::from_iter(lost));
    let model = ModelId::new(file.header.model_id).expect("a parsed header names a known model");
    let mut decoder = StreamDecoder::for_model(model, DecoderKind::default());
    let mut samples = Vec::new();
    for (number, frame) in (0..).zip(&file.frames) {
        decoder.push(
            Some(frame).filter(|_| !lost.contains(&number)),
            &mut samples,
        )?;
    }
    samples.truncate(file.sample_count as usize);
    Ok(Speech {
        samples,
        band: file.header.band,
        warnings: file.warnings,
    })
}

#[wasm_bindgen]
pub fn thin(data: &[u8], bitrate: u32) -> Result<Vec<u8>, JsError> {
    let file = File::parse(data)?;
    let header = file.header.thinned(Bitrate::new(bitrate)?)?;
    write(header, &file.frames, file.sample_count)
}
