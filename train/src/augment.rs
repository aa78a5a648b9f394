//! Alters a recording so that it could be another voice, microphone or room.

use std::f32::consts::TAU;

use fastrand::Rng;
use melwire_codec::Band;
use realfft::num_complex::Complex32;

use crate::fourier::Fourier;

/// The rate at which recordings are read.
pub const SOURCE_RATE_HZ: u32 = 16000;
/// Every copy gets this level, -26 dBov. Batches vary it.
const NOMINAL_RMS: f32 = 0.05;
/// Speeds are this over a whole number, which keeps the transforms' lengths easy.
const SPEED_STEPS: usize = 64;

/// A recording as one long spectrum, in which speed, colour and rate all change at once.
pub struct Recording {
    spectrum: Vec<Complex32>,
    samples: usize,
}

impl Recording {
    pub fn new(fourier: &mut Fourier, mut samples: Vec<f32>) -> Self {
        let length = samples.len();
        samples.resize(length.next_power_of_two().max(4 * SPEED_STEPS), 0.0);
        Self {
            spectrum: fourier.forward(samples),
            samples: length,
        }
    }

    /// A random variant at the band's rate. `noises` are at that rate too.
    pub fn variant(
        &self,
        fourier: &mut Fourier,
        band: Band,
        noises: &[Vec<f32>],
        rng: &mut Rng,
    ) -> Vec<f32> {
        // A slower copy lacks the top of the wide band, so few of those are slower by much.
        let slowest = if band == Band::Wide { 68 } else { 75 };
        let stretch = if rng.f32() < 0.25 {
            SPEED_STEPS
        } else {
            rng.usize(54..=slowest)
        };
        let padded = 2 * (self.spectrum.len() - 1);
        let length =
            padded / SPEED_STEPS * stretch / (SOURCE_RATE_HZ / band.sample_rate_hz()) as usize;
        let colour = Colour::random(rng);
        let bin_hz = band.sample_rate_hz() as f32 / length as f32;
        let mut spectrum = self.spectrum[..self.spectrum.len().min(length / 2 + 1)].to_vec();
        for (index, bins) in spectrum.chunks_mut(8).enumerate() {
            let gain = colour.gain((8 * index + 4) as f32 * bin_hz, band);
            bins.iter_mut().for_each(|value| *value *= gain);
        }
        let mut speech = fourier.inverse(spectrum, length);
        speech.truncate(self.samples * length / padded);

        let scale = NOMINAL_RMS / rms(&speech);
        speech.iter_mut().for_each(|sample| *sample *= scale);
        if rng.f32() < 0.12 {
            add_noise(
                &mut speech,
                &noises[rng.usize(..noises.len())],
                between(rng, 5.0, 30.0),
                rng,
            );
        }
        // A random start puts the hops in new places, and now and then after digital silence.
        let lead_frames = if rng.f32() < 0.1 { 12 } else { 1 };
        let lead = std::iter::repeat_n(0.0, rng.usize(..lead_frames * band.frame_samples()));
        lead.chain(speech).collect()
    }
}

/// A smooth frequency response.
struct Colour {
    /// The depth in nepers and the phase of ripples over the logarithm of frequency.
    ripples: [(f32, f32); 3],
    /// The edges of the telephone band, or of nothing.
    edges_hz: (f32, f32),
}

impl Colour {
    fn random(rng: &mut Rng) -> Self {
        let depth = if rng.bool() { 0.45 } else { 0.0 };
        let edges_hz = match rng.f32() {
            ..0.06 => (between(rng, 220.0, 330.0), between(rng, 3300.0, 3600.0)),
            _ => (10.0, 1e5),
        };
        Self {
            ripples: std::array::from_fn(|_| (depth * rng.f32(), TAU * rng.f32())),
            edges_hz,
        }
    }

    fn gain(&self, hz: f32, band: Band) -> f32 {
        let place = (hz + 150.0).ln();
        let ripples = (1u8..)
            .zip(self.ripples)
            .map(|(turns, (depth, phase))| depth * (0.7 * f32::from(turns) * place + phase).cos());
        // Resamplers, which most speech has been through, roll off just under half the rate.
        let top_hz = self.edges_hz.1.min(0.48 * band.sample_rate_hz() as f32);
        ripples.sum::<f32>().exp() / (1.0 + (self.edges_hz.0 / hz).powi(6) + (hz / top_hz).powi(60))
    }
}

fn add_noise(speech: &mut [f32], noise: &[f32], snr_db: f32, rng: &mut Rng) {
    let stretch: Vec<f32> = noise
        .iter()
        .cycle()
        .skip(rng.usize(..noise.len()))
        .take(speech.len())
        .copied()
        .collect();
    let scale = NOMINAL_RMS * 10f32.powf(-snr_db / 20.0) / rms(&stretch);
    speech
        .iter_mut()
        .zip(stretch)
        .for_each(|(sample, noise)| *sample += scale * noise);
}

/// The root mean square, never quite zero.
pub fn rms(signal: &[f32]) -> f32 {
    let energy: f64 = signal
        .iter()
        .map(|&sample| f64::from(sample * sample))
        .sum();
    (energy / signal.len().max(1) as f64).sqrt() as f32 + 1e-9
}

/// A uniform random number.
pub fn between(rng: &mut Rng, low: f32, high: f32) -> f32 {
    low + (high - low) * rng.f32()
}
