//! A sum of harmonics, with amplitudes and phases read from the cepstrum.

use std::f64::consts::{FRAC_PI_2, TAU};

use realfft::num_complex::Complex64;

use super::{Frame, Framing, segments};
use crate::channel::Channel;
use crate::dsp::excitation::Noise;
use crate::dsp::{Track, hann, mean};
use crate::method::process::{Built, Process, Resynthesis};
use crate::settings::Settings;
use crate::{Error, Speech};

/// A peak within this share of the fundamental from where the next harmonic is due counts as one.
const PEAK_TOLERANCE: f64 = 0.2;
/// A single harmonic can vanish between formants, so the voiced band ends at the second miss.
const MISSES_IN_A_ROW: usize = 2;
/// The pulse comes a quarter into its period, so that periods are joined where they are quietest.
const LEAD_PARTS: usize = 4;

pub(in crate::method) fn build(settings: &mut Settings) -> Built {
    Ok(Box::new(Harmonic(Framing::new(settings)?)))
}

struct Harmonic(Framing);

struct Envelope {
    /// With the paper's gain correction `G` in the first term.
    cepstrum: Vec<f64>,
    /// The maximum voiced frequency, as a count of harmonics.
    voiced_harmonics: usize,
}

fn peaks(values: &[f64]) -> impl Iterator<Item = usize> {
    (1..values.len() - 1).filter(|k| values[k - 1] < values[*k] && values[*k] >= values[k + 1])
}

/// Walks up the spectrum for as long as its peaks keep the distance of the fundamental.
fn voiced_harmonics(spectrum: &[f64], period: usize) -> usize {
    let spacing = 2.0 * (spectrum.len() - 1) as f64 / period as f64;
    let peaks: Vec<usize> = peaks(spectrum).collect();
    let (mut position, mut voiced) = (0.0, 0);
    for harmonic in 1..=period / 2 {
        position += spacing;
        let offset = |peak: usize| (peak as f64 - position).abs() / spacing;
        let near = peaks.iter().copied().filter(|peak| offset(*peak) < 0.5);
        match near.max_by(|a, b| spectrum[*a].total_cmp(&spectrum[*b])) {
            Some(peak) if offset(peak) < PEAK_TOLERANCE => {
                (position, voiced) = (peak as f64, harmonic)
            }
            // Telephone speech lacks its lowest harmonics, so misses count from the first hit.
            _ if voiced > 0 && harmonic - voiced >= MISSES_IN_A_ROW => break,
            _ => {}
        }
    }
    voiced
}

/// `s(l) = 2·Σ A[m]·cos(2π·m·l/L + φ[m])`, for one period `L` at a time.
fn synthesize(frames: &Track<Frame<Envelope>>, length: usize) -> Vec<f64> {
    let (mut signal, mut noise, mut sequel) = (Vec::new(), Noise::new(0), Vec::new());
    for (samples, (envelope, period)) in segments(frames, length) {
        let (end, period) = (
            signal.len() + samples,
            period.unwrap_or(frames.hop as usize),
        );
        let turns: Vec<Complex64> = (0..period)
            .map(|n| Complex64::cis(TAU * n as f64 / period as f64))
            .collect();
        let minimum_phase = |m: usize| {
            envelope
                .cepstrum
                .iter()
                .rfold(Complex64::ZERO, |sum, c| sum * turns[m].conj() + c)
        };
        let harmonics: Vec<Complex64> = (1..=period / 2)
            .map(|m| 2.0 * minimum_phase(m).exp())
            .collect();
        while signal.len() < end {
            let mut cycle = vec![0.0; period];
            for (m, harmonic) in (1..).zip(&harmonics) {
                let hilbert_phase = -FRAC_PI_2 - TAU * m as f64 / LEAD_PARTS as f64;
                let phase = if m <= envelope.voiced_harmonics {
                    hilbert_phase
                } else {
                    noise.phase()
                };
                add_sinusoid(&mut cycle, harmonic * Complex64::cis(phase), m, &turns);
            }
            let (start, used) = (signal.len(), period.min(end - signal.len()));
            signal.extend_from_slice(&cycle[..used]);
            // The cycle before runs on and fades out, since a step would spill over every formant.
            for (n, (sample, old)) in signal[start..].iter_mut().zip(&sequel).enumerate() {
                *sample += (old - *sample) * hann((n as f64 + 0.5) / sequel.len() as f64);
            }
            sequel = cycle
                .iter()
                .cycle()
                .skip(used)
                .take(period / LEAD_PARTS)
                .copied()
                .collect();
        }
    }
    signal.truncate(length);
    signal
}

/// `turns` are the roots of unity for the length of `cycle`.
fn add_sinusoid(cycle: &mut [f64], phasor: Complex64, harmonic: usize, turns: &[Complex64]) {
    let mut turn = 0;
    for sample in cycle {
        *sample += (phasor * turns[turn]).re;
        turn += harmonic;
        if turn >= turns.len() {
            turn -= turns.len();
        }
    }
}

impl Process for Harmonic {
    fn run(&self, speech: &Speech, _: Channel) -> Result<Resynthesis, Error> {
        let frames = self.0.analyze(speech, |analyzer, time, period| {
            let mut frame = analyzer.frame(time);
            let correction =
                mean(peaks(&frame.residual).map(|k| frame.residual[k].exp())).unwrap_or(1.0);
            // A sinusoid's peak is half its amplitude times the window's sum.
            frame.cepstrum[0] += (correction / analyzer.spectra.window.iter().sum::<f64>()).ln();
            let voiced_harmonics =
                period.map_or(0, |period| voiced_harmonics(&frame.spectrum, period));
            Envelope {
                cepstrum: frame.cepstrum,
                voiced_harmonics,
            }
        });
        Ok(Resynthesis::timed(speech.band, || {
            synthesize(&frames, speech.len())
        }))
    }
}

#[cfg(test)]
mod tests {
    use melwire_codec::Band;

    use super::*;
    use crate::analysis::cepstral::RealCepstrum;

    #[test]
    fn the_maximum_voiced_frequency_is_where_harmonics_give_way_to_noise() {
        let mut noise = Noise::new(1);
        let harmonics = |n: usize| {
            (1..=8)
                .map(|m| (TAU * (m * n) as f64 / 40.0).cos())
                .sum::<f64>()
        };
        let signal: Vec<f64> = (0..8000)
            .map(|n| 0.05 * harmonics(n) + 0.01 * noise.sample())
            .collect();
        let speech = Speech::from_signal(Band::Narrow, &signal);
        let mut analyzer = RealCepstrum::new(&speech, 25, 0.0);
        let mut counts: Vec<usize> = (1..40)
            .map(|i| voiced_harmonics(&analyzer.frame(200.0 * f64::from(i)).spectrum, 40))
            .collect();
        counts.sort_unstable();
        assert!(
            counts[0] == 8 && counts[counts.len() / 2] <= 10,
            "{counts:?}"
        );
    }
}
