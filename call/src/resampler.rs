//! Halves or doubles the sample rate of a block, for the narrow band.

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Async, FixedAsync, Resampler as _, SincInterpolationParameters, SincInterpolationType,
    WindowFunction,
};

use crate::block::BLOCK_SAMPLES;

/// The filter's length at 8 kHz, which delays the sound by 4 ms.
const TAPS: usize = 64;
/// Of 4 kHz: flat to 3.5 kHz, with aliases only above 3.8 kHz.
const CUTOFF: f32 = 0.96;
const SIZED: &str = "the buffers were sized for this filter";

pub(crate) struct Resampler(Async<f32>);

impl Resampler {
    pub fn halving() -> Self {
        Self::new(0.5, 2 * TAPS, BLOCK_SAMPLES)
    }

    pub fn doubling() -> Self {
        Self::new(2.0, TAPS, BLOCK_SAMPLES / 2)
    }

    fn new(ratio: f64, taps: usize, input_samples: usize) -> Self {
        // At these ratios every output lies on an input sample or midway between two.
        let parameters = SincInterpolationParameters::new(taps, WindowFunction::Blackman)
            .f_cutoff(CUTOFF)
            .oversampling_factor(2)
            .interpolation(SincInterpolationType::Nearest);
        let filter = Async::new_sinc(ratio, 1.0, &parameters, input_samples, 1, FixedAsync::Input);
        Self(filter.expect("the ratio is positive"))
    }

    /// Takes 10 ms of sound. The first block gives a few samples less, which are made up with silence.
    pub fn convert(&mut self, input: &[f32], output: &mut [f32]) {
        let mut room = [0.0; 2 * BLOCK_SAMPLES];
        let input = InterleavedSlice::new(input, 1, input.len()).expect(SIZED);
        let mut filtered = InterleavedSlice::new_mut(&mut room, 1, 2 * BLOCK_SAMPLES).expect(SIZED);
        let (_, count) = self
            .0
            .process_into_buffer(&input, &mut filtered, None)
            .expect(SIZED);
        let (lead_in, rest) = output.split_at_mut(output.len() - count);
        lead_in.fill(0.0);
        rest.copy_from_slice(&room[..count]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::block::power;

    #[test]
    fn a_tone_in_the_narrow_band_comes_back_whole_and_one_above_it_does_not() {
        for (hz, gain) in [(300.0, 1.0), (3400.0, 1.0), (4400.0, 0.0)] {
            let tone = |n: f64| (std::f64::consts::TAU * hz * n / 16_000.0).sin() as f32;
            let (mut down, mut up) = (Resampler::halving(), Resampler::doubling());
            let mut sound: Vec<f32> = (0..16_000).map(|n| tone(n.into())).collect();
            for block in sound.chunks_mut(BLOCK_SAMPLES) {
                let mut narrow = [0.0; BLOCK_SAMPLES / 2];
                down.convert(block, &mut narrow);
                up.convert(&narrow, block);
            }
            let error = |delay: f64| {
                power(&Vec::from_iter(
                    (800..16_000).map(|n| sound[n] - gain * tone(n as f64 - delay)),
                ))
            };
            let least = (240..280)
                .map(|halves| error(f64::from(halves) / 2.0))
                .fold(f32::MAX, f32::min);
            assert!(least < 1e-6, "{hz} Hz: {least}");
        }
    }
}
