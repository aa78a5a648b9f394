//! Mixed excitation: pulses at fractional positions and noise, blended by band, at unit power.

use std::f32::consts::PI;

use realfft::RealFftPlanner;

use crate::Band;
use crate::model::Model;
use crate::parameters::{
    Parameters, PerBand, VOICING_BANDS, hop_samples, voicing_centres, voicing_shares,
};

/// Positions between two samples at which a pulse can fall.
const PHASES: usize = 32;
/// The length of a pulse, which sets how sharply the voicing can change with frequency.
const PULSE_MS: usize = 4;
const MAX_PULSE: usize = Band::Wide.samples_in_ms(PULSE_MS);
/// The longest hop: a wideband one, stretched to twice its length.
pub(super) const MAX_HOP: usize = 2 * hop_samples(Band::Wide);

/// Pulses and noise, each split into the voicing bands.
struct Sources {
    /// For each phase, the pulse's part in each band.
    pulses: Vec<[Vec<f32>; VOICING_BANDS]>,
    /// A loop of noise in each band, with its start repeated at the end for a hop's length.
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
        let build = |band| Sources {
            pulses: split_pulses(band),
            noise: split_noise(band, &Model::of(band).noise.values()),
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
    pub(super) fn generate(&mut self, from: &Parameters, to: &Parameters, out: &mut [f32]) {
        let length = out.len();
        self.place_pulses(from, to, length);
        out.copy_from_slice(&self.pulses[..length]);
        self.pulses.copy_within(length..length + MAX_PULSE, 0);
        self.pulses[MAX_PULSE..].fill(0.0);

        // A train of pulses has a mean, which is no part of speech.
        let mean = |at: &Parameters| (at.voicing[0] * at.f0_hz / self.rate_hz).sqrt();
        add_ramp(out, &[-1.0; MAX_HOP], mean(from), mean(to));

        for (band, noise) in self.sources.noise.iter().enumerate() {
            let gain = |at: &Parameters| (1.0 - at.voicing[band]).sqrt();
            add_ramp(out, &noise[self.noise_position..], gain(from), gain(to));
        }
        self.noise_position =
            (self.noise_position + length) % (self.sources.noise[0].len() - MAX_HOP);
    }

    #[inline(always)]
    fn place_pulses(&mut self, from: &Parameters, to: &Parameters, length: usize) {
        // A pulse peaks half its length after it is placed, so it takes the parameters from then.
        let lead = self.sources.pulses[0][0].len() / 2;
        let (start, change) = (
            from.f0_hz / self.rate_hz,
            (to.f0_hz - from.f0_hz) / self.rate_hz,
        );
        let per_sample = 1.0 / length as f32;
        for position in 0..length {
            let progress = ((position + lead) as f32 * per_sample).min(1.0);
            let step = start + change * progress;
            self.phase += step;
            if self.phase < 1.0 {
                continue;
            }
            self.phase -= 1.0;
            let early = ((self.phase / step * PHASES as f32) as usize).min(PHASES - 1);
            for (band, pulse) in self.sources.pulses[early].iter().enumerate() {
                let voicing =
                    from.voicing[band] + (to.voicing[band] - from.voicing[band]) * progress;
                let gain = (voicing.max(0.0) / step).sqrt();
                for (sum, tap) in self.pulses[position..].iter_mut().zip(pulse) {
                    *sum += gain * tap;
                }
            }
        }
    }
}

/// Adds `source` to `out` under a gain that moves in a straight line.
#[inline(always)]
fn add_ramp(out: &mut [f32], source: &[f32], from: f32, to: f32) {
    let step = (to - from) / out.len() as f32;
    for (index, (sum, value)) in (0i32..).zip(out.iter_mut().zip(source)) {
        *sum += value * (from + step * index as f32);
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

fn split_noise(band: Band, noise: &[f32]) -> [Vec<f32>; VOICING_BANDS] {
    const SIZED: &str = "the buffers were sized by the plan";
    let mut planner = RealFftPlanner::new();
    let (forward, inverse) = (
        planner.plan_fft_forward(noise.len()),
        planner.plan_fft_inverse(noise.len()),
    );
    let mut spectrum = forward.make_output_vec();
    forward
        .process(&mut noise.to_vec(), &mut spectrum)
        .expect(SIZED);
    let bin_omega = 2.0 * PI / noise.len() as f32;
    let shares: Vec<_> = (0..spectrum.len())
        .map(|bin| voicing_shares(band, bin as f32 * bin_omega))
        .collect();
    std::array::from_fn(|index| {
        let scaled = spectrum
            .iter()
            .zip(&shares)
            .map(|(value, shares)| value * (shares[index] / noise.len() as f32));
        let mut part = inverse.make_output_vec();
        inverse
            .process(&mut scaled.collect::<Vec<_>>(), &mut part)
            .expect(SIZED);
        part.extend_from_within(..MAX_HOP);
        part
    })
}
