//! Short-time spectra under a Hann window of any length.

use std::f32::consts::PI;
use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{RealFftPlanner, RealToComplex};

use crate::Band;
use crate::parameters::PerBand;

/// The spacing of the bins in both bands.
pub const BIN_HZ: f32 = 31.25;
/// Bins in a wideband spectrum; a narrowband one uses the first half.
pub const MAX_BINS: usize = bins(Band::Wide);

/// Bins from 0 Hz to half the sample rate.
pub const fn bins(band: Band) -> usize {
    band.samples_in_ms(32) / 2 + 1
}

/// A Fourier transform of 32 ms, with its buffers.
pub struct Transform {
    fft: Arc<dyn RealToComplex<f32>>,
    input: Vec<f32>,
    scratch: Vec<Complex32>,
}

impl Transform {
    /// A transform at the band's sample rate.
    pub fn new(band: Band) -> Self {
        static PLANS: PerBand<Arc<dyn RealToComplex<f32>>> = PerBand::new();
        let plan = |band| RealFftPlanner::new().plan_fft_forward(2 * (bins(band) - 1));
        let fft = Arc::clone(PLANS.get(band, plan));
        Self {
            input: fft.make_input_vec(),
            scratch: fft.make_scratch_vec(),
            fft,
        }
    }

    /// The spectrum of `samples` under a Hann window, scaled so that white noise shows its power.
    ///
    /// A window longer than the transform wraps around, which samples its spectrum at the bins.
    #[inline(always)]
    pub fn spectrum<'a>(
        &mut self,
        samples: &[f32],
        out: &'a mut [Complex32; MAX_BINS],
    ) -> &'a [Complex32] {
        let size = self.input.len();
        let step = PI / samples.len() as f32;
        let scale = (8.0 / 3.0 / samples.len() as f32).sqrt();
        self.input.fill(0.0);
        for (turn, samples) in samples.chunks(size).enumerate() {
            let start = ((turn * size) as f32 + 0.5) * step - PI / 2.0;
            for (index, (slot, sample)) in (0i32..).zip(self.input.iter_mut().zip(samples)) {
                let root = cosine(start + index as f32 * step);
                *slot += sample * scale * root * root;
            }
        }
        let out = &mut out[..size / 2 + 1];
        self.fft
            .process_with_scratch(&mut self.input, out, &mut self.scratch)
            .expect("the buffers were sized by the plan");
        out
    }
}

/// The Taylor series of the cosine, within 3e-5 on ±π/2.
#[inline(always)]
fn cosine(x: f32) -> f32 {
    let x2 = x * x;
    1.0 + x2 * (-0.5 + x2 * (1.0 / 24.0 + x2 * (-1.0 / 720.0 + x2 * (1.0 / 40320.0))))
}
