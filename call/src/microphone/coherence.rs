//! Whether the microphone hears the loudspeaker just now, by the coherence of their phases.
//!
//! N and F are the short-time spectra of the near and far ends, with each bin scaled to magnitude 1.
//! For each lag L, C(L) is a running mean of N(t) F*(t - L). An echo keeps that product steady at its
//! own lag, and another voice does not. The coherence is the mean of |C(L)|² over the bins. It rises
//! within a syllable, where the bulk delay takes a second or more to find.

use std::array;
use std::collections::VecDeque;
use std::f32::consts::PI;

use sonora_fft::fft4g::Fft4g;

use super::bulk_delay::MAX_DELAY_BLOCKS;
use crate::block::{BLOCK_SAMPLES, Block, power};

/// 64 ms, which takes in a room's early reflections.
const FRAME_SAMPLES: usize = 1024;
const HOP_BLOCKS: usize = 2;
const LAGS: usize = MAX_DELAY_BLOCKS / HOP_BLOCKS;
/// 300 to 3400 Hz, which the speech of either band fills.
const FIRST_BIN: usize = 19;
const BINS: usize = 198;
/// The mean's decay at each hop: a time constant of 0.4 s.
const MEMORY: f32 = 0.95;
/// Two unrelated voices give about 0.03, and reach this only for moments, on vowels of one pitch.
const COHERENT: f32 = 0.05;
/// -36 dB. Sound that is further below the far end's is ignored. A headset may leak that much, and
/// cancelling so faint an echo would cost the near speech more than it is worth.
const FAINTEST_ECHO: f32 = 2.5e-4;

/// Real and imaginary parts.
type Bins = [(f32, f32); BINS];

struct Frame {
    power: f32,
    phases: Bins,
}

pub(super) struct Coherence {
    fft: Fft4g,
    window: Vec<f32>,
    far_end: VecDeque<f32>,
    near_end: VecDeque<f32>,
    hop_blocks: usize,
    /// The newest first.
    far_frames: VecDeque<Frame>,
    /// C, by lag.
    means: Vec<Bins>,
    is_coherent: bool,
}

impl Coherence {
    pub fn new() -> Self {
        let hann = |n: usize| (PI * n as f32 / FRAME_SAMPLES as f32).sin().powi(2);
        Self {
            fft: Fft4g::new(FRAME_SAMPLES),
            window: (0..FRAME_SAMPLES).map(hann).collect(),
            far_end: vec![0.0; FRAME_SAMPLES].into(),
            near_end: vec![0.0; FRAME_SAMPLES].into(),
            hop_blocks: 0,
            far_frames: VecDeque::new(),
            means: vec![[(0.0, 0.0); BINS]; LAGS],
            is_coherent: false,
        }
    }

    /// Takes a block of each end, and tells whether the two are coherent at any lag.
    pub fn push(&mut self, far_end: &Block, near_end: &Block) -> bool {
        for (history, block) in [(&mut self.far_end, far_end), (&mut self.near_end, near_end)] {
            history.drain(..BLOCK_SAMPLES);
            history.extend(block);
        }
        self.hop_blocks = (self.hop_blocks + 1) % HOP_BLOCKS;
        if self.hop_blocks == 0 {
            self.is_coherent = self.update() > COHERENT;
        }
        self.is_coherent
    }

    /// Gives the highest coherence of any lag.
    fn update(&mut self) -> f32 {
        let near = self.analyse(&self.near_end);
        self.far_frames.truncate(LAGS - 1);
        self.far_frames.push_front(self.analyse(&self.far_end));
        let mut highest = 0.0_f32;
        for (means, far) in self.means.iter_mut().zip(&self.far_frames) {
            let weight = (1.0 - MEMORY) * f32::from(near.power > far.power * FAINTEST_ECHO);
            for ((mean, n), f) in means.iter_mut().zip(&near.phases).zip(&far.phases) {
                // The offset keeps the mean from going subnormal in silence.
                mean.0 = MEMORY * mean.0 + weight * (n.0 * f.0 + n.1 * f.1) + 1e-12;
                mean.1 = MEMORY * mean.1 + weight * (n.1 * f.0 - n.0 * f.1) + 1e-12;
            }
            highest = highest.max(means.iter().map(|(re, im)| re * re + im * im).sum());
        }
        highest / BINS as f32
    }

    fn analyse(&self, samples: &VecDeque<f32>) -> Frame {
        let mut frame: [f32; FRAME_SAMPLES] = array::from_fn(|n| samples[n] * self.window[n]);
        let power = power(&frame);
        self.fft.rdft(&mut frame);
        let pairs = &frame.as_chunks().0[FIRST_BIN..];
        let phases = array::from_fn(|bin| {
            let [re, im] = pairs[bin];
            let magnitude = (re * re + im * im).sqrt() + 1e-6;
            (re / magnitude, im / magnitude)
        });
        Frame { power, phases }
    }
}
