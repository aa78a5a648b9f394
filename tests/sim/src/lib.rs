//! Calls over modelled links, in virtual time.
//!
//! A [`Scenario`] is a link and a conversation, drawn from a seed. [`run_call`] holds the call with the
//! real links, room and jitter buffers, but without sound. [`Score`] rates what was played, and
//! [`best_fixed_plan`] gives the score to compare it with.
#![allow(missing_docs, reason = "only tests and benchmarks use this crate")]

mod bound;
mod call;
mod scenario;
mod score;
mod script;
mod wire;

pub use bound::best_fixed_plan;
pub use call::run_call;
pub use scenario::{Hazard, Scenario};
pub use score::{Played, Score};
pub use script::Script;
pub use wire::{DATAGRAM_BYTES, Shape, Wire};
