//! Pitch and voicing, on sounds whose answer is known.

use super::{BANDS, analyse, buzz, decode, encode};
use crate::parameters::Parameters;

const PITCHES_HZ: [f32; 9] = [50.0, 62.0, 85.0, 120.0, 175.0, 240.0, 330.0, 420.0, 500.0];
/// The hops in which the analysis and the networks still remember the silence before.
const SETTLING_HOPS: usize = 20;

#[track_caller]
fn assert_pitch(hops: &[Parameters], f0_hz: f32, tolerance: f32) {
    for hop in &hops[SETTLING_HOPS..] {
        let error = (hop.f0_hz / f0_hz - 1.0).abs();
        assert!(hop.voiced && error < tolerance, "{f0_hz} Hz gave {hop:?}");
    }
}

#[test]
fn analysis_finds_any_pitch_from_50_to_500_hz() {
    for band in BANDS {
        for f0_hz in PITCHES_HZ {
            assert_pitch(&analyse(band, &buzz(band, f0_hz)), f0_hz, 0.01);
        }
    }
}

#[test]
fn any_pitch_from_50_to_500_hz_comes_through_the_codec() {
    for band in BANDS {
        for f0_hz in PITCHES_HZ {
            let heard = decode(band, &encode(band, &buzz(band, f0_hz)));
            assert_pitch(&analyse(band, &heard), f0_hz, 0.04);
        }
    }
}

#[test]
fn white_noise_is_seldom_voiced() {
    let mut rng = fastrand::Rng::with_seed(1);
    for band in BANDS {
        let noise: Vec<f32> = (0..band.samples_in_ms(4000))
            .map(|_| 0.2 * (rng.f32() - 0.5))
            .collect();
        let hops = analyse(band, &noise);
        let voiced = hops.iter().filter(|hop| hop.voiced).count();
        assert!(
            voiced * 10 < hops.len(),
            "{band}: {voiced} of {} hops",
            hops.len()
        );
    }
}
