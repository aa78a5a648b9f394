//! Samples to parameters, every 10 ms.

mod correlation;
mod decision;
mod envelope;
mod pitch;
mod prefilter;
pub(crate) mod spectrum;
mod voicing;

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};

use crate::Band;
use crate::delay::LOOK_AHEAD_MS;
use crate::parameters::{
    HOPS_PER_FRAME, MAX_F0_HZ, MIN_F0_HZ, Parameters, VOICING_BANDS, hop_samples,
};
use decision::Decision;
use envelope::Envelope;
use pitch::{Estimate, PitchTracker};
use prefilter::Prefilter;
use spectrum::Transform;
use voicing::{Repetition, Voicing};

// The pitch tracker runs one hop ahead of the last hop that is measured.
const _: () = assert!(LOOK_AHEAD_MS == correlation::LOOK_AHEAD_MS + 10);

/// Speech kept: the look-ahead on both sides of a frame's four hops.
const HISTORY_MS: usize = 2 * LOOK_AHEAD_MS + 30;
/// A frame whose whole history stays under this peak, two steps of 16-bit sound, is silence.
const SILENT_PEAK: f32 = 2.0 / 32768.0;
/// Coherence is measured over this long, or over [`COHERENCE_PERIODS`] if that is longer.
const COHERENCE_MS: usize = 20;
const COHERENCE_PERIODS: f32 = 1.6;
/// A band is all noise at the start of this range of coherence, and all pulses at its end. Real
/// voices waver, so they measure far under 1.
const VOICING_RAMP: Range<f32> = 0.1..0.5;
/// Under a Hann window this long, the power does not depend on where the pulses fall.
const ENVELOPE_PERIODS: f32 = 3.0;
/// The pitch that sizes that window where there is none.
const UNVOICED_F0_HZ: f32 = 170.0;
/// Between these periodicities the measured pitch takes over from that.
const TRUST_RAMP: Range<f32> = 0.35..0.6;
/// Hops at least this periodic teach the tracker the speaker's range.
const CLEAR_PERIODICITY: f32 = 0.75;

/// One hop's parameters, with the evidence behind them that the quantiser also reads.
#[derive(Clone, Copy, Debug)]
pub struct Observation {
    /// The parameters as measured.
    pub parameters: Parameters,
    /// The correlation at one period in each band, from -1 to 1.
    pub coherence: [f32; VOICING_BANDS],
    /// The correlation at one period over the lowest harmonics, from 0 to 1.
    pub periodicity: f32,
    /// The logarithm of the power over that of recent loud speech; at most 0.
    pub log_loudness: f32,
}

/// Measures a stream of speech, a frame at a time.
pub struct Analyzer {
    band: Band,
    level: Level,
    prefilter: Prefilter,
    speech: Vec<f32>,
    low: [f32; correlation::HISTORY],
    tracker: PitchTracker,
    transform: Transform,
    envelope: Envelope,
    voicing: Voicing,
    decision: Decision,
}

impl Analyzer {
    /// An analyser that has heard only silence.
    pub fn new(band: Band, level: Level) -> Self {
        Self {
            band,
            level,
            prefilter: Prefilter::new(band),
            speech: vec![0.0; band.samples_in_ms(HISTORY_MS)],
            low: [0.0; correlation::HISTORY],
            tracker: PitchTracker::new(),
            transform: Transform::new(band),
            envelope: Envelope::new(band),
            voicing: Voicing::new(band),
            decision: Decision::new(),
        }
    }

    /// Takes one frame of samples and measures four hops, the last of them 26 ms before its end.
    ///
    /// # Panics
    /// If `samples` is not one frame long.
    pub fn analyze(&mut self, samples: &[f32]) -> [Observation; HOPS_PER_FRAME] {
        assert_eq!(samples.len(), self.band.frame_samples());
        dispatch!(self.level, simd => self.analyze_with(simd, samples))
    }

    /// Whether everything that the last frame's hops can reach is digital silence.
    pub fn is_silent(&self) -> bool {
        self.speech.iter().all(|sample| sample.abs() < SILENT_PEAK)
    }

    #[inline(always)]
    fn analyze_with<S: Simd>(&mut self, simd: S, samples: &[f32]) -> [Observation; HOPS_PER_FRAME] {
        let speech = shift_in(&mut self.speech, samples.len());
        self.prefilter
            .process(samples, speech, shift_in(&mut self.low, correlation::FRAME));
        let path = self.tracker.track(simd, &self.low);
        let blank = Observation {
            parameters: Parameters::SILENCE,
            coherence: [0.0; VOICING_BANDS],
            periodicity: 0.0,
            log_loudness: 0.0,
        };
        let mut hops = [blank; HOPS_PER_FRAME];
        for (hop, observation) in hops.iter_mut().enumerate() {
            *observation = self.observe_source(simd, self.centre(hop), path[hop], path[hop + 1]);
        }
        for (pair, hops) in hops.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            self.observe_envelopes(simd, 2 * pair, hops);
        }
        hops
    }

    /// Where a hop of the frame lies in `speech`.
    fn centre(&self, hop: usize) -> usize {
        self.band.samples_in_ms(LOOK_AHEAD_MS) + hop * hop_samples(self.band)
    }

    /// Everything about a hop but its envelope.
    #[inline(always)]
    fn observe_source<S: Simd>(
        &mut self,
        simd: S,
        centre: usize,
        here: Estimate,
        next: Estimate,
    ) -> Observation {
        let rate_hz = self.band.sample_rate_hz() as f32;
        let period = rate_hz * (-here.log_f0).exp();
        let distance = (period + 0.5) as usize;
        let length = self
            .band
            .samples_in_ms(COHERENCE_MS)
            .max((period * COHERENCE_PERIODS) as usize)
            .min(self.band.samples_in_ms(2 * LOOK_AHEAD_MS) - distance);
        let speech = &self.speech[centre - (length + distance) / 2..];
        let spectra = self
            .transform
            .spectra(simd, [&speech[..length], &speech[distance..][..length]]);
        let Repetition {
            coherence,
            period_offset,
        } = self
            .voicing
            .measure(simd, spectra, period - distance as f32);
        let f0_hz = (rate_hz / (distance as f32 + period_offset)).clamp(MIN_F0_HZ, MAX_F0_HZ);

        let (voiced, log_loudness) = self.decision.judge(here, next, &coherence);
        if voiced && here.periodicity > CLEAR_PERIODICITY {
            self.tracker.note_voiced(here.log_f0);
        }
        let voicing = coherence.map(|coherence| ramp(coherence, VOICING_RAMP));
        let parameters = Parameters {
            f0_hz,
            voiced,
            voicing,
            ..Parameters::SILENCE
        };
        Observation {
            parameters,
            coherence,
            periodicity: here.periodicity,
            log_loudness,
        }
    }

    /// Adds the envelopes to the hop `first` and the next, since the transform takes two at once.
    #[inline(always)]
    fn observe_envelopes<S: Simd>(&mut self, simd: S, first: usize, hops: &mut [Observation; 2]) {
        let spacings_hz = hops.each_ref().map(|hop| {
            UNVOICED_F0_HZ
                * (hop.parameters.f0_hz / UNVOICED_F0_HZ).powf(ramp(hop.periodicity, TRUST_RAMP))
        });
        let stretches = [0, 1].map(|index| {
            let period = self.band.sample_rate_hz() as f32 / spacings_hz[index];
            let half = ((0.5 * ENVELOPE_PERIODS * period) as usize)
                .min(self.band.samples_in_ms(LOOK_AHEAD_MS));
            self.centre(first + index) - half..self.centre(first + index) + half
        });
        let spectra = self
            .transform
            .spectra(simd, stretches.map(|stretch| &self.speech[stretch]));
        for ((hop, spectrum), spacing_hz) in hops.iter_mut().zip(spectra).zip(spacings_hz) {
            hop.parameters.mel_cepstrum = self.envelope.measure(simd, spectrum, spacing_hz);
        }
    }
}

/// 0 up to `start`, 1 from `end` on, and a straight line between.
fn ramp(value: f32, Range { start, end }: Range<f32>) -> f32 {
    ((value - start) / (end - start)).clamp(0.0, 1.0)
}

/// Drops the oldest `count` values and returns the room that this frees at the end.
fn shift_in(history: &mut [f32], count: usize) -> &mut [f32] {
    history.copy_within(count.., 0);
    let kept = history.len() - count;
    &mut history[kept..]
}
