//! Band voicing and fine pitch, from the spectra of two windows that lie one period apart.

use std::f32::consts::PI;

use fearless_simd::Simd;
use realfft::num_complex::Complex32;

use super::spectrum::{BIN_HZ, MAX_BINS, bins};
use crate::Band;
use crate::parameters::{PerBand, VOICING_BANDS, voicing_shares};
use crate::vector::dot;

type Bins = [f32; MAX_BINS];

pub(super) struct Voicing {
    shares: &'static [Bins; VOICING_BANDS],
}

/// How well a stretch of speech repeats itself.
pub(super) struct Repetition {
    /// The correlation in each band, from -1 to 1.
    pub coherence: [f32; VOICING_BANDS],
    /// What to add to the distance between the windows to get the period, in samples.
    pub period_offset: f32,
}

impl Voicing {
    pub(super) fn new(band: Band) -> Self {
        static SHARES: PerBand<[Bins; VOICING_BANDS]> = PerBand::new();
        let build = |band| {
            let mut table = [[0.0; MAX_BINS]; VOICING_BANDS];
            // The lowest bins hold rumble and no harmonic.
            for bin in 2..bins(band) {
                let omega = PI * bin as f32 / (bins(band) - 1) as f32;
                for (row, share) in table.iter_mut().zip(voicing_shares(band, omega)) {
                    row[bin] = share;
                }
            }
            table
        };
        Self {
            shares: SHARES.get(band, build),
        }
    }

    /// Compares two spectra, given a first guess of the period's `offset` from their distance.
    #[inline(always)]
    pub(super) fn measure<S: Simd>(
        &self,
        simd: S,
        early: &[Complex32],
        late: &[Complex32],
        offset: f32,
    ) -> Repetition {
        let bins = early.len() - 1;
        let bin_omega = PI / bins as f32;
        let [mut real, mut imaginary, mut power] = [[0.0; MAX_BINS]; 3];
        for bin in 0..bins {
            // Dividing by the magnitude lets weak harmonics count beside strong ones.
            let mean = 0.5 * (early[bin].norm_sqr() + late[bin].norm_sqr()) + 1e-14;
            let magnitude = mean.sqrt();
            let cross = early[bin] * late[bin].conj() / magnitude;
            (real[bin], imaginary[bin], power[bin]) = (cross.re, cross.im, magnitude);
        }
        rotate(
            &mut real[..bins],
            &mut imaginary[..bins],
            -offset * bin_omega,
        );

        // One Newton step toward the delay at which the correlation peaks.
        let (mut slope, mut curvature) = (0.0, 1e-12);
        for bin in 2..(2000.0 / BIN_HZ) as usize {
            let omega = bin as f32 * bin_omega;
            slope += omega * imaginary[bin];
            curvature += omega * omega * 0.5 * (real[bin] + power[bin]);
        }
        let limit = bins as f32 / 128.0;
        let step = (1.25 * slope / curvature).clamp(-limit, limit);
        rotate(&mut real[..bins], &mut imaginary[..bins], -step * bin_omega);

        let mut coherence = [0.0; VOICING_BANDS];
        for (coherence, shares) in coherence.iter_mut().zip(self.shares) {
            *coherence = dot(simd, &real[..bins], shares) / dot(simd, &power[..bins], shares);
        }
        Repetition {
            coherence,
            period_offset: offset + step,
        }
    }
}

/// Turns the value in bin `k` by `k·angle`, which delays it.
#[inline(always)]
fn rotate(real: &mut [f32], imaginary: &mut [f32], angle: f32) {
    let unit = Complex32::cis(angle);
    let (mut cos, mut sin) = ([0.0; 16], [0.0; 16]);
    let mut stride = Complex32::ONE;
    for lane in 0..16 {
        (cos[lane], sin[lane]) = (stride.re, stride.im);
        stride *= unit;
    }
    for (real, imaginary) in real
        .as_chunks_mut::<16>()
        .0
        .iter_mut()
        .zip(imaginary.as_chunks_mut::<16>().0)
    {
        for lane in 0..16 {
            let turn = Complex32::new(cos[lane], sin[lane]);
            let (value, next) = (
                Complex32::new(real[lane], imaginary[lane]) * turn,
                turn * stride,
            );
            (real[lane], imaginary[lane]) = (value.re, value.im);
            (cos[lane], sin[lane]) = (next.re, next.im);
        }
    }
}
