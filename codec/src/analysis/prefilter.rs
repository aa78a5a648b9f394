//! Conditions the input: keeps it finite, removes DC, and derives the pitch tracker's signal.

use std::f32::consts::{FRAC_1_SQRT_2, PI};

use super::correlation::FRAME;
use crate::Band;

/// Float recordings may overshoot full scale; this much is kept, and squares stay finite.
const MAX_SAMPLE: f32 = 4.0;
/// Low enough to leave a 50 Hz voice alone.
const DC_CUTOFF_HZ: f32 = 15.0;
/// The pitch band starts here, over hum and rumble. A lower voice shows in its harmonics.
const PITCH_BAND_START_HZ: f32 = 100.0;
/// It slopes away from here, so that a formant cannot outweigh the first harmonics.
const PITCH_BAND_KNEE_HZ: f32 = 400.0;
/// And it ends here, which also lets wideband drop every other sample.
const PITCH_BAND_END_HZ: f32 = 1500.0;
/// States below this become zero, as subnormal numbers are slow.
const NEGLIGIBLE: f32 = 1e-12;

/// A second-order section in transposed direct form II.
#[derive(Clone, Copy)]
struct Biquad {
    zeros: [f32; 3],
    poles: [f32; 2],
    state: [f32; 2],
}

impl Biquad {
    /// The bilinear transform of `(high·s² + low)/(s² + s/q + 1)`.
    fn new(cutoff_hz: f32, rate_hz: f32, q: f32, high: f32, low: f32) -> Self {
        let k = (PI * cutoff_hz / rate_hz).tan();
        let scale = 1.0 / (1.0 + k / q + k * k);
        let (outer, middle) = (low * k * k + high, 2.0 * (low * k * k - high));
        Self {
            zeros: [outer, middle, outer].map(|value| value * scale),
            poles: [2.0 * (k * k - 1.0), 1.0 - k / q + k * k].map(|value| value * scale),
            state: [0.0; 2],
        }
    }

    #[inline(always)]
    fn step(&mut self, x: f32) -> f32 {
        let y = self.zeros[0] * x + self.state[0];
        self.state = [
            (self.zeros[1] * x + self.state[1]) - self.poles[0] * y,
            self.zeros[2] * x - self.poles[1] * y,
        ];
        y
    }
}

pub(super) struct Prefilter {
    dc: f32,
    dc_step: f32,
    pitch_band: [Biquad; 3],
}

impl Prefilter {
    pub(super) fn new(band: Band) -> Self {
        let rate_hz = band.sample_rate_hz() as f32;
        let low_pass = |hz, q| Biquad::new(hz, rate_hz, q, 0.0, 1.0);
        let high_pass = Biquad::new(PITCH_BAND_START_HZ, rate_hz, FRAC_1_SQRT_2, 1.0, 0.0);
        Self {
            dc: 0.0,
            dc_step: 2.0 * PI * DC_CUTOFF_HZ / rate_hz,
            pitch_band: [
                high_pass,
                low_pass(PITCH_BAND_KNEE_HZ, 0.5),
                low_pass(PITCH_BAND_END_HZ, 1.0),
            ],
        }
    }

    /// Turns a frame of `input` into `speech`, and into `low` at the pitch tracker's rate.
    #[inline(always)]
    pub(super) fn process(&mut self, input: &[f32], speech: &mut [f32], low: &mut [f32]) {
        for (clean, sample) in speech.iter_mut().zip(input) {
            *clean = if sample.is_finite() {
                sample.clamp(-MAX_SAMPLE, MAX_SAMPLE)
            } else {
                0.0
            };
        }
        // Working on copies keeps the states in registers.
        let (mut dc, mut sections) = (self.dc, self.pitch_band);
        let halving = usize::from(speech.len() > FRAME);
        for (at, clean) in speech.iter_mut().enumerate() {
            let sample = *clean;
            *clean = sample - dc;
            dc = dc * (1.0 - self.dc_step) + self.dc_step * sample;
            low[at >> halving] = sections
                .iter_mut()
                .fold(*clean, |x, section| section.step(x));
        }
        (self.dc, self.pitch_band) = (dc, sections);
        let states = self
            .pitch_band
            .iter_mut()
            .flat_map(|section| &mut section.state);
        for state in states
            .chain([&mut self.dc])
            .filter(|state| state.abs() < NEGLIGIBLE)
        {
            *state = 0.0;
        }
    }
}
