//! The codec's delay, and how long it remembers a lost frame.

use fearless_simd::Level;
use melwire_audio::internal::find_delay;

use super::{BANDS, bands_and_kinds, buzz, decode, decode_with, encode, level_db, speech};
use crate::Decoder;
use crate::model::ModelId;
use crate::quantiser::Dequantiser;

#[test]
fn the_algorithmic_delay_is_as_stated_and_at_most_90_ms() {
    for band in BANDS {
        let speech = speech(band);
        let heard = decode(band, &encode(band, &speech));
        let lags = 0..=band.samples_in_ms(200) as isize;
        let lag = find_delay(&speech, &heard, band.sample_rate_hz(), lags).unwrap();
        let (lag_ms, frame_ms) = (lag as f32 / band.samples_in_ms(1) as f32, 40.0);
        let stated_ms = (band.delay_samples() / band.samples_in_ms(1)) as f32;
        assert!((lag_ms - stated_ms).abs() <= 2.0, "{band}: {lag_ms} ms");
        assert!(lag_ms + frame_ms <= 90.0, "{band}: {lag_ms} ms");
    }
}

#[test]
fn a_lost_frame_changes_no_parameter_from_200_ms_on() {
    const LOST: usize = 20;
    for (band, kind) in bands_and_kinds() {
        let mut dequantisers =
            [(); 2].map(|()| Dequantiser::new(ModelId::default_for(band), kind, Level::new()));
        let changed: Vec<usize> = (0..)
            .zip(encode(band, &speech(band)))
            .filter(|(index, frame)| {
                let whole = dequantisers[0].dequantise(Some(frame));
                whole != dequantisers[1].dequantise((*index != LOST).then_some(frame))
            })
            .map(|(index, _)| index)
            .collect();
        assert_eq!(changed, Vec::from_iter(LOST..LOST + 5), "{band}, {kind}");
    }
}

#[test]
fn one_lost_frame_is_bridged_and_a_run_of_them_fades_to_silence() {
    for band in BANDS {
        let frames = encode(band, &buzz(band, 130.0));
        let heard = decode_with(
            Decoder::new(band),
            frames.iter().map(Some).chain([None; 12]),
        );
        let levels_db: Vec<f32> = heard.chunks(band.frame_samples()).map(level_db).collect();
        let [last, lost @ ..] = &levels_db[frames.len() - 1..] else {
            unreachable!()
        };
        assert!(
            (lost[0] - last).abs() < 4.0,
            "{band}: {last} dB, then {lost:?}"
        );
        assert!(
            lost[6] < last - 50.0 && lost[11] < -150.0,
            "{band}: {last} dB, then {lost:?}"
        );
    }
}
