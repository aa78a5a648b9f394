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

mod call;
mod engine;
mod error;
mod event;
mod net;
mod proxy;
mod radio;
mod server_line;
mod session;
mod settings;
mod sound;
mod stats;
mod terms;

use melwire_call::{BLOCK_DURATION, BLOCK_SAMPLES, Block};

pub use call::Call;
pub use error::Error;
pub use event::{Event, Notice};
pub use proxy::{Proxy, ProxyError};
pub use settings::{Adjustment, Control, Settings, Transport};
pub use sound::{
    Device, Direction, Input, Output, Recording, SampleReceiver, SampleSender, devices,
};
pub use stats::{CallerStats, Stats};

/// Joining without sound, and radio, for Melwire's own tools. It is no part of the API, and may change
/// at any time.
#[doc(hidden)]
pub mod internal {
    pub use crate::net::{DatagramSocket, Dialler, Joined, Stream, Traffic, advice};
    pub use crate::radio::{ModemPort, Radio};
    pub use crate::stats::RadioStats;
    pub use crate::terms::JoinTerms;
}

/// The rate of all sound that goes into and comes out of a call, whatever its band.
pub const SAMPLE_RATE_HZ: u32 = melwire_call::SAMPLE_RATE_HZ;
