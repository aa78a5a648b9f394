//! Source and filter: mixed excitation through the per-term cascade.

use super::{Frame, Framing, segments};
use crate::channel::Channel;
use crate::dsp::excitation::{Noise, hilbert};
use crate::dsp::{Track, hann};
use crate::filter::cascade;
use crate::method::process::{Built, Process, Resynthesis};
use crate::settings::Settings;
use crate::{Error, Speech};

pub(in crate::method) fn build(settings: &mut Settings) -> Built {
    Ok(Box::new(Cepstral {
        framing: Framing::new(settings)?,
        pade: settings.choice(
            "pade",
            &[
                ("auto", None),
                ("1", Some(1)),
                ("2", Some(2)),
                ("3", Some(3)),
            ],
        )?,
        mixed: settings.choice("excitation", &[("mixed", true), ("plain", false)])?,
    }))
}

struct Cepstral {
    framing: Framing,
    pade: Option<usize>,
    mixed: bool,
}

struct Envelope {
    cepstrum: Vec<f64>,
    /// The paper's `K_U`: the noise's share of a voiced source.
    noise_share: f64,
}

/// `K_U` from the spectral flatness, the geometric over the arithmetic mean of the power.
fn noise_share(flatness: f64) -> f64 {
    flatness.sqrt() / (flatness.sqrt() + (1.0 - flatness).max(0.0).sqrt())
}

impl Cepstral {
    fn synthesize(&self, frames: &Track<Frame<Envelope>>, length: usize) -> Vec<f64> {
        let segments = segments(frames, length);
        let (mut signal, mut noise, mut last) = (Vec::new(), Noise::new(0), 0.0);
        for (samples, (envelope, period)) in &segments {
            let Some(period) = *period else {
                signal.extend((0..*samples).map(|_| noise.sample()));
                continue;
            };
            let half = (period / 2) as f64;
            let height = (1.0 - envelope.noise_share) * (period as f64).sqrt();
            let distances = (0..period).map(|n| n as f64 - half);
            let pulse: Vec<f64> = distances
                .map(|x| height * hilbert(x) * hann(x / half))
                .collect();
            signal.extend(pulse.iter().cycle().take(*samples).map(|pulse| {
                let before = std::mem::replace(&mut last, noise.sample());
                pulse + envelope.noise_share * 0.5 * (last - before)
            }));
        }
        let cepstra: Vec<_> = segments
            .iter()
            .map(|(samples, frame)| (*samples, &frame.0.cepstrum[..]))
            .collect();
        cascade::apply(&mut signal, &cepstra, self.pade);
        signal.truncate(length);
        signal
    }
}

impl Process for Cepstral {
    fn run(&self, speech: &Speech, _: Channel) -> Result<Resynthesis, Error> {
        let frames = self.framing.analyze(speech, |analyzer, time, _| {
            let mut frame = analyzer.frame(time);
            let flatness =
                (2.0 * (frame.cepstrum[0] - analyzer.basis.log_rms(&frame.spectrum))).exp();
            frame.cepstrum[0] += analyzer.basis.log_rms(&frame.residual);
            Envelope {
                cepstrum: frame.cepstrum,
                noise_share: f64::from(self.mixed) * noise_share(flatness),
            }
        });
        Ok(Resynthesis::timed(speech.band, || {
            self.synthesize(&frames, speech.len())
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flatter_spectrum_gets_more_noise() {
        crate::testing::assert_close(
            &[0.0, 0.1, 0.5, 1.0].map(noise_share),
            &[0.0, 0.25, 0.5, 1.0],
            1e-12,
        );
    }
}
