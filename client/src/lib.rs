//! A Melwire call: capture, encode and send; receive, buffer, decode, mix and play.
//!
//! [`Call`] runs the core in `melwire-call` against a server, with devices or files for sound.
//!
//! ```no_run
//! use melwire_client::{Call, Input, Output, Settings};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let invite = "http://127.0.0.1:7878/echo".parse()?;
//! let (input, output) = (Input::device(None)?, Output::device(None)?);
//! let mut call = Call::join(invite, Settings::default(), input, output).await?;
//! while let Some(event) = call.next_event().await {
//!     println!("{event}");
//! }
//! call.hang_up().await?;
//! # Ok(())
//! # }
//! ```

#![cfg_attr(
    target_family = "wasm",
    allow(dead_code, reason = "a browser has no datagrams, devices or radio")
)]

// The logic, which also builds for WebAssembly.
mod direction;
mod error;
mod event;
mod session;
mod settings;
mod stats;
mod terms;

#[cfg(not(target_family = "wasm"))]
mod call;
#[cfg(not(target_family = "wasm"))]
mod engine;
#[cfg(not(target_family = "wasm"))]
mod net;
#[cfg(not(target_family = "wasm"))]
mod proxy;
#[cfg(not(target_family = "wasm"))]
mod radio;
#[cfg(not(target_family = "wasm"))]
mod server_line;
#[cfg(not(target_family = "wasm"))]
mod sound;

#[cfg(not(target_family = "wasm"))]
use melwire_call::{BLOCK_DURATION, BLOCK_SAMPLES, Block};

pub use direction::Direction;
pub use error::Error;
pub use event::{Event, Notice};
pub use settings::{Adjustment, Control, Settings, Transport};
pub use stats::{CallerStats, Stats};
#[cfg(not(target_family = "wasm"))]
pub use {
    call::Call,
    proxy::{Proxy, ProxyError},
    sound::{Device, Input, Output, Recording, SampleReceiver, SampleSender, devices},
};

/// The session, joining without sound, and radio, for Melwire's own tools. It is no part of the API,
/// and may change at any time.
#[doc(hidden)]
pub mod internal {
    pub use crate::session::Session;
    pub use crate::stats::RadioStats;
    pub use crate::terms::JoinTerms;
    #[cfg(not(target_family = "wasm"))]
    pub use crate::{
        net::{DatagramSocket, Dialler, Joined, Stream, Traffic, advice},
        radio::{ModemPort, Radio},
    };
}

/// The rate of all sound that goes into and comes out of a call, whatever its band.
pub const SAMPLE_RATE_HZ: u32 = melwire_call::SAMPLE_RATE_HZ;
