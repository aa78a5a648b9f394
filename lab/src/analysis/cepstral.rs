//! Envelopes by smoothing the log spectrum.

use super::{Shape, WINDOW_MS};
use crate::Speech;
use crate::dsp::{
    Basis, Spectra, Track, add_scaled, blackman, difference, hamming, log_amplitudes,
};
use crate::speech::samples_in;

/// Imai and Abe's acceleration: each correction is doubled, so that three rounds are enough.
const ACCELERATION: f64 = 2.0;
/// Přibil and Madlová's frame.
pub(crate) const REAL_WINDOW_MS: f64 = 24.0;

/// The improved cepstral method, with the gain set so that the envelope has the frame's power.
pub(crate) fn improved(speech: &Speech, shape: Shape, iterations: usize) -> Track<Vec<f64>> {
    let mut spectra = padded(speech, blackman, WINDOW_MS);
    let basis = Basis::new(shape.order, shape.alpha, spectra.bin_count());
    Track::measure(speech.len(), shape.hop, |time| {
        let spectrum = basis.sample(&log_amplitudes(&spectra.powers(&speech.samples, time)));
        let mut cepstrum = fit_peaks(&basis, &spectrum, iterations);
        cepstrum[0] += basis.log_rms(&spectrum) - basis.log_rms(&basis.evaluate(&cepstrum));
        cepstrum
    })
}

/// Smooths what still stands above the envelope and adds it, until the envelope rides on the peaks.
fn fit_peaks(basis: &Basis, spectrum: &[f64], iterations: usize) -> Vec<f64> {
    let mut cepstrum = basis.fit(spectrum);
    for _ in 0..iterations {
        let mut excess = difference(spectrum, &basis.evaluate(&cepstrum));
        excess.iter_mut().for_each(|value| *value = value.max(0.0));
        add_scaled(&mut cepstrum, &basis.fit(&excess), ACCELERATION);
    }
    cepstrum
}

/// The truncated real cepstrum, with the gain matched by the energy of the residual.
pub(crate) fn real(speech: &Speech, shape: Shape) -> Track<Vec<f64>> {
    let mut analyzer = RealCepstrum::new(speech, shape.order, shape.alpha);
    Track::measure(speech.len(), shape.hop, |time| {
        let mut frame = analyzer.frame(time);
        frame.cepstrum[0] += analyzer.basis.log_rms(&frame.residual);
        frame.cepstrum
    })
}

pub(crate) struct RealCepstrum<'a> {
    speech: &'a Speech,
    pub(crate) spectra: Spectra,
    pub(crate) basis: Basis,
}

/// Log amplitudes are at the points of the basis.
pub(crate) struct RealFrame {
    pub(crate) cepstrum: Vec<f64>,
    pub(crate) spectrum: Vec<f64>,
    /// The spectrum less the envelope.
    pub(crate) residual: Vec<f64>,
}

impl<'a> RealCepstrum<'a> {
    pub(crate) fn new(speech: &'a Speech, order: usize, alpha: f64) -> Self {
        let spectra = padded(speech, hamming, REAL_WINDOW_MS);
        let basis = Basis::new(order, alpha, spectra.bin_count());
        Self {
            speech,
            spectra,
            basis,
        }
    }

    pub(crate) fn frame(&mut self, time: f64) -> RealFrame {
        let powers = self.spectra.powers(&self.speech.samples, time);
        let spectrum = self.basis.sample(&log_amplitudes(&powers));
        let cepstrum = self.basis.fit(&spectrum);
        let residual = difference(&spectrum, &self.basis.evaluate(&cepstrum));
        RealFrame {
            cepstrum,
            spectrum,
            residual,
        }
    }
}

/// Padding to twice the window keeps the cepstrum from aliasing.
fn padded(speech: &Speech, window: fn(f64) -> f64, milliseconds: f64) -> Spectra {
    let length = samples_in(speech.band, milliseconds);
    Spectra::new(window, length, 2 * length.next_power_of_two())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_improved_envelope_rides_on_the_harmonics() {
        let basis = Basis::new(11, 0.0, 257);
        let envelope = basis.evaluate(&[-4.0, 1.0, -0.4, 0.5]);
        let comb = |k: usize| (1.5 * (k as f64 * std::f64::consts::PI / 6.0).cos()) - 1.5;
        let spectrum: Vec<f64> = envelope
            .iter()
            .enumerate()
            .map(|(k, x)| x + comb(k))
            .collect();
        let gap = |iterations| {
            let fitted = basis.evaluate(&fit_peaks(&basis, &spectrum, iterations));
            difference(&envelope, &fitted)
                .iter()
                .fold(0.0, |worst, gap| gap.abs().max(worst))
        };
        assert!(gap(0) > 1.4, "{}", gap(0));
        assert!(gap(3) < 0.4, "{}", gap(3));
    }
}
