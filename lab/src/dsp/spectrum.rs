use std::f64::consts::PI;
use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{RealFftPlanner, RealToComplex};

use super::dot;

/// 10 dB under the rounding noise of 16-bit sound, so that digital silence has a logarithm.
pub(crate) const POWER_FLOOR: f64 = 1e-11;
const SIZED: &str = "the buffers were made for this transform";

// Each window is a function of the position from -1 to 1.
pub(crate) fn hann(position: f64) -> f64 {
    0.5 + 0.5 * (PI * position).cos()
}

pub(crate) fn hamming(position: f64) -> f64 {
    0.54 + 0.46 * (PI * position).cos()
}

pub(crate) fn blackman(position: f64) -> f64 {
    0.42 + 0.5 * (PI * position).cos() + 0.08 * (2.0 * PI * position).cos()
}

pub(crate) fn log_amplitudes(powers: &[f64]) -> Vec<f64> {
    powers.iter().map(|power| 0.5 * power.ln()).collect()
}

/// `length` samples of a window, scaled to unit energy so that it keeps a signal's power.
pub(crate) fn window(shape: impl Fn(f64) -> f64, length: usize) -> Vec<f64> {
    let position = |n: usize| 2.0 * n as f64 / (length - 1) as f64 - 1.0;
    let mut window: Vec<f64> = (0..length).map(position).map(shape).collect();
    let norm = dot(&window, &window).sqrt();
    window.iter_mut().for_each(|weight| *weight /= norm);
    window
}

/// The samples around `centre` without their DC, times `window`.
pub(crate) fn windowed(samples: &[f32], centre: f64, window: &[f64]) -> Vec<f64> {
    let start = centre as isize - window.len() as isize / 2;
    // Repeating the ends keeps a DC offset from turning into a step.
    let last = samples.len() as isize - 1;
    let at = |n: isize| f64::from(samples[n.clamp(0, last) as usize]);
    let mut frame: Vec<f64> = (start..).take(window.len()).map(at).collect();
    let offset = dot(&frame, window) / window.iter().sum::<f64>();
    frame
        .iter_mut()
        .zip(window)
        .for_each(|(x, weight)| *x = (*x - offset) * weight);
    frame
}

/// Short-time spectra under one window.
pub(crate) struct Spectra {
    pub(crate) window: Vec<f64>,
    fft: Arc<dyn RealToComplex<f32>>,
    input: Vec<f32>,
    bins: Vec<Complex32>,
}

impl Spectra {
    pub(crate) fn new(shape: impl Fn(f64) -> f64, length: usize, fft_size: usize) -> Self {
        let window = window(shape, length);
        let fft = RealFftPlanner::new().plan_fft_forward(fft_size);
        Self {
            window,
            input: fft.make_input_vec(),
            bins: fft.make_output_vec(),
            fft,
        }
    }

    /// Bins from 0 to the Nyquist frequency.
    pub(crate) fn bin_count(&self) -> usize {
        self.bins.len()
    }

    /// The power spectrum around `centre`, which is never zero. `samples` must not be empty.
    pub(crate) fn powers(&mut self, samples: &[f32], centre: f64) -> Vec<f64> {
        let bins = self.transform(&windowed(samples, centre, &self.window));
        bins.iter()
            .map(|bin| f64::from(bin.norm_sqr()) + POWER_FLOOR)
            .collect()
    }

    /// The spectrum of `frame`, padded with zeros and not windowed.
    pub(crate) fn transform(&mut self, frame: &[f64]) -> &[Complex32] {
        self.input.fill(0.0);
        self.input
            .iter_mut()
            .zip(frame)
            .for_each(|(input, x)| *input = *x as f32);
        self.fft
            .process(&mut self.input, &mut self.bins)
            .expect(SIZED);
        &self.bins
    }

    /// The signal with the phases of `frame` and the given `amplitudes`.
    pub(crate) fn reshape(&mut self, frame: &[f64], amplitudes: &[f64]) -> Vec<f64> {
        self.transform(frame);
        for (bin, amplitude) in self.bins.iter_mut().zip(amplitudes) {
            *bin = bin.scale(*amplitude as f32 / bin.norm().max(1e-20));
        }
        let size = self.input.len();
        let inverse = RealFftPlanner::new().plan_fft_inverse(size);
        inverse
            .process(&mut self.bins, &mut self.input)
            .expect(SIZED);
        self.input
            .iter()
            .map(|x| f64::from(*x) / size as f64)
            .collect()
    }
}
