//! Mixed excitation: pulses at fractional positions and noise, blended by band, at unit power.

use std::f32::consts::PI;

use fearless_simd::{f32x16, prelude::*};

use crate::Band;
use crate::model::Model;
use crate::parameters::{Parameters, PerBand, VOICING_BANDS, hop_samples, voicing_centres};
use crate::vector::{WIDE, counting, store, wide};

/// Positions between two samples at which a pulse can fall.
const PHASES: usize = 32;
/// The length of a pulse, which sets how sharply the voicing can change with frequency.
const PULSE_MS: usize = 4;
const MAX_PULSE: usize = Band::Wide.samples_in_ms(PULSE_MS);
/// The longest hop: a wideband one, stretched to twice its length.
pub const MAX_HOP: usize = 2 * hop_samples(Band::Wide);

/// Pulses and noise, each split into the voicing bands.
struct Sources {
    /// For each phase, the pulse's part in each band.
    pulses: Vec<[Vec<f32>; VOICING_BANDS]>,
    /// A loop of noise in each band, with its start repeated at the end for the longest hop.
    noise: [Vec<f32>; VOICING_BANDS],
}

pub(super) struct Excitation {
    sources: &'static Sources,
    rate_hz: f32,
    /// The part of the current period that has passed, from 0 to 1.
    phase: f32,
    noise_position: usize,
    /// The pulses of this hop, and their tails for the next.
    pulses: [f32; MAX_HOP + MAX_PULSE],
}

impl Excitation {
    pub(super) fn new(band: Band) -> Self {
        static SOURCES: PerBand<Sources> = PerBand::new();
        let build = |band| {
            let noise = std::array::from_fn(|index| Model::of(band).noise.row(index));
            Sources {
                pulses: split_pulses(band),
                noise,
            }
        };
        Self {
            sources: SOURCES.get(band, build),
            rate_hz: band.sample_rate_hz() as f32,
            phase: 0.0,
            noise_position: 0,
            pulses: [0.0; MAX_HOP + MAX_PULSE],
        }
    }

    /// Fills one hop, moving from one set of parameters to the next.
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
        let gains = [from, to].map(|at| at.voicing.map(|share| (1.0 - share).sqrt()));
        let mut mixed = [0.0; MAX_HOP];
        for at in (0..length).step_by(WIDE) {
            let mut ends = [
                f32x16::splat(simd, -means[0]),
                f32x16::splat(simd, -means[1]),
            ];
            for (band, noise) in self.sources.noise.iter().enumerate() {
                let noise = wide(simd, noise, self.noise_position + at);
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
        self.noise_position =
            (self.noise_position + length) % (self.sources.noise[0].len() - MAX_HOP);
    }

    #[inline(always)]
    fn place_pulses<S: Simd>(
        &mut self,
        simd: S,
        from: &Parameters,
        to: &Parameters,
        length: usize,
    ) {
        // A pulse peaks half its length after it is placed, so it takes the parameters from then.
        let taps = self.sources.pulses[0][0].len();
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
            let parts =
                &self.sources.pulses[((phase / step * PHASES as f32) as usize).min(PHASES - 1)];
            let gains: [f32; VOICING_BANDS] = std::array::from_fn(|band| {
                let voicing =
                    from.voicing[band] + (to.voicing[band] - from.voicing[band]) * reached;
                (voicing.max(0.0) / step).sqrt()
            });
            for tap in (0..taps).step_by(WIDE) {
                let mut sum = wide(simd, &self.pulses, position + tap);
                for (part, gain) in parts.iter().zip(gains) {
                    sum = wide(simd, part, tap).mul_add(gain, sum);
                }
                store(sum, &mut self.pulses, position + tap);
            }
        }
        self.phase = phase;
    }
}

/// Each band's pulse is the difference of two low-pass responses with sloping edges.
fn split_pulses(band: Band) -> Vec<[Vec<f32>; VOICING_BANDS]> {
    let centres = voicing_centres(band);
    let taps = band.samples_in_ms(PULSE_MS);
    let sinc = |x: f32| if x == 0.0 { 1.0 } else { x.sin() / x };
    let below = |index: usize, t: f32| match index {
        0 => 0.0,
        VOICING_BANDS => sinc(PI * t),
        _ => {
            let middle = 0.5 * (centres[index] + centres[index - 1]);
            middle / PI * sinc(middle * t) * sinc((centres[index] - middle) * t)
        }
    };
    let pulse = |phase: usize, index: usize| {
        let tap = |tap: usize| {
            let t = tap as f32 - (taps / 2) as f32 + (phase as f32 + 0.5) / PHASES as f32;
            (below(index + 1, t) - below(index, t)) * (PI * t / taps as f32).cos()
        };
        (0..taps).map(tap).collect()
    };
    (0..PHASES)
        .map(|phase| std::array::from_fn(|index| pulse(phase, index)))
        .collect()
}
