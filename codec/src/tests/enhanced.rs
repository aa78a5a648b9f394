//! What the enhanced decoder changes.

use fearless_simd::Level;

use super::{BANDS, encode_with, speech};
use crate::model::ModelId;
use crate::parameters::Parameters;
use crate::quantiser::Dequantiser;
use crate::{DecoderKind, Encoder};

#[test]
fn its_formants_move_more_than_the_reference_decoders_at_the_same_pitch() {
    for band in BANDS {
        let frames = encode_with(Encoder::new(band, band.min_bitrate()), &speech(band));
        let [enhanced, reference] = [DecoderKind::Enhanced, DecoderKind::Reference].map(|kind| {
            let mut dequantiser = Dequantiser::new(ModelId::default_for(band), kind, Level::new());
            Vec::from_iter(
                frames
                    .iter()
                    .flat_map(|frame| dequantiser.dequantise(Some(frame))),
            )
        });
        let movement = |hops: &[Parameters]| {
            let step =
                |pair: &[Parameters], m: usize| pair[1].mel_cepstrum[m] - pair[0].mel_cepstrum[m];
            let squares = hops
                .windows(2)
                .flat_map(|pair| (2..12).map(move |m| step(pair, m).powi(2)));
            squares.sum::<f32>().sqrt()
        };
        let ratio = movement(&enhanced) / movement(&reference);
        assert!((1.08..1.6).contains(&ratio), "{band}: {ratio}");

        let pitch_changes = enhanced
            .iter()
            .zip(&reference)
            .map(|(a, b)| (a.f0_hz / b.f0_hz).ln().abs());
        let mean_change = pitch_changes.sum::<f32>() / enhanced.len() as f32;
        assert!(mean_change < 0.01, "{band}: {mean_change}");
    }
}
