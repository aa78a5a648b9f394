//! Samples to parameters, every 10 ms.

mod envelope;
mod pitch;
mod prefilter;
pub(crate) mod spectrum;
mod voicing;

use fearless_simd::{Level, Simd, dispatch};
use realfft::num_complex::Complex32;

use crate::Band;
use crate::parameters::{
    HOPS_PER_FRAME, MAX_F0_HZ, MIN_F0_HZ, Parameters, VOICING_BANDS, hop_samples,
};
use envelope::Envelope;
use pitch::{Estimate, PitchTracker};
use prefilter::Prefilter;
use spectrum::{MAX_BINS, Transform};
use voicing::Voicing;

/// How far the centre of a frame's last hop lies behind its last sample. The pitch tracker runs
/// one hop further ahead.
pub const LOOK_AHEAD_MS: usize = pitch::LOOK_AHEAD_MS + 10;
/// Speech kept: the look-ahead on both sides of a frame's four hops.
const HISTORY_MS: usize = 2 * LOOK_AHEAD_MS + 30;
/// A frame whose whole history stays under this peak, two steps of 16-bit sound, is silence.
const SILENT_PEAK: f32 = 2.0 / 32768.0;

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
    low: [f32; pitch::HISTORY],
    tracker: PitchTracker,
    transform: Transform,
    envelope: Envelope,
    voicing: Voicing,
    /// The log power of recent loud speech in the pitch band.
    log_peak: f32,
    previous: Estimate,
}

impl Analyzer {
    /// An analyser that has heard only silence.
    pub fn new(band: Band, level: Level) -> Self {
        Self {
            band,
            level,
            prefilter: Prefilter::new(band),
            speech: vec![0.0; band.samples_in_ms(HISTORY_MS)],
            low: [0.0; pitch::HISTORY],
            tracker: PitchTracker::new(),
            transform: Transform::new(band),
            envelope: Envelope::new(band),
            voicing: Voicing::new(band),
            log_peak: -9.0,
            previous: Estimate::default(),
        }
    }

    /// Takes one frame of samples and measures four hops, the last of them 28 ms before its end.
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
            .process(samples, speech, shift_in(&mut self.low, pitch::FRAME));
        let path = self.tracker.track(simd, &self.low);
        let blank = Observation {
            parameters: Parameters::SILENCE,
            coherence: [0.0; VOICING_BANDS],
            periodicity: 0.0,
            log_loudness: 0.0,
        };
        let mut hops = [blank; HOPS_PER_FRAME];
        for (hop, observation) in hops.iter_mut().enumerate() {
            let centre = self.band.samples_in_ms(LOOK_AHEAD_MS) + hop * hop_samples(self.band);
            *observation = self.observe(simd, centre, path[hop], path[hop + 1]);
        }
        hops
    }

    #[inline(always)]
    fn observe<S: Simd>(
        &mut self,
        simd: S,
        centre: usize,
        here: Estimate,
        next: Estimate,
    ) -> Observation {
        let rate_hz = self.band.sample_rate_hz() as f32;
        let [early, late] = &mut [[Complex32::ZERO; MAX_BINS]; 2];

        let period = rate_hz * (-here.log_f0).exp();
        let distance = period.round() as usize;
        let length = ((20.0 * rate_hz / 1000.0) as usize).max((period * 1.6) as usize);
        let start = centre - (length + distance) / 2;
        let repetition = self.voicing.measure(
            simd,
            self.transform
                .spectrum(&self.speech[start..][..length], early),
            self.transform
                .spectrum(&self.speech[start + distance..][..length], late),
            period - distance as f32,
        );
        let f0_hz =
            (rate_hz / (distance as f32 + repetition.period_offset)).clamp(MIN_F0_HZ, MAX_F0_HZ);

        self.log_peak = (self.log_peak - 0.004)
            .max(here.log_power)
            .max(next.log_power)
            .max(-16.0);
        let log_loudness = here.log_power - self.log_peak;
        let steady = |other: Estimate| {
            other.periodicity * (1.0 - 2.0 * (other.log_f0 - here.log_f0).abs()).max(0.0)
        };
        let evidence = here.periodicity
            + 0.3 * (steady(self.previous) + steady(next))
            + 0.1 * log_loudness.min(-2.0)
            + 0.3 * repetition.coherence[0];
        let voiced = evidence > 0.9;
        if voiced && here.periodicity > 0.75 {
            self.tracker.note_voiced(here.log_f0);
        }
        self.previous = here;

        let trust = ((here.periodicity - 0.35) / 0.25).clamp(0.0, 1.0);
        let spacing_hz = 170.0 * (f0_hz / 170.0).powf(trust);
        let half = ((3.0 * 0.5 * rate_hz / spacing_hz) as usize)
            .min(self.band.samples_in_ms(LOOK_AHEAD_MS));
        let spectrum = self
            .transform
            .spectrum(&self.speech[centre - half..centre + half], early);
        let mel_cepstrum = self.envelope.measure(simd, spectrum, spacing_hz);

        let ramp = |coherence: f32| ((coherence - 0.1) / (0.5 - 0.1)).clamp(0.0, 1.0);
        Observation {
            parameters: Parameters {
                f0_hz,
                voiced,
                voicing: repetition.coherence.map(ramp),
                mel_cepstrum,
            },
            coherence: repetition.coherence,
            periodicity: here.periodicity,
            log_loudness,
        }
    }
}

/// Drops the oldest `count` values and returns the room that this frees at the end.
fn shift_in(history: &mut [f32], count: usize) -> &mut [f32] {
    history.copy_within(count.., 0);
    let kept = history.len() - count;
    &mut history[kept..]
}
