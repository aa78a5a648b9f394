//! Agrees on a link's [`Keys`](crate::Keys) in one round trip of datagrams, by the Noise pattern NK.
//!
//! The caller's [`Initiator`] knows the server beforehand, by its [`PublicIdentity`]. The server's
//! [`Responder`] learns who calls from the payload. docs/datagrams.md has the format.

mod initiator;
pub(crate) mod noise;
mod responder;
#[cfg(test)]
mod tests;

pub use self::initiator::Initiator;
pub use self::noise::{PublicIdentity, SecretIdentity};
pub use self::responder::{Incoming, Request, Responder};
