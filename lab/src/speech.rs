use std::f64::consts::TAU;

use melwire_audio::Resampler;
use melwire_codec::Band;
use melwire_codec::blocks::{Parameters, StreamAnalyzer, hop_samples};

use crate::dsp::{Pitch, Track, mean};

/// As in ITU-T P.56, speech counts as active down to 16 dB under its level.
const ACTIVE_POWER_RATIO: f64 = 0.025;
const LEVEL_BLOCK_MS: f64 = 20.0;
/// Under the lowest voice.
const HIGH_PASS_HZ: f64 = 30.0;

/// A mono recording at the rate of one of the codec's bands.
#[derive(Clone, Debug, PartialEq)]
pub struct Speech {
    pub(crate) band: Band,
    pub(crate) samples: Vec<f32>,
}

impl Speech {
    /// Takes samples with full scale at ±1. Those that are not finite become zero.
    pub fn new(band: Band, mut samples: Vec<f32>) -> Self {
        samples
            .iter_mut()
            .filter(|x| !x.is_finite())
            .for_each(|x| *x = 0.0);
        Self { band, samples }
    }

    /// The band, which gives the sample rate.
    pub fn band(&self) -> Band {
        self.band
    }

    /// The samples.
    pub fn samples(&self) -> &[f32] {
        &self.samples
    }

    /// The same sound `delay_samples` earlier, cut or padded with silence to `length`.
    #[must_use]
    pub fn advanced(&self, delay_samples: isize, length: usize) -> Self {
        let at = |n: usize| {
            self.samples
                .get(n.checked_add_signed(delay_samples)?)
                .copied()
        };
        Self::new(
            self.band,
            (0..length).map(|n| at(n).unwrap_or(0.0)).collect(),
        )
    }

    pub(crate) fn from_signal(band: Band, signal: &[f64]) -> Self {
        Self::new(band, signal.iter().map(|x| *x as f32).collect())
    }

    pub(crate) fn signal(&self) -> Vec<f64> {
        self.samples.iter().map(|x| f64::from(*x)).collect()
    }

    /// Analysis ignores DC and rumble, so an inverse filter would blow them up.
    pub(crate) fn high_passed(&self) -> Vec<f64> {
        let step = TAU * HIGH_PASS_HZ / rate_hz(self.band);
        let mut signal = self.signal();
        let mut offset = signal.first().copied().unwrap_or(0.0);
        for sample in &mut signal {
            *sample -= offset;
            offset += step * *sample;
        }
        signal
    }

    pub(crate) fn len(&self) -> usize {
        self.samples.len()
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.len() as f64 / rate_hz(self.band)
    }

    /// `rate_hz` must lie within 4 to 384 kHz.
    pub(crate) fn at_rate(&self, rate_hz: u32) -> Vec<f32> {
        let resampler = Resampler::new(self.band.sample_rate_hz(), rate_hz);
        resampler
            .expect("the rate is within the limits")
            .convert(&self.samples)
    }

    /// The mean power without the pauses and without DC.
    pub(crate) fn active_power(&self) -> f64 {
        let variance = |block: &[f32]| {
            let values = block.iter().map(|x| f64::from(*x));
            let centre = mean(values.clone())?;
            mean(values.map(|x| (x - centre).powi(2)))
        };
        let blocks = self.samples.chunks(samples_in(self.band, LEVEL_BLOCK_MS));
        let powers: Vec<f64> = blocks.filter_map(variance).collect();
        let above = |level: f64| {
            mean(
                powers
                    .iter()
                    .copied()
                    .filter(|p| *p >= level * ACTIVE_POWER_RATIO),
            )
        };
        above(0.0).and_then(above).and_then(above).unwrap_or(0.0)
    }

    /// The codec's own analysis. The speech must not be empty.
    pub(crate) fn parameters(&self) -> Track<Parameters> {
        let (mut analyzer, mut items) = (StreamAnalyzer::new(self.band), Vec::new());
        analyzer.push(&self.samples, &mut items);
        analyzer.finish(&mut items);
        Track {
            first: 0.0,
            hop: hop_samples(self.band) as f64,
            items,
        }
    }

    /// The codec's pitch track, which stands in wherever a paper leaves the tracker open.
    pub(crate) fn pitch(&self) -> Pitch {
        self.parameters().map(voiced_f0_hz)
    }
}

pub(crate) fn voiced_f0_hz(parameters: &Parameters) -> Option<f64> {
    parameters.voiced.then_some(parameters.f0_hz.into())
}

pub(crate) fn rate_hz(band: Band) -> f64 {
    band.sample_rate_hz().into()
}

pub(crate) fn samples_in(band: Band, milliseconds: f64) -> usize {
    (milliseconds * rate_hz(band) / 1000.0).round() as usize
}

/// Picks the default that suits the band.
pub(crate) fn by_band<T>(band: Band, narrow: T, wide: T) -> T {
    match band {
        Band::Narrow => narrow,
        Band::Wide => wide,
    }
}
