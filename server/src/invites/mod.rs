//! Personal invites and the operator's commands, which reach a running server through the files in
//! its state folder. So they work alike for several servers that share that folder.

mod issuer;
mod ledger;
mod owner;
mod passes;
mod poll;
mod who;

pub use issuer::Issuer;
pub(crate) use passes::{INVITE_CONNECTIONS, INVITE_SEATS, Passes};
pub(crate) use poll::poll;
pub use who::{Presence, ask_who};
