//! Two models of one band, side by side.

use super::{analyse, decode_with, encode_with, speech};
use crate::file::{self, HEADER_BYTES, Header, HeaderError, Parser, Writer};
use crate::model::{ModelId, SECOND_NARROW_ID};
use crate::{Band, Bitrate, Decoder, DecoderKind, Encoder, StreamEncoder};

const BAND: Band = Band::Narrow;

fn models() -> [ModelId; 2] {
    [BAND.model_id(), SECOND_NARROW_ID].map(|id| ModelId::new(id).unwrap())
}

/// The mean mel-cepstral distance between two aligned recordings, without the gain.
fn distance_db(a: &[f32], b: &[f32]) -> f32 {
    let (a, b) = (analyse(BAND, a), analyse(BAND, b));
    let distances = a.iter().zip(&b).map(|(a, b)| {
        let terms = a.mel_cepstrum.iter().zip(b.mel_cepstrum).skip(1);
        (2.0 * terms.map(|(a, b)| (a - b).powi(2)).sum::<f32>()).sqrt()
    });
    10.0 / std::f32::consts::LN_10 * distances.sum::<f32>() / a.len().min(b.len()) as f32
}

/// The most distance from the input that a decoder of the right model gives.
const RIGHT_MODEL_DB: f32 = 6.0;
/// The least distance from the input that a decoder of the wrong model gives.
const WRONG_MODEL_DB: f32 = 10.0;

#[test]
fn frames_give_their_speech_only_to_the_model_that_made_them() {
    let speech = speech(BAND);
    for made_by in models() {
        assert_eq!(made_by.band(), BAND);
        let frames = encode_with(Encoder::for_model(made_by, Bitrate::MAX), &speech);
        for heard_by in models() {
            for &kind in DecoderKind::ALL {
                let decoder = Decoder::for_model(heard_by, kind);
                let heard = decode_with(decoder, frames.iter().map(Some));
                let distance_db = distance_db(&speech, &heard[BAND.delay_samples()..]);
                let is_expected = if heard_by == made_by {
                    distance_db < RIGHT_MODEL_DB
                } else {
                    distance_db > WRONG_MODEL_DB
                };
                assert!(
                    is_expected,
                    "{made_by:?} to {heard_by:?}, {kind}: {distance_db} dB"
                );
            }
        }
    }
}

#[test]
fn a_file_is_decoded_by_the_model_that_its_header_names_even_after_thinning() {
    let speech = speech(BAND);
    for model in models() {
        let mut encoder = StreamEncoder::for_model(model, Bitrate::MAX).unwrap();
        let mut frames = Vec::new();
        encoder.push(&speech, &mut frames);
        let sample_count = encoder.finish(&mut frames);
        let mut header = Header::new(BAND, Bitrate::MAX, None).unwrap();
        header.model_id = model.get();
        let mut writer = Writer::new(header.thinned(Bitrate::new(2400).unwrap()).unwrap());
        writer.push(&frames).unwrap();
        let bytes = writer.finish(sample_count);

        let header = Header::parse(&bytes).unwrap();
        let (mut frames, mut heard) = (Vec::new(), Vec::new());
        Parser::new(header).push(&bytes[HEADER_BYTES..], &mut frames);
        let mut decoder = file::Decoder::for_header(header, DecoderKind::default()).unwrap();
        decoder.push(&frames, &mut heard).unwrap();
        decoder.finish(sample_count, &mut heard);
        let distance_db = distance_db(&speech, &heard);
        assert!(distance_db < RIGHT_MODEL_DB, "{model:?}: {distance_db} dB");
    }
}

#[test]
fn a_header_that_names_no_model_of_its_band_gets_no_decoder() {
    for model_id in [0, 99, Band::Wide.model_id()] {
        let mut header = Header::new(BAND, Bitrate::MAX, None).unwrap();
        header.model_id = model_id;
        let error = file::Decoder::for_header(header, DecoderKind::default()).unwrap_err();
        assert_eq!(
            error,
            HeaderError::UnknownModel {
                band: BAND,
                model_id
            }
        );
    }
}
