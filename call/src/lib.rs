//! What a caller does between samples and packets.
//!
//! An [`Endpoint`] cleans and codes the microphone's sound, and buffers, decodes and mixes the other
//! callers' packets. It is handed the time, does no I/O and knows no transport. A
//! [`melwire_link::Link`] carries its packets, as docs/libraries.md shows. A
//! [`radio::Station`] does the same for push-to-talk on a shared channel.
//!
//! **This API is unstable:** it may change in any release.

mod block;
mod endpoint;
mod event;
mod figures;
mod framer;
mod jitter;
mod microphone;
mod mixer;
mod options;
mod private;
pub mod radio;
mod resampler;
mod talker;
mod tones;
mod vad;
mod voice;
mod volume;

pub use block::{BLOCK_DURATION, BLOCK_SAMPLES, Block, SAMPLE_RATE_HZ};
pub use endpoint::Endpoint;
pub use event::Event;
pub use figures::{CallerFigures, Figures, FrameCounts};
pub use options::Options;
pub use private::{Privacy, PrivateSetup, Standing};
pub use volume::MAX_VOLUME_PERCENT;

/// The parts that Melwire's own client, tests and benchmarks drive alone.
#[doc(hidden)]
pub mod internal {
    pub use crate::block::power;
    pub use crate::jitter::{JitterBuffer, Step};
    pub use crate::talker::{HANGOVER_FRAMES, NOISE_UPDATE_FRAMES, PRE_ROLL_FRAMES};
    pub use crate::vad::VoiceActivityDetector;
}
