//! A recogniser's MFCCs, scaled as HTK's are, and Tychtl and Psutka's way back to an envelope.

use std::f64::consts::PI;

use melwire_codec::Band;

use crate::dsp::{Basis, Spectra, Track, dot, hamming, pre_emphasis_gain, pre_emphasised, window};
use crate::settings::Settings;
use crate::speech::{rate_hz, samples_in};
use crate::{Error, Speech};

/// Recognisers count in steps of 16-bit sound.
const FULL_SCALE: f64 = 32768.0;
/// Enough for any order, since the envelope is as smooth as its few MFCCs.
const REFIT_POINTS: usize = 129;

#[derive(Clone)]
pub(crate) struct FrontEnd {
    pub(crate) band: Band,
    filters: usize,
    /// With `c0`.
    coefficients: usize,
    lifter: f64,
    pre_emphasis: f64,
    pub(crate) window_samples: usize,
    hop: usize,
}

impl FrontEnd {
    pub(crate) fn new(settings: &mut Settings, hop: usize) -> Result<Self, Error> {
        let filters = settings.number("filters", 26, 8..=40)?;
        Ok(Self {
            band: settings.band,
            filters,
            coefficients: settings.number("coefficients", filters.min(14), 7..=filters)?,
            lifter: settings.number("lifter", 22.0, 0.0..=100.0)?,
            pre_emphasis: settings.number("pre_emphasis", 0.97, 0.0..=0.99)?,
            window_samples: samples_in(
                settings.band,
                settings.number("window_ms", 25.0, 20.0..=64.0)?,
            ),
            hop,
        })
    }

    /// The paper's front end, with HTK's usual values where the paper gives none.
    pub(crate) fn standard(band: Band) -> Self {
        Self::new(&mut Settings::defaults(band), samples_in(band, 10.0))
            .expect("the defaults are valid")
    }

    /// Liftered MFCCs, `c0` first. Frame `i` starts at `i` hops.
    pub(crate) fn measure(&self, speech: &Speech) -> Track<Vec<f64>> {
        let samples = pre_emphasised(&speech.samples, self.pre_emphasis);
        let mut spectra = Spectra::new(hamming, self.window_samples, self.fft_size());
        let (bank, scale) = (self.filter_bank(), self.amplitude_scale());
        let cosines = self.cosines(self.coefficients);
        let first = (self.window_samples / 2) as f64;
        let starts = speech.len().saturating_sub(self.window_samples);
        let track = Track::measure(starts, self.hop, |start| {
            let powers = spectra.powers(&samples, start + first);
            let amplitudes: Vec<f64> = powers.iter().map(|power| scale * power.sqrt()).collect();
            let logs: Vec<f64> = bank
                .iter()
                .map(|filter| dot(filter, &amplitudes).ln())
                .collect();
            cosines
                .iter()
                .enumerate()
                .map(|(m, row)| self.lifter_gain(m) * dot(row, &logs))
                .collect()
        });
        Track { first, ..track }
    }

    /// Deliftered and corrected MFCCs: `ln|H| = Σ c[m]·cos(m·θ)`, with θ linear in mel.
    ///
    /// The correction subtracts the MFCCs of white noise of unit power. That removes the unequal
    /// gains of the filters, and the pre-emphasis.
    pub(crate) fn envelopes(&self, mfccs: &Track<Vec<f64>>) -> Track<Vec<f64>> {
        // The mean amplitude of a bin of noise is √π/2 of its RMS.
        let scale = self.amplitude_scale() * PI.sqrt() / 2.0;
        let white: Vec<f64> = self
            .omegas()
            .map(|omega| scale * pre_emphasis_gain(self.pre_emphasis, omega))
            .collect();
        let gains: Vec<f64> = self
            .filter_bank()
            .iter()
            .map(|filter| dot(filter, &white).ln())
            .collect();
        let correction: Vec<f64> = self
            .cosines(self.filters)
            .iter()
            .map(|row| dot(row, &gains))
            .collect();
        let norm = (2.0 / self.filters as f64).sqrt();
        mfccs.map(|mfcc| {
            let terms = mfcc.iter().zip(&correction).enumerate();
            let share = |m| if m == 0 { norm / 2.0 } else { norm };
            terms
                .map(|(m, (c, white))| share(m) * (c / self.lifter_gain(m) - white))
                .collect()
        })
    }

    /// Moves envelopes from the mel scale to the all-pass scale, which only resembles it.
    pub(crate) fn mel_cepstra(
        &self,
        envelopes: &Track<Vec<f64>>,
        order: usize,
        alpha: f64,
    ) -> Track<Vec<f64>> {
        let basis = Basis::new(order, alpha, REFIT_POINTS);
        let theta =
            |omega: &f64| (PI * (self.position(*omega) + 0.5) / self.filters as f64).clamp(0.0, PI);
        let row = |theta: f64| {
            (0..self.filters)
                .map(|m| (m as f64 * theta).cos())
                .collect()
        };
        let cosines: Vec<Vec<f64>> = basis.omegas.iter().map(theta).map(row).collect();
        envelopes.map(|envelope| {
            basis.fit(
                &cosines
                    .iter()
                    .map(|row| dot(row, envelope))
                    .collect::<Vec<_>>(),
            )
        })
    }

    /// The `ln RMS` of the speech in a frame whose samples, as integers, have this `ln Σx²`.
    pub(crate) fn log_rms(&self, log_energy: f64) -> f64 {
        0.5 * (log_energy - (self.window_samples as f64).ln()) - FULL_SCALE.ln()
    }

    fn fft_size(&self) -> usize {
        self.window_samples.next_power_of_two()
    }

    /// From a window of unit energy to one of unit height, and to integer samples.
    fn amplitude_scale(&self) -> f64 {
        FULL_SCALE / window(hamming, self.window_samples)[self.window_samples / 2]
    }

    fn omegas(&self) -> impl Iterator<Item = f64> {
        let half = self.fft_size() / 2;
        (0..=half).map(move |bin| PI * bin as f64 / half as f64)
    }

    /// A frequency's place among the filters, whose centres are at 0, 1, 2 and so on.
    fn position(&self, omega: f64) -> f64 {
        let mel = |omega: f64| (omega * rate_hz(self.band) / (2.0 * PI) / 700.0).ln_1p();
        mel(omega) / mel(PI) * (self.filters + 1) as f64 - 1.0
    }

    fn filter_bank(&self) -> Vec<Vec<f64>> {
        let weight =
            |filter: usize, omega| (1.0 - (self.position(omega) - filter as f64).abs()).max(0.0);
        (0..self.filters)
            .map(|filter| self.omegas().map(|omega| weight(filter, omega)).collect())
            .collect()
    }

    /// The first rows of the discrete cosine transform.
    fn cosines(&self, rows: usize) -> Vec<Vec<f64>> {
        let count = self.filters as f64;
        let term = |m: usize, j: usize| {
            (2.0 / count).sqrt() * (PI * m as f64 * (j as f64 + 0.5) / count).cos()
        };
        (0..rows)
            .map(|m| (0..self.filters).map(|j| term(m, j)).collect())
            .collect()
    }

    /// Terms beyond the lifter's length stay as they are, where its sine would reach zero gain.
    fn lifter_gain(&self, m: usize) -> f64 {
        if (m as f64) < self.lifter {
            1.0 + self.lifter / 2.0 * (PI * m as f64 / self.lifter).sin()
        } else {
            1.0
        }
    }
}

/// Tychtl and Psutka's measure of voicing: how far an envelope is from flat.
pub(crate) fn shapeliness(envelope: &[f64]) -> f64 {
    envelope.iter().skip(1).take(6).map(|c| c.abs()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::excitation::Noise;
    use crate::dsp::mean;

    #[test]
    fn corrected_white_noise_is_flat_at_its_level_and_unvoiced() {
        for band in [Band::Narrow, Band::Wide] {
            let mut noise = Noise::new(1);
            let signal: Vec<f64> = (0..32_000).map(|_| 0.05 * noise.sample()).collect();
            let front_end = FrontEnd::standard(band);
            let envelopes = front_end
                .envelopes(&front_end.measure(&Speech::from_signal(band, &signal)))
                .items;
            for m in 0..14 {
                let average = mean(envelopes.iter().map(|envelope| envelope[m])).unwrap();
                let expected = if m == 0 { 0.05_f64.ln() } else { 0.0 };
                assert!((average - expected).abs() < 0.08, "{band} c{m}: {average}");
            }
            assert!(envelopes.iter().all(|envelope| shapeliness(envelope) < 1.5));
        }
    }
}
