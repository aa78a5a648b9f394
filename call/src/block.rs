//! The unit in which sound goes into and out of a call.

use std::time::Duration;

/// The rate of all sound that goes into and comes out of a call, whatever its band.
pub const SAMPLE_RATE_HZ: u32 = 16_000;
/// Sound moves in blocks of this length, which is what the echo canceller takes.
pub const BLOCK_DURATION: Duration = Duration::from_millis(10);
/// The samples in a block.
pub const BLOCK_SAMPLES: usize = 160;

/// Mono sound, with full scale at ±1.
pub type Block = [f32; BLOCK_SAMPLES];

/// The mean square of some samples, where a full-scale square wave has 1.
pub fn power(samples: &[f32]) -> f32 {
    samples.iter().map(|x| x * x).sum::<f32>() / samples.len() as f32
}
