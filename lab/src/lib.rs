//! Melwire's lab: classic cepstral vocoders, speech metrics, and sweeps of quality against bitrate.
//!
//! A [`Method`] takes speech apart and puts it together again, [`compare`] scores the result, and a
//! [`Sweep`] does both for a grid of methods over a folder. It also writes a blind listening test,
//! whose listeners' files [`Ratings`] sums up.
//!
//! ```
//! use melwire_codec::Band;
//! use melwire_lab::{Method, Speech, compare};
//!
//! let buzz = (0..8000).map(|n| (n % 64) as f32 / 640.0 - 0.05).collect();
//! let speech = Speech::new(Band::Narrow, buzz);
//! let imai = Method::new("imai", Band::Narrow, &[("order", "11"), ("step", "0.25")])?;
//! let result = imai.run(&speech)?;
//!
//! assert!(result.bitstream.is_some_and(|bytes| bytes.len() < 500));
//! assert!(compare(&speech, &result.speech).gross_pitch_percent < Some(5.0));
//! # Ok::<(), melwire_lab::Error>(())
//! ```

mod analysis;
mod channel;
mod command;
mod corpus;
mod dsp;
mod error;
mod exchange;
mod filter;
mod hash;
mod listening;
mod method;
mod metrics;
mod report;
mod settings;
mod speech;
mod sweep;
#[cfg(test)]
mod testing;
mod units;

pub use corpus::Corpus;
pub use error::Error;
pub use exchange::{F0Track, MfccFile, ParameterFile, ParameterFormat, ParameterWriter};
pub use listening::{Ratings, Screening};
pub use method::{Description, Method, Resynthesis};
pub use metrics::{Scores, compare, delay_samples};
pub use settings::Setting;
pub use speech::Speech;
pub use sweep::Sweep;
pub use units::UnitDatabase;
