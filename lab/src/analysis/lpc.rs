//! Linear prediction by the autocorrelation method.

use realfft::num_complex::Complex64;

use super::WINDOW_MS;
use crate::Speech;
use crate::dsp::{POWER_FLOOR, Track, dot, hamming, pre_emphasised, rewarp, window, windowed};
use crate::speech::samples_in;

/// White noise 60 dB down keeps the recursion sound on a pure tone.
const NOISE_CORRECTION: f64 = 1.0 + 1e-6;

/// The all-pole model `gain / A(z)`.
pub(crate) struct AllPole {
    pub(crate) gain: f64,
    /// `A(z)`, starting with 1.
    polynomial: Vec<f64>,
    pub(crate) reflections: Vec<f64>,
}

pub(crate) fn analyze(
    speech: &Speech,
    order: usize,
    hop: usize,
    pre_emphasis: f64,
) -> Track<AllPole> {
    let length = samples_in(speech.band, WINDOW_MS);
    let window = window(hamming, length);
    let samples = pre_emphasised(&speech.samples, pre_emphasis);
    Track::measure(speech.len(), hop, |time| {
        AllPole::fit(&windowed(&samples, time, &window), order)
    })
}

impl AllPole {
    /// Levinson and Durbin's recursion.
    fn fit(frame: &[f64], order: usize) -> Self {
        let lags: Vec<f64> = (0..=order).map(|lag| dot(frame, &frame[lag..])).collect();
        let mut error = lags[0] * NOISE_CORRECTION + POWER_FLOOR;
        let (mut polynomial, mut reflections) = (vec![1.0], Vec::new());
        for m in 1..=order {
            let products = polynomial.iter().zip(lags[..=m].iter().rev());
            let reflection = -products.map(|(a, r)| a * r).sum::<f64>() / error;
            polynomial.push(0.0);
            polynomial = (0..=m)
                .map(|i| polynomial[i] + reflection * polynomial[m - i])
                .collect();
            error *= 1.0 - reflection * reflection;
            reflections.push(reflection);
        }
        Self {
            gain: error.sqrt(),
            polynomial,
            reflections,
        }
    }

    pub(crate) fn log_amplitude(&self, omega: f64) -> f64 {
        let delay = Complex64::cis(-omega);
        let response = self
            .polynomial
            .iter()
            .rfold(Complex64::ZERO, |sum, a| sum * delay + a);
        (self.gain / response.norm()).ln()
    }

    /// Tokuda, Kobayashi and Imai's recursion: `A(z)` is warped first, so that no long cepstrum is
    /// cut short on the way.
    pub(crate) fn mel_cepstrum(&self, order: usize, alpha: f64) -> Vec<f64> {
        let warped = rewarp(&self.polynomial, order, alpha);
        let mut cepstrum = vec![(self.gain / warped[0]).ln()];
        for m in 1..=order {
            let earlier: f64 = (1..m).map(|k| k as f64 * cepstrum[k] * warped[m - k]).sum();
            cepstrum.push(-(warped[m] + earlier / m as f64) / warped[0]);
        }
        cepstrum
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, recordings, sptk};

    #[test]
    fn the_recursion_agrees_with_sptk_lpc2c_and_freqt() {
        for speech in recordings() {
            let models = analyze(&speech, 12, 800, 0.0).items;
            let row = |model: &AllPole| [&[model.gain], &model.polynomial[1..]].concat();
            let cepstra = sptk(
                "lpc2c -m 12 -M 2000",
                &models.iter().flat_map(row).collect::<Vec<_>>(),
            );
            let expected = sptk("freqt -m 2000 -M 24 -A 0.42", &cepstra);
            let found: Vec<f64> = models
                .iter()
                .flat_map(|m| m.mel_cepstrum(24, 0.42))
                .collect();
            assert_close(&found, &expected, 1e-3);
        }
    }

    #[test]
    fn the_model_agrees_with_sptk_lpc() {
        let frame = windowed(&recordings()[0].samples, 4000.0, &window(hamming, 200));
        let model = AllPole::fit(&frame, 4);
        assert_close(
            &model.polynomial[1..],
            &sptk("lpc -l 200 -m 4", &frame)[1..],
            2e-3,
        );
    }
}
