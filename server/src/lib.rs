//! The Melwire server: rooms that relay frames without decoding them, and the codec as a service.
//!
//! ```
//! use melwire_server::{Config, Server};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), melwire_server::Error> {
//! let server = Server::bind(Config::new(([127, 0, 0, 1], 0).into())).await?;
//! println!("listening on {}", server.address());
//! server.run_until(std::future::ready(())).await;
//! # Ok(())
//! # }
//! ```

mod admission;
mod bridge;
mod codec;
mod connection;
mod context;
mod error;
mod forwarded;
mod health;
mod http1;
mod http2;
mod inbox;
mod invites;
mod limits;
mod listener;
mod liveness;
mod metrics;
mod newcomers;
mod quota;
mod rooms;
mod scrape;
mod secrets;
mod server;
mod services;
mod udp;
mod web;

pub use error::Error;
pub use limits::Limits;
pub use secrets::{Identity, StateFolder, read_token};
pub use server::{Config, Server};

/// The operator's commands, for Melwire's own program. It is no part of the API, and may change at any
/// time.
#[doc(hidden)]
pub mod internal {
    pub use crate::invites::{Issuer, Presence, ask_who};
    pub use crate::web::PageFile;
}
