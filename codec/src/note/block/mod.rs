//! Blocks: a stretch of frames in exactly the bytes that are given, any prefix of which decodes.
//!
//! The frames' entries are range-coded one at a time, under a prior that sees all earlier ones.
//! The prior also says which frame gets the next entry, so that order costs no bits.

mod context;
mod decoder;
mod encoder;
mod entries;
mod network;
mod order;
mod preamble;
mod prior;
mod range;
mod target;

pub use context::{GRADES, INPUTS, Inputs};
#[cfg(test)]
pub(crate) use decoder::decode_with_level;
pub use decoder::{Stretch, decode};
pub use encoder::{Observer, encode, encode_with};
pub use entries::Entries;
pub use network::{IntegerLayer, IntegerNetwork, ONE};
pub(crate) use order::COARSEST_STRIDE;
pub use order::Turn;
pub(crate) use preamble::Preamble;
pub use preamble::{MAX_FRAMES, PREAMBLE_BYTES};
pub use prior::{
    GAIN_AT, GUESS_AT, MAX_LOG_GAIN, ONE_REPEAT, Prior, PriorStage, QUERY, REPEATS_AT, Repeats,
    SHARPNESS_AT,
};
pub(crate) use target::Quality;
pub use target::Target;
