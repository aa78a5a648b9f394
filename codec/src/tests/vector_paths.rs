//! Every instruction set that this processor has, against the baseline.

use fearless_simd::Level;

use super::{BANDS, decode, decode_with, encode_with, snr_db, speech};
use crate::model::ModelId;
use crate::{Bitrate, Decoder, DecoderKind, Encoder, instructions};

fn levels() -> Vec<Level> {
    let sets = instructions::offered().into_iter();
    sets.map(|(_, level)| level).collect()
}

#[test]
fn a_frame_made_on_any_path_sounds_the_same_on_every_other() {
    for band in BANDS {
        let model = ModelId::default_for(band);
        for made_on in levels() {
            let frames = encode_with(
                Encoder::with_level(model, Bitrate::MAX, made_on),
                &speech(band),
            );
            let expected = decode(band, &frames);
            for heard_on in levels() {
                let heard = decode_with(
                    Decoder::with_level(model, DecoderKind::default(), heard_on),
                    frames.iter().map(Some),
                );
                let snr_db = snr_db(&expected, &heard);
                assert!(
                    snr_db > 40.0,
                    "{band}, {made_on:?} to {heard_on:?}: {snr_db} dB"
                );
            }
        }
    }
}

/// Rounding can tip a close choice between entries, so a few frames may differ.
#[test]
fn all_paths_make_nearly_the_same_frames() {
    for band in BANDS {
        let model = ModelId::default_for(band);
        let frames_on = |level| {
            encode_with(
                Encoder::with_level(model, Bitrate::default(), level),
                &speech(band),
            )
        };
        let expected = frames_on(Level::baseline());
        for level in levels() {
            let same = frames_on(level)
                .iter()
                .zip(&expected)
                .filter(|(a, b)| a == b)
                .count();
            assert!(
                same * 10 >= expected.len() * 9,
                "{band}, {level:?}: {same} frames"
            );
        }
    }
}
