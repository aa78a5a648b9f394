//! Conditions the input: keeps it finite, removes DC, and derives the pitch tracker's signal.

use std::f32::consts::PI;

use super::pitch;
use crate::Band;

/// Float recordings may overshoot full scale; this much is kept, and squares stay finite.
const MAX_SAMPLE: f32 = 4.0;
/// Low enough to leave a 50 Hz voice alone.
const DC_CUTOFF_HZ: f32 = 15.0;
/// States below this become zero, as subnormal numbers are slow.
const NEGLIGIBLE: f32 = 1e-12;

/// A second-order section in transposed direct form II.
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
        let high_pass = Biquad::new(100.0, rate_hz, 0.707, 1.0, 0.0);
        Self {
            dc: 0.0,
            dc_step: 2.0 * PI * DC_CUTOFF_HZ / rate_hz,
            pitch_band: [high_pass, low_pass(400.0, 0.5), low_pass(1500.0, 1.0)],
        }
    }

    /// Turns a frame of `input` into `speech`, and into `low` at the pitch tracker's rate.
    pub(super) fn process(&mut self, input: &[f32], speech: &mut [f32], low: &mut [f32]) {
        let factor = input.len() / pitch::FRAME;
        let groups = input
            .chunks_exact(factor)
            .zip(speech.chunks_exact_mut(factor));
        for ((input, speech), low) in groups.zip(low) {
            for (&sample, clean) in input.iter().zip(speech) {
                let sample = if sample.is_finite() {
                    sample.clamp(-MAX_SAMPLE, MAX_SAMPLE)
                } else {
                    0.0
                };
                *clean = sample - self.dc;
                self.dc = self.dc * (1.0 - self.dc_step) + self.dc_step * sample;
                *low = self
                    .pitch_band
                    .iter_mut()
                    .fold(*clean, |x, section| section.step(x));
            }
        }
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
