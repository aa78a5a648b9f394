//! Carries packets of speech between two ends, as well as the path between them allows.
//!
//! A [`Link`] is one end. It batches, thins, repeats and drops speech to suit the path, in encrypted
//! datagrams on any [`Carrier`], in messages on a reliable stream, or in whichever of the two works.
//! A [`room::Room`] joins the relay's ends of its callers' links, and [`reconnect::Reconnect`] tells
//! a caller when to give up a connection. [`handshake`] gives the ends their keys without a stream.
//! [`radio`] is for a channel that many stations share, with no server and no feedback. [`private`]
//! has the keys with which callers keep their speech from the relay.
//!
//! Everything here is handed the [`Time`], is polled for output, and does no I/O.
//!
//! **This API is unstable:** it may change in any release.

mod background;
mod carrier;
mod check;
mod control;
mod datagram;
#[doc(hidden)]
pub mod fuzz;
pub mod handshake;
mod keepalive;
mod link;
mod outbox;
mod pace;
mod packet;
pub mod private;
pub mod radio;
pub mod reconnect;
pub mod room;
mod route;
mod shared_key;
mod stream;
mod time;
mod token_bucket;
mod window;

pub use carrier::{Address, Carrier};
pub use check::Check;
pub use datagram::{
    Datagram, DatagramFigures, DatagramSetup, Keys, Role, Signalling, connection_id,
};
pub use link::Link;
pub use pace::{HEARTBEAT, PEER_TIMEOUT, Pace, Pacing};
pub use packet::{Kind, Message, Packet, Timing};
pub use route::Trial;
pub use shared_key::{Purpose, SharedKey};
pub use time::Time;
pub use token_bucket::TokenBucket;
pub use window::{FrameStatus, FrameWindow};
