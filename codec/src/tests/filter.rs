//! The MLSA filter against the spectrum that it stands for, and against SPTK's.

use std::f32::consts::{LN_10, PI};
use std::process::Command;

use num_complex::Complex32;

use super::{BANDS, analyse, buzz, level_db, snr_db, speech};
use crate::Band;
use crate::parameters::{MelCepstrum, ORDER, alpha, hop_samples, warp};
use crate::synthesis::mlsa::MlsaFilter;

/// Long enough for the sharpest formant to ring out.
const RESPONSE: usize = 2048;

fn envelopes(band: Band) -> Vec<MelCepstrum> {
    let hops = analyse(band, &speech(band));
    hops.iter().map(|hop| hop.mel_cepstrum).collect()
}

/// Filters `input`, moving from each envelope to the next in `period` samples.
fn filtered(band: Band, envelopes: &[MelCepstrum], period: usize, input: &[f32]) -> Vec<f32> {
    let (mut filter, mut samples) = (MlsaFilter::new(alpha(band)), input.to_vec());
    for (pair, samples) in envelopes.windows(2).zip(samples.chunks_mut(period)) {
        let (from, to) = (filter.coefficients(&pair[0]), filter.coefficients(&pair[1]));
        filter.process(&from, &to, samples);
    }
    samples
}

fn filtered_by_sptk(
    band: Band,
    envelopes: &[MelCepstrum],
    period: usize,
    input: &[f32],
) -> Vec<f32> {
    let files = [envelopes.as_flattened(), input].map(|values| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytemuck::cast_slice(values)).unwrap();
        file
    });
    let output = Command::new("sptk")
        .args(format!("mlsadf -P 5 -m {ORDER} -a {} -p {period}", alpha(band)).split(' '))
        .args(files.iter().map(|file| file.path()))
        .output()
        .expect("the tests need Debian's sptk");
    assert!(output.status.success(), "{output:?}");
    let floats = output.stdout.as_chunks().0;
    floats
        .iter()
        .map(|bytes| f32::from_ne_bytes(*bytes))
        .collect()
}

fn impulse() -> Vec<f32> {
    (0..RESPONSE).map(|at| f32::from(at == 0)).collect()
}

fn spectrum_db(response: &[f32]) -> Vec<f32> {
    let mut bins: Vec<Complex32> = response.iter().map(Complex32::from).collect();
    rustfft::FftPlanner::new()
        .plan_fft_forward(RESPONSE)
        .process(&mut bins);
    bins[..=RESPONSE / 2]
        .iter()
        .map(|bin| 20.0 * bin.norm().log10())
        .collect()
}

fn exact_spectrum_db(band: Band, envelope: &MelCepstrum) -> Vec<f32> {
    let at = |bin: usize| {
        let beta = warp(2.0 * PI * bin as f32 / RESPONSE as f32, alpha(band));
        let terms = envelope
            .iter()
            .enumerate()
            .map(|(m, c)| c * (m as f32 * beta).cos());
        20.0 / LN_10 * terms.sum::<f32>()
    };
    (0..=RESPONSE / 2).map(at).collect()
}

fn largest_difference(a: &[f32], b: &[f32]) -> f32 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .max_by(f32::total_cmp)
        .unwrap()
}

fn error_db(band: Band, envelope: &MelCepstrum) -> f32 {
    let response = filtered(band, &[*envelope; 2], RESPONSE, &impulse());
    largest_difference(&spectrum_db(&response), &exact_spectrum_db(band, envelope))
}

#[test]
fn every_frame_of_speech_has_its_exact_spectrum_within_a_quarter_decibel() {
    for band in BANDS {
        for envelope in envelopes(band) {
            let error_db = error_db(band, &envelope);
            assert!(error_db < 0.25, "{band}: {error_db} dB");
        }
    }
}

#[test]
fn an_envelope_with_an_empty_upper_band_keeps_its_spectrum() {
    let band = Band::Wide;
    let envelope = analyse(band, &buzz(band, 130.0))[50].mel_cepstrum;
    let error_db = error_db(band, &envelope);
    assert!(error_db < 0.25, "{error_db} dB");
}

#[test]
fn a_fixed_filter_has_the_response_of_sptks() {
    for band in BANDS {
        for envelope in envelopes(band).iter().step_by(15) {
            let [ours, theirs] = [filtered, filtered_by_sptk]
                .map(|filter| filter(band, &[*envelope; 2], RESPONSE, &impulse()));
            let error_db = largest_difference(&spectrum_db(&ours), &spectrum_db(&theirs));
            let snr_db = snr_db(&theirs, &ours);
            assert!(
                error_db < 0.25 && snr_db > 40.0,
                "{band}: {error_db} dB off, SNR {snr_db} dB"
            );
        }
    }
}

/// SPTK has two sections where this filter has three, so they answer a change a little differently.
#[test]
fn a_moving_filter_gives_the_waveform_of_sptks() {
    for band in BANDS {
        let (envelopes, period) = (envelopes(band), hop_samples(band));
        let pulses: Vec<f32> = (0..(envelopes.len() - 1) * period)
            .map(|at| f32::from(at % 71 == 0))
            .collect();
        let [ours, theirs] =
            [filtered, filtered_by_sptk].map(|filter| filter(band, &envelopes, period, &pulses));
        let snr_db = snr_db(&theirs, &ours);
        assert!(snr_db > 20.0, "{band}: SNR {snr_db} dB");
    }
}

#[test]
fn an_envelope_far_beyond_speech_still_rings_out() {
    let mut rng = fastrand::Rng::with_seed(1);
    for band in BANDS {
        for _ in 0..50 {
            let envelope = std::array::from_fn(|_| 20.0 * (rng.f32() - 0.5));
            let mut input = vec![0.0; 16 * RESPONSE];
            input[0] = 1.0;
            let response = filtered(band, &[envelope; 2], input.len(), &input);
            let (start, end) = (&response[..RESPONSE], &response[15 * RESPONSE..]);
            assert!(
                level_db(end) < level_db(start) - 40.0,
                "{band}: {envelope:?}"
            );
        }
    }
}
