//! Mixed excitation: pulses at fractional positions and noise, blended by band, at unit power.

use std::f32::consts::PI;

use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex64;

use crate::model::ModelId;
use crate::parameters::{Parameters, PerBand, VOICING_BANDS, hop_samples, voicing_centres};
use crate::quantiser::matrix::Matrix;
use crate::vector::{WIDE, counting, store, wide};
use crate::{Band, DecoderKind};

/// Positions between two samples at which a pulse can fall.
const PHASES: usize = 32;
/// The length of a pulse, which sets how sharply the voicing can change with frequency.
const PULSE_MS: usize = 4;
const MAX_PULSE: usize = Band::Wide.samples_in_ms(PULSE_MS);
/// The longest hop: a wideband one, stretched to twice its length.
pub const MAX_HOP: usize = 2 * hop_samples(Band::Wide);

/// A pulse's part in each voicing band, end to end, for each phase.
struct Pulses {
    taps: usize,
    parts: Vec<f32>,
}

pub(super) struct Excitation {
    shapes: &'static Pulses,
    /// A loop of noise in each band, with its start repeated at the end for the longest hop.
    noise: &'static Matrix,
    rate_hz: f32,
    /// The part of the current period that has passed, from 0 to 1.
    phase: f32,
    noise_position: usize,
    /// The pulses of this hop, and their tails for the next.
    pulses: [f32; MAX_HOP + MAX_PULSE],
}

impl Excitation {
    pub(super) fn new(model: ModelId, kind: DecoderKind) -> Self {
        static SHAPES: PerBand<Pulses> = PerBand::new();
        let band = model.band();
        Self {
            shapes: SHAPES.get(band, split_pulses),
            noise: model.noise(kind),
            rate_hz: band.sample_rate_hz() as f32,
            phase: 0.0,
            noise_position: 0,
            pulses: [0.0; MAX_HOP + MAX_PULSE],
        }
    }

    /// Fills one hop, moving from one set of parameters to the next.
    ///
    /// Its scalar twin is `generate_scalar`.
    #[inline(always)]
    pub(super) fn generate<S: Simd>(
        &mut self,
        simd: S,
        from: &Parameters,
        to: &Parameters,
        out: &mut [f32],
    ) {
        let length = out.len();
        self.place_pulses(simd, from, to, length);

        // A train of pulses has a mean, which is no part of speech.
        let means = [from, to].map(|at| (at.voicing[0] * at.f0_hz / self.rate_hz).sqrt());
        let mut gains = [from, to].map(|at| at.voicing.map(|share| (1.0 - share).sqrt()));
        let mut noise = [[0; MAX_HOP]; VOICING_BANDS];
        for (band, steps) in noise.iter_mut().enumerate() {
            let scale = self
                .noise
                .copy_steps(band, self.noise_position, &mut steps[..length]);
            gains.iter_mut().for_each(|gains| gains[band] *= scale);
        }
        let mut mixed = [0.0; MAX_HOP];
        for at in (0..length).step_by(WIDE) {
            let mut ends = [
                f32x16::splat(simd, -means[0]),
                f32x16::splat(simd, -means[1]),
            ];
            for (band, steps) in noise.iter().enumerate() {
                let mut noise = [0.0; WIDE];
                for (value, &step) in noise.iter_mut().zip(&steps[at..at + WIDE]) {
                    *value = f32::from(step);
                }
                let noise = f32x16::load_array(simd, noise);
                ends = [
                    noise.mul_add(gains[0][band], ends[0]),
                    noise.mul_add(gains[1][band], ends[1]),
                ];
            }
            let progress = counting(simd, at) * (1.0 / length as f32);
            store(
                (ends[1] - ends[0]).mul_add(progress, ends[0]) + wide(simd, &self.pulses, at),
                &mut mixed,
                at,
            );
        }
        out.copy_from_slice(&mixed[..length]);

        self.pulses.copy_within(length..length + MAX_PULSE, 0);
        self.pulses[MAX_PULSE..][..length].fill(0.0);
        self.noise_position = (self.noise_position + length) % (self.noise.columns() - MAX_HOP);
    }

    #[cfg(test)]
    fn generate_scalar(&mut self, from: &Parameters, to: &Parameters, out: &mut [f32]) {
        let length = out.len();
        self.place_pulses_scalar(from, to, length);
        let noise: [Vec<f32>; VOICING_BANDS] = std::array::from_fn(|band| self.noise.row(band));
        for (at, sample) in out.iter_mut().enumerate() {
            let [start, end] = [from, to].map(|hop| {
                let part = |band: usize| {
                    (1.0 - hop.voicing[band]).sqrt() * noise[band][self.noise_position + at]
                };
                let pulses_mean = (hop.voicing[0] * hop.f0_hz / self.rate_hz).sqrt();
                (0..VOICING_BANDS).map(part).sum::<f32>() - pulses_mean
            });
            *sample = self.pulses[at] + start + (end - start) * at as f32 / length as f32;
        }
        self.pulses = std::array::from_fn(|at| *self.pulses.get(length + at).unwrap_or(&0.0));
        self.noise_position = (self.noise_position + length) % (self.noise.columns() - MAX_HOP);
    }

    /// Adds to `pulses` one pulse for each period that ends in the hop.
    ///
    /// Its scalar twin is `place_pulses_scalar`.
    #[inline(always)]
    fn place_pulses<S: Simd>(
        &mut self,
        simd: S,
        from: &Parameters,
        to: &Parameters,
        length: usize,
    ) {
        // A pulse peaks half its length after it is placed, so it takes the parameters from then.
        let taps = self.shapes.taps;
        let (start, change) = (
            from.f0_hz / self.rate_hz,
            (to.f0_hz - from.f0_hz) / self.rate_hz,
        );
        let (mut phase, per_sample) = (self.phase, 1.0 / length as f32);
        let mut progress = (taps / 2) as f32 * per_sample;
        for position in 0..length {
            let reached = if progress < 1.0 { progress } else { 1.0 };
            let step = start + change * reached;
            (phase, progress) = (phase + step, progress + per_sample);
            if phase < 1.0 {
                continue;
            }
            phase -= 1.0;
            let fraction = ((phase / step * PHASES as f32) as usize).min(PHASES - 1);
            let parts = &self.shapes.parts[fraction * VOICING_BANDS * taps..];
            let gains: [f32; VOICING_BANDS] = std::array::from_fn(|band| {
                let voicing =
                    from.voicing[band] + (to.voicing[band] - from.voicing[band]) * reached;
                (voicing.max(0.0) / step).sqrt()
            });
            for tap in (0..taps).step_by(WIDE) {
                let mut sum = wide(simd, &self.pulses, position + tap);
                for (band, gain) in gains.into_iter().enumerate() {
                    sum = wide(simd, parts, band * taps + tap).mul_add(gain, sum);
                }
                store(sum, &mut self.pulses, position + tap);
            }
        }
        self.phase = phase;
    }

    #[cfg(test)]
    fn place_pulses_scalar(&mut self, from: &Parameters, to: &Parameters, length: usize) {
        let taps = self.shapes.taps;
        for position in 0..length {
            let reached = ((position + taps / 2) as f32 / length as f32).min(1.0);
            let blend = |from: f32, to: f32| from + (to - from) * reached;
            let step = blend(from.f0_hz, to.f0_hz) / self.rate_hz;
            self.phase += step;
            if self.phase >= 1.0 {
                self.phase -= 1.0;
                let fraction = ((self.phase / step * PHASES as f32) as usize).min(PHASES - 1);
                for band in 0..VOICING_BANDS {
                    let gain = (blend(from.voicing[band], to.voicing[band]).max(0.0) / step).sqrt();
                    let part =
                        &self.shapes.parts[(fraction * VOICING_BANDS + band) * taps..][..taps];
                    for (sum, tap) in self.pulses[position..].iter_mut().zip(part) {
                        *sum += gain * tap;
                    }
                }
            }
        }
    }
}

/// Each band's pulse is the difference of two low-pass responses with sloping edges.
fn split_pulses(band: Band) -> Pulses {
    let (centres, taps) = (voicing_centres(band), band.samples_in_ms(PULSE_MS));
    // All the taps of all the phases lie on one even grid of times, which misses 0.
    let first = 0.5 / PHASES as f64 - (taps / 2) as f64;
    let times = (0..taps * PHASES).map(move |at| (first + at as f64 / PHASES as f64) as f32);
    // `e^(jωt)` at those times. Turning by steps saves a sine for each, and most of the start-up.
    let circle = move |omega: f32| {
        let turn = Complex64::cis(f64::from(omega) / PHASES as f64);
        let start = Complex64::cis(f64::from(omega) * first);
        std::iter::successors(Some(start), move |point| Some(point * turn))
    };
    let sinc = |omega: f32| {
        let points = circle(omega).zip(times.clone());
        points.map(move |(point, t)| point.im as f32 / (omega * t))
    };

    let mut parts = vec![0.0; PHASES * VOICING_BANDS * taps];
    for index in 0..VOICING_BANDS {
        // The last edge is at half the sample rate, and as good as upright.
        let (middle, slope) = match centres.get(index + 1) {
            Some(next) => (0.5 * (centres[index] + next), 0.5 * (next - centres[index])),
            None => (PI, 1e-6),
        };
        let window = circle(PI / taps as f32);
        for (at, ((a, b), window)) in sinc(middle).zip(sinc(slope)).zip(window).enumerate() {
            let below = middle / PI * a * b * window.re as f32;
            let place = (at % PHASES * VOICING_BANDS + index) * taps + at / PHASES;
            parts[place] += below;
            if index + 1 < VOICING_BANDS {
                parts[place + taps] -= below;
            }
        }
    }
    Pulses { taps, parts }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::instructions;
    use crate::twins::assert_close;

    #[test]
    fn the_excitation_is_within_rounding_of_its_twins() {
        for band in [Band::Narrow, Band::Wide] {
            for (name, level) in instructions::offered() {
                let mut rng = fastrand::Rng::with_seed(1);
                let [mut kernel, mut twin] = [(); 2].map(|()| {
                    let mut excitation =
                        Excitation::new(ModelId::default_for(band), DecoderKind::Reference);
                    // The loop of noise starts again during the test.
                    excitation.noise_position = excitation.noise.columns() - MAX_HOP - 500;
                    excitation
                });
                let mut from = Parameters::SILENCE;
                for length in [80, 1, MAX_HOP, 37, 160, 43, 160] {
                    let to = Parameters {
                        f0_hz: 50.0 + 490.0 * rng.f32(),
                        voicing: std::array::from_fn(|_| rng.f32()),
                        ..from
                    };
                    let (mut out, mut expected) = (vec![0.0; length], vec![0.0; length]);
                    dispatch!(level, simd => kernel.generate(simd, &from, &to, &mut out));
                    twin.generate_scalar(&from, &to, &mut expected);
                    let case = format!("{name}, {band}, {length} samples");
                    assert_close(&out, &expected, 1e-4, &case);
                    assert_close(&[kernel.phase], &[twin.phase], 1e-4, case);
                    // Rounding errors in the phase would add up, and move a pulse by a whole step.
                    (from, twin.phase) = (to, kernel.phase);
                }
            }
        }
    }
}
