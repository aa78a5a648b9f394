//! The Melwire speech codec.

mod band;
mod bitrate;
mod error;
pub mod file;
mod frame;

pub use band::Band;
pub use bitrate::Bitrate;
pub use error::Error;
pub use frame::Frame;
