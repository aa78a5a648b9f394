//! Fourier transforms of any length that allocate their own results.

use std::f32::consts::PI;

use ndarray::Array1;
use realfft::RealFftPlanner;
use realfft::num_complex::Complex32;

const SIZED: &str = "the buffers were sized by the plan";

/// A Hann window that peaks at 1.
pub fn hann(length: usize) -> Array1<f32> {
    Array1::from_shape_fn(length, |at| {
        (PI * (at as f32 + 0.5) / length as f32).sin().powi(2)
    })
}

#[derive(Default)]
pub struct Fourier(RealFftPlanner<f32>);

impl Fourier {
    /// The spectrum of `signal`, divided by its length.
    pub fn forward(&mut self, mut signal: Vec<f32>) -> Vec<Complex32> {
        let plan = self.0.plan_fft_forward(signal.len());
        let mut spectrum = plan.make_output_vec();
        plan.process(&mut signal, &mut spectrum).expect(SIZED);
        spectrum
            .iter_mut()
            .for_each(|value| *value /= signal.len() as f32);
        spectrum
    }

    /// The signal of even `length` with this spectrum, which is cut or padded to fit.
    pub fn inverse(&mut self, mut spectrum: Vec<Complex32>, length: usize) -> Vec<f32> {
        spectrum.resize(length / 2 + 1, Complex32::ZERO);
        (spectrum[0].im, spectrum[length / 2].im) = (0.0, 0.0);
        let mut signal = vec![0.0; length];
        self.0
            .plan_fft_inverse(length)
            .process(&mut spectrum, &mut signal)
            .expect(SIZED);
        signal
    }
}
