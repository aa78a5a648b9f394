//! Speech on a radio channel that one station uses at a time, through a KISS modem.
//!
//! A [`Setup`] describes the station and its [`Channel`], and gives the [`Plan`] for its packets.
//! [`Access`] decides when each packet may go, and [`kiss`] frames it for the modem. docs/radio.md
//! specifies what is sent.

mod access;
mod channel;
mod duty;
mod framing;
pub mod kiss;
mod marker;
mod plan;
mod setup;
mod sign_offs;
mod turns;

pub use access::{Access, AccessFigures, Heard, Sent, Speech};
pub use channel::{Channel, Lora};
pub use duty::DutyCycle;
pub use framing::{CallSign, Identity, Name, Refusal};
pub use plan::Plan;
pub use setup::Setup;
