//! Short-time spectra under a Hann window of any length.

use std::f32::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::Band;
use crate::parameters::PerBand;
use crate::vector::{Aligned, WIDE, counting, store, wide};

/// The spacing of the bins in both bands.
pub const BIN_HZ: f32 = 31.25;
/// Bins in a wideband spectrum; a narrowband one uses the first half.
pub const MAX_BINS: usize = bins(Band::Wide);

/// Bins from 0 Hz up to half the sample rate, without that last one.
pub const fn bins(band: Band) -> usize {
    band.samples_in_ms(32) / 2
}

/// The angle of a bin, in radians per sample.
pub fn bin_omega(band: Band, bin: usize) -> f32 {
    PI * bin as f32 / bins(band) as f32
}

/// A value for each bin.
pub(super) type Bins = Aligned<MAX_BINS>;

/// A spectrum, scaled so that white noise shows its power.
#[derive(Clone, Copy)]
pub(super) struct Spectrum {
    real: Bins,
    imaginary: Bins,
}

impl Spectrum {
    /// A spectrum with these bins, and zeros above them.
    #[cfg(test)]
    pub(super) fn from_bins(bins: &[Complex32]) -> Self {
        let bin = |at: usize| bins.get(at).copied().unwrap_or_default();
        Self {
            real: Aligned(std::array::from_fn(|at| bin(at).re)),
            imaginary: Aligned(std::array::from_fn(|at| bin(at).im)),
        }
    }

    /// The real and imaginary parts of the bins from `at`.
    #[inline(always)]
    pub(super) fn parts<S: Simd>(&self, simd: S, at: usize) -> (f32x16<S>, f32x16<S>) {
        (
            wide(simd, &self.real.0, at),
            wide(simd, &self.imaginary.0, at),
        )
    }

    /// The power in the bins from `at`.
    #[inline(always)]
    pub(super) fn power<S: Simd>(&self, simd: S, at: usize) -> f32x16<S> {
        let (real, imaginary) = self.parts(simd, at);
        real.mul_add(real, imaginary * imaginary)
    }
}

/// A Fourier transform of 32 ms, with its buffers.
pub(super) struct Transform {
    fft: Arc<dyn Fft<f32>>,
    windowed: [Aligned<{ 2 * MAX_BINS }>; 2],
    /// One more value than the transform, where the first is repeated.
    buffer: Vec<Complex32>,
    scratch: Vec<Complex32>,
    spectra: [Spectrum; 2],
}

impl Transform {
    pub(super) fn new(band: Band) -> Self {
        static PLANS: PerBand<Arc<dyn Fft<f32>>> = PerBand::new();
        let fft = Arc::clone(PLANS.get(band, |band| {
            FftPlanner::new().plan_fft_forward(2 * bins(band))
        }));
        Self {
            windowed: [Aligned::ZERO; 2],
            buffer: vec![Complex32::ZERO; fft.len() + 1],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            spectra: [Spectrum {
                real: Aligned::ZERO,
                imaginary: Aligned::ZERO,
            }; 2],
            fft,
        }
    }

    /// The spectra of two stretches, which share one transform as its real and imaginary input.
    ///
    /// Its scalar twin is `spectra_scalar`.
    #[inline(always)]
    pub(super) fn spectra<S: Simd>(&mut self, simd: S, stretches: [&[f32]; 2]) -> &[Spectrum; 2] {
        let size = self.buffer.len() - 1;
        for (samples, windowed) in stretches.into_iter().zip(&mut self.windowed) {
            window(simd, samples, &mut windowed.0[..size]);
        }
        let buffer: &mut [f32] = bytemuck::cast_slice_mut(&mut self.buffer);
        for at in (0..size).step_by(WIDE) {
            let (low, high) =
                wide(simd, &self.windowed[0].0, at).interleave(wide(simd, &self.windowed[1].0, at));
            store(low, buffer, 2 * at);
            store(high, buffer, 2 * at + WIDE);
        }
        self.fft
            .process_with_scratch(&mut self.buffer[..size], &mut self.scratch);
        self.buffer[size] = self.buffer[0];

        // With Z = A + iB: 2·A[k] = Z[k] + Z*[−k], and 2i·B[k] = Z[k] − Z*[−k].
        let buffer: &[f32] = bytemuck::cast_slice(&self.buffer);
        let [first, second] = &mut self.spectra;
        for at in (0..size / 2).step_by(WIDE) {
            let (real, imaginary) =
                wide(simd, buffer, 2 * at).deinterleave(wide(simd, buffer, 2 * at + WIDE));
            let mirror = 2 * (size + 1 - at - WIDE);
            let mirrored =
                wide(simd, buffer, mirror).deinterleave(wide(simd, buffer, mirror + WIDE));
            let (mirror_real, mirror_imaginary) = (mirrored.0.reverse(), mirrored.1.reverse());
            store(real + mirror_real, &mut first.real.0, at);
            store(imaginary - mirror_imaginary, &mut first.imaginary.0, at);
            store(imaginary + mirror_imaginary, &mut second.real.0, at);
            store(mirror_real - real, &mut second.imaginary.0, at);
        }
        &self.spectra
    }

    /// The spectrum of one stretch: its discrete Fourier transform under a Hann window of unit power.
    #[cfg(test)]
    fn spectra_scalar(band: Band, samples: &[f32]) -> Vec<Complex32> {
        let (size, length) = (2 * bins(band), samples.len() as f32);
        let hann =
            |n: usize| (PI * (n as f32 + 0.5) / length).sin().powi(2) * (8.0 / 3.0 / length).sqrt();
        let term = |bin: usize, n: usize| {
            hann(n) * samples[n] * Complex32::cis(-bin_omega(band, bin * n % size))
        };
        Vec::from_iter((0..bins(band)).map(|bin| (0..samples.len()).map(|n| term(bin, n)).sum()))
    }
}

/// Puts `samples` under a Hann window of half unit power. One that is longer than `out` wraps
/// around, which samples its spectrum at the bins.
#[inline(always)]
fn window<S: Simd>(simd: S, samples: &[f32], out: &mut [f32]) {
    let step = PI / samples.len() as f32;
    let scale = (2.0 / 3.0 / samples.len() as f32).sqrt();
    let (whole, rest) = samples.as_chunks::<WIDE>();
    let mut last = [0.0; WIDE];
    last[..rest.len()].copy_from_slice(rest);
    out.fill(0.0);
    for (index, samples) in whole.iter().chain([&last]).enumerate() {
        // The Taylor series of the cosine, within 3e-5 on ±π/2.
        let angle = counting(simd, index * WIDE).mul_add(step, 0.5 * step - FRAC_PI_2);
        let square = angle * angle;
        let mut root = f32x16::splat(simd, 1.0 / 40320.0);
        for term in [-1.0 / 720.0, 1.0 / 24.0, -0.5, 1.0] {
            root = root.mul_add(square, term);
        }
        let at = (index * WIDE) & (out.len() - 1);
        store(
            (root * root).mul_add(wide(simd, samples, 0) * scale, wide(simd, out, at)),
            out,
            at,
        );
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::instructions;
    use crate::twins::{assert_close, noise};

    /// The kernel's window comes from a Taylor series.
    #[test]
    fn spectra_are_within_1e_4_of_their_twins() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (first, second): ([f32; 832], [f32; 832]) = (noise(&mut rng), noise(&mut rng));
        for band in [Band::Narrow, Band::Wide] {
            let mut transform = Transform::new(band);
            // Some are longer than the transform, and some end inside a vector.
            for stretches in [[&first[..], &second[..301]], [&first[..45], &second[..160]]] {
                let expected = stretches
                    .map(|samples| Spectrum::from_bins(&Transform::spectra_scalar(band, samples)));
                for (name, level) in instructions::offered() {
                    let spectra = dispatch!(level, simd => *transform.spectra(simd, stretches));
                    for (spectrum, expected) in spectra.iter().zip(&expected) {
                        assert_close(&spectrum.real.0, &expected.real.0, 1e-4, name);
                        assert_close(&spectrum.imaginary.0, &expected.imaginary.0, 1e-4, name);
                    }
                }
            }
        }
    }
}
