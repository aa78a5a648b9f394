//! The delay from loudspeaker to microphone, by generalised cross-correlation with the phase
//! transform (GCC-PHAT): the peak of IFFT(N F* / |N F*|) for the near and far ends' spectra.

use std::collections::VecDeque;
use std::f32::consts::PI;
use std::ops::Range;

use sonora_fft::fft4g::Fft4g;

use crate::block::{BLOCK_SAMPLES, Block, power};

/// Both ends are taken at 4 kHz.
const DECIMATION: usize = 4;
const STEPS_PER_BLOCK: usize = BLOCK_SAMPLES / DECIMATION;
/// The last second of the near end is looked for in the last four of the far end.
const NEAR_LENGTH: usize = 1 << 12;
const FAR_LENGTH: usize = 1 << 14;
pub(super) const MAX_DELAY_BLOCKS: usize = (FAR_LENGTH - NEAR_LENGTH) / STEPS_PER_BLOCK;
/// 200 to 1700 Hz, which any loudspeaker plays and decimation hardly folds.
const BINS: Range<usize> = FAR_LENGTH / 20..FAR_LENGTH * 17 / 40;
/// Three estimates a second.
const HOP_BLOCKS: usize = 33;
/// The cross-spectrum's decay at each estimate. The averaging finds an echo during double talk.
const MEMORY: f32 = 0.7;
/// -70 dBFS: a far end that is quieter leaves no echo to be found.
const SILENT: f32 = 1e-7;
/// An echo is found when two estimates in a row agree with strong peaks, or [`MAX_ESTIMATES`] with weak
/// ones. Two unrelated vowels of one pitch also give a peak, but not for that long. A peak's height is
/// relative to the correlation's RMS.
const STRONG_PEAK: f32 = 30.0;
const WEAK_PEAK: f32 = 7.0;
const MAX_ESTIMATES: usize = 5;
/// Estimates this close agree, since a voiced sound has peaks a pitch period apart.
const AGREEMENT_BLOCKS: usize = 2;

pub(super) struct DelayEstimator {
    fft: Fft4g,
    far_end: VecDeque<f32>,
    near_end: VecDeque<f32>,
    /// Real and imaginary parts in turn, as the FFT has them.
    cross_spectrum: Vec<f32>,
    hop_blocks: usize,
    /// The newest first.
    estimates: [Peak; MAX_ESTIMATES],
}

#[derive(Clone, Copy, Default)]
struct Peak {
    delay_blocks: usize,
    height: f32,
}

impl DelayEstimator {
    pub fn new() -> Self {
        Self {
            fft: Fft4g::new(FAR_LENGTH),
            far_end: vec![0.0; FAR_LENGTH].into(),
            near_end: vec![0.0; NEAR_LENGTH].into(),
            cross_spectrum: vec![0.0; FAR_LENGTH],
            hop_blocks: 0,
            estimates: Default::default(),
        }
    }

    /// Takes a block of each end, and now and then gives the delay in blocks, if there is an echo.
    pub fn push(&mut self, far_end: &Block, near_end: &Block) -> Option<usize> {
        shift_in(&mut self.far_end, far_end);
        shift_in(&mut self.near_end, near_end);
        self.hop_blocks = (self.hop_blocks + 1) % HOP_BLOCKS;
        if self.hop_blocks != 0 {
            return None;
        }
        self.estimates.rotate_right(1);
        self.estimates[0] = self.estimate().unwrap_or_default();
        let newest = self.estimates[0].delay_blocks;
        let is_met = |count: usize, height: f32| {
            let agrees = |peak: &Peak| peak.delay_blocks.abs_diff(newest) <= AGREEMENT_BLOCKS;
            let mut estimates = self.estimates[..count].iter();
            estimates.all(|peak| peak.height > height && agrees(peak))
        };
        (is_met(2, STRONG_PEAK) || is_met(MAX_ESTIMATES, WEAK_PEAK)).then_some(newest)
    }

    fn estimate(&mut self) -> Option<Peak> {
        let mut far = Vec::from(self.far_end.clone());
        if power(&far) < SILENT {
            return None;
        }
        // Without a window, the edges of the two would be what correlates.
        let hann = |n: usize| (PI * n as f32 / NEAR_LENGTH as f32).sin().powi(2);
        let mut near = vec![0.0; FAR_LENGTH - NEAR_LENGTH];
        near.extend(self.near_end.iter().enumerate().map(|(n, x)| x * hann(n)));
        self.fft.rdft(&mut far);
        self.fft.rdft(&mut near);

        let mut correlation = vec![0.0; FAR_LENGTH];
        for (re, im) in BINS.map(|bin| (2 * bin, 2 * bin + 1)) {
            let real = near[re] * far[re] + near[im] * far[im];
            let imaginary = near[im] * far[re] - near[re] * far[im];
            let magnitude = (real * real + imaginary * imaginary).sqrt().max(1e-12);
            for (index, part) in [(re, real), (im, imaginary)] {
                // The offset keeps it from going subnormal while the microphone gives zeros.
                let sum = &mut self.cross_spectrum[index];
                *sum = MEMORY * *sum + part / magnitude + 1e-12;
                correlation[index] = *sum;
            }
        }
        self.fft.irdft(&mut correlation);

        let lags = &correlation[..MAX_DELAY_BLOCKS * STEPS_PER_BLOCK];
        let heights = lags.iter().map(|x| x * x).enumerate();
        let (lag, peak) = heights.max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(Peak {
            delay_blocks: lag / STEPS_PER_BLOCK,
            height: (peak / power(lags).max(1.0)).sqrt(),
        })
    }
}

fn shift_in(history: &mut VecDeque<f32>, block: &Block) {
    history.drain(..STEPS_PER_BLOCK);
    let mean = |samples: &[f32]| samples.iter().sum::<f32>() / DECIMATION as f32;
    history.extend(block.chunks_exact(DECIMATION).map(mean));
}
